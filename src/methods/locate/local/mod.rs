//! Finds and fits points among reflectors, each in a small window of the image.
//!
//! The echoes of all known targets are taken out of the traces. Each group of close targets is then
//! put back into its own window, and fitted and counted there, apart from all the rest. A few such
//! rounds settle, as the major cycles of CLEAN do. Windows are dealt to the ranks.

mod appraisal;
mod count;
mod fit;
pub mod paths;
pub mod record;
mod reference;
pub mod stations;
mod tiles;
pub mod view;
mod wall;
mod window;

use std::iter::zip;

use rayon::prelude::*;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::experiment::Grid;
use crate::imaging::revision::MIGRATION;
use crate::imaging::{Executor, Revision};
pub use appraisal::Appraisal;
use count::{CUT, Rule, TOGETHER, are_together};
use fit::{Fit, Fitter};
use paths::{Paths, Place, point};
use record::Record;
use reference::Reference;
use tiles::{APART, Sighting, Tile};
use view::{View, reach};
use window::Window;

const WINDOWS: Revision = Revision::new(0, &[MIGRATION]);

/// Windows in one entry of the journal.
const BATCH: usize = 16;
const MOST_SEARCHES: usize = 4;
/// Keeps a candidate while its neighbours are still rough.
const LENIENT_CUT: f64 = 1.3;
/// A target must have this share of the strength of any other in its window, and of any other at all.
/// Weaker ones cannot be told from the errors of the stronger's model.
const RANGE_IN_WINDOW: f64 = 0.1;
const RANGE: f64 = 0.02;
/// So many of the image's brightest spots are tried as references.
const REFERENCES: usize = 6;

#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
pub struct Target {
    pub at: [f64; 3],
    /// In the record's unit.
    pub strength: f64,
}

impl Target {
    fn new(at: Place, strength: f64) -> Self {
        Self { at: at.into(), strength }
    }

    pub fn place(&self) -> Place {
        self.at.into()
    }
}

pub struct Scene {
    pub paths: Paths,
    pub record: Record,
    /// Whether the targets have shown the pulse to be right.
    pub trusts_pulse: bool,
}

/// What is to be learnt from a clean echo, if there is one.
pub struct Doubts {
    pub pulse: bool,
    /// The widest that the elements could be.
    pub width: Option<f64>,
}

#[derive(Default)]
pub struct Finds {
    /// Within the region, strongest first.
    pub targets: Vec<Appraisal>,
    /// Those that lie just beyond it.
    pub beyond: Vec<Target>,
    /// Of the energy that stands above the noise, the share that the targets leave.
    pub unexplained: f64,
    /// Where echoes come from that look like a point's in the traces themselves.
    pub clean_echoes: Vec<Place>,
    /// Those of them at which no target was found.
    pub unfitted: Vec<Place>,
    pub has_learnt_pulse: bool,
    pub learnt_width: Option<f64>,
}

/// Shares work among the ranks, as one numbered pass after another.
struct Dealer<'a> {
    executor: &'a Executor<'a>,
    passes: usize,
}

impl Dealer<'_> {
    /// Collective. Every rank gets every result.
    fn map<T: Sync, R: Send + Serialize + DeserializeOwned>(
        &mut self,
        name: &str,
        items: &[T],
        work: impl Fn(&T) -> R + Sync,
    ) -> Result<Vec<R>> {
        self.passes += 1;
        let batches: Vec<&[T]> = items.chunks(BATCH).collect();
        if batches.is_empty() {
            return Ok(Vec::new());
        }
        let pass = (&*format!("{name}-{}", self.passes), WINDOWS);
        let kept = self.executor.keep(pass, batches.len(), |batch, team| {
            if team.interrupted() {
                return Err(Error::abandoned_shot());
            }
            let results: Vec<R> = batches[batch].par_iter().map(&work).collect();
            let bytes = postcard::to_allocvec(&results).expect("they are plain numbers");
            Ok(bytes.into_iter().map(f32::from).collect())
        })?;
        let read = |batch| {
            let bytes: Vec<u8> = kept.read(batch)?.into_iter().map(|byte| byte as u8).collect();
            Ok(postcard::from_bytes::<Vec<R>>(&bytes).expect("the journal is this run's"))
        };
        let all: Result<Vec<Vec<R>>> = (0..batches.len()).map(read).collect();
        Ok(self.executor.agree(all)?.into_iter().flatten().collect())
    }
}

