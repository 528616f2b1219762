//! Green's vectors that were computed at the nodes of a solver's grid, and are read between them.

use std::ops::Range;

use multiversion::multiversion;
use ndarray::{Array4, ArrayView3, s};

use super::Greens;
use crate::experiment::{Grid, Point};
use crate::signal::{Vector, lagrange};

/// Nodes along each axis that a polynomial is passed through.
const NODES: usize = 8;

pub struct GreensTable {
    lattice: Grid,
    /// Indexed `[node, frequency, real or imaginary, station]`.
    values: Array4<f32>,
}

impl GreensTable {
    /// The part of `grid` that is needed to read anywhere in `regions`.
    pub fn lattice(grid: &Grid, regions: &[Grid]) -> Grid {
        let [x, y, z] = [0, 1, 2].map(|axis| {
            let spans =
                regions.iter().flat_map(Grid::ends).map(|corner| around(grid, axis, corner));
            spans.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)).expect("there is a region")
        });
        let origin = grid.point([x.start, y.start, z.start]);
        Grid { origin, shape: [x.len(), y.len(), z.len()], ..*grid }
    }

    pub fn zeros(lattice: Grid, frequencies: usize, stations: usize) -> Self {
        Self { lattice, values: Array4::zeros((lattice.nodes(), frequencies, 2, stations)) }
    }

    /// `field` is indexed `[frequency, node, real or imaginary]`.
    pub fn set(&mut self, station: usize, field: &[f32]) {
        let (nodes, frequencies, ..) = self.values.dim();
        let field = ArrayView3::from_shape((frequencies, nodes, 2), field).expect("one a node");
        self.values.slice_mut(s![.., .., .., station]).assign(&field.permuted_axes([1, 0, 2]));
    }
}

impl Greens for GreensTable {
    fn at(&self, point: Point, vectors: &mut [Vector]) {
        vectors.iter_mut().for_each(Vector::clear);
        let [xs, ys, zs] = [0, 1, 2].map(|axis| weights(&self.lattice, axis, point));
        let stations = self.values.dim().3;
        let (values, each) = (self.values.as_slice().expect("standard order"), 2 * stations);
        for (x, along_x) in &xs {
            for (y, along_y) in &ys {
                for (z, along_z) in &zs {
                    let node = &values[self.lattice.number([*x, *y, *z]) * each * vectors.len()..];
                    add(vectors, node, stations, along_x * along_y * along_z);
                }
            }
        }
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn add(vectors: &mut [Vector], node: &[f32], stations: usize, weight: f64) {
    let parts = vectors.iter_mut().flat_map(|vector| [&mut vector.re, &mut vector.im]);
    for (sums, values) in parts.zip(node.chunks_exact(stations)) {
        sums.iter_mut().zip(values).for_each(|(sum, &value)| *sum += weight * f64::from(value));
    }
}

/// The nodes that surround `point` along an axis, moved inwards at the grid's edge.
fn around(grid: &Grid, axis: usize, point: Point) -> Range<usize> {
    lagrange::nearest(grid.cells_to(axis, point.coordinates()[axis]), NODES, grid.shape[axis])
}

/// Each node that has a weight, and that weight.
fn weights(grid: &Grid, axis: usize, point: Point) -> Vec<(usize, f64)> {
    let (nodes, at) = (around(grid, axis, point), grid.cells_to(axis, point.coordinates()[axis]));
    let weights = lagrange::weights(at, nodes.clone()).map(|[value, _]| value);
    nodes.zip(weights).filter(|(_, weight)| *weight != 0.0).collect()
}
