//! The velocity everywhere, worked out a few planes at a time so that it need not fit in memory.

use std::ops::Range;
use std::sync::Arc;

use ndarray::{Array3, Axis, s};
use rayon::prelude::*;

pub use self::speeds::Speeds;
use super::shape::blend;
use super::{Grid, Point, Scatterer, Shape};
use crate::error::{Error, Result};

mod speeds;
#[cfg(test)]
mod tests;

/// About how many values are read or scanned at a time.
const BATCH: usize = 1 << 21;

/// What happens to waves at the top of the medium.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Top {
    Absorbing,
    /// The pressure is zero on the plane at this z, which is a grid's first row of nodes.
    Free {
        z: f64,
    },
}

impl Top {
    /// A point and its mirror image, if it has one, each with its sign.
    pub fn images(self, point: Point) -> impl Iterator<Item = (Point, f64)> + Clone {
        let mirrored = match self {
            Self::Free { z } => Some((Point { z: 2.0 * z - point.z, ..point }, -1.0)),
            Self::Absorbing => None,
        };
        std::iter::once((point, 1.0)).chain(mirrored)
    }

    /// The z of the surface that makes multiples. Traces may have those without its ghosts.
    pub fn surface(self) -> f64 {
        if let Self::Free { z } = self { z } else { 0.0 }
    }
}

/// A file of velocities.
pub trait VelocityFile: Send + Sync {
    /// The stored values on a range of x indices, indexed `[x, y, z]`.
    fn planes(&self, x: Range<usize>) -> Result<Array3<f32>>;
}

impl VelocityFile for Array3<f32> {
    fn planes(&self, x: Range<usize>) -> Result<Array3<f32>> {
        Ok(self.slice(s![x, .., ..]).to_owned())
    }
}

/// The velocity before any shape is drawn on it.
#[derive(Clone)]
pub enum Background {
    /// `velocity + gradient * z`.
    Linear { velocity: f64, gradient: f64 },
    /// The file's values on `grid`, times `scale`. Errors call the file `name`.
    File { file: Arc<dyn VelocityFile>, name: String, grid: Grid, scale: f64 },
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
    /// With nothing drawn on it.
    pub fn bare(background: Background, top: Top) -> Self {
        Self { background, shapes: Vec::new(), scatterers: Vec::new(), top }
    }

    /// Multiplies every velocity by `factor`.
    pub fn scale(&mut self, factor: f64) {
        match &mut self.background {
            Background::Linear { velocity, gradient } => {
                (*velocity, *gradient) = (*velocity * factor, *gradient * factor)
            }
            Background::File { scale, .. } => *scale *= factor,
        }
        for shape in &mut self.shapes {
            match shape {
                Shape::Layer { velocity, .. } | Shape::Box { velocity, .. } => *velocity *= factor,
                Shape::Reflector { contrast, .. } => *contrast *= factor,
                Shape::Lens { .. } => {}
            }
        }
        self.scatterers.iter_mut().for_each(|scatterer| scatterer.velocity *= factor);
    }

    /// The velocity, if it is the same everywhere outside the scatterers.
    pub fn uniform_velocity(&self) -> Option<f64> {
        let Background::Linear { velocity, gradient: 0.0 } = self.background else { return None };
        self.shapes.is_empty().then_some(velocity)
    }

    /// Velocities at the nodes of `grid` on a range of x indices, indexed `[x, y, z]`.
    ///
    /// A node's value does not depend on the range that it is asked for in. A file on another grid
    /// is interpolated linearly in slowness, and its edges are held beyond it.
    pub fn velocities(&self, grid: &Grid, x: Range<usize>) -> Result<Array3<f32>> {
        let [_, ny, nz] = grid.shape;
        let mut values = vec![0.0; x.len() * ny * nz];
        let planes = self.planes_per_batch(grid);
        for (first, batch) in x.clone().step_by(planes).zip(values.chunks_mut(planes * ny * nz)) {
            let backdrop = self.backdrop(grid, first..(first + planes).min(x.end))?;
            batch
                .par_chunks_mut(ny * nz)
                .enumerate()
                .for_each(|(offset, plane)| self.draw(&backdrop, grid, first + offset, plane));
        }
        Ok(Array3::from_shape_vec((x.len(), ny, nz), values).expect("one value a node"))
    }

    /// Scans every node of `grid`, and refuses a velocity that is not positive and finite.
    pub fn speeds(&self, grid: &Grid) -> Result<Speeds> {
        self.speeds_on(grid, 0..grid.shape[0])
    }

    /// As [`Medium::speeds`], but may leave out the nodes beyond a range of x indices.
    pub fn speeds_on(&self, grid: &Grid, x: Range<usize>) -> Result<Speeds> {
        let bare = self.shapes.is_empty() && self.scatterers.is_empty();
        if !bare || matches!(self.background, Background::File { .. }) {
            return self.scan(grid, x);
        }
        // Every column is the same.
        let [nx, ny, nz] = grid.shape;
        let mut speeds = self.scan(&Grid { shape: [1, 1, nz], ..*grid }, 0..1)?;
        speeds.fastest_on_plane[0].resize(nx, speeds.fastest as f32);
        speeds.fastest_on_plane[1].resize(ny, speeds.fastest as f32);
        Ok(speeds)
    }

