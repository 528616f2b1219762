//! Fits of models to the traces.
//!
//! A model is a value at every node of a grid, z fastest, of which a member has its [`Shard`]. Its changes
//! are relative changes in velocity.

pub mod comparison;
pub mod least_squares;
mod line_search;
pub mod preconditioner;
mod shard;
#[cfg(test)]
mod tests;
pub mod waveform;

use serde::{Deserialize, Serialize};

use crate::error::Result;
pub use shard::Shard;

/// A misfit of least squares. Whatever is not finite is returned as such, and is no error.
pub trait Problem<'a> {
    fn shard(&self) -> Shard<'a>;

    /// The misfit and its gradient.
    fn evaluate(&mut self, velocities: &[f32]) -> Result<Evaluation>;

    /// The Gauss-Newton Hessian `2 J' J`, times `change`.
    fn hessian_times(&mut self, velocities: &[f32], change: &[f32]) -> Result<Vec<f32>>;
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Evaluation {
    pub misfit: f64,
    pub gradient: Vec<f32>,
}

/// Why an iteration left the model as it was.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stall {
    /// No step that was tried lowered the misfit.
    LineSearch,
    NotFinite,
}

/// By how much an iteration lowered what it minimises.
pub type Gain = std::result::Result<f64, Stall>;

fn add_scaled(sum: &mut [f32], factor: f64, values: &[f32]) {
    for (sum, &value) in sum.iter_mut().zip(values) {
        *sum = (f64::from(*sum) + factor * f64::from(value)) as f32;
    }
}
