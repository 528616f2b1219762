//! Measures of what a method has achieved.

mod noise;
mod spot;

pub use noise::Noise;
pub use spot::Spot;
