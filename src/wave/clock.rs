//! Time dispersion, and its cure (Koene, Robertsson, Broggini and Andersson, "Eliminating time
//! dispersion from seismic wave modeling").
//!
//! At frequency `f`, leapfrog with step `dt` solves the true equation for `sin(pi f dt) / (pi dt)`.
//! So signals go in with their spectra moved to the stepped frequencies, and come out moved back.

use std::f64::consts::PI;

/// How a solver's frequencies relate to true ones.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Clock {
    /// They are taken to be the same.
    Plain,
    Leapfrog {
        step: f64,
    },
}

impl Clock {
    pub fn true_frequency(self, stepped: f64) -> f64 {
        match self {
            Self::Plain => stepped,
            Self::Leapfrog { step } => (PI * stepped * step).sin() / (PI * step),
        }
    }

    /// The inverse of [`Clock::true_frequency`]. What leapfrog cannot carry goes to its Nyquist frequency.
    pub fn stepped_frequency(self, frequency: f64) -> f64 {
        match self {
            Self::Plain => frequency,
            Self::Leapfrog { step } => (PI * frequency * step).min(1.0).asin() / (PI * step),
        }
    }

    /// A delay in the solver over the true delay, at a true frequency.
    pub fn pace(self, frequency: f64) -> f64 {
        match self {
            Self::Plain => 1.0,
            Self::Leapfrog { step } => (1.0 - (PI * frequency * step).powi(2)).max(0.0).sqrt(),
        }
    }
}
