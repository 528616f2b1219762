//! The traces that a method gets: read or modelled, without what it does not want, and with their noise.

use std::sync::Arc;

use super::executor::{Executor, Modelled};
use super::memo::Basis;
use super::station_errors::{StationErrors, remodeller};
use crate::error::Result;
use crate::experiment::{Gather, Point, Shot};
use crate::setup::noise::{AddedNoise, Level};
use crate::setup::{Data, DirectWave, Experiment, Field, Role};
use crate::signal::mute_direct_wave;

/// A receiver within this many wavelengths of its source counts as on it.
const ON_SOURCE: f64 = 0.02;
/// Scattered traces have no more than this share of their energy at the direct wave's time.
const MOST_DIRECT: f64 = 0.9;
/// A subtraction may leave this share there, or this share of the energy of the wave that it took.
const MOST_LEFT: f64 = 0.5;
const MATCHED: f64 = 1e-4;

pub struct Traces<'a> {
    experiment: &'a Experiment,
    /// The traces themselves, or the direct wave that is taken from recorded ones.
    modelled: Option<Modelled<'a>>,
    /// The velocity of a mute that the method adds to the deck's.
    mute: Option<f64>,
    /// Of the noise, in the units of the traces.
    deviation: f32,
    errors: Option<StationErrors>,
    /// Each shot before any noise or error, if a study would else read it again for every sample.
    held: Option<Arc<[Gather]>>,
}

impl<'a> Traces<'a> {
    /// Collective.
    pub fn prepare(executor: &Executor<'a>) -> Result<Self> {
        Self::muted(executor, None)
    }

    /// Collective. With no direct wave of the velocity `mute`, whatever the deck says.
    pub fn muted(executor: &Executor<'a>, mute: Option<f64>) -> Result<Self> {
        let experiment @ Experiment { survey, needs, .. } = executor.experiment;
        let modelled = || executor.model_once((Basis::Data, "modelling"), || experiment.modeller());
        let bare = |modelled| Self {
            experiment,
            modelled,
            mute,
            deviation: 0.0,
            errors: None,
            held: None,
        };
        let (mut traces, name) = (bare(None), &format!("traces muted at {mute:?}"));
        let remodelled = experiment.noise.as_ref().filter(|added| added.remodels());
        traces.modelled = match remodelled {
            Some(added) => executor.model_once((Basis::Realisation, "remodelling"), || {
                remodeller(experiment, added).map(Some)
            })?,
            None => modelled()?,
        };
        if executor.memo.is_none() {
            executor.cluster().on_root(|| traces.warn())?;
        } else if experiment.data.truth().is_none() {
            let read = || (0..survey.shots.len()).map(|shot| traces.noiseless(shot)).collect();
            traces.held = Some(executor.once((Basis::Data, name), read)?);
        }
        let Some(added) = &experiment.noise else { return Ok(traces) };
        let largest = || match (experiment.data.truth(), needs.field, needs.role) {
            (Some(truth), Field::Total, Role::Models | Role::Inverts) => {
                let scattered = executor
                    .model("scattering", experiment.field(truth, Field::Scattered, survey.time)?)?;
                largest_amplitude(executor, |shot| scattered.gather(shot))
            }
            _ => {
                let exact = remodelled.map(|_| modelled().map(bare)).transpose()?;
                largest_amplitude(executor, |shot| {
                    exact.as_ref().unwrap_or(&traces).noiseless(shot)
                })
            }
        };
        let deviation = deviation(executor, added.level, name, largest)? as f32;
        Ok(Self { deviation, errors: StationErrors::drawn(experiment), ..traces })
    }

    pub fn gather(&self, shot: usize) -> Result<Gather> {
        self.in_frame(0, shot)
    }

