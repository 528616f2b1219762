//! Seeded errors other than noise on samples.

use num_complex::Complex64;
use rand_distr::{Distribution, StandardNormal, StandardUniform};

use super::Noise;
use crate::signal::matrix::Matrix;

impl Noise {
    /// Adds complex Gaussian noise to each entry that is not zero, `ratio` times their RMS.
    pub fn add_to_matrix(&self, matrix: &mut Matrix, frequency: f64, ratio: f64) {
        let mut stream = self.stream([frequency.to_bits(), 0, 1]);
        let measured: Vec<_> =
            matrix.iter_mut().filter(|entry| **entry != Complex64::ZERO).collect();
        let energy: f64 = measured.iter().map(|entry| entry.norm_sqr()).sum();
        let deviation = ratio * (0.5 * energy / measured.len() as f64).sqrt();
        let mut draw = || -> f64 { StandardNormal.sample(&mut stream) };
        measured.into_iter().for_each(|entry| *entry += deviation * Complex64::new(draw(), draw()));
    }

    /// Two numbers for one shot, each even from -1 to 1.
    pub fn even_pair(&self, realisation: usize, shot: usize) -> [f64; 2] {
        let mut stream = self.stream([realisation as u64, shot as u64, 2]);
        [(); 2].map(|()| StandardUniform.sample(&mut stream)).map(|share: f64| 2.0 * share - 1.0)
    }
}
