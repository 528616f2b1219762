//! The first arrivals from one source, read anywhere.

use ndarray::ArrayView3;

use super::marching::{Arrival, march};
use crate::experiment::{Grid, Point};

pub struct Traveltimes {
    grid: Grid,
    source: Point,
    /// The velocity there.
    pub(super) at_source: f64,
    /// At each node, z fastest.
    arrivals: Vec<Arrival>,
}

impl Traveltimes {
    /// `velocities` are at the nodes of `grid`. The source may lie between them, but not outside.
    pub fn from_source(grid: &Grid, velocities: ArrayView3<f32>, source: Point) -> Self {
        let source = grid.nearest_inside(source);
        let cells = [0, 1, 2].map(|axis| grid.cells_to(axis, source.coordinates()[axis]));
        let slowness = |(node, weight)| weight / f64::from(velocities[node]);
        let at_source = grid.corners(source).map(slowness).sum::<f64>().recip();
        Self { grid: *grid, source, at_source, arrivals: march(velocities, cells, at_source) }
    }

    /// In seconds. Beyond the grid, the wave keeps the mean speed that it has at the edge.
    pub fn at(&self, point: Point) -> f64 {
        let slowness = |(node, weight)| weight * f64::from(self.arrival(node).slowness);
        self.source.distance(point) * self.grid.corners(point).map(slowness).sum::<f64>()
    }

    pub(super) fn arrival(&self, node: [usize; 3]) -> Arrival {
        self.arrivals[self.grid.number(node)]
    }
}
