//! What every receiver hears of every source, one frequency at a time.

use ndarray::Axis;
use num_complex::Complex64;

use crate::experiment::Point;
use crate::signal::matrix::Matrix;

#[derive(Clone)]
pub struct Responses {
    pub receivers: Vec<Point>,
    /// For each frequency, indexed `[source, receiver]`. A pair that was not measured holds zero.
    pub matrices: Vec<Matrix>,
}

impl Responses {
    /// Leaves out each receiver that, at some frequency, has heard under `fewest` sources.
    pub fn heard_at_least(self, fewest: usize) -> Self {
        let heard = |matrix: &Matrix, receiver: usize| {
            matrix.column(receiver).iter().filter(|&&it| it != Complex64::ZERO).count()
        };
        let hears =
            |&receiver: &usize| self.matrices.iter().all(|it| heard(it, receiver) >= fewest);
        let kept: Vec<usize> = (0..self.receivers.len()).filter(hears).collect();
        Self {
            receivers: kept.iter().map(|&receiver| self.receivers[receiver]).collect(),
            matrices: self.matrices.into_iter().map(|all| all.select(Axis(1), &kept)).collect(),
        }
    }

    /// Whether a source that was heard at all has a pair missing.
    pub fn has_gaps(&self) -> bool {
        self.matrices.iter().any(has_gaps)
    }
}

pub fn has_gaps(matrix: &Matrix) -> bool {
    matrix.rows().into_iter().any(|row| {
        (1..row.len()).contains(&row.iter().filter(|&&value| value == Complex64::ZERO).count())
    })
}
