//! The density on a grid, as the two terms of the wave equation need it:
//!
//! ```text
//! (1 / (density v^2)) p_tt = div(buoyancy grad p)
//! ```
//!
//! Across a face it is the compressibility that is averaged in the first. In the second it is the
//! density for a flow through the face, and the buoyancy for one along it (Moczo, Kristek, Vavrycuk,
//! Archuleta and Halada, "3D heterogeneous staggered-grid finite-difference modeling of seismic motion
//! with volume harmonic and arithmetic averaging of elastic moduli and densities").

use std::ops::Range;

use ndarray::Array3;
use rayon::prelude::*;

use super::Medium;
use super::backdrop::Backdrop;
use super::outline::{Faces, Outline, Weight};
use crate::error::Result;
use crate::experiment::{Filling, Grid};

/// On a few planes, indexed `[x, y, z]`, and relative to the medium's reference density.
pub struct Densities {
    /// The one that gives each node its bulk modulus, with [`Medium::velocities`].
    pub at_nodes: Array3<f32>,
    /// For each axis, the reciprocal of the density a little way along it. Empty for y in 2D.
    pub buoyancies: [Array3<f32>; 3],
}

/// What one point of a column is made of.
#[derive(Clone, Copy)]
struct Matter {
    slowness_squared: f64,
    buoyancy: f64,
    compressibility: f64,
}

impl Medium {
    pub fn varies_in_density(&self) -> bool {
        let differs = |density: f64| density != self.reference_density;
        self.density.uniform().is_none_or(differs)
            || self.fillings().any(|it| it.density.is_some_and(differs))
    }

    /// The buoyancies are those `ahead` cells on from each node. No value depends on the `planes`.
    pub fn densities(&self, grid: &Grid, planes: Range<usize>, ahead: f64) -> Result<Densities> {
        let read = planes.start..(planes.end + 1).min(grid.shape[0]);
        let densities = self.density.backdrop("density", grid, read)?;
        let shape = (planes.len(), grid.shape[1], grid.shape[2]);
        let drawn = |draw: &(dyn Fn(usize) -> Vec<f32> + Sync)| {
            let values = planes.clone().into_par_iter().map(draw).collect::<Vec<_>>().concat();
            Array3::from_shape_vec(shape, values).expect("one value a node")
        };
        let buoyancies = [0, 1, 2].map(|axis| match grid.space.axes().contains(&axis) {
            true => drawn(&|x| self.buoyancies(&densities, grid, x, (axis, ahead))),
            false => Array3::zeros((0, 0, 0)),
        });
        let velocities = self.backdrop(grid, planes.clone())?;
        let mut at_nodes = drawn(&|x| self.bulk_moduli([&velocities, &densities], grid, x));
        at_nodes.zip_mut_with(&self.velocities(grid, planes)?, |it, speed| *it /= speed * speed);
        Ok(Densities { at_nodes, buoyancies })
    }

    /// On plane `x`, from the backdrops of the velocity and the density.
    fn bulk_moduli(&self, backdrops: [&Backdrop; 2], grid: &Grid, x: usize) -> Vec<f32> {
        let shapes = Vec::from_iter(self.shapes.iter().map(|shape| {
            let smooth = if shape.filling().is_none() { shape.section(grid, x) } else { None };
            (shape, Outline::of_shape(shape, grid, x, [0.0; 3]), smooth)
        }));
        let grain = |one| Some((Outline::of_scatterer(one, grid, x, [0.0; 3])?, one.filling));
        let grains = Vec::from_iter(self.scatterers.iter().filter_map(grain));
        let (mut moduli, mut under) = (Vec::new(), [(); 2].map(|_| vec![0.0; grid.shape[2]]));
        for y in 0..grid.shape[1] {
            backdrops.iter().zip(&mut under).for_each(|(it, column)| it.fill(x, y, column));
            let matter = |(&velocity, density): (&f64, &f64)| {
                Matter::new(velocity.powi(-2), density.recip())
            };
            let mut column = Vec::from_iter(under[0].iter().zip(&under[1]).map(matter));
            for (shape, outline, smooth) in &shapes {
                if let Some((outline, filling)) = outline.as_ref().zip(shape.filling()) {
                    outline.weights(y).for_each(|(z, weights)| column[z].mix(filling, weights));
                }
                for (z, weight) in smooth.iter().flat_map(|section| section.weights(y)) {
                    let (before, it) = (column[z].slowness_squared, &mut column[z]);
                    it.slowness_squared = shape.drawn_on(before.powf(-0.5), weight).powi(-2);
                    it.compressibility *= it.slowness_squared / before;
                }
            }
            for (outline, filling) in &grains {
                outline.weights(y).for_each(|(z, weights)| column[z].mix(*filling, weights));
            }
            let reference = self.reference_density;
            moduli.extend(column.iter().map(|it| (it.compressibility * reference).recip() as f32));
        }
        moduli
    }