    /// Of a file that repeats its survey. Each frame has noise of its own.
    pub fn in_frame(&self, frame: usize, shot: usize) -> Result<Gather> {
        let (mut gather, survey) = (self.noiseless_in(frame, shot)?, &self.experiment.survey);
        let Some(added) = &self.experiment.noise else { return Ok(gather) };
        if added.is_alone {
            gather.fill(0.0);
        } else if let Some(errors) = &self.errors {
            errors.apply(&mut gather, survey, shot);
        }
        if self.deviation != 0.0 {
            let drawn = self.experiment.drawn() * self.experiment.acquisition.frames.max(1) + frame;
            gather.scaled_add(self.deviation, &added.gather(survey, drawn, shot));
        }
        Ok(gather)
    }

    /// Of traces that hold nothing, or mostly what a subtraction has left of the direct wave.
    fn warn(&self) -> Result<()> {
        let Experiment { keys, data, survey, .. } = self.experiment;
        if let (DirectWave::Subtract, Some(direct)) = (data.direct_wave(), &self.modelled) {
            let number = live_shot(self.experiment)?;
            let [early, whole] = energies(self.noiseless(number)?, number, self.experiment)?;
            let [subtracted, _] = energies(direct.gather(number)?, number, self.experiment)?;
            if early > MOST_LEFT * whole && early > MATCHED * subtracted {
                keys.data.direct_wave.warn(format!(
                    "after the subtraction, {:.0}% of the energy of shot {} still comes with the direct wave. Unless the targets lie between \
                     the stations, the medium or the pulse is not that of the traces, and what is left will image as a blob. Use \"mute\"",
                    100.0 * early / whole,
                    number + 1,
                ));
            }
        }
        for shot in 0..survey.shots.len() {
            if self.noiseless(shot)?.iter().any(|&value| value != 0.0) {
                return Ok(());
            }
        }
        match data {
            Data::Recorded { .. } => keys.data.file.warn(
                "every trace is zero, as it is read or once it is muted, so the results are empty",
            ),
            _ => keys.survey.duration.warn(
                "every modelled trace is zero, so the results are empty. Nothing scatters, or nothing arrives within the record",
            ),
        }
        Ok(())
    }

    fn noiseless(&self, number: usize) -> Result<Gather> {
        self.noiseless_in(0, number)
    }

    fn noiseless_in(&self, frame: usize, number: usize) -> Result<Gather> {
        if let Some(held) = self.held.as_ref().filter(|_| frame == 0) {
            return Ok(held[number].clone());
        }
        let Experiment { survey, wavelet, data, .. } = self.experiment;
        let shot = &survey.shots[number];
        let modelled =
            self.modelled.as_ref().map(|modelled| modelled.gather(number)).transpose()?;
        let mut gather = match (data, modelled) {
            (Data::Recorded { recording, .. }, None) => recording.in_frame(frame, number)?,
            (Data::Recorded { recording, .. }, Some(direct)) => {
                let mut gather = recording.in_frame(frame, number)? - direct;
                mute_at_the_source(&mut gather, shot, self.experiment);
                gather
            }
            (_, modelled) => modelled.expect("the data are traces"),
        };
        for velocity in data.mute_velocity().into_iter().chain(self.mute) {
            mute_direct_wave(&mut gather, shot, &survey.time, wavelet, velocity);
        }
        Ok(gather)
    }
}

/// Collective. The noise's RMS in the units of the traces, which have this `name`. `largest` gives
/// what a sigma is relative to, which a study also records for an amplitude.
pub fn deviation(
    executor: &Executor,
    level: Level,
    name: &str,
    largest: impl FnOnce() -> Result<f64>,
) -> Result<f64> {
    if !level.is_relative() && executor.memo.is_none() {
        return Ok(level.value());
    }
    let largest = executor.once((Basis::Data, &format!("largest of the {name}")), largest)?;
    executor.memo.inspect(|memo| memo.largest.set(largest));
    Ok(level.both(largest)[1])
}

/// Collective. Over the whole survey.
pub fn largest_amplitude(
    executor: &Executor,
    gather: impl Fn(usize) -> Result<Gather>,
) -> Result<f64> {
    let cluster = executor.cluster();
    let mut own = (cluster.rank()..executor.experiment.survey.shots.len()).step_by(cluster.ranks());
    let largest = own.try_fold(0.0_f32, |largest, shot| {
        Ok(gather(shot)?.fold(largest, |largest, value| largest.max(value.abs())))
    });
    Ok(cluster.largest(cluster.agree(largest)?.into()))
}

