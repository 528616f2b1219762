//! What a job will take, and how it is to be split so that it fits.

use super::analysis::Analysis;
use super::job::{Data, Job, Task};
use crate::error::Result;
use crate::experiment::{Grid, Shot, TimeAxis};
use crate::imaging::{migration, traces};
use crate::methods::zero_phase::study;
use crate::wave::{Demand, Solver};

/// Bytes that the program takes before it has any data, and that MPI adds.
const PROGRAM: u64 = 22_000_000;
const MPI: u64 = 10_000_000;

/// Bytes in an exact sum.
const SUM: u64 = 16;

/// The share of a budget that is planned for. The rest covers the forecast's own error.
const PLANNED: f64 = 0.92;

/// A longer survey is judged by this many of its shots.
const SHOTS_SAMPLED: usize = 24;

#[derive(Clone, Copy, Debug)]
pub struct Forecast {
    pub ranks_per_shot: usize,
    /// Bytes that a rank may use, and that it will at its peak.
    pub budget: u64,
    pub peak_memory: u64,
    /// The part of the budget that a migration's solver may use.
    pub solver_memory: u64,
    /// Whether the source's field must be stepped twice to fit.
    pub recomputes: bool,
    /// Cell updates in the whole job.
    pub updates: u64,
    /// The time axis of the last solver to run, if it takes steps.
    pub stepping: Option<TimeAxis>,
}

/// What a job asks of each rank at one split.
struct Needs {
    /// Over all its stages.
    whole: Demand,
    /// Held beside a migration's solver.
    beside_solver: u64,
    stepping: Option<TimeAxis>,
}

impl Forecast {
    /// `share` is a rank's share of its node. Refuses a job that cannot be split as asked, or fit.
    pub fn new(job: &Job, ranks: usize, share: u64) -> Result<Self> {
        let budget = job.memory.unwrap_or(share);
        let planned = (PLANNED * budget as f64) as u64;
        let most = job.worlds().map(Solver::most_members).min().unwrap_or(usize::MAX);
        let splits: Vec<usize> = match job.ranks_per_shot {
            Some(asked) if asked > most => {
                let cause = format!(
                    "{asked} slabs of this grid would be thinner than the halos that they trade"
                );
                return Err(job.places.refuse(
                    "parallel.ranks_per_shot",
                    cause,
                    format!("Use at most {most}, and let more groups take the shots"),
                ));
            }
            Some(asked) => vec![asked],
            None => (1..=ranks.min(most)).filter(|split| ranks.is_multiple_of(*split)).collect(),
        };
        let mut least = 0;
        for ranks_per_shot in splits {
            let Needs { whole, beside_solver, stepping } = needs(job, ranks, ranks_per_shot)?;
            least = whole.least_memory;
            if least <= planned {
                let (peak_memory, recomputes) =
                    (whole.full_memory.min(planned), whole.full_memory > planned);
                let updates = if recomputes { whole.updates / 2 * 3 } else { whole.updates };
                return Ok(Self {
                    ranks_per_shot,
                    budget,
                    peak_memory,
                    solver_memory: planned - beside_solver,
                    recomputes,
                    updates,
                    stepping,
                });
            }
        }
        let cause = format!(
            "the job needs {} on a rank, and has {}",
            bytes((least as f64 / PLANNED) as u64),
            bytes(budget)
        );
        Err(job.places.refuse("parallel.memory", cause, cure(job, planned, most)?))
    }
}

fn cure(job: &Job, planned: u64, most: usize) -> Result<String> {
    let smaller = match job.task {
        Task::Model { .. } | Task::Invert(_) => "use a coarser solver.spacing",
        Task::Array(_) => "take fewer frequencies, stations, virtual sources or image points",
        Task::Image { .. } => "shrink image.region, widen its spacing, or set image.aperture",
    };
    for split in (1..=10).map(|doublings| 1 << doublings).take_while(|&split| split <= most) {
        if needs(job, split, split)?.whole.least_memory <= planned {
            return Ok(format!(
                "Give it that much, split each shot over {split} ranks of this size (parallel.ranks_per_shot), or {smaller}"
            ));
        }
    }
    Ok(format!("Give it that much, or {smaller}"))
}

