//! The summits of an image: those of its maxima that a clear dip parts from every higher one.

use ndarray::Array3;

use super::peaks::{maxima, neighbourhood};
use crate::experiment::{Image, Point};

/// A summit counts if every way to a higher one falls below this share of its height. A thin ridge
/// that runs aslant of the grid has many that do not.
const DIP: f32 = 0.8;

/// The highest `count` summits of a positive map, highest first. A patch's summits replace those of
/// the coarser grids under it.
pub fn highest_summits(images: &[Image], map: &str, count: usize) -> Vec<(Point, f32)> {
    let mut found: Vec<(Point, f32)> = Vec::new();
    let mut coarse_first: Vec<&Image> = images.iter().collect();
    coarse_first.sort_by(|a, b| b.grid.spacing.total_cmp(&a.grid.spacing));
    for (number, image) in coarse_first.into_iter().enumerate() {
        let (grid, Some(map)) = (&image.grid, image.map(map)) else { continue };
        found.retain(|(point, _)| !grid.contains(*point));
        // A patch may rise towards its edge, and go on rising beyond it.
        let is_clear = |node: &[usize; 3]| {
            number == 0
                || grid
                    .shape
                    .iter()
                    .zip(node)
                    .all(|(&nodes, at)| nodes == 1 || (1..nodes - 1).contains(at))
        };
        let own = summits(&map.values).filter(is_clear).take(count + images.len());
        found.extend(own.map(|node| (grid.point(node), map.values[node])));
    }
    found.sort_by(|a, b| b.1.total_cmp(&a.1));
    found.truncate(count);
    found
}

/// Highest first.
fn summits(values: &Array3<f32>) -> impl Iterator<Item = [usize; 3]> {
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
    (0..).zip(maxima(values.view(), f32::NEG_INFINITY)).filter_map(stands_alone)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ripples_on_a_ridge_are_not_summits() {
        let heights = vec![1.0, 9.0, 8.5, 10.0, 2.0, 5.0, 4.5, 4.8, 1.0];
        let values = Array3::from_shape_vec((1, 1, 9), heights).unwrap();
        assert_eq!(Vec::from_iter(summits(&values)), [[0, 0, 3], [0, 0, 5]]);
    }
}
