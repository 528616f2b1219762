//! The traces that a method gets: read or modelled, without what it does not want, and with their noise.

use super::executor::{Executor, Modelled};
use crate::error::Result;
use crate::experiment::{Gather, Point, Shot};
use crate::setup::noise::AddedNoise;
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
}

impl<'a> Traces<'a> {
    /// Collective.
    pub fn prepare(executor: &Executor<'a>) -> Result<Self> {
        Self::muted(executor, None)
    }

    /// Collective. With no direct wave of the velocity `mute`, whatever the deck says.
    pub fn muted(executor: &Executor<'a>, mute: Option<f64>) -> Result<Self> {
        let experiment @ Experiment { solver, survey, needs, .. } = executor.experiment;
        let modelled =
            experiment.modeller()?.map(|it| executor.model("modelling", it)).transpose()?;
        let traces = Self { experiment, modelled, mute, deviation: 0.0 };
        executor.cluster().on_root(|| traces.warn())?;
        let Some(AddedNoise { sigma, .. }) = experiment.noise else { return Ok(traces) };
        let largest = match (experiment.data.truth(), needs.field, needs.role) {
            (Some(truth), Field::Total, Role::Models | Role::Inverts) => {
                let scattered =
                    executor.model("scattering", truth.scattered_field(solver, survey.time)?)?;
                largest_amplitude(executor, |shot| scattered.gather(shot))?
            }
            _ => largest_amplitude(executor, |shot| traces.noiseless(shot))?,
        };
        Ok(Self { deviation: (sigma * largest) as f32, ..traces })
    }

    pub fn gather(&self, shot: usize) -> Result<Gather> {
        let mut gather = self.noiseless(shot)?;
        if let Some(AddedNoise { noise, .. }) = self.experiment.noise {
            gather.scaled_add(self.deviation, &noise.gather(&self.experiment.survey, 0, shot));
        }
        Ok(gather)
    }

    /// Of traces that hold nothing, or mostly what a subtraction has left of the direct wave.
    fn warn(&self) -> Result<()> {
        let Experiment { keys, data, survey, .. } = self.experiment;
        if let (DirectWave::Subtract, Some(direct)) = (data.direct_wave(), &self.modelled) {
            let number = survey.shots.len() / 2;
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
        let Experiment { survey, wavelet, data, .. } = self.experiment;
        let shot = &survey.shots[number];
        let modelled =
            self.modelled.as_ref().map(|modelled| modelled.gather(number)).transpose()?;
        let mut gather = match (data, modelled) {
            (Data::Recorded { recording, .. }, None) => recording.gather(number)?,
            (Data::Recorded { recording, .. }, Some(direct)) => {
                let mut gather = recording.gather(number)? - direct;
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

/// A warning if traces that are said to have no direct wave seem to have one.
pub fn stray_direct_wave(experiment: &Experiment) -> Result<Option<String>> {
    let Experiment { keys, data, survey, .. } = experiment;
    let Data::Recorded { recording, direct_wave: DirectWave::Absent } = data else {
        return Ok(None);
    };
    let number = survey.shots.len() / 2;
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
