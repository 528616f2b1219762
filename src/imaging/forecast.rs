//! The time of the steps that methods share: counts of work, times rates from short trials of the real code.
//!
//! All are in seconds of one core.

use super::revision::Revision;
use super::solo::Solo;
use crate::cluster::{Contribution, Run};
use crate::digits::to_digits;
use crate::error::Result;
use crate::experiment::Shot;
use crate::setup::{Data, Experiment};
use crate::signal::mute_direct_wave;
use crate::wave::stopwatch::{sample, scrambled, scrambled_gather, seconds};
use crate::wave::{Condition, Migrator, Modeller};

/// Of a whole run.
#[derive(Clone, Copy, Default)]
pub struct Cost {
    pub seconds: f64,
    /// Whether some trial was given up, so that the truth is more.
    pub is_floor: bool,
    /// What the seconds take for granted of the data, as in "if no case stops early".
    pub proviso: Option<&'static str>,
    /// So many seconds more, on such a condition.
    pub further: Option<(f64, &'static str)>,
}

impl From<f64> for Cost {
    fn from(seconds: f64) -> Self {
        Self { seconds, ..Self::default() }
    }
}

impl Cost {
    pub fn plus(self, times: f64, other: Self) -> Self {
        let is_floor = self.is_floor || other.is_floor;
        Self { seconds: self.seconds + times * other.seconds, is_floor, ..self }
    }

    pub fn spoken(self) -> String {
        let about = if self.is_floor { "over" } else { "about" };
        let mut words =
            format!("{about} {} s in all on one core of this machine", to_digits(self.seconds, 2));
        words.extend(self.proviso.map(|proviso| format!(", {proviso}")));
        words.extend(self.further.map(|(more, case)| {
            format!("; {about} {} s {case}", to_digits(self.seconds + more, 2))
        }));
        words
    }
}

/// Of making the traces, if they are not just read.
pub fn modelling(experiment: &Experiment) -> Result<f64> {
    let Some(mut modeller) = experiment.modeller()? else { return Ok(0.0) };
    let remodels =
        experiment.noise.as_ref().is_some_and(|it| it.remodels() && it.level.is_relative());
    Ok(f64::from(1 + u8::from(remodels)) * modelled(&mut *modeller, &experiment.survey.shots)?)
}

/// Of any shots.
pub fn modelled(modeller: &mut dyn Modeller, shots: &[Shot]) -> Result<f64> {
    let middle = &shots[shots.len() / 2];
    let work = |shot: &Shot| match modeller.demand(shot, 1).updates {
        0 => (1 + shot.receivers.len()) as f64,
        updates => updates as f64,
    };
    let some = sample(shots, 5);
    let like_middle =
        shots.len() as f64 / some.len() as f64 * some.map(work).sum::<f64>() / work(middle);
    Ok(like_middle * modeller.seconds(middle)?)
}

/// Of getting every gather once, with its mute and its noise.
pub fn reading(Experiment { survey, data, noise, wavelet, .. }: &Experiment) -> f64 {
    let number = survey.shots.len() / 2;
    let shot = &survey.shots[number];
    let blank = scrambled_gather(shot.receivers.len(), survey.time.samples);
    let one = seconds(|| -> Result<_> {
        let mut gather = match data {
            Data::Recorded { recording, .. } => recording.gather(number)?,
            _ => blank.clone(),
        };
        if let Some(velocity) = data.mute_velocity() {
            mute_direct_wave(&mut gather, shot, &survey.time, wavelet, velocity);
        }
        noise.iter().for_each(|added| gather += &added.gather(survey, 0, number));
        Ok(gather)
    });
    one * survey.traces() as f64 / shot.receivers.len().max(1) as f64
}

/// Of adding so many values to exact sums.
pub fn summing(experiment: &Experiment, values: f64) -> f64 {
    const LENGTH: usize = 1 << 13;
    const ITEMS: usize = 16;
    let (solo, terms) = (Solo::alone(), Vec::from_iter((0..LENGTH).map(scrambled)));
    let term = || Contribution { runs: vec![Run { first: 0, scale: 1.0, values: terms.clone() }] };
    let sum = || {
        solo.execute(experiment, |it| {
            it.sum_over(("trial", Revision(0)), ITEMS, LENGTH, |_, _| Ok(term())).map(drop)
        })
    };
    values * seconds(sum) / (ITEMS * LENGTH) as f64
}

/// Of a first pass onto so many `points`, and of another that keeps its rays.
pub fn migration(
    experiment: &Experiment,
    mut migrator: Box<dyn Migrator>,
    condition: Option<&dyn Condition>,
    points: usize,
) -> Result<[f64; 2]> {
    let (survey, preparing) = (&experiment.survey, migrator.seconds_to_prepare(&experiment.survey));
    let sums =
        (survey.shots.len() * points) as f64 * (1 + condition.map_or(0, Condition::maps)) as f64;
    let pass =
        migrator.seconds(survey, condition)? + reading(experiment) + summing(experiment, sums);
    Ok([preparing + pass, pass])
}
