//! The passes that check a finished inversion against its traces.

use std::borrow::Cow;
use std::rc::Rc;

use ndarray::{Array2, Axis, s};
use rayon::prelude::*;

use super::constraint::{self, Constraint};
use super::lags::{self, Recorded};
use super::misfit::Compared;
use super::optimiser::comparison::{Comparison, Target};
use super::passes::{Observed, Passes};
use super::state::{Fit, State};
use crate::cluster::Kept;
use crate::error::Result;
use crate::experiment::{Gather, Survey, TimeAxis, Transducers};
use crate::imaging::Revision;
use crate::products::Gathers;
use crate::signal::matrix::Matrix;
use crate::signal::{Resampler, Synthesiser};
use crate::wave::Model;

/// What is kept of each trace, before any of its samples.
const FIGURES: usize = 4;

/// One model against the traces, in one band. Its maps are indexed `[shot, receiver]`, and are
/// NaN where a trace does not count.
pub struct Agreement {
    /// The longest among a trace's arrivals, in seconds.
    pub lags: Array2<f32>,
    /// The band's middle one.
    pub period: f64,
    /// The energy of a trace's residual, over its own.
    pub unexplained: Array2<f32>,
    /// The same of all traces together.
    pub all_unexplained: f64,
    /// The share of the traces that have an arrival over half a period out.
    pub skipped: f64,
    /// The share of those that may have one too, but whose noise leaves it open.
    pub undecided: f64,
}

pub struct Examination {
    /// In the first band. There for waveform inversion.
    pub start: Option<Agreement>,
    pub end: Agreement,
    pub written: Written,
    pub constraint: Option<Constraint>,
}

/// The recorded and the predicted traces of some shots, as they were compared.
#[derive(Clone)]
pub struct Written {
    /// Their numbers in the survey.
    pub shots: Vec<usize>,
    pub survey: Survey,
    transducers: Transducers,
    kept: Rc<Kept>,
    time: TimeAxis,
    to_record: Rc<Resampler>,
    unit: f32,
}

/// So many of `all` shots, evenly spread.
pub fn spread(count: usize, all: usize) -> Vec<usize> {
    let count = count.min(all);
    (0..count).map(|number| (2 * number + 1) * all / (2 * count)).collect()
}

/// Collective. Only the root gets it. Its stages' names begin with `name`.
pub fn examine<'a>(
    observed: &'a Observed<'a>,
    name: &str,
    state: &State,
    start: &[f32],
) -> Result<Option<Examination>> {
    let (executor, plan, last) = (observed.executor, observed.plan, observed.plan.stages.len() - 1);
    let (survey, band) = (&executor.experiment.survey, plan.stages[last].band);
    let shots = spread(plan.written_shots, survey.shots.len());
    let [longest, period] =
        [0, last].map(|stage| plan.stages[stage].band).map(|it| 2.0 / (it.low + it.high));
    let mut passes = observed.passes(last, &state.base)?;
    let model = match &state.fit {
        Fit::Waveform(waveform) => Model { velocities: &waveform.velocities, change: None },
        Fit::LeastSquares { descent, .. } => {
            Model { velocities: &state.base, change: Some(&descent.change) }
        }
    };
    let end = compare(&mut passes, &format!("{name}.fit-{}", shots.len()), model, &shots, period)?;
    let (time, mut first, mut constraint) = (passes.comparison.time, None, None);
    if plan.is_waveform() {
        let probed = spread(constraint::SHOTS, survey.shots.len());
        constraint = constraint::probe(passes, name, [start, model.velocities], &probed)?;

        let (model, name) =
            (Model { velocities: start, change: None }, format!("{name}.first-fit"));
        first = Some(compare(&mut observed.passes(0, start)?, &name, model, &[], longest)?);
    }
    executor.cluster().on_root(|| {
        let span = 2.0 * (survey.time.end() - survey.time.start);
        let output = Synthesiser::new(survey.time, span, band.cutoff());
        let to_record = Resampler::new(time, output, |f| (f, 1.0.into())).into();
        let own = shots.iter().map(|&shot| survey.shots[shot].clone()).collect();
        let start = first.map(|kept| agreement(&kept, survey, longest)).transpose()?;
        let (kept, unit) = (Rc::new(end), observed.unit);
        let end = agreement(&kept, survey, period)?;
        let written = Written {
            shots,
            survey: Survey { shots: own, ..*survey },
            transducers: executor.experiment.solver.transducers(),
            kept,
            time,
            to_record,
            unit,
        };
        Ok(Some(Examination { start, end, written, constraint }))
    })
}

