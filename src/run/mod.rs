//! The things that a deck can ask for. Each reads top to bottom as load, work, write.

pub mod advice;
pub mod analysis;
pub mod check;
pub mod forecast;
pub mod identity;
pub mod job;
pub mod steps;
#[cfg(test)]
mod tests;

pub use check::check;
pub use steps::{Options, run};
