//! Finds the image's brightest spots, and learns from their echoes how wide the elements are.

use std::collections::HashMap;
use std::f64::consts::TAU;
use std::iter::zip;

use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use super::dealer::Dealer;
use super::fit::Fitter;
use super::paths::Place;
use super::tiles::Sighting;
use super::view::{View, reach};
use super::window::{ROUGH, Window};
use super::{RANGE_IN_WINDOW, Scene, strongest_first};
use crate::error::Result;
use crate::signal::ramp;

/// So many of the brightest places are tried.
const TRIED: usize = 8;
/// A width is believed if it explains this many times what none does, or leaves so many times less.
const BETTER: f64 = 1.25;
/// An echo is clear if under this share of it is left.
const MOST_LEFT: f64 = 0.5;
const WIDTHS: usize = 20;

/// An echo is gated to this share of the pulse's reach, which keeps most others out.
const GATE: f64 = 0.35;
/// Traces see the same side of a target if their wavenumbers differ by under so many radians a cell.
const SIDE: f64 = 0.12;

/// A place that is bright, and dark to every side.
#[derive(Deserialize, Serialize)]
struct Spot {
    at: [f64; 3],
    width: Option<f64>,
}

/// The spectra of the traces that see one place, about their travel times to it.
struct Echo<'a> {
    scene: &'a Scene,
    view: &'a View,
    frequencies: Vec<f64>,
    spectra: Vec<Vec<Complex64>>,
}

impl Scene {
    /// Collective. The spots, and the width if one up to `widest` fits clearly better than none.
    pub fn learn_width(
        &mut self,
        dealer: &mut Dealer,
        sightings: &[Sighting],
        widest: Option<f64>,
    ) -> Result<(Vec<Place>, Option<f64>)> {
        let (mut places, mut learnt) = (self.brightest(sightings), None);
        let any_hint = !sightings.iter().any(|it| it.has_clear_point);
        // Once their width is roughly known, the angles at which the elements hear little are left out.
        for _ in 0..2 {
            let spots = dealer.map("spots", &places, |&at| self.spot(at, widest, any_hint))?;
            places = spots.iter().flatten().map(|it| it.at.into()).collect();
            let mut widths = Vec::from_iter(spots.iter().flatten().filter_map(|it| it.width));
            widths.sort_by(f64::total_cmp);
            // The lower median, since a pair may pass for a point under wider elements.
            let Some(&width) =
                widths.get(widths.len().saturating_sub(1) / 2).filter(|it| **it > 0.0)
            else {
                break;
            };
            (self.paths.element_width, learnt) = (width, Some(width));
        }
        Ok((places, learnt))
    }

    /// One for each window, or a bright spot's own sidelobes would take every place.
    fn brightest(&self, sightings: &[Sighting]) -> Vec<Place> {
        let (mut brightest, reach) = (Vec::<View>::new(), reach(self.paths.space));
        let spots = strongest_first(sightings.iter().flat_map(|it| &it.brightest));
        for spot in spots.iter().filter(|it| it.strength > RANGE_IN_WINDOW * spots[0].strength) {
            let is_apart = |old: &View| old.cells(spot.place()).component_div(&reach).norm() > 1.0;
            if brightest.len() < TRIED && brightest.iter().all(is_apart) {
                brightest.extend(self.view(spot.place()));
            }
        }
        brightest.into_iter().map(|view| view.at).collect()
    }

    fn spot(&self, near: Place, widest: Option<f64>, any_hint: bool) -> Option<Spot> {
        let Self { paths, record, .. } = self;
        // The peak of the envelope, and whether it is a spot.
        let look = |at: Place, width: f64| {
            let window =
                Window::new(paths, record, View::of_width(paths, record, at, width)?, ROUGH);
            let fitter = Fitter::new(&window, paths.space.axes());
            let (cells, _) =
                fitter.peak(&fitter.data, &vec![1.0; fitter.data.len()], |at| at.norm() < 1.5)?;
            Some((window.view.place(cells), window.shows_a_spot(&fitter.data)))
        };
        let (mut at, mut is_spot) = look(near, paths.element_width)?;
        let width =
            widest.and_then(|widest| Echo::new(self, &self.view(at)?).width(widest, any_hint));
        // Wide elements make a wide spot.
        if let Some(width) = width.filter(|&it| it > 0.0) {
            (at, is_spot) = look(at, width)?;
        }
        is_spot.then(|| Spot { at: at.into(), width })
    }
}

