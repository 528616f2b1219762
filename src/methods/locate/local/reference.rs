//! What a bright, lone echo tells of the instrument: its pulse, and the width of its elements.

use std::f64::consts::TAU;
use std::iter::zip;

use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use super::Scene;
use super::fit::Fitter;
use super::paths::Place;
use super::record::{Pulse, Record, interpolation_loss};
use super::view::View;
use super::window::Window;

/// An echo is clean if one pulse explains this share of the traces around it.
const CLEAN: f64 = 0.5;
/// A width is believed if it explains this many times what a point does.
const WIDTH_GAIN: f64 = 1.25;
const WIDTHS: usize = 15;

#[derive(Deserialize, Serialize)]
pub struct Reference {
    pub at: [f64; 3],
    /// The width that fits best, if it is clearly better than the one in use.
    pub width: Option<f64>,
    /// How clean and brief the echo is. That of a pair is less so.
    pub merit: f64,
    spectrum: Vec<[f64; 2]>,
}

/// As many as the pulse's span of time can hold.
fn frequencies(record: &Record) -> Vec<f64> {
    let step = 1.0 / ((2 * record.pulse.reach + 1) as f64 * record.time.interval);
    let all = (1..=(record.band.cutoff() / step) as usize).map(|bin| bin as f64 * step);
    all.filter(|&frequency| record.band.gain(frequency) > 0.0).collect()
}

impl Reference {
    /// The echo from near `at`, if it is clean for some width of the elements up to `widest`.
    pub fn near(
        Scene { paths, record, .. }: &Scene,
        at: Place,
        widest: Option<f64>,
    ) -> Option<Self> {
        let window = Window::new(paths, record, View::new(paths, record, at)?, usize::MAX);
        let fitter = Fitter::new(&window, paths.space.axes());
        let (cells, _) =
            fitter.peak(&fitter.data, &vec![1.0; fitter.data.len()], |at| at.norm() < 1.5)?;
        let view = View::new(paths, record, window.view.place(cells))?;

        let frequencies = frequencies(record);
        let spectrum = |trace: usize| {
            let [out, back] = record.traces[trace].stations.map(|station| view.legs[station].time);
            let middle = record.sample(out + back);
            let first = (middle.round() as usize).saturating_sub(record.pulse.reach);
            let samples = record.trace(trace).iter().skip(first).take(2 * record.pulse.reach + 1);
            let bin = |frequency: &f64| {
                let angle = -TAU * frequency * record.time.interval;
                let turn = Complex64::cis(angle);
                let wide =
                    samples.clone().map(|value| Complex64::new(value.re.into(), value.im.into()));
                wide.rfold(Complex64::ZERO, |sum, value| sum * turn + value)
                    * Complex64::cis(angle * (first as f64 - middle))
            };
            (record.traces[trace].stations, Vec::from_iter(frequencies.iter().map(bin)))
        };
        let spectra: Vec<_> = view.looks.iter().map(|look| spectrum(look.trace)).collect();
        let total: f64 = spectra.iter().flat_map(|(_, bins)| bins).map(Complex64::norm_sqr).sum();

        // The share of the energy that one pulse explains, and that pulse.
        let stack = |width: f64| {
            let (legs, mut explained) = (paths.legs_of_width(view.at, width), 0.0);
            let bin = |(bin, &frequency): (usize, &f64)| {
                let responses: Vec<_> = legs.iter().map(|leg| leg.response(frequency)).collect();
                let (mut overlap, mut energy) = (Complex64::ZERO, f64::MIN_POSITIVE);
                for ([out, back], bins) in &spectra {
                    let response = responses[*out] * responses[*back];
                    (overlap, energy) =
                        (overlap + response.conj() * bins[bin], energy + response.norm_sqr());
                }
                explained += overlap.norm_sqr() / energy;
                overlap / energy
            };
            let pulse: Vec<Complex64> = frequencies.iter().enumerate().map(bin).collect();
            (explained / total, pulse, width)
        };
        let own = stack(paths.element_width);
        let widths = widest
            .into_iter()
            .flat_map(|most| (1..=WIDTHS).map(move |step| most * step as f64 / WIDTHS as f64));
        let wider = widths
            .map(stack)
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .filter(|best| best.0 > WIDTH_GAIN * own.0);
        let width = wider.as_ref().map(|best| best.2);
        let (share, pulse, _) = wider.unwrap_or(own);
        let brevity = pulse.iter().sum::<Complex64>().norm_sqr()
            / pulse.iter().map(Complex64::norm_sqr).sum::<f64>();
        let spectrum = zip(&frequencies, pulse)
            .map(|(&f, value)| value * interpolation_loss(f, record.time.interval));
        let spectrum = spectrum.map(|value| [value.re, value.im]).collect();
        (share > CLEAN).then(|| Self {
            at: view.at.into(),
            width,
            merit: share * brevity,
            spectrum,
        })
    }

    pub fn pulse(&self, record: &Record) -> Pulse {
        let spectrum: Vec<Complex64> =
            self.spectrum.iter().map(|&[re, im]| Complex64::new(re, im)).collect();
        Pulse::new(&frequencies(record), &spectrum, record.time.interval, Some(record.pulse.reach))
    }
}
