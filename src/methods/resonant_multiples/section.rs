//! Zero-offset traces that hold one order.

use ndarray::{Array2, s};
use num_complex::Complex64;
use rayon::prelude::*;

use super::statistics::median;
use crate::experiment::TimeAxis;
use crate::signal::{Resampler, Synthesiser, ramp};

/// The share of a window, from its centre, that is left as it is.
const FLAT: f64 = 0.6;

#[derive(Clone)]
pub struct Section {
    /// Indexed `[bin, sample]`.
    pub traces: Array2<f32>,
    /// The time of each trace's first sample, or NaN if the bin does not have the order.
    pub starts: Vec<f64>,
    pub interval: f64,
}

impl Section {
    /// From a trace's first sample to its last.
    pub fn duration(&self) -> f64 {
        (self.traces.ncols() - 1) as f64 * self.interval
    }

    /// Keeps a trace within `reach` of its middle. An envelope first loses the level before its echo.
    pub fn isolate(&mut self, bin: usize, reach: f64, is_envelope: bool) {
        let (middle, reach) = (self.traces.ncols() / 2, reach / self.interval);
        let mut trace = self.traces.row_mut(bin);
        if is_envelope {
            let before = trace.slice(s![middle.saturating_sub(reach as usize)..=middle]);
            let level = median(before.iter().map(|&value| f64::from(value))) as f32;
            trace -= level;
        }
        for (sample, value) in trace.iter_mut().enumerate() {
            *value *= ramp(sample.abs_diff(middle) as f64, reach, FLAT * reach) as f32;
        }
    }

    /// Each trace, with its spectrum times `response`.
    pub fn filtered(&self, response: impl Fn(f64) -> Complex64) -> Self {
        let time = TimeAxis { start: 0.0, interval: self.interval, samples: self.traces.ncols() };
        let output = Synthesiser::new(time, 3.0 * self.duration(), time.nyquist());
        let filter = Resampler::new(time, output, |frequency| (frequency, response(frequency)));
        let mut filtered = self.clone();
        let all = filtered.traces.as_slice_mut().expect("traces are contiguous");
        all.par_chunks_mut(time.samples).for_each(|trace| {
            let raw = trace.to_vec();
            filter.apply(&raw, 1.0, trace);
        });
        filtered
    }

    pub fn envelope(&self) -> Self {
        let mut turned = self.filtered(|_| Complex64::I);
        turned.traces.zip_mut_with(&self.traces, |turned, value| *turned = turned.hypot(*value));
        turned
    }
}

/// A trace between its samples, by Catmull and Rom's cubic. It is zero near its ends and beyond.
#[inline]
pub fn between(trace: &[f32], position: f64) -> f32 {
    let whole = position as u32;
    let sample = whole as usize;
    let Some(&[a, b, c, d]) = trace.get(sample.wrapping_sub(1)..sample.saturating_add(3)) else {
        return 0.0;
    };
    let t = (position - f64::from(whole)) as f32;
    b + 0.5 * t * (c - a + t * (2.0 * a - 5.0 * b + 4.0 * c - d + t * (3.0 * (b - c) + d - a)))
}
