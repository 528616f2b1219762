//! A station's field at any distance, tabulated so that a point's history is a few vector sums.
//!
//! A Green's function is a delay, a spreading factor, and a filter. In 3D the filter is constant. In
//! 2D it changes slowly with the inverse of the distance, so it is tabulated at a few distances.

use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::Complex64;

use super::Exact;
use crate::experiment::{Space, TimeAxis};
use crate::wave::Tile;

/// Samples in a frame. Straight lines between them are within a thousandth.
pub const PHASES: usize = 24;

/// Each tabulated distance over the one before.
const RATIO: f64 = 3.0;

/// The distances at which the filter is tabulated, in rising order.
pub struct Distances {
    pub nodes: Vec<f64>,
    space: Space,
}

impl Distances {
    pub fn covering(space: Space, range: &Range<f64>) -> Self {
        let count = match space {
            Space::Plane => ((range.end / range.start).log(RATIO).ceil() as i32).max(1) + 1,
            Space::Volume => 1,
        };
        Self { nodes: (0..count).map(|node| range.start * RATIO.powi(node)).collect(), space }
    }

    /// The spreading factor, which is 1 at the first distance.
    #[inline(always)]
    pub fn spreading(&self, distance: f64) -> f64 {
        let ratio = self.nodes[0] / distance;
        if self.space == Space::Plane { ratio.sqrt() } else { ratio }
    }

    /// The Green's function without its delay and its spreading.
    pub fn filter(&self, solver: &Exact, distance: f64, frequency: f64) -> Complex64 {
        if frequency == 0.0 {
            return Complex64::ZERO;
        }
        solver.green(distance, frequency)
            * Complex64::cis(TAU * frequency * distance / solver.velocity)
            / self.spreading(distance)
    }

    /// The two tables between which a distance lies, with their weights.
    #[inline(always)]
    fn between(&self, distance: f64) -> impl Iterator<Item = (usize, f64)> {
        let far = self.nodes[1..]
            .iter()
            .position(|&node| node >= distance)
            .map_or(self.nodes.len() - 1, |before| before + 1);
        let share =
            if far == 0 { 1.0 } else { (RATIO - self.nodes[far] / distance) / (RATIO - 1.0) };
        [(far, share), (far.saturating_sub(1), 1.0 - share)].into_iter().take(self.nodes.len())
    }
}

/// One signal through each distance's filter, with every `PHASES`th sample side by side.
pub struct FieldTable {
    /// Indexed `[distance, phase, frame]`. The last phase is the next frame's first, and each run of
    /// frames has a tile of zeros at both ends.
    values: Vec<f32>,
    run: usize,
    time: TimeAxis,
}

impl FieldTable {
    /// An axis of whole frames that covers `span`.
    pub fn axis(span: Range<f64>, frame: f64) -> TimeAxis {
        let frames = ((span.end - span.start).max(0.0) / frame) as usize + 1;
        let interval = frame / PHASES as f64;
        TimeAxis { start: span.start, interval, samples: frames * PHASES + 1 }
    }

    pub fn bytes(time: &TimeAxis, distances: &Distances) -> usize {
        distances.nodes.len() * (PHASES + 1) * Self::run(time) * size_of::<f32>()
    }

    fn run(time: &TimeAxis) -> usize {
        time.samples / PHASES + 2 * Tile::POINTS
    }

    /// `signals` are on `time`, one for each distance.
    pub fn new(time: TimeAxis, signals: impl ExactSizeIterator<Item = Vec<f32>>) -> Self {
        let mut values = Vec::with_capacity(signals.len() * (PHASES + 1) * Self::run(&time));
        for signal in signals {
            for phase in 0..=PHASES {
                values.extend([0.0; Tile::POINTS]);
                values.extend(signal[phase..].iter().step_by(PHASES).take(time.samples / PHASES));
                values.extend([0.0; Tile::POINTS]);
            }
        }
        Self { values, run: Self::run(&time), time }
    }

    /// Adds `weight` times the signal, as it is at `distance`, to frames that start at `time`.
    /// Here a tile holds consecutive frames of one point.
    #[inline(always)]
    pub fn add(
        &self,
        distances: &Distances,
        distance: f64,
        time: f64,
        weight: f64,
        frames: &mut [Tile],
    ) {
        let position = (time - self.time.start) / self.time.interval;
        let (sample, share) = (position.floor() as isize, position - position.floor());
        let first = sample.div_euclid(PHASES as isize) + Tile::POINTS as isize;
        let phase = sample.rem_euclid(PHASES as isize) as usize;
        let weight = weight * distances.spreading(distance);
        for (node, part) in distances.between(distance) {
            let runs = &self.values[(node * (PHASES + 1) + phase) * self.run..];
            let (early, late) = runs[..2 * self.run].split_at(self.run);
            let weights = [1.0 - share, share].map(|side| (weight * part * side) as f32);
            for (sum, start) in frames.iter_mut().zip((first..).step_by(Tile::POINTS)) {
                if (0..=(self.run - Tile::POINTS) as isize).contains(&start) {
                    *sum += Tile::read(&early[start as usize..]) * weights[0]
                        + Tile::read(&late[start as usize..]) * weights[1];
                }
            }
        }
    }
}
