//! Small dense algebra.

use multiversion::multiversion;
use nalgebra::{Cholesky, DMatrix, DVector, Scalar};
use ndarray::{Array1, Array2};
use num_complex::Complex64;

use super::Vector;

pub type Matrix = Array2<Complex64>;

const MOST_SWEEPS: usize = 60;
/// Added to a unit diagonal, so that what the data cannot tell gets a vast variance.
const RIDGE: f64 = 1e-12;

fn to_nalgebra<T: Scalar + Copy>(matrix: &Array2<T>) -> DMatrix<T> {
    DMatrix::from_vec(matrix.nrows(), matrix.ncols(), matrix.t().iter().copied().collect())
}

/// Solves `matrix x = right` by LU decomposition. A singular matrix gives NaN.
pub fn solve(matrix: &Matrix, right: &Array1<Complex64>) -> Array1<Complex64> {
    let mut found = DVector::from_vec(right.to_vec());
    // nalgebra panics on a system with no unknowns.
    if !right.is_empty() && !to_nalgebra(matrix).lu().solve_mut(&mut found) {
        found.fill(f64::NAN.into());
    }
    found.iter().copied().collect()
}

/// Of a positive semi-definite matrix, by Cholesky decomposition. Its units may differ by many
/// decades, so the diagonal is first scaled to one. An idle parameter gets zeros.
pub fn inverse(matrix: Array2<f64>) -> Array2<f64> {
    let units = matrix.diag().mapv(|value| if value > 0.0 { value.sqrt().recip() } else { 0.0 });
    let units = Array2::from_shape_fn(matrix.dim(), |(row, column)| units[row] * units[column]);
    let mut matrix = matrix * &units;
    matrix.diag_mut().fill(1.0 + RIDGE);
    let factors = Cholesky::new_with_substitute(to_nalgebra(&matrix), RIDGE);
    let inverse =
        factors.expect("the ridge stands in for any pivot that is not positive").inverse();
    Array2::from_shape_fn(units.dim(), |at| inverse[at] * units[at])
}

/// The singular value decomposition (SVD): the values, largest first, and the rows of `V^H`. The
/// first few span the rows of the nearest matrix of that rank. A value of zero has a zero row.
///
/// nalgebra's own fails on complex matrices of low rank.
pub fn svd(matrix: &Matrix) -> (Vec<f64>, Matrix) {
    if matrix.nrows() > matrix.ncols() {
        // The R of QR has the same values and rows. `A^H A` would lose those under 1e-8 of the first.
        return svd(&qr_triangle(matrix));
    }
    let mut rows: Vec<Vector> = matrix.rows().into_iter().map(Vector::from_iter).collect();
    let negligible = 1e-30 * rows.iter().map(Vector::energy).sum::<f64>();
    // Hestenes' one-sided Jacobi method, which needs about ten sweeps.
    for _ in 0..MOST_SWEEPS {
        let mut turned = false;
        for second in 1..rows.len() {
            let (earlier, rest) = rows.split_at_mut(second);
            earlier
                .iter_mut()
                .for_each(|first| turned |= jacobi_rotation(first, &mut rest[0], negligible));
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

/// The R of a pivoted QR decomposition, with its columns back in their own order. This is modified
/// Gram-Schmidt, whose R is as accurate as Householder's, and which runs on vector instructions.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn qr_triangle(matrix: &Matrix) -> Matrix {
    let mut rest: Vec<_> =
        matrix.columns().into_iter().map(Vector::from_iter).enumerate().collect();
    let mut triangle = Matrix::zeros((rest.len(), rest.len()));
    for mut row in triangle.rows_mut() {
        // Taking the longest column first saves sweeps.
        let energies = rest.iter().map(|(_, column)| column.energy()).enumerate();
        let longest = energies.max_by(|a, b| a.1.total_cmp(&b.1));
        let Some((place, energy)) = longest.filter(|(_, energy)| *energy != 0.0) else { break };
        let ((at, pivot), length) = (rest.swap_remove(place), energy.sqrt());
        row[at] = length.into();
        for (at, column) in &mut rest {
            row[*at] = pivot.inner(column) / length;
            column.subtract(&pivot, row[*at] / length);
        }
    }
    triangle
}

/// Rotates two vectors until they are orthogonal. Returns whether they were not.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn jacobi_rotation(first: &mut Vector, second: &mut Vector, negligible: f64) -> bool {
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
    use ndarray::{array, s};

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
    fn svd_rows_are_orthonormal_and_carry_their_singular_values_at_any_rank_and_shape() {
        for seed in 0..300 {
            let (rows, columns) = (1 + seed * 7 % 19, 1 + seed * 5 % 23);
            let rank = 1 + seed % rows.min(columns).min(6);
            let matrix =
                scrambled(rows, rank, seed).dot(&scrambled(rank, columns, seed + 1)) * 1e-9;
            let (values, vectors) = svd(&matrix);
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
    fn singular_values_are_found_down_to_a_trillionth_of_the_first() {
        let known = Array1::from_iter((0..13).map(|decades| 0.1_f64.powi(decades)));
        // Rows of the Fourier matrix are orthonormal.
        let waves = |length: usize| {
            let turn = std::f64::consts::TAU / length as f64;
            Matrix::from_shape_fn((13, length), |(wave, at)| {
                Complex64::cis(turn * (wave * at) as f64) / (length as f64).sqrt()
            })
        };
        for (rows, columns) in [(40, 13), (31, 17), (17, 17), (13, 40)] {
            let left = adjoint(&waves(rows)) * known.mapv(Complex64::from);
            let (values, _) = svd(&left.dot(&waves(columns)));
            for (value, known) in values.iter().zip(&known) {
                assert!((value - known).abs() < 1e-15 + 1e-13 * known, "{value} for {known}");
            }
        }
    }

    #[test]
    fn an_inverse_bears_any_units_and_parameters_that_are_idle_or_alike() {
        let found = inverse(array![[2e20, 1.0, 0.0], [1.0, 1e-20, 0.0], [0.0, 0.0, 0.0]]);
        let known = array![[1e-20, -1.0, 0.0], [-1.0, 2e20, 0.0], [0.0, 0.0, 0.0]];
        assert!(found.iter().zip(known).all(|(a, b)| (a - b).abs() <= 1e-10 * b.abs()));
        for overlap in [1.0, 1.0 + 1e-9] {
            let variance = inverse(array![[1.0, overlap], [overlap, 1.0]])[[0, 0]];
            assert!((1e11..1e13).contains(&variance));
        }
    }

    #[test]
    fn a_system_with_a_zero_on_its_diagonal_is_solved() {
        let (mut matrix, known) = (scrambled(7, 7, 1), scrambled(1, 7, 2).row(0).to_owned());
        matrix[[0, 0]] = Complex64::ZERO;
        let error = solve(&matrix, &matrix.dot(&known)) - known;
        assert!(error.iter().all(|value| value.norm() < 1e-12));
    }

    #[test]
    fn no_unknowns_give_no_values() {
        assert!(solve(&Matrix::zeros((0, 0)), &Array1::zeros(0)).is_empty());
        assert!(inverse(Array2::zeros((0, 0))).is_empty());
    }
}
