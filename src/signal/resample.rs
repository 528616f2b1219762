//! Resampling, filtering and warping of frequencies, in one pass that costs two transforms.

use std::f64::consts::TAU;

use num_complex::{Complex, Complex64};
use num_traits::Float;
use realfft::{FftNum, RealFftPlanner};

use super::synthesis::{Synthesiser, fast_length};
use super::transform::Transform;
use super::window::{kaiser, kaiser_transform};
use crate::experiment::{Gather, TimeAxis};

/// Bins read to find the spectrum between them, and the window on them. On a transform of twice the
/// trace's length, these leave an error below the rounding of `f32`.
const TAPS: usize = 8;
const SHAPE: f64 = 2.3 * TAPS as f64;

/// Maps traces on one time axis to another, giving each output frequency the input's spectrum at any
/// frequency, times any gain.
pub struct Resampler<T = f32> {
    input: Transform<T>,
    output: Transform<T>,
    /// Undoes, in advance, the taper that interpolating the spectrum puts on the trace.
    emphasis: Vec<T>,
    bins: Vec<Bin<T>>,
}

struct Bin<T> {
    first: isize,
    weights: [T; TAPS],
    gain: Complex<T>,
}

impl Resampler {
    /// `response` takes an output frequency to an input frequency and a gain. Phases are about time zero.
    pub fn new(
        from: TimeAxis,
        output: Synthesiser,
        response: impl Fn(f64) -> (f64, Complex64),
    ) -> Self {
        Self::in_any_precision(from, &output, response)
    }

    /// Every trace of a gather, if the two time axes are the same.
    pub fn filtered(&self, gather: &Gather) -> Gather {
        self.resampled(gather, gather.ncols())
    }

    /// Every trace of a gather, onto the output's so many `samples`.
    pub fn resampled(&self, gather: &Gather, samples: usize) -> Gather {
        let mut resampled = Gather::zeros((gather.nrows(), samples));
        for (trace, mut row) in gather.rows().into_iter().zip(resampled.rows_mut()) {
            self.apply(&trace.to_vec(), 1.0, row.as_slice_mut().expect("made in standard order"));
        }
        resampled
    }
}

impl<T: FftNum + Float> Resampler<T> {
    pub fn in_any_precision(
        from: TimeAxis,
        output: &Synthesiser,
        response: impl Fn(f64) -> (f64, Complex64),
    ) -> Self {
        let real = |value: f64| T::from_f64(value).expect("a float takes any value");
        let length = fast_length(2 * from.samples.max(TAPS));
        let (middle, reach) = (from.samples / 2, 0.5 * TAPS as f64);
        let emphasis = (0..from.samples).map(|sample| {
            let turn = TAU * reach * (sample as f64 - middle as f64) / length as f64;
            real(1.0 / (reach * kaiser_transform(turn, SHAPE)))
        });
        let bin = |(frequency, factor): (f64, Complex64)| {
            let (source, gain) = response(frequency);
            if source >= from.nyquist() {
                return Bin { first: 0, weights: [T::zero(); TAPS], gain: T::zero().into() };
            }
            let position = source * from.interval * length as f64;
            let first = (position - reach).floor() as isize + 1;
            let weight = |tap: usize| {
                real(kaiser((position - (first + tap as isize) as f64) / reach, SHAPE))
            };
            let delay = Complex64::cis(-TAU * source * from.time(middle));
            let gain = gain * factor * delay * from.interval;
            let gain = Complex::new(real(gain.re), real(gain.im));
            Bin { first, weights: std::array::from_fn(weight), gain }
        };
        let mut planner = RealFftPlanner::new();
        Self {
            input: Transform::new(length, &mut planner),
            output: Transform::new(output.length(), &mut planner),
            emphasis: emphasis.collect(),
            bins: output.bins().map(bin).collect(),
        }
    }

    /// Resamples `trace` times `scale`.
    pub fn apply(&self, trace: &[T], scale: T, output: &mut [T]) {
        if trace.iter().all(T::is_zero) {
            return output.fill(T::zero());
        }
        let mut padded = vec![T::zero(); self.input.length];
        for ((slot, &value), &emphasis) in padded.iter_mut().zip(trace).zip(&self.emphasis) {
            *slot = value * scale * emphasis;
        }
        padded.rotate_left(trace.len() / 2);
        let spectrum = self.input.spectrum(padded);
        let at = |bin: isize| match self.mirrored(bin) {
            None => spectrum[bin as usize],
            Some(twin) => spectrum[twin].conj(),
        };
        let moved = self.bins.iter().map(|bin| {
            let mut sum = Complex::from(T::zero());
            // All but the first and the last few bins need no mirror.
            match spectrum.get(bin.first as usize..).and_then(<[_]>::first_chunk::<TAPS>) {
                Some(near) => (0..TAPS).for_each(|tap| sum = sum + near[tap] * bin.weights[tap]),
                None => (0..TAPS)
                    .for_each(|tap| sum = sum + at(bin.first + tap as isize) * bin.weights[tap]),
            }
            bin.gain * sum
        });
        output.copy_from_slice(&self.output.signal(moved.collect())[..output.len()]);
    }

    /// The exact transpose of [`Self::apply`]: its steps, each transposed, from last to first.
    pub fn apply_transpose(&self, output: &[T], scale: T, trace: &mut [T]) {
        if output.iter().all(T::is_zero) {
            return trace.fill(T::zero());
        }
        let mut moved = self.output.spectrum(output.iter().map(|&value| value * scale).collect());
        // A real transform counts every bin twice but its first and last.
        let two = T::one() + T::one();
        moved[0] = moved[0] / two;
        let mut spectrum = vec![Complex::from(T::zero()); self.input.length / 2 + 1];
        for (value, bin) in moved.iter().zip(&self.bins) {
            let value = bin.gain.conj() * value;
            for (index, weight) in (bin.first..).zip(bin.weights) {
                let (index, value) = self
                    .mirrored(index)
                    .map_or((index as usize, value), |twin| (twin, value.conj()));
                spectrum[index] = spectrum[index] + value * weight;
            }
        }
        for end in [0, spectrum.len() - 1] {
            spectrum[end] = spectrum[end] * two;
        }
        let mut padded = self.input.signal(spectrum);
        padded.rotate_right(trace.len() / 2);
        for ((slot, value), &emphasis) in trace.iter_mut().zip(padded).zip(&self.emphasis) {
            *slot = value * emphasis;
        }
    }

    /// For a bin below zero or above Nyquist, the stored one whose conjugate it is.
    fn mirrored(&self, bin: isize) -> Option<usize> {
        let length = self.input.length as isize;
        let twin = if bin < 0 { -bin } else { length - bin };
        (bin < 0 || bin > length / 2).then_some(twin as usize)
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;
    use crate::signal::Wavelet;

    fn ricker(frequency: f64, time: f64) -> f64 {
        let phase = (PI * frequency * time).powi(2);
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
        let burst =
            |t: f64| (TAU * 40.0 * t).cos() * (-(PI * 20.0 * t).powi(2) / (4.0 * 2_f64.ln())).exp();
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
