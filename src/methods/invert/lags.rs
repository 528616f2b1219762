//! How far the arrivals of a predicted trace are from the recorded ones.

use ndarray::ArrayView1;

use crate::signal::profile::vertex;
use crate::signal::{quantile, ramp};

/// In periods: half a window's length, and the longest lag that is tried.
const HALF_WINDOW: f64 = 2.0;
const LONGEST: f64 = 2.5;
const SAMPLES: f64 = 10.0;

/// A window holds an arrival if it has this share of the energy of the trace's strongest, and so many
/// times that of a quiet one.
const STRONG: f64 = 0.1;
const CLEAR: f64 = 4.0;

/// This share of a trace's windows are quiet.
const QUIET: f64 = 0.2;

/// A lag beyond half a period counts if the traces correlate this well there, and this much better
/// than at any shorter one. In a narrow band noise does that too, so the lag must also explain more
/// energy than a shorter one, by so many times a quiet window's.
const ALIKE: f64 = 0.6;
const BETTER: f64 = 0.05;
const BEYOND_NOISE: f64 = 8.0;

/// A trace as it was recorded, in the band.
pub struct Recorded<'a> {
    pub windowed: &'a [f64],
    /// A window may leave no quiet part, so the noise is judged without it, where the `weights` are not zero.
    pub whole: &'a [f64],
    pub weights: ArrayView1<'a, f32>,
}

pub struct Lag {
    /// Positive if the predicted arrival is early.
    pub seconds: f64,
    /// Whether a longer one fits better, but by no more than noise could. A short record's quietest
    /// windows may be signal, so that is no all-clear.
    pub is_in_doubt: bool,
}

/// That of each arrival. `period` is the band's middle one.
pub fn of_arrivals(predicted: &[f64], recorded: Recorded, interval: f64, period: f64) -> Vec<Lag> {
    let stride = ((period / interval / SAMPLES) as usize).max(1);
    let [u, d, whole] = [predicted, recorded.windowed, recorded.whole]
        .map(|all| Vec::from_iter(all.iter().copied().step_by(stride)));
    let samples = period / (interval * stride as f64);
    let [half, longest] = [HALF_WINDOW, LONGEST].map(|periods| (periods * samples).ceil() as isize);
    let weights = Vec::from_iter((-half..=half).map(|at| ramp(at.abs() as f64, half as f64, 0.0)));
    let product = |one: &[f64], first: isize, other: &[f64], second: isize| {
        let at = |trace: &[f64], at: isize| {
            usize::try_from(at).ok().and_then(|at| trace.get(at).copied())
        };
        let term = |(step, weight): (isize, &f64)| {
            Some(weight * at(one, first + step)? * at(other, second + step)?)
        };
        (-half..).zip(&weights).filter_map(term).sum::<f64>()
    };
    let middles = (0..d.len() as isize).step_by(half as usize);
    let live = middles.clone().filter(|&at| recorded.weights[at as usize * stride] != 0.0);
    let quiet = quantile(live.map(|at| product(&whole, at, &whole, at)), QUIET).unwrap_or(0.0);
    let windows = middles.map(|at| (at, product(&d, at, &d, at)));
    let windows = Vec::from_iter(windows.filter(|&(_, energy)| energy > 0.0));
    let strongest = windows.iter().map(|&(_, energy)| energy).fold(0.0, f64::max);
    let least = (STRONG * strongest).max(CLEAR * quiet);
    let lag = |&(at, energy): &(isize, f64)| {
        let correlation = Vec::from_iter((-longest..=longest).map(|lag| {
            // A faint ripple is like anything.
            let own = product(&u, at - lag, &u, at - lag).max(0.01 * energy);
            product(&d, at, &u, at - lag) / (own * energy).sqrt()
        }));
        let best = |reach: f64| {
            let near = (1..correlation.len() - 1)
                .filter(|&at| at.abs_diff(longest as usize) as f64 <= reach);
            near.max_by(|&a, &b| correlation[a].total_cmp(&correlation[b])).unwrap_or(1)
        };
        let [near, any] = [0.5 * samples, f64::MAX].map(best);
        let gain = energy * (correlation[any].powi(2) - correlation[near].max(0.0).powi(2));
        let is_better = correlation[any] > ALIKE.max(correlation[near] + BETTER);
        let top = if is_better && gain > BEYOND_NOISE * quiet { any } else { near };
        let [before, after] =
            [top - 1, top + 1].map(|beside| correlation[top] - correlation[beside]);
        let beyond = if before.min(after) >= 0.0 { vertex(before, after) } else { 0.0 };
        let lag = (top as f64 + beyond - longest as f64) / samples;
        let seconds = period * if top == near { lag.clamp(-0.5, 0.5) } else { lag };
        Lag { seconds, is_in_doubt: is_better && top == near }
    };
    windows.iter().filter(|&&(_, energy)| energy >= least).map(lag).collect()
}
