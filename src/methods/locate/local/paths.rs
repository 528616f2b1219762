//! How a point's echo reaches each trace, along first arrivals.

use std::cmp::Ordering;
use std::f64::consts::TAU;

use nalgebra::Vector3;
use num_complex::Complex64;

use crate::experiment::{Point, Space, Top};
use crate::signal::ConstantQ;
use crate::wave::rays::FirstArrivals;

/// A soft baffle, or a target's own pattern, may narrow a beam as elements this many times wider would.
const NARROWING: f64 = 1.45;

/// Rays say nothing of the field within so many wavelengths of a station.
pub const NEAREST: f64 = 0.25;

/// A position, or any other vector, as `[x, y, z]`.
pub type Place = Vector3<f64>;

pub fn point(place: Place) -> Point {
    Point::new(place.x, place.y, place.z)
}

/// An order of points that owes nothing to that of the traces.
pub fn in_order(one: &Point, other: &Point) -> Ordering {
    one.coordinates().partial_cmp(&other.coordinates()).unwrap_or(Ordering::Equal)
}

pub struct Paths {
    pub arrivals: FirstArrivals,
    pub space: Space,
    pub top: Top,
    pub stations: Vec<Point>,
    /// At the pulse's peak frequency, where the medium is slowest.
    pub wavelength: f64,
    /// Each station is a level strip or square this wide.
    pub element_width: f64,
    /// Of a causal Q, with the travel time of a typical echo.
    pub attenuation: Option<(ConstantQ, f64)>,
}

/// The ways from one station to one point.
pub struct Leg {
    /// Of the direct ray, and its gradient at the point.
    pub time: f64,
    pub slowness: Place,
    /// The lag behind that time, and the amplitude, of each part of the element and of its ghost.
    /// The amplitude is one at a wavelength's distance.
    pub ways: Vec<[f64; 2]>,
}

impl Leg {
    pub fn response(&self, frequency: f64) -> Complex64 {
        self.ways.iter().map(|[lag, size]| size * Complex64::cis(-TAU * frequency * lag)).sum()
    }
}

impl Paths {
    /// The gap of a pair whose beam is as narrow as that of a point may be.
    pub fn mimicked_gap(&self) -> f64 {
        self.element_width * ((NARROWING.powi(2) - 1.0) / 6.0).sqrt()
    }

    /// How many times weaker a wave is at this distance than at a wavelength's.
    pub fn spreading(&self, distance: f64) -> f64 {
        let wavelengths = (distance / self.wavelength).max(NEAREST);
        if self.space == Space::Plane { wavelengths.sqrt() } else { wavelengths }
    }

    /// One for each station.
    pub fn legs(&self, at: Place) -> Vec<Leg> {
        self.legs_of_width(at, self.element_width)
    }

    pub fn legs_of_width(&self, at: Place, width: f64) -> Vec<Leg> {
        let step = self.wavelength / 8.0;
        let beside = |axis: usize| point(at).either_side(axis, step);
        let points: Vec<Point> = [point(at)].into_iter().chain((0..3).flat_map(beside)).collect();
        let count = ((2.0 * width / self.wavelength).ceil() as usize).clamp(1, self.most_parts());
        let along = |part: usize| ((part as f64 + 0.5) / count as f64 - 0.5) * width;
        let across = if self.space == Space::Volume { count } else { 1 };
        let parts: Vec<Place> = (0..count * across)
            .map(|part| Place::new(along(part % count), along(part / count), 0.0))
            .collect();

        let leg = |&station: &Point| {
            let mut leg = Leg { time: 0.0, slowness: Place::zeros(), ways: Vec::new() };
            for (image, sign) in self.top.images(station) {
                let arrivals = self.arrivals.between(&[image], &points);
                let ([time, gain], mut slowness) = (arrivals[0], Place::zeros());
                for &axis in self.space.axes() {
                    slowness[axis] = (arrivals[2 + 2 * axis][0] - arrivals[1 + 2 * axis][0]) / step;
                }
                if leg.ways.is_empty() {
                    (leg.time, leg.slowness) = (time, slowness);
                }
                let size = sign * gain
                    / self.spreading(time * self.arrivals.velocity)
                    / parts.len() as f64;
                let lag = time - leg.time;
                leg.ways.extend(parts.iter().map(|part| [lag + part.dot(&slowness), size]));
            }
            leg
        };
        self.stations.iter().map(leg).collect()
    }

    /// Along each side of an element. The cost of an echo grows as the square of the parts.
    fn most_parts(&self) -> usize {
        if self.space == Space::Volume { 4 } else { 40 }
    }
}
