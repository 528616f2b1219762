//! The local maxima of a map.

use std::ops::Range;

use ndarray::ArrayView3;

use crate::experiment::{Grid, Point};
use crate::signal::profile::vertex;

#[derive(Clone, Copy, Debug)]
pub struct Peak {
    /// Between nodes, at the top of a parabola along each axis.
    pub at: Point,
    pub height: f32,
}

/// The maxima above `share` of the highest, highest first. A map with nothing above zero has none.
pub fn peaks(grid: &Grid, values: ArrayView3<f32>, share: f32) -> Vec<Peak> {
    let least = share * values.fold(0.0_f32, |most, &value| most.max(value));
    let peak = |node: [usize; 3]| {
        let height = values[node];
        let top = |axis: usize| {
            let beside = |by: isize| {
                let mut other = node;
                other[axis] = other[axis].checked_add_signed(by)?;
                values.get(other).map(|&value| f64::from(height) - f64::from(value))
            };
            let shift =
                beside(-1).zip(beside(1)).map_or(0.0, |(before, after)| vertex(before, after));
            grid.coordinate(axis, node[axis]) + shift * grid.spacing
        };
        Peak { at: [0, 1, 2].map(top).into(), height }
    };
    maxima(values, least).into_iter().map(peak).collect()
}

/// The nodes above `least` that no neighbour tops, highest first. Of equal neighbours, the first wins.
pub fn maxima(values: ArrayView3<f32>, least: f32) -> Vec<[usize; 3]> {
    let is_highest = |&node: &[usize; 3]| {
        let height = values[node];
        neighbourhood(node, values.dim().into())
            .all(|other| values[other] < height || (values[other] == height && other >= node))
    };
    let high = values.indexed_iter().filter(|(_, value)| **value > least);
    let mut found: Vec<_> = high.map(|(node, _)| node.into()).filter(is_highest).collect();
    found.sort_by(|&one, &other| values[other].total_cmp(&values[one]));
    found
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

#[cfg(test)]
mod tests {
    use ndarray::Array3;

    use super::*;
    use crate::experiment::Space;

    #[test]
    fn peaks_are_found_between_nodes_and_a_plateau_counts_once() {
        let grid = Grid {
            space: Space::Plane,
            origin: Point::default(),
            spacing: 2.0,
            shape: [20, 1, 20],
        };
        let centre = Point::new(11.0, 0.0, 20.6);
        let mut values = Array3::from_shape_fn(grid.shape, |(x, y, z)| {
            50.0 - grid.point([x, y, z]).distance(centre).powi(2) as f32
        });
        values[[19, 0, 0]] = 20.0;
        let found = peaks(&grid, values.view(), 0.1);
        assert!(found.len() == 2 && found[0].at.distance(centre) < 1e-4, "{found:?}");
        assert_eq!(found[1].at, Point::new(38.0, 0.0, 0.0));
    }
}
