//! Error bars that count what belongs to stations: their delays, their gains and their noise.
//!
//! A station's influence is how far the residual of its traces pulls the fit. The sum of the
//! influences' squares is the jackknife over stations, linearised: a cluster-robust sandwich estimate.
//! Products of close stations are added too (Conley, "GMM estimation with cross sectional dependence").
//! They count errors that neighbours share, and take out a reflection that pulls them opposite ways.

use std::collections::HashMap;
use std::iter::zip;

use nalgebra::Matrix3;

use super::local::paths::{Leg, Paths, Place};

/// Fewer stations than this give no estimate of their own scatter.
pub const FEWEST_STATIONS: usize = 8;
/// Stations are close within this share of the RMS radius of a line of them, or within its square root
/// for an area. That leaves about twenty groups.
const CLOSE: f64 = 0.08;

/// More stations than this are gathered into cells half that distance wide.
const MOST_APART: usize = 500;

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
    /// For each station. Very many stations are gathered into groups, and otherwise each is one.
    pub group_of: Vec<usize>,
    /// Those that see the position.
    stations: usize,
    /// The share of each group's noise, or of its delay if that is more, that the fit takes up.
    leverages: Vec<f64>,
    /// For each group, itself and those close to it, with the weights of their products.
    neighbours: Vec<Vec<(usize, f64)>>,
    /// The degrees of freedom of the scatter, after Satterthwaite, less one for each axis over two.
    freedom: f64,
    /// How many times a trace's own noise is counted: about twice, or once at zero offset.
    repeats: f64,
    /// The move of the position, for each unit of the velocities' relative error.
    pub drift: Place,
}

impl Aperture {
    /// `traces` are each one's stations, and its weight.
    pub fn new(
        paths: &Paths,
        legs: &[Leg],
        traces: impl Iterator<Item = ([usize; 2], f64)> + Clone,
    ) -> Self {
        let mut weights = vec![0.0; legs.len()];
        traces
            .clone()
            .for_each(|(ends, weight)| ends.into_iter().for_each(|it| weights[it] += weight));
        let (group_of, places) = gathered(paths, &weights);
        let closeness =
            |one: usize, other: usize| match (places[one] - places[other]).norm_squared() {
                _ if one == other => 1.0,
                // A Gaussian keeps the scatter positive.
                square if square < 25.0 => (-0.5 * square).exp(),
                _ => 0.0,
            };

        let (mut normal, mut lateness) = (Matrix3::zeros(), Place::zeros());
        let mut own = vec![(Matrix3::zeros(), Place::zeros()); places.len()];
        let (mut repeats, mut total) = (0.0, 0.0);
        for ([out, back], weight) in traces {
            let gradient = legs[out].slowness + legs[back].slowness;
            let (outer, groups) =
                (weight * gradient * gradient.transpose(), [out, back].map(|it| group_of[it]));
            normal += outer;
            lateness += weight * (legs[out].time + legs[back].time) * gradient;
            own[groups[0]].0 += outer;
            own[groups[1]].0 += outer * f64::from(u8::from(back != out));
            groups.into_iter().for_each(|group| own[group].1 += weight * gradient);
            repeats += weight
                * if out == back { 1.0 } else { 2.0 + 2.0 * closeness(groups[0], groups[1]) };
            total += weight;
        }
        let (inverse, axes) = (inverted(normal), paths.space.dimensions() as f64);
        let leverages = Vec::from_iter(own.iter().map(|(own, _)| (inverse * own).trace() / axes));
        let close_to = |one: usize| {
            let weighted = (0..places.len()).map(|other| (other, closeness(one, other)));
            Vec::from_iter(
                weighted
                    .filter(|&(other, weight)| weight * leverages[one] * leverages[other] > 0.0),
            )
        };
        let neighbours = Vec::from_iter((0..places.len()).map(close_to));
        let pulls = inverted(own.iter().map(|(_, pull)| pull * pull.transpose()).sum());
        let shares = Vec::from_iter(own.iter().map(|(_, pull)| pull.dot(&(pulls * pull))));
        let unevenness = zip(&neighbours, &shares).flat_map(|(near, share)| {
            near.iter().map(|&(other, weight)| weight * weight * shares[other] * *share)
        });
        Self {
            group_of,
            stations: weights.iter().filter(|&&weight| weight > 0.0).count(),
            freedom: 0.5 * axes * (axes + 1.0) / unevenness.sum::<f64>() - (axes - 2.0),
            repeats: repeats / total,
            drift: inverse * lateness,
            leverages: zip(leverages, shares)
                .map(|(of_noise, of_delay)| of_noise.max(of_delay))
                .collect(),
            neighbours,
        }
    }

