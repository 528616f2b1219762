//! The signal space of one frequency's responses.

use ndarray::s;
use num_complex::Complex64;

use crate::imaging::array::matrices::has_gaps;
use crate::signal::Vector;
use crate::signal::matrix::{Matrix, adjoint, svd};
use crate::signal::sparse::{KRYLOV_SIZE, LowRankPlusSparse, SparseMatrix};
use crate::wave::stopwatch::{scrambled, seconds};

/// Completion stops once a round moves the matrix by under this share, or after this many rounds.
const SETTLED: f64 = 1e-7;
const MOST_ROUNDS: usize = 1000;

/// Singular values below this share of the first are the rounding of single-precision traces.
const ROUNDING: f64 = 1e-6;
/// Among the singular values of noise, none is this many times the next.
const CLEAR_GAP: f64 = 3.0;

/// A matrix with gaps is written out in full if it has no more entries than this, or than so many
/// for each pair. Of any other, only so many singular values beyond the rank are found.
const SMALL: usize = 1 << 14;
const ENTRIES_A_PAIR: usize = 3;
const BEYOND_RANK: usize = 15;

pub struct Subspace {
    /// The singular values, largest first.
    pub values: Vec<f64>,
    /// Orthonormal, over the receivers.
    pub basis: Vec<Vector>,
}

impl Subspace {
    /// With a `rank`, missing pairs are filled in first. Without, the basis is whole until it is truncated.
    pub fn of(matrix: SparseMatrix, rank: Option<usize>) -> Self {
        let is_sparse = is_sparse([matrix.rows.len(), matrix.width], matrix.values.len());
        let (values, vectors) = match rank {
            Some(rank) if is_sparse => {
                let first = sparse_alone(matrix).leading_svd(rank + BEYOND_RANK).1;
                completed(matrix, first, rank).leading_svd(rank + BEYOND_RANK)
            }
            Some(rank) if has_gaps(matrix) => {
                let LowRankPlusSparse { left, right, entries } =
                    completed(matrix, svd(&matrix.dense()).1, rank);
                let mut whole = left.dot(&right);
                entries.into_iter().for_each(|(at, value)| whole[at] += value);
                svd(&whole)
            }
            _ => svd(&matrix.dense()),
        };
        let basis = vectors.rows().into_iter().take(rank.unwrap_or(usize::MAX));
        Self { values, basis: basis.map(Vector::from_iter).collect() }
    }

    /// The complex numbers that it takes to make one for each of so many `frequencies`.
    pub fn room(shape: [usize; 2], pairs: usize, rank: Option<usize>, frequencies: usize) -> usize {
        let [sources, receivers] = shape;
        let working = match rank {
            Some(rank) if is_sparse(shape, pairs) => {
                2 * (KRYLOV_SIZE * (rank + BEYOND_RANK) * (sources + receivers) + pairs)
            }
            _ => 3 * sources * receivers,
        };
        let basis = rank.unwrap_or(sources.min(receivers)) * receivers;
        frequencies * basis + frequencies.min(rayon::current_num_threads()) * working
    }

    /// To make one, by a trial on a small matrix of noise.
    pub fn seconds(shape: [usize; 2], pairs: usize, rank: Option<usize>) -> f64 {
        let (mut short, long) = (shape[0].min(shape[1]), shape[0].max(shape[1]));
        if let Some(rank) = rank.filter(|_| is_sparse(shape, pairs)) {
            short = short.min(KRYLOV_SIZE * (rank + BEYOND_RANK));
        }
        // A tall matrix is first made square.
        let (rows, columns) = (short.min(32), if shape[0] > shape[1] { short } else { long });
        let tried = Matrix::from_shape_fn((rows, columns.min(64)), |(row, column)| {
            Complex64::cis(4.0 * f64::from(scrambled(64 * row + column)))
        });
        let times = (short as f64 / rows as f64).powi(2)
            * (columns as f64 / tried.ncols() as f64).max(1.0).powf(0.75);
        // Gaps are filled between two decompositions.
        times * seconds(|| svd(&tried)) * if pairs < shape[0] * shape[1] { 3.0 } else { 1.0 }
    }

    /// The singular values over the first.
    pub fn relative_values(&self) -> Vec<f64> {
        self.values.iter().map(|value| value / self.values[0]).collect()
    }
}

