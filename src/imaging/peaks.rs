//! The local maxima of a map, and its summits: those that a clear dip parts from every higher one.

use std::ops::Range;

use ndarray::{Array3, ArrayRef3};

use crate::experiment::{Grid, Image, Point, VolumeView};
use crate::signal::profile::vertex;

/// A summit counts if every way to a higher one falls below this share of its height. A thin ridge
/// that runs aslant of the grid has many that do not.
pub const DIP: f32 = 0.8;

#[derive(Clone, Copy, Debug)]
pub struct Peak {
    /// Between nodes, at the top of a parabola along each axis.
    pub at: Point,
    pub height: f32,
}

/// The maxima above `share` of the highest, highest first. A map with nothing above zero has none.
pub fn peaks<'a>(grid: &Grid, values: impl Into<VolumeView<'a>>, share: f32) -> Vec<Peak> {
    let values = values.into();
    let least = share * values.iter().fold(0.0, f32::max);
    maxima(values, least).into_iter().map(|node| refined(grid, values, node)).collect()
}

/// The peak at a node that is a maximum.
pub fn refined<'a>(grid: &Grid, values: impl Into<VolumeView<'a>>, node: [usize; 3]) -> Peak {
    let values = values.into();
    let height = values.at(node);
    let top = |axis: usize| {
        let beside = |by: isize| {
            let mut other = node;
            other[axis] = other[axis].checked_add_signed(by)?;
            values.get(other).map(|value| f64::from(height) - f64::from(value))
        };
        let shift = beside(-1).zip(beside(1)).map_or(0.0, |(before, after)| vertex(before, after));
        grid.coordinate(axis, node[axis]) + shift * grid.spacing
    };
    Peak { at: [0, 1, 2].map(top).into(), height }
}

/// The nodes above `least` that no neighbour tops, highest first. Of equal neighbours, the first wins.
pub fn maxima<'a>(values: impl Into<VolumeView<'a>>, least: f32) -> Vec<[usize; 3]> {
    let values = values.into();
    let is_highest = |&(node, height): &([usize; 3], f32)| {
        let yields = |other, value| value < height || (value == height && other >= node);
        neighbourhood(node, values.shape()).all(|other| yields(other, values.at(other)))
    };
    let mut found = Vec::from_iter(maxima_along_depth(values, least).filter(is_highest));
    found.sort_by(|one, other| other.1.total_cmp(&one.1));
    found.into_iter().map(|(node, _)| node).collect()
}

/// The nodes above `least` that neither neighbour along z tops, in order, each with its height.
pub fn maxima_along_depth(
    values: VolumeView,
    least: f32,
) -> impl Iterator<Item = ([usize; 3], f32)> {
    let [planes, rows, depth] = values.shape();
    (0..planes * rows).flat_map(move |row| {
        let (x, y) = (row / rows, row % rows);
        let column = values.line(2, [x, y, 0]);
        (0..depth).filter_map(move |z| {
            let beside = column[z.saturating_sub(1)].max(column[(z + 1).min(depth - 1)]);
            (column[z] > least && column[z] >= beside).then(|| ([x, y, z], column[z]))
        })
    })
}

/// Whether a node is on no edge. An axis of one node has none.
pub fn is_interior(node: [usize; 3], shape: [usize; 3]) -> bool {
    (0..3).all(|axis| shape[axis] == 1 || (1..shape[axis] - 1).contains(&node[axis]))
}

/// A node, and those that touch it.
pub fn neighbourhood(node: [usize; 3], shape: [usize; 3]) -> impl Iterator<Item = [usize; 3]> {
    let along = move |axis: usize| node[axis].saturating_sub(1)..shape[axis].min(node[axis] + 2);
    along(0).flat_map(move |x| along(1).flat_map(move |y| along(2).map(move |z| [x, y, z])))
}

