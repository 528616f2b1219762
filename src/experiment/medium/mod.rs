//! The medium everywhere, worked out a few planes at a time so that it need not fit in memory.

use std::ops::Range;
use std::sync::Arc;

use ndarray::{Array3, Axis, s};
use rayon::prelude::*;

use self::backdrop::{Backdrop, Stored, first_impossible};
pub use self::density::Densities;
pub use self::density_units::{GAS_MODULUS, GRAMS_BELOW};
pub use self::property::Property;
pub use self::speeds::Speeds;
use super::shape::blend;
use super::{Filling, Grid, Point, Scatterer, Shape, Topography};
use crate::error::{Error, Result};

mod backdrop;
mod density;
mod density_units;
mod losses;
mod outline;
mod property;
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

/// A file of velocities, or of densities or Qs.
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
    /// A free surface in place of the top, with nothing above it.
    pub topography: Option<Arc<Topography>>,
    /// In kg/m3, before any shape is drawn on it.
    pub density: Property,
    /// A source of pressure emits its wavelet unscaled where the density is this.
    pub reference_density: f64,
    /// Before any shape, the quality factor Q, which is infinite where nothing is absorbed.
    pub quality: Property,
}

impl Medium {
    /// The density of a medium that is given none.
    pub const WATER: f64 = 1000.0;

    /// With nothing drawn on it.
    pub fn bare(background: Background, top: Top) -> Self {
        let (shapes, scatterers, topography) = Default::default();
        let [density, quality] = [Self::WATER, f64::INFINITY].map(Property::Uniform);
        Self {
            background,
            shapes,
            scatterers,
            top,
            topography,
            density,
            reference_density: Self::WATER,
            quality,
        }
    }

    /// With these velocities in place of its background's and its shapes'. All else stays.
    pub fn with_velocities(&self, background: Background) -> Self {
        let shapes = self.shapes.iter().filter(|it| it.filling().is_some()).copied().collect();
        Self { background, shapes, ..self.clone() }.stripped(|filling| filling.velocity = None)
    }

    /// Likewise with these densities.
    pub fn with_densities(&self, density: Property) -> Self {
        Self { density, ..self.clone() }.stripped(|filling| filling.density = None)
    }

    fn stripped(mut self, strip: fn(&mut Filling)) -> Self {
        self.shapes.iter_mut().filter_map(Shape::filling_mut).for_each(strip);
        self.shapes.retain(|shape| shape.filling() != Some(Filling::default()));
        self
    }

    pub fn has_free_surface(&self) -> bool {
        self.top != Top::Absorbing || self.topography.is_some()
    }

    /// The z of the free surface above or below a point, if there is one.
    pub fn surface_at(&self, point: Point) -> Option<f64> {
        match (self.top, &self.topography) {
            (Top::Free { z }, _) => Some(z),
            (_, topography) => topography.as_ref().map(|it| it.depth_at(point)),
        }
    }

    /// Those of its shapes, and then of its scatterers.
    pub fn fillings(&self) -> impl Iterator<Item = Filling> {
        let shapes = self.shapes.iter().filter_map(Shape::filling);
        shapes.chain(self.scatterers.iter().map(|one| one.filling))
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
                Shape::Layer { filling, .. } | Shape::Box { filling, .. } => filling.scale(factor),
                Shape::Reflector { contrast, .. } => *contrast *= factor,
                Shape::Lens { .. } => {}
            }
        }
        self.scatterers.iter_mut().for_each(|scatterer| scatterer.filling.scale(factor));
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

    /// So many planes at a time take little memory.
    pub fn planes_per_batch(&self, grid: &Grid) -> usize {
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
                let noun = "velocity";
                Backdrop::read(
                    Stored { file: &**file, name, grid: stored, scale: *scale, noun },
                    grid,
                    x,
                )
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
