//! Measures of what a method has achieved.

mod draws;
mod noise;
mod peaks;
mod spot;

pub use noise::Noise;
pub use peaks::peaks;
pub use spot::Spot;
