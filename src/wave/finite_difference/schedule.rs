//! How the wavelet gets onto the solver's steps, and what is recorded there onto a record's time axis.

use std::f64::consts::TAU;

use ndarray::Array2;
use num_complex::Complex64;
use rayon::prelude::*;
use realfft::FftNum;

use super::FiniteDifference;
use super::kernel::Real;
use super::propagator::Receivers;
use crate::experiment::TimeAxis;
use crate::signal::{LowPass, Resampler, Synthesiser, ramp};
use crate::wave::{Clock, Team};

/// The wavelet is dropped where its spectrum is below this share of its peak.
const NEGLIGIBLE: f64 = 1e-5;

/// The run goes on past the record by twice this many periods, and fades over the second half, so
/// that its end does not ring back into the record.
const OVERRUN: f64 = 1.5;

pub struct Schedule {
    /// The solver's own axis, which starts at zero as the pulse does.
    pub stepped: TimeAxis,
    pub clock: Clock,
    pub source: Vec<f32>,
    /// Turns what is recorded of `source` into pressure, or particle velocity.
    pub scale: f64,
    /// No true frequency above this goes in or comes out.
    pub highest: f64,
    /// In each trace of the record.
    pub samples: usize,
    /// One weight for each of the last samples.
    fade: Vec<f32>,
    record: Synthesiser,
    low_pass: Option<LowPass>,
    /// For geophones, the factor on their running sum over the steps.
    integral: Option<f64>,
}

impl Schedule {
    /// `low_pass` filters the wavelet, and the traces again.
    pub fn new(solver: &FiniteDifference, record: TimeAxis, low_pass: Option<LowPass>) -> Self {
        let (wavelet, mut pulse) = (&solver.wavelet, solver.wavelet.support());
        let limit = low_pass.map_or(f64::INFINITY, LowPass::limit);
        let [significant, negligible] =
            [1e-3, NEGLIGIBLE].map(|share| wavelet.band_above(share).high.min(limit));
        pulse.start -= low_pass.filter(|it| it.flat < significant).map_or(0.0, LowPass::lead);
        let step = solver.step(significant);
        let clock = solver.clock(step);
        let overrun = OVERRUN / wavelet.peak_frequency().min(limit);
        let duration = (record.end() - pulse.start).max(0.0) + 2.0 * overrun;
        let stepped =
            TimeAxis { start: 0.0, interval: step, samples: (duration / step).ceil() as usize + 1 };

        // Leapfrog runs ever faster towards its Nyquist frequency, so stop short of that.
        let highest = negligible.min(0.95 * clock.true_frequency(stepped.nyquist()));
        let from_pulse_start = |f: f64| {
            wavelet.spectrum(f) * Complex64::cis(TAU * f * pulse.start) * gain(low_pass, f)
        };
        let source_span = 2.0 * duration.max(pulse.end - pulse.start);
        let (source, peak) =
            Synthesiser::new(stepped, source_span, clock.stepped_frequency(highest))
                .normalised(|f| from_pulse_start(clock.true_frequency(f)));

        let record = TimeAxis { start: record.start - pulse.start, ..record };
        let span = duration / clock.pace(significant).max(0.3) + overrun - record.start.min(0.0);
        let fading = (overrun / step) as usize;
        let fade = (0..fading).map(|sample| ramp(sample as f64, fading as f64, 0.0) as f32);
        Self {
            stepped,
            clock,
            source,
            scale: peak * solver.point_source_scale() * solver.transducer_scale(),
            highest,
            samples: record.samples,
            fade: fade.collect(),
            record: Synthesiser::new(record, span, highest),
            low_pass,
            integral: solver.transducers.geophone.map(|_| -TAU * wavelet.peak_frequency() * step),
        }
    }

    pub fn steps(&self) -> usize {
        self.stepped.samples - 1
    }

    /// From the steps to the record, times a `factor` at each true frequency.
    pub fn to_record<T: Real + FftNum>(&self, factor: impl Fn(f64) -> f64) -> Resampler<T> {
        Resampler::in_any_precision(self.stepped, &self.record, |f| {
            let stepped = self.clock.stepped_frequency(f);
            // A running sum is the integral up to half a step later.
            let late =
                |size: f64| size * Complex64::cis(-0.5 * TAU * stepped * self.stepped.interval);
            (
                stepped,
                self.integral.map_or(Complex64::ONE, late) * (factor(f) * gain(self.low_pass, f)),
            )
        })
    }

    /// Brings what `receivers` have recorded onto the record's axis, times `scale`, on every member.
    pub fn record<T: Real + FftNum>(
        &self,
        Receivers { stations, count, traces: mut steps }: Receivers<T>,
        resampler: &Resampler<T>,
        scale: f64,
        team: &dyn Team,
    ) -> Array2<T> {
        let mut traces = Array2::zeros((count, self.samples));
        let [recorded, steps] = [&mut traces, &mut steps]
            .map(|all| all.as_slice_mut().expect("made in standard order"));
        let all = recorded.chunks_mut(self.samples).enumerate();
        let own = Vec::from_iter(all.filter(|(it, _)| stations.numbers.binary_search(it).is_ok()));
        let steps = steps.par_chunks_mut(self.stepped.samples);
        own.into_par_iter().zip(steps).for_each(|((_, recorded), steps)| {
            self.integrate(steps.iter_mut());
            self.fade(steps);
            resampler.apply(steps, T::of(scale), recorded);
        });
        team.share(bytemuck::cast_slice_mut(recorded));
        traces
    }

    /// The transpose of what [`Self::record`] does to a trace before it resamples it.
    pub fn prepare_adjoint<T: Real>(&self, steps: &mut [T]) {
        self.fade(steps);
        self.integrate(steps.iter_mut().rev());
    }

    /// Done in frequency, it would wrap round, and a wave at the record's end would offset all the rest.
    fn integrate<'a, T: Real>(&self, steps: impl Iterator<Item = &'a mut T>) {
        let mut sum = 0.0;
        for value in steps.take_while(|_| self.integral.is_some()) {
            sum += value.wide();
            *value = T::of(sum);
        }
    }

    fn fade<T: Real>(&self, steps: &mut [T]) {
        for (value, &weight) in steps.iter_mut().rev().zip(self.fade.iter().rev()) {
            *value = *value * T::of(weight.into());
        }
    }
}

fn gain(low_pass: Option<LowPass>, frequency: f64) -> f64 {
    low_pass.map_or(1.0, |low_pass| low_pass.gain(frequency))
}
