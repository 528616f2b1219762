//! The lowest frequencies of a pulse that has a mean.
//!
//! A discrete transform has no value at 0 Hz, where the 2D Green's function is infinite, and the tail
//! that goes with that wraps round. So these frequencies are taken out of it, and integrated over
//! nodes that crowd towards zero.

use std::f64::consts::TAU;

use num_complex::Complex64;

use crate::experiment::TimeAxis;

/// The band's width, in bins of the transform. What is left dies away well within its period.
const BINS: f64 = 4.0;
/// The integral stops at so many widths.
const REACH: f64 = 4.2;
const NODES: usize = 128;

#[derive(Clone, Copy)]
pub struct LowBand {
    time: TimeAxis,
    width: f64,
}

impl LowBand {
    /// Beside a transform of `length` samples.
    pub fn new(time: TimeAxis, length: usize) -> Self {
        Self { time, width: (BINS / (length as f64 * time.interval)).min(time.nyquist() / REACH) }
    }

    /// Its share of a frequency.
    pub fn share(&self, frequency: f64) -> f64 {
        let square = (frequency / self.width).powi(2);
        (1.0 + square) * (-square).exp()
    }

    /// Each frequency at which a spectrum is needed, and the factor that [`Self::add`] expects on it.
    pub fn nodes(self) -> impl Iterator<Item = (f64, Complex64)> {
        (0..NODES).map(move |node| {
            let (along, highest) = ((node as f64 + 0.5) / NODES as f64, REACH * self.width);
            let (f, step) = (highest * along.powi(3), 3.0 * highest * along * along / NODES as f64);
            (f, 2.0 * step * self.share(f) * Complex64::cis(TAU * f * self.time.start))
        })
    }

    pub fn add(&self, spectrum: impl Iterator<Item = Complex64>, trace: &mut [f32]) {
        let turn = |(f, _): (f64, _)| Complex64::cis(TAU * f * self.time.interval);
        let mut waves = Vec::from_iter(spectrum.zip(self.nodes().map(turn)));
        for value in trace {
            *value += waves.iter().map(|(wave, _)| wave.re).sum::<f64>() as f32;
            waves.iter_mut().for_each(|(wave, turn)| *wave *= *turn);
        }
    }
}
