//! Green's functions of a uniform medium. A free surface is a mirror image of opposite sign.
//!
//! Given tables of rays, migration and Green's vectors also serve a medium that varies.

mod delay_and_sum;
mod forecast;
mod greens;
mod histories;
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
use crate::signal::{ConstantQ, Wavelet, green, lossy_green};
use crate::wave::Instructions;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Absorption {
    None,
    /// Of this Q: a wave keeps `exp(-pi f T / Q)` of its amplitude, with no dispersion.
    Acausal(f64),
    Causal(ConstantQ),
}

/// A uniform medium, and the pulse that is sent through it.
#[derive(Clone)]
pub struct Exact {
    pub space: Space,
    pub velocity: f64,
    pub absorption: Absorption,
    pub top: Top,
    pub wavelet: Wavelet,
    pub instructions: Instructions,
}

impl Exact {
    /// The field of a unit point source at a distance and a frequency above zero.
    fn green(&self, distance: f64, frequency: f64) -> Complex64 {
        let angular = TAU * frequency;
        let lossless = || green(self.space, self.velocity, distance, angular);
        match self.absorption {
            Absorption::None => lossless(),
            Absorption::Acausal(quality) => {
                lossless() * self.surviving(quality, distance, frequency)
            }
            Absorption::Causal(law) => lossy_green(
                self.space,
                law.slowing(frequency) * (angular / self.velocity),
                distance,
            ),
        }
    }

    #[inline(always)]
    fn surviving(&self, quality: f64, distance: f64, frequency: f64) -> f64 {
        (-PI * frequency * distance / (self.velocity * quality)).exp()
    }

    pub fn lossless(self) -> Self {
        Self { absorption: Absorption::None, ..self }
    }

    #[cfg(test)]
    fn example(space: Space, top: Top) -> Self {
        let (wavelet, instructions) = (Wavelet::ricker(20.0, 0.0), Instructions::Portable);
        Self { space, velocity: 2000.0, absorption: Absorption::None, top, wavelet, instructions }
    }
}
