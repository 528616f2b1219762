//! Two or three dips at one place.
//!
//! The derivatives along `n` dips, one after another, leave nothing of reflectors that have those
//! dips. Their product is a sum of the `n`th derivatives along the axes. Its coefficients are the
//! last eigenvector of those derivatives' local covariance, and its factors are the dips.

use multiversion::multiversion;
use ndarray::Array2;

use super::dip::{derivative, windowed};
use super::places::{Places, Tiling, choose};
use crate::wave::Tile;

/// The covariance's window, in wavelengths.
const WINDOW: f32 = 0.4;
/// It is so smooth that the dips are found only at every so many nodes.
const STRIDE: usize = 2;
/// Of Jacobi's method, which then has converged in single precision.
const SWEEPS: usize = 5;

pub struct Crossing {
    dips: Vec<[Places; 3]>,
    columns: usize,
}

impl Crossing {
    /// `count` is 2 or 3, and `wavelength` is in nodes.
    pub fn of(section: &Array2<f32>, count: usize, wavelength: f32) -> Self {
        let mixed = |down: usize| {
            (0..count).fold(section.clone(), |done, step| derivative(&done, (step < down).into()))
        };
        let derivatives = Vec::from_iter((0..=count).map(mixed));
        let pairs = (0..=count).flat_map(|row| (0..=row).map(move |column| (row, column)));
        let covariances = Vec::from_iter(pairs.map(|(row, column)| {
            let mut product = derivatives[row].clone();
            product *= &derivatives[column];
            (row, column, windowed(product, WINDOW * wavelength, STRIDE))
        }));
        let tiling = Tiling(covariances[0].2.dim());
        let dips = tiling.each(|tile| {
            let mut matrix = [[Tile::ZERO; 4]; 4];
            for &(row, column, ref values) in &covariances {
                let values = tiling.read(tile, values);
                (matrix[row][column], matrix[column][row]) = (values, values);
            }
            dips(&mut matrix, count)
        });
        Self { dips, columns: tiling.0.1 }
    }

