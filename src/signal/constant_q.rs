//! The causal law of a constant Q (Kjartansson, "Constant Q wave propagation and attenuation").

use std::f64::consts::PI;

use num_complex::Complex64;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ConstantQ {
    /// The phase velocity rises as this power of the frequency.
    exponent: f64,
    /// The frequency at which it is the medium's velocity.
    reference: f64,
}

impl ConstantQ {
    /// `loss` is `1 / Q`.
    pub fn new(loss: f64, reference: f64) -> Self {
        Self { exponent: loss.atan() / PI, reference }
    }

    /// The complex wavenumber over that of the same medium with no loss, at a frequency above zero.
    pub fn slowing(&self, frequency: f64) -> Complex64 {
        let decay = (0.5 * PI * self.exponent).tan();
        Complex64::new(1.0, -decay) * (frequency / self.reference).powf(-self.exponent)
    }

    /// What it does to a wave that would take so many `seconds` with no loss.
    pub fn filter(&self, frequency: f64, seconds: f64) -> Complex64 {
        if frequency <= 0.0 {
            return Complex64::ONE;
        }
        (Complex64::new(0.0, -2.0 * PI * frequency * seconds) * (self.slowing(frequency) - 1.0))
            .exp()
    }
}
