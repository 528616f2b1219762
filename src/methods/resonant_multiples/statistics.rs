//! Quantiles along a line, where a missing figure is NaN.

/// The value that a `share` of the finite values do not exceed. NaN if there are none.
pub fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> f64 {
    crate::signal::quantile(values, share).unwrap_or(f64::NAN)
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(values, 0.5)
}
