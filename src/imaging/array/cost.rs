//! What a scan on finite differences costs besides its stepping, by small trials on this machine.
//!
//! It listens at every node around the image and interpolates at every point, and either can take
//! many times as long as the steps do.

use std::hint::black_box;

use cpu_time::ProcessTime;

use super::greens::{Listening, tuned};
use super::job::{Array, ArrayMethod, Focus, Scan};
use super::scan::point;
use crate::error::Result;
use crate::experiment::{Grid, Point, Shot, Space, TimeAxis};
use crate::methods::music::images::signal_space;
use crate::run::job::Job;
use crate::signal::{Vector, spectra_at};
use crate::wave::finite_difference::Modelling;
use crate::wave::greens::{Greens, Table};
use crate::wave::solvers::Solver;
use crate::wave::{Alone, FiniteDifference, Modeller, Settings};

/// A trial has at most so many samples in a trace, image points, frequencies and stations.
const SAMPLES: usize = 200;
const POINTS: usize = 101;
const FREQUENCIES: usize = 32;
const STATIONS: usize = 128;

impl Array {
    /// Seconds of one core. `None` unless the method takes its Green's vectors from a grid.
    pub fn seconds_besides_stepping(&self, job: &Job) -> Result<Option<f64>> {
        let (Some(scan), None, Solver::FiniteDifference(solver)) =
            (self.scan(), &job.world.rays, Solver::new(job, &job.world)?)
        else {
            return Ok(None);
        };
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
        let (solver, stations) = (tuned(solver, scan), self.stations_solved(job));
        let reading = passes * reading(&solver.grid, scan, stations, products);
        Ok(Some(reading + stations as f64 * listening(solver, scan)?))
    }
}

/// To record one station's field at every node, and transform it.
fn listening(solver: FiniteDifference, scan: &Scan) -> Result<f64> {
    let Listening { nodes, time, .. } = Listening::new(&solver, scan, &scan.receivers.stations);
    let side = if solver.grid.space == Space::Plane { 32 } else { 12 };
    let grid = Grid { shape: solver.grid.shape.map(|nodes| nodes.min(side)), ..solver.grid };
    let corner = FiniteDifference {
        grid,
        speeds: solver.medium.speeds(&grid)?,
        settings: Settings { absorbing_cells: 4, ..solver.settings },
        ..solver.clone()
    };
    let brief = TimeAxis { samples: time.samples.min(SAMPLES), ..time };
    let mut trial = Modelling::new(corner, brief);
    let receivers = ndarray::indices(grid.shape).into_iter().map(|node| grid.point(node.into()));
    let shot = Shot {
        source: grid.point(grid.shape.map(|nodes| nodes / 2)),
        receivers: receivers.collect(),
    };

    let start = ProcessTime::now();
    black_box(spectra_at(&trial.record(&shot, &Alone)?, &brief, &scan.frequencies));
    let spent = start.elapsed().as_secs_f64();
    let steps = |modeller: &Modelling| modeller.stepping().map_or(1, |axis| axis.samples);
    let whole = nodes.len() * steps(&Modelling::new(solver, time));
    Ok(spent * whole as f64 / (grid.nodes() * steps(&trial)) as f64)
}

/// To read the vectors at every point once, and take so many inner `products` with each.
fn reading(grid: &Grid, scan: &Scan, stations: usize, products: usize) -> f64 {
    let lattice = Table::lattice(grid, &[Grid { shape: [1; 3], ..*grid }]);
    let (frequencies, tried) = (scan.frequencies.len().min(FREQUENCIES), stations.min(STATIONS));
    let table = Table::zeros(lattice, frequencies, tried);
    let mut vectors = vec![Vector::zeros(tried); frequencies];
    // A point on a node costs far less, so each keeps its place within its cell.
    let in_first_cell = |at: Point| {
        [0, 1, 2].map(|axis| {
            grid.coordinate(axis, 0)
                + grid.cells_to(axis, at.coordinates()[axis]).fract() * grid.spacing
        })
    };
    let start = ProcessTime::now();
    for number in 0..POINTS {
        // Squares, since an even stride could keep to one row of the image.
        let at = point(scan, number * number * 7919 % scan.points());
        table.at(in_first_cell(at).into(), &mut vectors);
        (0..products).for_each(|_| _ = black_box(signal_space(black_box(&vectors), &vectors)));
    }
    let whole = scan.points() as f64 * (scan.frequencies.len() * stations) as f64;
    start.elapsed().as_secs_f64() * whole / (POINTS * frequencies * tried) as f64
}
