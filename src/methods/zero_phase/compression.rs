//! A pulse whose frequencies arrive one after another, such as a sweep, does not fit in the window.
//!
//! So the source emits a short pulse `R` in place of `W`, and the traces are filtered by `conj(W / R)`.
//! That leaves `U conj(Q)`, and so the standard image and the lag, as they were.

use std::f64::consts::TAU;

use num_complex::Complex64;

use crate::experiment::TimeAxis;
use crate::signal::{Band, Resampler, Synthesiser, Wavelet};

/// A pulse is long if its group delay scatters by more than this share of the window.
const LONG: f64 = 0.5;
/// The short pulse is not divided by where it is under this share of its peak.
const WATER_LEVEL: f64 = 1e-3;

pub struct Compression {
    pub pulse: Wavelet,
    pub filter: Resampler,
}

impl Compression {
    /// `None` if the pulse fits the `window`.
    pub fn of(wavelet: &Wavelet, band: Band, time: TimeAxis, window: f64) -> Option<Self> {
        if !is_long(wavelet, band, window) {
            return None;
        }
        // As early as the long one starts, if the record then holds the echoes.
        let (support, frequency) = (wavelet.support(), 0.5 * band.high);
        let delay = (support.start + 1.5 / frequency).max(time.start.min(wavelet.centre()));
        let pulse = Wavelet::ricker(frequency, delay);
        let floor = (WATER_LEVEL * pulse.spectrum(frequency).norm()).powi(2);
        let period = 2.0 * (time.end() - time.start) + support.end - support.start;
        let filter = Resampler::new(time, Synthesiser::new(time, period, band.cutoff()), |f| {
            let short = pulse.spectrum(f);
            (f, wavelet.spectrum(f).conj() * short / short.norm_sqr().max(floor))
        });
        Some(Self { pulse, filter })
    }
}

pub fn is_long(wavelet: &Wavelet, band: Band, window: f64) -> bool {
    const FREQUENCIES: u32 = 200;
    let support = wavelet.support();
    let step = 0.01 / (support.end - support.start);
    let (mut total, mut sum, mut squares) = (0.0, 0.0, 0.0);
    for part in 0..=FREQUENCIES {
        let f = band.low + (band.high - band.low) * f64::from(part) / f64::from(FREQUENCIES);
        // Delays count from the pulse's middle, so that no phase wraps.
        let centred = |f: f64| wavelet.spectrum(f) * Complex64::cis(TAU * f * wavelet.centre());
        let turn = centred(f) * centred(f + step).conj();
        let (power, delay) = (turn.norm(), turn.arg() / (TAU * step));
        (total, sum, squares) =
            (total + power, sum + power * delay, squares + power * delay * delay);
    }
    squares / total - (sum / total).powi(2) > (LONG * window).powi(2)
}
