//! An inversion's passes over the survey. Each is a stage of the journal.

use std::borrow::Cow;

use ndarray::{Array1, Array2, Array3, Axis};

use super::misfit::Misfit;
use super::optimiser::comparison::{Comparison, Target};
use super::optimiser::{Evaluation, Problem, Shard};
use super::plan::Inversion;
use super::window::Window;
use crate::cluster::{Contribution, Kept, Run};
use crate::digits::significant;
use crate::error::Result;
use crate::experiment::{Gather, Point, TimeAxis, is_between};
use crate::imaging::revision::TRACES;
use crate::imaging::traces::{Traces, largest_amplitude};
use crate::imaging::{Executor, Revision};
use crate::signal::mute_direct_wave;
use crate::signal::profile::{peak, summit};
use crate::wave::{Born, Cells, Gathers, Model};

/// Of the passes, and of the checkpoints that are made from them.
const REVISION: Revision = Revision::new(0, &[TRACES]);

/// The pulse is moved until the traces lag by under this share of its period, at most so many times.
const ALIGNED: f64 = 0.005;
const ALIGNMENTS: usize = 5;

/// A mute may leave the model with none of the recorded arrivals. Then the lag is between two
/// different ones, so it counts only if the traces correlate this well at it.
const ALIKE: f64 = 0.5;

/// Traces that peak within so many powers of two of 1 have squares that single precision holds.
const ORDINARY: f64 = 30.0;

/// The traces to be fitted.
pub struct Observed<'a> {
    pub executor: &'a Executor<'a>,
    pub plan: &'a Inversion,
    pub traces: Traces<'a>,
    /// A power of two by which the traces are divided, if their size is not itself fitted.
    pub unit: f32,
    revision: Revision,
}

/// The misfit in one band.
pub struct Passes<'a> {
    pub observed: &'a Observed<'a>,
    pub comparison: Comparison,
    pub misfit: Misfit,
    pub born: Born,
    /// How much later than the deck's pulse `born` sends its own.
    pub delay: f64,
    /// Whether a move of the pulse was refused, since the traces were not alike.
    is_held: bool,
    is_muted: bool,
    targets: Kept,
    /// Of the data, by which every misfit is divided.
    pub energy: f64,
    /// The iteration's name in the journal, and its passes and solves so far.
    name: String,
    passes: usize,
    solves: usize,
}

/// How well one model fits.
pub struct Judged {
    pub misfit: f64,
    /// The wavelet that each shot was fitted with, indexed `[shot, time]`.
    pub wavelets: Array2<f64>,
    pub time: TimeAxis,
    /// By which the deck's pulse was moved before they were fitted.
    pub delay: f64,
}

/// What a shot makes of its modelled traces: a number to add up, and the adjoint source.
type Respond<'a> = &'a dyn Fn(&Comparison, usize, &Target, Gathers) -> (f64, Gather);

impl<'a> Observed<'a> {
    /// Collective.
    pub fn prepare(executor: &'a Executor, plan: &'a Inversion) -> Result<Self> {
        let (traces, mut unit) = (Traces::prepare(executor)?, 1.0);
        if plan.estimates_source() || !plan.is_waveform() {
            let power = largest_amplitude(executor, |shot| traces.gather(shot))?.log2().round();
            if power.is_finite() && power.abs() > ORDINARY {
                unit = 2_f32.powi(power.clamp(-126.0, 126.0) as i32);
            }
        }
        let shots = &executor.experiment.survey.shots;
        let is_in_order = ordinals(shots.iter().map(|shot| shot.source)).is_sorted()
            && shots.iter().all(|shot| shot.receivers.is_sorted_by_key(|at| at.coordinates()));
        let revision = Revision::new(u32::from(unit != 1.0) + u32::from(!is_in_order), &[REVISION]);
        Ok(Self { executor, plan, traces, unit, revision })
    }

    /// Collective. That of the checkpoints, which all follow from the first band's pulse in `start`.
    pub fn states_revision(&'a self, start: &[f32]) -> Result<Revision> {
        let checks_lag =
            self.plan.estimates_source() && self.plan.is_muted(self.executor.experiment, 0);
        Ok(if checks_lag { self.passes(0, start)?.revision() } else { self.revision })
    }

