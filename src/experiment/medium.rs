//! The velocity everywhere, worked out a few planes at a time so that it need not fit in memory.

use std::ops::Range;
use std::sync::Arc;

use ndarray::Array3;

use super::{Grid, Scatterer, Shape};
use crate::error::Result;

/// What happens to waves at the top of the medium.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Top {
    Absorbing,
    /// The pressure is zero on the plane at this z, which is a grid's first row of nodes.
    Free {
        z: f64,
    },
}

/// A file of velocities.
pub trait VelocityFile: Send + Sync {
    /// The stored values on a range of x indices, indexed `[x, y, z]`.
    fn planes(&self, x: Range<usize>) -> Result<Array3<f32>>;
}

/// The velocity before any shape is drawn on it.
#[derive(Clone)]
pub enum Background {
    /// `velocity + gradient * z`.
    Linear { velocity: f64, gradient: f64 },
    /// The file's values on `grid`, times `scale`.
    File { file: Arc<dyn VelocityFile>, grid: Grid, scale: f64 },
}

#[derive(Clone)]
pub struct Medium {
    pub background: Background,
    /// Drawn in order.
    pub shapes: Vec<Shape>,
    pub scatterers: Vec<Scatterer>,
    pub top: Top,
}

impl Medium {
    /// The velocity, if it is the same everywhere outside the scatterers.
    pub fn uniform_velocity(&self) -> Option<f64> {
        match self.background {
            Background::Linear { velocity, gradient: 0.0 } if self.shapes.is_empty() => {
                Some(velocity)
            }
            _ => None,
        }
    }

    /// Velocities at the nodes of `grid` on a range of x indices, indexed `[x, y, z]`.
    ///
    /// A node's value does not depend on the range that it is asked for in.
    pub fn velocities(&self, grid: &Grid, x: Range<usize>) -> Result<Array3<f32>> {
        let _ = (grid, x);
        unimplemented!()
    }
}

/// The range of a medium's velocities on a grid.
#[derive(Clone, Debug, PartialEq)]
pub struct Speeds {
    pub slowest: f64,
    pub fastest: f64,
    /// For each axis, the highest velocity on the plane at each index.
    pub fastest_on_plane: [Vec<f32>; 3],
}