fn needs(job: &Job, ranks: usize, members: usize) -> Result<Needs> {
    let survey = &job.survey;
    let over_shots = |demand: &dyn Fn(&Shot) -> Demand| {
        let sample = survey.shots.iter().step_by(survey.shots.len().div_ceil(SHOTS_SAMPLED));
        let (count, total) =
            (sample.len(), sample.map(demand).fold(Demand::default(), Demand::then));
        Demand { updates: total.updates / count as u64 * survey.shots.len() as u64, ..total }
    };
    let receivers = survey.shots.iter().map(|shot| shot.receivers.len()).max().unwrap_or(0);
    let gather = (receivers * survey.time.samples * size_of::<f32>()) as u64;
    let base = PROGRAM + if ranks > 1 { MPI } else { 0 };
    // Writing and drawing hold a gather a few times over.
    let writing = |bytes: u64| Demand::default().plus_memory(bytes + 3 * gather);

    let modelling = |data: &Data| -> Result<Demand> {
        let modeller = traces::modeller(job, data)?;
        Ok(modeller.map(|it| over_shots(&|shot| it.demand(shot, members))).unwrap_or_default())
    };

    let (data, imaging) = match &job.task {
        Task::Image { data, imaging } => (data, imaging),
        Task::Array(array) => {
            let (own, stepping) = crate::imaging::array::demand(job, array, members, over_shots)?;
            return Ok(Needs { whole: own.plus_memory(base), beside_solver: base, stepping });
        }
        Task::Invert(plan) => {
            let (passes, held, stepping) = plan.demand(job, members, over_shots)?;
            let whole =
                modelling(&plan.data)?.then(passes.plus_memory(2 * gather)).plus_memory(base);
            return Ok(Needs { whole, beside_solver: base + held + 2 * gather, stepping });
        }
        Task::Model { truth } => {
            let modeller = truth.total_field(job.survey.time);
            let whole = over_shots(&|shot| modeller.demand(shot, members))
                .then(writing(0))
                .plus_memory(base);
            return Ok(Needs { whole, beside_solver: base, stepping: modeller.stepping() });
        }
    };

    let migrator = migration::migrator(job, imaging)?;
    let (summed, written) = migration::map_counts(job, imaging, migrator.as_ref());
    let points = imaging.grids.iter().map(Grid::nodes).sum::<usize>() as u64;
    let sums = SUM * (1 + summed as u64) * points / members as u64;
    let beside = sums + gather * if matches!(data, Data::Recorded { .. }) { 2 } else { 1 };
    let (maps, held, passes) = match &job.analysis {
        None => (summed, 0, 1),
        // Two migrations for each of a few rounds.
        Some(Analysis::Locate(_)) => {
            (summed, crate::imaging::points::problem::bytes(job, imaging)?, 6)
        }
        Some(Analysis::NoiseStudy(plan)) => study::needs(job, imaging, plan, migrator.frames())?,
    };
    let beside = beside + held;
    let mut migration =
        over_shots(&|shot| migrator.demand(shot, maps, members)).plus_memory(beside);
    migration.updates *= passes + 2 * job.velocity_scan.len() as u64;
    // The root holds each map in single precision, and up to two at a time in double.
    let finishing = writing(sums + points * (4 * written as u64 + 8 * written.min(2) as u64));
    let whole = modelling(data)?.then(migration).then(finishing).plus_memory(base);
    Ok(Needs { whole, beside_solver: base + beside, stepping: migrator.stepping() })
}

/// A size for people to read.
pub fn bytes(count: u64) -> String {
    match count as f64 {
        count if count < 1e9 => format!("{:.0} MB", (count / 1e6).ceil()),
        count => format!("{:.2} GB", (count / 1e7).ceil() / 100.0),
    }
}