    /// Collective. For the band of `stage`, which began with the velocities `base`.
    pub fn passes(&'a self, stage: usize, base: &[f32]) -> Result<Passes<'a>> {
        let (executor, experiment) = (self.executor, self.executor.experiment);
        let (comparison, misfit) =
            (self.plan.comparison(experiment, stage), self.plan.stages[stage].misfit);
        let name = format!("band-{}", stage + 1);
        let targets =
            executor.keep((&name, self.revision), experiment.survey.shots.len(), |shot, _| {
                let mut both = self.unwindowed(shot, &comparison.time)?;
                let early = self.plan.stages[stage].is_on_first_arrivals;
                let early =
                    early.then(|| Window::on_first_arrivals(experiment, &self.plan.grid, shot));
                for window in self.plan.window.iter().chain(&early.transpose()?) {
                    both.iter_mut()
                        .for_each(|gather| window.apply(gather, &experiment.survey, shot));
                }
                let [recorded, weights] = both;
                let target = comparison.target(&recorded, weights);
                Ok(target.traces.into_iter().chain(target.weights).collect())
            })?;
        let energy =
            executor.sum((&format!("{name}.energy"), self.revision), 2, |shot, team| {
                let energy = misfit.energy(&comparison, &target(&targets, &comparison, shot)?);
                Ok(Contribution { runs: tally(0, energy).filter(|_| team.member() == 0).collect() })
            })?;
        let energy = total(&energy.everywhere(0..2));
        if energy == 0.0 {
            let band = self.plan.stages[stage].band;
            let [low, high] = [band.low, band.high].map(significant);
            let cause = format!("the traces that count hold nothing from {low} to {high} Hz");
            let cure = "Check the bands, invert.offsets, the mute and the record's length";
            return Err(self.plan.keys.bands.refuse(cause, cure));
        }
        let born = self.plan.born(executor, &comparison, base, 0.0);
        let mut passes = Passes {
            observed: self,
            comparison,
            misfit,
            born,
            delay: 0.0,
            is_held: false,
            is_muted: self.plan.is_muted(experiment, stage),
            targets,
            energy,
            name,
            passes: 0,
            solves: 0,
        };
        if self.plan.estimates_source() {
            passes.align(base)?;
        }
        Ok(passes)
    }

    /// A shot's recorded traces, and the weights that they bear on the axis `time`.
    pub fn unwindowed(&self, shot: usize, time: &TimeAxis) -> Result<[Gather; 2]> {
        Ok([self.traces.gather(shot)? / self.unit, self.weights(shot, time)])
    }

    fn weights(&self, number: usize, time: &TimeAxis) -> Gather {
        let (experiment, plan) = (self.executor.experiment, self.plan);
        let shot = &experiment.survey.shots[number];
        let counts = |receiver: usize| {
            is_between(shot.source.distance(shot.receivers[receiver]), plan.offsets)
        };
        let shape = (shot.receivers.len(), time.samples);
        let mut weights = Gather::from_shape_fn(shape, |(receiver, _)| f32::from(counts(receiver)));
        plan.weighting.apply(&mut weights, shot, time);
        if let Some(velocity) = experiment.data.mute_velocity() {
            mute_direct_wave(&mut weights, shot, time, &experiment.wavelet, velocity);
        }
        weights
    }
}

impl Passes<'_> {
    pub fn begin(&mut self, name: String) {
        (self.name, self.passes, self.solves) = (name, 0, 0);
    }

