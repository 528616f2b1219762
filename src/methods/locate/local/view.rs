//! What the survey sees of one place: each trace's weight there, and the wavenumbers that they span.
//!
//! A trace sees the wavenumber `k = w (p_source + p_receiver)`, where each `p` is a ray's slowness.
//! Distances near the place are counted in cells, in which the covariance of `k` is the identity. A
//! point's spot then has a standard deviation of one cell each way, in any survey.

use std::f64::consts::TAU;
use std::iter::zip;

use nalgebra::Matrix3;
use num_complex::Complex64;

use super::paths::{Leg, Paths, Place};
use super::record::Record;
use crate::experiment::{Point, Space};
use crate::signal::ramp;

/// A trace that counts under this share of the most is left out.
const NEGLIGIBLE: f64 = 1e-3;
/// A cell is no longer than if the rays spread over this many radians.
const LEAST_APERTURE: f64 = 0.03;

pub struct View {
    pub at: Place,
    pub legs: Vec<Leg>,
    pub looks: Vec<Look>,
    /// From an offset in metres to one in cells, and back. The last axis runs along the mean
    /// wavenumber, which is the range.
    pub to_cells: Matrix3<f64>,
    pub to_metres: Matrix3<f64>,
    /// The mean wavenumber, in radians a cell.
    pub carrier: f64,
}

/// One trace's part in the image.
#[derive(Clone, Copy)]
pub struct Look {
    pub trace: usize,
    pub weight: Complex64,
    /// Of the image of a point. They add up to one.
    pub share: f64,
}

impl View {
    /// `None` if no trace holds an echo from there.
    pub fn new(paths: &Paths, record: &Record, at: Place) -> Option<Self> {
        Self::of_width(paths, record, at, paths.element_width)
    }

    /// For elements of another width.
    pub fn of_width(paths: &Paths, record: &Record, at: Place, width: f64) -> Option<Self> {
        let (legs, pulse) = (paths.legs_of_width(at, width), &record.pulse);
        let direction = |leg: &Leg| leg.slowness.try_normalize(0.0).unwrap_or_default();
        let directions: Vec<Place> = legs.iter().map(direction).collect();
        let responses: Vec<Complex64> =
            legs.iter().map(|leg| leg.response(pulse.frequency)).collect();
        // A ray that comes in far from the straight line is a head wave, which carries little.
        let is_direct = |(station, direction): (&Point, &Place)| {
            let chord = (at - Place::from(station.coordinates())).try_normalize(0.0);
            ramp(chord.unwrap_or_default().dot(direction), 0.6, 0.85)
        };
        let direct: Vec<f64> = zip(&paths.stations, &directions).map(is_direct).collect();

        let look = |&number: &usize| {
            let trace = &record.traces[number];
            let [out, back] = trace.stations;
            // Wide angles hold the direct wave, head waves and total reflections.
            let cosine = 0.5 * (directions[out] + directions[back]).norm();
            let narrow = cosine * cosine * (NEGLIGIBLE + ramp(cosine, 0.4, 0.8));
            let spare = trace.spare(legs[out].time + legs[back].time) * pulse.frequency;
            let taper = trace.taper * narrow * direct[out] * direct[back] * ramp(spare, 0.0, 1.5);
            let response = responses[out] * responses[back];
            Look {
                trace: number,
                weight: taper * response.conj(),
                share: taper * response.norm_sqr(),
            }
        };
        let mut looks: Vec<Look> = record.order.iter().map(look).collect();
        let most = looks.iter().map(|look| look.share).fold(0.0, f64::max);
        looks.retain(|look| look.share > NEGLIGIBLE * most);
        let total: f64 = looks.iter().map(|look| look.share).sum();

        let (mut mean, mut moment) = (Place::zeros(), Matrix3::zeros());
        for look in &mut looks {
            (look.weight, look.share) = (look.weight / total, look.share / total);
            let [out, back] = record.traces[look.trace].stations;
            let per_hertz = TAU * (legs[out].slowness + legs[back].slowness);
            mean += look.share * pulse.frequency * per_hertz;
            moment += look.share * per_hertz * per_hertz.transpose();
        }
        moment *= pulse.frequency.powi(2) + pulse.spread.powi(2);
        let least = Matrix3::identity() * moment.trace() * LEAST_APERTURE.powi(2);
        let factor = (moment - mean * mean.transpose() + least).cholesky()?.unpack();
        let carrier = factor.try_inverse()? * mean;
        let range = carrier.try_normalize(1e-9).unwrap_or(Place::z());
        let across = Place::y().cross(&range).try_normalize(1e-6).unwrap_or(Place::x());
        let to_cells =
            (factor * Matrix3::from_columns(&[across, range.cross(&across), range])).transpose();
        let to_metres = to_cells.try_inverse()?;
        Some(Self { at, legs, looks, to_cells, to_metres, carrier: carrier.norm() })
    }

    pub fn cells(&self, place: Place) -> Place {
        self.to_cells * (place - self.at)
    }

    pub fn place(&self, cells: Place) -> Place {
        self.at + self.to_metres * cells
    }
}

/// The half-axes of a window, in cells. The wider it is across, the fewer dips a reflector spoils.
pub fn reach(space: Space) -> Place {
    if space == Space::Plane { Place::new(14.0, 14.0, 7.0) } else { Place::new(11.0, 11.0, 7.0) }
}
