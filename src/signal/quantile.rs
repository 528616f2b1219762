//! Order statistics.

use num_traits::Float;

/// The value that a `share` of the finite values do not exceed, if there are any.
pub fn quantile<T: Float>(values: impl IntoIterator<Item = T>, share: f64) -> Option<T> {
    let mut values: Vec<T> = values.into_iter().filter(|value| value.is_finite()).collect();
    let rank = (share * values.len().checked_sub(1)? as f64).round() as usize;
    Some(*values.select_nth_unstable_by(rank, |a, b| a.partial_cmp(b).expect("both are finite")).1)
}
