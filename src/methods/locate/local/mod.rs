//! Finds and fits points among reflectors, each in a small window of the image.
//!
//! The echoes of all known targets are taken out of the traces. Each group of close targets is then
//! put back into its own window, and fitted and counted there, apart from all the rest. A few such
//! rounds settle, as the major cycles of CLEAN do. Windows are dealt to the ranks.

mod appraisal;
mod count;
mod dealer;
mod elements;
mod fit;
mod pair_search;
pub mod paths;
mod pulse;
mod pulse_shape;
pub mod record;
pub mod stations;
mod tiles;
pub mod view;
mod wall;
pub mod window;

use std::iter::zip;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::experiment::Grid;
use crate::imaging::Executor;
use crate::signal::quantile;
use crate::wave::stopwatch::{once, timed};
pub use appraisal::Appraisal;
use count::{CUT, Rule, TOGETHER, Trust, are_together};
use dealer::Dealer;
use fit::{Fit, Fitter};
use paths::{Paths, Place, point};
use record::Record;
use tiles::{APART, Tile};
use view::{View, reach};
use window::{Detail, FAIR, FINE, ROUGH, Window};

const MOST_SEARCHES: usize = 4;
const PULSE_ROUNDS: usize = 3;
/// So many lone targets are enough to show the model's error.
const FEWEST_LONE: usize = 4;
/// Keeps a candidate while its neighbours are still rough.
const LENIENT_CUT: f64 = 1.3;
/// A target must have this share of the strength of any other in its window, and of any other at all.
/// Weaker ones cannot be told from the errors of the stronger's model.
const RANGE_IN_WINDOW: f64 = 0.1;
const RANGE: f64 = 0.02;
/// Points are still followed down to this share of those limits, so that a warning can name them.
const FAINT: f64 = 0.3;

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

#[derive(Clone, Copy)]
enum Round {
    /// Only moves the targets, or drops them.
    Placing,
    Rough,
    Lenient,
    Strict,
    Last,
}

pub struct Scene {
    pub paths: Paths,
    pub record: Record,
    trust: Trust,
}

/// What is to be learnt, if an echo is fit for it.
pub struct Doubts {
    /// Whether to learn the pulse even if it seems about right.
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
    /// Those within it that are too weak beside another, strongest first.
    pub faint: Vec<Target>,
    /// Of the energy that stands above the noise, the share that the targets leave.
    pub unexplained: f64,
    /// The brightest places that are dark to every side.
    spots: Vec<Place>,
    pub has_learnt_pulse: bool,
    pub learnt_width: Option<f64>,
    /// The spots at which no target was found.
    pub unfitted: Vec<Place>,
}

impl Scene {
    pub fn new(paths: Paths, record: Record) -> Self {
        Self { paths, record, trust: Trust::new(false, None) }
    }

    /// Collective. It leaves the record without the targets' echoes.
    pub fn locate(&mut self, executor: &Executor, region: &Grid, doubts: Doubts) -> Result<Finds> {
        let (dealer, mut finds) = (&mut Dealer::new(executor), Finds::default());
        let whole = Tile::over(region);
        let mut tiles = whole.cut(&self.paths, &self.record);
        let mut sightings = dealer.map("tiles", &tiles, |tile| tile.search(self, &[]))?;
        (finds.spots, finds.learnt_width) = self.learn_width(dealer, &sightings, doubts.width)?;
        if finds.learnt_width.is_some() {
            tiles = whole.cut(&self.paths, &self.record);
            sightings = dealer.map("tiles", &tiles, |tile| tile.search(self, &[]))?;
        }

        let [before, excess] = self.record.energy();
        let mut targets = Vec::new();
        for search in 1..=MOST_SEARCHES {
            let new = self.distinct(&targets, sightings.iter().flat_map(|it| &it.candidates));
            self.take_out(&new, 1.0);
            let (known, had_pulse) = (targets.clone(), finds.has_learnt_pulse);
            targets =
                self.settle(dealer, [targets, new].concat(), search, doubts.pulse, &mut finds)?;
            let mut again = Vec::from_iter(&tiles);
            if finds.has_learnt_pulse == had_pulse {
                again = self.near_new_targets(&tiles, &known, &targets);
            }
            if again.is_empty() || search == MOST_SEARCHES {
                break;
            }
            sightings = dealer.map("tiles", &again, |tile| tile.search(self, &targets))?;
        }
        targets = self.round(dealer, &targets, Round::Last, &finds)?;

        let [after, left] = self.record.energy();
        finds.unexplained =
            if left > 0.0 { (left / (left + before - after).max(excess)).min(1.0) } else { 0.0 };
        let all = dealer.map("errors", &self.groups(&targets), |group| self.appraise(group))?;
        let is_clear = |it: &Target| {
            self.view(it.place()).is_some_and(|view| self.stands_out(it, &view, &targets, 1.0))
        };
        let (clear, faint): (Vec<_>, Vec<_>) =
            all.into_iter().flatten().partition(|it| is_clear(&it.target));
        finds.faint = strongest_first(faint.iter().map(|it| &it.target));
        finds.faint.retain(|it| holds(region, it.place(), self.paths.wavelength));
        let (inside, beyond): (Vec<_>, Vec<_>) = clear
            .into_iter()
            .partition(|it| holds(region, it.target.place(), self.paths.wavelength));
        (finds.targets, finds.beyond) = (inside, beyond.into_iter().map(|it| it.target).collect());
        finds.targets.sort_by(|a, b| b.target.strength.abs().total_cmp(&a.target.strength.abs()));
        let is_unfitted =
            |view: &View| targets.iter().all(|it| view.cells(it.place()).norm() > 2.0 * TOGETHER);
        let spots = finds.spots.iter().filter_map(|&at| self.view(at));
        finds.unfitted = spots.filter(is_unfitted).map(|view| view.at).collect();
        Ok(finds)
    }

