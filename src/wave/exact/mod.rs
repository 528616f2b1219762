//! Green's functions of a uniform medium. A free surface is a mirror image of opposite sign.
//!
//! Given tables of rays, migration and Green's vectors also serve a medium that varies.

mod delay_and_sum;
mod forecast;
mod greens;
mod lookup;
mod low_band;
mod migration;
mod modelling;
mod reverberation;
mod scattering;
mod tables;
mod weighted_sums;

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;

pub use delay_and_sum::Summation;
pub use greens::{BentGreens, ExactGreens};
pub use migration::KirchhoffMigrator;
pub use modelling::{ExactModeller, Scattering};
pub use reverberation::{Reflector, Reverberation};
pub use scattering::{Orders, PointScatterer, Response};

use crate::experiment::{Space, Top};
use crate::signal::{Wavelet, green};
use crate::wave::Instructions;

/// A uniform medium, and the pulse that is sent through it.
#[derive(Clone)]
pub struct Exact {
    pub space: Space,
    pub velocity: f64,
    /// The quality factor Q, which is infinite if nothing is absorbed.
    pub quality: f64,
    pub top: Top,
    pub wavelet: Wavelet,
    pub instructions: Instructions,
}

impl Exact {
    /// The field of a unit point source at a distance and a frequency above zero.
    fn green(&self, distance: f64, frequency: f64) -> Complex64 {
        green(self.space, self.velocity, distance, TAU * frequency)
            * self.surviving(distance, frequency)
    }

    /// The share of a wave's amplitude that is not absorbed: `exp(-pi f T / Q)`, with no dispersion.
    #[inline(always)]
    fn surviving(&self, distance: f64, frequency: f64) -> f64 {
        if self.quality.is_infinite() {
            return 1.0;
        }
        (-PI * frequency * distance / (self.velocity * self.quality)).exp()
    }

    pub fn lossless(self) -> Self {
        Self { quality: f64::INFINITY, ..self }
    }

    #[cfg(test)]
    fn example(space: Space, top: Top) -> Self {
        let (wavelet, instructions) = (Wavelet::ricker(20.0, 0.0), Instructions::Portable);
        Self { space, velocity: 2000.0, quality: f64::INFINITY, top, wavelet, instructions }
    }
}
