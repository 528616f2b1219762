//! Frequency bands and their filters.

use std::f64::consts::PI;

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

    /// A zero-phase filter that is flat across the band. Its skirts keep it from ringing.
    pub fn gain(&self, frequency: f64) -> f64 {
        ramp(frequency, 0.5 * self.low, self.low) * ramp(frequency, self.cutoff(), self.high)
    }
}

/// Half a cosine that is 0 at `zero` and beyond, and 1 at `one` and beyond.
pub fn ramp(at: f64, zero: f64, one: f64) -> f64 {
    if zero == one {
        return 1.0;
    }
    0.5 - 0.5 * (PI * ((at - zero) / (one - zero)).clamp(0.0, 1.0)).cos()
}
