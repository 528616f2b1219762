//! Small dense complex matrices.

use ndarray::{Array1, Array2, s};
use num_complex::Complex64;

pub type Matrix = Array2<Complex64>;

/// Solves `matrix x = right` by Gaussian elimination with partial pivoting.
pub fn solve(mut matrix: Matrix, mut right: Array1<Complex64>) -> Array1<Complex64> {
    let size = right.len();
    for step in 0..size {
        let height = |row: &usize| matrix[[*row, step]].norm_sqr();
        let pivot = (step..size).max_by(|a, b| height(a).total_cmp(&height(b))).unwrap_or(step);
        (step..size).for_each(|column| matrix.swap([step, column], [pivot, column]));
        right.swap(step, pivot);
        let (top, known) = (matrix.row(step).to_owned(), right[step]);
        for row in step + 1..size {
            let factor = matrix[[row, step]] / top[step];
            matrix.row_mut(row).scaled_add(-factor, &top);
            right[row] -= factor * known;
        }
    }
    for row in (0..size).rev() {
        let found = matrix.slice(s![row, row + 1..]).dot(&right.slice(s![row + 1..]));
        right[row] = (right[row] - found) / matrix[[row, row]];
    }
    right
}
