//! `[noise]`.

use crate::deck::Section;
use crate::digits::tidy;
use crate::error::Result;
use crate::experiment::TimeAxis;
use crate::run::job::AddedNoise;
use crate::signal::Band;
use crate::signal::noise::Noise;

/// The noise that a task adds to its traces, if any.
pub fn added(section: &Section, time: &TimeAxis) -> Result<Option<AddedNoise>> {
    if !section.exists() {
        return Ok(None);
    }
    section.set_aside(&["realisations", "velocity_error", "gaps", "locate"]);
    if section.get::<Vec<f64>>("sigma").is_some() {
        return Err(section.refuse(
            "sigma",
            "a list is for task \"noise-study\"",
            "Give one number",
        ));
    }
    let sigma =
        section.need("sigma", "one number: the noise over the largest scattered amplitude")?;
    Ok(Some(AddedNoise { sigma, noise: noise(section, time)? }))
}

pub fn noise(section: &Section, time: &TimeAxis) -> Result<Noise> {
    let band = section.unless("band", "white").map(|[low, high]: [f64; 2]| Band { low, high });
    let (nyquist, lowest) = (time.nyquist(), 1.0 / (time.samples as f64 * time.interval));
    if let Some(Band { low, high }) = band
        && (low >= high || high > nyquist * (1.0 + 1e-9) || high < lowest)
    {
        return Err(section.refuse(
            "band",
            format!(
                "[{low}, {high}] is not a band of the traces, which hold {} to {} Hz",
                tidy(lowest),
                tidy(nyquist)
            ),
            "Give [low, high] within that, or \"white\"",
        ));
    }
    Ok(Noise { seed: section.count_or("seed", 1) as u64, band })
}