/// The nodes that lie within `reach` of a point along each axis.
pub fn nodes_around(grid: &Grid, at: Point, reach: f64) -> [Range<usize>; 3] {
    [0, 1, 2].map(|axis| {
        let cells = |side: f64| grid.cells_to(axis, at.coordinates()[axis] + side * reach);
        let node = |cells: f64| (cells as usize).min(grid.shape[axis]);
        node(cells(-1.0).ceil())..node(cells(1.0) + 1.0)
    })
}

/// A place, and a map's value there.
pub type Summit = (Point, f32);

/// The highest `count` summits of a positive map, highest first. A patch's summits replace those of
/// the coarser grids under it. A map may go on rising beyond its edge, so no summit there counts: the
/// highest on the region's edge is given apart.
pub fn highest_summits(images: &[Image], map: &str, count: usize) -> (Vec<Summit>, Option<Summit>) {
    let (mut found, mut on_edge) = (Vec::<Summit>::new(), None);
    let mut coarse_first: Vec<&Image> = images.iter().collect();
    coarse_first.sort_by(|a, b| b.grid.spacing.total_cmp(&a.grid.spacing));
    for (number, image) in coarse_first.into_iter().enumerate() {
        let (grid, Some(map)) = (&image.grid, image.map(map)) else { continue };
        found.retain(|(point, _)| !grid.contains(*point));
        let summit = |node: [usize; 3]| (grid.point(node), map.values.at(node));
        let (inside, outside): (Vec<_>, Vec<_>) =
            summits(&map.values.whole()).partition(|&node| is_interior(node, grid.shape));
        found.extend(inside.into_iter().take(count + images.len()).map(summit));
        if number == 0 {
            on_edge = outside.first().copied().map(summit);
        }
    }
    found.sort_by(|a, b| b.1.total_cmp(&a.1));
    found.truncate(count);
    (found, on_edge)
}

/// Highest first.
fn summits(values: &ArrayRef3<f32>) -> impl Iterator<Item = [usize; 3]> {
    summits_above(values, f32::NEG_INFINITY)
}

/// Highest first.
pub fn summits_above(values: &ArrayRef3<f32>, least: f32) -> impl Iterator<Item = [usize; 3]> {
    let shape: [usize; 3] = values.dim().into();
    // Each top claims the high ground around it. It is a summit if it meets no earlier claim.
    let mut claims = Array3::from_elem(shape, u32::MAX);
    let stands_alone = move |(claim, top): (u32, [usize; 3])| {
        let (mut pending, mut is_alone) = (vec![top], true);
        while let Some(node) = pending.pop() {
            for next in neighbourhood(node, shape) {
                is_alone &= claims[next] >= claim;
                if claims[next] == u32::MAX && values[next] >= DIP * values[top] {
                    claims[next] = claim;
                    pending.push(next);
                }
            }
        }
        is_alone.then_some(top)
    };
    (0..).zip(maxima(values.view(), least)).filter_map(stands_alone)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::experiment::Space;

    #[test]
    fn peaks_are_found_between_nodes_and_a_plateau_counts_once() {
        let grid = Grid::spanning(Space::Plane, Point::default(), Point::new(38.0, 0.0, 38.0), 2.0);
        let centre = Point::new(11.0, 0.0, 20.6);
        let mut values = Array3::from_shape_fn(grid.shape, |(x, y, z)| {
            50.0 - grid.point([x, y, z]).distance(centre).powi(2) as f32
        });
        values[[19, 0, 0]] = 20.0;
        let found = peaks(&grid, values.view(), 0.1);
        assert!(found.len() == 2 && found[0].at.distance(centre) < 1e-4, "{found:?}");
        assert_eq!(found[1].at, Point::new(38.0, 0.0, 0.0));
    }

    #[test]
    fn ripples_on_a_ridge_are_not_summits() {
        let heights = vec![1.0, 9.0, 8.5, 10.0, 2.0, 5.0, 4.5, 4.8, 1.0];
        let values = Array3::from_shape_vec((1, 1, 9), heights).unwrap();
        assert_eq!(Vec::from_iter(summits(&values)), [[0, 0, 3], [0, 0, 5]]);
    }
}
