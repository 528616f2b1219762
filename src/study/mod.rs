//! Measures of what a method has achieved, and of how noise spoils it.

mod draws;
mod fields;
mod noise;
mod peaks;
pub mod samples;
pub mod sharpness;
mod spot;
mod sweep;

pub use fields::Fields;
pub use noise::Noise;
pub use peaks::peaks;
pub use spot::Spot;
pub use sweep::{Outcome, Sweep, Weights};
