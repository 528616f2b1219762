//! `[noise]`.

use super::keys::{Keys, NoiseKeys};
use crate::deck::forms::Either;
use crate::digits::tidy;
use crate::error::Result;
use crate::experiment::TimeAxis;

#[derive(Clone, Copy)]
pub struct AddedNoise {
    /// The standard deviation, over the survey's largest scattered amplitude.
    pub sigma: f64,
    pub noise: Noise,
}
use crate::signal::Band;
use crate::signal::noise::Noise;

/// The noise that a task adds to its traces, if any.
pub fn added(
    Keys { noise: section, truth, .. }: &Keys,
    time: &TimeAxis,
) -> Result<Option<AddedNoise>> {
    // The seed also serves the jitter, so it may stand alone.
    if !section.is_set() || truth.jitter.is_set() && !section.sigma.is_set() {
        return Ok(None);
    }
    let what = "one number: the noise over the largest scattered amplitude";
    let Either::First(sigma) = section.sigma.need(what)? else {
        return Err(section.sigma.refuse("a list is for task \"noise-study\"", "Give one number"));
    };
    Ok(Some(AddedNoise { sigma, noise: noise(section, time)? }))
}

pub fn noise(section: &NoiseKeys, time: &TimeAxis) -> Result<Noise> {
    let band = section.band.unless_word().map(|[low, high]: [f64; 2]| Band { low, high });
    let (nyquist, lowest) = (time.nyquist(), 1.0 / (time.samples as f64 * time.interval));
    if let Some(Band { low, high }) = band
        && (low >= high || high > nyquist * (1.0 + 1e-9) || high < lowest)
    {
        return Err(section.band.refuse(
            format!(
                "[{low}, {high}] is not a band of the traces, which hold {} to {} Hz",
                tidy(lowest),
                tidy(nyquist)
            ),
            "Give [low, high] within that, or \"white\"",
        ));
    }
    Ok(Noise { seed: section.seed.or(1) as u64, band })
}
