//! Each kind of solver's Green's vectors, and what they cost.

use super::{Kind, Solver};
use crate::error::Result;
use crate::experiment::{Grid, Point, TimeAxis};
use crate::signal::Vector;
use crate::wave::exact::{BentGreens, ExactGreens};
use crate::wave::finite_difference::greens::SteppedGreens;
use crate::wave::greens::{Greens, GreensCost, Wanted};
use crate::wave::rays::{RayTables, Rays};
use crate::wave::stopwatch::{sample, seconds};
use crate::wave::{Deal, Demand};

impl Solver {
    /// No point counts as under `nearest` from a station, where the field is infinite, unless it is stepped.
    pub fn greens(&self, wanted: Wanted, nearest: f64, deal: Deal) -> Result<Box<dyn Greens>> {
        let (stations, frequencies) = (wanted.stations.to_vec(), wanted.frequencies.to_vec());
        let straight = ExactGreens { solver: self.uniform(), stations, frequencies, nearest };
        Ok(match &self.kind {
            Kind::Exact { .. } => Box::new(straight),
            Kind::FiniteDifference(mesh) => {
                Box::new(SteppedGreens::new(self.stepped(mesh), wanted).solve(deal)?)
            }
            Kind::Rays(rays, _) => {
                let mut tables = ray_tables(rays, wanted);
                tables.fill(wanted.stations, deal)?;
                Box::new(BentGreens(straight, tables))
            }
        })
    }

    /// Of the Green's vectors of `count` stations like those wanted, and the time axis if it takes steps.
    pub fn greens_demand(
        &self,
        wanted: Wanted,
        count: usize,
        members: usize,
    ) -> (Demand, Option<TimeAxis>) {
        match &self.kind {
            Kind::Exact { .. } => (Demand::default(), None),
            Kind::FiniteDifference(mesh) => {
                SteppedGreens::new(self.stepped(mesh), wanted).demand(count, members)
            }
            Kind::Rays(rays, _) => {
                (Demand::default().plus_memory(ray_tables(rays, wanted).bytes(count)), None)
            }
        }
    }

    /// What those vectors cost, by short trials. `point` gives each of the regions' points by number.
    pub fn greens_cost(
        &self,
        wanted: Wanted,
        count: usize,
        point: impl Fn(usize) -> Point,
    ) -> Result<GreensCost> {
        const STATIONS: usize = 64;
        const POINTS: usize = 11;
        if let Kind::FiniteDifference(mesh) = &self.kind {
            return SteppedGreens::new(self.stepped(mesh), wanted).cost(count, point);
        }
        let stations = Vec::from_iter(sample(wanted.stations, STATIONS).copied());
        let mut vectors = vec![Vector::zeros(stations.len()); wanted.frequencies.len()];
        let points: usize = wanted.regions.iter().map(Grid::nodes).sum();
        let times = (points * count) as f64 / (POINTS * stations.len()) as f64;
        let (frequencies, nearest) = (wanted.frequencies.to_vec(), f64::MIN_POSITIVE);
        let straight = ExactGreens { solver: self.uniform(), stations, frequencies, nearest };
        let (making, greens): (f64, Box<dyn Greens>) = match self.bent() {
            None => (0.0, Box::new(straight)),
            Some(rays) => {
                let mut tables = ray_tables(rays, wanted);
                tables.pretend(&straight.stations);
                (tables.seconds(count), Box::new(BentGreens(straight, tables)))
            }
        };
        let some = (0..POINTS)
            .map(|number| point(((0.618 * number as f64 + 0.5).fract() * points as f64) as usize));
        let reading = seconds(|| some.clone().for_each(|at| greens.at(at, &mut vectors)));
        Ok(GreensCost { making, reading: times * reading })
    }
}

/// Empty, and to be read anywhere in the regions.
fn ray_tables(rays: &Rays, wanted: Wanted) -> RayTables {
    let corners: Vec<_> = wanted.regions.iter().flat_map(Grid::ends).collect();
    RayTables::new(rays.clone(), wanted.stations.iter().copied(), &corners)
}
