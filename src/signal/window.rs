//! Smooth weights.

use std::f64::consts::PI;

/// Half a cosine that is 0 at `zero` and beyond, and 1 at `one` and beyond.
pub fn ramp(at: f64, zero: f64, one: f64) -> f64 {
    if zero == one {
        return 1.0;
    }
    0.5 - 0.5 * (PI * ((at - zero) / (one - zero)).clamp(0.0, 1.0)).cos()
}

/// Kaiser's window, for `at` from -1 to 1.
pub fn kaiser(at: f64, shape: f64) -> f64 {
    bessel_i0(shape * (1.0 - at * at).max(0.0).sqrt()) / bessel_i0(shape)
}

/// The integral of [`kaiser`] times `cos(frequency * at)`, for a frequency below `shape`.
pub fn kaiser_transform(frequency: f64, shape: f64) -> f64 {
    let root = (shape * shape - frequency * frequency).sqrt();
    2.0 * root.sinh() / (root * bessel_i0(shape))
}

fn bessel_i0(x: f64) -> f64 {
    let (mut sum, mut term, mut k) = (1.0, 1.0, 0.0);
    while term > 1e-13 * sum {
        k += 1.0;
        term *= 0.25 * x * x / (k * k);
        sum += term;
    }
    sum
}
