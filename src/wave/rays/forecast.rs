//! How long first arrivals take to find and to read, by a trial on a small grid.

use ndarray::Array3;

use super::Traveltimes;
use crate::experiment::{Grid, Point, Space};
use crate::wave::stopwatch::{seconds, timed};

/// Seconds.
pub struct MarchingCost {
    /// From one source, to every node of the grid.
    pub a_source: f64,
    /// Of its time at one point.
    pub a_read: f64,
}

impl MarchingCost {
    pub fn on(whole: &Grid) -> Self {
        let side = if whole.space == Space::Plane { 80 } else { 16 };
        let shape = whole.shape.map(|nodes| nodes.min(side));
        let grid = Grid { origin: Point::default(), spacing: 1.0, shape, ..*whole };
        let velocities = Array3::from_shape_fn(shape, |(_, _, z)| (side + z) as f32);
        let source = Point { z: 0.0, ..grid.middle() };
        let (times, spent) = timed(|| Traveltimes::from_source(&grid, velocities.view(), source));
        let within = grid.nearest_inside(Point::new(1.3, 1.3, 1.3));
        let a_read = seconds(|| times.at(std::hint::black_box(within)));
        // The front is kept in a heap.
        let work = |grid: &Grid| grid.nodes() as f64 * (grid.nodes() as f64 + 1.0).ln();
        Self { a_source: spent * work(whole) / work(&grid), a_read }
    }
}
