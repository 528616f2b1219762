//! The traces as they are summed: in the band, analytic, and sampled finely enough to be read by
//! linear interpolation. Several frames lie side by side, so that one vector reads them all.

use std::f64::consts::PI;
use std::sync::Arc;

use num_complex::Complex32;
use rayon::prelude::*;
use realfft::{RealFftPlanner, RealToComplex};
use rustfft::{Fft, FftPlanner};

use super::pairs::Pairs;
use crate::error::Result;
use crate::experiment::{Gather, TimeAxis};
use crate::signal::{Band, fast_length, ramp};
use crate::wave::Tile;

/// In a period at the top of the band. What interpolation adds is then 30 dB down in a trace.
const SAMPLES_A_PERIOD: f64 = 6.5;
/// Zeros at each end, which any time outside the record reads.
pub const MARGIN: usize = 2;

pub struct Filter {
    /// Of the analytic traces, with their margins.
    pub time: TimeAxis,
    forward: Arc<dyn RealToComplex<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    /// Fades a trace in and out, so that its cut ends do not ring.
    fade: Vec<f32>,
    gains: Vec<f32>,
}

/// Indexed `[sum, sample, frame, real or imaginary]`.
pub struct Analytic {
    /// In whole lines of the cache, so that no vector lies across two.
    pub lines: Vec<Tile>,
    pub frames: usize,
    pub samples: usize,
}

impl Filter {
    pub fn new(recorded: TimeAxis, band: Band) -> Self {
        let padding = (band.ringing() / recorded.interval).ceil() as usize;
        let length = fast_length(recorded.samples + padding.min(recorded.samples));
        let span = length as f64 * recorded.interval;
        let fine = fast_length((SAMPLES_A_PERIOD * band.high * span).ceil() as usize);
        let interval = span / fine as f64;
        let held = (((recorded.end() - recorded.start) / interval) as usize + 1).min(fine);
        // Linear interpolation weakens a frequency by the square of a sinc.
        let gain = |bin: usize| {
            let turn = PI * bin as f64 / fine as f64;
            if bin == 0 {
                0.0
            } else {
                (2.0 / length as f64 * band.gain(bin as f64 / span) * (turn / turn.sin()).powi(2))
                    as f32
            }
        };
        let period = (band.high * recorded.interval).recip().min(0.1 * recorded.samples as f64);
        let fade = |sample: usize| {
            ramp(sample.min(recorded.samples - 1 - sample) as f64, -1.0, period) as f32
        };
        Self {
            // An odd length keeps the traces from sharing the same few lines of the cache.
            time: TimeAxis {
                start: recorded.start - MARGIN as f64 * interval,
                interval,
                samples: (held + 2 * MARGIN) | 1,
            },
            forward: RealFftPlanner::new().plan_fft_forward(length),
            inverse: FftPlanner::new().plan_fft_inverse(fine),
            fade: (0..recorded.samples).map(fade).collect(),
            gains: (0..(length / 2).min((band.cutoff() * span) as usize + 1)).map(gain).collect(),
        }
    }

    /// What [`Self::analytic`] holds at its peak.
    pub fn bytes(&self, pairs: &Pairs, frames: usize) -> usize {
        4 * pairs.count * (2 * frames * self.time.samples + self.fade.len())
    }

    /// With room for so many `frames`, of which the first `filled` come from `gather`, by frame and shot.
    pub fn analytic(
        &self,
        pairs: &Pairs,
        [frames, filled]: [usize; 2],
        gather: impl Fn(usize, usize) -> Result<Gather>,
    ) -> Result<Analytic> {
        let samples = self.time.samples;
        let length = pairs.count * samples * 2 * frames;
        let mut lines = vec![Tile::ZERO; length.div_ceil(Tile::POINTS)];
        let values: &mut [f32] = &mut bytemuck::cast_slice_mut(&mut lines)[..length];
        let mut sums = Gather::zeros((pairs.count, self.fade.len()));
        for frame in 0..filled {
            sums.fill(0.0);
            for (shot, own) in pairs.sums.iter().enumerate() {
                for (trace, &sum) in gather(frame, shot)?.rows().into_iter().zip(own) {
                    sums.row_mut(sum).scaled_add(1.0, &trace);
                }
            }
            let sums = sums.as_slice().expect("in standard order").par_chunks(self.fade.len());
            let buffers = || {
                let scratch =
                    self.forward.get_scratch_len().max(self.inverse.get_inplace_scratch_len());
                (
                    self.forward.make_input_vec(),
                    [self.forward.len() / 2 + 1, self.inverse.len(), scratch]
                        .map(|it| vec![Complex32::ZERO; it]),
                )
            };
            values.par_chunks_mut(samples * 2 * frames).zip(sums).for_each_init(
                buffers,
                |(padded, [spectrum, fine, scratch]), (all, trace)| {
                    let mean = (trace.iter().map(|&it| f64::from(it)).sum::<f64>()
                        / trace.len() as f64) as f32;
                    padded.fill(0.0);
                    padded
                        .iter_mut()
                        .zip(trace)
                        .zip(&self.fade)
                        .for_each(|((slot, value), fade)| *slot = (value - mean) * fade);
                    self.forward
                        .process_with_scratch(padded, spectrum, scratch)
                        .expect("the buffers are the plan's own");
                    fine.fill(Complex32::ZERO);
                    fine.iter_mut()
                        .zip(&*spectrum)
                        .zip(&self.gains)
                        .for_each(|((slot, value), gain)| *slot = value * gain);
                    self.inverse.process_with_scratch(fine, scratch);
                    for (slot, value) in all
                        .chunks_exact_mut(2 * frames)
                        .take(samples - MARGIN)
                        .skip(MARGIN)
                        .zip(&*fine)
                    {
                        (slot[2 * frame], slot[2 * frame + 1]) = (value.re, value.im);
                    }
                },
            );
        }
        Ok(Analytic { lines, frames, samples })
    }
}
