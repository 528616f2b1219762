//! The greatest of all frames at each place in the part.

use crate::experiment::{Grid, Point, Space};

/// A probe's travel widens the grid to no more nodes. Beyond that, the image moves with the probe.
const MOST_NODES: usize = 30_000_000;

pub struct Greatest {
    pub grid: Grid,
    /// Each z fastest.
    pub views: Vec<Vec<f32>>,
    /// That of one frame, and where the first frame's begins in the whole. `None` if it moves with the probe.
    own: Grid,
    start: Option<[f64; 2]>,
}

impl Greatest {
    /// `own` widened to hold every one of the probe's `shifts`.
    pub fn grid(own: Grid, shifts: &[Point]) -> Option<(Grid, [f64; 2])> {
        let [low, high] = Point::bounds(shifts.iter().copied().chain([Point::default()]))
            .map(|shift| cells(&own, shift));
        let origin = own.origin + Point::new(low[0], low[1], 0.0) * own.spacing;
        let lengths = [0, 1].map(|axis| own.shape[axis] as f64 + high[axis] - low[axis]);
        let grid =
            Grid { origin, shape: [lengths[0] as usize, lengths[1] as usize, own.shape[2]], ..own };
        (lengths[0] * lengths[1] * own.shape[2] as f64 <= MOST_NODES as f64)
            .then_some((grid, low.map(|it| -it)))
    }

    pub fn new(own: Grid, views: usize, shifts: &[Point]) -> Self {
        let (grid, start) = Self::grid(own, shifts).unzip();
        let grid = grid.unwrap_or(own);
        Self { grid, views: vec![vec![0.0; grid.nodes()]; views], own, start }
    }

    pub fn add(&mut self, views: &[Vec<f32>], shift: Point) {
        let [x, y] = [0, 1].map(|axis| {
            self.start.map_or(0, |start| (start[axis] + cells(&self.own, shift)[axis]) as usize)
        });
        for (all, view) in self.views.iter_mut().zip(views) {
            for (row, values) in view.chunks(self.own.shape[2]).enumerate() {
                let first =
                    self.grid.number([x + row / self.own.shape[1], y + row % self.own.shape[1], 0]);
                for (most, &value) in all[first..].iter_mut().zip(values) {
                    // A sum that has overflowed must not pass for zero.
                    *most = if value.is_nan() { f32::INFINITY } else { value.max(*most) };
                }
            }
        }
    }
}

/// To the nearest node, along x and y.
fn cells(grid: &Grid, shift: Point) -> [f64; 2] {
    [shift.x, if grid.space == Space::Plane { 0.0 } else { shift.y }]
        .map(|it| (it / grid.spacing).round())
}
