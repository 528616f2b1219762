//! The size and place of a target's image.

use super::peaks::nodes_around;
use crate::experiment::{Grid, Image, Point, Role, is_between};
use crate::products::{Figures, Measured};

/// What one map shows around a known point.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Spot {
    /// `R = sqrt(sum r^2 I^2 / sum I^2)`, with `r` the distance from the point.
    pub radius: f64,
    /// The mean position, weighted by `I^2`.
    pub centroid: Point,
    /// The value of largest magnitude.
    pub peak: f32,
}

impl Spot {
    /// Each place counts once, on the finest image that covers it, by its area or volume. Returns
    /// `None` if the map is zero throughout.
    pub fn measure(images: &[Image], map: &str, at: Point, within: f64) -> Option<Self> {
        let (mut total, mut spread, mut moment, mut peak) = (0.0, 0.0, [0.0; 3], 0.0_f32);
        let grids: Vec<Grid> = images.iter().map(|image| image.grid).collect();
        for (number, image) in images.iter().enumerate() {
            let grid = &image.grid;
            let values = image.map(map)?.values.view();
            for (node, value) in values.indexed_in(nodes_around(grid, at, within)) {
                let point = grid.point(node);
                let share = share_of_space(&grids, number, point);
                if !is_between(point.distance(at), [0.0, within]) || share == 0.0 {
                    continue;
                }
                let weight = f64::from(value).powi(2) * share;
                total += weight;
                spread += weight * point.distance(at).powi(2);
                (0..3).for_each(|axis| moment[axis] += weight * point.coordinates()[axis]);
                peak = if value.abs() > peak.abs() { value } else { peak };
            }
        }
        (total > 0.0).then(|| Self {
            radius: (spread / total).sqrt(),
            centroid: moment.map(|moment| moment / total).into(),
            peak,
        })
    }
}

/// The spot of every map but a lag, for the summary.
pub fn measured(images: &[Image], at: Point, within: f64) -> Measured {
    let space = images[0].grid.space;
    let figures = |Spot { radius, centroid, peak }| Figures {
        radius,
        centroid: centroid.written(space),
        peak,
    };
    let maps = images[0].maps.iter().filter(|map| map.look.role != Role::Lag);
    let maps = maps.map(|map| (map.name, Spot::measure(images, map.name, at, within).map(figures)));
    Measured { at: at.written(space), within, maps: maps.collect(), is_hidden: false }
}

/// The area or volume that a node of one grid stands for: none where a finer grid covers it.
pub fn share_of_space(grids: &[Grid], number: usize, node: Point) -> f64 {
    let own = &grids[number];
    let covers = |(other, grid): (usize, &Grid)| {
        (grid.spacing, other) < (own.spacing, number) && grid.contains(node)
    };
    if grids.iter().enumerate().any(covers) {
        0.0
    } else {
        own.spacing.powi(own.space.dimensions() as i32)
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array3;

    use super::*;
    use crate::experiment::{Map, Space};

    #[test]
    fn a_gaussian_has_its_own_radius_with_or_without_a_finer_patch() {
        let (centre, deviation) = (Point::new(50.3, 0.0, 49.1), 8.0);
        let image = |from: f64, to: f64, spacing: f64| {
            let [from, to] = [from, to].map(|at| Point::new(at, 0.0, at));
            let grid = Grid::spanning(Space::Plane, from, to, spacing);
            let values = Array3::from_shape_fn(grid.shape, |(x, y, z)| {
                -(-0.5 * (grid.point([x, y, z]).distance(centre) / deviation).powi(2)).exp() as f32
            });
            Image { grid, maps: vec![Map::of("map", "", values.into())] }
        };
        let region = || image(0.0, 100.0, 1.0);
        for images in [vec![region()], vec![region(), image(44.625, 55.375, 0.25)]] {
            let spot = Spot::measure(&images, "map", centre, 45.0).unwrap();
            assert!((spot.radius - deviation).abs() < 0.01, "{spot:?}");
            assert!(spot.centroid.distance(centre) < 0.01, "{spot:?}");
            assert!(spot.peak < -0.99);
        }
    }
}
