//! The real Fourier transform of one length, both ways.

use std::sync::Arc;

use num_complex::Complex;
use realfft::{ComplexToReal, FftNum, RealFftPlanner, RealToComplex};

/// Neither way is scaled.
pub struct Transform<T> {
    pub length: usize,
    forward: Arc<dyn RealToComplex<T>>,
    inverse: Arc<dyn ComplexToReal<T>>,
}

impl<T: FftNum> Transform<T> {
    /// `length` is even.
    pub fn new(length: usize, planner: &mut RealFftPlanner<T>) -> Self {
        let (forward, inverse) =
            (planner.plan_fft_forward(length), planner.plan_fft_inverse(length));
        Self { length, forward, inverse }
    }

    /// `signal` is padded with zeros.
    pub fn spectrum(&self, mut signal: Vec<T>) -> Vec<Complex<T>> {
        signal.resize(self.length, T::zero());
        let mut spectrum = self.forward.make_output_vec();
        self.forward.process(&mut signal, &mut spectrum).expect("the buffers are the plan's own");
        spectrum
    }

    /// `spectrum` is padded with zeros, and made real at zero and at the Nyquist frequency.
    pub fn signal(&self, mut spectrum: Vec<Complex<T>>) -> Vec<T> {
        spectrum.resize(self.length / 2 + 1, T::zero().into());
        for end in [0, self.length / 2] {
            spectrum[end].im = T::zero();
        }
        let mut signal = self.inverse.make_output_vec();
        self.inverse.process(&mut spectrum, &mut signal).expect("the buffers are the plan's own");
        signal
    }
}
