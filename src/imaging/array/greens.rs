//! Green's vectors from the deck's solver, and what they cost.

use std::hint::black_box;

use super::Context;
use super::job::{Array, ArrayMethod, Focus, Scan};
use super::scan::point;
use crate::error::Result;
use crate::experiment::{Point, TimeAxis};
use crate::methods::music::images::signal_space;
use crate::run::job::Job;
use crate::wave::Demand;
use crate::wave::greens::{Directive, Greens, Wanted};

/// Collective. For stations that have the deck's directivity. `name` names the pass in the journal.
pub fn of_array(
    context: Context,
    scan: &Scan,
    name: &str,
    stations: &[Point],
) -> Result<Box<dyn Greens>> {
    // The field is infinite on a station itself.
    let nearest = 1e-4 * context.job.world.slowest() / context.array.band.high;
    let greens = of_points(context, scan, name, stations, nearest)?;
    let Some(element) = scan.element else { return Ok(greens) };
    let (stations, frequencies) = (stations.to_vec(), scan.frequencies.clone());
    Ok(Box::new(Directive { greens, element, stations, frequencies }))
}

/// Collective. The exact solver takes no point to be under `nearest` from a station.
pub fn of_points(
    context: Context,
    scan: &Scan,
    name: &str,
    stations: &[Point],
    nearest: f64,
) -> Result<Box<dyn Greens>> {
    let deal = context.shots.dealer(name);
    context.agree(context.job.world.greens(wanted(scan, stations), nearest, &deal))
}

/// Of the vectors of so many `stations`, and the solver's time axis if it takes steps.
pub fn demand(
    job: &Job,
    scan: &Scan,
    stations: usize,
    members: usize,
) -> (Demand, Option<TimeAxis>) {
    job.world.greens_demand(wanted(scan, &scan.receivers.stations), stations, members)
}

fn wanted<'a>(scan: &'a Scan, stations: &'a [Point]) -> Wanted<'a> {
    Wanted { stations, frequencies: &scan.frequencies, regions: &scan.grids }
}

impl Array {
    /// Seconds of one core. `None` unless the method takes its Green's vectors from a grid.
    pub fn seconds_besides_stepping(&self, job: &Job) -> Result<Option<f64>> {
        let Some(scan) = self.scan() else { return Ok(None) };
        // Passes over the points, and inner products at each point of a pass.
        let (passes, products) = match &self.method {
            ArrayMethod::Music(_, music) => (
                if matches!(music.focus, Focus::NoImage) { 1.0 } else { 2.0 },
                music.rank.unwrap_or(1),
            ),
            ArrayMethod::Backpropagation(_, method) if !method.of_sources => {
                (1.0, job.survey.shots.len())
            }
            _ => (1.0, 1),
        };
        let overhead = job.world.greens_overhead(
            wanted(scan, &scan.receivers.stations),
            self.stations_solved(job),
            |number| point(scan, number),
            |vectors| {
                (0..products).for_each(|_| _ = black_box(signal_space(black_box(vectors), vectors)))
            },
        )?;
        Ok(overhead.map(|it| passes * it.reading + it.recording))
    }
}
