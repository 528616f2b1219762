//! Modelled traces: from the wavelet, through the solver, onto the survey's time axis.

use rayon::prelude::*;

use super::FiniteDifference;
use super::cells::Cells;
use super::domain::Domain;
use super::kernel::Layout;
use super::propagator::{Drive, Listeners, Propagator};
use super::reach::{Cone, Reach, surrounding, updates};
use crate::error::{Error, Result};
use crate::experiment::{Gather, Shot, TimeAxis};
use crate::signal::{Resampler, Synthesiser, ramp};
use crate::wave::{Demand, Modeller, Team};

/// The wavelet is dropped where its spectrum is below this share of its peak.
const NEGLIGIBLE: f64 = 1e-5;

/// The run goes on past the record by twice this many periods, and fades over the second half, so
/// that its end does not ring back into the record.
const OVERRUN: f64 = 1.5;

pub struct Modelling {
    solver: FiniteDifference,
    reach: Reach,
    /// The solver's own axis, which starts at zero as the pulse does.
    stepped: TimeAxis,
    samples: usize,
    source: Vec<f32>,
    /// One weight for each of the last samples.
    fade: Vec<f32>,
    to_record: Resampler,
    scale: f32,
    kept: Option<Propagator<f32>>,
}

impl Modelling {
    pub fn new(solver: FiniteDifference, record: TimeAxis) -> Self {
        let (wavelet, pulse) = (&solver.wavelet, solver.wavelet.support());
        let step = solver.step(wavelet.band_above(1e-3).high);
        let clock = solver.clock(step);
        let overrun = OVERRUN / wavelet.peak_frequency();
        let duration = (record.end() - pulse.start).max(0.0) + 2.0 * overrun;
        let stepped =
            TimeAxis { start: 0.0, interval: step, samples: (duration / step).ceil() as usize + 1 };

        // Leapfrog runs ever faster towards its Nyquist frequency, so stop short of that.
        let highest =
            wavelet.band_above(NEGLIGIBLE).high.min(0.95 * clock.true_frequency(stepped.nyquist()));
        let from_pulse_start = |f: f64| {
            wavelet.spectrum(f)
                * num_complex::Complex64::cis(std::f64::consts::TAU * f * pulse.start)
        };
        let source_span = 2.0 * duration.max(pulse.end - pulse.start);
        let (source, peak) =
            Synthesiser::new(stepped, source_span, clock.stepped_frequency(highest))
                .normalised(|f| from_pulse_start(clock.true_frequency(f)));

        let record = TimeAxis { start: record.start - pulse.start, ..record };
        let slowest_pace = clock.pace(wavelet.band_above(1e-3).high).max(0.3);
        let span = duration / slowest_pace + overrun - record.start.min(0.0);
        let to_record = Resampler::new(stepped, Synthesiser::new(record, span, highest), |f| {
            (clock.stepped_frequency(f), 1.0.into())
        });
        let fading = (overrun / step) as usize;
        Self {
            reach: Reach::new(&solver, step),
            stepped,
            samples: record.samples,
            source,
            fade: (0..fading)
                .map(|sample| ramp(sample as f64, fading as f64, 0.0) as f32)
                .collect(),
            to_record,
            scale: (peak * solver.point_source_scale()) as f32,
            kept: None,
            solver,
        }
    }

    fn plan(&self, shot: &Shot) -> (Domain, Vec<Cells>) {
        let (grid, steps) = (&self.solver.grid, self.stepped.samples - 1);
        let (source, receivers) =
            (surrounding(grid, &[shot.source]), surrounding(grid, &shot.receivers));
        let domain = self.solver.domain(self.reach.crop(&source, &receivers, steps as f64));
        let cones = [Cone::opening(&source), Cone::closing(&receivers, steps as f64)];
        let active = self.reach.active(&domain, &cones, steps);
        (domain, active)
    }
}

impl Modeller for Modelling {
    fn record(&mut self, shot: &Shot, team: &dyn Team) -> Result<Gather> {
        let (domain, active) = self.plan(shot);
        let domain = domain.for_member(team.member(), team.members());
        let steps = active.len();
        let mut drive = Drive::new(&domain, &[shot.source], active);
        drive.signals()[0].copy_from_slice(&self.source[..steps]);
        let mut listeners = Listeners::new(&domain, &shot.receivers, steps);
        let propagator =
            Propagator::reused(&mut self.kept, &self.solver, domain, self.stepped.interval)?;
        propagator.advance(&drive, steps, Some(&mut listeners), team)?;

        let mut gather = Gather::zeros((shot.receivers.len(), self.samples));
        let recorded = gather.as_slice_mut().expect("made in standard order");
        let heard = listeners.traces.as_slice_mut().expect("made in standard order");
        recorded.par_chunks_mut(self.samples).zip(heard.par_chunks_mut(steps + 1)).for_each(
            |(recorded, heard)| {
                heard
                    .iter_mut()
                    .rev()
                    .zip(self.fade.iter().rev())
                    .for_each(|(value, weight)| *value *= weight);
                self.to_record.apply(heard, self.scale, recorded);
            },
        );
        team.share(recorded);
        if recorded.iter().all(|value| value.is_finite()) {
            return Ok(gather);
        }
        Err(Error::failed(
            "solver.step",
            "the modelled field grew without bound",
            "Set a smaller step",
        ))
    }

    fn stepping(&self) -> Option<TimeAxis> {
        Some(self.stepped)
    }

    fn demand(&self, shot: &Shot, members: usize) -> Demand {
        let (domain, active) = self.plan(shot);
        let fields = |member| {
            Propagator::<f32>::memory(&Layout::new(domain.clone().for_member(member, members)))
        };
        let traces =
            shot.receivers.len() * (self.stepped.samples + self.samples) * size_of::<f32>();
        Demand { updates: updates(&active), ..Demand::default() }
            .plus_memory((0..members).map(fields).max().unwrap_or(0) + traces as u64)
    }
}
