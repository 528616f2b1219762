//! Traces in an unbounded plane of 2000 m/s and 1000 kg/m3, of a Ricker pulse of 20 Hz at 0.08 s.

use std::f64::consts::{FRAC_PI_4, PI, TAU};

use num_complex::Complex64;

pub const DECK: &str = "task = 'model'
medium = { velocity = 2000, spacing = 5 }
wavelet = { frequency = 20, delay = 0.08 }
survey = { interval = 0.002, duration = 0.3 }";

pub type Place = [f64; 2];

/// Of a response at each frequency.
pub fn trace(samples: usize, response: impl Fn(f64) -> Complex64) -> Vec<f64> {
    const STEP: f64 = 0.25;
    let bin = |f: f64| {
        let pulse = (f / 20.0).powi(2) * (-(f / 20.0).powi(2)).exp() / (10.0 * PI.sqrt());
        (f, 2.0 * STEP * pulse * response(f))
    };
    let bins = Vec::from_iter((1..320).map(|at| bin(STEP * f64::from(at))));
    let at = |time: f64| bins.iter().map(|(f, it)| (it * Complex64::cis(TAU * f * time)).re).sum();
    (0..samples).map(|sample| at(0.002 * sample as f64 - 0.08)).collect()
}

pub fn green(from: Place, to: Place, frequency: f64) -> Complex64 {
    let phase = TAU * frequency * (from[0] - to[0]).hypot(from[1] - to[1]) / 2000.0;
    -0.25 * Complex64::new(libm::y0(phase), libm::j0(phase))
}

/// Far from the source, by Kjartansson's law with the velocity at 20 Hz.
pub fn absorbed(distance: f64, quality: f64, frequency: f64) -> Complex64 {
    let gamma = quality.recip().atan() / PI;
    let phase = TAU * frequency * distance / (2000.0 * (frequency / 20.0).powf(gamma))
        * Complex64::new(1.0, -(0.5 * PI * gamma).tan());
    let wave = (Complex64::I * (-phase - FRAC_PI_4)).exp() * (1.0 + Complex64::I / (8.0 * phase));
    wave / (8.0 * PI * phase).sqrt()
}

/// The change of a `field` over a metre along a `direction`.
pub fn along(direction: Place, at: Place, field: impl Fn(Place) -> Complex64) -> Complex64 {
    let [before, after] =
        [-0.005, 0.005].map(|by| field([0, 1].map(|it| at[it] + by * direction[it])));
    100.0 * (after - before)
}

/// From the pressure's derivative to the particle velocity.
pub fn mobility(frequency: f64) -> Complex64 {
    Complex64::I / (TAU * frequency * 1000.0)
}
