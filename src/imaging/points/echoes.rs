//! The traces within a band, one frequency at a time. White noise is independent from bin to bin.

use std::f64::consts::{LN_2, TAU};
use std::iter::zip;
use std::ops::Range;
use std::sync::Arc;

use ndarray::{Array2, Axis};
use num_complex::Complex64;
use realfft::RealFftPlanner;
use rustfft::FftPlanner;

use crate::error::Result;
use crate::experiment::{Gather, Point, Spread, Survey, TimeAxis};
use crate::signal::{Band, Wavelet};

/// A frequency at which the wavelet is under this share of its peak is left out.
const EMITTED: f64 = 0.01;

/// The frequencies and the stations of a survey's traces.
pub struct Layout {
    pub time: TimeAxis,
    pub frequencies: Vec<f64>,
    bins: Vec<usize>,
    /// Each place once, be it a source's, a receiver's or both.
    pub stations: Vec<Point>,
    /// For each trace, the stations of its source and its receiver.
    pub pairs: Vec<[usize; 2]>,
    /// The traces of each shot.
    shots: Vec<Range<usize>>,
}

impl Layout {
    pub fn new(survey: &Survey, band: Band, wavelet: &Wavelet) -> Self {
        let places =
            survey.shots.iter().flat_map(|shot| [&shot.source].into_iter().chain(&*shot.receivers));
        let (time, spread) = (survey.time, Spread::of(places.copied()));
        let (mut pairs, mut shots) = (Vec::new(), Vec::new());
        for shot in &survey.shots {
            let source = spread.numbers(&[shot.source])[0];
            shots.push(pairs.len()..pairs.len() + shot.receivers.len());
            let receivers = spread.numbers(&shot.receivers);
            pairs.extend(receivers.into_iter().map(|receiver| [source, receiver]));
        }
        let frequency = |bin: usize| bin as f64 / (time.samples as f64 * time.interval);
        let least = EMITTED * wavelet.spectrum(wavelet.peak_frequency()).norm();
        let is_used =
            |f: f64| (band.low..=band.high).contains(&f) && wavelet.spectrum(f).norm() >= least;
        let bins: Vec<usize> =
            (1..time.samples.div_ceil(2)).filter(|&bin| is_used(frequency(bin))).collect();
        let frequencies = bins.iter().copied().map(frequency).collect();
        Self { time, frequencies, bins, stations: spread.stations, pairs, shots }
    }

    /// The variance of the real or imaginary part of a bin, for white noise of unit variance.
    pub fn white_variance(&self) -> f64 {
        0.5 * self.time.samples as f64 * self.time.interval.powi(2)
    }

    /// What turns a discrete transform into a spectrum on the traces' clock.
    fn factors(&self) -> Vec<Complex64> {
        let TimeAxis { start, interval, .. } = self.time;
        self.frequencies.iter().map(|f| interval * Complex64::cis(-TAU * f * start)).collect()
    }
}

#[derive(Clone)]
pub struct Echoes {
    pub layout: Arc<Layout>,
    /// Indexed `[frequency, trace]`.
    pub values: Array2<Complex64>,
    /// A trace of zeros is dead, and says nothing.
    pub is_live: Vec<bool>,
}

impl Echoes {
    pub fn new(layout: &Arc<Layout>, gather: impl Fn(usize) -> Result<Gather>) -> Result<Self> {
        let (forward, factors) =
            (RealFftPlanner::<f64>::new().plan_fft_forward(layout.time.samples), layout.factors());
        let (mut samples, mut spectrum) = (forward.make_input_vec(), forward.make_output_vec());
        let (mut values, mut is_live) =
            (Array2::zeros((layout.bins.len(), layout.pairs.len())), Vec::new());
        for (shot, traces) in layout.shots.iter().enumerate() {
            for (trace, recorded) in traces.clone().zip(gather(shot)?.rows()) {
                is_live.push(recorded.iter().any(|&value| value != 0.0));
                zip(&mut samples, recorded).for_each(|(sample, &value)| *sample = value.into());
                forward.process(&mut samples, &mut spectrum).expect("the plan's own buffers");
                for (frequency, &bin) in layout.bins.iter().enumerate() {
                    values[[frequency, trace]] = spectrum[bin] * factors[frequency];
                }
            }
        }
        Ok(Self { layout: layout.clone(), values, is_live })
    }

    pub fn bytes(layout: &Layout) -> u64 {
        (size_of::<Complex64>() * layout.pairs.len() * layout.frequencies.len()) as u64
    }

    pub fn plus(&self, times: f64, other: &Self) -> Self {
        let is_live =
            zip(&self.is_live, &other.is_live).map(|(own, other)| *own || *other).collect();
        Self { layout: self.layout.clone(), values: &self.values + &other.values * times, is_live }
    }

    pub fn live_traces(&self) -> usize {
        self.is_live.iter().filter(|&&is_live| is_live).count()
    }

    /// One shot's traces, with each frequency times a gain.
    pub fn gather(&self, shot: usize, gains: &[Complex64]) -> Gather {
        let (layout, length) = (&self.layout, self.layout.time.samples);
        let (inverse, factors) =
            (RealFftPlanner::<f64>::new().plan_fft_inverse(length), layout.factors());
        let (mut spectrum, mut samples) = (inverse.make_input_vec(), inverse.make_output_vec());
        let mut gather = Gather::zeros((layout.shots[shot].len(), length));
        for (trace, mut row) in layout.shots[shot].clone().zip(gather.rows_mut()) {
            spectrum.fill(Complex64::ZERO);
            for (frequency, &bin) in layout.bins.iter().enumerate() {
                spectrum[bin] = self.values[[frequency, trace]] * gains[frequency]
                    / (factors[frequency] * length as f64);
            }
            inverse.process(&mut spectrum, &mut samples).expect("the end bins are zero");
            row.iter_mut().zip(&samples).for_each(|(value, &sample)| *value = sample as f32);
        }
        gather
    }

    /// The part of the energy that is steady noise. Echoes are brief, so they hardly move the median
    /// over time of the squared envelope, which for Gaussian noise is `ln 2` times the mean.
    pub fn noise_energy(&self) -> f64 {
        let length = self.values.nrows();
        let live =
            self.values.axis_iter(Axis(1)).zip(&self.is_live).filter(|(_, is_live)| **is_live);
        let mut envelopes: Vec<Complex64> =
            live.flat_map(|(spectrum, _)| spectrum.into_iter().copied()).collect();
        if envelopes.is_empty() {
            return 0.0;
        }
        FftPlanner::new().plan_fft_inverse(length).process(&mut envelopes);
        let mut powers: Vec<f64> = envelopes.iter().map(Complex64::norm_sqr).collect();
        let count = powers.len();
        *powers.select_nth_unstable_by(count / 2, f64::total_cmp).1 / LN_2 * (count / length) as f64
    }
}
