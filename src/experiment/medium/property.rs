//! A density or a Q: one number, or a file.

use std::ops::Range;
use std::sync::Arc;

use super::VelocityFile;
use super::backdrop::{Backdrop, Stored};
use crate::error::Result;
use crate::experiment::Grid;

#[derive(Clone)]
pub enum Property {
    Uniform(f64),
    /// The file's values on `grid`, times `scale`. `first` is the one at its first node.
    File {
        file: Arc<dyn VelocityFile>,
        name: String,
        grid: Grid,
        scale: f64,
        first: f64,
    },
}

impl Property {
    pub fn uniform(&self) -> Option<f64> {
        if let Self::Uniform(value) = self { Some(*value) } else { None }
    }

    /// The number, or the value at the file's first node.
    pub fn reference(&self) -> f64 {
        match *self {
            Self::Uniform(value) | Self::File { first: value, .. } => value,
        }
    }

    /// Errors call each value a `noun`.
    pub(super) fn backdrop(&self, noun: &str, grid: &Grid, x: Range<usize>) -> Result<Backdrop> {
        match self {
            Self::Uniform(value) => Ok(Backdrop::Column(vec![*value; grid.shape[2]])),
            Self::File { file, name, grid: stored, scale, .. } => {
                let from = Stored { file: &**file, name, grid: stored, scale: *scale, noun };
                Backdrop::read(from, grid, x)
            }
        }
    }
}
