//! Which equation a medium needs, and how much that shortens the stable step.

use std::ops::Range;

use ndarray::{Array3, Axis, s};

use super::Settings;
use super::attenuation::Dispersion;
use super::stencil::Stencil;
use crate::digits::significant;
use crate::error::Result;
use crate::experiment::{Densities, Grid, Medium};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Regime {
    /// Whether the density is stepped. Two media whose fields are subtracted must agree in this.
    pub has_density: bool,
    /// How many times higher its contrasts can make the square of the grid's highest frequency.
    pub stiffening: f64,
    /// The highest `1 / Q`.
    pub most_loss: f64,
}

impl Regime {
    /// Of a constant density, and no attenuation.
    pub const PLAIN: Self = Self { has_density: false, stiffening: 1.0, most_loss: 0.0 };

    /// Scans some planes of `grid`, and refuses a density or a Q that is not positive and finite.
    /// The density is stepped if the medium or `settings` call for it.
    pub fn scan(
        medium: &Medium,
        grid: &Grid,
        planes: Range<usize>,
        settings: &Settings,
    ) -> Result<Self> {
        let has_density = settings.regime.has_density || medium.varies_in_density();
        let (mut regime, at_once) =
            (Self { has_density, ..Self::PLAIN }, medium.planes_per_batch(grid));
        let at_once = at_once.max(2 * settings.order);
        for first in planes.clone().step_by(at_once) {
            let batch = first..(first + at_once).min(planes.end);
            if medium.is_lossy() {
                let most =
                    medium.losses(grid, batch.clone())?.fold(0.0_f32, |most, it| most.max(*it));
                regime.most_loss = regime.most_loss.max(most.into());
            }
            if has_density {
                regime.stiffening =
                    regime.stiffening.max(stiffening(medium, grid, batch, &settings.stencil())?);
            }
        }
        Ok(regime)
    }

    /// One that holds for both of two media.
    pub fn covering(self, other: Self) -> Self {
        Self {
            has_density: self.has_density || other.has_density,
            stiffening: self.stiffening.max(other.stiffening),
            most_loss: self.most_loss.max(other.most_loss),
        }
    }

    /// Headings and their text.
    pub fn describe(
        &self,
        dispersion: Option<Dispersion>,
    ) -> impl Iterator<Item = (&'static str, String)> {
        let shorter = |times: f64| format!("{:.0}% off the stable step", 100.0 - 100.0 / times);
        let density = format!("varies, which takes {}", shorter(self.stiffening.sqrt()));
        let attenuation = dispersion.filter(|_| self.most_loss > 0.0).map(|Dispersion { band, reference }| {
            let [least, low, high, reference] = [self.most_loss.recip(), band.low, band.high, reference].map(significant);
            format!(
                "Q of {least} or more, constant from {low} to {high} Hz, with velocities at {reference} Hz; {}",
                shorter(self.speedup(dispersion))
            )
        });
        self.has_density
            .then_some(("density", density))
            .into_iter()
            .chain(attenuation.map(|it| ("Q", it)))
    }

    /// How many times faster than its velocity a wave can run for its dispersion.
    pub fn speedup(&self, dispersion: Option<Dispersion>) -> f64 {
        dispersion.filter(|_| self.most_loss > 0.0).map_or(1.0, |it| it.speedup(self.most_loss))
    }
}

/// By Gershgorin's bound on the symmetric operator, which is sharp where the density is constant.
/// It takes the velocity for the same everywhere, so it holds for any model of an inversion.
fn stiffening(
    medium: &Medium,
    grid: &Grid,
    planes: Range<usize>,
    stencil: &Stencil,
) -> Result<f64> {
    let radius = stencil.radius;
    let read = planes.start.saturating_sub(radius)..(planes.end + radius).min(grid.shape[0]);
    let Densities { at_nodes, buoyancies } =
        medium.densities(grid, read.clone(), stencil.first_derivative_offset())?;
    let weights =
        Vec::from_iter(stencil.first_derivative()[..=radius].iter().map(|it| it.abs() as f32));
    let roots = at_nodes.sqrt();
    let (mut sums, uniform) =
        (Array3::<f32>::zeros(roots.dim()), weights.iter().sum::<f32>().powi(2));
    for &axis in grid.space.axes() {
        let fluxes = shifted_sum(&roots, axis, &weights, 1) * &buoyancies[axis];
        // A layer of the PML may repeat any node along this axis, which makes it uniform.
        let rows = shifted_sum(&fluxes, axis, &weights, -1) * &roots;
        sums.zip_mut_with(&rows, |sum, row| *sum += (row / uniform).max(1.0));
    }
    let own = sums.slice(s![planes.start - read.start..planes.end - read.start, .., ..]);
    Ok(f64::from(own.fold(0.0_f32, |most, it| most.max(*it))) / grid.space.dimensions() as f64)
}

/// Weight `j` applies `j` nodes along `axis`, in the `direction` 1 or -1. The edges are held.
fn shifted_sum(
    values: &Array3<f32>,
    axis: usize,
    weights: &[f32],
    direction: isize,
) -> Array3<f32> {
    let (mut sums, length) = (Array3::zeros(values.dim()), values.len_of(Axis(axis)));
    for (j, &weight) in weights.iter().enumerate() {
        let j = j.min(length - 1);
        let (from, to, edge, beyond) = match direction > 0 {
            true => (j..length, 0..length - j, length - 1..length, length - j..length),
            false => (0..length - j, j..length, 0..1, 0..j),
        };
        for (from, to) in [(from, to), (edge, beyond)] {
            let from = values.slice_axis(Axis(axis), from.into());
            sums.slice_axis_mut(Axis(axis), to.into()).scaled_add(weight, &from);
        }
    }
    sums
}
