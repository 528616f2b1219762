//! The filtered echo of a point, as a table from which it is added to traces at any time.

use std::f64::consts::{PI, TAU};
use std::iter::zip;

use num_complex::{Complex32, Complex64};

use super::paths::Leg;
use crate::experiment::TimeAxis;
use crate::signal::{ramp, single};

/// The pulse is tabulated so many times more finely.
const FINE: usize = 16;
/// The pulse is kept for this many seconds either side, over its RMS bandwidth in hertz.
const PULSE_REACH: f64 = 1.5;
/// In an echo that has more ways than this, those of nearly one lag are added as one.
const MANY_WAYS: usize = 64;

/// The echo of a point, with a peak of one.
pub struct Pulse {
    /// From `reach` samples before its middle to as many after.
    table: Vec<Complex32>,
    pub reach: usize,
    /// The mean frequency, and the RMS spread about it.
    pub frequency: f64,
    pub spread: f64,
    spectrum: Vec<(f64, Complex64)>,
}

/// What linear interpolation between samples leaves of a frequency, on average.
pub fn interpolation_loss(frequency: f64, interval: f64) -> f64 {
    let angle = PI * frequency * interval;
    (angle.sin() / angle).powi(2)
}

impl Pulse {
    /// Of a spectrum. Its `reach` follows from its bandwidth unless it is given.
    pub fn new(spectrum: Vec<(f64, Complex64)>, interval: f64, reach: Option<usize>) -> Self {
        let bins = || spectrum.iter();
        let moment = |power| bins().map(|(f, value)| f.powi(power) * value.norm()).sum::<f64>();
        let (total, frequency) = (moment(0), moment(1) / moment(0));
        let spread = (moment(2) / total - frequency * frequency).sqrt().max(0.02 * frequency);
        let reach = reach.unwrap_or((PULSE_REACH / spread / interval) as usize);
        let entry = |entry: usize| {
            let samples = entry as f64 / FINE as f64 - reach as f64;
            let wave = |&(f, value): &(f64, Complex64)| {
                value * Complex64::cis(TAU * f * samples * interval)
                    / interpolation_loss(f, interval)
            };
            let taper = ramp(samples.abs(), reach as f64, 0.75 * reach as f64);
            single(bins().map(wave).sum::<Complex64>() * taper / total)
        };
        let table = (0..=2 * reach * FINE + 1).map(entry).collect();
        Self { table, reach, frequency, spread, spectrum }
    }

    /// With a factor on each frequency.
    pub fn times(&self, factor: impl Fn(f64) -> Complex64, interval: f64) -> Self {
        let spectrum = self.spectrum.iter().map(|&(f, value)| (f, value * factor(f)));
        Self::new(spectrum.collect(), interval, Some(self.reach))
    }

    /// Adds an echo to samples that lie on `time`.
    pub fn add(&self, values: &mut [Complex32], time: TimeAxis, legs: [&Leg; 2], strength: f64) {
        let [out, back] = legs;
        let mut one_way = |lag: f64, size: f64| {
            let start =
                (out.time + back.time + lag - time.start) / time.interval - self.reach as f64;
            let first = start.ceil().max(0.0);
            let entry = (first - start) * FINE as f64;
            let size = strength * size;
            let [before, after] = [1.0 - entry.fract(), entry.fract()].map(|it| (it * size) as f32);
            let table = self.table.get(entry as usize..).unwrap_or_default();
            let samples = values.iter_mut().skip(first as usize);
            for (value, pair) in zip(samples, table.windows(2).step_by(FINE)) {
                value.re += pair[0].re * before + pair[1].re * after;
                value.im += pair[0].im * before + pair[1].im * after;
            }
        };
        let ways =
            out.ways.iter().flat_map(|a| back.ways.iter().map(move |b| [a[0] + b[0], a[1] * b[1]]));
        if out.ways.len() * back.ways.len() <= MANY_WAYS {
            return ways.for_each(|[lag, size]| one_way(lag, size));
        }
        // The parts of a wide element lag by equal steps, so many ways are one.
        let mut ways = Vec::from_iter(ways);
        ways.sort_unstable_by(|a, b| a[0].total_cmp(&b[0]));
        let step = |way: &[f64; 2]| (way[0] / time.interval * (4 * FINE) as f64).round();
        for alike in ways.chunk_by(|a, b| step(a) == step(b)) {
            one_way(alike[0][0], alike.iter().map(|way| way[1]).sum());
        }
    }
}
