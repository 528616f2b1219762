//! The one list of methods.

pub mod backpropagation;
pub mod interferometry;
pub mod invert;
pub mod locate;
pub mod model;
pub mod music;
pub mod resonant_multiples;
pub mod resonant_scattering;
pub mod time_reversal_mirror;
pub mod zero_phase;