    /// On plane `x`, for a flow along `axis`.
    fn buoyancies(&self, under: &Backdrop, grid: &Grid, x: usize, along: (usize, f64)) -> Vec<f32> {
        let ((axis, ahead), [_, rows, depth]) = (along, grid.shape);
        let offset = [0, 1, 2].map(|it| if it == axis { ahead } else { 0.0 });
        let shapes = self.shapes.iter().filter_map(|it| {
            Some((it.filling()?.density?, Outline::of_shape(it, grid, x, offset)?))
        });
        let grains = self.scatterers.iter().filter_map(|it| {
            Some((it.filling.density?, Outline::of_scatterer(it, grid, x, offset)?))
        });
        let bodies = Vec::from_iter(shapes.chain(grains));
        let next = |along: usize, index: usize| {
            (index + usize::from(along == axis)).min(grid.shape[along] - 1)
        };
        let (mut all, [mut column, mut beyond]) = (Vec::new(), [(); 2].map(|_| vec![0.0; depth]));
        for y in 0..rows {
            under.fill(x, y, &mut column);
            under.fill(next(0, x), next(1, y), &mut beyond);
            for (z, density) in column.iter_mut().enumerate() {
                *density += ahead * (beyond[next(2, z)] - *density);
            }
            for (inside, outline) in &bodies {
                for (z, weights) in outline.weights(y) {
                    if Weight::are_whole(&weights) {
                        column[z] = *inside;
                        continue;
                    }
                    let weights = weights.map(|it| it.at_contrast(inside / column[z]));
                    let flow = Flow { axis, dimensions: grid.space.dimensions() as f64 };
                    column[z] = flow.density([column[z], *inside], outline.faces, weights);
                }
            }
            all.extend(column.iter().map(|density| (self.reference_density / density) as f32));
        }
        all
    }
}

impl Matter {
    fn new(slowness_squared: f64, buoyancy: f64) -> Self {
        Self { slowness_squared, buoyancy, compressibility: slowness_squared * buoyancy }
    }

    fn mix(&mut self, filling: Filling, weights: [Weight; 3]) {
        let mut inside = Self::new(
            filling.velocity.map_or(self.slowness_squared, |velocity| velocity.powi(-2)),
            filling.density.map_or(self.buoyancy, f64::recip),
        );
        // What earlier faces have left in this cell stays, unless the body replaces all of it.
        if filling.velocity.is_none() || filling.density.is_none() {
            inside.compressibility *=
                self.compressibility / (self.slowness_squared * self.buoyancy);
        }
        if Weight::are_whole(&weights) {
            return *self = inside;
        }
        let mix = |own: &mut f64, inside: f64| {
            let weight = weights.iter().map(|it| it.at_contrast(inside / *own)).product();
            *own = mixed([*own, inside], weight);
        };
        mix(&mut self.compressibility, inside.compressibility);
        mix(&mut self.slowness_squared, inside.slowness_squared);
        mix(&mut self.buoyancy, inside.buoyancy);
    }
}

/// A `weight` may lie a little beyond 0 or 1, but the result stays above zero.
fn mixed([under, inside]: [f64; 2], weight: f64) -> f64 {
    (under + weight * (inside - under)).max(0.25 * under.min(inside))
}

struct Flow {
    axis: usize,
    dimensions: f64,
}

impl Flow {
    /// What it meets at a point that a body partly fills, of the densities `[under, inside]`.
    fn density(&self, densities: [f64; 2], faces: Faces, weights: [f64; 3]) -> f64 {
        let ([under, inside], weight) = (densities.map(f64::recip), weights.iter().product());
        let through = |weight| mixed(densities, weight).recip();
        let buoyancy = match faces {
            Faces::Sheet(normal) => {
                mixed([mixed([under, inside], weight), through(weight)], normal[self.axis])
            }
            Faces::Box => {
                let across = (0..3).filter(|&it| it != self.axis).map(|it| weights[it]);
                mixed([under, through(weights[self.axis])], across.product())
            }
            // Maxwell Garnett's rule gives a grain smaller than a cell its true dipole.
            Faces::Grain => {
                let others = self.dimensions - 1.0;
                let polarity = (inside - under) / (inside + others * under);
                let polarised =
                    (weight * polarity).clamp(polarity.min(-0.8 / others), polarity.max(0.8));
                under * (1.0 + others * polarised) / (1.0 - polarised)
            }
        };
        buoyancy.recip()
    }
}
