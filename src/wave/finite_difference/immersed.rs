//! An uneven free surface between the nodes.
//!
//! Nodes above it hold zero. Where a cell's stencil reaches one, it takes instead the straight line
//! from the cell's own pressure to zero at the surface. That changes only the weight of the cell
//! itself, so the operator stays symmetric (as in Gibou, Fedkiw, Cheng and Kang, "A second-order-accurate
//! symmetric discretization of the Poisson equation on irregular domains").

use std::ops::Range;

use nalgebra::{DMatrix, DVector};

use super::domain::Domain;
use crate::experiment::{Point, Topography};
use crate::wave::sinc::REACH;

/// A node under so many cells below the surface counts as on it.
const ON_SURFACE: f64 = 0.01;

/// A station's weights are those that best give a random field whose correlation is a Gaussian of
/// this deviation in cells, if each node has an error of this variance.
const CORRELATION: f64 = 3.0;
const NODE_ERROR: f64 = 1e-6;

/// They are on the nodes within so many cells. All three are from a search under tilted planes.
const NEIGHBOURHOOD: f64 = 4.5;

#[derive(Clone, Copy)]
pub struct Immersed<'a> {
    pub domain: &'a Domain,
    pub topography: &'a Topography,
}

/// What the surface does to one cell's second difference along one axis.
#[derive(Clone, Copy, Default)]
pub struct Cut {
    /// Is taken from the cell's own weight.
    pub own: f64,
    /// The sizes of the weights that fall above the surface.
    pub lost: f64,
}

impl Immersed<'_> {
    /// The fractional index of the surface in a row. The layers repeat the crop's edge.
    pub fn surface(&self, [x, y]: [usize; 2]) -> f64 {
        let [x, y, _] = self.domain.node_of([x, y, 0]);
        let index = self.index_at(self.domain.grid.point([x, y, 0]));
        if index.ceil() - index < ON_SURFACE { index.ceil() } else { index }
    }

    fn index_at(&self, point: Point) -> f64 {
        let Domain { grid, padding, .. } = self.domain;
        grid.cells_to(2, self.topography.depth_at(point)) + padding[2] as f64
    }

    /// The cells of a row that lie above the surface, and then each one's cuts that lies beside it.
    pub fn rim(&self, row: [usize; 2]) -> (Range<usize>, Vec<(usize, [Cut; 3])>) {
        let (Domain { radius, shape, grid, stencil, .. }, own) = (self.domain, self.surface(row));
        // The surface in the rows to each side, nearest first. Going up, it comes a cell nearer each time.
        let mut sides = vec![(2, Vec::from_iter((0..=*radius).map(|j| own + j as f64)))];
        for &axis in grid.space.axes().iter().filter(|&&axis| axis < 2) {
            for direction in [-1, 1] {
                let beside = |j: usize| {
                    let mut row = row;
                    row[axis] = row[axis].saturating_add_signed(direction * j as isize);
                    self.surface(row)
                };
                sides.push((axis, (0..=*radius).map(beside).collect()));
            }
        }
        let below = |surface: f64| ((surface.floor() + 1.0) as usize).min(shape[2]);
        let deepest = sides.iter().flat_map(|side| &side.1).fold(own, |most, it| most.max(*it));
        let cell = |z: usize| {
            let mut cuts = [Cut::default(); 3];
            for (axis, surfaces) in &sides {
                let depth = |j: usize| z as f64 - surfaces[j];
                let mut outside = (1..=*radius).filter(|&j| depth(j) <= 0.0).peekable();
                let Some(&first) = outside.peek() else { continue };
                let gap = (first - 1) as f64 + depth(first - 1) / (depth(first - 1) - depth(first));
                for (j, weight) in outside.map(|j| (j as f64, stencil.second_derivative[j])) {
                    cuts[*axis].own += weight * (j - gap) / gap;
                    cuts[*axis].lost += weight.abs();
                }
            }
            (z, cuts)
        };
        (0..below(own), (below(own)..below(deepest)).map(cell).collect())
    }

    /// Whether a station at these fractional indices would reach above the surface.
    pub fn is_near(&self, at: [f64; 3]) -> bool {
        let [xs, ys, zs] = self.around(at);
        xs.flat_map(|x| ys.clone().map(move |y| [x, y]))
            .any(|row| self.surface(row) >= zs.start as f64)
    }

    fn around(&self, at: [f64; 3]) -> [Range<usize>; 3] {
        [0, 1, 2].map(|axis| match self.domain.grid.space.axes().contains(&axis) {
            true => at[axis] as usize + 1 - REACH..at[axis] as usize + 1 + REACH,
            false => 0..1,
        })
    }

    /// The weights on nodes below the surface that give the pressure at a `point`, whose fractional
    /// indices are `at`, or its derivative along a `dipole`. This is kriging of a field that is odd
    /// about the surface. A point above the surface counts as on it.
    pub fn weights(
        &self,
        point: Point,
        at: [f64; 3],
        dipole: Option<Point>,
    ) -> Vec<([usize; 3], f64)> {
        let grid = &self.domain.grid;
        let normal = self.topography.normal(point, grid.spacing);
        let surface = self.index_at(point);
        let middle = Point::new(at[0], at[1], at[2].max(surface));
        // The part of an offset that runs along the surface, and a distance from the surface.
        let split =
            |offset: Point, depth: f64| (offset - normal * offset.dot(normal), depth * normal.z);
        let ([xs, ys, zs], mut nodes) = (self.around(at), Vec::new());
        for row in xs.flat_map(|x| ys.clone().map(move |y| [x, y])) {
            let surface = self.surface(row);
            for z in zs.clone().filter(|&z| z as f64 > surface) {
                let offset = Point::new(row[0] as f64, row[1] as f64, z as f64) - middle;
                if offset.length() <= NEIGHBOURHOOD {
                    nodes.push(([row[0], row[1], z], split(offset, z as f64 - surface)));
                }
            }
        }
        let gaussian = |squared: f64| (-0.5 * squared / CORRELATION.powi(2)).exp();
        let covariance = |(one, depth): (Point, f64), (other, other_depth): (Point, f64)| {
            let [direct, mirrored] =
                [depth - other_depth, depth + other_depth].map(|it| gaussian(it * it));
            gaussian((one - other).dot(one - other)) * (direct - mirrored)
        };
        let station = |offset: Point| {
            let (along, depth) = split(offset, middle.z - surface);
            (along, depth + offset.dot(normal))
        };
        let wanted = |node: (Point, f64)| {
            const STEP: f64 = 1e-3;
            let Some(dipole) = dipole else { return covariance(station(Point::default()), node) };
            let [before, after] = [-0.5, 0.5].map(|side| station(dipole.unit() * (side * STEP)));
            (covariance(after, node) - covariance(before, node)) * dipole.length() / STEP
        };
        let matrix = DMatrix::from_fn(nodes.len(), nodes.len(), |row, column| {
            covariance(nodes[row].1, nodes[column].1) + if row == column { NODE_ERROR } else { 0.0 }
        });
        let right = DVector::from_iterator(nodes.len(), nodes.iter().map(|node| wanted(node.1)));
        let weights = matrix.cholesky().expect("a covariance is definite").solve(&right);
        nodes.iter().map(|node| node.0).zip(weights.iter().copied()).collect()
    }
}
