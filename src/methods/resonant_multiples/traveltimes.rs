//! Times between the surface and the image, in the assumed medium.

use ndarray::Array3;
use rayon::prelude::*;

use super::migration::Leg;
use super::plan::Multiples;
use crate::error::Result;
use crate::experiment::{Grid, Point};
use crate::imaging::Executor;
use crate::wave::rays::Traveltimes;

/// Where the medium varies, a stretch of the surface that shares three tables is at most this many
/// cells of the model long.
pub const CELLS: f64 = 16.0;

/// The cells below the image that rays may pass through.
const MARGIN: f64 = 4.0;

pub enum Paths {
    Straight { velocity: f64 },
    Bent { grid: Grid, velocities: Array3<f32> },
}

/// The times from one stretch of the surface.
pub enum Stretch {
    Straight { centre: Point, velocity: f64 },
    Bent { centre: f64, half: f64, tables: Vec<Traveltimes> },
}

/// The model, down to the foot of the image.
pub fn cropped(method: &Multiples) -> Option<Grid> {
    let mut grid = method.model?;
    let cells = grid.cells_to(2, method.grids[0].end().z).max(0.0) + MARGIN;
    grid.shape[2] = grid.shape[2].min(cells as usize + 1);
    Some(grid)
}

/// The velocities, and three tables while they are made.
pub fn bytes(method: &Multiples) -> u64 {
    cropped(method).map_or(0, |grid| 80 * grid.nodes() as u64)
}

impl Paths {
    pub fn new(executor: &Executor, method: &Multiples) -> Result<Self> {
        let solver = &executor.experiment.solver;
        let Some(grid) = cropped(method) else {
            return Ok(Self::Straight { velocity: solver.slowest() });
        };
        Ok(Self::Bent { grid, velocities: solver.medium.velocities(&grid, 0..grid.shape[0])? })
    }

    pub fn longest_stretch(&self) -> f64 {
        match self {
            Self::Straight { .. } => f64::INFINITY,
            Self::Bent { grid, .. } => CELLS * grid.spacing,
        }
    }

    pub fn fastest(&self) -> f64 {
        match self {
            Self::Straight { velocity } => *velocity,
            Self::Bent { velocities, .. } => {
                velocities.fold(0.0_f32, |most, &it| most.max(it)).into()
            }
        }
    }

    pub fn stretch(&self, method: &Multiples, [from, to]: [f64; 2]) -> Stretch {
        let centre = from.midpoint(to);
        match self {
            &Self::Straight { velocity } => {
                Stretch::Straight { centre: method.station(centre), velocity }
            }
            Self::Bent { grid, velocities } => {
                let half = 0.5 * (to - from).max(grid.spacing);
                let centre = centre.max(grid.origin.x + half).min(grid.end().x - half);
                let table =
                    |x| Traveltimes::from_source(grid, velocities.view(), method.station(x));
                let tables =
                    [centre - half, centre, centre + half].into_par_iter().map(table).collect();
                Stretch::Bent { centre, half, tables }
            }
        }
    }

    /// Collective. For each node of each grid, the time of the quickest way to the surface.
    pub fn rises(&self, executor: &Executor, method: &Multiples) -> Vec<Vec<f64>> {
        let grid = match self {
            Self::Bent { grid, .. } => grid,
            Self::Straight { velocity } => {
                let rise = |at: Point| (at.z - method.line.z) / velocity;
                return method.grids.iter().map(|image| nodes(image).map(rise).collect()).collect();
            }
        };
        // No such ray leans by 45 degrees.
        let (region, cluster) = (&method.grids[0], executor.cluster());
        let depth = region.end().z - method.line.z;
        let ends = [region.origin.x - depth, region.end().x + depth];
        let [from, to] = ends.map(|x| x.clamp(grid.origin.x, grid.end().x));
        let count = ((to - from) / self.longest_stretch()).ceil().max(1.0) as usize;
        // Negated, so that the ranks can keep the largest.
        let mut all: Vec<_> =
            method.grids.iter().map(|image| vec![f32::MIN; image.nodes()]).collect();
        for number in (cluster.rank()..count).step_by(cluster.ranks()) {
            let ends =
                [number, number + 1].map(|end| from + (to - from) * end as f64 / count as f64);
            let stretch = self.stretch(method, ends);
            for (image, rises) in method.grids.iter().zip(&mut all) {
                rises.par_iter_mut().zip(nodes(image)).for_each(|(rise, at)| {
                    if at.z <= method.line.z {
                        *rise = 0.0;
                    } else if (at.x - at.x.clamp(ends[0], ends[1])).abs() <= depth {
                        *rise = rise.max(-stretch.leg(at).extremes(ends)[0] as f32);
                    }
                });
            }
        }
        all.iter_mut().for_each(|rises| cluster.keep_largest(rises));
        all.into_iter().map(|rises| rises.into_iter().map(|it| -f64::from(it)).collect()).collect()
    }
}

/// Of a grid with one node along y.
fn nodes(grid: &Grid) -> impl IndexedParallelIterator<Item = Point> {
    (0..grid.nodes())
        .into_par_iter()
        .map(|node| grid.point([node / grid.shape[2], 0, node % grid.shape[2]]))
}

impl Stretch {
    #[inline]
    pub fn leg(&self, at: Point) -> Leg {
        match self {
            Self::Straight { centre, velocity } => Leg::straight(*centre, at, *velocity),
            Self::Bent { centre, half, tables } => {
                Leg::through(*centre, *half, [0, 1, 2].map(|table| tables[table].at(at)))
            }
        }
    }
}
