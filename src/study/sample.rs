//! What is measured of one realisation of one case, and its line in the journal.

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use crate::imaging::score::Score;
use crate::setup::noise::Level;

/// How a measure is summed up over the realisations.
#[derive(Clone, Copy, PartialEq)]
pub enum Statistic {
    /// With Student's interval on its logarithm, since lengths are positive and have long tails.
    Mean,
    /// The root of the mean square, and of its interval.
    Rms,
    /// A mean of counts. However few have been seen, three more in all the samples would be no surprise.
    Count,
    /// With Wilson's interval, which stays within 0 to 1 and does not vanish at either end.
    Share,
}

pub struct Measure {
    pub name: &'static str,
    pub label: &'static str,
    pub units: &'static str,
    pub statistic: Statistic,
}

/// In the order in which a sample holds them.
pub const MEASURES: [Measure; 6] = [
    Measure { name: "radius", label: "RMS radius", units: "m", statistic: Statistic::Mean },
    Measure {
        name: "position_error",
        label: "RMS error in position",
        units: "m",
        statistic: Statistic::Rms,
    },
    Measure {
        name: "found",
        label: "share of targets found",
        units: "1",
        statistic: Statistic::Share,
    },
    Measure {
        name: "false_targets",
        label: "false targets",
        units: "1",
        statistic: Statistic::Count,
    },
    Measure { name: "resolved", label: "share resolved", units: "1", statistic: Statistic::Share },
    Measure { name: "width", label: "width", units: "m", statistic: Statistic::Mean },
];
pub const POSITION_ERROR: usize = 1;
pub const RESOLVED: usize = 4;
pub const WIDTH: usize = 5;

#[derive(Clone, Copy)]
pub struct Sample {
    /// NaN where there was nothing to measure.
    pub values: [f32; MEASURES.len()],
    pub has_failed: bool,
}

impl Sample {
    pub fn new(radius: f64, score: Option<Score>, width: Option<f64>) -> Self {
        let [error, found, strays, resolved] = score.map_or([f64::NAN; 4], |it| {
            [it.position_error, it.found, it.false_targets as f64, u8::from(it.is_resolved).into()]
        });
        let values = [radius, error, found, strays, resolved, width.unwrap_or(f64::NAN)];
        Self { values: values.map(|value| value as f32), has_failed: false }
    }

    /// It has found none of its targets, so that failing does not pay.
    pub fn failed(has_targets: bool) -> Self {
        let is_nil = |measure: &Measure| has_targets && measure.statistic == Statistic::Share;
        let values = MEASURES.each_ref().map(|it| if is_nil(it) { 0.0 } else { f32::NAN });
        Self { values, has_failed: true }
    }
}

/// A sample or a bound that the journal lacks.
#[derive(Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Wanted {
    pub variant: u32,
    realisation: u32,
    pub level: u32,
}

impl Wanted {
    pub fn sample(variant: usize, realisation: usize, level: usize) -> Self {
        Self { variant: variant as u32, realisation: realisation as u32, level: level as u32 }
    }

    pub fn bound(variant: usize) -> Self {
        Self { variant: variant as u32, realisation: u32::MAX, level: 0 }
    }

    /// `None` for a bound.
    pub fn realisation(self) -> Option<usize> {
        (self.realisation != u32::MAX).then_some(self.realisation as usize)
    }

    /// Whether the two differ only in their level, and so share their errors and their noise.
    pub fn is_drawn_with(&self, other: &Self) -> bool {
        (self.variant, self.realisation) == (other.variant, other.realisation)
    }
}

/// Names a case by what it is, and not by its place in the study.
pub fn case_key(variant: u64, level: Option<Level>) -> u64 {
    xxh3_64(format!("{variant} {level:?}").as_bytes())
}

/// Numbers are held by their bits, since JSON has no NaN.
#[derive(Serialize, Deserialize)]
pub enum Entry {
    /// The case's key, the realisation, its sigma and amplitude, the measures, and why it failed.
    Sample(u64, usize, [u32; 2], [u32; MEASURES.len()], Option<String>),
    Bound(u64, u64),
}

impl Entry {
    pub fn sample(
        (key, realisation): (u64, usize),
        level: [f64; 2],
        sample: Sample,
        failure: Option<String>,
    ) -> Self {
        let level = level.map(|value| (value as f32).to_bits());
        Self::Sample(key, realisation, level, sample.values.map(f32::to_bits), failure)
    }

    pub fn bound(key: u64, bound: f64) -> Self {
        Self::Bound(key, bound.to_bits())
    }

    pub fn line(&self) -> String {
        serde_json::to_string(self).expect("an entry is plain data")
    }
}