fn is_sparse([sources, receivers]: [usize; 2], pairs: usize) -> bool {
    sources * receivers > SMALL.max(ENTRIES_A_PAIR * pairs)
}

fn sparse_alone(matrix: SparseMatrix) -> LowRankPlusSparse {
    let (left, right) = (Matrix::zeros((matrix.rows.len(), 0)), Matrix::zeros((0, matrix.width)));
    LowRankPlusSparse { left, right, entries: matrix.entries().collect() }
}

/// Fills the gaps again and again from the nearest matrix of `rank`, which one step of subspace
/// iteration keeps up with. It starts from the `first` singular vectors, those with the gaps empty.
fn completed(measured: SparseMatrix, first: Matrix, rank: usize) -> LowRankPlusSparse {
    let energy: f64 = measured.values.iter().map(Complex64::norm_sqr).sum();
    let (mut matrix, mut basis) = (sparse_alone(measured), first.slice_move(s![..rank, ..]));
    let known = Vec::from_iter(matrix.entries.iter().map(|entry| entry.1));
    for _ in 0..MOST_ROUNDS {
        let weights = matrix.project(&basis);
        // The basis is orthonormal, so the change is measured without writing it out.
        let overlap = matrix.right.dot(&adjoint(&basis));
        let (within, beyond) =
            (matrix.left.dot(&overlap) - &weights, &matrix.right - overlap.dot(&basis));
        let grams = adjoint(&matrix.left).dot(&matrix.left).dot(&beyond.dot(&adjoint(&beyond)));
        let mut change =
            within.iter().map(Complex64::norm_sqr).sum::<f64>() + grams.diag().sum().re;
        for (([source, receiver], rest), known) in matrix.entries.iter_mut().zip(&known) {
            let terms = (0..rank).map(|at| weights[[*source, at]] * basis[[at, *receiver]]);
            let before = std::mem::replace(rest, known - terms.sum::<Complex64>());
            // A measured entry stays as it is.
            change -= (*rest - before).norm_sqr();
        }
        (matrix.left, matrix.right) = (weights, basis);
        if change < SETTLED * SETTLED * energy {
            break;
        }
        basis = svd(&matrix.combine(&matrix.left)).1;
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

/// Whether the first half of the singular values has a gap that noise does not make.
pub fn has_clear_gap(subspaces: &[Subspace]) -> bool {
    let gaps = gaps(subspaces);
    gaps[..gaps.len().div_ceil(2)].iter().any(|&gap| gap > CLEAR_GAP.ln())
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

    /// The subspace of a matrix of rank two, from the entries that it `has`, and from them all.
    fn subspaces(shape: (usize, usize), has: impl Fn(usize, usize) -> bool) -> [Subspace; 2] {
        let value = |i: usize, j: usize| {
            Complex64::cis((i * i + 2 * j) as f64) + 0.5 * Complex64::cis((3 * i + j * j) as f64)
        };
        [false, true].map(|is_whole| {
            let own = |i| (0..shape.1).filter(|&j| is_whole || has(i, j)).collect();
            let rows: Vec<std::sync::Arc<[usize]>> = (0..shape.0).map(own).collect();
            let values =
                rows.iter().enumerate().flat_map(|(i, own)| own.iter().map(move |&j| value(i, j)));
            let values = &Vec::from_iter(values);
            Subspace::of(SparseMatrix { rows: &rows, width: shape.1, values }, Some(2))
        })
    }

    #[test]
    fn a_low_rank_matrix_is_recovered_from_part_of_it_whether_or_not_it_is_written_out() {
        let small = subspaces((20, 30), |i, j| (j + 30 - i) % 30 >= 10);
        let large = subspaces((120, 150), |i, j| (i * j + i * i / 3 + j * j / 7) % 11 < 3);
        assert_eq!((small[0].values.len(), large[0].values.len()), (20, 2 + BEYOND_RANK));
        for [found, whole] in [small, large] {
            for (value, wanted) in found.values.iter().zip(&whole.values) {
                assert!((value - wanted).abs() < 1e-5 * whole.values[0], "{value} for {wanted}");
            }
            for (vector, wanted) in found.basis.iter().zip(&whole.basis) {
                assert!((vector.inner(wanted).norm() - 1.0).abs() < 1e-8);
            }
        }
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
