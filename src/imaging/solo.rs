//! Runs passes on one rank and in memory, whatever else the job is doing.

use std::cell::Cell;
use std::time::{Duration, Instant};

use cpu_time::ProcessTime;

use super::memo::Memo;
use super::{Cost, Executor, Footprint};
use crate::cluster::{Cluster, LoopSettings, ShotLoop};
use crate::error::{Error, Result};
use crate::setup::Experiment;

/// A trial for a forecast is given up after this long.
const PATIENCE: Duration = Duration::from_secs(10);

pub struct Solo {
    pub cluster: Cluster,
    pub memo: Memo,
    /// Bytes for a solver that takes what it is given.
    memory: u64,
    deadline: Cell<Option<Instant>>,
}

impl Solo {
    /// `cluster` has one rank.
    pub fn new(cluster: Cluster, memory: u64) -> Self {
        Self { cluster, memo: Memo::default(), memory, deadline: Cell::new(None) }
    }

    /// For trials.
    pub fn alone() -> Self {
        let cluster = Cluster::alone();
        let memory = cluster.memory_share() / 2;
        Self::new(cluster, memory)
    }

    /// Nothing of its passes is kept afterwards, but what is in the memo.
    pub fn execute<T>(
        &self,
        experiment: &Experiment,
        work: impl FnOnce(&Executor) -> Result<T>,
    ) -> Result<T> {
        let deadline = self.deadline.get();
        let settings = LoopSettings { journal: None, ranks_per_shot: 1, deadline };
        work(&Executor {
            experiment,
            shot_loop: &ShotLoop::open(&self.cluster, settings)?.impatient(),
            memory: self.memory,
            progress: &|_, _, _| {},
            interim: None,
            seconds: &Cell::new(0.0),
            memo: Some(&self.memo),
        })
    }

    /// The processor's seconds for a trial, unless it takes too long to wait for. One that fails counts.
    pub fn seconds(&self, trial: impl FnOnce() -> Result<()>) -> Option<f64> {
        self.deadline.set(Some(Instant::now() + PATIENCE));
        let (start, outcome) = (ProcessTime::now(), trial());
        self.deadline.set(None);
        (!matches!(outcome, Err(Error::Stopped(_)))).then(|| start.elapsed().as_secs_f64())
    }
}

impl Cost {
    /// Of a trial that was timed, or given up.
    pub fn of(seconds: Option<f64>) -> Self {
        Self { is_floor: seconds.is_none(), ..seconds.unwrap_or(PATIENCE.as_secs_f64()).into() }
    }

    /// From its cell updates, if one of so many equal `shares` of them is too long for a trial.
    pub fn of_stepping(
        experiment: &Experiment,
        whole: &Footprint,
        shares: f64,
    ) -> Result<Option<Self>> {
        const TOO_MANY: f64 = 1e10;
        let updates = whole.whole.updates as f64;
        let mut stepped = experiment.solvers().filter(|_| updates / shares > TOO_MANY);
        let each =
            stepped.find_map(|it| it.seconds_an_update(&experiment.survey.shots[0])).transpose()?;
        Ok(each.map(|each| (updates * each).into()))
    }
}
