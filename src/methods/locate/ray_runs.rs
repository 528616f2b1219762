//! The runs that a fit to the whole record needs, made along rays.

use std::f64::consts::TAU;
use std::iter::zip;

use ndarray::Array1;
use num_complex::Complex64;

use super::local::paths::{Leg, Paths};
use crate::experiment::{Gather, Point, TimeAxis};
use crate::signal::{BandTransform, Wavelet, green};

/// The first arrival at each station, from a source at `point`.
pub fn run(paths: &Paths, wavelet: &Wavelet, time: TimeAxis, point: Point) -> Gather {
    let (support, velocity) = (wavelet.support(), paths.arrivals.velocity);
    let padding = (2.0 * (support.end - support.start) / time.interval) as usize;
    let transform =
        BandTransform::new(time.interval, time.samples + padding, wavelet.band_above(1e-3));
    let frequencies = transform.frequencies();
    let pulse = Vec::from_iter(frequencies.iter().map(|&f| wavelet.spectrum(f) / time.interval));
    let trace = |leg: &Leg| {
        let distance = (leg.time * velocity).max(0.25 * paths.wavelength);
        let bin = |(&frequency, pulse): (&f64, &Complex64)| {
            let angular = TAU * frequency;
            // The leg has the spreading and the delay, and this leaves the rest.
            let shape = green(paths.space, velocity, distance, angular)
                * Complex64::from_polar(paths.spreading(distance), angular * distance / velocity);
            pulse
                * shape
                * leg.response(frequency)
                * Complex64::cis(angular * (time.start - leg.time))
        };
        transform.trace(Array1::from_iter(zip(&frequencies, &pulse).map(bin)).view())
    };
    let legs = paths.legs(point.coordinates().into());
    let mut gather = Gather::zeros((legs.len(), time.samples));
    for (mut row, leg) in zip(gather.rows_mut(), &legs) {
        // A later one would wrap round.
        if leg.time + support.start < time.end() {
            zip(&mut row, trace(leg)).for_each(|(slot, value)| *slot = value as f32);
        }
    }
    gather
}
