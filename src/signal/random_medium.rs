//! A smooth random change of the velocity, as a sum of plane cosines.
//!
//! With Gaussian wavevectors, two places `r` apart have the correlation `exp(-r^2 / length^2)`. The
//! field needs no grid, and its mean along a straight path is known in closed form.

use std::f64::consts::{SQRT_2, TAU};

use rand_distr::{Distribution, StandardNormal, StandardUniform};

use super::noise::{Draw, Noise};
use crate::experiment::Point;

const COSINES: usize = 128;

#[derive(Clone)]
pub struct RandomMedium {
    /// Each one's wavevector and phase.
    cosines: Vec<([f64; 3], f64)>,
    amplitude: f64,
}

impl RandomMedium {
    /// `strength` is the RMS of the logarithm of the velocity.
    pub fn new(noise: &Noise, realisation: usize, strength: f64, length: f64) -> Self {
        let mut stream = noise.stream([realisation as u64, 0, Draw::Medium as u64]);
        let cosine = |_| {
            let normals: [f64; 3] = [(); 3].map(|()| StandardNormal.sample(&mut stream));
            let turn: f64 = StandardUniform.sample(&mut stream);
            (normals.map(|normal| normal * SQRT_2 / length), TAU * turn)
        };
        let amplitude = strength * (2.0 / COSINES as f64).sqrt();
        Self { cosines: (0..COSINES).map(cosine).collect(), amplitude }
    }

    /// The factor on the velocity at a point.
    pub fn factor(&self, at: Point) -> f64 {
        self.mean_between(at, at).exp()
    }

    /// Of the factor's logarithm, along a straight path.
    pub fn mean_between(&self, from: Point, to: Point) -> f64 {
        let term = |(wavevector, phase): &([f64; 3], f64)| {
            let [start, end] = [from, to]
                .map(|at| wavevector.iter().zip(at.coordinates()).map(|(k, x)| k * x).sum::<f64>());
            let half = 0.5 * (end - start);
            (start + half + phase).cos() * if half == 0.0 { 1.0 } else { half.sin() / half }
        };
        self.amplitude * self.cosines.iter().map(term).sum::<f64>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_field_has_its_strength_and_its_correlation_length() {
        let noise = Noise { seed: 1, band: None };
        let media = Vec::from_iter((0..4000).map(|it| RandomMedium::new(&noise, it, 0.1, 30.0)));
        for metres in [0.0, 15.0, 30.0, 90.0_f64] {
            let places = [Point::new(5.0, 0.0, 7.0), Point::new(5.0, 0.0, 7.0 + metres)];
            let product = |it: &RandomMedium| it.factor(places[0]).ln() * it.factor(places[1]).ln();
            let found = media.iter().map(product).sum::<f64>() / 4000.0 / 0.01;
            assert!((found - (-(metres / 30.0).powi(2)).exp()).abs() < 0.06, "{metres}: {found}");
        }
    }
}
