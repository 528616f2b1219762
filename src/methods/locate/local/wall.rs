//! Finds a plane wall under the stations, and learns their delays and gains from its echo.

use std::iter::zip;

use nalgebra::Matrix3;

use super::Scene;
use super::paths::{Place, point};
use super::stations::{Faults, Reading};
use crate::experiment::Grid;
use crate::signal::quantile;

/// How the echo changes with the offset is not known, so each of so many offsets has its own factor.
const OFFSETS: f64 = 24.0;
/// The cosine of the widest angle of incidence that is used.
const STEEPEST: f64 = 0.7;

/// The places `p` with `normal . p = distance`.
pub struct Wall {
    pub normal: Place,
    pub distance: f64,
}

impl Wall {
    pub fn depth_under(&self, at: Place) -> f64 {
        at.z + self.height(at) / self.normal.z
    }

    fn height(&self, at: Place) -> f64 {
        self.distance - self.normal.dot(&at)
    }
}

impl Scene {
    /// The plane from which most stations get their strongest echo between the region's depths.
    pub fn wall(&self, region: &Grid) -> Option<Wall> {
        let (record, wavelength) = (&self.record, self.paths.wavelength);
        let steps = (16.0 * (region.end().z - region.origin.z) / wavelength) as usize;
        let pick = |trace: usize| {
            let [source, receiver] = self.ends(trace);
            let middle = 0.5 * (source + receiver);
            let depth = |step: usize| region.origin.z + step as f64 * wavelength / 16.0;
            let below: Vec<Place> =
                (0..=steps).map(|step| Place::new(middle.x, middle.y, depth(step))).collect();
            let echoes = zip(&below, self.travel_times(trace, &below))
                .filter_map(|(at, time)| Some((at.z, record.value(trace, time)?.norm())));
            let (depth, _) = echoes.max_by(|a, b| a.1.total_cmp(&b.1))?;
            Some((middle, depth - middle.z))
        };
        let picks: Vec<(Place, f64)> = self.shortest_traces().filter_map(pick).collect();

        // A pick is the distance along the normal, so its slope is the sine of the tilt.
        let slope = slope(&picks, wavelength / 16.0)?;
        let normal = Place::z() * (1.0 - slope.norm_squared()).sqrt() - slope;
        let distances = || picks.iter().map(|(at, height)| height + normal.dot(at));
        let distance = quantile(distances(), 0.5)?;
        let scatter = quantile(distances().map(|it| (it - distance).abs()), 0.75)?;
        (scatter < 0.25 * wavelength).then_some(Wall { normal, distance })
    }

    /// A tilt of the delays cannot be told from one of the wall, and is left out.
    pub fn faults_from_wall(&self, wall: &Wall) -> Option<Vec<Faults>> {
        let echo = |trace: usize| {
            let [(one, out), (other, back)] = self.ends(trace).map(|at| {
                let height = wall.height(at);
                (at + wall.normal * height, height)
            });
            let (offset, down) = ((other - one).norm(), out + back);
            // The time is stationary there, so a straight ray's point serves a bent one too.
            let time = self.travel_times(trace, &[one + (other - one) * out / down])[0];
            let value = self.record.value(trace, time)?;
            let size = self.paths.spreading(down.hypot(offset)).recip();
            (out.min(back) > 0.0 && down > STEEPEST * down.hypot(offset))
                .then_some((trace, offset, size, value))
        };
        let echoes: Vec<_> = (0..self.record.traces.len()).filter_map(echo).collect();
        let widest = echoes.iter().map(|it| it.1).fold(self.paths.wavelength, f64::max);
        let readings = echoes.into_iter().map(|(trace, offset, size, value)| {
            let [out, back] = self.record.traces[trace].stations;
            let factors = [(OFFSETS * offset / widest).round() as usize, out, back];
            Reading { factors, energy: size * size, product: size * value }
        });
        let mut faults = self.faults(&Vec::from_iter(readings))?;

        for column in [0, 2] {
            let places = self.paths.stations.iter().map(|at| Place::from(at.coordinates()));
            let mut seen: Vec<_> =
                zip(places, &mut faults).filter(|it| it.1[column] != 0.0).collect();
            let delays = Vec::from_iter(seen.iter().map(|(at, faults)| (*at, faults[column])));
            let middle = delays.iter().map(|it| it.0).sum::<Place>() / delays.len() as f64;
            let slope = slope(&delays, self.record.pulse.frequency.recip()).unwrap_or_default();
            seen.iter_mut().for_each(|(at, faults)| faults[column] -= slope.dot(&(*at - middle)));
        }
        Some(faults)
    }

    fn ends(&self, trace: usize) -> [Place; 2] {
        self.record.traces[trace].stations.map(|it| self.paths.stations[it].coordinates().into())
    }

    /// From a trace's source to each place, and on to its receiver.
    fn travel_times(&self, trace: usize, places: &[Place]) -> Vec<f64> {
        let points = Vec::from_iter(places.iter().copied().map(point));
        let legs = self.paths.arrivals.between(&self.ends(trace).map(point), &points);
        let (out, back) = legs.split_at(points.len());
        zip(out, back).map(|(out, back)| out[0] + back[0]).collect()
    }

    /// For each station, its live trace of the least offset.
    fn shortest_traces(&self) -> impl Iterator<Item = usize> {
        let mut shortest = vec![None; self.paths.stations.len()];
        for (number, trace) in self.record.traces.iter().enumerate().filter(|it| it.1.taper > 0.0) {
            let [source, receiver] = self.ends(number);
            let offset = (receiver - source).norm();
            for station in trace.stations {
                if shortest[station].is_none_or(|(least, _)| offset < least) {
                    shortest[station] = Some((offset, number));
                }
            }
        }
        shortest.into_iter().flatten().map(|(_, trace)| trace)
    }
}

/// Of some values along x and y, by Huber's fit: a residual over `usual` counts as its size alone.
fn slope(values: &[(Place, f64)], usual: f64) -> Option<Place> {
    let middle = values.iter().map(|it| it.0).sum::<Place>() / values.len() as f64;
    let size = values.iter().map(|it| (it.0 - middle).norm()).reduce(f64::max)?;
    let size = size.max(f64::MIN_POSITIVE);
    let terms = |at: &Place| Place::new((at.x - middle.x) / size, (at.y - middle.y) / size, 1.0);
    let mut plane = Place::z() * quantile(values.iter().map(|it| it.1), 0.5)?;
    for _ in 0..30 {
        let (mut normal, mut right) = (Matrix3::zeros(), Place::zeros());
        for (at, value) in values {
            let weight = usual / (value - plane.dot(&terms(at))).abs().max(usual);
            // The ridge stands in for an axis along which the places do not spread.
            normal += weight * (terms(at) * terms(at).transpose() + Matrix3::identity() * 1e-9);
            right += weight * value * terms(at);
        }
        plane = normal.try_inverse()? * right;
    }
    Some(Place::new(plane.x, plane.y, 0.0) / size)
}
