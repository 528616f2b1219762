//! What a job will take, and how it is to be split so that it fits.

use std::fmt::Display;
use std::time::Duration;

use super::split::Splits;
use crate::cluster::Cluster;
use crate::error::{Error, Result};
use crate::experiment::{Point, TimeAxis};
use crate::formats::held_bytes;
use crate::imaging::Footprint;
use crate::setup::Experiment;

/// Bytes that the program takes before it has any data, and that MPI adds.
const PROGRAM: u64 = 27_500_000;
const MPI: u64 = 10_000_000;

/// The share of a budget that is planned for. The rest covers the forecast's own error.
const PLANNED: f64 = 0.92;

#[derive(Clone, Copy, Debug)]
pub struct Forecast {
    pub ranks_per_shot: usize,
    /// Their boxes along x and y, if they share a grid.
    pub split: Option<[usize; 2]>,
    /// Between the saves of a shot that is under way, if the deck sets it.
    pub save_interval: Option<Duration>,
    /// Bytes that a rank may use, and that it will at its peak.
    pub budget: u64,
    pub peak_memory: u64,
    /// The fewest with which it could do.
    least_memory: u64,
    /// The part of the budget that a migration's solver may use.
    pub solver_memory: u64,
    /// Whether the source's field must be stepped twice to fit.
    pub recomputes: bool,
    /// Cell updates in the whole job.
    pub updates: u64,
    /// The time axis of the last solver to run, if it takes steps.
    pub stepping: Option<TimeAxis>,
}

impl Forecast {
    /// Refuses a job that cannot be split as asked, or fit. `demand` and `economy` are as a method's.
    pub fn new(
        experiment: &Experiment,
        demand: &dyn Fn(usize) -> Result<Footprint>,
        economy: &str,
        cluster: &Cluster,
    ) -> Result<Self> {
        let (keys, ranks) = (&experiment.keys.parallel, cluster.ranks());
        let budget = keys.memory.unless_word().map_or(cluster.memory_share(), |bytes| bytes as u64);
        let shots = &experiment.survey.shots;
        let stations = (size_of_val(&shots[..])
            + experiment.survey.receivers().count() * size_of::<Point>())
            as u64;
        let needs = |ranks: usize, members| {
            let base = PROGRAM + held_bytes() + stations + if ranks > 1 { MPI } else { 0 };
            demand(members).map(|own| own.plus_memory(base))
        };
        let planned = (PLANNED * budget as f64) as u64;
        let (splits, mut least) = (Splits::new(experiment), 0);
        let seconds = |seconds| Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX);
        let save_interval = keys.save_interval.unless_word().map(seconds);
        for ranks_per_shot in splits.to_try(ranks)? {
            let Footprint { whole, beside_solver, stepping } = needs(ranks, ranks_per_shot)?;
            least = whole.least_memory;
            if least <= planned {
                let (peak_memory, recomputes) =
                    (whole.full_memory.min(planned), whole.full_memory > planned);
                let updates = if recomputes { whole.updates / 2 * 3 } else { whole.updates };
                return Ok(Self {
                    ranks_per_shot,
                    split: splits.boxes(ranks_per_shot),
                    save_interval,
                    budget,
                    peak_memory,
                    least_memory: least,
                    solver_memory: planned - beside_solver,
                    recomputes,
                    updates,
                    stepping,
                });
            }
        }
        let [needed, budget] = [(least as f64 / PLANNED) as u64, budget].map(bytes);
        let cause = format!("the job needs {needed} on a rank, and has {budget}");
        for split in (1..=10).map(|doublings| 1 << doublings).filter(|&split| splits.fits(split)) {
            if needs(split, split)?.whole.least_memory <= planned {
                return Err(keys.memory.refuse(cause, format!("Give it that much, split each shot over {split} ranks of this size (parallel.ranks_per_shot), or {economy}")));
            }
        }
        Err(keys.memory.refuse(cause, format!("Give it that much, or {economy}")))
    }

    /// For work with no folder, which holds so many bytes more. A refusal of memory would end its caller
    /// too, so it must fit what is `free`, whatever the deck's budget.
    pub fn in_memory(self, held: u64, free: u64, cure: &str) -> Result<Self> {
        let needed = self.least_memory.saturating_add(held) as f64 / PLANNED;
        check_memory("the job", needed as u64, free, cure)?;
        let [planned, room] = [self.budget, free].map(|bytes| (PLANNED * bytes as f64) as u64);
        let excess = (planned + held).saturating_sub(room);
        Ok(Self {
            peak_memory: room.min(self.peak_memory + held),
            solver_memory: self.solver_memory.saturating_sub(excess),
            ..self
        })
    }
}

/// The bytes of the traces that would wait in a journal.
pub fn modelled_bytes(Experiment { data, survey, .. }: &Experiment) -> u64 {
    let traces = if data.truth().is_some() { survey.traces() } else { 0 };
    traces as u64 * (survey.time.samples * size_of::<f32>()) as u64
}

pub fn check_memory(place: impl Display, needed: u64, free: u64, cure: &str) -> Result<()> {
    if needed <= free {
        return Ok(());
    }
    let [needed, free] = [needed, free].map(bytes);
    Err(Error::bad_input(place, format!("it needs {needed} of memory, and {free} is free"), cure))
}

/// A size for people to read.
pub fn bytes(count: u64) -> String {
    match count as f64 {
        count if count < 1e9 => format!("{:.0} MB", (count / 1e6).ceil()),
        count => format!("{:.2} GB", (count / 1e7).ceil() / 100.0),
    }
}
