//! A rough and low estimate of an envelope's background, which spares most of its peaks a closer look.

use ndarray::{Array3, indices};

use crate::experiment::{Grid, VolumeView};
use crate::imaging::peaks::{maxima_along_depth, neighbourhood};
use crate::signal::quantile;

/// A tile is so many spots wide, and is judged by about so many nodes along each axis.
const SPOTS: f64 = 6.0;
const SAMPLED: usize = 12;

/// The peaks that are over `times` the lower quartile of some tile near them, and over `least`. Highest first.
pub fn peaks_above(
    grid: &Grid,
    envelope: VolumeView,
    spot: f64,
    [times, least]: [f32; 2],
) -> Vec<[usize; 3]> {
    let side = ((SPOTS * spot / grid.spacing) as usize).clamp(2 * SAMPLED, 1 << 30);
    let tiles = grid.shape.map(|nodes| nodes.div_ceil(side));
    let span = |tile: [usize; 3], axis: usize| {
        tile[axis] * side..grid.shape[axis].min((tile[axis] + 1) * side)
    };
    let levels = Array3::from_shape_fn(tiles, |tile| {
        let spans = [0, 1, 2].map(|axis| span(tile.into(), axis));
        let steps = spans.clone().map(|nodes| nodes.len().div_ceil(SAMPLED));
        let value = |at: [usize; 3]| {
            envelope.at([0, 1, 2].map(|axis| spans[axis].start + at[axis] * steps[axis]))
        };
        let sample = indices([0, 1, 2].map(|axis| spans[axis].len().div_ceil(steps[axis])));
        let sample = sample.into_iter().map(|at| value(at.into()));
        quantile(sample.filter(|&it| it > 0.0), 0.25).unwrap_or(f32::MAX)
    });
    let floors = Array3::from_shape_fn(tiles, |tile| {
        times * neighbourhood(tile.into(), tiles).map(|it| levels[it]).fold(f32::MAX, f32::min)
    });
    let tile = |node: [usize; 3]| node.map(|at| at / side);
    let is_peak = |&(node, height): &([usize; 3], f32)| {
        height > floors[tile(node)]
            && neighbourhood(node, grid.shape).all(|other| envelope.at(other) <= height)
    };
    let mut found = Vec::from_iter(maxima_along_depth(envelope, least).filter(is_peak));
    found.sort_by(|one, other| other.1.total_cmp(&one.1).then(tile(one.0).cmp(&tile(other.0))));
    found.into_iter().map(|(node, _)| node).collect()
}
