//! Each station's own delay and gain, from how the targets' echoes differ from their model.
//!
//! A trace's echoes are taken to be the model's times `g_source g_receiver`. The complex factors are
//! fitted in turn, and a trace counts less the worse it fits, as one that holds a reflection does.

use std::f64::consts::TAU;
use std::iter::zip;

use num_complex::Complex64;

use super::{Scene, Target};
use crate::signal::quantile;

const SWEEPS: usize = 12;

impl Scene {
    /// For each station: its delay and gain as a source, and as a receiver. The record holds what the
    /// `targets` leave. The mean delay is zero, and the geometric mean of the gains is one.
    pub fn station_faults(&self, targets: &[Target]) -> Vec<[f64; 4]> {
        let (record, frequency) = (&self.record, self.record.pulse.frequency);
        // For each trace, the model's energy and its product with the data.
        let mut sums = vec![(0.0, Complex64::ZERO); record.traces.len()];
        for target in targets {
            let legs = self.paths.legs(target.place());
            let responses: Vec<_> = legs.iter().map(|leg| leg.response(frequency)).collect();
            for (number, (trace, (energy, product))) in zip(&record.traces, &mut sums).enumerate() {
                let [out, back] = trace.stations;
                let time = legs[out].time + legs[back].time;
                let (at, model) =
                    (record.sample(time), target.strength * responses[out] * responses[back]);
                let beside = record.trace(number).get(at as usize..at as usize + 2);
                if let Some([before, after]) =
                    beside.filter(|_| trace.spare(time) * frequency > 1.0)
                {
                    let left = before + (after - before) * at.fract() as f32;
                    *energy += model.norm_sqr();
                    *product +=
                        model.conj() * (model + Complex64::new(left.re.into(), left.im.into()));
                }
            }
        }
        let seen = || zip(&record.traces, &sums).filter(|(_, (energy, _))| *energy > 0.0);

        let mut factors = [(); 2].map(|_| vec![Complex64::ONE; self.paths.stations.len()]);
        let mut is_seen = [(); 2].map(|_| vec![false; self.paths.stations.len()]);
        for end in (0..2 * SWEEPS).map(|sweep| sweep % 2) {
            let misfit = |[out, back]: [usize; 2], &(energy, product): &(f64, Complex64)| {
                (product - energy * factors[0][out] * factors[1][back]).norm_sqr() / energy
            };
            let usual = quantile(seen().map(|(trace, sums)| misfit(trace.stations, sums)), 0.5);
            let usual = 4.0 * usual.unwrap_or(0.0) + f64::MIN_POSITIVE;
            let mut normal = vec![(0.0, Complex64::ZERO); self.paths.stations.len()];
            for (trace, sums) in seen() {
                let weight = usual / (usual + misfit(trace.stations, sums));
                let (other, own) =
                    (factors[1 - end][trace.stations[1 - end]], &mut normal[trace.stations[end]]);
                own.0 += weight * sums.0 * other.norm_sqr();
                own.1 += weight * sums.1 * other.conj();
            }
            for (station, (energy, product)) in
                normal.into_iter().enumerate().filter(|(_, it)| it.0 > 0.0)
            {
                (factors[end][station], is_seen[end][station]) = (product / energy, true);
            }
        }
        let [sources, receivers] = [0, 1].map(|end| {
            let logs =
                || zip(&factors[end], &is_seen[end]).map(|(it, is_seen)| is_seen.then(|| it.ln()));
            let mean = logs().flatten().sum::<Complex64>() / logs().flatten().count() as f64;
            let own = logs().map(|log| log.map_or(Complex64::ZERO, |log| log - mean));
            Vec::from_iter(own.map(|log| [0.0 - log.im / (TAU * frequency), log.re.exp()]))
        });
        zip(sources, receivers).map(|([a, b], [c, d])| [a, b, c, d]).collect()
    }
}
