//! How modelled traces `u` are compared with recorded ones `d`, within one band:
//!
//! ```text
//! misfit = sum over receivers and frequencies of | b (q FFT(w u) - FFT(d)) |^2
//! ```
//!
//! `w` weighs each sample as the recorded one was weighed, `b` is the band's filter, and `q` corrects
//! the wavelet. If `q` is estimated, it is the one that makes this shot's misfit least, so the
//! gradient needs no term for it.
//!
//! Weighing and filtering do not commute. So `u` must hold the pulse's whole band, as `d` did when it
//! was muted and cut, however low the band that is compared. Nor may `q` shift `u` far, so the pulse
//! is first modelled at the delay that [`Comparison::cross_correlation`] shows.

use std::f64::consts::TAU;
use std::ops::RangeInclusive;

use chacha20::ChaCha8Rng;
use chacha20::rand_core::{Rng, SeedableRng};
use ndarray::{Array1, Axis, Zip};
use num_complex::Complex64;

use crate::experiment::{Gather, Space, TimeAxis};
use crate::signal::matrix::Matrix;
use crate::signal::{Band, BandTransform, LowPass, Resampler, Synthesiser, Wavelet, ramp};

/// The share of the band that each of the filter's skirts takes. Nothing outside the band passes.
const SKIRT: f64 = 0.2;

/// The record's ends are tapered over so many of the shortest periods, but no more than this share.
const END_PERIODS: f64 = 2.0;
const END_SHARE: f64 = 0.1;

/// Whitening raises no frequency by more than one over this, since noise comes up with it.
const WEAKEST: f64 = 0.1;

#[derive(Clone, Copy)]
pub struct Terms {
    pub band: Band,
    /// Of the modelled traces. It passes the band, and as much of the pulse as can be modelled.
    pub low_pass: LowPass,
    /// Whether the weights have edges, which a coarser axis would alias.
    pub is_muted: bool,
    pub estimates_source: bool,
}

pub struct Comparison {
    /// The axis of the modelled traces: the record's, or a coarser one.
    pub time: TimeAxis,
    pub low_pass: LowPass,
    from_record: Resampler,
    /// The taper, on the record's axis and on this one.
    ends: [Array1<f32>; 2],
    pub transform: BandTransform,
    pub filter: Array1<f64>,
    /// The part of `filter` that is not the band's.
    pub whitening: Array1<f64>,
    pub estimates_source: bool,
}

/// One shot's recorded traces and the weights `w`, on the comparison's axis.
pub struct Target {
    pub traces: Gather,
    pub weights: Gather,
}

/// `b q` at each frequency.
pub struct Source(pub Array1<Complex64>);

impl Comparison {
    pub fn new(record: TimeAxis, terms: Terms) -> Self {
        let Terms { band, low_pass, is_muted, estimates_source } = terms;
        let length = record.end() - record.start;
        let interval = record.interval.max(if is_muted { 0.0 } else { 0.48 / low_pass.limit() });
        let time =
            TimeAxis { interval, samples: (length / interval + 1e-9) as usize + 1, ..record };
        let output = Synthesiser::new(time, length + 4.0 * low_pass.lead(), low_pass.limit());
        let taper = (END_PERIODS / band.high).min(END_SHARE * length);
        let end = |at: f64| ramp((at - record.start).min(record.end() - at), 0.0, taper) as f32;
        let transform = BandTransform::new(interval, 3 * time.samples / 2, band);
        let skirt = SKIRT * (band.high - band.low);
        let filter = |f: f64| {
            ramp(f, band.low, band.low + skirt.min(band.low))
                * ramp(f, band.high, band.high - skirt)
        };
        Self {
            time,
            low_pass,
            from_record: Resampler::new(record, output, |f| (f, low_pass.gain(f).into())),
            ends: [record, time]
                .map(|axis| (0..axis.samples).map(|at| end(axis.time(at))).collect()),
            filter: transform.frequencies().into_iter().map(filter).collect(),
            whitening: Array1::ones(transform.frequencies().len()),
            transform,
            estimates_source,
        }
    }

    /// Makes `b` level the Hessian's spectrum, so that all wavenumbers converge together. Under a wide
    /// array, that spectrum is the wavelet's power times the frequency in 2D, or its square in 3D.
    pub fn whitened(self, wavelet: &Wavelet, space: Space) -> Self {
        let (middle, frequencies) = (wavelet.peak_frequency(), self.transform.frequencies());
        let power = 0.5 * (space.dimensions() - 1) as f64;
        let strength = |&f: &f64| {
            wavelet.spectrum(f).norm() / wavelet.spectrum(middle).norm() * (f / middle).powf(power)
        };
        let whitening: Array1<f64> =
            frequencies.iter().map(|f| strength(f).hypot(WEAKEST).recip()).collect();
        Self { filter: self.filter * &whitening, whitening, ..self }
    }

    /// `weights` are those that the recorded traces already bear. A blank trace is left out.
    pub fn target(&self, recorded: &Gather, mut weights: Gather) -> Target {
        let mut traces = Gather::zeros(weights.dim());
        let rows = recorded.rows().into_iter().zip(traces.rows_mut()).zip(weights.rows_mut());
        for ((recorded, mut trace), mut weights) in rows {
            if recorded.iter().all(|&value| value == 0.0) {
                weights.fill(0.0);
            }
            if weights.iter().any(|&weight| weight != 0.0) {
                let trace = trace.as_slice_mut().expect("made in standard order");
                self.from_record.apply(&(&recorded * &self.ends[0]).to_vec(), 1.0, trace);
            }
        }
        Target { traces, weights: weights * &self.ends[1] }
    }

