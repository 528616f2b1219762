//! Spectra of traces: at a few chosen frequencies, or at every bin of a band.

use std::f64::consts::TAU;
use std::ops::Range;

use ndarray::{Array2, ArrayView1, ArrayView2, s};
use num_complex::{Complex32, Complex64};
use realfft::RealFftPlanner;

use super::Band;
use super::matrix::Matrix;
use super::synthesis::{fast_length, single};
use super::transform::Transform;
use crate::experiment::{Gather, TimeAxis};

/// Each trace's spectrum at `frequencies`, indexed `[frequency, trace]`.
pub fn spectra_at(gather: &Gather, time: &TimeAxis, frequencies: &[f64]) -> Matrix {
    const STRETCH: usize = 128;
    let mut sums = Array2::<f64>::zeros((2 * frequencies.len(), gather.nrows()));
    for first in (0..time.samples).step_by(STRETCH) {
        let traces = gather.slice(s![.., first..time.samples.min(first + STRETCH)]).mapv(f64::from);
        let mut waves = Array2::zeros((sums.nrows(), traces.ncols()));
        for (row, frequency) in frequencies.iter().enumerate() {
            let step = Complex64::cis(-TAU * frequency * time.interval);
            let mut wave = time.interval * Complex64::cis(-TAU * frequency * time.time(first));
            for sample in 0..traces.ncols() {
                (waves[[2 * row, sample]], waves[[2 * row + 1, sample]]) = (wave.re, wave.im);
                wave *= step;
            }
        }
        sums += &waves.dot(&traces.t());
    }
    Matrix::from_shape_fn((frequencies.len(), gather.nrows()), |(row, trace)| {
        Complex64::new(sums[[2 * row, trace]], sums[[2 * row + 1, trace]])
    })
}

/// Transforms between padded traces and their bins in a band. Times count from the first sample.
pub struct BandTransform {
    transform: Transform<f32>,
    bins: Range<usize>,
    step: f64,
}

impl BandTransform {
    /// Traces are padded to at least `length` samples.
    pub fn new(interval: f64, length: usize, band: Band) -> Self {
        let length = fast_length(length);
        let step = 1.0 / (length as f64 * interval);
        let end = (length / 2).min((band.high / step) as usize + 1);
        let bins = ((band.low / step).ceil() as usize).max(1).min(end)..end;
        Self { transform: Transform::new(length, &mut RealFftPlanner::new()), bins, step }
    }

    pub fn frequencies(&self) -> Vec<f64> {
        self.bins.clone().map(|bin| bin as f64 * self.step).collect()
    }

    /// Indexed `[trace, bin]`.
    pub fn spectra(&self, traces: ArrayView2<f32>) -> Matrix {
        let mut spectra = Matrix::zeros((traces.nrows(), self.bins.len()));
        for (trace, spectrum) in traces.rows().into_iter().zip(spectra.rows_mut()) {
            let whole = self.transform.spectrum(trace.to_vec());
            for (slot, value) in spectrum.into_iter().zip(&whole[self.bins.clone()]) {
                *slot = Complex64::new(value.re.into(), value.im.into());
            }
        }
        spectra
    }

    /// The whole padded trace, whose end holds negative times.
    pub fn trace(&self, spectrum: ArrayView1<Complex64>) -> Vec<f64> {
        // Scaled, so that any units fit in single precision.
        let largest = spectrum.fold(f64::MIN_POSITIVE, |most, value| most.max(value.l1_norm()));
        let mut whole = vec![Complex32::ZERO; self.bins.start];
        whole.extend(spectrum.iter().map(|value| single(value / largest)));
        let trace = self.transform.signal(whole);
        let scale = largest / trace.len() as f64;
        trace.into_iter().map(|value| scale * f64::from(value)).collect()
    }
}