impl Scene {
    /// Collective. It leaves the record without the targets' echoes.
    pub fn locate(&mut self, executor: &Executor, region: &Grid, doubts: Doubts) -> Result<Finds> {
        let (dealer, mut finds) = (&mut Dealer { executor, passes: 0 }, Finds::default());
        let [from, to] = [region.origin, region.end()].map(|it| Place::from(it.coordinates()));
        let whole = Tile { middle: 0.5 * (from + to), half: 0.5 * (to - from) };
        let mut tiles = whole.cut(&self.paths, &self.record);
        let mut sightings = dealer.map("tiles", &tiles, |tile| tile.search(self, &[]))?;
        if self.learn(dealer, &sightings, doubts, &mut finds)? {
            tiles = whole.cut(&self.paths, &self.record);
            sightings = dealer.map("tiles", &tiles, |tile| tile.search(self, &[]))?;
        }

        let [before, excess] = self.record.energy();
        let mut targets = Vec::new();
        for search in 1..=MOST_SEARCHES {
            let new = self.distinct(&targets, sightings.iter().flat_map(|it| &it.candidates));
            let known = targets.clone();
            self.take_out(&new, 1.0);
            targets.extend(new);
            for cut in [LENIENT_CUT, if search == 1 { LENIENT_CUT } else { CUT }] {
                targets = self.round(dealer, &targets, cut, true, &finds)?;
            }
            // Only where a target has been taken out can another have come into sight.
            let is_new = |new: &&Target| {
                known
                    .iter()
                    .all(|old| (old.place() - new.place()).norm() > 0.1 * self.paths.wavelength)
            };
            let changed: Vec<View> =
                targets.iter().filter(is_new).filter_map(|it| self.view(it.place())).collect();
            let reach = reach(self.paths.space);
            let is_near = |tile: &&Tile| {
                changed.iter().any(|it| it.cells(tile.middle).component_div(&reach).norm() < 1.3)
            };
            let near: Vec<&Tile> = tiles.iter().filter(is_near).collect();
            if near.is_empty() || search == MOST_SEARCHES {
                break;
            }
            sightings = dealer.map("tiles", &near, |tile| tile.search(self, &targets))?;
        }
        targets = self.round(dealer, &targets, CUT, false, &finds)?;

        let [after, left] = self.record.energy();
        finds.unexplained =
            if left > 0.0 { (left / (left + before - after).max(excess)).min(1.0) } else { 0.0 };
        let all = dealer.map("errors", &self.groups(&targets), |group| self.appraise(group))?;
        let (inside, beyond): (Vec<_>, Vec<_>) = all
            .into_iter()
            .flatten()
            .partition(|it| holds(region, it.target.place(), self.paths.wavelength));
        (finds.targets, finds.beyond) = (inside, beyond.into_iter().map(|it| it.target).collect());
        finds.targets.sort_by(|a, b| b.target.strength.abs().total_cmp(&a.target.strength.abs()));
        let is_unfitted =
            |view: &View| targets.iter().all(|it| view.cells(it.place()).norm() > 2.0 * TOGETHER);
        let clean = finds.clean_echoes.iter().filter_map(|&at| self.view(at));
        finds.unfitted = clean.filter(is_unfitted).map(|view| view.at).collect();
        Ok(finds)
    }

    /// Collective. Returns whether the model has changed.
    fn learn(
        &mut self,
        dealer: &mut Dealer,
        sightings: &[Sighting],
        doubts: Doubts,
        finds: &mut Finds,
    ) -> Result<bool> {
        // One for each window, or a bright spot's own sidelobes would take every place.
        let (mut brightest, reach) = (Vec::<View>::new(), reach(self.paths.space));
        let spots = strongest_first(sightings.iter().flat_map(|it| &it.brightest));
        for spot in spots.iter().filter(|it| it.strength > RANGE_IN_WINDOW * spots[0].strength) {
            let is_apart = |old: &View| old.cells(spot.place()).component_div(&reach).norm() > 1.0;
            if brightest.len() < REFERENCES && brightest.iter().all(is_apart) {
                brightest.extend(self.view(spot.place()));
            }
        }
        let tried = dealer
            .map("references", &brightest, |it| Reference::near(self, it.at, doubts.width))?;
        let references: Vec<Reference> = tried.into_iter().flatten().collect();
        finds.clean_echoes = references.iter().map(|it| it.at.into()).collect();
        // A pair sends back a narrower beam than a point does, and so passes for wider elements.
        let widths = references.iter().map(|it| it.width.unwrap_or(0.0));
        finds.learnt_width = widths.reduce(f64::min).filter(|&width| width > 0.0);
        self.paths.element_width = finds.learnt_width.unwrap_or(self.paths.element_width);
        let best = references.iter().max_by(|a, b| a.merit.total_cmp(&b.merit));
        if let Some(best) = best.filter(|_| doubts.pulse) {
            (self.record.pulse, finds.has_learnt_pulse) = (best.pulse(&self.record), true);
        }
        Ok(finds.has_learnt_pulse || finds.learnt_width.is_some())
    }

