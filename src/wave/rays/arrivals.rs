//! The first arrival from any station, in any medium, for methods that sum along paths themselves.

use super::{RayTables, Rays};
use crate::error::Result;
use crate::experiment::{Grid, Point};
use crate::wave::Deal;

pub struct FirstArrivals {
    /// Of the uniform medium that the rays are compared with.
    pub velocity: f64,
    /// `None` if the paths are straight.
    tables: Option<RayTables>,
}

impl FirstArrivals {
    /// For `stations` and their images in a free surface, and good within `region`.
    pub fn new(velocity: f64, rays: Option<Rays>, stations: &[Point], region: &Grid) -> Self {
        let corners = [region.origin, region.end()];
        let tables = rays.map(|rays| RayTables::new(rays, stations.iter().copied(), &corners));
        Self { velocity, tables }
    }

    pub fn bytes(&self, stations: usize) -> u64 {
        self.tables.as_ref().map_or(0, |tables| tables.bytes(stations))
    }

    pub fn seconds(&self, stations: usize) -> f64 {
        self.tables.as_ref().map_or(0.0, |tables| tables.seconds(stations))
    }

    /// In place of [`Self::fill`], for a trial.
    pub fn pretend(&mut self, stations: &[Point]) {
        self.tables.iter_mut().for_each(|tables| tables.pretend(stations));
    }

    /// Collective. It must come before they are read.
    pub fn fill(&mut self, stations: &[Point], deal: Deal) -> Result<()> {
        self.tables.as_mut().map_or(Ok(()), |tables| tables.fill(stations, deal))
    }

    /// The travel time, and the gain on the amplitude of a uniform medium's wave of that time.
    /// They are indexed `[station, point]`.
    pub fn between(&self, stations: &[Point], points: &[Point]) -> Vec<[f64; 2]> {
        let mut all = Vec::with_capacity(stations.len() * points.len());
        let places: Option<Vec<_>> =
            self.tables.as_ref().map(|tables| points.iter().map(|&at| tables.place(at)).collect());
        for &station in stations {
            let bent = self.tables.as_ref().map(|tables| tables.of(station)).zip(places.as_ref());
            all.extend(points.iter().enumerate().map(|(number, &point)| {
                let [stretch, gain] = bent.map_or([1.0; 2], |(table, at)| table.at(&at[number]));
                [station.distance(point) * stretch / self.velocity, gain]
            }));
        }
        all
    }
}
