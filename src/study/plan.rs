//! Plans every case before any work, so that a bad one is refused by name.

use std::collections::HashMap;

use toml::Value;

use super::axes::{Axes, Axis, Effect, LISTS};
use super::rig::Rig;
use super::variants::{METHOD, OWN, SEED, TOLERANCE, Variant, in_case, runnable, swept};
use crate::cluster::Cluster;
use crate::deck::{Deck, Entry};
use crate::error::{Error, Result};
use crate::experiment::{Grid, SAME_LENGTH};
use crate::imaging::Footprint;
use crate::methods::METHODS;
use crate::setup::keys::Keys;
use crate::setup::noise::Level;
use crate::setup::study::{REALISATIONS, StudySettings, TASK};
use crate::setup::{Experiment, advice};
use crate::signal::Band;
use crate::wave::Demand;

/// The cases' warnings beyond so many are left out.
const MOST_WARNINGS: usize = 12;

pub struct Study {
    deck: Deck,
    pub axes: Axes,
    pub levels: Vec<Option<Level>>,
    /// Variant `v` has the cases from `v * levels.len()`.
    pub variants: Vec<Variant>,
    /// The most, if there is a `precision`.
    pub realisations: usize,
    pub precision: Option<f64>,
    tolerance: Option<f64>,
    /// The gap of the design question, and the share of realisations that must split a gap.
    pub stated_gap: Option<f64>,
    pub reliability: f64,
    /// The first case's.
    pub band: Band,
    pub grids: Vec<Grid>,
    /// Of the neediest.
    pub footprint: Footprint,
}

/// Whether a deck is a study that goes beyond what the task's own method has a shorter way to do.
pub fn is_wanted(deck: &Deck) -> bool {
    let (Keys { task, image, noise, .. }, StudySettings { noise: own, sweep }) =
        (deck.settings(), deck.settings());
    let kinds: [&Entry; 3] = [&noise.amplitude, &noise.file, &noise.coherent.entry];
    let aims: [&Entry; 5] =
        [&sweep, &own.precision, &own.gap_axes, &own.tolerance, &own.design.entry];
    task.peek().as_deref() == Some(TASK)
        && (kinds.iter().chain(&aims).chain(&noise.errors()).any(|key| key.is_set())
            || image.method.peek().is_some_and(|name| METHODS.first_of(TASK).name != Some(&name)))
}

impl Study {
    /// Also gives the first case's experiment.
    pub fn of(settings: StudySettings, deck: &Deck) -> Result<(Experiment, Self)> {
        let (keys, noise): (Keys, _) = (deck.settings(), &settings.noise);
        if noise.locate.get() == Some(true) {
            let cure = "Remove it, and add \"locate\" to \"image.method\" under [sweep]";
            return Err(noise.locate.refuse("in this study each method has its own cases", cure));
        }
        if keys.parallel.ranks_per_shot.unless_word().is_some_and(|ranks| ranks > 1) {
            keys.parallel
                .ranks_per_shot
                .warn("one rank makes a whole sample, so the others repeat it");
        }
        let axes = Axes::load(&settings, deck)?;
        let mut study = Self {
            deck: deck.clone(),
            levels: axes.levels(),
            axes,
            variants: Vec::new(),
            realisations: 0,
            precision: noise.precision.get(),
            tolerance: noise.tolerance.get(),
            stated_gap: noise.design.gap.get(),
            reliability: noise.design.share.get().unwrap_or(0.8),
            band: Band { low: 0.0, high: 0.0 },
            grids: Vec::new(),
            footprint: Footprint::default(),
        };
        let experiment = study.plan_variants(&keys.task)?;
        let is_random = study.is_random();
        study.realisations = noise.realisations.or(if is_random { REALISATIONS } else { 1 });
        study.refuse_idle_axes()?;
        if study.stated_gap.is_some() && !study.variants.iter().any(|it| study.has_stated_gap(it)) {
            let cure = "Give [truth] one target, for the study to split, or two that far apart";
            return Err(noise.design.gap.refuse("no case has this gap", cure));
        }
        // Each sample's own key tells it from any other, so the study may grow in its folder.
        let free =
            Vec::from_iter(OWN.into_iter().chain(LISTS).chain(["title", "parallel", "format"]));
        deck.reading.pin_all_but(&free);
        let read = ["task", METHOD, "image.measure"].into_iter();
        read.chain(free).chain(study.swept_keys()).for_each(|key| deck.reading.take(key));
        Ok((experiment, study))
    }