    pub fn groups(&self) -> usize {
        self.leverages.len()
    }

    /// The fit has already yielded to each group by its leverage, which hides that much of its error.
    /// A `power` of one undoes that as leaving the group out would, and one of a half only on average.
    pub fn scatter(&self, influences: impl Iterator<Item = Influence>, power: f64) -> Scatter {
        let whole = |(Influence { position, strength }, near): (Influence, &Vec<(usize, f64)>)| {
            let leverage: f64 = near.iter().map(|&(it, weight)| weight * self.leverages[it]).sum();
            let hidden = (1.0 - leverage.min(0.75)).powf(-power);
            Influence { position: hidden * position, strength: hidden * strength }
        };
        let influences = Vec::from_iter(zip(influences, &self.neighbours).map(whole));
        let mut scatter = Scatter { position: Matrix3::zeros(), strength: 0.0 };
        for (one, near) in zip(&influences, &self.neighbours) {
            for &(other, weight) in near {
                scatter.position += weight * one.position * influences[other].position.transpose();
                scatter.strength += weight * one.strength * influences[other].strength;
            }
        }
        scatter
    }

    /// Of a scatter that is `ratio` times the variance that the noise alone would give, the share that
    /// is not counted over again. `None` if that would leave less than the noise gives.
    pub fn beyond_noise(&self, ratio: f64) -> Option<f64> {
        (ratio > self.repeats).then(|| 1.0 - (self.repeats - 1.0) / ratio)
    }

    /// A scatter is itself uncertain. This widens it by Hotelling's quantile over that of chi-squared,
    /// so that the usual 95% ellipse holds. `None` if there are too few stations.
    pub fn widened(&self, scatter: Matrix3<f64>) -> Option<Matrix3<f64>> {
        let freedom = self.freedom.max(3.0);
        let hotelling = freedom * (0.05_f64.powf(-2.0 / (freedom - 1.0)) - 1.0);
        (self.stations >= FEWEST_STATIONS).then(|| scatter * hotelling / (-2.0 * 0.05_f64.ln()))
    }
}

/// Each station's group, and each group's place in units of the distance that is close.
fn gathered(paths: &Paths, weights: &[f64]) -> (Vec<usize>, Vec<Place>) {
    let places = || paths.stations.iter().map(|at| Place::from(at.coordinates()));
    let total: f64 = weights.iter().sum();
    let middle = zip(places(), weights).map(|(at, by)| at * *by).sum::<Place>() / total;
    let moment: f64 =
        zip(places(), weights).map(|(at, by)| by * (at - middle).norm_squared()).sum();
    let close = (moment / total).sqrt() * CLOSE.powf(1.0 / (paths.space.dimensions() - 1) as f64);
    let scaled = places().map(|at| (at - middle) / close);
    if weights.len() <= MOST_APART {
        return ((0..weights.len()).collect(), scaled.collect());
    }
    let (mut numbers, mut cells) = (HashMap::new(), Vec::new());
    let groups = scaled.map(|at| {
        let cell = at.map(|it| (2.0 * it.clamp(-100.0, 100.0)).round());
        *numbers.entry(cell.map(|it| it as i32)).or_insert_with(|| {
            cells.push(0.5 * cell);
            cells.len() - 1
        })
    });
    (groups.collect(), cells)
}

/// The ridge stands in for an axis that is not in use, or that the survey cannot see.
pub fn inverted(matrix: Matrix3<f64>) -> Matrix3<f64> {
    let scale = matrix.trace();
    let ridged: Matrix3<f64> = matrix / scale + Matrix3::from_diagonal_element(1e-9);
    ridged.try_inverse().unwrap_or_default() / scale
}
