//! Passes over the survey: the cluster's shot loop, with progress shown and time counted.

use std::cell::Cell;
use std::time::Instant;

use crate::cluster::{Contribution, Kept, ShotLoop, Stage, Sums};
use crate::error::Result;
use crate::experiment::{Gather, Survey};
use crate::products::Products;
use crate::wave::{Modeller, Piece, Pieces, Team};

/// Told a stage's name, its shots done, and its shots in all.
pub type Progress<'a> = &'a dyn Fn(&str, usize, usize);

/// Given results that are not final.
pub type Interim<'a> = &'a dyn Fn(Products) -> Result<()>;

pub struct Shots<'a> {
    pub shot_loop: ShotLoop<'a>,
    survey: &'a Survey,
    progress: Progress<'a>,
    interim: Option<Interim<'a>>,
    /// Wall time in all passes so far.
    seconds: Cell<f64>,
}

/// Gathers that were modelled, and wait in the journal.
pub struct Modelled<'a> {
    kept: Kept,
    survey: &'a Survey,
}

impl Modelled<'_> {
    pub fn gather(&self, shot: usize) -> Result<Gather> {
        let shape = (self.survey.shots[shot].receivers.len(), self.survey.time.samples);
        Ok(Gather::from_shape_vec(shape, self.kept.read(shot)?).expect("the journal is this run's"))
    }
}

impl<'a> Shots<'a> {
    pub fn new(shot_loop: ShotLoop<'a>, survey: &'a Survey, progress: Progress<'a>) -> Self {
        Self { shot_loop, survey, progress, interim: None, seconds: Cell::new(0.0) }
    }

    pub fn showing(self, interim: Option<Interim<'a>>) -> Self {
        Self { interim, ..self }
    }

    /// Shows results that are not final, if this rank has anywhere to. If not, they are not made.
    pub fn show<'p>(&self, products: impl FnOnce() -> Products<'p>) -> Result<()> {
        self.interim.map_or(Ok(()), |show| show(products()))
    }

    /// Whether this is the rank that gets the products.
    pub fn is_root(&self) -> bool {
        self.shot_loop.cluster().is_root()
    }

    pub fn seconds(&self) -> f64 {
        self.seconds.get()
    }

    /// Collective. Models every shot.
    pub fn model(&self, modeller: Box<dyn Modeller>) -> Result<Modelled<'a>> {
        self.model_as("modelling", modeller)
    }

    /// Collective. `name` names the pass in the journal.
    pub fn model_as(&self, name: &str, mut modeller: Box<dyn Modeller>) -> Result<Modelled<'a>> {
        let record = |shot: usize| {
            Ok(modeller
                .record(&self.survey.shots[shot], self.shot_loop.team())?
                .into_raw_vec_and_offset()
                .0)
        };
        let kept = self.pass(name, |stage| self.shot_loop.keep(stage, record))?;
        Ok(Modelled { kept, survey: self.survey })
    }

    /// Collective. Saves what `work` gives for this part's share of some passes over the whole survey.
    pub fn keep_part(
        &self,
        name: &str,
        passes: usize,
        work: impl FnMut(usize) -> Result<Vec<f32>>,
    ) -> Result<()> {
        self.pass_over(name, passes, self.survey.shots.len(), |stage| {
            self.shot_loop.keep_part(stage, work)
        })
    }

    /// Collective. Adds up what every shot contributes to `length` sums.
    pub fn sum(
        &self,
        name: &str,
        length: usize,
        work: impl FnMut(usize, &dyn Team) -> Result<Contribution>,
    ) -> Result<Sums<'a>> {
        self.sum_over(name, self.survey.shots.len(), length, work)
    }

    /// Collective. As [`Self::sum`], over so many items, which need not be shots.
    pub fn sum_over(
        &self,
        name: &str,
        items: usize,
        length: usize,
        mut work: impl FnMut(usize, &dyn Team) -> Result<Contribution>,
    ) -> Result<Sums<'a>> {
        self.pass_over(name, items, 1, |stage| {
            self.shot_loop.sum(stage, length, |shot| work(shot, self.shot_loop.team()))
        })
    }

    /// Collective. Saves what `work` gives for each of so many items, which need not be shots.
    pub fn keep(
        &self,
        name: &str,
        items: usize,
        mut work: impl FnMut(usize, &dyn Team) -> Result<Vec<f32>>,
    ) -> Result<Kept> {
        self.pass_over(name, items, 1, |stage| {
            self.shot_loop.keep(stage, |item| work(item, self.shot_loop.team()))
        })
    }

    /// Lets a solver deal out its work, as the pass `name`. Ranks must agree on what it makes of it.
    pub fn dealer(&self, name: &str) -> impl Fn(usize, Piece) -> Result<Pieces> {
        move |items, work| {
            let kept = self.keep(name, items, work)?;
            Ok(Box::new(move |item| kept.read(item)))
        }
    }

    fn pass<T>(&self, name: &str, work: impl FnOnce(&Stage) -> T) -> T {
        self.pass_over(name, self.survey.shots.len(), 1, work)
    }

    /// Each of the `items` counts as `each` shots.
    fn pass_over<T>(
        &self,
        name: &str,
        items: usize,
        each: usize,
        work: impl FnOnce(&Stage) -> T,
    ) -> T {
        let start = Instant::now();
        let outcome = work(&Stage {
            name,
            revision: 0,
            shots: items,
            done: &|done| (self.progress)(name, done * each, items * each),
        });
        self.seconds.set(self.seconds.get() + start.elapsed().as_secs_f64());
        outcome
    }
}
