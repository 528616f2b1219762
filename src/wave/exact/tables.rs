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
    fn spreading(&self, distance: f64) -> f64 {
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

    /// At each distance: the spreading factor, the first of the two tables between which it lies, and
    /// the second's weight. In 3D there is no second.
    #[inline(always)]
    fn between(&self, distances: Tile) -> [Tile; 3] {
        let ratio = Tile::splat(self.nodes[0] as f32) / distances;
        if self.space == Space::Volume {
            return [ratio, Tile::ZERO, Tile::ZERO];
        }
        let (mut near, mut far) = (Tile::ZERO, Tile::splat(self.nodes[1] as f32));
        for &node in &self.nodes[1..self.nodes.len() - 1] {
            let is_beyond =
                distances.map(|distance| if distance > node as f32 { 1.0 } else { 0.0 });
            (near, far) = (near + is_beyond, far + far * is_beyond * (RATIO - 1.0) as f32);
        }
        let share = (Tile::splat(RATIO as f32) - far.settled() / distances) / (RATIO - 1.0) as f32;
        [ratio.map(f32::sqrt), near.settled(), share]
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

    /// Adds the signal, as it is at the end of each of a tile's paths and times that path's weight, to
    /// that point's frames. They start at `time`, plus the path's length times `slowness`. In
    /// `by_point`, a tile holds consecutive frames of one point.
    #[inline(always)]
    pub fn add(
        &self,
        distances: &Distances,
        [lengths, weights]: [Tile; 2],
        [time, slowness]: [f64; 2],
        by_point: &mut [Tile],
    ) {
        let (lengths, frame) = (
            lengths.clamp(distances.nodes[0] as f32, f32::MAX),
            PHASES as f64 * self.time.interval,
        );
        let position =
            lengths * (slowness / frame) as f32 + ((time - self.time.start) / frame) as f32;
        let first = position.map(f32::floor);
        let samples = ((position - first) * PHASES as f32).clamp(0.0, (PHASES as f32).next_down());
        let phase = samples.map(f32::floor);
        let [spreading, near, farther] = distances.between(lengths);
        let (runs, weights) = (near * (PHASES + 1) as f32 + phase, weights * spreading);
        let late = weights * (samples - phase);
        let early = weights - late;
        let parts =
            [early - early * farther, late - late * farther, early * farther, late * farther];
        let (run, next) = (self.run, (PHASES + 1) * self.run);
        for (point, frames) in by_point.chunks_mut(by_point.len() / Tile::POINTS).enumerate() {
            let values = &self.values[runs.0[point] as u32 as usize * run..];
            let mut start = first.0[point] as i32 as isize + Tile::POINTS as isize;
            for sum in frames {
                if (0..=(run - Tile::POINTS) as isize).contains(&start) {
                    let near = &values[start as usize..];
                    let mut added = Tile::read(near) * parts[0].0[point]
                        + Tile::read(&near[run..]) * parts[1].0[point];
                    if distances.space == Space::Plane {
                        added += Tile::read(&near[next..]) * parts[2].0[point]
                            + Tile::read(&near[next + run..]) * parts[3].0[point];
                    }
                    *sum += added;
                }
                start += Tile::POINTS as isize;
            }
        }
    }
}
