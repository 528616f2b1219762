//! The signal space of one frequency's responses.

use ndarray::s;
use num_complex::Complex64;

use crate::imaging::array::matrices::has_gaps;
use crate::signal::Vector;
use crate::signal::matrix::{Matrix, adjoint, svd};

/// Completion stops once a round moves the matrix by under this share, or after this many rounds.
const SETTLED: f64 = 1e-7;
const MOST_ROUNDS: usize = 1000;

/// Singular values below this share of the first are the rounding of single-precision traces.
const ROUNDING: f64 = 1e-6;
/// Among the singular values of noise, none is this many times the next.
const CLEAR_GAP: f64 = 3.0;

pub struct Subspace {
    /// Every singular value, largest first.
    pub values: Vec<f64>,
    /// Orthonormal, over the receivers.
    pub basis: Vec<Vector>,
}

impl Subspace {
    /// With a `rank`, missing pairs are filled in first. The basis is whole until it is truncated.
    pub fn of(matrix: &Matrix, rank: Option<usize>) -> Self {
        let (values, vectors) = match rank.filter(|_| has_gaps(matrix)) {
            Some(rank) => svd(&completed(matrix, rank)),
            None => svd(matrix),
        };
        Self { values, basis: vectors.rows().into_iter().map(Vector::from_iter).collect() }
    }

    /// The singular values over the first.
    pub fn relative_values(&self) -> Vec<f64> {
        self.values.iter().map(|value| value / self.values[0]).collect()
    }
}

/// Fills the gaps again and again from the nearest matrix of `rank`, which one step of subspace
/// iteration keeps up with.
fn completed(measured: &Matrix, rank: usize) -> Matrix {
    let energy: f64 = measured.iter().map(Complex64::norm_sqr).sum();
    let mut matrix = measured.clone();
    let mut basis = svd(measured).1.slice(s![..rank, ..]).to_owned();
    for _ in 0..MOST_ROUNDS {
        let (weights, mut change) = (matrix.dot(&adjoint(&basis)), 0.0);
        for ((entry, guess), known) in matrix.iter_mut().zip(&weights.dot(&basis)).zip(measured) {
            if *known == Complex64::ZERO {
                change += (*entry - guess).norm_sqr();
                *entry = *guess;
            }
        }
        if change < SETTLED * SETTLED * energy {
            break;
        }
        basis = svd(&adjoint(&weights).dot(&matrix)).1;
    }
    matrix
}

/// A gap that is clear even among the smallest singular values.
const CLIFF: f64 = 1000.0;

/// A step is a gap of this ratio, and so many times as wide in decibels as each of the next few.
const LEAST_STEP: f64 = 1.3;
const STEP_OVER_NOISE: f64 = 2.5;
const STEPS_COMPARED: usize = 3;

/// The logarithm of each singular value over the next. All frequencies count alike.
fn gaps(subspaces: &[Subspace]) -> Vec<f64> {
    let relative: Vec<Vec<f64>> = subspaces.iter().map(Subspace::relative_values).collect();
    let level = |index: usize| {
        let logarithms = relative.iter().map(|values| values[index].max(ROUNDING).ln());
        logarithms.sum::<f64>() / relative.len() as f64
    };
    (1..relative[0].len()).map(|rank| level(rank - 1) - level(rank)).collect()
}

/// The number of singular values above the last clear gap, or else above the widest in the first half.
pub fn clear_rank(subspaces: &[Subspace]) -> usize {
    let gaps = gaps(subspaces);
    let (gap, ranks) = (|rank: &usize| gaps[rank - 1], 1..=gaps.len().div_ceil(2));
    // The values of noise alone fall away in the second half, but never off a cliff.
    let least = |rank: &usize| if ranks.contains(rank) { CLEAR_GAP } else { CLIFF };
    let last_clear = (1..=gaps.len()).rfind(|rank| gap(rank) > least(rank).ln());
    last_clear.or(ranks.max_by(|a, b| gap(a).total_cmp(&gap(b)))).unwrap_or(1)
}

/// That, or the number above a later step in the first half. The values of noise fall evenly, so a
/// weak target shows as a step before them.
pub fn choose_rank(subspaces: &[Subspace]) -> usize {
    let (gaps, clear) = (gaps(subspaces), clear_rank(subspaces));
    let is_step = |&rank: &usize| {
        let even = gaps[rank..].iter().take(STEPS_COMPARED).copied().fold(0.0, f64::max);
        // Values that have reached the rounding are level, and show nothing.
        even > 0.0 && gaps[rank - 1] > LEAST_STEP.ln().max(STEP_OVER_NOISE * even)
    };
    (clear + 1..=gaps.len().div_ceil(2)).rfind(is_step).unwrap_or(clear)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_third_of_a_low_rank_matrix_is_recovered_from_the_rest() {
        let whole = Matrix::from_shape_fn((20, 30), |(i, j)| {
            Complex64::cis((i * i + 2 * j) as f64) + 0.3 * Complex64::cis((3 * i + j * j) as f64)
        });
        let mut measured = whole.clone();
        (0..200).for_each(|at| measured[[at / 10, (at / 10 + at % 10) % 30]] = Complex64::ZERO);
        assert!((completed(&measured, 2) - whole).iter().all(|error| error.norm() < 1e-4));
    }

    #[test]
    fn the_rank_counts_a_weak_value_that_stands_clear_of_the_noise() {
        let rank =
            |values: &[f64]| choose_rank(&[Subspace { values: values.into(), basis: vec![] }]);
        assert_eq!(rank(&[1.0, 0.01, 0.002, 0.0018, 0.0015, 0.001, 0.0005, 0.00001]), 2);
        assert_eq!(rank(&[1.0, 0.9, 0.8, 0.4, 0.3, 0.25, 0.2, 0.1]), 3);
        assert_eq!(rank(&[1.0, 1e-7, 1e-9, 0.0]), 1);
        assert_eq!(rank(&[1.0, 0.5, 0.35, 2e-7, 2e-8]), 3);
        assert_eq!(rank(&[1.0, 0.3, 0.17, 0.16, 0.15, 0.14, 0.13, 0.1]), 2);
        assert_eq!(rank(&[1.0, 0.19, 0.17, 0.16, 0.15, 0.14, 0.13, 0.1]), 1);
        assert_eq!(rank(&[1.0]), 1);
    }
}
