//! Imaging methods. Each takes arrays and returns arrays.

pub mod array;
pub mod executor;
pub mod medium_picture;
pub mod migration;
pub mod noise;
pub mod peaks;
pub mod points;
pub mod settings;
pub mod spot;
pub mod standard;
pub mod summits;
pub mod traces;

use crate::methods::resonant_scattering::Resonance;
use crate::methods::zero_phase::ZeroPhase;

#[derive(Clone, Debug, PartialEq)]
pub enum Method {
    Rtm,
    ZeroPhase(ZeroPhase),
    /// Only a kernel, which the solver sums along.
    ResonantScattering(Resonance),
}
