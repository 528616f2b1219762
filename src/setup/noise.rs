//! `[noise]`: what is added to the traces, and the errors of the stations and of the medium.

use super::ambient::Ambient;
use super::keys::{Keys, NoiseKeys};
use crate::deck::forms::{Either, OneOrList};
use crate::deck::{Form, Key};
use crate::digits::tidy;
use crate::error::Result;
use crate::experiment::{Gather, Survey, TimeAxis};
use crate::signal::noise::{Noise, PlaneWaves};
use crate::signal::{Band, Wavelet};

/// The RMS of the noise.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Level {
    /// Over the survey's largest scattered amplitude.
    Sigma(f64),
    /// In the traces' own units.
    Amplitude(f64),
}

#[derive(Clone)]
pub struct AddedNoise {
    pub level: Level,
    /// Whether the traces are to hold the noise and nothing else.
    pub is_alone: bool,
    pub noise: Noise,
    /// In place of Gaussian noise.
    pub ambient: Option<Ambient>,
    /// With their share of the noise's power.
    pub coherent: Option<(PlaneWaves, f64)>,
    /// The RMS of each station's delay, of its gain about one, and of its move along each axis.
    pub statics: f64,
    pub gain: f64,
    pub position: f64,
    /// The strength and the correlation length of a random medium.
    pub medium: Option<[f64; 2]>,
}

impl Level {
    pub const SILENT: Self = Self::Amplitude(0.0);

    pub fn value(self) -> f64 {
        let (Self::Sigma(value) | Self::Amplitude(value)) = self;
        value
    }

    pub fn with_value(self, value: f64) -> Self {
        if self.is_relative() { Self::Sigma(value) } else { Self::Amplitude(value) }
    }

    pub fn is_relative(self) -> bool {
        matches!(self, Self::Sigma(_))
    }

    /// The same level as a sigma and as an amplitude.
    pub fn both(self, largest: f64) -> [f64; 2] {
        match self {
            Self::Sigma(sigma) => [sigma, sigma * largest],
            Self::Amplitude(amplitude) => [amplitude / largest, amplitude],
        }
    }
}

impl AddedNoise {
    /// One shot's noise, with an RMS of one.
    pub fn gather(&self, survey: &Survey, realisation: usize, shot: usize) -> Gather {
        let mut gather = match &self.ambient {
            Some(ambient) => ambient.gather(&self.noise, survey, realisation, shot),
            None => self.noise.gather(survey, realisation, shot),
        };
        if let Some((waves, share)) = self.coherent {
            gather *= (1.0 - share).sqrt() as f32;
            gather.scaled_add(
                share.sqrt() as f32,
                &waves.gather(&self.noise, survey, realisation, shot),
            );
        }
        gather
    }

    /// Whether each realisation needs its own modelling.
    pub fn remodels(&self) -> bool {
        self.position > 0.0 || self.medium.is_some()
    }

    /// Whether each realisation has its own signal.
    pub fn distorts(&self) -> bool {
        self.remodels() || self.statics > 0.0 || self.gain > 0.0
    }
}

/// The noise and the errors that a task adds to its traces, if any. Unless it `adds_noise`, the
/// method sees to the level.
pub fn added(
    all @ Keys { noise: keys, truth, .. }: &Keys,
    (time, wavelet): (&TimeAxis, &Wavelet),
    adds_noise: bool,
) -> Result<Option<AddedNoise>> {
    let has_errors = keys.errors().iter().any(|key| key.is_set());
    let kinds = [&*keys.amplitude, &keys.file, &keys.coherent.entry];
    if let Some(key) = kinds.iter().find(|key| key.is_set() && !adds_noise) {
        return Err(key.refuse("`snr` already sets the noise", "Remove one of the two"));
    }
    let is_loud = keys.sigma.is_set() || kinds.iter().any(|key| key.is_set());
    // The seed also serves the jitter, so it may stand alone.
    if !has_errors && (!adds_noise || !keys.is_set() || truth.jitter.is_set() && !is_loud) {
        return Ok(None);
    }
    refuse_misfits(all)?;
    let ambient = Ambient::load(&keys.file, time)?;
    let level = match (one(&keys.sigma)?, one(&keys.amplitude)?, &ambient) {
        (Some(sigma), ..) => Level::Sigma(sigma),
        (_, Some(amplitude), _) => Level::Amplitude(amplitude),
        (.., Some(ambient)) => Level::Amplitude(ambient.rms),
        _ if has_errors && !is_loud => Level::SILENT,
        _ => {
            let what = "one number: the noise over the largest scattered amplitude";
            return Err(keys.sigma.missing(what));
        }
    };
    let noise = noise(keys, time)?;
    if !keys.coherent.is_set() && (ambient.is_some() || !is_loud) {
        keys.band.ignore();
    }
    let coherent = || {
        let velocity = keys.coherent.velocity.need("the speed at which it crosses the stations")?;
        let band = noise.band.unwrap_or(wavelet.usable_band());
        Ok((PlaneWaves { velocity, band }, keys.coherent.share.or(1.0)))
    };
    let medium = || {
        let strength = keys.medium.strength.need("the RMS change of the velocity, as a share")?;
        Ok([strength, keys.medium.length.need("its correlation length")?])
    };
    let medium: Option<[f64; 2]> = keys.medium.is_set().then(medium).transpose()?;
    let statics = keys.statics.get().unwrap_or(0.0);
    if statics > 0.25 * (time.end() - time.start) {
        return Err(keys.statics.refuse("it is over a quarter of the record", "Check its units"));
    }
    Ok(Some(AddedNoise {
        level,
        is_alone: false,
        noise,
        ambient,
        coherent: keys.coherent.is_set().then(coherent).transpose()?,
        statics,
        gain: keys.gain.get().unwrap_or(0.0),
        position: keys.position.get().unwrap_or(0.0),
        medium: medium.filter(|[strength, _]| *strength > 0.0),
    }))
}

fn refuse_misfits(Keys { noise: keys, truth, data, .. }: &Keys) -> Result<()> {
    if keys.sigma.is_set() && keys.amplitude.is_set() {
        let cure = "Remove one of the two";
        return Err(keys.amplitude.refuse("`amplitude` takes the place of `sigma`", cure));
    }
    if let Some(key) = keys.modelled_errors().iter().find(|key| key.is_set() && data.is_set()) {
        let cause = "this error is modelled, and recorded traces are not";
        return Err(key.refuse(cause, "Give [truth] in place of [data], or use noise.statics"));
    }
    if keys.medium.is_set() && truth.reflectors.is_set() {
        let cause = "the echoes of plane reflectors cannot be modelled through a random medium";
        return Err(keys.medium.refuse(cause, "Draw them as truth.shapes, for finite differences"));
    }
    Ok(())
}

fn one<F: Form<Value = f64>>(key: &Key<OneOrList<F>>) -> Result<Option<f64>> {
    match key.get() {
        Some(Either::Second(_)) => {
            Err(key.refuse("a list is for task \"noise-study\"", "Give one number"))
        }
        value => Ok(value.and_then(Either::first)),
    }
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
