//! Sorts the traces of a line into bins of midpoints.

use std::collections::BTreeMap;

use super::statistics::median;
use crate::experiment::{Point, Shot, Survey};

/// The bins that hold a trace, in order along x.
pub struct Midpoints {
    /// The mean midpoint of each.
    pub x: Vec<f64>,
    spacing: f64,
    first: f64,
    /// How many spacings each is from `first`.
    steps: Vec<i64>,
}

pub fn midpoint(shot: &Shot, receiver: Point) -> f64 {
    shot.source.x.midpoint(receiver.x)
}

fn all(survey: &Survey) -> impl Iterator<Item = f64> {
    survey.shots.iter().flat_map(|shot| shot.receivers.iter().map(|&at| midpoint(shot, at)))
}

impl Midpoints {
    pub fn new(survey: &Survey, spacing: f64) -> Self {
        let first = all(survey).fold(f64::MAX, f64::min);
        let mut midpoints = Self { x: Vec::new(), spacing, first, steps: Vec::new() };
        let mut sums = BTreeMap::<i64, (f64, f64)>::new();
        for x in all(survey) {
            let (sum, count) = sums.entry(midpoints.step(x)).or_default();
            (*sum, *count) = (*sum + x, *count + 1.0);
        }
        (midpoints.steps, midpoints.x) =
            sums.into_iter().map(|(step, (sum, count))| (step, sum / count)).unzip();
        midpoints
    }

    /// Half the usual gap between a shot's receivers or, along a profile, the gap between traces.
    /// `None` if all the traces share one midpoint.
    pub fn natural_spacing(survey: &Survey) -> Option<f64> {
        let usual_gap = |mut places: Vec<f64>| {
            places.sort_by(f64::total_cmp);
            median(places.windows(2).map(|pair| pair[1] - pair[0]).filter(|&gap| gap > 0.0))
        };
        let in_shot = |shot: &Shot| usual_gap(shot.receivers.iter().map(|at| at.x).collect());
        let half = Some(0.5 * median(survey.shots.iter().map(in_shot))).filter(|it| it.is_finite());
        half.or_else(|| Some(usual_gap(all(survey).collect())).filter(|gap| gap.is_finite()))
    }

    fn step(&self, x: f64) -> i64 {
        // A midpoint halfway between two bins goes to the same side whatever its rounding.
        ((x - self.first) / self.spacing + 0.499).floor() as i64
    }

    /// The bin of one of the survey's midpoints.
    pub fn bin(&self, x: f64) -> usize {
        self.steps.binary_search(&self.step(x)).expect("a midpoint of the survey")
    }

    /// The length of line that a bin stands for.
    pub fn width(&self, bin: usize) -> f64 {
        let [before, after] = [bin.saturating_sub(1), (bin + 1).min(self.x.len() - 1)];
        match after - before {
            0 => self.spacing,
            gaps => (self.x[after] - self.x[before]) / gaps as f64,
        }
    }
}
