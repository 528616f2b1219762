//! Small dense complex matrices.

use multiversion::multiversion;
use ndarray::{Array1, Array2, s};
use num_complex::Complex64;

use super::Vector;

pub type Matrix = Array2<Complex64>;

const MOST_SWEEPS: usize = 60;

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

/// The singular values, largest first, and for each a unit vector. The vectors are orthogonal, and
/// the first few span the rows of the nearest matrix of that rank. A value of zero has a zero vector.
pub fn principal_rows(matrix: &Matrix) -> (Vec<f64>, Matrix) {
    if matrix.nrows() > matrix.ncols() {
        let (squares, vectors) = principal_rows(&adjoint(matrix).dot(matrix));
        return (squares.into_iter().map(f64::sqrt).collect(), vectors);
    }
    let mut rows: Vec<Vector> = matrix.rows().into_iter().map(Vector::from_iter).collect();
    let negligible = 1e-30 * rows.iter().map(Vector::energy).sum::<f64>();
    // Hestenes' one-sided Jacobi method, which needs about ten sweeps.
    for _ in 0..MOST_SWEEPS {
        let mut turned = false;
        for second in 1..rows.len() {
            let (earlier, rest) = rows.split_at_mut(second);
            earlier.iter_mut().for_each(|first| turned |= part(first, &mut rest[0], negligible));
        }
        if !turned {
            break;
        }
    }
    rows.sort_by(|a, b| b.energy().total_cmp(&a.energy()));
    let length = |row: &Vector| if row.energy() > negligible { row.energy().sqrt() } else { 0.0 };
    let values: Vec<f64> = rows.iter().map(length).collect();
    let unit = |(row, column): (usize, usize)| match values[row] {
        0.0 => Complex64::ZERO,
        value => rows[row].get(column) / value,
    };
    let vectors = Matrix::from_shape_fn(matrix.dim(), unit);
    (values, vectors)
}

/// Rotates two vectors until they are orthogonal. Returns whether they were not.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn part(first: &mut Vector, second: &mut Vector, negligible: f64) -> bool {
    let (own, other, overlap) = (first.energy(), second.energy(), first.inner(second));
    if own.min(other) <= negligible || overlap.norm_sqr() <= 1e-26 * own * other {
        return false;
    }
    let size = overlap.norm_sqr().sqrt();
    let skew = (other - own) / (2.0 * size);
    let tangent = skew.signum() / (skew.abs() + (1.0 + skew * skew).sqrt());
    let cosine = 1.0 / (1.0 + tangent * tangent).sqrt();
    let sine = overlap * (cosine * tangent / size);
    let firsts = first.re.iter_mut().zip(&mut first.im);
    for ((a_re, a_im), (b_re, b_im)) in firsts.zip(second.re.iter_mut().zip(&mut second.im)) {
        let (a, b) = (Complex64::new(*a_re, *a_im), Complex64::new(*b_re, *b_im));
        let (a, b) = (a * cosine - b * sine.conj(), a * sine + b * cosine);
        (*a_re, *a_im, *b_re, *b_im) = (a.re, a.im, b.re, b.im);
    }
    true
}

pub fn adjoint(matrix: &Matrix) -> Matrix {
    matrix.t().mapv(|value| value.conj())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn scrambled(rows: usize, columns: usize, seed: usize) -> Matrix {
        Matrix::from_shape_fn((rows, columns), |(i, j)| {
            Complex64::cis(((i + 3) * (i + seed) * (j + 1) + j * j * j) as f64)
        })
    }

    fn size(matrix: &Matrix) -> f64 {
        matrix.iter().map(Complex64::norm_sqr).sum::<f64>().sqrt()
    }

    #[test]
    fn principal_rows_are_orthonormal_and_carry_their_singular_values_at_any_rank_and_shape() {
        for seed in 0..300 {
            let (rows, columns) = (1 + seed * 7 % 19, 1 + seed * 5 % 23);
            let rank = 1 + seed % rows.min(columns).min(6);
            let matrix =
                scrambled(rows, rank, seed).dot(&scrambled(rank, columns, seed + 1)) * 1e-9;
            let (values, vectors) = principal_rows(&matrix);
            assert!(values.is_sorted_by(|a, b| a >= b));
            assert!(values.get(rank).is_none_or(|&next| next < 1e-7 * values[0]), "{values:?}");
            let basis = vectors.slice(s![..rank, ..]).to_owned();
            assert!(size(&(basis.dot(&adjoint(&basis)) - Matrix::eye(rank))) < 1e-10);
            let weights = matrix.dot(&adjoint(&basis));
            assert!(size(&(weights.dot(&basis) - &matrix)) < 1e-9 * values[0]);
            let squares = values[..rank].iter().map(|value| Complex64::from(value * value));
            let excess =
                adjoint(&weights).dot(&weights) - Matrix::from_diag(&Array1::from_iter(squares));
            assert!(size(&excess) < 1e-10 * values[0].powi(2));
        }
    }

    #[test]
    fn a_system_with_a_zero_on_its_diagonal_is_solved() {
        let (mut matrix, known) = (scrambled(7, 7, 1), scrambled(1, 7, 2).row(0).to_owned());
        matrix[[0, 0]] = Complex64::ZERO;
        let error = solve(matrix.clone(), matrix.dot(&known)) - known;
        assert!(error.iter().all(|value| value.norm() < 1e-12));
    }
}
