//! Traces of the direct wave, and of point scatterers in Born's approximation.

use std::f64::consts::TAU;

use num_complex::Complex64;
use rayon::prelude::*;

use super::Exact;
use crate::error::Result;
use crate::experiment::{Gather, Point, Scatterer, Shot, TimeAxis};
use crate::signal::{Synthesiser, single};
use crate::wave::{Demand, Modeller, Team};

/// The wavelet is dropped where its spectrum is below this share of its peak.
const NEGLIGIBLE: f64 = 1e-7;

pub struct Modelling {
    solver: Exact,
    scatterers: Vec<Scatterer>,
    /// Whether the direct wave is included.
    direct: bool,
    samples: usize,
    synthesiser: Synthesiser,
    /// Each frequency above zero, and the wavelet's spectrum there with the synthesiser's factor.
    bins: Vec<(f64, Complex64)>,
    /// No longer path arrives within the record.
    longest_path: f64,
}

impl Modelling {
    /// Models the total field.
    pub fn new(solver: Exact, scatterers: Vec<Scatterer>, record: TimeAxis) -> Self {
        let pulse = solver.wavelet.support();
        let latest = (record.end() - pulse.start).max(0.0);
        // Two legs may each be the longest, and in 2D the pulse has a tail.
        let span =
            2.0 * latest + 4.0 * (pulse.end - pulse.start) + (pulse.start - record.start).max(0.0);
        let synthesiser =
            Synthesiser::new(record, span, solver.wavelet.band_above(NEGLIGIBLE).high);
        let bins = synthesiser
            .bins()
            .skip(1)
            .map(|(f, factor)| (f, factor * solver.wavelet.spectrum(f)))
            .collect();
        Self {
            longest_path: latest * solver.velocity,
            solver,
            scatterers,
            direct: true,
            samples: record.samples,
            synthesiser,
            bins,
        }
    }

    /// Leaves out the direct wave, whose rounding could drown a small scatterer.
    pub fn scattered_only(self) -> Self {
        Self { direct: false, ..self }
    }

    /// The Green's function between two points at each bin. They count as at least `nearest` apart;
    /// a receiver on the source itself, where the field is infinite, hears no direct wave.
    fn path(&self, from: Point, to: Point, nearest: f64) -> Vec<Complex64> {
        let mut sum = vec![Complex64::ZERO; self.bins.len()];
        for (image, sign) in self.solver.images(from) {
            let distance = image.distance(to).max(nearest);
            if distance > 0.0 && distance < self.longest_path {
                sum.iter_mut()
                    .zip(&self.bins)
                    .for_each(|(sum, (f, _))| *sum += sign * self.solver.green(distance, *f));
            }
        }
        sum
    }

    /// What a scatterer emits when the source fires.
    fn excitation(&self, source: Point, scatterer: &Scatterer) -> Vec<Complex64> {
        let volume = scatterer.size.powi(self.solver.space.dimensions() as i32);
        let strength = volume * scatterer.contrast(self.solver.velocity);
        let incident = self.path(source, scatterer.at, 0.5 * scatterer.size);
        incident
            .iter()
            .zip(&self.bins)
            .map(|(green, (f, _))| strength * (TAU * f).powi(2) * green)
            .collect()
    }
}

impl Modeller for Modelling {
    fn record(&mut self, shot: &Shot, team: &dyn Team) -> Result<Gather> {
        let excitations: Vec<_> = self
            .scatterers
            .iter()
            .map(|scatterer| self.excitation(shot.source, scatterer))
            .collect();
        let mut gather = Gather::zeros((shot.receivers.len(), self.samples));
        let traces = gather.as_slice_mut().expect("made in standard order");
        let own = traces
            .par_chunks_mut(self.samples)
            .zip(shot.receivers.par_iter())
            .skip(team.member())
            .step_by(team.members());
        own.for_each(|(trace, &receiver)| {
            let mut field = if self.direct {
                self.path(shot.source, receiver, 0.0)
            } else {
                vec![Complex64::ZERO; self.bins.len()]
            };
            for (scatterer, excitation) in self.scatterers.iter().zip(&excitations) {
                let back = self.path(scatterer.at, receiver, 0.5 * scatterer.size);
                field
                    .iter_mut()
                    .zip(back.iter().zip(excitation))
                    .for_each(|(sum, (back, emitted))| *sum += back * emitted);
            }
            let spectrum =
                field.iter().zip(&self.bins).map(|(field, (_, wavelet))| single(field * wavelet));
            self.synthesiser.fill(std::iter::once(0.0.into()).chain(spectrum), trace);
        });
        team.share(traces);
        Ok(gather)
    }

    fn demand(&self, shot: &Shot, _: usize) -> Demand {
        let excitations = self.scatterers.len() * self.bins.len() * size_of::<Complex64>();
        Demand::default().plus_memory(
            (shot.receivers.len() * self.samples * size_of::<f32>() + excitations) as u64,
        )
    }

    fn stepping(&self) -> Option<TimeAxis> {
        None
    }
}
