//! Traces from their spectra.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::{Complex32, Complex64};
use realfft::{ComplexToReal, RealFftPlanner};

use crate::experiment::TimeAxis;

/// Samples signals, each given by its spectrum, on one time axis.
pub struct Synthesiser {
    time: TimeAxis,
    inverse: Arc<dyn ComplexToReal<f32>>,
    bins: usize,
}

impl Synthesiser {
    /// The signals and the axis together lie within `span` seconds, so nothing wraps round.
    /// Frequencies above `highest`, or above the axis's Nyquist frequency, are left out.
    pub fn new(time: TimeAxis, span: f64, highest: f64) -> Self {
        let length = fast_length(time.samples.max((span / time.interval).ceil() as usize));
        let bins = (length / 2).min((highest * length as f64 * time.interval) as usize + 1);
        Self { time, inverse: RealFftPlanner::new().plan_fft_inverse(length), bins }
    }

    /// Of its transform, which is even.
    pub fn length(&self) -> usize {
        self.inverse.len()
    }

    /// Each frequency at which a spectrum is needed, and the factor that [`Self::fill`] expects on it.
    pub fn bins(&self) -> impl Iterator<Item = (f64, Complex64)> + use<> {
        let (step, start) = (1.0 / (self.length() as f64 * self.time.interval), self.time.start);
        let frequencies = (0..self.bins).map(move |bin| bin as f64 * step);
        frequencies.map(move |f| (f, step * Complex64::cis(TAU * f * start)))
    }

    pub fn fill(&self, bins: impl Iterator<Item = Complex32>, trace: &mut [f32]) {
        let (mut spectrum, mut signal) =
            (self.inverse.make_input_vec(), self.inverse.make_output_vec());
        spectrum.iter_mut().zip(bins).for_each(|(slot, value)| *slot = value);
        spectrum[0].im = 0.0;
        self.inverse.process(&mut spectrum, &mut signal).expect("the buffers are the plan's own");
        trace.copy_from_slice(&signal[..self.time.samples]);
    }

    /// The signal over a bound on its peak, and that bound, which keeps any units within `f32`.
    pub fn normalised(&self, spectrum: impl Fn(f64) -> Complex64) -> (Vec<f32>, f64) {
        let values: Vec<Complex64> =
            self.bins().map(|(frequency, factor)| spectrum(frequency) * factor).collect();
        let bound =
            (2.0 * values.iter().map(|value| value.norm()).sum::<f64>()).max(f64::MIN_POSITIVE);
        let mut trace = vec![0.0; self.time.samples];
        self.fill(values.iter().map(|value| single(value / bound)), &mut trace);
        (trace, bound)
    }
}

pub fn single(value: Complex64) -> Complex32 {
    Complex32::new(value.re as f32, value.im as f32)
}

/// The shortest length of at least `length` whose transform is among the fastest.
pub fn fast_length(length: usize) -> usize {
    let with_factor = |odd: usize| odd * length.div_ceil(odd).next_power_of_two().max(2);
    [1, 3, 5, 9].map(with_factor).into_iter().min().unwrap_or(length)
}