    /// `cluster` is one rank.
    pub fn rig(&self, variant: usize, cluster: &Cluster) -> Result<Rig> {
        let case = variant * self.levels.len();
        self.rig_of(&swept(&self.deck, &self.axes, case)?, case, cluster)
    }

    pub fn variant(&self, case: usize) -> &Variant {
        &self.variants[case / self.levels.len()]
    }

    /// `None` leaves the noise as the deck has it.
    pub fn level(&self, case: usize) -> Option<Level> {
        self.levels[case % self.levels.len()]
    }

    /// The first case that has the same samples.
    pub fn original(&self, case: usize) -> usize {
        self.variant(case).first * self.levels.len() + case % self.levels.len()
    }

    /// Whether it draws nothing at random, so that its first sample stands for all.
    pub fn is_fixed(&self, case: usize) -> bool {
        let variant = self.variant(case);
        let level = self.level(case).or(variant.level);
        !variant.has_errors && level.is_none_or(|level| level.value() == 0.0)
    }

    fn is_random(&self) -> bool {
        !(0..self.axes.cases()).all(|case| self.is_fixed(case))
    }

    /// The variants that are run, with those of the same traces side by side.
    pub fn distinct(&self) -> Vec<usize> {
        let mut all =
            Vec::from_iter((0..self.variants.len()).filter(|&it| self.variants[it].first == it));
        all.sort_by_key(|&variant| self.variants[variant].data);
        all
    }

    pub fn has_stated_gap(&self, variant: &Variant) -> bool {
        let is_near = |(gap, stated): (f64, f64)| (gap - stated).abs() <= SAME_LENGTH * stated;
        variant.gap.zip(self.stated_gap).is_some_and(is_near)
    }

    fn rig_of(&self, swept: &Deck, case: usize, cluster: &Cluster) -> Result<Rig> {
        let error = self.axes.of(Effect::VelocityError, case);
        let error = error.and_then(|(axis, at)| axis.lead().number(at)).unwrap_or(0.0);
        let tolerance = swept.settings::<StudySettings>().noise.tolerance.peek().or(self.tolerance);
        Rig::new(runnable(swept, &self.axes, case)?, cluster, error, tolerance)
    }

    fn swept_keys(&self) -> Vec<&str> {
        let axes = self.axes.0.iter().filter(|axis| axis.effect == Effect::Keys);
        axes.flat_map(|axis| &axis.columns).map(|column| &*column.name).collect()
    }

    /// Gives the first experiment. `task` gets the warnings.
    fn plan_variants(&mut self, task: &Entry) -> Result<Experiment> {
        let (cluster, mut firsts) = (Cluster::alone(), HashMap::new());
        let mut first = None;
        for case in (0..self.axes.cases()).step_by(self.levels.len()) {
            let planned = swept(&self.deck, &self.axes, case)
                .and_then(|deck| Ok((self.rig_of(&deck, case, &cluster)?, deck)));
            let (rig, deck) = planned.map_err(|error| in_case(error, &self.axes, case))?;
            self.show_values(&deck, case);
            self.deck.reading.adopt(&rig.deck.reading, &self.swept_keys());
            let (heeds, [key, data]) = (self.heeded(&rig, case), rig.hashes());
            let mut warnings = rig.deck.reading.warnings();
            let (outline, experiment) = (rig.method.outline(), &rig.experiment);
            // This reads keys that the method may not, so it comes after all that asks which it does.
            let (bound, bytes) = rig.bound_plan(data).unzip();
            let footprint =
                rig.demand(bytes.unwrap_or(0)).map_err(|it| in_case(it, &self.axes, case))?;
            warnings.extend(advice::warnings(experiment, outline.band, footprint.stepping));
            task.pass_on(
                warnings
                    .into_iter()
                    .take(MOST_WARNINGS.saturating_sub(self.deck.reading.warnings().len())),
            );
            self.footprint.whole =
                self.footprint.whole.then(Demand { updates: 0, ..footprint.whole });
            self.footprint.beside_solver =
                self.footprint.beside_solver.max(footprint.beside_solver);
            let points = outline.grids.iter().map(Grid::nodes).sum::<usize>().max(1);
            self.variants.push(Variant {
                key,
                first: *firsts.entry(key).or_insert(self.variants.len()),
                data,
                bound,
                gap: rig.truth.gap(),
                level: rig.level,
                has_errors: rig.has_errors(),
                heeds,
                kind: rig.kind,
                work: (points * experiment.survey.traces()) as f64,
            });

            if first.is_none() {
                (self.band, self.grids) = (outline.band, outline.grids.into());
                first = Some(rig.experiment);
            }
        }
        Ok(first.expect("a study has a case"))
    }

