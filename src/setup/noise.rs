//! `[noise]`.

use super::keys::{Keys, NoiseKeys};
use crate::deck::forms::Either;
use crate::digits::tidy;
use crate::error::Result;
use crate::experiment::TimeAxis;
use crate::signal::Band;
use crate::signal::noise::Noise;

#[derive(Clone, Copy)]
pub struct AddedNoise {
    /// The standard deviation, over the survey's largest scattered amplitude.
    pub sigma: f64,
    pub noise: Noise,
}

/// The noise that a task adds to its traces, if any.
pub fn added(
    Keys { noise: keys, truth, .. }: &Keys,
    time: &TimeAxis,
) -> Result<Option<AddedNoise>> {
    // The seed also serves the jitter, so it may stand alone.
    if !keys.is_set() || truth.jitter.is_set() && !keys.sigma.is_set() {
        return Ok(None);
    }
    let what = "one number: the noise over the largest scattered amplitude";
    let Either::First(sigma) = keys.sigma.need(what)? else {
        return Err(keys.sigma.refuse("a list is for task \"noise-study\"", "Give one number"));
    };
    Ok(Some(AddedNoise { sigma, noise: noise(keys, time)? }))
}

pub fn noise(keys: &NoiseKeys, time: &TimeAxis) -> Result<Noise> {
    let band = keys.band.unless_word().map(|[low, high]: [f64; 2]| Band { low, high });
    let (nyquist, lowest) = (time.nyquist(), 1.0 / (time.samples as f64 * time.interval));
    if let Some(Band { low, high }) = band
        && (low >= high || high > nyquist * (1.0 + 1e-9) || high < lowest)
    {
        let [lowest, nyquist] = [lowest, nyquist].map(tidy);
        let cause = format!(
            "[{low}, {high}] is not a band of the traces, which hold {lowest} to {nyquist} Hz"
        );
        return Err(keys.band.refuse(cause, "Give [low, high] within that, or \"white\""));
    }
    Ok(Noise { seed: keys.seed.or(1) as u64, band })
}
