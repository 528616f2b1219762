//! The two masks' settings, and the gate that they share.

use schemars::JsonSchema;
use serde::Deserialize;

use super::spectra::Spectra;
use crate::deck::forms::{Auto, Duration, Either, OneOrList, words};
use crate::deck::{Entry, Key, Shared};
use crate::error::Result;
use crate::imaging::migration::MigrationKeys;
use crate::setup::Experiment;
use crate::signal::{Band, Wavelet};
use crate::wave::{Extent, Frames};

words!(pub Mask: Broadband, PerFrequency);
words!(
    /// Which image the mask multiplies.
    pub Gate: Standard, Envelope
);

#[derive(Deserialize, JsonSchema)]
pub struct Keys {
    pub migration: Shared<MigrationKeys>,
    pub mask: Key<Mask>,
    pub gate: Key<Gate>,
    pub tau_res: Key<Either<OneOrList<Duration>, Auto>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Masking {
    pub mask: Mask,
    pub gate: Gate,
    /// The lag at which the gate is half open, in seconds. `None` chooses it from the data.
    pub tau_res: Option<f64>,
    /// The standard deviation of the window on the back-propagated field, in seconds.
    pub window: Option<f64>,
}

impl Masking {
    /// A list of taus reads as none.
    pub fn load(own: &Keys, Experiment { keys, wavelet, survey, .. }: &Experiment) -> Result<Self> {
        let window = keys.image.window.or(Either::First(0.75 / wavelet.peak_frequency())).first();
        let tau_res = own.tau_res.unless_word().and_then(Either::first);
        let record = survey.time.end() - survey.time.start.min(wavelet.support().start);
        for (key, seconds) in [(&*own.tau_res, tau_res), (&*keys.image.window, window)] {
            if let Some(seconds) = seconds.filter(|_| key.is_set()) {
                fits(key, seconds, record)?;
            }
        }
        Ok(Self { mask: own.mask.or_default(), gate: own.gate.or_default(), tau_res, window })
    }

    pub fn spectra(&self, band: Band, wavelet: &Wavelet, frames: Frames) -> Spectra {
        Spectra::new(band, frames, self.extent(wavelet), self.window)
    }

    /// With a window, enough time to hold both it and the incident pulse.
    pub fn extent(&self, wavelet: &Wavelet) -> Extent {
        let pulse = wavelet.support();
        let around = |deviation: f64| (4.0 * deviation).max(0.75 * (pulse.end - pulse.start));
        self.window.map(around).map_or(Extent::WholeRecord, Extent::AroundArrival)
    }
}

/// Refuses a time that is longer than the `record`.
pub fn fits(key: &Entry, seconds: f64, record: f64) -> Result<()> {
    if seconds <= record {
        return Ok(());
    }
    let cause = format!("{seconds} s is longer than the whole record");
    Err(key.refuse(cause, "Give it in seconds, or with a unit: \"2 ms\""))
}

/// 1 up to three quarters of `tau`, and 0 from five quarters. A lag that is not a number gets 0.
#[inline(always)]
pub fn gate(lag: f32, tau: f32) -> f32 {
    let open = 2.5 - 2.0 * lag.abs() / tau;
    if open > 0.0 { open.min(1.0) } else { 0.0 }
}
