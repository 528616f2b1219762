//! A rough and low estimate of an envelope's background, which spares most of its peaks a closer look.

use ndarray::{Array3, ArrayView3, Slice};

use crate::experiment::Grid;
use crate::imaging::peaks::neighbourhood;
use crate::signal::quantile;

/// A tile is so many spots wide, and is judged by about so many nodes along each axis.
const SPOTS: f64 = 6.0;
const SAMPLED: usize = 12;

/// The peaks that are over `times` the lower quartile of some tile near them, and over `least`. Highest first.
pub fn peaks_above(
    grid: &Grid,
    envelope: ArrayView3<f32>,
    spot: f64,
    [times, least]: [f32; 2],
) -> Vec<[usize; 3]> {
    let side = ((SPOTS * spot / grid.spacing) as usize).clamp(2 * SAMPLED, 1 << 30);
    let tiles = grid.shape.map(|nodes| nodes.div_ceil(side));
    let span = |tile: [usize; 3], axis: usize| {
        tile[axis] * side..grid.shape[axis].min((tile[axis] + 1) * side)
    };
    let levels = Array3::from_shape_fn(tiles, |tile| {
        let sample = envelope.slice_each_axis(|it| {
            let nodes = span(tile.into(), it.axis.index());
            Slice::from(nodes.clone()).step_by(nodes.len().div_ceil(SAMPLED) as isize)
        });
        quantile(sample.iter().copied().filter(|&it| it > 0.0), 0.25).unwrap_or(f32::MAX)
    });
    let (mut found, values) = (Vec::new(), envelope.as_slice().expect("in standard order"));
    for tile in ndarray::indices(tiles).into_iter().map(<[usize; 3]>::from) {
        let quietest = neighbourhood(tile, tiles).map(|it| levels[it]).fold(f32::MAX, f32::min);
        let least = least.max(times * quietest);
        for (x, y) in span(tile, 0).flat_map(|x| span(tile, 1).map(move |y| (x, y))) {
            let row = &values[grid.number([x, y, 0])..][..grid.shape[2]];
            for z in span(tile, 2) {
                let (node, height) = ([x, y, z], row[z]);
                if height > least
                    && height >= row[z.saturating_sub(1)].max(row[(z + 1).min(row.len() - 1)])
                    && neighbourhood(node, grid.shape)
                        .all(|other| values[grid.number(other)] <= height)
                {
                    found.push(node);
                }
            }
        }
    }
    found.sort_by(|&one, &other| envelope[other].total_cmp(&envelope[one]));
    found
}
