//! The zero-phase imaging condition (Greer and Demanet, "Superresolution with the zero-phase imaging
//! condition").
//!
//! At a scatterer, the incident and the back-propagated pulse arrive together, for every shot and
//! frequency. A mask keeps the standard image only where the lag between them is under `tau_res`.

pub mod automatic;
pub mod broadband;
pub mod mixture;
pub mod passes;
pub mod per_frequency;
pub mod spectra;
pub mod study;
#[cfg(test)]
mod tests;

use crate::signal::{Band, Wavelet};
use crate::wave::{Extent, Frames};
use spectra::Spectra;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ZeroPhase {
    pub mask: Mask,
    pub gate: Gate,
    /// The lag at which the gate is half open, in seconds. `None` chooses it from the data.
    pub tau_res: Option<f64>,
    /// The standard deviation of the window on the back-propagated field, in seconds.
    pub window: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mask {
    Broadband,
    PerFrequency,
}

/// Which image the mask multiplies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Gate {
    Standard,
    Envelope,
}

impl ZeroPhase {
    pub fn spectra(&self, band: Band, wavelet: &Wavelet, frames: Frames) -> Spectra {
        Spectra::new(band, frames, self.extent(wavelet), self.window)
    }

    /// With a window, enough time to hold both it and the incident pulse.
    pub fn extent(&self, wavelet: &Wavelet) -> Extent {
        let pulse = wavelet.support();
        match self.window {
            Some(deviation) => {
                Extent::AroundArrival((4.0 * deviation).max(0.75 * (pulse.end - pulse.start)))
            }
            None => Extent::WholeRecord,
        }
    }
}

/// 1 up to three quarters of `tau`, and 0 from five quarters. A lag that is not a number gets 0.
#[inline(always)]
fn gate(lag: f32, tau: f32) -> f32 {
    let open = 2.5 - 2.0 * lag.abs() / tau;
    if open > 0.0 { open.min(1.0) } else { 0.0 }
}
