//! The survey's traces as analytic signals, filtered so that a point's echo is a brief, even pulse.
//!
//! With `S` the spectrum of such an echo, the filter is `f conj(S) / (|S|^2 + max |S|^2 / 4)` within
//! the band. The factor `f` evens out the image's spectrum, in which low frequencies crowd together.
//!
//! Under a causal Q, `S` is a typical echo's. An inverse-Q filter makes earlier and later ones like it.

use std::f64::consts::{LN_2, PI, TAU};
use std::iter::zip;

use ndarray::{Array1, Array2};
use num_complex::{Complex32, Complex64};
use rayon::prelude::*;
use rustfft::FftPlanner;

use super::paths::{Leg, Paths, in_order};
use super::pulse::{Pulse, interpolation_loss};
use crate::error::Result;
use crate::experiment::{Gather, Point, Space, Spread, Survey, TimeAxis};
use crate::imaging::points::echoes::Layout;
use crate::signal::{
    Band, BandTransform, Wavelet, live_samples, quantile, ramp, single, taper_along_array,
};

/// Samples in the band's shortest period. They are read by linear interpolation.
const SAMPLES_A_PERIOD: f64 = 5.0;
/// The share of each array that is tapered, so that a reflector does not seem to end where it does.
const TAPER: f64 = 0.3;

/// The inverse-Q filter gives way where an echo has lost all but this share of a typical one.
const FAINTEST: f64 = 0.1;

pub struct Record {
    /// Of the travel time.
    pub time: TimeAxis,
    /// Indexed `[trace, sample]`. They hold what the targets found so far leave.
    values: Vec<Complex32>,
    pub traces: Vec<Trace>,
    /// The traces, by the places of their stations.
    pub order: Vec<usize>,
    pub pulse: Pulse,
    pub band: Band,
    /// The strength of a target whose echo is the pulse times the amplitudes of its two legs.
    pub unit: f64,
}

pub struct Trace {
    /// Of its source and its receiver.
    pub stations: [usize; 2],
    pub taper: f64,
    /// The travel times between which it is neither muted nor blank.
    pub live: [f64; 2],
}

impl Record {
    pub fn bytes(survey: &Survey, band: Band) -> u64 {
        let traces: usize = survey.shots.iter().map(|shot| shot.receivers.len()).sum();
        let seconds = survey.time.samples as f64 * survey.time.interval;
        traces as u64 * (64 + (9.0 * SAMPLES_A_PERIOD * band.high * seconds) as u64)
    }

    /// `largest` is the survey's largest amplitude, which is above zero.
    pub fn new(
        (survey, layout): (&Survey, &Layout),
        (wavelet, band): (&Wavelet, Band),
        paths: &Paths,
        largest: f64,
        gather: impl Fn(usize) -> Result<Gather>,
    ) -> Result<Self> {
        let (raw, support) = (survey.time, wavelet.support());
        let padding = (support.end - support.start + 2.0 * band.ringing()) / raw.interval;
        let skirts = Band { low: 0.5 * band.low, high: band.cutoff() };
        let transform = BandTransform::new(raw.interval, raw.samples + padding as usize, skirts);
        let frequencies = transform.frequencies();
        let step = frequencies[1] - frequencies[0];
        let length = smooth_length(SAMPLES_A_PERIOD * band.high / step);
        let interval = 1.0 / (length as f64 * step);
        let samples = (((raw.end() - raw.start) / interval) as usize + 2).min(length);
        let time = TimeAxis { start: raw.start - wavelet.centre(), interval, samples };

        let echo: Vec<Complex64> = frequencies.iter().map(|&f| born(paths, wavelet, f)).collect();
        let peak = echo.iter().map(|value| value.norm()).fold(0.0, f64::max);
        let filter = |(&f, echo): (&f64, &Complex64)| {
            let echo = echo / peak;
            f * band.gain(f) * echo.conj() / (echo.norm_sqr() + 0.25)
        };
        let filter: Vec<Complex64> = zip(&frequencies, &echo).map(filter).collect();
        let spectrum: Vec<Complex64> = zip(&filter, &echo).map(|(a, b)| a * b / peak).collect();
        let total: f64 = spectrum.iter().map(|value| value.re).sum();
        let gain = |(&f, filter): (&f64, &Complex64)| {
            let shift = Complex64::cis(-TAU * f * wavelet.centre());
            filter * shift / (total * largest * interpolation_loss(f, interval))
        };
        let gains: Vec<Complex64> = zip(&frequencies, &filter).map(gain).collect();

        let inverse = FftPlanner::new().plan_fft_inverse(length);
        let restoring = paths.attenuation.map(|(law, typical)| {
            Array2::from_shape_fn((samples, frequencies.len()), |(sample, bin)| {
                let (f, left) =
                    (frequencies[bin], law.filter(frequencies[bin], time.time(sample) - typical));
                let undone =
                    left.conj() * (1.0 + FAINTEST.powi(2)) / (left.norm_sqr() + FAINTEST.powi(2));
                single(undone * Complex64::cis(TAU * f * sample as f64 * interval))
            })
        });
        let first_bin = (frequencies[0] / step).round() as usize;
        let mut values = vec![Complex32::ZERO; layout.pairs.len() * samples];
        let (mut traces, sources) = (Vec::new(), Spread::of_sources(survey));
        let of_sources = tapers(&sources.stations);
        for (number, shot) in survey.shots.iter().enumerate() {
            let gather = gather(number)?;
            let spectra = transform.spectra(gather.view());
            let own = &mut values[traces.len() * samples..][..gather.nrows() * samples];
            own.par_chunks_mut(samples).enumerate().for_each(|(receiver, trace)| {
                let filtered = zip(spectra.row(receiver), &gains).map(|(a, b)| single(a * b));
                if let Some(restoring) = &restoring {
                    let restored = restoring.dot(&Array1::from_iter(filtered));
                    return zip(trace, restored).for_each(|(slot, value)| *slot = value);
                }
                let mut whole = vec![Complex32::ZERO; length];
                zip(&mut whole[first_bin..], filtered).for_each(|(slot, value)| *slot = value);
                inverse.process(&mut whole);
                trace.copy_from_slice(&whole[..samples]);
            });
            let of_source = of_sources[sources.numbers(&[shot.source])[0]];
            for (row, taper) in zip(gather.rows(), tapers(&shot.receivers)) {
                let ends = live_samples(row);
                let live = ends.unwrap_or([0; 2]).map(|end| raw.time(end) - wavelet.centre());
                let taper = if ends.is_some() { taper * of_source } else { 0.0 };
                traces.push(Trace { stations: layout.pairs[traces.len()], taper, live });
            }
        }
        let pulse = Pulse::new(zip(frequencies, spectrum).collect(), interval, None);
        let mut order = Vec::from_iter(0..traces.len());
        order.sort_by(|&one, &other| {
            let compare = |end: usize| {
                let [one, other] = [one, other].map(|it| &paths.stations[layout.pairs[it][end]]);
                in_order(one, other)
            };
            compare(0).then(compare(1))
        });
        Ok(Self { time, values, traces, order, pulse, band, unit: largest * raw.interval / peak })
    }