impl<'a> Echo<'a> {
    fn new(scene @ Scene { record, .. }: &'a Scene, view: &'a View) -> Self {
        let reach = GATE * record.pulse.reach as f64;
        let step = 0.5 / (reach * record.time.interval);
        let all = (1..=(record.band.cutoff() / step) as usize).map(|bin| bin as f64 * step);
        let frequencies = Vec::from_iter(all.filter(|&it| record.band.gain(it) > 0.0));
        let spectrum = |trace: usize| {
            let [out, back] = record.traces[trace].stations.map(|station| view.legs[station].time);
            let middle = record.sample(out + back);
            let first = (middle - reach).ceil() as usize;
            let samples =
                zip(first..=(middle + reach) as usize, record.trace(trace).iter().skip(first));
            let gated = Vec::from_iter(samples.map(|(sample, value)| {
                Complex64::new(value.re.into(), value.im.into())
                    * ramp((sample as f64 - middle).abs(), reach, 0.6 * reach)
            }));
            let bin = |frequency: &f64| {
                let angle = -TAU * frequency * record.time.interval;
                let turn = Complex64::cis(angle);
                gated.iter().rfold(Complex64::ZERO, |sum, value| sum * turn + value)
                    * Complex64::cis(angle * (first as f64 - middle))
            };
            frequencies.iter().map(bin).collect()
        };
        let spectra = view.looks.iter().map(|look| spectrum(look.trace)).collect();
        Self { scene, view, frequencies, spectra }
    }

    /// `None` if the echo cannot tell. With `any_hint`, one that leaves most of the gate is heard too.
    fn width(&self, widest: f64, any_hint: bool) -> Option<f64> {
        let sides = self.sides();
        let is_as_one = sides.iter().all(|&side| side == 0);
        // Without sides, a close pair would pass for a point under elements that are narrower than this.
        let narrowest = if is_as_one { self.scene.paths.wavelength } else { 0.0 };
        let widths = (1..=WIDTHS).map(|step| widest * step as f64 / WIDTHS as f64);
        let tried =
            widths.filter(|&it| it >= narrowest).map(|width| (self.left(width, &sides), width));
        let ((least, width), none) =
            (tried.min_by(|a, b| a.0.total_cmp(&b.0))?, self.left(0.0, &sides));
        let is_clear = least < MOST_LEFT && BETTER * least < none;
        if is_clear || (is_as_one && any_hint && 1.0 - least > BETTER * (1.0 - none)) {
            return Some(width);
        }
        (is_as_one && none < MOST_LEFT).then_some(0.0)
    }

    /// The share of the energy that is left by a free pulse for each side.
    fn left(&self, width: f64, sides: &[usize]) -> f64 {
        let Scene { paths, record, .. } = self.scene;
        let (legs, mut explained) = (paths.legs_of_width(self.view.at, width), 0.0);
        let count = sides.iter().max().map_or(1, |last| last + 1);
        for (bin, &frequency) in self.frequencies.iter().enumerate() {
            let responses: Vec<_> = legs.iter().map(|leg| leg.response(frequency)).collect();
            let mut sums = vec![(Complex64::ZERO, f64::MIN_POSITIVE); count];
            for ((look, bins), &side) in zip(zip(&self.view.looks, &self.spectra), sides) {
                let [out, back] = record.traces[look.trace].stations;
                let response = responses[out] * responses[back];
                sums[side].0 += response.conj() * bins[bin];
                sums[side].1 += response.norm_sqr();
            }
            explained +=
                sums.iter().map(|(overlap, energy)| overlap.norm_sqr() / energy).sum::<f64>();
        }
        1.0 - explained / self.spectra.iter().flatten().map(Complex64::norm_sqr).sum::<f64>()
    }

    /// For each look, a number for the side of the target that it sees. A pair sends back a narrower
    /// beam than a point does, and so would pass for wider elements, but it is the same to all of one
    /// side. Where a side has only one offset, which tells nothing, all are counted as one.
    fn sides(&self) -> Vec<usize> {
        let (View { looks, legs, to_metres, .. }, record) = (self.view, &self.scene.record);
        let across =
            |slowness: Place| to_metres.tr_mul(&slowness).xy() * TAU * record.pulse.frequency;
        let (mut numbers, mut sides, mut opening) = (HashMap::new(), Vec::new(), 0.0);
        for look in looks {
            let [out, back] = record.traces[look.trace].stations.map(|it| legs[it].slowness);
            let (side, next) =
                (across(out + back).map(|it| (it / SIDE).round() as i32), numbers.len());
            sides.push(*numbers.entry([side.x, side.y]).or_insert(next));
            opening += look.share * across(out - back).norm_squared();
        }
        if opening > 0.3 && sides.len() > 4 * numbers.len() { sides } else { vec![0; sides.len()] }
    }
}
