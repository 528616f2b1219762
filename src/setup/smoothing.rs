//! `medium.smoothing`: a medium whose slowness is averaged under a Gaussian, which keeps its travel times.
//! So is its density.

use std::mem::take;
use std::ops::Range;
use std::sync::Arc;

use ndarray::{Array3, s};

use crate::deck::Key;
use crate::deck::forms::Distance;
use crate::error::Result;
use crate::experiment::{Background, Grid, Medium, Property, VelocityFile};
use crate::signal::spatial;

/// A medium of up to so many nodes is smoothed once, and a larger one as its planes are read.
const HELD: usize = 1 << 21;

/// `None` if the deck leaves the medium as it is.
pub fn load(key: &Key<Distance>, medium: &Medium, grid: Option<Grid>) -> Result<Option<Medium>> {
    let length = key.or(0.0);
    if length == 0.0 || medium.uniform_velocity().is_some() && !medium.varies_in_density() {
        return Ok(None);
    }
    let Some(grid) = grid else {
        return Err(
            key.refuse("only a grid can be smoothed", "Set medium.shape and medium.spacing")
        );
    };
    let cells = length / grid.spacing;
    if grid.shape.iter().all(|&nodes| cells > nodes as f64) {
        return Err(
            key.refuse(format!("{length} m is more than the whole model"), "Check its units")
        );
    }
    // Smoothing would hide a velocity that is impossible.
    medium.speeds(&grid)?;
    let smoothed = |is_density| -> Result<Arc<dyn VelocityFile>> {
        let smoothed = Smoothed { medium: medium.clone(), grid, cells: cells as f32, is_density };
        Ok(match grid.nodes() <= HELD {
            true => Arc::new(smoothed.planes(0..grid.shape[0])?),
            false => Arc::new(smoothed),
        })
    };
    let name = || "the smoothed model".into();
    let smooth = medium.with_velocities(Background::File {
        file: smoothed(false)?,
        name: name(),
        grid,
        scale: 1.0,
    });
    if !medium.varies_in_density() {
        return Ok(Some(smooth));
    }
    let (file, scale) = (smoothed(true)?, medium.reference_density);
    Ok(Some(smooth.with_densities(Property::File { file, name: name(), grid, scale })))
}

struct Smoothed {
    medium: Medium,
    grid: Grid,
    cells: f32,
    /// Whether it gives the density over the reference, in place of the velocity.
    is_density: bool,
}

impl VelocityFile for Smoothed {
    fn planes(&self, x: Range<usize>) -> Result<Array3<f32>> {
        let reach = spatial::reach_of_smoothing(self.cells);
        let read = x.start.saturating_sub(reach)..(x.end + reach).min(self.grid.shape[0]);
        let reciprocals = match self.is_density {
            true => take(&mut self.medium.densities(&self.grid, read.clone(), 0.0)?.buoyancies[2]),
            false => self.medium.velocities(&self.grid, read.clone())?.recip(),
        };
        let own = s![x.start - read.start..x.end - read.start, .., ..];
        Ok(spatial::smoothed(&reciprocals, self.cells).slice(own).recip())
    }
}
