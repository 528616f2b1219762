//! The section of a medium that its picture shows.

use ndarray::{Array2, s};

use crate::products::Products;
use crate::report::medium_picture;
use crate::wave::Solver;

/// No more planes are shown, so that a large model is not read again.
const MOST_PLANES: usize = 400;

/// Draws a medium that has a grid.
pub fn draw_medium<'a>(products: &mut Products<'a>, solver: &'a Solver) {
    let Some(grid) = solver.grid() else { return };
    products.draw(move |scene| {
        let [planes, rows, depth] = grid.shape;
        let mut section = Array2::zeros((planes.min(MOST_PLANES), depth));
        let last = (section.nrows() - 1).max(1);
        for (shown, mut column) in section.rows_mut().into_iter().enumerate() {
            let x = (shown * (planes - 1) + last / 2) / last;
            column.assign(&solver.medium.velocities(grid, x..x + 1)?.slice(s![0, rows / 2, ..]));
            if let Some(topography) = &solver.medium.topography {
                let air = grid.cells_to(2, topography.depth_at(grid.point([x, rows / 2, 0])));
                column.iter_mut().take(air.round() as usize).for_each(|it| *it = f32::NAN);
            }
        }
        medium_picture(grid, section.view(), scene.survey, scene.title)
    });
}
