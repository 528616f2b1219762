//! Passes over an experiment: the cluster's shot loop, with progress shown and time counted.

use std::cell::Cell;
use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

use super::memo::{Basis, Memo};
use super::revision::{MODELLING, Revision};
use crate::cluster::{Cluster, Contribution, Kept, Log, ShotLoop, Stage, Sums};
use crate::error::Result;
use crate::experiment::{Gather, Grid, Survey, Volume, slabs};
use crate::products::Products;
use crate::setup::Experiment;
use crate::wave::{Modeller, Piece, Pieces, Team};

/// Told a stage's name, its shots done, and its shots in all.
pub type Progress<'a> = &'a dyn Fn(&str, usize, usize);

/// Given results that are not final.
pub type Interim<'a> = &'a dyn Fn(Products) -> Result<()>;

/// A pass's name in the journal, and the revision of what it computes.
pub type Pass<'a> = (&'a str, Revision);

#[derive(Clone, Copy)]
pub struct Executor<'a> {
    pub experiment: &'a Experiment,
    pub shot_loop: &'a ShotLoop<'a>,
    /// Bytes for a solver that takes what it is given.
    pub memory: u64,
    pub progress: Progress<'a>,
    pub interim: Option<Interim<'a>>,
    /// Wall time in all passes so far.
    pub seconds: &'a Cell<f64>,
    /// There for the samples of a study.
    pub memo: Option<&'a Memo>,
}

/// Gathers that were modelled, and wait in the journal.
pub struct Modelled<'a> {
    pub(super) kept: Arc<Kept>,
    pub(super) survey: &'a Survey,
}

impl Modelled<'_> {
    pub fn gather(&self, shot: usize) -> Result<Gather> {
        let shape = (self.survey.shots[shot].receivers.len(), self.survey.time.samples);
        Ok(Gather::from_shape_vec(shape, self.kept.read(shot)?).expect("the journal is this run's"))
    }
}

