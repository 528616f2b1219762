//! Imaging methods. Each takes arrays and returns arrays.

pub mod backpropagation;
pub mod interferometry;
pub mod mirror;
pub mod multiples;
pub mod music;
pub mod peaks;
pub mod responses;
pub mod standard;
pub mod zero_phase;

pub use zero_phase::{Gate, Mask, ZeroPhase};

use crate::wave::exact::Resonance;

#[derive(Clone, Debug, PartialEq)]
pub enum Method {
    Rtm,
    ZeroPhase(ZeroPhase),
    /// Only a kernel, which the solver sums along.
    ResonantScattering(Resonance),
}