/// Collective. Keeps each trace's figures, and both sets of traces of the `written` shots.
fn compare(
    passes: &mut Passes,
    name: &str,
    model: Model,
    written: &[usize],
    period: f64,
) -> Result<Kept> {
    let executor = passes.observed.executor;
    let shots = &executor.experiment.survey.shots;
    let (velocities, change) =
        (passes.held(model.velocities), model.change.map(|it| passes.held(it)));
    let model = Model { velocities: &velocities, change: change.as_deref() };
    executor.keep((name, Revision::new(1, &[passes.revision()])), shots.len(), |shot, team| {
        let modelled = match model.change {
            None => passes.born.traces(&shots[shot], model.velocities, executor.memory, team)?,
            Some(_) => {
                let (gathers, _) =
                    passes.born.forward(&shots[shot], model, executor.memory, team)?;
                gathers.scattered.expect("a change scatters")
            }
        };
        let on = &passes.comparison;
        let compared = passes.misfit.compare(on, &passes.target(shot)?, &modelled);
        let [recorded, weights] = passes.observed.unwindowed(shot, &on.time)?;
        let mut kept =
            figures(on, (&compared, &on.target(&recorded, weights)), period, passes.energy);
        if written.contains(&shot) {
            for spectra in [compared.recorded.clone(), compared.predicted()] {
                let traces = in_time(on, &(compared.as_recorded(spectra) / &on.whitening));
                kept.extend(traces.into_iter().flatten().map(|value| value as f32));
            }
        }
        Ok(kept)
    })
}

fn in_time(on: &Comparison, spectra: &Matrix) -> Vec<Vec<f64>> {
    let trace = |spectrum| on.transform.trace(spectrum)[..on.time.samples].to_vec();
    spectra.rows().into_iter().map(trace).collect()
}

/// For each trace: its energy and its residual's, over the `survey`'s; the longest lag,
/// which is NaN if it has no clear arrival; and 1 if any lag is in doubt.
fn figures(
    on: &Comparison,
    (compared, unwindowed): (&Compared, &Target),
    period: f64,
    survey: f64,
) -> Vec<f32> {
    let predicted = compared.predicted();
    let [whole, left] = [&compared.recorded, &(&predicted - &compared.recorded)]
        .map(|spectra| spectra.mapv(|it| it.norm_sqr()).sum_axis(Axis(1)) / survey);
    let [predicted, windowed] =
        [predicted, compared.recorded.clone()].map(|it| in_time(on, &compared.as_recorded(it)));
    let all = in_time(on, &on.recorded(unwindowed));
    let of_trace = |trace: usize| -> [f32; FIGURES] {
        let weights = unwindowed.weights.row(trace);
        let recorded = Recorded { windowed: &windowed[trace], whole: &all[trace], weights };
        let lags = lags::of_arrivals(&predicted[trace], recorded, on.time.interval, period);
        let longest = lags
            .iter()
            .map(|lag| lag.seconds)
            .max_by(|a, b| a.abs().total_cmp(&b.abs()))
            .unwrap_or(f64::NAN);
        let doubt = lags.iter().any(|lag| lag.is_in_doubt).into();
        [whole[trace], left[trace], longest, doubt].map(|it| it as f32)
    };
    (0..whole.len()).into_par_iter().flat_map_iter(of_trace).collect()
}

fn agreement(kept: &Kept, survey: &Survey, period: f64) -> Result<Agreement> {
    let blank = || Array2::from_elem((survey.shots.len(), survey.most_receivers()), f32::NAN);
    let (mut lags, mut unexplained, mut energy, mut residual) = (blank(), blank(), 0.0, 0.0);
    let mut in_doubt = 0;
    for (shot, one) in survey.shots.iter().enumerate() {
        let values = kept.read(shot)?;
        let traces = values.as_chunks::<FIGURES>().0.iter().take(one.receivers.len());
        for (receiver, &[whole, left, lag, doubt]) in traces.enumerate() {
            (energy, residual) = (energy + f64::from(whole), residual + f64::from(left));
            if whole > 0.0 {
                (unexplained[[shot, receiver]], lags[[shot, receiver]]) = (left / whole, lag);
                in_doubt += usize::from(doubt > 0.0 && lag.abs() <= (0.5 * period) as f32);
            }
        }
    }
    let beyond = |limit: f64| lags.iter().filter(|lag| lag.abs() > limit as f32).count();
    let [skipped, undecided] =
        [beyond(0.5 * period), in_doubt].map(|count| count as f64 / beyond(-1.0).max(1) as f64);
    Ok(Agreement {
        lags,
        period,
        unexplained,
        all_unexplained: residual / energy,
        skipped,
        undecided,
    })
}

impl Written {
    /// The recorded and the predicted traces of one of its shots, on the record's axis.
    pub fn pair(&self, number: usize) -> Result<[Gather; 2]> {
        let (values, traces) =
            (self.kept.read(self.shots[number])?, self.survey.shots[number].receivers.len());
        let mut both = Gather::zeros((2 * traces, self.survey.time.samples));
        for (trace, mut row) in
            values[FIGURES * traces..].chunks(self.time.samples).zip(both.rows_mut())
        {
            self.to_record.apply(
                trace,
                self.unit,
                row.as_slice_mut().expect("made in standard order"),
            );
        }
        Ok([s![..traces, ..], s![traces.., ..]].map(|half| both.slice(half).to_owned()))
    }

    /// What `of` makes of each pair, for a `file`.
    pub fn gathers(&self, file: &'static str, of: fn([Gather; 2]) -> Gather) -> Gathers<'static> {
        let own = self.clone();
        let gather = Box::new(move |number| own.pair(number).map(of));
        Gathers {
            survey: Cow::Owned(self.survey.clone()),
            transducers: self.transducers,
            gather,
            file,
        }
    }
}