    pub fn given_source(&self) -> Source {
        Source(self.filter.mapv(Complex64::from))
    }

    /// The source that fits `modelled` best, or the given one.
    pub fn source(&self, target: &Target, modelled: &Gather) -> Source {
        if !self.estimates_source {
            return self.given_source();
        }
        self.fitted_source(&self.weighed(target, modelled), &self.recorded(target))
    }

    /// The same, from their spectra.
    pub fn fitted_source(&self, modelled: &Matrix, recorded: &Matrix) -> Source {
        if !self.estimates_source {
            return self.given_source();
        }
        Source(Zip::from(modelled.columns()).and(recorded.columns()).map_collect(|u, d| {
            let power: f64 = u.iter().map(Complex64::norm_sqr).sum();
            u.iter().zip(d).map(|(u, d)| u.conj() * d).sum::<Complex64>()
                / power.max(f64::MIN_POSITIVE)
        }))
    }

    /// The envelope of the two sets' cross-correlation, over its peak, at each of [`Self::lags`], and
    /// the correlation coefficient at that peak. It is empty if they have nothing in common.
    pub fn cross_correlation(&self, target: &Target, modelled: &Gather) -> (Vec<f32>, f64) {
        let conjugate = self.weighed(target, modelled).mapv(|u| u.conj()) * &self.filter;
        let recorded = self.recorded(target);
        let most = energy(&conjugate).sqrt() * energy(&recorded).sqrt();
        let cross = (conjugate * recorded).sum_axis(Axis(0));
        let [real, turned] =
            [Complex64::ONE, Complex64::I].map(|turn| self.transform.trace((&cross * turn).view()));
        let at = |lag: isize| lag.rem_euclid(real.len() as isize) as usize;
        let envelope = Vec::from_iter(self.lags().map(|lag| real[at(lag)].hypot(turned[at(lag)])));
        let peak = envelope.iter().copied().fold(0.0, f64::max);
        let shares = Vec::from_iter(envelope.iter().map(|value| (value / peak) as f32));
        if !shares.iter().all(|share| share.is_finite()) {
            return (Vec::new(), 0.0);
        }
        // The inverse transform counts each bin twice, over its length.
        (shares, 0.5 * peak * real.len() as f64 / most)
    }

    /// The samples by which the recorded traces may follow the modelled ones.
    pub fn lags(&self) -> RangeInclusive<isize> {
        let most = self.time.samples as isize / 4;
        -most..=most
    }

    /// The misfit, and its derivative with respect to each modelled sample.
    pub fn residual(&self, target: &Target, source: &Source, modelled: &Gather) -> (f64, Gather) {
        let residual = self.weighed(target, modelled) * &source.0 - self.recorded(target);
        (energy(&residual), self.transposed(target, source, residual))
    }

    /// How that derivative changes when the modelled traces do.
    pub fn hessian_times(&self, target: &Target, source: &Source, change: &Gather) -> Gather {
        self.transposed(target, source, self.weighed(target, change) * &source.0)
    }

    /// The derivative for a white residual. Migrated and squared, it estimates twice the diagonal
    /// of the Hessian. Each trace takes the draw that has its number in `ordinals`.
    pub fn probe(&self, target: &Target, seed: u64, ordinals: &[usize]) -> Gather {
        let mut stream = ChaCha8Rng::seed_from_u64(seed);
        let mut sign = || if stream.next_u32() & 1 == 0 { 1.0 } else { -1.0 };
        let shape = (target.traces.nrows(), self.filter.len());
        let white = Matrix::from_shape_simple_fn(shape, || Complex64::new(sign(), sign()));
        self.transposed(target, &self.given_source(), white.select(Axis(0), ordinals))
    }

    /// `wavelet` as `source` corrects and filters it, with its middle a quarter of the way along.
    /// Returns its axis too.
    pub fn corrected(&self, source: &Source, wavelet: &Wavelet) -> (TimeAxis, Vec<f64>) {
        let middle = wavelet.centre();
        let time =
            TimeAxis { start: middle - 0.25 * (self.time.end() - self.time.start), ..self.time };
        let spectrum = Zip::from(&(&source.0 / &self.whitening))
            .and(&self.transform.frequencies())
            .map_collect(|q, &f| {
                q * wavelet.spectrum(f) * Complex64::cis(TAU * f * time.start) / time.interval
            });
        (time, self.transform.trace(spectrum.view())[..time.samples].to_vec())
    }

    pub fn recorded(&self, target: &Target) -> Matrix {
        self.transform.spectra(target.traces.view()) * &self.filter
    }

    pub fn weighed(&self, target: &Target, modelled: &Gather) -> Matrix {
        self.transform.spectra((modelled * &target.weights).view())
    }

    /// Twice the transpose of the map from modelled traces to the residual.
    pub fn transposed(&self, target: &Target, source: &Source, residual: Matrix) -> Gather {
        let spectra = residual * source.0.mapv(|q| q.conj());
        let mut traces = target.weights.clone();
        for (mut trace, spectrum) in traces.axis_iter_mut(Axis(0)).zip(spectra.rows()) {
            let padded = self.transform.trace(spectrum);
            for (weight, value) in trace.iter_mut().zip(&padded) {
                *weight = (f64::from(*weight) * value * padded.len() as f64) as f32;
            }
        }
        traces
    }
}

pub fn energy(spectra: &Matrix) -> f64 {
    spectra.iter().map(Complex64::norm_sqr).sum()
}
