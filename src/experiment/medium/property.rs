//! A density or a Q: one number, or a file.

use std::ops::Range;
use std::sync::Arc;

use ndarray::s;

use super::VelocityFile;
use super::backdrop::{Backdrop, Stored};
use crate::error::Result;
use crate::experiment::Grid;

#[derive(Clone)]
pub enum Property {
    Uniform(f64),
    /// The file's values on `grid`, times `scale`.
    File {
        file: Arc<dyn VelocityFile>,
        name: String,
        grid: Grid,
        scale: f64,
    },
}

impl Property {
    pub fn uniform(&self) -> Option<f64> {
        if let Self::Uniform(value) = self { Some(*value) } else { None }
    }

    /// The number, or the median along the top of the file, as a few of its planes have it.
    pub fn on_top(&self) -> Result<f64> {
        const PLANES: usize = 9;
        let (file, last, scale) = match self {
            Self::Uniform(value) => return Ok(*value),
            Self::File { file, grid, scale, .. } => (file, grid.shape[0] - 1, scale),
        };
        let mut values = Vec::new();
        for x in (0..PLANES).map(|at| at * last / (PLANES - 1)) {
            values.extend(file.planes(x..x + 1)?.slice(s![0, .., 0]).iter().copied());
        }
        values.sort_by(f32::total_cmp);
        Ok(scale * f64::from(values[values.len() / 2]))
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
