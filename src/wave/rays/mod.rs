//! First arrivals in a medium that varies, from the eikonal equation.
#![allow(dead_code, reason = "no task uses it yet")]

mod marching;
#[cfg(test)]
mod tests;
mod traveltimes;

#[allow(unused_imports, reason = "no task uses it yet")]
pub use traveltimes::Traveltimes;
