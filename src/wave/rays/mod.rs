//! First arrivals in a medium that varies, from the eikonal equation.
//!
//! Along its ray, a wave is taken to be that of a uniform medium with two factors: a stretch on the
//! distance, and a gain on the amplitude. `wave::exact` makes images and Green's vectors of those.

mod arrivals;
mod forecast;
mod marching;
mod spacing;
mod tables;
#[cfg(test)]
mod tests;
mod traveltimes;

use ndarray::Array3;

pub use arrivals::FirstArrivals;
pub use forecast::MarchingCost;
pub use tables::{BentRows, Place, RayTables};
pub use traveltimes::Traveltimes;

use crate::error::Result;
use crate::experiment::{Grid, Medium, Speeds};

/// A medium, and the grid on which its first arrivals are found.
#[derive(Clone)]
pub struct Rays {
    medium: Medium,
    pub grid: Grid,
    /// The velocity of the uniform medium that rays are compared with.
    pub slowest: f64,
    fastest: f64,
}

impl Rays {
    pub fn new(medium: &Medium, grid: Grid, speeds: &Speeds) -> Self {
        Self { medium: medium.clone(), grid, slowest: speeds.slowest, fastest: speeds.fastest }
    }

    pub fn scale(&mut self, factor: f64) {
        self.medium.scale(factor);
        (self.slowest, self.fastest) = (self.slowest * factor, self.fastest * factor);
    }

    /// Whether the solver can hold the grid, and its mirror image above a free surface.
    pub fn fits(&self) -> bool {
        let [nx, ny, nz] = self.grid.shape;
        marching::fits([nx, ny, 2 * nz])
    }

    /// Bounds on any stretch.
    pub fn stretches(&self) -> [f64; 2] {
        [0.9 * self.slowest / self.fastest, 1.1]
    }

    pub fn velocities(&self) -> Result<Array3<f32>> {
        // A coarse grid overhangs the medium, where a falling gradient could pass zero.
        let least = (0.5 * self.slowest) as f32;
        let all = self.medium.velocities(&self.grid, 0..self.grid.shape[0])?;
        Ok(all.mapv_into(|velocity| velocity.max(least)))
    }
}
