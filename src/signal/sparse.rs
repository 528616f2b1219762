//! Matrices that are mostly empty, and the leading part of their SVD.

use std::sync::Arc;

use num_complex::Complex64;

use super::Vector;
use super::matrix::{Matrix, adjoint, svd};

/// The Krylov space has so many vectors for each that is wanted.
pub const KRYLOV_SIZE: usize = 3;

#[derive(Clone, Copy)]
pub struct SparseMatrix<'a> {
    /// For each row, the columns in which it has a value.
    pub rows: &'a [Arc<[usize]>],
    pub width: usize,
    /// One row after another.
    pub values: &'a [Complex64],
}

impl<'a> SparseMatrix<'a> {
    /// Its columns and its values.
    pub fn each_row(self) -> impl Iterator<Item = (&'a [usize], &'a [Complex64])> {
        let mut rest = self.values;
        self.rows.iter().map(move |columns| {
            (&columns[..], rest.split_off(..columns.len()).expect("a value for each column"))
        })
    }

    /// Those that are not zero, each after its row and column.
    pub fn entries(self) -> impl Iterator<Item = ([usize; 2], Complex64)> {
        let all = self.each_row().enumerate().flat_map(|(row, (columns, values))| {
            columns.iter().zip(values).map(move |(&column, &value)| ([row, column], value))
        });
        all.filter(|(_, value)| *value != Complex64::ZERO)
    }

    pub fn dense(self) -> Matrix {
        let mut matrix = Matrix::zeros((self.rows.len(), self.width));
        self.entries().for_each(|(at, value)| matrix[at] = value);
        matrix
    }
}

/// The matrix `left right`, with `entries` added to it. It is never written out.
pub struct LowRankPlusSparse {
    pub left: Matrix,
    pub right: Matrix,
    pub entries: Vec<([usize; 2], Complex64)>,
}

impl LowRankPlusSparse {
    /// This times the adjoint of `rows`.
    pub fn project(&self, rows: &Matrix) -> Matrix {
        let rows = adjoint(rows);
        let mut product = self.left.dot(&self.right.dot(&rows));
        for vector in 0..rows.ncols() {
            for &([row, column], value) in &self.entries {
                product[[row, vector]] += value * rows[[column, vector]];
            }
        }
        product
    }

    /// The adjoint of `weights` times this.
    pub fn combine(&self, weights: &Matrix) -> Matrix {
        let weights = adjoint(weights);
        let mut product = weights.dot(&self.left).dot(&self.right);
        for vector in 0..weights.nrows() {
            for &([row, column], value) in &self.entries {
                product[[vector, column]] += weights[[vector, row]] * value;
            }
        }
        product
    }

    /// The first `count` values and rows of [`svd`], by Lanczos' method with full reorthogonalisation.
    pub fn leading_svd(&self, count: usize) -> (Vec<f64>, Matrix) {
        let (height, width) = (self.left.nrows(), self.right.ncols());
        let size = (KRYLOV_SIZE * count).min(width);
        // A chirp, which no survey's symmetry makes orthogonal to a singular vector.
        let fresh = |number: usize| -> Vector {
            (0..width).map(|at| Complex64::cis(((at + 1) * (at + number + 2)) as f64)).collect()
        };
        let mut krylov: Vec<Vector> = Vec::new();
        let (mut basis, mut projected) =
            (Matrix::zeros((size, width)), Matrix::zeros((height, size)));
        let mut next = fresh(0);
        for number in 0..size {
            // Once the space holds all that the matrix can reach, it goes on from elsewhere.
            let unit = orthonormal(next, &krylov).or_else(|| orthonormal(fresh(number), &krylov));
            let Some(unit) = unit else { break };
            let row = Matrix::from_shape_fn((1, width), |(_, at)| unit.get(at));
            let weights = self.project(&row);
            next = self.combine(&weights).iter().collect();
            basis.row_mut(number).assign(&row.row(0));
            projected.column_mut(number).assign(&weights.column(0));
            krylov.push(unit);
        }
        let (mut values, mixtures) = svd(&projected);
        values.truncate(count);
        let vectors = mixtures.slice(ndarray::s![..values.len(), ..]).dot(&basis);
        (values, vectors)
    }
}

/// What `vector` has outside an orthonormal `basis`, at unit length, unless that is only rounding.
fn orthonormal(mut vector: Vector, basis: &[Vector]) -> Option<Vector> {
    let whole = vector.energy();
    // The second round takes away the rounding of the first.
    for known in basis.iter().chain(basis) {
        vector.subtract(known, known.inner(&vector));
    }
    let length = Some(vector.energy()).filter(|&left| left > 1e-24 * whole)?.sqrt();
    vector.re.iter_mut().chain(&mut vector.im).for_each(|part| *part /= length);
    Some(vector)
}
