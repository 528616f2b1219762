//! Point scatterers, and the waves that pass between them (the equations of Foldy and Lax).
//!
//! A point of strength `t` in a field `u` radiates `t u G`. With `C` the Green's function between
//! the points, they emit `e = t u` in Born's approximation, and `e = t (u + C e)` in full.

use std::f64::consts::{PI, TAU};

use ndarray::{Array1, Array2};
use num_complex::Complex64;

use super::Exact;
use crate::experiment::{Point, Scatterer, Space};
use crate::signal::matrix::{Matrix, solve};

/// Which paths through the scatterers are modelled.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Orders {
    #[default]
    Single,
    All,
    /// From the source to one known point, `2 order + 1` times between it and a target, and on to
    /// the receiver. If `is_mixed`, each trip may go to a different target.
    Resonant {
        order: usize,
        is_mixed: bool,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PointScatterer {
    pub at: Point,
    pub response: Response,
    /// Seconds by which it answers late.
    pub delay: f64,
}

/// How a point's strength depends on frequency.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Response {
    Constant(f64),
    /// With an `efficiency` of one it loses no energy, and at a right angle none is stronger.
    PhaseShift {
        radians: f64,
        efficiency: f64,
    },
    /// A square or cube that is small beside the wavelength.
    Body(Scatterer),
}

impl PointScatterer {
    pub fn of_body(body: Scatterer) -> Self {
        Self { at: body.at, response: Response::Body(body), delay: 0.0 }
    }

    /// Nothing counts as nearer to it than this.
    pub(super) fn radius(&self) -> f64 {
        if let Response::Body(body) = self.response { 0.5 * body.size } else { 0.0 }
    }
}

impl Exact {
    /// What each of `points` emits at one frequency, given the source's field at each.
    pub(super) fn emissions(
        &self,
        points: &[PointScatterer],
        orders: Orders,
        incident: Array1<Complex64>,
        frequency: f64,
    ) -> Array1<Complex64> {
        let strengths: Array1<_> = points.iter().map(|one| self.strength(one, frequency)).collect();
        let once = incident * &strengths;
        match orders {
            Orders::Single => once,
            Orders::Resonant { .. } => unreachable!("these need the known points told apart"),
            Orders::All => {
                let mut system = self.coupling(points, frequency);
                system.indexed_iter_mut().for_each(|((to, _), entry)| *entry *= -strengths[to]);
                solve(&(system + Matrix::eye(points.len())), &once)
            }
        }
    }

    pub(super) fn strength(&self, point: &PointScatterer, frequency: f64) -> Complex64 {
        let prompt: Complex64 = match point.response {
            Response::Constant(strength) => strength.into(),
            Response::PhaseShift { radians, efficiency } => {
                efficiency * radians.sin() * Complex64::cis(-radians) / self.radiation(frequency)
            }
            Response::Body(body) => {
                let volume = body.size.powi(self.space.dimensions() as i32);
                (volume * body.contrast(self.velocity) * (TAU * frequency).powi(2)).into()
            }
        };
        prompt * Complex64::cis(-TAU * frequency * point.delay)
    }

    /// `-Im G` at the source itself, where it stays finite.
    fn radiation(&self, frequency: f64) -> f64 {
        match self.space {
            Space::Plane => 0.25,
            Space::Volume => TAU * frequency / self.velocity / (4.0 * PI),
        }
    }

    /// The field at each point of each point's emission, indexed `[to, from]`.
    fn coupling(&self, points: &[PointScatterer], frequency: f64) -> Matrix {
        Array2::from_shape_fn((points.len(), points.len()), |(to, from)| {
            let others =
                self.between(&points[to], &points[from], frequency, usize::from(to == from));
            if to == from { others + self.own_field(&points[to], frequency) } else { others }
        })
    }

    /// The field at one point of another and its image, less the first `skipped` of those.
    pub(super) fn between(
        &self,
        to: &PointScatterer,
        from: &PointScatterer,
        frequency: f64,
        skipped: usize,
    ) -> Complex64 {
        let nearest = to.radius().max(from.radius());
        let paths = self.top.images(from.at).skip(skipped);
        paths
            .map(|(image, sign)| sign * self.green(image.distance(to.at).max(nearest), frequency))
            .sum()
    }

    /// A body also lies in its own field. An ideal point's strength already allows for that.
    fn own_field(&self, point: &PointScatterer, frequency: f64) -> Complex64 {
        let Response::Body(body) = point.response else { return Complex64::ZERO };
        // The distance at which log r, or 1 / r, equals its mean over pairs of places in the body.
        let mean = body.size * if self.space == Space::Plane { 0.44705 } else { 0.53126 };
        Complex64::new(self.green(mean, frequency).re, -self.radiation(frequency))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::experiment::Top;

    /// The power that three close points radiate, over the power that they take from a wave.
    fn albedo(space: Space, orders: Orders, response: impl Fn(Point) -> Response) -> f64 {
        let solver = Exact::example(space, Top::Absorbing);
        let places = [[0.0, 0.0, 0.0], [30.0, 0.0, 10.0], [-20.0, 0.0, 45.0]].map(Point::from);
        let points = places.map(|at| PointScatterer { at, response: response(at), delay: 0.0 });
        let source = Point::new(-200.0, 0.0, 0.0);
        let incident: Array1<_> =
            places.iter().map(|at| solver.green(at.distance(source), 20.0)).collect();
        let emitted = solver.emissions(&points, orders, incident.clone(), 20.0);
        let mutual = Array2::from_shape_fn((3, 3), |(a, b)| match a == b {
            true => Complex64::from(solver.radiation(20.0)),
            false => Complex64::from(-solver.green(places[a].distance(places[b]), 20.0).im),
        });
        let conjugate = emitted.mapv(|value| value.conj());
        conjugate.dot(&mutual.dot(&emitted)).re / conjugate.dot(&incident).im
    }

    #[test]
    fn only_full_scattering_by_lossless_points_conserves_energy() {
        let ideal = |efficiency| move |_| Response::PhaseShift { radians: 1.0, efficiency };
        let body = |at| Response::Body(Scatterer::of_velocity(at, 10.0, 700.0));
        for space in [Space::Plane, Space::Volume] {
            assert!((albedo(space, Orders::All, ideal(1.0)) - 1.0).abs() < 1e-12);
            assert!((albedo(space, Orders::All, body) - 1.0).abs() < 1e-12);
            assert!((albedo(space, Orders::Single, ideal(1.0)) - 1.0).abs() > 1e-3);
            assert!(albedo(space, Orders::All, ideal(0.5)) < 0.7);
        }
    }
}
