//! Finds the reflector's primary on a stack, and predicts each of its multiples from that.
//!
//! Under a plane of dip `a`, with `T` the primary's time at zero offset, order `N` has
//!
//! ```text
//! T_N = T sin((N + 1) a) / sin a        dT_N / dx = 2 sin((N + 1) a) / v
//! ```
//!
//! and exists while `(N + 1) a` is under a right angle.

use std::f64::consts::FRAC_PI_2;
use std::ops::Range;

use ndarray::ArrayView1;

use super::statistics::{median, quantile};
use crate::signal::profile::{leading_edge, summit};

/// The primary is the first echo to reach this share of the strongest. Its multiples come later.
const STRONG: f64 = 0.6;

/// Bins to either side whose picks outvote a stray one, and the fewest that give a slope.
const VOTERS: usize = 2;
const FEWEST: usize = 5;

/// The primary at one midpoint. Its time is NaN if there is none.
#[derive(Clone, Copy, Debug)]
pub struct Primary {
    pub time: f64,
    /// In radians, and positive if the reflector deepens with x.
    pub dip: f64,
    /// The root-mean-square velocity above the reflector.
    pub velocity: f64,
}

/// One order at one midpoint, at zero offset.
#[derive(Clone, Copy, Debug)]
pub struct Event {
    pub time: f64,
    /// How the time grows along the line.
    pub slope: f64,
    pub velocity: f64,
}

impl Primary {
    pub fn new(time: f64, slope: f64, velocity: f64) -> Self {
        // No reflector makes a slope that has no dip, so there the pick has jumped between echoes.
        let dip = (0.5 * slope * velocity).asin();
        Self { time: if dip.is_nan() { f64::NAN } else { time }, dip, velocity }
    }

    pub fn event(&self, order: usize) -> Option<Event> {
        let Self { time, dip, velocity } = *self;
        let legs = (order + 1) as f64;
        let gain = if dip == 0.0 { legs } else { (legs * dip).sin() / dip.sin() };
        let slope = 2.0 * (legs * dip).sin() / velocity;
        (legs * dip.abs() < FRAC_PI_2).then_some(Event { time: gain * time, slope, velocity })
    }
}

/// The primary's place, in samples, on one trace's envelope: its summit, or else its leading edge.
pub fn first_strong_echo(
    envelope: ArrayView1<f64>,
    within: Range<usize>,
    by_edge: bool,
) -> Option<f64> {
    let within = within.start..within.end.min(envelope.len());
    let level = STRONG * within.clone().map(|at| envelope[at]).fold(0.0, f64::max);
    let rise = within.clone().find(|&at| envelope[at] > level)?;
    let top = (rise..within.end - 1).find(|&at| envelope[at + 1] <= envelope[at])?;
    if by_edge { leading_edge(envelope, top) } else { summit(envelope, top) }
}

/// Towards the ends of a line, a bin's offsets may all be too long to stack until the primary has
/// passed, so that its pick is some later echo. `opens` has the time from which each has a stack.
pub fn forget_the_uncovered(times: &mut [f64], opens: &[f64], period: f64) {
    let early = quantile(opens.iter().copied(), 0.05) + period;
    let covered = times.iter().zip(opens).filter(|(_, opens)| **opens <= early);
    let late = early.max(median(covered.map(|(time, _)| *time)) - period);
    for (time, _) in times.iter_mut().zip(opens).filter(|(_, opens)| **opens > late) {
        *time = f64::NAN;
    }
}

/// Each time, or the median of its neighbours if it is more than `tolerance` from that.
pub fn without_strays(times: &[f64], tolerance: f64) -> Vec<f64> {
    let checked = |(bin, &time): (usize, &f64)| {
        let reach = VOTERS.min(bin).min(times.len() - 1 - bin);
        let usual = median(times[bin - reach..=bin + reach].iter().copied());
        if (time - usual).abs() > tolerance { usual } else { time }
    };
    times.iter().enumerate().map(checked).collect()
}

/// The slope of `times` within `reach` of a bin. It is a median, so a step does not count as a dip.
pub fn slope(x: &[f64], times: &[f64], bin: usize, reach: f64) -> f64 {
    let first = x.partition_point(|&at| at < x[bin] - reach).min(bin.saturating_sub(FEWEST));
    let end = x.partition_point(|&at| at <= x[bin] + reach).max(bin + FEWEST + 1).min(x.len());
    let lag = ((end - first) / 6).max(1);
    let between = |one: usize| (times[one + lag] - times[one]) / (x[one + lag] - x[one]);
    let slope = median((first..end - lag).map(between));
    // A lone midpoint is taken to be over a level reflector.
    if slope.is_nan() && times[bin].is_finite() { 0.0 } else { slope }
}