    /// To search a region that holds so many `targets`, with so many `times` as many traces.
    pub fn seconds(
        &self,
        region: &Grid,
        (targets, learns_pulse): (usize, bool),
        times: f64,
    ) -> f64 {
        /// The tiles are searched once, and then again near each target, and each is fitted so often.
        const TILES_A_TARGET: f64 = 6.0;
        const FITS: f64 = 7.0;
        let (tiles, cutting) = timed(|| Tile::over(region).cut(&self.paths, &self.record));
        let Some(tile) = tiles.get(tiles.len() / 2) else { return times * cutting };
        let window =
            |detail| once(|| self.window(&[Target::new(tile.middle, 1.0)], detail).is_some());
        let (rough, fine) = (window(ROUGH), window(FINE));
        let fitting = (once(|| tile.search(self, &[])) - rough).max(0.0);
        let (all, targets) = (tiles.len() as f64, targets as f64);
        let fits = FITS + if learns_pulse { 2.0 * PULSE_ROUNDS as f64 } else { 0.0 };
        let searches = all + all.min(TILES_A_TARGET * targets);
        times * cutting
            + searches * (times * rough + fitting)
            + fits * targets * (times * fine + 4.0 * fitting)
    }

    /// Collective. The rounds that follow one search. After the first two, the pulse may be learnt.
    fn settle(
        &mut self,
        dealer: &mut Dealer,
        mut targets: Vec<Target>,
        search: usize,
        doubts_pulse: bool,
        finds: &mut Finds,
    ) -> Result<Vec<Target>> {
        let first = if search == 1 && doubts_pulse { Round::Placing } else { Round::Rough };
        targets = self.round(dealer, &targets, first, finds)?;
        for _ in 0..if search <= 2 { PULSE_ROUNDS } else { 0 } {
            let is_asked = doubts_pulse && !finds.has_learnt_pulse;
            if (self.trust.pulse && !is_asked)
                || !self.learn_pulse(dealer, &targets, is_asked, finds)?
            {
                break;
            }
            targets = self.round(dealer, &targets, Round::Placing, finds)?;
        }
        self.round(
            dealer,
            &targets,
            if search == 1 { Round::Lenient } else { Round::Strict },
            finds,
        )
    }