    /// Takes a case's numbers from its checked `deck`, where they have lost their units.
    fn show_values(&mut self, deck: &Deck, case: usize) {
        for number in 0..self.axes.0.len() {
            let (at, axis) = (self.axes.index(case, number), &mut self.axes.0[number]);
            for column in axis.columns.iter_mut().filter(|_| axis.effect == Effect::Keys) {
                let is_numeric = |value: &&Value| {
                    let items = value.as_array().map_or(std::slice::from_ref(*value), |it| it);
                    items.iter().all(|item| item.is_float() || item.is_integer())
                };
                if let Some(value) = deck.reading.value(&column.name).filter(is_numeric) {
                    (column.shown[at], column.unit) =
                        (value.clone(), deck.reading.unit(&column.name));
                }
            }
        }
    }

    fn heeded(&self, rig: &Rig, case: usize) -> Vec<bool> {
        let heeds = |key: &str| {
            // The study may have made the method a task.
            is_for_scoring(key)
                || key == METHOD && rig.deck.reading.value(METHOD).is_none()
                || rig.deck.reading.heeds(key)
        };
        let axis = |axis: &Axis| match axis.effect {
            Effect::Keys => axis.columns.iter().any(|column| heeds(&column.name)),
            Effect::GapAxis => self.axes.of(Effect::Gap, case).is_some_and(|(_, at)| at > 0),
            _ => true,
        };
        self.axes.0.iter().map(axis).collect()
    }

    /// Each swept key must matter to some case, and so must each of its values.
    fn refuse_idle_axes(&self) -> Result<()> {
        let swept = self.axes.0.iter().enumerate().filter(|(_, axis)| axis.effect == Effect::Keys);
        for (number, axis) in swept {
            let refuse = |cause: String, cure| Err(Error::bad_input(&axis.place, cause, cure));
            let is_idle = |key: &&str| {
                !self.deck.reading.is_taken(key) && !is_for_scoring(key) && *key != METHOD
            };
            if axis.columns.iter().any(|it| it.name == SEED) && !self.is_random() {
                let cause = format!("no case draws anything at random, so `{SEED}` has no effect");
                return refuse(cause, "Remove it, or give some noise");
            }
            let idle = axis.columns.iter().map(|it| &*it.name).find(is_idle);
            let is_heeded = self.variants.iter().any(|variant| variant.heeds[number]);
            if let Some(key) = idle.or((!is_heeded).then_some(&axis.lead().name)) {
                let cause = format!("no case of the study uses `{key}`, so it has no effect");
                return refuse(cause, "Remove it, or sweep a method that takes it");
            }
            // The keys of every variant that has each value.
            let mut keys = vec![Vec::new(); axis.len()];
            for (variant, Variant { key, .. }) in self.variants.iter().enumerate() {
                keys[self.axes.index(variant * self.levels.len(), number)].push(*key);
            }
            let mut seen = HashMap::new();
            for (at, keys) in keys.iter().enumerate() {
                if let Some(before) = seen.insert(keys, at) {
                    let [one, other] = [before, at].map(|at| &axis.lead().written[at]);
                    let cause =
                        format!("{one} and {other} give the same cases, so one has no effect");
                    return refuse(cause, "Remove one of the two");
                }
            }
        }
        Ok(())
    }
}

/// The study itself reads such a key, whatever the method.
fn is_for_scoring(key: &str) -> bool {
    key.starts_with("image.measure") || key == TOLERANCE
}