    /// Collective. What this member's solver needs of a model, from the `values` of its shard.
    pub fn held<'v>(&self, values: &'v [f32]) -> Cow<'v, [f32]> {
        let shard = self.shard();
        shard.fetch(values, |member| self.born.nodes(member, shard.team.members()))
    }

    pub fn target(&self, shot: usize) -> Result<Target> {
        target(&self.targets, &self.comparison, shot)
    }

    /// That of the stages which send the pulse as it was aligned.
    pub fn revision(&self) -> Revision {
        Revision::new(u32::from(self.is_held), &[self.observed.revision])
    }

    /// Collective. Moves the pulse to where the recorded traces have it. The record's ends and the
    /// mutes bias that lag towards zero, so it is measured again.
    fn align(&mut self, velocities: &[f32]) -> Result<()> {
        let Observed { executor: executor @ &Executor { experiment, memory, .. }, plan, .. } =
            *self.observed;
        let (comparison, lags) = (&self.comparison, Vec::from_iter(self.comparison.lags()));
        // With a mute, two more sums count the shots and add up their correlation coefficients.
        let length = lags.len() + if self.is_muted { 2 } else { 0 };
        let held = self.held(velocities);
        for round in 1..=ALIGNMENTS {
            let name = format!("{}.lag-{round}", self.name);
            let sums = executor.sum((&name, self.observed.revision), length, |shot, team| {
                let target = target(&self.targets, comparison, shot)?;
                let modelled =
                    self.born.traces(&experiment.survey.shots[shot], &held, memory, team)?;
                let (mut values, coefficient) = comparison.cross_correlation(&target, &modelled);
                let counts = team.member() == 0 && !values.is_empty();
                values.extend([1.0, coefficient as f32]);
                values.truncate(length);
                let run = Run { first: 0, scale: 1.0, values };
                Ok(Contribution { runs: Vec::from_iter(counts.then_some(run)) })
            })?;
            let mut correlation = sums.everywhere(0..length);
            let (tallies, correlation) =
                (correlation.split_off(lags.len()), Array1::from(correlation));
            let best = peak(correlation.view()).and_then(|top| summit(correlation.view(), top));
            let lag = best.map_or(0.0, |best| (lags[0] as f64 + best) * comparison.time.interval);
            if lag.abs() < ALIGNED / experiment.wavelet.peak_frequency() {
                break;
            }
            if let [shots, total] = tallies[..]
                && total < ALIKE * shots
            {
                self.is_held = true;
                if round == 1 {
                    plan.keys.source.warn(format!(
                        "the mute leaves too little of the model's traces in the recorded ones to time the pulse (they correlate at {:.2}), so it is \
                         not moved. Check wavelet.delay",
                        total / shots
                    ));
                }
                break;
            }
            self.delay += lag;
            self.born = plan.born(executor, comparison, velocities, self.delay);
        }
        Ok(())
    }

    /// For each shot, since [`Self::begin`].
    pub fn solves(&self) -> usize {
        self.solves
    }

    /// Collective. A noisy estimate of the Hessian's diagonal.
    pub fn illumination(&mut self, velocities: &[f32]) -> Result<Vec<f32>> {
        // The draws go by position, so that the order of the traces changes nothing.
        let shots = &self.observed.executor.experiment.survey.shots;
        let seeds = ordinals(shots.iter().map(|shot| shot.source));
        let misfit = self.misfit;
        let probe: Respond = &|comparison, shot, target, gathers| {
            let ordinals = ordinals(shots[shot].receivers.iter().copied());
            let white = comparison.probe(target, seeds[shot] as u64, &ordinals);
            (0.0, misfit.weigh(white, comparison, target, &gathers.total))
        };
        let squares = self.pass(Model { velocities, change: None }, 2, probe)?.gradient;
        Ok(squares.into_iter().map(|value| 0.5 * value).collect())
    }

    /// Collective. Only the root's answer is filled in.
    pub fn judge(mut self, name: &str, velocities: &[f32]) -> Result<Judged> {
        let executor @ &Executor { experiment, memory, .. } = self.observed.executor;
        let held = self.held(velocities);
        let (comparison, count) = (&self.comparison, experiment.survey.shots.len());
        let kept = executor.keep((name, self.revision()), count, |shot, team| {
            let target = target(&self.targets, comparison, shot)?;
            let modelled = self.born.traces(&experiment.survey.shots[shot], &held, memory, team)?;
            let source = self.misfit.source(comparison, &target, &modelled);
            let misfit = self.misfit.residual(comparison, &target, &modelled).0 / self.energy;
            let found =
                [vec![misfit], comparison.corrected(&source, &experiment.wavelet).1].concat();
            Ok(found.into_iter().map(|value| value as f32).collect())
        })?;
        let time = comparison.corrected(&comparison.given_source(), &experiment.wavelet).0;
        let (time, delay) = (TimeAxis { start: time.start + self.delay, ..time }, self.delay);
        let mut judged =
            Judged { misfit: 0.0, wavelets: Array2::zeros((count, time.samples)), time, delay };
        executor.cluster().on_root(|| {
            for (shot, mut wavelet) in judged.wavelets.rows_mut().into_iter().enumerate() {
                let found = kept.read(shot)?;
                judged.misfit += f64::from(found[0]);
                wavelet.iter_mut().zip(&found[1..]).for_each(|(slot, &value)| *slot = value.into());
                wavelet *= f64::from(self.observed.unit);
            }
            Ok(())
        })?;
        Ok(judged)
    }

    /// Collective. Sums the shots' numbers, and their migrations raised to a `power`, over the energy.
    fn pass(&mut self, model: Model, power: i32, respond: Respond) -> Result<Evaluation> {
        let executor @ &Executor { experiment, memory, .. } = self.observed.executor;
        self.passes += 1;
        self.solves += 2 + usize::from(model.change.is_some());
        let (velocities, change) =
            (self.held(model.velocities), model.change.map(|it| self.held(it)));
        let (model, shard) =
            (Model { velocities: &velocities, change: change.as_deref() }, self.shard());
        let whole = Cells::all(shard.shape);
        let (nodes, name) = (whole.count(), format!("{}.{}", self.name, self.passes));
        let sums = executor.sum((&name, self.revision()), nodes + 2, |shot, team| {
            let target = target(&self.targets, &self.comparison, shot)?;
            let (gathers, incident) =
                self.born.forward(&experiment.survey.shots[shot], model, memory, team)?;
            let (number, traces) = respond(&self.comparison, shot, &target, gathers);
            let is_finite = traces.iter().all(|value| value.is_finite());
            let made = is_finite.then(|| incident.adjoint(&traces)).transpose()?;
            let runs = made.map(|mut made| {
                made.values.iter_mut().for_each(|value| *value = value.powi(power));
                let run = Run {
                    first: 0,
                    scale: made.scale.powi(power) / self.energy,
                    values: made.values,
                };
                run.spread(made.nodes.runs_in(&whole))
            });
            let is_finite =
                |run: &Run| run.scale.is_finite() && run.values.iter().all(|it| it.is_finite());
            let runs = match runs.filter(|runs| runs.iter().all(is_finite)) {
                Some(runs) if team.member() > 0 => runs,
                Some(runs) => tally(nodes, number / self.energy).chain(runs).collect(),
                None => tally(nodes, f64::NAN).collect(),
            };
            Ok(Contribution { runs })
        })?;
        let mut gradient = sums.shared(&|member| shard.nodes_of(member));
        let is_finite =
            shard.total(|node| gradient[node].into()).is_finite() && self.energy.is_finite();
        let misfit = if is_finite { total(&sums.everywhere(nodes..nodes + 2)) } else { f64::NAN };
        if misfit.is_nan() {
            gradient.fill(f32::NAN);
        }
        Ok(Evaluation { misfit, gradient })
    }
}