    /// Only where a target has been taken out can another have come into sight.
    fn near_new_targets<'a>(
        &self,
        tiles: &'a [Tile],
        known: &[Target],
        targets: &[Target],
    ) -> Vec<&'a Tile> {
        let is_new = |view: &View| !known.iter().any(|old| are_together(view.cells(old.place())));
        let (reach, mut is_near) = (reach(self.paths.space), vec![false; tiles.len()]);
        for view in targets.iter().filter_map(|it| self.view(it.place())).filter(is_new) {
            for (tile, is_near) in zip(tiles, &mut is_near) {
                *is_near |= view.cells(tile.middle).component_div(&reach).norm() < 1.1;
            }
        }
        zip(tiles, is_near).filter(|(_, is_near)| *is_near).map(|(tile, _)| tile).collect()
    }

    /// Collective. Fits and counts every group again.
    fn round(
        &mut self,
        dealer: &mut Dealer,
        targets: &[Target],
        round: Round,
        finds: &Finds,
    ) -> Result<Vec<Target>> {
        let (cut, may_add, detail) = match round {
            Round::Placing => (LENIENT_CUT, false, FAIR),
            Round::Rough => (LENIENT_CUT, true, FAIR),
            Round::Lenient => (LENIENT_CUT, true, FINE),
            Round::Strict => (CUT, true, FINE),
            Round::Last => (CUT, false, FINE),
        };
        let fitted = dealer.map("fits", &self.groups(targets), |group| {
            let window = self.window(group, detail)?;
            let mut fitter = Fitter::new(&window, self.paths.space.axes());
            let known = self.restored(&mut fitter, group);
            // A bright spot is kept even if it fits badly.
            let is_here = |&at: &Place| are_together(window.view.cells(at));
            let cut = if finds.spots.iter().any(is_here) { LENIENT_CUT } else { cut };
            let least_gap = self.paths.mimicked_gap();
            let counted =
                fitter.count(&known, Rule { cut, trust: self.trust, may_add, least_gap })?;
            let points = zip(counted.fit.points, counted.fit.strengths);
            let targets =
                points.map(|(cells, strength)| Target::new(window.view.place(cells), strength));
            Some((Vec::from_iter(targets), (counted.is_pulse_right, counted.error)))
        })?;
        let (groups, verdicts): (Vec<_>, Vec<_>) = fitted.into_iter().flatten().unzip();
        let votes = |verdict| verdicts.iter().filter(|it| it.0 == Some(verdict)).count();
        let errors = Vec::from_iter(verdicts.iter().filter_map(|it| it.1));
        self.trust = Trust::new(
            // A pulse that was learnt from few targets fits them whatever they are.
            votes(true) >= if finds.has_learnt_pulse { FEWEST_LONE } else { 2 }
                && 2 * votes(true) >= votes(false),
            (errors.len() >= FEWEST_LONE).then(|| quantile(errors, 0.5)).flatten(),
        );
        let all = groups.concat();
        let kept: Vec<Target> = all
            .par_iter()
            .filter(|it| {
                self.view(it.place()).is_some_and(|view| self.stands_out(it, &view, &all, FAINT))
            })
            .copied()
            .collect();
        self.take_out(targets, -1.0);
        self.take_out(&kept, 1.0);
        Ok(kept)
    }

    pub fn view(&self, at: Place) -> Option<View> {
        View::new(&self.paths, &self.record, at)
    }

    fn window(&self, group: &[Target], detail: Detail) -> Option<Window<'_>> {
        let middle = group.iter().map(Target::place).sum::<Place>() / group.len() as f64;
        Some(Window::new(&self.paths, &self.record, self.view(middle)?, detail))
    }

    /// Puts a group's echoes back into its window, and gives its fit as it stands.
    fn restored(&self, fitter: &mut Fitter, group: &[Target]) -> Fit {
        let points: Vec<Place> =
            group.iter().map(|it| fitter.window.view.cells(it.place())).collect();
        let strengths: Vec<f64> = group.iter().map(|it| it.strength).collect();
        let model = fitter.model(&points, &strengths);
        zip(&mut fitter.data, model).for_each(|(value, own)| *value += own);
        fitter.floor = self.trust.error * strengths.iter().fold(0.0, |most, it| it.abs().max(most));
        fitter.given(points, strengths)
    }

    /// So many `times` their echoes.
    fn take_out(&mut self, targets: &[Target], times: f64) {
        for some in targets.chunks(64) {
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
            if is_apart && self.stands_out(&candidate, &view, &all, FAINT) {
                all.push(candidate);
            }
        }
        all.split_off(known.len())
    }

    fn stands_out(&self, target: &Target, view: &View, others: &[Target], share: f64) -> bool {
        let reach = reach(self.paths.space);
        others.iter().all(|other| {
            let is_near = view.cells(other.place()).component_div(&reach).norm() < 1.0;
            target.strength.abs()
                >= share * other.strength.abs() * if is_near { RANGE_IN_WINDOW } else { RANGE }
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
