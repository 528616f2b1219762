//! A plane, a circle or a polyline through scattered points of a surface.

use ndarray::{Array1, Array2, ArrayView1, aview1};

use super::face::Face;
use crate::experiment::{Plane, Point};
use crate::signal::matrix::inverse;
use crate::signal::quantile;

/// Fits a few times, each to the points that lay nearest to the last fit.
pub fn robustly(points: &[Point], fit: fn(&[Point]) -> Option<Face>) -> Option<Face> {
    let mut face = fit(points)?;
    for _ in 0..5 {
        let miss = |at: &Point| (at.z - face.depth_at(*at)).abs();
        let most = 4.0 * quantile(points.iter().map(miss), 0.5)?;
        face = fit(&Vec::from_iter(points.iter().copied().filter(|at| miss(at) <= most)))?;
    }
    Some(face)
}

/// The least-squares `[a, b, c]` of `a + b first + c second = third`. The terms are about 1 in size.
fn regression(terms: impl Iterator<Item = [f64; 3]>) -> Option<[f64; 3]> {
    let (mut normal, mut right) = (Array2::eye(3) * 1e-12, Array1::zeros(3));
    for [first, second, third] in terms {
        let row = [1.0, first, second];
        normal += &Array2::from_shape_fn((3, 3), |(i, j)| row[i] * row[j]);
        right.scaled_add(third, &aview1(&row));
    }
    let solved: Array1<f64> = inverse(normal).dot(&ArrayView1::from(&right));
    solved.iter().all(|it| it.is_finite()).then(|| [solved[0], solved[1], solved[2]])
}

/// Their middle, their size, and each from that middle in that size.
fn scaled(points: &[Point]) -> (Point, f64, impl Iterator<Item = Point>) {
    let (middle, [low, high]) = (Point::mean(points), Point::bounds(points.iter().copied()));
    let size = low.distance(high);
    (middle, size, points.iter().map(move |&at| (at - middle) * size.recip()))
}

pub fn plane(points: &[Point]) -> Option<Face> {
    let (middle, size, points) = scaled(points);
    let [depth, along, across] = regression(points.map(Point::coordinates))?;
    let depth = middle.z + depth * size - along * middle.x - across * middle.y;
    Some(Face::Plane(Plane { depth, slopes: [along, across] }))
}

/// `z = a + b x + c (x^2 + z^2)` is a circle, and stays well posed as that flattens.
pub fn circle(points: &[Point]) -> Option<Face> {
    let (middle, size, points) = scaled(points);
    let [a, b, c] = regression(points.map(|at| [at.x, at.dot(at), at.z]))?;
    let centre = Point::new(-0.5 * b / c, 0.0, 0.5 / c);
    let radius = size * (centre.dot(centre) - a / c).sqrt().copysign(c);
    radius.is_finite().then_some(Face::Circle { centre: middle + centre * size, radius })
}

/// A running median of five, and then a running mean of three, which both keep a slope to its ends.
pub fn polyline(points: &[Point]) -> Option<Face> {
    let smoothed = |points: &[Point], reach: usize, middle: fn(&[Point]) -> f64| {
        let around = |(number, at): (usize, &Point)| {
            let reach = reach.min(number).min(points.len() - 1 - number);
            Point { z: middle(&points[number - reach..=number + reach]), ..*at }
        };
        Vec::from_iter(points.iter().enumerate().map(around))
    };
    let median = |near: &[Point]| quantile(near.iter().map(|it| it.z), 0.5).unwrap_or(near[0].z);
    let all = smoothed(&smoothed(points, 2, median), 1, |near| Point::mean(near).z);
    // The last points are not smoothed, and would set the slope beyond the ends.
    let inner = all.get(1..all.len() - 1)?;
    inner
        .windows(2)
        .all(|it| (it[1].z - it[0].z).abs() < 2.0 * (it[1].x - it[0].x))
        .then(|| Face::Polyline(inner.into()))
}