/// On its source, a receiver hears a direct wave that no solver can match, since it is infinite.
fn mute_at_the_source(gather: &mut Gather, shot: &Shot, experiment: &Experiment) {
    let (Experiment { survey, wavelet, .. }, velocity) = (experiment, experiment.solver.slowest());
    let is_on_source = |receiver: &Point| {
        shot.source.distance(*receiver) * wavelet.peak_frequency() < ON_SOURCE * velocity
    };
    if shot.receivers.iter().any(is_on_source) {
        let mut muted = gather.clone();
        mute_direct_wave(&mut muted, shot, &survey.time, wavelet, velocity);
        for (row, _) in shot.receivers.iter().enumerate().filter(|(_, at)| is_on_source(at)) {
            gather.row_mut(row).assign(&muted.row(row));
        }
    }
}

/// What a shot's gather holds until the direct wave has passed, and in all.
fn energies(mut gather: Gather, number: usize, experiment: &Experiment) -> Result<[f64; 2]> {
    let Experiment { assumed, survey, wavelet, .. } = experiment;
    let shot = &survey.shots[number];
    let velocity = assumed.slowest_under(|| shot.receivers.iter().copied().chain([shot.source]))?;
    let energy =
        |gather: &Gather| gather.iter().map(|&value| f64::from(value).powi(2)).sum::<f64>();
    let whole = energy(&gather);
    mute_direct_wave(&mut gather, shot, &survey.time, wavelet, velocity);
    Ok([whole - energy(&gather), whole])
}

/// The shot by which to judge the recorded ones: the middle one, unless that is dead.
fn live_shot(Experiment { data, survey, .. }: &Experiment) -> Result<usize> {
    let sampled = survey.sampled_shots();
    if let Data::Recorded { recording, .. } = data {
        for &shot in &sampled {
            if recording.gather(shot)?.iter().any(|&value| value != 0.0) {
                return Ok(shot);
            }
        }
    }
    Ok(sampled[0])
}

/// For the plan of a method that can make nothing of blank traces, so that `check` refuses them too.
pub fn refuse_blank(experiment: &Experiment) -> Result<()> {
    let Experiment { keys, data, survey, wavelet, noise, .. } = experiment;
    let Data::Recorded { recording, direct_wave } = data else { return Ok(()) };
    let is_loud = |added: &AddedNoise| !added.level.is_relative() && added.level.value() > 0.0;
    if *direct_wave == DirectWave::Subtract || noise.as_ref().is_some_and(is_loud) {
        return Ok(());
    }
    for (number, shot) in survey.shots.iter().enumerate() {
        let mut gather = recording.gather(number)?;
        if let Some(velocity) = data.mute_velocity() {
            mute_direct_wave(&mut gather, shot, &survey.time, wavelet, velocity);
        }
        if gather.iter().any(|&value| value != 0.0) {
            return Ok(());
        }
    }
    let cure = "Check the file, that the record is long enough, and that no mute has emptied it";
    Err(keys.data.file.refuse("every trace is zero, as it is read or once it is muted", cure))
}

/// A warning if traces that are said to have no direct wave seem to have one.
pub fn stray_direct_wave(experiment: &Experiment) -> Result<Option<String>> {
    let Experiment { keys, data, .. } = experiment;
    let Data::Recorded { recording, direct_wave: DirectWave::Absent } = data else {
        return Ok(None);
    };
    let number = live_shot(experiment)?;
    let [early, whole] = energies(recording.gather(number)?, number, experiment)?;
    let share = early / whole;
    Ok((share > MOST_DIRECT).then(|| {
        format!(
            "{}: {:.0}% of the energy of shot {} comes with the direct wave, which will swamp the image. Set it to \"mute\" or \"subtract\".",
            keys.data.direct_wave.place(),
            100.0 * share,
            number + 1,
        )
    }))
}
