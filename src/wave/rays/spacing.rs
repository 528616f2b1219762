//! Chooses the grid for the rays. A smooth medium needs far fewer nodes for them than for waves.

use super::{Rays, Traveltimes};
use crate::error::Result;
use crate::experiment::{Grid, Point, Survey};

/// A coarser grid may move no time by more than this share of the pulse's period.
const TOLERANCE: f64 = 0.01;

/// No larger grid is tried.
const MOST_NODES: usize = 1 << 22;
const FEWEST_NODES: usize = 6;

/// Times are compared at so many points, which these steps spread evenly through a box.
const SAMPLES: u32 = 4000;
const STEPS: [f64; 3] = [0.819_172_513_4, 0.671_043_606_7, 0.549_700_477_9];

impl Rays {
    /// Doubles the spacing for as long as the times from a station in the middle of the survey,
    /// and from one at its end, stay put. Also gives the share of the `period` by which the first
    /// doubling moves them.
    pub fn coarsened(self, survey: &Survey, period: f64) -> Result<(Self, f64)> {
        let probes = &[survey.shots[survey.shots.len() / 2].source, survey.shots[0].receivers[0]];
        let doubled = |grid: &Grid| {
            let shape = grid.shape.map(|nodes| nodes / 2 + 1);
            let is_wide = grid.space.axes().iter().all(|&axis| shape[axis] >= FEWEST_NODES);
            is_wide.then_some(Grid { spacing: 2.0 * grid.spacing, shape, ..*grid })
        };
        let all = std::iter::successors(Some(self.grid), doubled);
        let mut grids = all.filter(|grid| grid.nodes() <= MOST_NODES);
        let Some(finest) = grids.next() else { return Ok((self, 0.0)) };
        let (reference, mut chosen, mut first) = (self.sample(finest, probes)?, self.grid, None);
        for grid in grids {
            let times = self.sample(grid, probes)?;
            let moves = times.iter().zip(&reference).map(|(time, best)| (time - best).abs());
            let moved = moves.fold(0.0, f64::max) / period;
            first.get_or_insert(moved * self.grid.spacing / finest.spacing);
            if moved > TOLERANCE {
                break;
            }
            chosen = grid;
        }
        Ok((Self { grid: chosen, ..self }, first.unwrap_or(0.0)))
    }

    fn sample(&self, grid: Grid, probes: &[Point]) -> Result<Vec<f64>> {
        let velocities = Self { grid, ..self.clone() }.velocities()?;
        let [from, to] = self.grid.ends().map(Point::coordinates);
        let point = |number: u32| {
            let share = |axis: usize| (f64::from(number) * STEPS[axis]).fract();
            Point::from([0, 1, 2].map(|axis| from[axis] + share(axis) * (to[axis] - from[axis])))
        };
        let from_probe = |&probe: &Point| {
            let times = Traveltimes::from_source(&grid, velocities.view(), probe);
            (0..SAMPLES).map(move |number| times.at(point(number)))
        };
        Ok(probes.iter().flat_map(from_probe).collect())
    }
}
