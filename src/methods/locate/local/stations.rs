//! Each station's own delay and gain, from how some echoes differ from their model.
//!
//! A trace's echoes are taken to be the model's times `g_class g_source g_receiver`. The complex
//! factors are fitted in turn, and a trace counts less the worse it fits, as one with another echo does.

use std::f64::consts::TAU;
use std::iter::zip;

use num_complex::Complex64;

use super::{Scene, Target};
use crate::signal::quantile;

const SWEEPS: usize = 12;
/// The factors must explain this share of the readings.
const COHERENT: f64 = 0.5;

/// A station whose phase is off by more than this is wired the wrong way round.
const REVERSED: f64 = 0.375 * TAU;

/// A station's delay and gain as a source, and as a receiver.
pub type Faults = [f64; 4];

/// What one trace holds of a modelled echo.
pub struct Reading {
    /// A class of traces that share one unknown factor, and the source's and the receiver's station.
    pub factors: [usize; 3],
    /// Of the model.
    pub energy: f64,
    /// Of the model's conjugate and the trace.
    pub product: Complex64,
}

impl Scene {
    /// The record holds what the `targets` leave.
    pub fn faults_from_targets(&self, targets: &[Target]) -> Option<Vec<Faults>> {
        let (record, frequency) = (&self.record, self.record.pulse.frequency);
        let blank = |[out, back]: [usize; 2]| Reading {
            factors: [0, out, back],
            energy: 0.0,
            product: Complex64::ZERO,
        };
        let mut readings = Vec::from_iter(record.traces.iter().map(|it| blank(it.stations)));
        for target in targets {
            let legs = self.paths.legs(target.place());
            let responses: Vec<_> = legs.iter().map(|leg| leg.response(frequency)).collect();
            for (trace, reading) in readings.iter_mut().enumerate() {
                let [_, out, back] = reading.factors;
                if let Some(left) = record.value(trace, legs[out].time + legs[back].time) {
                    let model = target.strength * responses[out] * responses[back];
                    reading.energy += model.norm_sqr();
                    reading.product += model.conj() * (model + left);
                }
            }
        }
        readings.retain(|reading| reading.energy > 0.0);
        self.faults(&readings)
    }

    /// For each station. The mean delay is zero, and the geometric mean of the gains is one.
    pub fn faults(&self, readings: &[Reading]) -> Option<Vec<Faults>> {
        let count =
            readings.iter().map(|it| it.factors[0] + 1).max()?.max(self.paths.stations.len());
        let mut factors = [(); 3].map(|_| vec![Complex64::ONE; count]);
        let mut is_seen = [(); 3].map(|_| vec![false; count]);
        let model = |factors: &[Vec<Complex64>; 3], reading: &Reading| -> Complex64 {
            zip(factors, reading.factors).map(|(factors, number)| factors[number]).product()
        };
        let misfit = |model: Complex64, reading: &Reading| {
            (reading.product - reading.energy * model).norm_sqr() / reading.energy
        };
        for kind in (0..3 * SWEEPS).map(|sweep| sweep % 3) {
            let misfits = readings.iter().map(|it| misfit(model(&factors, it), it));
            let usual = 4.0 * quantile(misfits.clone(), 0.5)? + f64::MIN_POSITIVE;
            let mut normal = vec![(0.0, Complex64::ZERO); count];
            for (reading, misfit) in zip(readings, misfits) {
                let (weight, model) = (usual / (usual + misfit), model(&factors, reading));
                let (energy, product) = &mut normal[reading.factors[kind]];
                *energy += weight * reading.energy * model.norm_sqr();
                *product += weight * reading.product * model.conj();
            }
            for (number, (energy, product)) in normal.into_iter().enumerate() {
                if energy > 0.0 && product.norm_sqr() > 0.0 {
                    factors[kind][number] *= product / energy;
                    is_seen[kind][number] = true;
                }
            }
        }
        let shares = readings.iter().map(|it| {
            misfit(model(&factors, it), it) / misfit(Complex64::ZERO, it).max(f64::MIN_POSITIVE)
        });
        if quantile(shares, 0.5)? > 1.0 - COHERENT {
            return None;
        }

        let [sources, receivers] = [1, 2].map(|kind| {
            let seen = || zip(&factors[kind], &is_seen[kind]).map(|(it, is)| is.then_some(it));
            // Phases are counted from the mean factor's, so that none wraps round.
            let turn = Complex64::cis(-seen().flatten().sum::<Complex64>().arg());
            let sign = |factor: &Complex64| {
                if (factor * turn).arg().abs() > REVERSED { -1.0 } else { 1.0 }
            };
            let logs =
                || seen().map(|factor| factor.map(|it| ((it * turn * sign(it)).ln(), sign(it))));
            let mean = logs().flatten().map(|it| it.0).sum::<Complex64>()
                / logs().flatten().count() as f64;
            let own = logs()
                .map(|it| it.map_or((Complex64::ZERO, 1.0), |(log, sign)| (log - mean, sign)));
            let angular = TAU * self.record.pulse.frequency;
            Vec::from_iter(own.map(|(log, sign)| [0.0 - log.im / angular, sign * log.re.exp()]))
        });
        let all = zip(sources, receivers).map(|([a, b], [c, d])| [a, b, c, d]);
        Some(all.take(self.paths.stations.len()).collect())
    }
}
