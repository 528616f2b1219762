//! Two or three dips at one place.
//!
//! The derivatives along `n` dips, one after another, leave nothing of reflectors that have those
//! dips. Their product is a sum of the `n`th derivatives along the axes. Its coefficients are the
//! last eigenvector of those derivatives' local covariance, and its factors are the dips.

use std::f64::consts::PI;

use nalgebra::Matrix4;
use ndarray::{Array2, s};

use super::dip::{derivative, windowed};
use super::spline::{Place, tabulated};

/// The covariance's window, in wavelengths.
const WINDOW: f32 = 0.4;
/// It is so smooth that the dips are found only at every so many nodes.
const STRIDE: usize = 2;

pub struct Crossing {
    dips: Array2<[Place; 3]>,
    count: usize,
}

impl Crossing {
    /// `count` is 2 or 3, and `wavelength` is in nodes.
    pub fn of(section: &Array2<f32>, count: usize, wavelength: f32) -> Self {
        // With these weights, the result does not depend on how the axes are turned.
        let weights = if count == 2 { [1.0, 2.0, 1.0, 0.0] } else { [1.0, 3.0, 3.0, 1.0] };
        let weights = weights.map(f64::sqrt);
        let mixed = |down: usize| {
            (0..count).fold(section.clone(), |done, step| derivative(&done, (step < down).into()))
        };
        let derivatives = Vec::from_iter((0..=count).map(mixed));
        let pairs = (0..=count).flat_map(|row| (0..=row).map(move |column| (row, column)));
        let covariances = Vec::from_iter(pairs.map(|(row, column)| {
            let all = windowed(&derivatives[row] * &derivatives[column], WINDOW * wavelength);
            (row, column, all.slice(s![..;STRIDE, ..;STRIDE]).to_owned())
        }));
        let dips = tabulated(covariances[0].2.dim(), |node| {
            let mut matrix = Matrix4::zeros();
            for &(row, column, ref values) in &covariances {
                matrix[(row, column)] = weights[row] * weights[column] * f64::from(values[node]);
            }
            matrix /= matrix.trace().max(f64::MIN_POSITIVE);
            if count == 2 {
                matrix[(3, 3)] = 2.0;
            }
            let eigen = matrix.symmetric_eigen();
            let least = eigen.eigenvectors.column(eigen.eigenvalues.imin());
            let [a, b, c, d] = [0, 1, 2, 3].map(|term| weights[term] * least[term]);
            let angles =
                if count == 2 { of_quadratic([a, b, c], 0.0) } else { of_cubic([a, b, c, d]) };
            angles.map(|angle| Place::cis(angle as f32))
        });
        Self { dips, count }
    }

    /// As unit vectors.
    pub fn at(&self, (x, z): (usize, usize)) -> &[Place] {
        &self.dips[[x / STRIDE, z / STRIDE]][..self.count]
    }
}

/// The angles of the two factors `x cos + z sin` of `a x^2 + b x z + c z^2`, and then `third`. With
/// no real factors, it gives the nearest double one.
fn of_quadratic([a, b, c]: [f64; 3], third: f64) -> [f64; 3] {
    let sum = b.atan2(a - c);
    let difference = ((a + c) / b.hypot(a - c).max(f64::MIN_POSITIVE)).clamp(-1.0, 1.0).acos();
    [0.5 * (sum + difference), 0.5 * (sum - difference), third]
}

/// A cubic changes sign over half a turn, so bisection finds one factor, which is then divided out.
fn of_cubic([a, b, c, d]: [f64; 4]) -> [f64; 3] {
    let is_positive =
        |(x, z): (f64, f64)| ((a * x + b * z) * x + c * z * z) * x + d * z * z * z > 0.0;
    // Points of a diamond stand for directions, at less cost than those of a circle.
    let normal = |along: f64| (along.abs() - 1.0, -along);
    let (mut low, mut high, first) = (-1.0, 1.0, is_positive(normal(-1.0)));
    for _ in 0..24 {
        let middle = 0.5 * (low + high);
        *(if is_positive(normal(middle)) == first { &mut low } else { &mut high }) = middle;
    }
    let (x, z) = normal(low);
    let angle = z.atan2(x) + 0.5 * PI;
    let (sin, cos) = angle.sin_cos();
    let rest = if cos.abs() > sin.abs() {
        let middle = (b - sin * a / cos) / cos;
        [a / cos, middle, (c - sin * middle) / cos]
    } else {
        let middle = (c - cos * d / sin) / sin;
        [(b - cos * middle) / sin, middle, d / sin]
    };
    of_quadratic(rest, angle)
}
