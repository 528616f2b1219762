//! Where a body lies on a grid, band-limited to it.
//!
//! A face that is drawn by the share of each cell that it cuts reflects several percent too much or
//! too little, by where it falls. One that is filtered to the grid's band does not (Mittet, "On the
//! internal interfaces in finite-difference schemes"). That filter overshoots, so it gives way to the
//! cell's share at contrasts that the overshoot would spoil.

use std::f64::consts::PI;
use std::sync::LazyLock;

use crate::experiment::shape::between_faces;
use crate::experiment::{Grid, Scatterer, Shape, Space};

/// How many cells the filter reaches to either side.
const REACH: usize = 4;
const SAMPLES_A_CELL: usize = 64;

/// The filter is used in full up to the first of these ratios, and not at all from the second.
const RATIOS: [f64; 2] = [6.0, 10.0];

/// A unit step, through a sinc under half a cosine.
static STEP: LazyLock<Vec<f64>> = LazyLock::new(|| {
    let filter = |sample: usize| {
        let angle = PI * ((sample as f64 + 0.5) / SAMPLES_A_CELL as f64 - REACH as f64);
        angle.sin() / angle * (0.5 * angle / REACH as f64).cos()
    };
    let mut sums = vec![0.0];
    (0..2 * REACH * SAMPLES_A_CELL).for_each(|at| sums.push(sums[at] + filter(at)));
    sums.iter().map(|sum| sum / sums[sums.len() - 1]).collect()
});

/// The filtered step, so many `cells` beyond its face.
fn step(cells: f64) -> f64 {
    let last = STEP.len() - 1;
    let at = ((cells + REACH as f64) * SAMPLES_A_CELL as f64).clamp(0.0, last as f64);
    let before = (at as usize).min(last - 1);
    STEP[before] + (at - before as f64) * (STEP[before + 1] - STEP[before])
}

/// A body's weight along one axis.
#[derive(Clone, Copy, PartialEq)]
pub struct Weight {
    share: f64,
    filtered: f64,
}

impl Weight {
    const WHOLE: Self = Self { share: 1.0, filtered: 1.0 };

    /// Whether a point with these factors lies well inside the body, as most do.
    pub fn are_whole(weights: &[Self; 3]) -> bool {
        *weights == [Self::WHOLE; 3]
    }

    fn is_zero(&self) -> bool {
        self.share == 0.0 && self.filtered == 0.0
    }

    /// For a body whose value is `ratio` times that around it.
    pub fn at_contrast(self, ratio: f64) -> f64 {
        let used = (RATIOS[1] - ratio.max(ratio.recip())) / (RATIOS[1] - RATIOS[0]);
        self.share + used.clamp(0.0, 1.0) * (self.filtered - self.share)
    }
}

/// How a body's faces lie.
#[derive(Clone, Copy)]
pub enum Faces {
    /// One face, whose normal has these squared components.
    Sheet([f64; 3]),
    /// Across each axis.
    Box,
    /// Too close together to count one by one.
    Grain,
}

/// A body's cut through one plane. Its weight at a point is a product of one factor for each axis.
pub struct Outline {
    pub faces: Faces,
    along_x: Weight,
    along_y: Vec<Weight>,
    /// Those that are not zero, with their indices.
    along_z: Vec<(usize, Weight)>,
}

impl Outline {
    /// At the nodes of plane `x`, each moved by `offset` cells. `None` if it has no body there.
    pub fn of_shape(shape: &Shape, grid: &Grid, x: usize, offset: [f64; 3]) -> Option<Self> {
        match *shape {
            Shape::Layer { top, .. } => {
                let depth = |cells: f64| {
                    let x = grid.coordinate(0, x) + (offset[0] + cells) * grid.spacing;
                    grid.cells_to(2, top.depth_at(x))
                };
                let (middle, slope) = (depth(0.0), depth(0.5) - depth(-0.5));
                let cosine = slope.hypot(1.0).recip();
                let faces = Faces::Sheet([(slope * cosine).powi(2), 0.0, cosine * cosine]);
                Self::new(faces, grid, x, offset, |axis, index| {
                    let cells = (index - middle) * cosine;
                    let below =
                        Weight { share: (cells + 0.5).clamp(0.0, 1.0), filtered: step(cells) };
                    if axis == 2 { below } else { Weight::WHOLE }
                })
            }
            Shape::Box { from, to, blur, .. } => {
                Self::new(Faces::Box, grid, x, offset, |axis, index| {
                    let faces = [from, to].map(|it| grid.cells_to(axis, it.coordinates()[axis]));
                    let share = between_faces(index, faces, blur, grid.spacing);
                    let filtered = step(index - faces[0]) - step(index - faces[1]);
                    Weight { share, filtered: if blur > 0.0 { share } else { filtered } }
                })
            }
            Shape::Reflector { .. } | Shape::Lens { .. } => None,
        }
    }

    pub fn of_scatterer(one: &Scatterer, grid: &Grid, x: usize, offset: [f64; 3]) -> Option<Self> {
        let half = 0.5 * one.size / grid.spacing;
        Self::new(Faces::Grain, grid, x, offset, |axis, index| {
            let cells = index - grid.cells_to(axis, one.at.coordinates()[axis]);
            let filtered = step(cells + half) - step(cells - half);
            Weight { share: one.share(grid, axis, index), filtered }
        })
    }

    /// `weight` is given an axis and a fractional index along it.
    fn new(
        faces: Faces,
        grid: &Grid,
        x: usize,
        offset: [f64; 3],
        weight: impl Fn(usize, f64) -> Weight,
    ) -> Option<Self> {
        let at = |axis: usize, index: usize| match (axis, grid.space) {
            (1, Space::Plane) => Weight::WHOLE,
            _ => weight(axis, index as f64 + offset[axis]),
        };
        let along_x = Some(at(0, x)).filter(|weight| !weight.is_zero())?;
        let along_y = (0..grid.shape[1]).map(|y| at(1, y)).collect();
        let along_z = (0..grid.shape[2]).map(|z| (z, at(2, z))).filter(|it| !it.1.is_zero());
        Some(Self { faces, along_x, along_y, along_z: along_z.collect() })
    }

    /// Each z index of row `y` that the body touches, with its three factors there.
    pub fn weights(&self, y: usize) -> impl Iterator<Item = (usize, [Weight; 3])> {
        let along_z = if self.along_y[y].is_zero() { &[][..] } else { &self.along_z };
        along_z.iter().map(move |&(z, weight)| (z, [self.along_x, self.along_y[y], weight]))
    }
}
