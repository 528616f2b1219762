//! The section of a medium that its picture shows.

use std::ops::Range;

use ndarray::{Array2, Array3, s};

use crate::error::Result;
use crate::experiment::{Grid, Medium};
use crate::products::Products;
use crate::report::medium_picture;
use crate::wave::Solver;

/// No more planes are shown, so that a large model is not read again.
const MOST_PLANES: usize = 400;

/// Draws a medium that has a grid.
pub fn draw_medium<'a>(products: &mut Products<'a>, solver: &'a Solver) {
    let Some(grid) = solver.grid() else { return };
    let medium = &solver.medium;
    products.draw(move |scene| {
        let velocities = section(medium, grid, |x| medium.velocities(grid, x))?;
        let mut others = Vec::new();
        if medium.varies_in_density() {
            let reference = medium.reference_density as f32;
            let densities = |x| Ok(reference / &medium.densities(grid, x, 0.0)?.buoyancies[2]);
            others.push((["density", "kg/m3"], section(medium, grid, densities)?));
        }
        if medium.is_lossy() {
            let losses = section(medium, grid, |x| medium.losses(grid, x))?;
            others.push((["1000 / Q", "1"], 1e3 * losses));
        }
        medium_picture(grid, velocities.view(), &others, scene.survey, scene.title)
    });
}

/// Of what `planes` gives, at the middle y. It is NaN in the air.
fn section(
    medium: &Medium,
    grid: &Grid,
    planes: impl Fn(Range<usize>) -> Result<Array3<f32>>,
) -> Result<Array2<f32>> {
    let [count, rows, depth] = grid.shape;
    let mut section = Array2::zeros((count.min(MOST_PLANES), depth));
    let last = (section.nrows() - 1).max(1);
    for (shown, mut column) in section.rows_mut().into_iter().enumerate() {
        let x = (shown * (count - 1) + last / 2) / last;
        column.assign(&planes(x..x + 1)?.slice(s![0, rows / 2, ..]));
        if let Some(topography) = &medium.topography {
            let air = grid.cells_to(2, topography.depth_at(grid.point([x, rows / 2, 0])));
            column.iter_mut().take(air.round() as usize).for_each(|it| *it = f32::NAN);
        }
    }
    Ok(section)
}
