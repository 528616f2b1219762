//! Frequency bands and their filters.

use super::ramp;

/// The frequencies from `low` to `high`, in hertz.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Band {
    pub low: f64,
    pub high: f64,
}

impl Band {
    /// The frequency above which [`Band::gain`] is zero.
    pub fn cutoff(&self) -> f64 {
        1.25 * self.high
    }

    /// For how many seconds the filter's response to a spike is worth keeping.
    pub fn ringing(&self) -> f64 {
        4.0 / (self.high - self.low).min(self.low).max(0.1 * self.high)
    }

    /// A zero-phase filter that is flat across the band. Its skirts keep it from ringing.
    pub fn gain(&self, frequency: f64) -> f64 {
        ramp(frequency, 0.5 * self.low, self.low) * ramp(frequency, self.cutoff(), self.high)
    }
}

/// A zero-phase filter that passes everything up to `flat` hertz.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LowPass {
    pub flat: f64,
}

impl LowPass {
    /// The frequency above which it passes nothing.
    pub fn limit(self) -> f64 {
        1.6 * self.flat
    }

    pub fn gain(self, frequency: f64) -> f64 {
        ramp(frequency, self.limit(), self.flat)
    }

    /// For how many seconds before a spike its response is worth keeping.
    pub fn lead(self) -> f64 {
        2.0 / self.flat
    }
}
