//! Angle gathers from one migration (Sava and Fomel, "Angle-domain common-image gathers by wavefield
//! continuation methods").
//!
//! ```text
//! I(h, z) = sum over shots and time of u(x - h, z) q(x + h, z)
//! A(a, z) = sum over h of I(h, z + h tan a) + I(h, z - h tan a)
//! ```

use std::sync::Mutex;

use ndarray::{Array2, ArrayView1, ArrayView2};

use super::moveout::between;
use super::settings::{ImageGathers, REVISION, Shots};
use crate::cluster::{Contribution, Run};
use crate::error::Result;
use crate::experiment::Grid;
use crate::imaging::Executor;
use crate::signal::ramp;
use crate::wave::{Condition, Histories, Solver, Tile};

/// Collective.
pub fn by_angle(
    plan: &ImageGathers,
    executor: &Executor,
    name: &str,
    solver: &Solver,
    shots: Shots,
) -> Result<Vec<Array2<f32>>> {
    let grids = &plan.scope.grids[1..];
    let mut migrator = plan.migrator(executor.experiment, solver);
    let (frames, points) = (migrator.frames().most + 1, grids.iter().map(Grid::nodes).sum());
    let sums = executor.sum((name, REVISION), points, |shot, team| {
        let kept = Fields { grids, frames, values: Mutex::new(vec![0.0; 2 * frames * points]) };
        let (traces, shot) = (shots(shot)?, &executor.experiment.survey.shots[shot]);
        let scale = migrator.migrate(shot, &traces, Some(&kept), executor.memory, team)?.scale;
        let mut fields = kept.values.into_inner().expect("a panic ends the job");
        team.share(&mut fields);
        let run = || Run { first: 0, scale, values: correlated(&fields, grids, frames) };
        Ok(Contribution { runs: Vec::from_iter((team.member() == 0).then(run)) })
    })?;
    let mut sums = sums.everywhere(0..points).into_iter().map(|value| value as f32);
    let stacked = |grid: &Grid| {
        let values = Vec::from_iter(sums.by_ref().take(grid.nodes()));
        let offsets = ArrayView2::from_shape((grid.shape[0], grid.shape[2]), &values);
        slant_stack(offsets.expect("one value a node"), &plan.traces)
    };
    Ok(grids.iter().map(stacked).collect())
}

/// Keeps both fields at every point, since the points that are correlated may be on different ranks.
struct Fields<'a> {
    /// The scope's, after its first.
    grids: &'a [Grid],
    frames: usize,
    /// Indexed `[point, field, frame]`.
    values: Mutex<Vec<f32>>,
}

impl Condition for Fields<'_> {
    fn degrees(&self) -> Vec<i32> {
        Vec::new()
    }

    fn apply(&self, histories: &Histories, _: &mut Vec<Tile>, _: &mut [Tile]) {
        let Some(number) = histories.grid.checked_sub(1) else { return };
        let depth = self.grids[number].shape[2];
        let points = Tile::POINTS.min(depth - histories.first_point % depth);
        let before: usize = self.grids[..number].iter().map(Grid::nodes).sum();
        let mut values = self.values.lock().expect("a panic ends the job");
        let own =
            values[2 * self.frames * (before + histories.first_point)..].chunks_mut(self.frames);
        for (row, history) in own.take(2 * points).enumerate() {
            let field = [histories.incident, histories.adjoint][row % 2];
            // Adding zero leaves no -0.0, which a team cannot share.
            history.iter_mut().zip(field).for_each(|(slot, tile)| *slot = tile.0[row / 2] + 0.0);
        }
    }
}

/// `I(h, z)` at each grid's nodes, with h = 0 on its middle column.
fn correlated(fields: &[f32], grids: &[Grid], frames: usize) -> Vec<f32> {
    let history = |point: usize, field: usize| {
        ArrayView1::from(&fields[(2 * point + field) * frames..][..frames])
    };
    let mut products = Vec::new();
    for &Grid { shape: [columns, _, depth], .. } in grids {
        let first = products.len();
        let product = |(x, z): (usize, usize)| {
            history(first + (columns - 1 - x) * depth + z, 0)
                .dot(&history(first + x * depth + z, 1))
        };
        products.extend(ndarray::indices((columns, depth)).into_iter().map(product));
    }
    products
}

/// Waves from the left and from the right are added. `angles` are in degrees.
fn slant_stack(offsets: ArrayView2<f32>, angles: &[f64]) -> Array2<f32> {
    let side = (offsets.nrows() / 2) as f64;
    Array2::from_shape_fn((angles.len(), offsets.ncols()), |(trace, z)| {
        let slope = angles[trace].to_radians().tan();
        let term = |(column, values): (usize, ArrayView1<f32>)| {
            let h = column as f64 - side;
            let both =
                between(values, z as f64 + h * slope) + between(values, z as f64 - h * slope);
            both * ramp(h.abs(), side + 1.0, 0.5 * side)
        };
        offsets.rows().into_iter().enumerate().map(term).sum::<f64>() as f32
    })
}
