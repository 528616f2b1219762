//! A section's values between its nodes, by cubic B-splines.

use ndarray::Array2;
use num_complex::Complex32;
use rayon::prelude::*;

use crate::signal::spatial::correlated;

/// A place or a direction in a section, in nodes: sideways, and then down.
pub type Place = Complex32;

pub struct Spline(Array2<f32>);

impl Spline {
    pub fn through(values: &Array2<f32>) -> Self {
        // The inverse of the filter [1, 4, 1] / 6.
        let root = 3.0_f32.sqrt();
        let inverse = Vec::from_iter((-7..=7_i32).map(|at| root * (root - 2.0).powi(at.abs())));
        Self(correlated(&correlated(values, 0, &inverse), 1, &inverse))
    }

    pub fn at(&self, place: Place) -> f32 {
        let taps = |at: f32, nodes: usize| {
            let at = at.clamp(0.0, (nodes - 1) as f32);
            let (node, t) = (at as usize, at - (at as usize) as f32);
            let outer = |t: f32| t * t * t / 6.0;
            let inner = |t: f32| 2.0 / 3.0 - t * t * (1.0 - 0.5 * t);
            let nodes = [0, 1, 2, 3].map(|tap| (node + tap).saturating_sub(1).min(nodes - 1));
            (nodes, [outer(1.0 - t), inner(t), inner(1.0 - t), outer(t)])
        };
        let (rows, across) = taps(place.re, self.0.nrows());
        let (columns, down) = taps(place.im, self.0.ncols());
        let row = |x: usize| (0..4).map(|z| down[z] * self.0[[rows[x], columns[z]]]).sum::<f32>();
        (0..4).map(|x| across[x] * row(x)).sum()
    }
}

pub fn place((x, z): (usize, usize)) -> Place {
    Place::new(x as f32, z as f32)
}

/// How many nodes a place lies inside a section's edges.
pub fn depth_inside(at: Place, (rows, columns): (usize, usize)) -> f32 {
    at.re.min(at.im).min((rows - 1) as f32 - at.re).min((columns - 1) as f32 - at.im)
}

/// A value for each node, on all threads.
pub fn tabulated<T: Send>(
    (rows, columns): (usize, usize),
    value: impl Fn((usize, usize)) -> T + Sync,
) -> Array2<T> {
    let nodes = (0..rows * columns).into_par_iter().with_min_len(1024);
    let values = nodes.map(|node| value((node / columns, node % columns))).collect();
    Array2::from_shape_vec((rows, columns), values).expect("one value a node")
}