    /// One of the dips at a node, as a unit vector.
    #[inline(always)]
    pub fn at(&self, (x, z): (usize, usize), number: usize) -> [f32; 2] {
        let node = x / STRIDE * self.columns + z / STRIDE;
        let (dips, lane) = (&self.dips[node / Tile::POINTS][number], node % Tile::POINTS);
        [dips.x.0[lane], dips.z.0[lane]]
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn dips(covariance: &mut [[Tile; 4]; 4], count: usize) -> [Places; 3] {
    // With these weights, the result does not depend on how the axes are turned.
    let inner = (count as f32).sqrt();
    let weights = if count == 2 { [1.0, inner, 1.0, 0.0] } else { [1.0, inner, inner, 1.0] };
    let mut trace = Tile::splat(f32::MIN_POSITIVE);
    for term in 0..=count {
        trace += covariance[term][term] * weights[term].powi(2);
    }
    let unit = Tile::splat(1.0) / trace.settled();
    for (row, values) in covariance.iter_mut().enumerate() {
        for (value, weight) in values.iter_mut().zip(weights) {
            *value = *value * unit * (weights[row] * weight);
        }
    }
    let [a, b, c, d] = last_eigenvector(covariance, count + 1);
    let (b, c) = (b * weights[1], c * weights[2]);
    if count == 2 { of_quadratic([a, b, c], Places::default()) } else { of_cubic([a, b, c, d]) }
}

/// Of the first `size` rows and columns of symmetric matrices of unit trace, by Jacobi's rotations.
#[inline(always)]
fn last_eigenvector(matrix: &mut [[Tile; 4]; 4], size: usize) -> [Tile; 4] {
    let mut vectors = [[Tile::ZERO; 4]; 4];
    for (term, vector) in vectors.iter_mut().enumerate() {
        vector[term] = Tile::splat(1.0);
    }
    for pair in 0..SWEEPS * size * size {
        let (p, q) = (pair / size % size, pair % size);
        if p >= q {
            continue;
        }
        // What is negligible goes, before its square can fall below the normal numbers.
        let between = matrix[p][q].map(|it| if it.abs() < 1e-12 { 0.0 } else { it });
        let gap = (matrix[q][q] - matrix[p][p]) * 0.5;
        let root = (gap * gap + between * between + 1e-30).map(f32::sqrt);
        let tangent = between / (gap + root.zip(gap, f32::copysign));
        let cosine = Tile::splat(1.0) / (tangent * tangent + 1.0).map(f32::sqrt);
        let sine = tangent * cosine;
        let diagonal = [matrix[p][p] - tangent * between, matrix[q][q] + tangent * between];
        for other in 0..size {
            let (one, two) = (vectors[p][other], vectors[q][other]);
            (vectors[p][other], vectors[q][other]) =
                (one * cosine - two * sine, one * sine + two * cosine);
            if other != p && other != q {
                let (one, two) = (matrix[p][other], matrix[q][other]);
                (matrix[p][other], matrix[q][other]) =
                    (one * cosine - two * sine, one * sine + two * cosine);
                (matrix[other][p], matrix[other][q]) = (matrix[p][other], matrix[q][other]);
            }
        }
        [matrix[p][p], matrix[q][q]] = diagonal;
        (matrix[p][q], matrix[q][p]) = (Tile::ZERO, Tile::ZERO);
    }
    let (mut least, mut last) = (matrix[0][0], vectors[0]);
    for term in 1..size {
        let above = matrix[term][term] - least;
        least = choose(above, least, matrix[term][term]);
        for (value, other) in last.iter_mut().zip(vectors[term]) {
            *value = choose(above, *value, other);
        }
    }
    last
}

/// The two factors `x cos + z sin` of `a x^2 + b x z + c z^2`, and then `third`. With no real factors,
/// it gives the nearest double one.
#[inline(always)]
fn of_quadratic([a, b, c]: [Tile; 3], third: Places) -> [Places; 3] {
    // The directions of the sum of their angles, and of the difference.
    let sum = Places { x: a - c, z: b };
    let cosine = ((a + c) / (sum.length() + f32::MIN_POSITIVE)).clamp(-1.0, 1.0);
    let sine = (Tile::splat(1.0) - cosine * cosine).map(f32::sqrt);
    let (along, across) = (sum * cosine, Places { x: Tile::ZERO - sum.z, z: sum.x } * sine);
    [(along + across).halved(), (along - across).halved(), third]
}

/// A cubic changes sign over half a turn, so bisection finds one factor, which is then divided out.
#[inline(always)]
fn of_cubic([a, b, c, d]: [Tile; 4]) -> [Places; 3] {
    // Points of a diamond stand for directions, at less cost than those of a circle.
    let (mut low, mut step, first) =
        (Tile::splat(-1.0), 1.0, d.map(|it| if it > 0.0 { 1.0 } else { -1.0 }));
    for _ in 0..24 {
        let middle = low + step;
        let (x, z) = (middle.map(f32::abs) - 1.0, Tile::ZERO - middle);
        let value = ((a * x + b * z) * x + c * z * z) * x + d * z * z * z;
        low = choose(value.map(|it| if it > 0.0 { 1.0 } else { -1.0 }) * first, middle, low)
            .settled();
        step *= 0.5;
    }
    let factor = Places { x: low, z: low.map(f32::abs) - 1.0 };
    let factor @ Places { x: cos, z: sin } = factor * (Tile::splat(1.0) / factor.length());
    let is_level = cos.map(f32::abs) - sin.map(f32::abs);
    let (over, other) = (Tile::splat(1.0) / choose(is_level, cos, sin), choose(is_level, sin, cos));
    // It is divided from the end at which that is stable.
    let near = choose(is_level, a, d) * over;
    let middle = (choose(is_level, b, c) - other * near) * over;
    let far = (choose(is_level, c, b) - other * middle) * over;
    of_quadratic([choose(is_level, near, far), middle, choose(is_level, far, near)], factor)
}
