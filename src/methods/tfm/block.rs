//! Image points, in blocks that are small enough for one stretch of a trace to serve them all.

use crate::experiment::{Grid, Point};

pub const POINTS: usize = 128;
pub type Values = [f32; POINTS];

/// As a grid, but with a step of its own along each axis.
#[derive(Clone, Copy)]
pub struct Lattice {
    pub origin: Point,
    pub steps: [f64; 3],
    pub shape: [usize; 3],
    /// How far its rows along x fall for each metre.
    pub dip: f64,
}

pub struct Block {
    pub centre: Point,
    /// From the centre, along each axis. In a row, x runs fastest, since times change least that way.
    pub offsets: [Values; 3],
    pub radius: f64,
}

/// A block as one element sees it along one leg.
#[derive(Clone)]
pub struct Sight {
    /// In seconds.
    pub times: Values,
    pub weights: Values,
}

impl Sight {
    pub const DARK: Self = Self { times: [0.0; POINTS], weights: [0.0; POINTS] };

    pub fn is_lit(&self) -> bool {
        // Without an early exit, this vectorises.
        self.weights.iter().fold(false, |is_lit, &weight| is_lit | (weight > 0.0))
    }
}

/// Rises smoothly from 0 at 0 to 1 at 1. NaN gives 0.
#[inline(always)]
pub fn smooth(share: f32) -> f32 {
    let share = if share > 0.0 { share } else { 0.0 };
    let share = if share < 1.0 { share } else { 1.0 };
    share * share * (3.0 - 2.0 * share)
}

impl Lattice {
    pub fn of(grid: &Grid) -> Self {
        Self { origin: grid.origin, steps: [grid.spacing; 3], shape: grid.shape, dip: 0.0 }
    }

    /// So many nodes from one corner to the other. A single one lies midway.
    pub fn between([low, high]: [Point; 2], shape: [usize; 3]) -> Self {
        let lengths = (high - low).coordinates();
        let steps = [0, 1, 2].map(|axis| lengths[axis] / (shape[axis] - 1).max(1) as f64);
        let inset = [0, 1, 2].map(|axis| if shape[axis] == 1 { 0.5 * lengths[axis] } else { 0.0 });
        Self { origin: low + inset.into(), steps, shape, dip: 0.0 }
    }

    pub fn point(&self, node: [usize; 3]) -> Point {
        let along = |axis: usize| node[axis] as f64 * self.steps[axis];
        self.origin + Point::new(along(0), along(1), along(2) + self.dip * along(0))
    }

    pub fn ends(&self) -> [Point; 2] {
        [self.origin, self.point(self.shape.map(|nodes| nodes - 1))]
    }

    pub fn nodes(&self) -> usize {
        self.shape.iter().product()
    }

    fn sides(&self) -> [usize; 3] {
        if self.shape[1] == 1 { [16, 1, 8] } else { [4, 4, 8] }
    }

    fn counts(&self) -> [usize; 3] {
        [0, 1, 2].map(|axis| self.shape[axis].div_ceil(self.sides()[axis]))
    }

    pub fn blocks(&self) -> usize {
        self.counts().iter().product()
    }

    /// A block's nodes along each axis. Beyond the lattice's end, the last is repeated.
    fn nodes_of(&self, block: usize) -> [Vec<usize>; 3] {
        let (sides, [xs, ys, _]) = (self.sides(), self.counts());
        let first = [block % xs, block / xs % ys, block / xs / ys];
        let along = |axis: usize| {
            (0..sides[axis])
                .map(move |own| (first[axis] * sides[axis] + own).min(self.shape[axis] - 1))
        };
        [0, 1, 2].map(|axis| along(axis).collect())
    }

    pub fn block(&self, number: usize) -> Block {
        let [xs, ys, zs] = self.nodes_of(number);
        let first = self.point([xs[0], ys[0], zs[0]]);
        let centre =
            (first + self.point([&xs, &ys, &zs].map(|nodes| nodes[nodes.len() - 1]))) * 0.5;
        let (mut offsets, mut point) = ([[0.0; POINTS]; 3], 0);
        for &z in &zs {
            for &y in &ys {
                for &x in &xs {
                    let way = self.point([x, y, z]) - centre;
                    (offsets[0][point], offsets[1][point], offsets[2][point]) =
                        (way.x as f32, way.y as f32, way.z as f32);
                    point += 1;
                }
            }
        }
        Block { centre, offsets, radius: centre.distance(first) }
    }

    /// Puts a block's values among those of all the nodes, which have z fastest.
    pub fn scatter(&self, block: usize, values: &[f32], all: &mut [f32]) {
        let ([xs, ys, zs], mut point) = (self.nodes_of(block), 0);
        for &z in &zs {
            for &y in &ys {
                for &x in &xs {
                    all[(x * self.shape[1] + y) * self.shape[2] + z] = values[point];
                    point += 1;
                }
            }
        }
    }
}

impl Block {
    pub fn point(&self, number: usize) -> Point {
        let [xs, ys, zs] = &self.offsets;
        self.centre + Point::new(xs[number].into(), ys[number].into(), zs[number].into())
    }
}
