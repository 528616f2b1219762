//! A velocity, a density or a Q on a batch of planes, before any shape is drawn on it.

use std::ops::Range;

use ndarray::{Array3, s};

use super::VelocityFile;
use crate::error::{Error, Result};
use crate::experiment::Grid;

pub enum Backdrop {
    Column(Vec<f64>),
    /// The file's planes from `first` on, and where each index of the wanted grid falls in the file.
    Stored {
        values: Array3<f32>,
        first: usize,
        brackets: [Vec<Bracket>; 3],
        scale: f64,
    },
}

/// A file's values on `grid`, times `scale`. Errors call the file `name`, and each value a `noun`.
pub struct Stored<'a> {
    pub file: &'a dyn VelocityFile,
    pub name: &'a str,
    pub grid: &'a Grid,
    pub scale: f64,
    pub noun: &'a str,
}

impl Backdrop {
    /// On planes `x` of `grid`. The reciprocal is interpolated linearly, and the edges are held.
    pub fn read(from: Stored, grid: &Grid, x: Range<usize>) -> Result<Self> {
        let Stored { file, name, grid: stored, scale, noun } = from;
        let brackets: [Vec<Bracket>; 3] = [0, 1, 2].map(|axis| {
            let around = |index| Bracket::around(stored, axis, grid.coordinate(axis, index));
            (0..grid.shape[axis]).map(around).collect()
        });
        let first = brackets[0][x.start].before;
        let values = file.planes(first..brackets[0][x.end - 1].after + 1)?;
        if let Some((node, value)) = first_impossible(&values, stored, first) {
            return Err(Error::bad_input(
                name,
                format!("the {noun} at {node} is {value}"),
                format!(
                    "Give every node a {noun} above zero, and check that the file holds them in \
                     the order [x, z] or [x, y, z]"
                ),
            ));
        }
        Ok(Self::Stored { values, first, brackets, scale })
    }

    pub fn fill(&self, x: usize, y: usize, column: &mut [f64]) {
        let (values, first, [along_x, along_y, along_z], scale) = match self {
            Self::Column(values) => return column.copy_from_slice(values),
            Self::Stored { values, first, brackets, scale } => (values, first, brackets, scale),
        };
        let mut reciprocals = vec![0.0; values.dim().2];
        for (x, x_weight) in along_x[x].nodes() {
            for (y, y_weight) in along_y[y].nodes() {
                let weight = x_weight * y_weight / scale;
                let stored = values.slice(s![x - first, y, ..]);
                ndarray::Zip::from(&mut reciprocals[..])
                    .and(stored)
                    .for_each(|sum, &value| *sum += weight / f64::from(value));
            }
        }
        for (value, at) in column.iter_mut().zip(along_z) {
            *value = ((1.0 - at.share) * reciprocals[at.before] + at.share * reciprocals[at.after])
                .recip();
        }
    }
}

/// The nodes on either side of a position. They are one and the same on a node or off the grid.
pub struct Bracket {
    before: usize,
    after: usize,
    /// The weight of `after`.
    share: f64,
}

impl Bracket {
    fn around(grid: &Grid, axis: usize, coordinate: f64) -> Self {
        let cells = grid.cells_to(axis, coordinate).clamp(0.0, (grid.shape[axis] - 1) as f64);
        Self { before: cells as usize, after: cells.ceil() as usize, share: cells.fract() }
    }

    fn nodes(&self) -> impl Iterator<Item = (usize, f64)> {
        let nodes = [(self.before, 1.0 - self.share), (self.after, self.share)];
        nodes.into_iter().filter(|&(_, weight)| weight != 0.0)
    }
}

/// The first value that is not positive and finite in planes `first..` of `grid`, and its place.
pub fn first_impossible(values: &Array3<f32>, grid: &Grid, first: usize) -> Option<(String, f32)> {
    let possible = |value: f32| value > 0.0 && value < f32::INFINITY;
    // Without an early exit this pass runs on vectors.
    if values.fold(true, |all, &value| all & possible(value)) {
        return None;
    }
    let ((x, y, z), &value) = values.indexed_iter().find(|(_, value)| !possible(**value))?;
    let node = [first + x, y, z];
    let axes = grid.space.axes();
    let index: Vec<usize> = axes.iter().map(|&axis| node[axis]).collect();
    let position: Vec<f32> =
        axes.iter().map(|&axis| grid.coordinate(axis, node[axis]) as f32).collect();
    Some((format!("index {index:?}, position {position:?} m"), value))
}
