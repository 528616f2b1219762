//! Resampling, filtering and warping of frequencies, in one pass that costs two transforms.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::{Complex32, Complex64};
use realfft::{RealFftPlanner, RealToComplex};

use super::synthesis::{Synthesiser, fast_length, single};
use super::window::{kaiser, kaiser_transform};
use crate::experiment::TimeAxis;

/// Bins read to find the spectrum between them, and the window on them. On a transform of twice the
/// trace's length, these leave an error below the rounding of `f32`.
const TAPS: usize = 8;
const SHAPE: f64 = 2.3 * TAPS as f64;

/// Maps traces on one time axis to another, giving each output frequency the input's spectrum at any
/// frequency, times any gain.
pub struct Resampler {
    forward: Arc<dyn RealToComplex<f32>>,
    /// Undoes, in advance, the taper that interpolating the spectrum puts on the trace.
    emphasis: Vec<f32>,
    bins: Vec<Bin>,
    output: Synthesiser,
}

#[derive(Default)]
struct Bin {
    first: isize,
    weights: [f32; TAPS],
    gain: Complex32,
}

impl Resampler {
    /// `response` takes an output frequency to an input frequency and a gain. Phases are about time zero.
    pub fn new(
        from: TimeAxis,
        output: Synthesiser,
        response: impl Fn(f64) -> (f64, Complex64),
    ) -> Self {
        let length = fast_length(2 * from.samples.max(TAPS));
        let (middle, reach) = (from.samples / 2, 0.5 * TAPS as f64);
        let emphasis = (0..from.samples).map(|sample| {
            let turn = TAU * reach * (sample as f64 - middle as f64) / length as f64;
            (1.0 / (reach * kaiser_transform(turn, SHAPE))) as f32
        });
        let bin = |(frequency, factor): (f64, Complex64)| {
            let (source, gain) = response(frequency);
            if source >= from.nyquist() {
                return Bin::default();
            }
            let position = source * from.interval * length as f64;
            let first = (position - reach).floor() as isize + 1;
            let weight = |tap: usize| {
                kaiser((position - (first + tap as isize) as f64) / reach, SHAPE) as f32
            };
            let delay = Complex64::cis(-TAU * source * from.time(middle));
            Bin {
                first,
                weights: std::array::from_fn(weight),
                gain: single(gain * factor * delay * from.interval),
            }
        };
        Self {
            forward: RealFftPlanner::new().plan_fft_forward(length),
            emphasis: emphasis.collect(),
            bins: output.bins().map(bin).collect(),
            output,
        }
    }

    /// Resamples `trace` times `scale`.
    pub fn apply(&self, trace: &[f32], scale: f32, output: &mut [f32]) {
        if trace.iter().all(|&value| value == 0.0) {
            return output.fill(0.0);
        }
        let (mut padded, mut spectrum) =
            (self.forward.make_input_vec(), self.forward.make_output_vec());
        for ((slot, value), emphasis) in padded.iter_mut().zip(trace).zip(&self.emphasis) {
            *slot = value * scale * emphasis;
        }
        padded.rotate_left(trace.len() / 2);
        self.forward.process(&mut padded, &mut spectrum).expect("the buffers are the plan's own");
        let length = padded.len() as isize;
        let at = |bin: isize| match spectrum.get(bin as usize) {
            Some(value) => *value,
            None => spectrum[if bin < 0 { -bin } else { length - bin } as usize].conj(),
        };
        let between = |bin: &Bin| {
            bin.gain
                * (bin.first..)
                    .zip(bin.weights)
                    .map(|(index, weight)| at(index) * weight)
                    .sum::<Complex32>()
        };
        self.output.fill(self.bins.iter().map(between), output);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::Wavelet;

    fn ricker(frequency: f64, time: f64) -> f64 {
        let phase = (std::f64::consts::PI * frequency * time).powi(2);
        (1.0 - 2.0 * phase) * (-phase).exp()
    }

    #[test]
    fn doubling_frequencies_halves_times_on_an_unrelated_axis() {
        let from = TimeAxis { start: 0.013, interval: 0.004, samples: 301 };
        let to = TimeAxis { start: -0.05, interval: 0.00173, samples: 500 };
        for delay in [0.09, 0.6, 1.13] {
            let trace: Vec<f32> =
                (0..from.samples).map(|i| ricker(20.0, from.time(i) - delay) as f32).collect();
            let halve =
                Resampler::new(from, Synthesiser::new(to, 1.0, 1e9), |f| (0.5 * f, 0.5.into()));
            let mut output = vec![0.0; to.samples];
            halve.apply(&trace, 1.0, &mut output);
            for (i, value) in output.iter().enumerate() {
                assert!((f64::from(*value) - ricker(40.0, to.time(i) - 0.5 * delay)).abs() < 1e-5);
            }
        }
    }

    #[test]
    fn each_wavelet_has_the_waveform_that_its_spectrum_claims() {
        let time = TimeAxis { start: -0.1, interval: 0.001, samples: 400 };
        let coarse = TimeAxis { start: 0.0, interval: 0.004, samples: 60 };
        let recorded = (0..coarse.samples).map(|i| ricker(20.0, coarse.time(i) - 0.1)).collect();
        let burst = |t: f64| {
            (TAU * 40.0 * t).cos()
                * (-(std::f64::consts::PI * 20.0 * t).powi(2) / (4.0 * 2_f64.ln())).exp()
        };
        let cases: [(Wavelet, &dyn Fn(f64) -> f64); 3] = [
            (Wavelet::ricker(20.0, 0.1), &|t| ricker(20.0, t)),
            (Wavelet::sampled(coarse, recorded), &|t| ricker(20.0, t)),
            (Wavelet::burst(40.0, 0.5, 0.1), &burst),
        ];
        for (wavelet, expected) in cases {
            let (trace, scale) =
                Synthesiser::new(time, 1.0, 1e9).normalised(|f| wavelet.spectrum(f));
            for (i, value) in trace.iter().enumerate() {
                let expected = expected(time.time(i) - 0.1);
                assert!((f64::from(*value) * scale - expected).abs() < 1e-5);
                assert!(wavelet.support().contains(&time.time(i)) || expected.abs() < 1e-4);
            }
        }
    }
}
