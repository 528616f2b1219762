//! What the receivers hear of each source, one frequency at a time. Only pairs that exist take room.

use std::sync::Arc;

use num_complex::Complex64;

use crate::experiment::{Point, Spread, Survey};
use crate::signal::sparse::SparseMatrix;

#[derive(Clone)]
pub struct Responses {
    pub receivers: Vec<Point>,
    /// For each source, the numbers of the receivers that it has, in rising order.
    pub pairs: Vec<Arc<[usize]>>,
    /// For each frequency, a value for each of the pairs. One that is blank holds zero.
    pub values: Vec<Vec<Complex64>>,
}

/// Those of a survey, whose receivers are all in the `spread`.
pub fn pairs(survey: &Survey, spread: &Spread) -> Vec<Arc<[usize]>> {
    let runs = survey.shots.chunk_by(|a, b| Arc::ptr_eq(&a.receivers, &b.receivers));
    runs.flat_map(|run| {
        let mut numbers = spread.numbers(&run[0].receivers);
        numbers.sort_unstable();
        numbers.dedup();
        std::iter::repeat_n(numbers.into(), run.len())
    })
    .collect()
}

impl Responses {
    /// One for each frequency, indexed `[source, receiver]`.
    pub fn matrices(&self) -> impl Iterator<Item = SparseMatrix<'_>> {
        let (rows, width) = (&self.pairs[..], self.receivers.len());
        self.values.iter().map(move |values| SparseMatrix { rows, width, values })
    }

    /// Leaves out each receiver that, at some frequency, has heard under `fewest` sources.
    pub fn heard_at_least(mut self, fewest: usize) -> Self {
        let mut is_kept = vec![true; self.receivers.len()];
        for matrix in self.matrices() {
            let mut heard = vec![0; is_kept.len()];
            matrix.entries().for_each(|([_, receiver], _)| heard[receiver] += 1);
            is_kept.iter_mut().zip(heard).for_each(|(is_kept, heard)| *is_kept &= heard >= fewest);
        }
        if !is_kept.contains(&false) {
            return self;
        }
        for values in &mut self.values {
            let mut receivers = self.pairs.iter().flat_map(|own| own.iter());
            values.retain(|_| receivers.next().is_some_and(|&receiver| is_kept[receiver]));
        }
        let kept = Vec::from_iter((0..is_kept.len()).filter(|&receiver| is_kept[receiver]));
        for own in &mut self.pairs {
            *own = own.iter().filter_map(|receiver| kept.binary_search(receiver).ok()).collect();
        }
        Self { receivers: kept.iter().map(|&receiver| self.receivers[receiver]).collect(), ..self }
    }

    /// Whether a source that was heard at all has a pair missing.
    pub fn has_gaps(&self) -> bool {
        self.matrices().any(has_gaps)
    }
}

pub fn has_gaps(matrix: SparseMatrix) -> bool {
    matrix.each_row().any(|(_, values)| {
        (1..matrix.width).contains(&values.iter().filter(|&&it| it != Complex64::ZERO).count())
    })
}
