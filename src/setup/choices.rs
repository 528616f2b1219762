//! What the setup chose by itself, for `check` to print, and a warning if a mute leaves little.

use super::data::Data;
use super::experiment::Experiment;
use super::keys::WaveletKeys;
use super::treatment;
use crate::deck::Reading;
use crate::digits::significant;
use crate::error::Result;
use crate::experiment::{Gather, Shot};
use crate::signal::{Treatment, mute_direct_wave};

/// A mute is judged by so many shots, and so many traces of each.
const SHOTS: usize = 8;
const TRACES: usize = 100;

/// A mute may take this share of the record unremarked, or more if the deck gives its velocity.
const MOST_MUTED: f64 = 2.0 / 3.0;
const MOST_MUTED_ON_PURPOSE: f64 = 0.9;

/// A heading and its text, for each choice.
pub fn lines(experiment: &Experiment, reading: &Reading) -> Result<Vec<(&'static str, String)>> {
    let Experiment { keys, data, survey, wavelet, .. } = experiment;
    let mut lines = Vec::new();
    for (key, what) in [
        ("medium.variable", "medium is"),
        ("truth.variable", "truth is"),
        ("data.variable", "traces are"),
    ] {
        lines.extend(
            reading.word(key).map(|name| ("array", format!("the {what} the file's {name:?}"))),
        );
    }
    if matches!(*keys.wavelet, WaveletKeys::Estimated(_)) {
        let (middle, peak) =
            (significant(wavelet.peak_time()), significant(wavelet.peak_frequency()));
        lines.push((
            "wavelet",
            format!("estimated from the traces: it peaks at {middle} s, and at {peak} Hz"),
        ));
    }
    if let Some((velocity, share)) = direct_mute(experiment) {
        let (velocity, share) = (significant(velocity), 100.0 * share);
        let text = format!(
            "the direct wave at {velocity} m/s, which takes {share:.0}% of the samples after the pulse"
        );
        lines.push(("mute", text));
    }
    if matches!(data, Data::Recorded { .. }) && keys.data.mute.is_set() {
        let mute = treatment::weighting(&keys.data, wavelet, survey)?.mute;
        let only = Treatment { mute, ..Treatment::default() };
        let share = muted(experiment, |ones, shot| only.apply(ones, shot, &survey.time));
        lines.push((
            "mute",
            format!("data.mute takes {:.0}% of the samples after the pulse", 100.0 * share),
        ));
    }
    Ok(lines)
}

pub fn wide_mute(experiment: &Experiment) -> Option<String> {
    let (key, (velocity, share)) = (&experiment.keys.data.mute_velocity, direct_mute(experiment)?);
    let most = if key.is_set() { MOST_MUTED_ON_PURPOSE } else { MOST_MUTED };
    (share > most).then(|| {
        format!(
            "{}: muting a direct wave of {} m/s takes {:.0}% of the samples after the pulse, and any echoes in them. If the wave is faster, give its velocity.",
            key.place(),
            significant(velocity),
            100.0 * share,
        )
    })
}

/// The velocity with which the direct wave is muted, and the share that this takes.
fn direct_mute(experiment: &Experiment) -> Option<(f64, f64)> {
    let Experiment { data, survey, wavelet, .. } = experiment;
    let velocity = data.mute_velocity()?;
    let mute = |ones: &mut Gather, shot: &Shot| {
        mute_direct_wave(ones, shot, &survey.time, wavelet, velocity)
    };
    Some((velocity, muted(experiment, mute)))
}

/// The share that `mute` takes of the samples that follow the pulse.
fn muted(
    Experiment { survey, wavelet, .. }: &Experiment,
    mute: impl Fn(&mut Gather, &Shot),
) -> f64 {
    let (time, ended) = (survey.time, wavelet.support().end);
    let first = (0..time.samples).find(|&sample| time.time(sample) >= ended).unwrap_or(0);
    let (mut left, mut all) = (0.0, 0.0);
    for shot in survey.shots.iter().step_by(survey.shots.len().div_ceil(SHOTS)) {
        for &receiver in shot.receivers.iter().step_by(shot.receivers.len().div_ceil(TRACES)) {
            let mut ones = Gather::ones((1, time.samples));
            mute(&mut ones, &Shot { source: shot.source, receivers: [receiver].into() });
            left += ones.iter().skip(first).map(|&weight| f64::from(weight)).sum::<f64>();
            all += (time.samples - first) as f64;
        }
    }
    1.0 - left / all
}
