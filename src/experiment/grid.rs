//! Positions, and regular grids of them.

use std::fmt;
use std::ops::Range;

use crate::digits::significant;

/// What a user calls each axis.
pub const AXES: [&str; 3] = ["x", "y", "z"];

/// Whether waves spread in a plane or in a volume.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Space {
    Plane,
    Volume,
}

impl Space {
    /// The axes in use, as indices into `[x, y, z]`.
    pub fn axes(self) -> &'static [usize] {
        match self {
            Self::Plane => &[0, 2],
            Self::Volume => &[0, 1, 2],
        }
    }

    pub fn dimensions(self) -> usize {
        self.axes().len()
    }
}

/// A position in metres.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Point {
    pub x: f64,
    pub y: f64,
    pub z: f64,
}

impl Point {
    pub const fn new(x: f64, y: f64, z: f64) -> Self {
        Self { x, y, z }
    }

    pub fn coordinates(self) -> [f64; 3] {
        [self.x, self.y, self.z]
    }

    /// A key for maps and sets. Adding zero makes -0 the same place as 0.
    pub fn bits(self) -> [u64; 3] {
        self.coordinates().map(|coordinate| (coordinate + 0.0).to_bits())
    }

    /// The coordinates as a user writes them: `[x, z]` or `[x, y, z]`.
    pub fn written(self, space: Space) -> Vec<f64> {
        space.axes().iter().map(|&axis| self.coordinates()[axis]).collect()
    }

    /// The two points `gap` apart along an axis that have this one midway between them.
    pub fn either_side(self, axis: usize, gap: f64) -> [Self; 2] {
        [-0.5, 0.5].map(|side| {
            let mut coordinates = self.coordinates();
            coordinates[axis] += side * gap;
            coordinates.into()
        })
    }

    pub fn distance(self, other: Self) -> f64 {
        let (x, y, z) = (self.x - other.x, self.y - other.y, self.z - other.z);
        (x * x + y * y + z * z).sqrt()
    }
}

impl From<[f64; 3]> for Point {
    fn from([x, y, z]: [f64; 3]) -> Self {
        Self { x, y, z }
    }
}

/// Evenly spaced nodes, indexed `[x, y, z]`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Grid {
    pub space: Space,
    pub origin: Point,
    pub spacing: f64,
    pub shape: [usize; 3],
}

impl Grid {
    /// Positions this close to a node, in cells, count as on it.
    pub const TOLERANCE: f64 = 1e-6;

    /// The nodes from `from` up to, and not beyond, `to`.
    pub fn spanning(space: Space, from: Point, to: Point, spacing: f64) -> Self {
        let cells = |axis: usize| (to.coordinates()[axis] - from.coordinates()[axis]) / spacing;
        let shape =
            [0, 1, 2].map(|axis| ((cells(axis) + Self::TOLERANCE) as usize).saturating_add(1));
        Self { space, origin: from, spacing, shape }
    }

    pub fn nodes(&self) -> usize {
        self.shape.iter().product()
    }

    /// Where node `index` lies along `axis`.
    pub fn coordinate(&self, axis: usize, index: usize) -> f64 {
        self.origin.coordinates()[axis] + index as f64 * self.spacing
    }

    pub fn point(&self, index: [usize; 3]) -> Point {
        [0, 1, 2].map(|axis| self.coordinate(axis, index[axis])).into()
    }

    /// The corner opposite the origin.
    pub fn end(&self) -> Point {
        self.point(self.shape.map(|nodes| nodes - 1))
    }

    /// The origin, and the corner opposite it.
    pub fn ends(&self) -> [Point; 2] {
        [self.origin, self.end()]
    }

    /// The node at the middle, or just past it.
    pub fn middle(&self) -> Point {
        self.point(self.shape.map(|nodes| nodes / 2))
    }

    /// Where a node comes among them all, z fastest.
    pub fn number(&self, [x, y, z]: [usize; 3]) -> usize {
        (x * self.shape[1] + y) * self.shape[2] + z
    }

    /// Node `z` of one of the rows along z. Past its end, a row repeats its last.
    pub fn point_in_row(&self, row: usize, z: usize) -> Point {
        self.point([row / self.shape[1], row % self.shape[1], z.min(self.shape[2] - 1)])
    }

    /// How many cells from the origin `coordinate` lies along `axis`; whole if it is on a node.
    pub fn cells_to(&self, axis: usize, coordinate: f64) -> f64 {
        let cells = (coordinate - self.origin.coordinates()[axis]) / self.spacing;
        if (cells - cells.round()).abs() < Self::TOLERANCE { cells.round() } else { cells }
    }

    /// From the least to the greatest distance between `point` and the grid's box.
    pub fn distances_from(&self, point: Point) -> Range<f64> {
        let [low, high, at] = [self.origin, self.end(), point].map(Point::coordinates);
        let far = [0, 1, 2].map(|axis| {
            if 2.0 * at[axis] < low[axis] + high[axis] { high[axis] } else { low[axis] }
        });
        point.distance(self.nearest_inside(point))..point.distance(far.into())
    }

    /// From the least to the greatest distance between any of `points` and the grid's box.
    pub fn distances_from_all(&self, points: impl Iterator<Item = Point>) -> Range<f64> {
        let each = points.map(|point| self.distances_from(point));
        each.fold(f64::MAX..0.0, |all, one| all.start.min(one.start)..all.end.max(one.end))
    }

    /// The point of the grid's box that is nearest to `point`.
    pub fn nearest_inside(&self, point: Point) -> Point {
        let (low, high) = (self.origin.coordinates(), self.end().coordinates());
        [0, 1, 2].map(|axis| point.coordinates()[axis].clamp(low[axis], high[axis])).into()
    }

    /// Of every node along an axis.
    pub fn coordinates(&self, axis: usize) -> Vec<f64> {
        (0..self.shape[axis]).map(|node| self.coordinate(axis, node)).collect()
    }

    /// The node at or before a coordinate, and the weight of the next. Edges are held beyond them.
    pub fn bracket(&self, axis: usize, coordinate: f64) -> (usize, f64) {
        let cells = self.cells_to(axis, coordinate).clamp(0.0, (self.shape[axis] - 1) as f64);
        let before = (cells as usize).min(self.shape[axis].saturating_sub(2));
        (before, cells - before as f64)
    }

    /// The nodes that count in interpolating linearly at a point, with their weights.
    pub fn corners(&self, point: Point) -> impl Iterator<Item = ([usize; 3], f64)> + use<> {
        let brackets = [0, 1, 2].map(|axis| self.bracket(axis, point.coordinates()[axis]));
        let corner = move |bits: usize| {
            let [x, y, z] = [0, 1, 2].map(|axis| match (brackets[axis], bits >> axis & 1) {
                ((before, share), 0) => (before, 1.0 - share),
                ((before, share), _) => (before + 1, share),
            });
            ([x.0, y.0, z.0], x.1 * y.1 * z.1)
        };
        (0..8).map(corner).filter(|(_, weight)| *weight != 0.0)
    }

    pub fn contains(&self, point: Point) -> bool {
        (0..3).all(|axis| {
            let cells = self.cells_to(axis, point.coordinates()[axis]);
            (0.0..=(self.shape[axis] - 1) as f64).contains(&cells)
        })
    }
}

impl fmt::Display for Grid {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let nodes = self.space.axes().iter().map(|&axis| self.shape[axis].to_string());
        let shape = Vec::from_iter(nodes).join(" x ");
        write!(out, "{shape} nodes at {} m", significant(self.spacing))
    }
}
