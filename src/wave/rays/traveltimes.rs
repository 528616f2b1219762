//! The first arrivals from one source, read anywhere.

use ndarray::ArrayView3;

use super::marching::{Arrival, march};
use crate::experiment::{Grid, Point};

pub struct Traveltimes {
    grid: Grid,
    source: Point,
    /// At each node, z fastest.
    arrivals: Vec<Arrival>,
}

impl Traveltimes {
    /// `velocities` are at the nodes of `grid`. The source may lie between them, but not outside.
    pub fn from_source(grid: &Grid, velocities: ArrayView3<f32>, source: Point) -> Self {
        let source = grid.nearest_inside(source);
        let cells = [0, 1, 2].map(|axis| grid.cells_to(axis, source.coordinates()[axis]));
        let slowness = |(node, weight)| weight / f64::from(velocities[node]);
        let at_source = corners(grid, source).map(slowness).sum::<f64>().recip();
        Self { grid: *grid, source, arrivals: march(velocities, cells, at_source) }
    }

    /// In seconds. Beyond the grid, the wave keeps the mean speed that it has at the edge.
    pub fn at(&self, point: Point) -> f64 {
        let slowness = |(node, weight)| weight * f64::from(self.arrival(node).slowness);
        self.source.distance(point) * corners(&self.grid, point).map(slowness).sum::<f64>()
    }

    fn arrival(&self, [x, y, z]: [usize; 3]) -> Arrival {
        self.arrivals[(x * self.grid.shape[1] + y) * self.grid.shape[2] + z]
    }
}

/// The node at or before a coordinate, and the weight of the next. Edges are held beyond the grid.
pub(super) fn bracket(grid: &Grid, axis: usize, coordinate: f64) -> (usize, f64) {
    let cells = (coordinate - grid.origin.coordinates()[axis]) / grid.spacing;
    let cells = cells.clamp(0.0, (grid.shape[axis] - 1) as f64);
    let before = (cells as usize).min(grid.shape[axis].saturating_sub(2));
    (before, cells - before as f64)
}

/// The nodes around a point that count in interpolating linearly, with their weights.
pub(super) fn corners(grid: &Grid, at: Point) -> impl Iterator<Item = ([usize; 3], f64)> + use<> {
    let brackets = [0, 1, 2].map(|axis| bracket(grid, axis, at.coordinates()[axis]));
    let corner = move |bits: usize| {
        let [x, y, z] = [0, 1, 2].map(|axis| match (brackets[axis], bits >> axis & 1) {
            ((before, share), 0) => (before, 1.0 - share),
            ((before, share), _) => (before + 1, share),
        });
        ([x.0, y.0, z.0], x.1 * y.1 * z.1)
    };
    (0..8).map(corner).filter(|(_, weight)| *weight != 0.0)
}
