//! Green's vectors from the deck's solver.

use std::sync::Arc;

use ndarray::{Array1, Axis};

use super::Context;
use super::job::Scan;
use super::responses::{packed, unpacked};
use crate::error::Result;
use crate::experiment::{Grid, Point, Shot, TimeAxis};
use crate::imaging::rays;
use crate::run::job::Job;
use crate::signal::{Wavelet, spectra_at};
use crate::wave::exact::{BentGreens, ExactGreens};
use crate::wave::greens::{Directive, Greens, Table};
use crate::wave::rays::Tables;
use crate::wave::solvers::{self, Solver};
use crate::wave::{Demand, FiniteDifference, Modeller, finite_difference};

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
    let (job, frequencies) = (context.job, scan.frequencies.clone());
    if let Some(mut tables) = tables(job, scan, stations) {
        rays::share(context.shots, name, &mut tables, stations)?;
        let (solver, stations) = (solvers::uniform(job, &job.world)?, stations.to_vec());
        return Ok(Box::new(BentGreens(
            ExactGreens { solver, stations, frequencies, nearest },
            tables,
        )));
    }
    Ok(match Solver::new(job, &job.world)? {
        Solver::Exact(solver) => {
            Box::new(ExactGreens { solver, stations: stations.to_vec(), frequencies, nearest })
        }
        Solver::FiniteDifference(solver) => {
            Box::new(stepped(context, scan, name, stations, solver)?)
        }
    })
}

/// Empty tables for the image, if the solver is `rays`.
fn tables(job: &Job, scan: &Scan, stations: &[Point]) -> Option<Tables> {
    let corners: Vec<_> = scan.grids.iter().flat_map(|grid| [grid.origin, grid.end()]).collect();
    Some(Tables::new(job.world.rays.clone()?, stations.iter().copied(), &corners))
}

/// Fires each station in turn, and listens at the solver's nodes around the image.
fn stepped(
    context: Context,
    scan: &Scan,
    name: &str,
    stations: &[Point],
    solver: FiniteDifference,
) -> Result<Table> {
    let solver = tuned(solver, scan);
    let Listening { lattice, nodes, time } = Listening::new(&solver, scan, stations);
    let pulse: Array1<_> = scan.frequencies.iter().map(|&f| solver.wavelet.spectrum(f)).collect();
    let (pulse, mut modeller) =
        (pulse.insert_axis(Axis(1)), finite_difference::Modelling::new(solver, time));
    let kept = context.shots.keep(name, stations.len(), |station, team| {
        let heard =
            modeller.record(&Shot { source: stations[station], receivers: nodes.clone() }, team)?;
        Ok(packed(&(spectra_at(&heard, &time, &scan.frequencies) / &pulse)))
    })?;
    drop(modeller);
    let mut table = Table::zeros(lattice, pulse.len(), stations.len());
    context.agree((0..stations.len()).try_for_each(|station| {
        unpacked(&kept, station, pulse.len()).map(|field| table.set(station, field.view()))
    }))?;
    Ok(table)
}

/// The data's own pulse may be too weak at some of the frequencies to divide by.
pub fn tuned(solver: FiniteDifference, scan: &Scan) -> FiniteDifference {
    let highest = scan.frequencies[scan.frequencies.len() - 1];
    FiniteDifference { wavelet: Wavelet::ricker(highest / 1.5, 0.0), ..solver }
}

pub struct Listening {
    lattice: Grid,
    pub nodes: Arc<[Point]>,
    pub time: TimeAxis,
}

impl Listening {
    pub fn new(solver: &FiniteDifference, scan: &Scan, stations: &[Point]) -> Self {
        // Waves that arrive later than this many times the slowest straight path are left out.
        const PATIENCE: f64 = 1.5;
        let lattice = Table::lattice(&solver.grid, &scan.grids);
        let (pulse, interval) =
            (solver.wavelet.support(), 0.45 / solver.wavelet.band_above(1e-4).high);
        let farthest =
            stations.iter().map(|&at| lattice.distances_from(at).end).fold(0.0, f64::max);
        let seconds = PATIENCE * farthest / solver.speeds.slowest + 2.0 * (pulse.end - pulse.start);
        let nodes =
            ndarray::indices(lattice.shape).into_iter().map(|node| lattice.point(node.into()));
        let time =
            TimeAxis { start: pulse.start, interval, samples: (seconds / interval) as usize + 2 };
        Self { lattice, nodes: nodes.collect(), time }
    }
}

/// Of the vectors of so many `stations`, and the solver's time axis if it takes steps.
pub fn demand(
    job: &Job,
    scan: &Scan,
    stations: usize,
    members: usize,
) -> Result<(Demand, Option<TimeAxis>)> {
    if let Some(tables) = tables(job, scan, &scan.receivers.stations) {
        return Ok((Demand::default().plus_memory(tables.bytes(stations)), None));
    }
    let Solver::FiniteDifference(solver) = Solver::new(job, &job.world)? else {
        return Ok((Demand::default(), None));
    };
    let (solver, receivers) = (tuned(solver, scan), &scan.receivers.stations);
    let Listening { nodes, time, .. } = Listening::new(&solver, scan, receivers);
    let field = (nodes.len() * scan.frequencies.len()) as u64;
    let modeller = finite_difference::Modelling::new(solver, time);
    let one = modeller
        .demand(&Shot { source: receivers[receivers.len() / 2], receivers: nodes }, members);
    let all = Demand { updates: one.updates * stations as u64, ..one };
    Ok((all.plus_memory(field * (48 + 8 * stations as u64)), modeller.stepping()))
}