    /// Collective. Fits and counts every group again.
    fn round(
        &mut self,
        dealer: &mut Dealer,
        targets: &[Target],
        cut: f64,
        may_add: bool,
        finds: &Finds,
    ) -> Result<Vec<Target>> {
        let fitted = dealer.map("fits", &self.groups(targets), |group| {
            let window = self.window(group)?;
            let mut fitter = Fitter::new(&window, self.paths.space.axes());
            let known = self.restored(&mut fitter, group);
            // What looks like a point in the traces themselves is kept even if it fits badly.
            let is_clean = |&at: &Place| are_together(window.view.cells(at));
            let cut = if finds.clean_echoes.iter().any(is_clean) { LENIENT_CUT } else { cut };
            let counted =
                fitter.count(&known, Rule { cut, trusts_pulse: self.trusts_pulse, may_add })?;
            let points = zip(counted.fit.points, counted.fit.strengths);
            let targets =
                points.map(|(cells, strength)| Target::new(window.view.place(cells), strength));
            Some((Vec::from_iter(targets), counted.is_pulse_right))
        })?;
        let (groups, verdicts): (Vec<_>, Vec<_>) = fitted.into_iter().flatten().unzip();
        let votes = |verdict| verdicts.iter().filter(|it| **it == Some(verdict)).count();
        self.trusts_pulse =
            !finds.has_learnt_pulse && votes(true) > 0 && 2 * votes(true) >= votes(false);
        let all = groups.concat();
        let kept: Vec<Target> = all
            .iter()
            .filter(|it| self.view(it.place()).is_some_and(|view| self.stands_out(it, &view, &all)))
            .copied()
            .collect();
        self.take_out(targets, -1.0);
        self.take_out(&kept, 1.0);
        Ok(kept)
    }

    pub fn view(&self, at: Place) -> Option<View> {
        View::new(&self.paths, &self.record, at)
    }

    fn window(&self, group: &[Target]) -> Option<Window<'_>> {
        let middle = group.iter().map(Target::place).sum::<Place>() / group.len() as f64;
        Some(Window::new(&self.paths, &self.record, self.view(middle)?, usize::MAX))
    }

    /// Puts a group's echoes back into its window, and gives its fit as it stands.
    fn restored(&self, fitter: &mut Fitter, group: &[Target]) -> Fit {
        let points: Vec<Place> =
            group.iter().map(|it| fitter.window.view.cells(it.place())).collect();
        let strengths: Vec<f64> = group.iter().map(|it| it.strength).collect();
        let model = fitter.model(&points, &strengths);
        zip(&mut fitter.data, model).for_each(|(value, own)| *value += own);
        fitter.set_floor(
            strengths.iter().fold(0.0, |most, it| it.abs().max(most)),
            self.trusts_pulse,
        );
        fitter.given(points, strengths)
    }

    /// So many `times` their echoes.
    fn take_out(&mut self, targets: &[Target], times: f64) {
        for some in targets.chunks(4 * BATCH) {
            let echo = |it: &Target| (self.paths.legs(it.place()), -times * it.strength);
            self.record.add(&some.par_iter().map(echo).collect::<Vec<_>>());
        }
    }

    /// The candidates, strongest first, that are neither seen twice nor lost beside a stronger target.
    fn distinct<'a>(
        &self,
        known: &[Target],
        candidates: impl Iterator<Item = &'a Target>,
    ) -> Vec<Target> {
        let mut all = known.to_vec();
        for candidate in strongest_first(candidates) {
            let Some(view) = self.view(candidate.place()) else { continue };
            let is_apart = all.iter().all(|old| view.cells(old.place()).norm() > 0.75 * APART);
            if is_apart && self.stands_out(&candidate, &view, &all) {
                all.push(candidate);
            }
        }
        all.split_off(known.len())
    }

    fn stands_out(&self, target: &Target, view: &View, others: &[Target]) -> bool {
        let reach = reach(self.paths.space);
        others.iter().all(|other| {
            let is_near = view.cells(other.place()).component_div(&reach).norm() < 1.0;
            target.strength.abs()
                >= other.strength.abs() * if is_near { RANGE_IN_WINDOW } else { RANGE }
        })
    }

    fn groups(&self, targets: &[Target]) -> Vec<Vec<Target>> {
        let (mut left, mut groups) = (strongest_first(targets.iter()), Vec::new());
        while let Some(first) = left.first().map(Target::place) {
            let view = self.view(first);
            let is_close = |it: &Target| {
                it.place() == first
                    || view.as_ref().is_some_and(|view| are_together(view.cells(it.place())))
            };
            let (group, rest) = left.into_iter().partition(is_close);
            groups.push(group);
            left = rest;
        }
        groups
    }
}

fn strongest_first<'a>(targets: impl Iterator<Item = &'a Target>) -> Vec<Target> {
    let mut all: Vec<Target> = targets.copied().collect();
    all.sort_by(|a, b| b.strength.abs().total_cmp(&a.strength.abs()));
    all
}

/// A region that is a line or a slice holds what lies within a quarter of a wavelength of it.
fn holds(region: &Grid, at: Place, wavelength: f64) -> bool {
    let outside = at - Place::from(region.nearest_inside(point(at)).coordinates());
    (0..3).all(|axis| {
        outside[axis].abs() <= if region.shape[axis] == 1 { 0.25 * wavelength } else { 0.0 }
    })
}
