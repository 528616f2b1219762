//! Real traces from samples that hold only a band far from zero: band-pass sampled ones, or IQ.

use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::Arc;

use num_complex::{Complex32, Complex64};
use rustfft::{Fft, FftPlanner};

use super::synthesis::{fast_length, single};
use crate::experiment::{Gather, TimeAxis};

/// Samples in a period of the highest frequency that the record can hold.
const SAMPLES_A_PERIOD: f64 = 2.5;
/// Zeros that keep a trace's two ends apart.
const PADDING: usize = 32;

pub struct Passband {
    /// That of the real traces, which start with the recorded ones.
    pub time: TimeAxis,
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    /// The frequencies that the samples stand for, in steps of the transforms.
    bins: Range<isize>,
    /// A factor on each new sample.
    carrier: Vec<Complex32>,
}

impl Passband {
    /// For real samples of a band that lies between `zone` and `zone + 1` times the Nyquist frequency.
    pub fn of_zone(recorded: TimeAxis, zone: usize) -> Self {
        Self::new(recorded, [0.5 * zone as f64, 0.5 * (zone + 1) as f64], 0.0, 2.0)
    }

    /// For complex samples `iq`, which stand for `Re(iq exp(2 pi i carrier t))`. With no carrier
    /// they are the analytic signal.
    pub fn of_iq(recorded: TimeAxis, carrier: f64) -> Self {
        Self::new(recorded, if carrier == 0.0 { [0.0, 1.0] } else { [-0.5, 0.5] }, carrier, 1.0)
    }

    /// `edges` are in cycles a sample.
    fn new(recorded: TimeAxis, edges: [f64; 2], carrier: f64, gain: f64) -> Self {
        let factor = (SAMPLES_A_PERIOD * (edges[1] + carrier * recorded.interval)).ceil() as usize;
        let length = fast_length(recorded.samples + PADDING);
        let time = TimeAxis {
            interval: recorded.interval / factor as f64,
            samples: (recorded.samples - 1) * factor + 1,
            ..recorded
        };
        let [low, high] = edges.map(|edge| (edge * length as f64).round() as isize);
        let turn = |sample| {
            single(Complex64::from_polar(gain / length as f64, TAU * carrier * time.time(sample)))
        };
        let mut planner = FftPlanner::new();
        Self {
            time,
            forward: planner.plan_fft_forward(length),
            inverse: planner.plan_fft_inverse(length * factor),
            bins: low + 1..high,
            carrier: (0..time.samples).map(turn).collect(),
        }
    }

    pub fn restored(&self, real: &Gather, imaginary: Option<&Gather>) -> Gather {
        let mut restored = Gather::zeros((real.nrows(), self.time.samples));
        let (short, long) = (self.forward.len(), self.inverse.len());
        for (row, trace) in restored.rows_mut().into_iter().enumerate() {
            let mut spectrum = vec![Complex32::ZERO; short];
            for (sample, (slot, &value)) in spectrum.iter_mut().zip(real.row(row)).enumerate() {
                *slot = Complex32::new(value, imaginary.map_or(0.0, |it| it[[row, sample]]));
            }
            self.forward.process(&mut spectrum);
            let mut fine = vec![Complex32::ZERO; long];
            for bin in self.bins.clone() {
                fine[bin.rem_euclid(long as isize) as usize] =
                    spectrum[bin.rem_euclid(short as isize) as usize];
            }
            self.inverse.process(&mut fine);
            for ((slot, value), turn) in trace.into_iter().zip(fine).zip(&self.carrier) {
                *slot = (value * turn).re;
            }
        }
        restored
    }
}
