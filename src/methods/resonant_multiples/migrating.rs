//! The pass that migrates every order, a stretch of the line at a time.

use std::ops::Range;

use rayon::prelude::*;

use super::migration::OrderMigration;
use super::noise;
use super::plan::Multiples;
use super::stacking::STACKING;
use super::traveltimes::Paths;
use crate::cluster::{Contribution, Run};
use crate::error::Result;
use crate::experiment::{Grid, Image, Look, Map};
use crate::imaging::revision::RAYS;
use crate::imaging::{Executor, Revision};

const REVISION: Revision = Revision::new(0, &[STACKING, RAYS]);

/// The most bins in a stretch.
const BINS: usize = 48;

/// The images of the orders below the highest.
const LOWER: [&str; 8] =
    ["standard", "order_1", "order_2", "order_3", "order_4", "order_5", "order_6", "order_7"];

/// Collective. Only the root gets images, whose maps are in the order of the orders.
pub fn migrate(
    executor: &Executor,
    method: &Multiples,
    orders: &[OrderMigration],
) -> Result<Vec<Image>> {
    onto(executor, method, orders, "migration", (&method.grids, 1))
}

/// Collective. The same for samples of the noise, on some columns of the region.
pub fn migrate_noise(
    executor: &Executor,
    method: &Multiples,
    orders: &[OrderMigration],
) -> Result<Vec<Map>> {
    let columns = (&method.grids[..1], noise::stride(&method.grids[0]));
    Ok(onto(executor, method, orders, "noise", columns)?.remove(0).maps)
}

/// Fills every `stride`th column of the first few of the method's grids.
fn onto(
    executor: &Executor,
    method: &Multiples,
    orders: &[OrderMigration],
    name: &str,
    (grids, stride): (&[Grid], usize),
) -> Result<Vec<Image>> {
    let paths = executor.agree(Paths::new(executor, method))?;
    let (rises, fastest) = (paths.rises(executor, method), paths.fastest());
    let (x, sums_each) = (&method.midpoints.x, method.settings.sums());
    let stretches = stretches(x, paths.longest_stretch());
    // The sums are indexed [grid, order, x, z, sum].
    let first_of = |grid: usize, order: usize| {
        let before: usize = method.grids[..grid].iter().map(Grid::nodes).sum();
        sums_each * (orders.len() * before + order * method.grids[grid].nodes())
    };
    let length = sums_each * orders.len() * grids.iter().map(Grid::nodes).sum::<usize>();
    let sums = executor.sum_over((name, REVISION), stretches.len(), length, |number, team| {
        let bins = stretches[number].clone();
        let ends = [x[bins.start], x[bins.end - 1]];
        let stretch = paths.stretch(method, ends);
        let batches: Vec<_> = orders.iter().map(|order| order.batch(bins.clone())).collect();
        let reach = 0.5 * fastest * batches.iter().fold(0.0, |latest, it| it.times.end.max(latest));
        let column = |number: usize, index: usize| {
            let (grid, depth) = (&method.grids[number], method.grids[number].shape[2]);
            let mut columns = vec![vec![0.0; sums_each * depth]; orders.len()];
            let rises = rises[number][index * depth..][..depth].iter().enumerate();
            for (z, &rise) in rises.filter(|(_, rise)| **rise > 0.0) {
                let leg = stretch.leg(grid.point([index, 0, z]));
                let extremes = leg.extremes(ends);
                for (batch, column) in batches.iter().zip(&mut columns) {
                    let sums = column[sums_each * z..].iter_mut().take(sums_each);
                    sums.zip(batch.add(&leg, extremes, rise)).for_each(|(sum, added)| *sum = added);
                }
            }
            let run = move |(order, values)| {
                trimmed(first_of(number, order) + sums_each * index * depth, values)
            };
            columns.into_iter().enumerate().filter_map(run)
        };
        let mut runs = Vec::new();
        for (number, grid) in grids.iter().enumerate() {
            let own =
                (0..grid.shape[0]).into_par_iter().skip(team.member()).step_by(team.members());
            let near = own.filter(|&index| {
                index % stride == 0
                    && (ends[0] - reach..ends[1] + reach).contains(&grid.coordinate(0, index))
            });
            runs.par_extend(near.flat_map_iter(|index| column(number, index)));
        }
        Ok(Contribution { runs })
    })?;

    let image = |(number, grid): (usize, &Grid)| {
        let map = |order: usize| {
            let first = first_of(number, order);
            let sums = sums.on_root(first..first + sums_each * grid.nodes())?;
            let values = sums.chunks(sums_each).map(|sums| method.settings.value(sums)).collect();
            let name = if order == method.order { "resonant_multiples" } else { LOWER[order] };
            let look = if name == LOWER[0] { Look::STANDARD } else { Look::RESULT };
            Some(Map::on(grid, name, "1", values).shown(look))
        };
        Image { grid: *grid, maps: (0..orders.len()).filter_map(map).collect() }
    };
    Ok(grids.iter().enumerate().map(image).collect())
}

/// Consecutive bins, over no more than `longest`.
pub fn stretches(x: &[f64], longest: f64) -> Vec<Range<usize>> {
    let from = |first: usize| {
        let start = *x.get(first)?;
        Some(first..x.partition_point(|&at| at <= start + longest).min(first + BINS))
    };
    std::iter::successors(from(0), |last| from(last.end)).collect()
}

/// The values without the zeros at either end, which would only fill the journal.
fn trimmed(first: usize, values: Vec<f32>) -> Option<Run> {
    let start = values.iter().position(|&value| value != 0.0)?;
    let last = values.iter().rposition(|&value| value != 0.0)?;
    Some(Run { first: first + start, scale: 1.0, values: values[start..=last].to_vec() })
}
