//! What the run asks of a method.

use schemars::JsonSchema;
use serde::de::DeserializeOwned;

use super::operator::Driver;
use super::{Cost, Executor};
use crate::error::Result;
use crate::experiment::{Grid, Recording, TimeAxis};
use crate::products::Products;
use crate::setup::{Experiment, Setup};
use crate::signal::Band;
use crate::wave::Demand;

pub trait Method {
    /// Its keys, by section, besides those of the experiment.
    type Settings: DeserializeOwned + JsonSchema
    where
        Self: Sized;

    /// Collective. Sets up the experiment that it needs, and checks its settings against that.
    fn plan(settings: Self::Settings, setup: Setup) -> Result<(Experiment, Self)>
    where
        Self: Sized;

    fn outline(&self) -> Outline<'_>;

    /// What a study is to judge it by.
    fn answer(&self) -> Answer {
        Answer::Image
    }

    /// What it asks of each of the `members` ranks that share a shot.
    fn demand(&self, experiment: &Experiment, members: usize) -> Result<Footprint>;

    /// How long it takes, but for reading the deck and writing the results. It makes short trials.
    fn time(&self, experiment: &Experiment) -> Result<Cost>;

    /// Its work besides any stepping, for people to read.
    fn cost(&self, _: &Experiment) -> Result<Vec<String>> {
        Ok(Vec::new())
    }

    /// Collective. Passes that correct the experiment before it is run.
    fn calibrate(&self, _: &Executor) -> Result<Option<Calibration>> {
        Ok(None)
    }

    /// Collective. `None` if other parts of a job array have work left.
    fn run<'a>(&'a self, executor: &'a Executor) -> Result<Option<Products<'a>>>;

    /// In place of a run, on one rank: lets a caller's own optimiser drive its operator.
    fn lend(&self, _: &Executor, _: Driver) -> Result<()> {
        unreachable!("only a method that has an operator is asked for it")
    }
}

/// Which of its products is a method's answer. A width counts beside any of them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Answer {
    /// The bright summits of its first result, or of its baseline if it has no other.
    Image,
    /// The same, of a map that is linear in the traces.
    LinearImage,
    /// Its last table of places, whose rows are strongest first.
    Places,
    /// [`Findings::width`](crate::products::Findings::width), so it needs no known target.
    Width,
    /// It has neither targets nor widths.
    None,
}

/// What is known of a method's run before any work.
pub struct Outline<'a> {
    /// The frequencies that matter.
    pub band: Band,
    /// The image region, and then each finer patch.
    pub grids: &'a [Grid],
    /// How to make it take less memory. It completes "or ...".
    pub economy: &'static str,
    /// The files that it is known to write, so that another in their way is found before any work.
    pub files: &'a [&'a str],
    /// Traces that it reads besides the experiment's, and the number of their shots.
    pub other_traces: Option<(&'a dyn Recording, usize)>,
    /// Whether the tasks of a job array can share its work.
    pub has_parts: bool,
    /// Bytes that its gathers or snapshots take in the folder.
    pub disk: u64,
}

impl<'a> Outline<'a> {
    pub fn new(band: Band, grids: &'a [Grid], economy: &'static str) -> Self {
        Self { band, grids, economy, files: &[], other_traces: None, has_parts: false, disk: 0 }
    }
}

#[derive(Clone, Copy, Default)]
pub struct Footprint {
    /// Over all its stages.
    pub whole: Demand,
    /// Bytes that are held beside a solver which takes what memory is left.
    pub beside_solver: u64,
    /// The time axis of the last solver to run, if it takes steps.
    pub stepping: Option<TimeAxis>,
}

impl Footprint {
    /// Of making the traces, if they are not just read.
    pub fn of_modelling(experiment: &Experiment, members: usize) -> Result<Self> {
        let Some(modeller) = experiment.modeller()? else { return Ok(Self::default()) };
        let whole = experiment.over_shots(|shot| modeller.demand(shot, members));
        Ok(Self { whole, beside_solver: 0, stepping: modeller.stepping() })
    }

    /// With a stage that follows.
    pub fn then(self, next: Demand) -> Self {
        Self { whole: self.whole.then(next), ..self }
    }

    /// With `bytes` more throughout.
    pub fn plus_memory(self, bytes: u64) -> Self {
        Self {
            whole: self.whole.plus_memory(bytes),
            beside_solver: self.beside_solver + bytes,
            ..self
        }
    }
}

pub struct Calibration {
    /// On every velocity of the assumed medium.
    pub velocity_factor: f64,
    /// Adds what was found to the root's products.
    pub report: Box<dyn FnOnce(&mut Products)>,
}
