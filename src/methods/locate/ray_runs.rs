//! The runs that a fit to the whole record needs, made along rays.

use std::f64::consts::TAU;
use std::iter::zip;

use ndarray::Array1;
use num_complex::Complex64;
use rayon::prelude::*;

use super::local::paths::{Leg, NEAREST, Paths};
use crate::experiment::{Gather, Point, TimeAxis};
use crate::imaging::points::green::Green;
use crate::imaging::points::problem::Runner;
use crate::setup::Experiment;
use crate::signal::{BandTransform, Wavelet, green};
use crate::wave::Team;

pub fn runner<'a>(
    paths: &'a Paths,
    Experiment { wavelet, survey, .. }: &'a Experiment,
) -> Runner<'a> {
    let time = Green::time(wavelet, &survey.time);
    let run = move |point, _: &dyn Team| Ok(run(paths, wavelet, time, point));
    Runner { name: "green-along-rays", run: Box::new(run) }
}

/// The first arrival at each station, from a source at `point`.
fn run(paths: &Paths, wavelet: &Wavelet, time: TimeAxis, point: Point) -> Gather {
    let (support, velocity) = (wavelet.support(), paths.arrivals.velocity);
    let padding = (2.0 * (support.end - support.start) / time.interval) as usize;
    let transform =
        BandTransform::new(time.interval, time.samples + padding, wavelet.band_above(1e-3));
    let frequencies = transform.frequencies();
    let pulse = Vec::from_iter(frequencies.iter().map(|&f| wavelet.spectrum(f) / time.interval));
    let trace = |leg: &Leg| {
        let distance = (leg.time * velocity).max(NEAREST * paths.wavelength);
        let bin = |(&frequency, pulse): (&f64, &Complex64)| {
            let angular = TAU * frequency;
            // The leg has the spreading and the delay, and this leaves the rest.
            let shape = green(paths.space, velocity, distance, angular)
                * Complex64::from_polar(paths.spreading(distance), angular * distance / velocity);
            pulse
                * shape
                * paths
                    .attenuation
                    .map_or(Complex64::ONE, |(law, _)| law.filter(frequency, leg.time))
                * leg.response(frequency)
                * Complex64::cis(angular * (time.start - leg.time))
        };
        transform.trace(Array1::from_iter(zip(&frequencies, &pulse).map(bin)).view())
    };
    let legs = paths.legs(point.coordinates().into());
    let mut gather = Gather::zeros((legs.len(), time.samples));
    let rows = gather.as_slice_mut().expect("made in standard order").par_chunks_mut(time.samples);
    rows.zip(&legs).for_each(|(row, leg)| {
        // A later one would wrap round.
        if leg.time + support.start < time.end() {
            zip(row, trace(leg)).for_each(|(slot, value)| *slot = value as f32);
        }
    });
    gather
}
