//! From a recorded trace to one that can be stacked: of zero phase, and timed from the pulse's centre.

use ndarray::ArrayView1;
use num_complex::Complex64;

use super::midpoints::midpoint;
use super::moveout::Trace;
use super::overburden::Overburden;
use super::plan::Multiples;
use super::section::between;
use crate::experiment::{TimeAxis, Top};
use crate::setup::Experiment;
use crate::signal::{Resampler, Synthesiser};

pub struct TraceMaker<'a> {
    experiment: &'a Experiment,
    method: &'a Multiples,
    /// Just below the surface.
    pub velocity: f64,
    /// Centres the pulse on time zero, and gives it zero phase. An envelope is only shifted.
    filter: Option<Resampler>,
}

impl<'a> TraceMaker<'a> {
    pub fn new(experiment: &'a Experiment, method: &'a Multiples, below: &Overburden) -> Self {
        let filter = (!method.settings.is_envelope).then(|| filter(experiment, method));
        Self { experiment, method, velocity: below.velocity(0.0), filter }
    }

    pub fn trace(
        &self,
        bin: usize,
        (shot, receiver, raw): (usize, usize, ArrayView1<f32>),
    ) -> Trace {
        let Self { experiment, method, .. } = self;
        let (raw, time) = (raw.to_vec(), experiment.survey.time);
        let mut values = vec![0.0; method.samples(experiment)];
        match &self.filter {
            Some(filter) => filter.apply(&raw, 1.0, &mut values),
            None => {
                let first = (experiment.wavelet.centre() - time.start) / time.interval;
                let shifted = (0..values.len()).map(|sample| between(&raw, first + sample as f64));
                values = shifted.collect();
            }
        }
        let shot = &experiment.survey.shots[shot];
        let (source, receiver) = (shot.source, shot.receivers[receiver]);
        let depths = source.z + receiver.z - 2.0 * method.line.z;
        Trace {
            values,
            offset: (source.x - receiver.x).hypot(source.y - receiver.y),
            stray: midpoint(shot, receiver) - method.midpoints.x[bin],
            submerged: if has_ghosts(experiment, method) { 0.0 } else { depths / self.velocity },
        }
    }
}

/// With its two ghosts, a pulse is turned over, and centred as if its stations were on the surface.
fn has_ghosts(experiment: &Experiment, method: &Multiples) -> bool {
    experiment.solver.medium.top != Top::Absorbing && !method.settings.is_envelope
}

fn filter(experiment: &Experiment, method: &Multiples) -> Resampler {
    let (from, band) = (experiment.survey.time, method.band);
    let (interval, samples) = (method.interval(experiment), method.samples(experiment));
    let to = TimeAxis { start: 0.0, interval, samples };
    let span = to.end().max(from.end() - from.start) + band.ringing();
    let sign = if has_ghosts(experiment, method) { -1.0 } else { 1.0 };
    Resampler::new(from, Synthesiser::new(to, span, band.cutoff()), |frequency| {
        let phase = experiment.wavelet.spectrum(frequency).arg();
        (frequency, Complex64::from_polar(sign * band.gain(frequency), -phase))
    })
}
