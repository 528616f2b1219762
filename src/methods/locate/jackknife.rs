//! Error bars that count what belongs to stations: their delays, their gains and their noise.
//!
//! A station's influence is how far the residual of its traces pulls the fit. The sum of the
//! influences' squares is the jackknife over stations, linearised: a cluster-robust sandwich estimate.

use std::iter::zip;

use nalgebra::Matrix3;

use super::local::paths::{Leg, Place};
use crate::experiment::Space;

/// Fewer stations than this give no estimate of their own scatter.
pub const FEWEST_STATIONS: usize = 8;

pub struct Influence {
    pub position: Place,
    pub strength: f64,
}

/// Variances.
pub struct Scatter {
    pub position: Matrix3<f64>,
    pub strength: f64,
}

/// How the stations share the fixing of one position.
pub struct Aperture {
    /// Each station's share of the information.
    leverages: Vec<f64>,
    /// The degrees of freedom of the scatter, after Satterthwaite, less one for each axis over two.
    freedom: f64,
    /// How many stations a trace has, on average: two, or one at zero offset.
    stations_a_trace: f64,
    /// The move of the position, for each unit of the velocities' relative error.
    pub drift: Place,
}

impl Aperture {
    /// `traces` are each one's stations, and its weight.
    pub fn new(
        space: Space,
        legs: &[Leg],
        traces: impl Iterator<Item = ([usize; 2], f64)>,
    ) -> Self {
        let (mut normal, mut lateness) = (Matrix3::zeros(), Place::zeros());
        let mut own = vec![(Matrix3::zeros(), Place::zeros()); legs.len()];
        for ([out, back], weight) in traces {
            let gradient = legs[out].slowness + legs[back].slowness;
            let outer = weight * gradient * gradient.transpose();
            normal += outer;
            lateness += weight * (legs[out].time + legs[back].time) * gradient;
            own[out].0 += outer;
            own[back].0 += outer * f64::from(u8::from(back != out));
            [out, back].into_iter().for_each(|station| own[station].1 += weight * gradient);
        }
        let (inverse, axes) = (inverted(normal), space.dimensions() as f64);
        let pulls = inverted(own.iter().map(|(_, pull)| pull * pull.transpose()).sum());
        let unevenness: f64 = own.iter().map(|(_, pull)| pull.dot(&(pulls * pull)).powi(2)).sum();
        let leverages = Vec::from_iter(own.iter().map(|(own, _)| (inverse * own).trace() / axes));
        Self {
            stations_a_trace: leverages.iter().sum::<f64>().max(1.0),
            leverages,
            freedom: 0.5 * axes * (axes + 1.0) / unevenness - (axes - 2.0),
            drift: inverse * lateness,
        }
    }

    /// The fit has already yielded to each station by its leverage, which hides that much of its error.
    pub fn scatter(&self, influences: impl Iterator<Item = Influence>) -> Scatter {
        let mut scatter = Scatter { position: Matrix3::zeros(), strength: 0.0 };
        for (Influence { position, strength }, leverage) in zip(influences, &self.leverages) {
            let hidden = 1.0 / (1.0 - leverage.min(0.75));
            scatter.position += hidden * position * position.transpose();
            scatter.strength += hidden * strength * strength;
        }
        scatter
    }

    /// Of a scatter that is `ratio` times the variance that the noise alone would give, the share that
    /// is real: a trace's noise is counted at each of its stations. `None` if chance explains the ratio.
    pub fn beyond_noise(&self, ratio: f64) -> Option<f64> {
        let chance = self.stations_a_trace * (1.0 + 2.0 / self.freedom.max(3.0).sqrt());
        (ratio > chance).then(|| 1.0 - (self.stations_a_trace - 1.0) / ratio)
    }

    fn has_enough_stations(&self) -> bool {
        self.leverages.iter().filter(|&&leverage| leverage > 0.0).count() >= FEWEST_STATIONS
    }

    /// A scatter is itself uncertain. This widens it by Hotelling's quantile over that of chi-squared,
    /// so that the usual 95% ellipse holds. `None` if there are too few stations.
    pub fn widened(&self, scatter: Matrix3<f64>) -> Option<Matrix3<f64>> {
        let freedom = self.freedom.max(3.0);
        let hotelling = freedom * (0.05_f64.powf(-2.0 / (freedom - 1.0)) - 1.0);
        self.has_enough_stations().then(|| scatter * hotelling / (-2.0 * 0.05_f64.ln()))
    }
}

/// The ridge stands in for an axis that is not in use, or that the survey cannot see.
fn inverted(matrix: Matrix3<f64>) -> Matrix3<f64> {
    let scale = matrix.trace();
    let ridged: Matrix3<f64> = matrix / scale + Matrix3::from_diagonal_element(1e-9);
    ridged.try_inverse().unwrap_or_default() / scale
}
