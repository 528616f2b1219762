//! Where the stations stand, and what they record.

use std::sync::Arc;

use ndarray::Array2;

use super::{Point, Space};
use crate::error::Result;

/// Evenly spaced instants, in seconds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TimeAxis {
    pub start: f64,
    pub interval: f64,
    pub samples: usize,
}

impl TimeAxis {
    pub fn time(&self, sample: usize) -> f64 {
        self.start + sample as f64 * self.interval
    }

    /// The time of the last sample.
    pub fn end(&self) -> f64 {
        self.time(self.samples.saturating_sub(1))
    }

    pub fn nyquist(&self) -> f64 {
        0.5 / self.interval
    }
}

/// One source and the receivers that listened to it.
#[derive(Clone, Debug, PartialEq)]
pub struct Shot {
    pub source: Point,
    /// Shots on a fixed spread share one list.
    pub receivers: Arc<[Point]>,
}

/// The directions, of unit length, along which a survey's stations push and listen.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Transducers {
    /// `None` for a source of pressure.
    pub force: Option<Point>,
    /// Of the particle velocity that is recorded. `None` for the pressure.
    pub geophone: Option<Point>,
}

impl Transducers {
    /// Of their traces, by the wave equation, for a wavelet that has none.
    pub fn units(self, space: Space) -> &'static str {
        let lengths = space.dimensions() - 2 + usize::from(self.force.is_some());
        match self.geophone {
            None => ["1", "1/m", "1/m2"][lengths],
            Some(_) => ["m2 s/kg", "m s/kg", "s/kg"][lengths],
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Survey {
    pub space: Space,
    pub shots: Vec<Shot>,
    pub time: TimeAxis,
}

impl Survey {
    pub fn traces(&self) -> usize {
        self.shots.iter().map(|shot| shot.receivers.len()).sum()
    }

    /// In any one shot.
    pub fn most_receivers(&self) -> usize {
        self.shots.iter().map(|shot| shot.receivers.len()).max().unwrap_or(0)
    }

    /// A few shots that stand for all: the middle one, and then others from end to end.
    pub fn sampled_shots(&self) -> Vec<usize> {
        let (last, mut sampled) = (self.shots.len() - 1, vec![self.shots.len() / 2]);
        for shot in [0, 6, 1, 5, 2, 4].map(|sixths| last * sixths / 6) {
            if !sampled.contains(&shot) {
                sampled.push(shot);
            }
        }
        sampled
    }

    /// Those of every shot. A spread that stays put between shots comes once.
    pub fn receivers(&self) -> impl Iterator<Item = Point> {
        let runs = self.shots.chunk_by(|a, b| Arc::ptr_eq(&a.receivers, &b.receivers));
        runs.flat_map(|run| run[0].receivers.iter().copied())
    }
}

/// One shot's traces, indexed `[receiver, time]`.
pub type Gather = Array2<f32>;

/// A file of traces, read a shot at a time so that a survey need not fit in memory.
pub trait Recording: Send + Sync {
    /// The traces of `Survey::shots[shot]`, in one frame of a file that may repeat its survey. A value
    /// that is not finite is an error.
    fn in_frame(&self, frame: usize, shot: usize) -> Result<Gather>;

    /// The same in the first frame.
    fn gather(&self, shot: usize) -> Result<Gather> {
        self.in_frame(0, shot)
    }
}
