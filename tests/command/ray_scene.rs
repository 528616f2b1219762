//! Points among plane reflectors, with echoes along straight rays. The wavelength is 80 m.

use std::f64::consts::PI;
use std::path::PathBuf;

use chacha20::ChaCha8Rng;
use chacha20::rand_core::SeedableRng;
use ndarray::Array3;
use rand_distr::{Distribution, Normal};

use crate::harness::Scratch;

pub const VELOCITY: f64 = 2000.0;
pub const FREQUENCY: f64 = 25.0;
const WIDTH: f64 = 800.0;

fn square(time: f64) -> f64 {
    (PI * FREQUENCY * time).powi(2)
}

pub fn ricker(time: f64) -> f64 {
    (1.0 - 2.0 * square(time)) * (-square(time)).exp()
}

/// A point in 2D sends back the pulse's derivative.
fn derivative(time: f64) -> f64 {
    FREQUENCY * time * (4.0 * square(time) - 6.0) * (-square(time)).exp()
}

#[derive(Clone, Default)]
pub struct Scene {
    /// Each one's x, z and amplitude.
    pub points: Vec<[f64; 3]>,
    /// Planes: the depth at the array's middle, the slope and the amplitude.
    pub reflectors: Vec<[f64; 3]>,
    /// Each station's delay and gain. Every one sends and receives.
    pub stations: Vec<[f64; 2]>,
    /// Whether each station hears only its own shot.
    pub is_scan: bool,
    /// Whether the points' echoes are a quarter of a cycle from what the deck's pulse would give.
    pub has_other_pulse: bool,
}

impl Scene {
    pub fn places(&self) -> Vec<&[f64]> {
        self.points.iter().map(|it| &it[..2]).collect()
    }

    pub fn deck(&self, scratch: &Scratch, region: &str) -> PathBuf {
        let count = self.stations.len();
        let x = |station: usize| WIDTH * station as f64 / (count - 1) as f64;
        let pulse = if self.has_other_pulse { ricker } else { derivative };
        let shape = (count, if self.is_scan { 1 } else { count }, 170);
        let traces = Array3::from_shape_fn(shape, |(source, receiver, sample)| {
            let receiver = if self.is_scan { source } else { receiver };
            let ([late, loud], [later, louder]) = (self.stations[source], self.stations[receiver]);
            let time = 0.004 * sample as f64 - 0.06 - late - later;
            let of_point = |&[px, pz, size]: &[f64; 3]| {
                let [out, back] = [source, receiver].map(|it| (x(it) - px).hypot(pz));
                size * pulse(time - (out + back) / VELOCITY) / (out * back).sqrt()
            };
            let of_plane = |&[depth, slope, size]: &[f64; 3]| {
                let below =
                    2.0 * (depth + slope * (x(source) - 0.5 * WIDTH)) / (1.0 + slope * slope);
                let path = (x(source) - slope * below - x(receiver)).hypot(below);
                size * ricker(time - path / VELOCITY) / path
            };
            let echoes =
                self.points.iter().map(of_point).chain(self.reflectors.iter().map(of_plane));
            (loud * louder * echoes.sum::<f64>()) as f32
        });
        ndarray_npy::write_npy(scratch.path("traces.npy"), &traces).unwrap();
        let line = format!("{{ from = [0, 0], to = [{WIDTH}, 0], count = {count} }}");
        let receivers = if self.is_scan { "[[0, 0]], spread = 'rolling'" } else { &line };
        let deck = format!(
            "task = 'locate'
            medium.velocity = {VELOCITY}
            solver.kind = 'exact'
            wavelet = {{ frequency = {FREQUENCY}, delay = 0.06 }}
            survey = {{ sources = {line}, receivers = {receivers}, interval = 0.004 }}
            data.file = 'traces.npy'
            image.region = {{ {region}, spacing = 20 }}"
        );
        scratch.write("deck.toml", deck)
    }
}

pub const LONE: [f64; 2] = [380.0, 300.0];
pub const AROUND: &str = "from = [340, 260], to = [420, 340]";

pub fn lone(stations: Vec<[f64; 2]>) -> Scene {
    Scene { points: vec![[LONE[0], LONE[1], 1.0]], stations, ..Scene::default() }
}

/// Delays are in periods. Gains are 10% off.
pub fn faulty(count: usize, delays: f64, seed: u64) -> Vec<[f64; 2]> {
    let (mut random, normal) = (ChaCha8Rng::seed_from_u64(seed), Normal::new(0.0, 1.0).unwrap());
    let mut draw = || -> f64 { normal.sample(&mut random) };
    (0..count).map(|_| [draw() * delays / FREQUENCY, 1.0 + 0.1 * draw()]).collect()
}