    /// Frees the samples, which must not be read again.
    pub fn release(&mut self) {
        self.values = Vec::new();
    }

    pub fn trace(&self, trace: usize) -> &[Complex32] {
        &self.values[trace * self.time.samples..][..self.time.samples]
    }

    /// A trace at one travel time, unless that is within a period of its ends.
    pub fn value(&self, trace: usize, time: f64) -> Option<Complex64> {
        let (at, frequency) = (self.sample(time), self.pulse.frequency);
        let beside = self.trace(trace).get(at as usize..at as usize + 2)?;
        // The carrier is taken off, so that it is the envelope that is interpolated.
        let part = |(value, away): (&Complex32, f64)| {
            let angle = TAU * frequency * self.time.interval * away;
            Complex64::new(value.re.into(), value.im.into())
                * Complex64::from_polar(1.0 - away.abs(), angle)
        };
        let value: Complex64 = zip(beside, [at.fract(), at.fract() - 1.0]).map(part).sum();
        (self.traces[trace].spare(time) * frequency > 1.0)
            .then(|| value * interpolation_loss(frequency, self.time.interval))
    }

    /// Where a travel time falls among the samples.
    pub fn sample(&self, time: f64) -> f64 {
        (time - self.time.start) / self.time.interval
    }

    /// Adds the echoes of targets, each given by its legs and its strength.
    pub fn add(&mut self, targets: &[(Vec<Leg>, f64)]) {
        let (time, pulse) = (self.time, &self.pulse);
        self.values.par_chunks_mut(time.samples).zip(&self.traces).for_each(|(values, trace)| {
            for (legs, strength) in targets.iter().filter(|_| trace.taper > 0.0) {
                let [out, back] = trace.stations.map(|station| &legs[station]);
                let recorded = trace.holds(out.time + back.time, pulse.frequency);
                pulse.add(values, time, [out, back], strength * recorded);
            }
        });
    }

    /// The energy of the traces, and the part of it that is surely more than steady noise.
    pub fn energy(&self) -> [f64; 2] {
        let live = (0..self.traces.len()).filter(|&trace| self.traces[trace].taper > 0.0);
        let powers = live.flat_map(|trace| self.trace(trace)).map(|value| value.norm_sqr());
        let (count, total) = powers
            .clone()
            .fold((0, 0.0), |(count, sum), power| (count + 1, sum + f64::from(power)));
        let median = quantile(powers.step_by((count >> 20) | 1), 0.5).unwrap_or(0.0);
        let independent = count as f64 * self.time.interval * 4.0 * self.pulse.spread;
        // Filtering dims the noise near each end of a trace, hence the last margin.
        let margin = 8.0 / independent.sqrt() + 0.05;
        [total, total * (1.0 - margin) - f64::from(median) / LN_2 * count as f64]
    }
}

impl Trace {
    /// How much of an echo at this travel time it holds.
    pub fn holds(&self, time: f64, frequency: f64) -> f64 {
        ramp(self.spare(time) * frequency, -0.5, 0.5)
    }

    /// The seconds from this travel time to the nearer end of what is live.
    pub fn spare(&self, time: f64) -> f64 {
        (time - self.live[0]).min(self.live[1] - time)
    }
}

/// The spectrum of the echo of a unit strength, a wavelength from both stations, less its delay.
fn born(paths: &Paths, wavelet: &Wavelet, frequency: f64) -> Complex64 {
    let (angular, distance) = (TAU * frequency, paths.wavelength);
    let lost = paths.attenuation.map(|(law, typical)| law.filter(frequency, typical));
    wavelet.spectrum(frequency)
        * lost.unwrap_or(Complex64::ONE)
        * match paths.space {
            Space::Plane => {
                Complex64::I * angular * paths.arrivals.velocity / (8.0 * PI * distance)
            }
            Space::Volume => (-(angular / (4.0 * PI * distance)).powi(2)).into(),
        }
}

fn tapers(stations: &[Point]) -> Vec<f64> {
    let mut ones = Gather::ones((stations.len(), 1));
    taper_along_array(&mut ones, stations, TAPER);
    ones.into_iter().map(f64::from).collect()
}

/// The next length that is a power of two times a number up to 16.
fn smooth_length(least: f64) -> usize {
    let least = least.ceil() as usize;
    least.next_multiple_of((least.next_power_of_two() / 16).max(1))
}