impl<'a> Executor<'a> {
    pub fn cluster(&self) -> &'a Cluster {
        self.shot_loop.cluster()
    }

    /// Whether this is the rank that gets the products.
    pub fn is_root(&self) -> bool {
        self.cluster().is_root()
    }

    /// Collective. An error on any rank is an error on all.
    pub fn agree<T>(&self, result: Result<T>) -> Result<T> {
        self.cluster().agree(result)
    }

    /// Collective. A map for the root alone. Every rank is asked for the nodes of each slab in turn, so
    /// `slab` may be collective.
    pub fn volume(
        &self,
        &Grid { shape, .. }: &Grid,
        mut slab: impl FnMut(Range<usize>) -> Vec<f32>,
    ) -> Result<Option<Volume>> {
        let (plane, scratch) = (shape[1] * shape[2], self.shot_loop.scratch());
        let mut slabs = slabs(shape).map(|it| Ok(slab(it.start * plane..it.end * plane)));
        let made = self.is_root().then(|| Volume::of_slabs(shape, scratch.as_deref(), &mut slabs));
        slabs.for_each(drop);
        self.agree(made.transpose())
    }

    /// A map that this rank makes by itself, from the values of some planes along x at a time.
    pub fn own_volume(
        &self,
        grid: &Grid,
        slab: impl FnMut(Range<usize>) -> Vec<f32>,
    ) -> Result<Volume> {
        Volume::made(grid.shape, self.shot_loop.scratch().as_deref(), slab)
    }

    /// Shows results that are not final, if this rank has anywhere to. If not, they are not made.
    pub fn show<'p>(&self, products: impl FnOnce() -> Products<'p>) -> Result<()> {
        self.interim.map_or(Ok(()), |show| show(products()))
    }

    /// Collective. Models every shot, as the pass `name`.
    pub fn model(&self, name: &str, modeller: Box<dyn Modeller>) -> Result<Modelled<'a>> {
        self.model_as((name, MODELLING), modeller)
    }

    /// Collective. For a medium that an earlier pass has made.
    pub fn model_as(&self, pass: Pass, mut modeller: Box<dyn Modeller>) -> Result<Modelled<'a>> {
        let survey = &self.experiment.survey;
        let kept = self.keep(pass, survey.shots.len(), |shot, team| {
            modeller.select(shot);
            Ok(modeller.record(&survey.shots[shot], team)?.into_raw_vec_and_offset().0)
        })?;
        Ok(Modelled { kept: kept.into(), survey })
    }

    /// What `make` gives, which a study makes only when what it depends on has changed.
    pub fn once<T: Clone + 'static>(
        &self,
        key: (Basis, &str),
        make: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        match self.memo {
            Some(memo) => memo.once(key, make),
            None => make(),
        }
    }

    /// Collective. As [`Self::model`] and [`Self::once`] together, if there is anything to model.
    pub fn model_once(
        &self,
        key @ (_, name): (Basis, &str),
        modeller: impl FnOnce() -> Result<Option<Box<dyn Modeller>>>,
    ) -> Result<Option<Modelled<'a>>> {
        let model = || self.agree(modeller())?.map(|it| Ok(self.model(name, it)?.kept)).transpose();
        Ok(self.once(key, model)?.map(|kept| Modelled { kept, survey: &self.experiment.survey }))
    }

    /// Collective. Adds up what every shot contributes to `length` sums.
    pub fn sum(
        &self,
        pass: Pass,
        length: usize,
        work: impl FnMut(usize, &dyn Team) -> Result<Contribution>,
    ) -> Result<Sums<'a>> {
        self.sum_over(pass, self.experiment.survey.shots.len(), length, work)
    }

    /// Collective. As [`Self::sum`], over so many items, which need not be shots.
    pub fn sum_over(
        &self,
        pass: Pass,
        items: usize,
        length: usize,
        mut work: impl FnMut(usize, &dyn Team) -> Result<Contribution>,
    ) -> Result<Sums<'a>> {
        let work: &mut dyn FnMut(_) -> _ = &mut |item| work(item, self.shot_loop.team());
        self.timed(pass, items, 1, |stage| self.shot_loop.sum(stage, length, work))
    }

    /// Collective. Saves what `work` gives for each of so many items, which need not be shots.
    pub fn keep(
        &self,
        pass: Pass,
        items: usize,
        mut work: impl FnMut(usize, &dyn Team) -> Result<Vec<f32>>,
    ) -> Result<Kept> {
        let work: &mut dyn FnMut(_) -> _ = &mut |item| work(item, self.shot_loop.team());
        self.timed(pass, items, 1, |stage| self.shot_loop.keep(stage, work))
    }

    /// Collective. As [`Self::keep`], for this part's share of items that each cover the whole survey.
    pub fn keep_part(
        &self,
        pass: Pass,
        items: usize,
        work: impl FnMut(usize) -> Result<Vec<f32>>,
    ) -> Result<()> {
        let shots = self.experiment.survey.shots.len();
        self.timed(pass, items, shots, |stage| self.shot_loop.keep_part(stage, work))
    }

    /// Collective. Adds to `log` what `work` gives for the `missing` ones of so many realisations.
    pub fn append(
        &self,
        (pass, log): (Pass, &Log),
        [missing, realisations]: [usize; 2],
        work: impl FnMut(usize) -> Result<Vec<String>>,
    ) -> Result<()> {
        let shots = self.experiment.survey.shots.len();
        self.timed(pass, realisations, shots, |it| self.shot_loop.append((it, missing), log, work))
    }

    /// Lets a solver deal out its work, which must not depend on the traces. Ranks must agree on what
    /// it makes of it.
    pub fn dealer(&self, pass: Pass) -> impl Fn(usize, Piece) -> Result<Pieces> {
        move |items, work| {
            let keep = || self.keep(pass, items, work).map(Arc::new);
            let kept = self.once((Basis::Method, pass.0), keep)?;
            Ok(Box::new(move |item| kept.read(item)))
        }
    }

    /// Each of the `items` counts as `each` shots.
    fn timed<T>(
        &self,
        (name, Revision(revision)): Pass,
        items: usize,
        each: usize,
        work: impl FnOnce(&Stage) -> T,
    ) -> T {
        let (start, done) =
            (Instant::now(), &|done| (self.progress)(name, done * each, items * each));
        let outcome = work(&Stage { name, revision, shots: items, done });
        self.seconds.set(self.seconds.get() + start.elapsed().as_secs_f64());
        outcome
    }
}
