//! Source pulses, each known by its spectrum.

use std::f64::consts::{LN_2, PI, TAU};
use std::ops::Range;

use num_complex::Complex64;

use super::Band;
use crate::experiment::TimeAxis;

/// The pulse that a source emits. Times are on the data's clock.
#[derive(Clone, Debug, PartialEq)]
pub struct Wavelet {
    pulse: Pulse,
    /// The amplitude spectrum over its peak, at even steps from zero.
    amplitudes: Vec<f64>,
    frequency_step: f64,
}

#[derive(Clone, Debug, PartialEq)]
enum Pulse {
    Ricker { frequency: f64, delay: f64 },
    Burst { frequency: f64, deviation: f64, delay: f64 },
    Sampled { time: TimeAxis, values: Vec<f64> },
}

impl Wavelet {
    /// A Ricker pulse whose peak of 1 comes at `delay`.
    pub fn ricker(frequency: f64, delay: f64) -> Self {
        Self::new(Pulse::Ricker { frequency, delay }, 5.0 * frequency)
    }

    /// A cosine under a Gaussian, as a transducer emits. `bandwidth` is the width of its spectrum
    /// at half height (-6 dB), over `frequency`.
    pub fn burst(frequency: f64, bandwidth: f64, delay: f64) -> Self {
        let deviation = (2.0 * LN_2).sqrt() / (PI * bandwidth * frequency);
        Self::new(Pulse::Burst { frequency, deviation, delay }, frequency * (1.0 + 4.0 * bandwidth))
    }

    /// A recorded pulse. At least one value must not be zero.
    pub fn sampled(time: TimeAxis, values: Vec<f64>) -> Self {
        Self::new(Pulse::Sampled { time, values }, time.nyquist())
    }

    fn new(pulse: Pulse, limit: f64) -> Self {
        const STEPS: usize = 2000;
        let frequency_step = limit / STEPS as f64;
        let mut wavelet = Self { pulse, amplitudes: Vec::new(), frequency_step };
        let amplitudes: Vec<f64> =
            (0..=STEPS).map(|step| wavelet.spectrum(step as f64 * frequency_step).norm()).collect();
        let peak = amplitudes.iter().copied().fold(0.0, f64::max);
        wavelet.amplitudes = amplitudes.iter().map(|amplitude| amplitude / peak).collect();
        wavelet
    }

    pub fn spectrum(&self, frequency: f64) -> Complex64 {
        let delayed = |time: f64| Complex64::cis(-TAU * frequency * time);
        match &self.pulse {
            Pulse::Ricker { frequency: peak, delay } => {
                let ratio = (frequency / peak).powi(2);
                2.0 / (PI.sqrt() * peak) * ratio * (-ratio).exp() * delayed(*delay)
            }
            Pulse::Burst { frequency: centre, deviation, delay } => {
                let lobe = |offset: f64| (-0.5 * (TAU * offset * deviation).powi(2)).exp();
                let lobes = lobe(frequency - centre) + lobe(frequency + centre);
                0.5 * TAU.sqrt() * deviation * lobes * delayed(*delay)
            }
            Pulse::Sampled { time, .. } if frequency > time.nyquist() => Complex64::ZERO,
            Pulse::Sampled { time, values } => {
                let turn = delayed(time.interval);
                let sum = values.iter().rfold(Complex64::ZERO, |sum, value| sum * turn + value);
                sum * time.interval * delayed(time.start)
            }
        }
    }

    /// The times outside which the pulse is negligible.
    pub fn support(&self) -> Range<f64> {
        match &self.pulse {
            Pulse::Ricker { frequency, delay } => delay - 1.4 / frequency..delay + 1.4 / frequency,
            Pulse::Burst { deviation, delay, .. } => {
                delay - 5.5 * deviation..delay + 5.5 * deviation
            }
            Pulse::Sampled { time, values } => {
                let floor = 1e-4 * values.iter().fold(0.0, |peak, value| value.abs().max(peak));
                let first = values.iter().position(|value| value.abs() >= floor).unwrap_or(0);
                let last = values.iter().rposition(|value| value.abs() >= floor).unwrap_or(0);
                let margin = 4.0 * time.interval;
                time.time(first) - margin..time.time(last) + margin
            }
        }
    }

    /// The time of the pulse's middle.
    pub fn centre(&self) -> f64 {
        self.support().start.midpoint(self.support().end)
    }

    /// The time of its largest value.
    pub fn peak_time(&self) -> f64 {
        let Pulse::Sampled { time, values } = &self.pulse else { return self.centre() };
        let top = (0..values.len()).max_by(|&a, &b| values[a].abs().total_cmp(&values[b].abs()));
        time.time(top.unwrap_or(0))
    }

    /// Whether its spectrum reaches down to 0 Hz.
    pub fn has_mean(&self) -> bool {
        self.amplitudes[0] >= 1e-3
    }

    /// The frequency at which the spectrum peaks, or the middle of a flat top.
    pub fn peak_frequency(&self) -> f64 {
        match self.pulse {
            Pulse::Ricker { frequency, .. } | Pulse::Burst { frequency, .. } => frequency,
            Pulse::Sampled { .. } => {
                let top = self.band_above(0.9);
                0.5 * (top.low + top.high)
            }
        }
    }

    /// From the lowest to the highest frequency whose amplitude reaches `share` of the peak.
    pub fn band_above(&self, share: f64) -> Band {
        let reaches = |amplitude: &f64| *amplitude >= share;
        let frequency = |step: Option<usize>| step.unwrap_or(0) as f64 * self.frequency_step;
        Band {
            low: frequency(self.amplitudes.iter().position(reaches)),
            high: frequency(self.amplitudes.iter().rposition(reaches)),
        }
    }

    /// The band that imaging uses unless told: 0.28 to 2 times a Ricker's peak frequency.
    pub fn usable_band(&self) -> Band {
        self.band_above(0.2)
    }
}
