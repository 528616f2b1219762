//! Numbers rounded for people to read.

/// To four digits.
pub fn significant(value: f64) -> f64 {
    to_digits(value, 4)
}

/// Drops the last digits, where sums of decimals leave noise.
pub fn tidy(value: f64) -> f64 {
    to_digits(value, 12)
}

pub fn to_digits(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}
