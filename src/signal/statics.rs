//! Makes each trace late and loud by its own amount.

use std::f64::consts::TAU;

use num_complex::Complex64;
use realfft::RealFftPlanner;

use super::conditioning::live_samples;
use super::synthesis::{fast_length, single};
use super::transform::Transform;
use crate::experiment::{Gather, TimeAxis};

/// `faults` has each trace's delay in seconds, and its gain.
pub fn delay_and_scale(gather: &mut Gather, time: &TimeAxis, faults: &[[f64; 2]]) {
    let length = fast_length(2 * time.samples);
    let mut transform = None;
    for (mut trace, &[delay, gain]) in gather.rows_mut().into_iter().zip(faults) {
        // A longer delay would wrap round, and leaves nothing in the record.
        let gain = if delay.abs() < time.samples as f64 * time.interval { gain } else { 0.0 };
        if delay == 0.0 {
            trace *= gain as f32;
            continue;
        }
        let transform: &Transform<f32> =
            transform.get_or_insert_with(|| Transform::new(length, &mut RealFftPlanner::new()));
        let mut spectrum = transform.spectrum(trace.to_vec());
        let step = Complex64::cis(-TAU * delay / (length as f64 * time.interval));
        let mut factor = Complex64::from(gain / length as f64);
        for bin in &mut spectrum {
            *bin *= single(factor);
            factor *= step;
        }
        // Zeros at either end mean that nothing was recorded, and must stay zeros.
        let [first, last] = live_samples(trace.view()).map_or([f64::NAN; 2], |ends| {
            ends.map(|end| (end as f64 + delay / time.interval).round())
        });
        for ((sample, slot), value) in trace.indexed_iter_mut().zip(transform.signal(spectrum)) {
            *slot = if (first..=last).contains(&(sample as f64)) { value } else { 0.0 };
        }
    }
}
