//! Measures of what a method has achieved.

mod spot;

pub use spot::Spot;