impl<'a> Problem<'a> for Passes<'a> {
    fn shard(&self) -> Shard<'a> {
        self.observed.plan.shard(self.observed.executor)
    }

    fn evaluate(&mut self, velocities: &[f32]) -> Result<Evaluation> {
        let (is_total, misfit) = (self.observed.plan.is_waveform(), self.misfit);
        self.pass(Model { velocities, change: None }, 1, &|comparison, _, target, mut gathers| {
            if !is_total {
                // Least-squares migration fits the scattered field, of which it has none at first.
                gathers.total.fill(0.0);
            }
            misfit.residual(comparison, target, &gathers.total)
        })
    }

    fn hessian_times(&mut self, velocities: &[f32], change: &[f32]) -> Result<Vec<f32>> {
        let apply: Respond = &|comparison, _, target, Gathers { total, scattered }| {
            let scattered = scattered.expect("a change scatters");
            (0.0, comparison.hessian_times(target, &comparison.source(target, &total), &scattered))
        };
        Ok(self.pass(Model { velocities, change: Some(change) }, 1, apply)?.gradient)
    }
}

/// The number of each station, if they are counted along x, then y, then z.
fn ordinals(stations: impl Iterator<Item = Point>) -> Vec<usize> {
    let mut sorted = Vec::from_iter(stations.map(Point::coordinates).enumerate());
    sorted.sort_by(|one, other| one.1.partial_cmp(&other.1).expect("positions are finite"));
    let mut ordinals = vec![0; sorted.len()];
    sorted.iter().enumerate().for_each(|(ordinal, &(station, _))| ordinals[station] = ordinal);
    ordinals
}

fn target(targets: &Kept, comparison: &Comparison, shot: usize) -> Result<Target> {
    let (values, samples) = (targets.read(shot)?, comparison.time.samples);
    let both = Array3::from_shape_vec((2, values.len() / (2 * samples), samples), values);
    let both = both.expect("the journal is this run's");
    let [traces, weights] = [0, 1].map(|half| both.index_axis(Axis(0), half).to_owned());
    Ok(Target { traces, weights })
}

/// Adds `value` to the sum at `first`. Exact sums hold only finite numbers, so the next counts the others.
fn tally(first: usize, value: f64) -> impl Iterator<Item = Run> {
    let (first, scale) = if value.is_finite() { (first, value) } else { (first + 1, 1.0) };
    std::iter::once(Run { first, scale, values: vec![1.0] })
}

/// What [`tally`] added up.
fn total(sums: &[f64]) -> f64 {
    if sums[1] == 0.0 { sums[0] } else { f64::NAN }
}