    fn scan(&self, grid: &Grid, x: Range<usize>) -> Result<Speeds> {
        let [mut on_x, mut on_y, mut on_z] = grid.shape.map(|nodes| vec![0.0_f32; nodes]);
        let mut slowest = f32::INFINITY;
        let planes = self.planes_per_batch(grid);
        for first in x.clone().step_by(planes) {
            let batch = self.velocities(grid, first..(first + planes).min(x.end))?;
            if let Some((node, value)) = first_impossible(&batch, grid, first) {
                let value =
                    if value.is_nan() { "undefined".into() } else { format!("{value} m/s") };
                return Err(Error::bad_input(
                    node,
                    format!("the velocity comes to {value}"),
                    "Weaken the gradient, shape or scatterer there, so that it stays above zero",
                ));
            }
            for (index, column) in batch.lanes(Axis(2)).into_iter().enumerate() {
                let (x, y) = (first + index / grid.shape[1], index % grid.shape[1]);
                let column = column.as_slice().expect("columns are contiguous");
                on_z.iter_mut().zip(column).for_each(|(peak, value)| *peak = peak.max(*value));
                let fastest = column.iter().copied().fold(0.0, f32::max);
                slowest = column.iter().copied().fold(slowest, f32::min);
                (on_x[x], on_y[y]) = (on_x[x].max(fastest), on_y[y].max(fastest));
            }
        }
        let fastest = on_x.iter().copied().fold(0.0, f32::max).into();
        Ok(Speeds { slowest: slowest.into(), fastest, fastest_on_plane: [on_x, on_y, on_z] })
    }

    fn planes_per_batch(&self, grid: &Grid) -> usize {
        let plane = |grid: &Grid| grid.shape[1] * grid.shape[2];
        let read = match &self.background {
            Background::Linear { .. } => 0.0,
            Background::File { grid: stored, .. } => {
                plane(stored) as f64 * grid.spacing / stored.spacing
            }
        };
        (BATCH / plane(grid).max(read as usize)).max(1)
    }

    fn backdrop(&self, grid: &Grid, x: Range<usize>) -> Result<Backdrop> {
        match &self.background {
            Background::Linear { velocity, gradient } => Ok(Backdrop::Column(
                (0..grid.shape[2]).map(|z| velocity + gradient * grid.coordinate(2, z)).collect(),
            )),
            Background::File { file, name, grid: stored, scale } => {
                let brackets: [Vec<Bracket>; 3] = [0, 1, 2].map(|axis| {
                    let around =
                        |index| Bracket::around(stored, axis, grid.coordinate(axis, index));
                    (0..grid.shape[axis]).map(around).collect()
                });
                let first = brackets[0][x.start].before;
                let values = file.planes(first..brackets[0][x.end - 1].after + 1)?;
                if let Some((node, value)) = first_impossible(&values, stored, first) {
                    return Err(Error::bad_input(
                        name,
                        format!("the velocity at {node} is {value}"),
                        "Give every node a velocity above zero, and check that the file holds \
                         velocities in the order [x, z] or [x, y, z]",
                    ));
                }
                Ok(Backdrop::Stored { values, first, brackets, scale: *scale })
            }
        }
    }

    /// Fills plane `x`, which is indexed `[y, z]`.
    fn draw(&self, backdrop: &Backdrop, grid: &Grid, x: usize, plane: &mut [f32]) {
        let shapes: Vec<_> =
            self.shapes.iter().filter_map(|shape| Some((shape, shape.section(grid, x)?))).collect();
        let scatterers: Vec<_> =
            self.scatterers.iter().filter_map(|one| Some((one, one.section(grid, x)?))).collect();
        let mut column = vec![0.0; grid.shape[2]];
        let mut added = vec![0.0; grid.shape[2]];
        for (y, output) in plane.chunks_mut(grid.shape[2]).enumerate() {
            backdrop.fill(x, y, &mut column);
            for (shape, section) in &shapes {
                for (z, weight) in section.weights(y) {
                    column[z] = shape.drawn_on(column[z], weight);
                }
            }
            output.iter_mut().zip(&column).for_each(|(output, value)| *output = *value as f32);
            // Scatterers that share a cell add up, each against the medium without the others.
            added.fill(0.0);
            for (scatterer, section) in &scatterers {
                for (z, weight) in section.weights(y) {
                    added[z] += weight * scatterer.contrast(column[z]);
                    output[z] = blend(column[z], added[z]) as f32;
                }
            }
        }
    }
}

/// The background on a batch of planes.
enum Backdrop {
    Column(Vec<f64>),
    /// The file's planes from `first` on, and where each index of the wanted grid falls in the file.
    Stored {
        values: Array3<f32>,
        first: usize,
        brackets: [Vec<Bracket>; 3],
        scale: f64,
    },
}

impl Backdrop {
    fn fill(&self, x: usize, y: usize, column: &mut [f64]) {
        let (values, first, [along_x, along_y, along_z], scale) = match self {
            Self::Column(values) => return column.copy_from_slice(values),
            Self::Stored { values, first, brackets, scale } => (values, first, brackets, scale),
        };
        let mut slowness = vec![0.0; values.dim().2];
        for (x, x_weight) in along_x[x].nodes() {
            for (y, y_weight) in along_y[y].nodes() {
                let weight = x_weight * y_weight / scale;
                let stored = values.slice(s![x - first, y, ..]);
                ndarray::Zip::from(&mut slowness[..])
                    .and(stored)
                    .for_each(|sum, &value| *sum += weight / f64::from(value));
            }
        }
        for (value, at) in column.iter_mut().zip(along_z) {
            *value =
                ((1.0 - at.share) * slowness[at.before] + at.share * slowness[at.after]).recip();
        }
    }
}

/// The nodes on either side of a position. They are one and the same on a node or off the grid.
struct Bracket {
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

/// The first velocity that is not positive and finite in planes `first..` of `grid`, and its place.
fn first_impossible(values: &Array3<f32>, grid: &Grid, first: usize) -> Option<(String, f32)> {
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
