//! Task `invert`: band by band, and iteration by iteration, with a checkpoint after each.

mod assignment;
mod constraint;
mod examination;
mod history;
mod keys;
mod lags;
mod lending;
mod misfit;
mod optimiser;
mod passes;
mod picks;
mod pictures;
mod plan;
mod results;
mod settings;
mod state;
#[cfg(test)]
mod tests;
mod verdict;
mod window;

use crate::error::{Error, Result};
use crate::imaging::medium_picture::draw_medium;
use crate::imaging::operator::Driver;
use crate::imaging::{Answer, Cost, Executor, Footprint, Method, Outline, forecast};
use crate::products::Products;
use crate::setup::{Experiment, Setup};
use history::{Judge, Row};
use keys::Settings;
use optimiser::least_squares::ConjugateGradient;
use optimiser::preconditioner::Preconditioner;
use optimiser::waveform::Waveform;
use optimiser::{Gain, Problem, Stall};
use passes::{Observed, Passes};
use plan::Algorithm;
pub use plan::Inversion;
use results::{HISTORY, MODEL, Outcome, Publisher};
use state::{Fit, Saved, State};
use verdict::{PREDICTED, RESIDUAL};

/// The passes of one iteration are stages whose names begin with this.
const PASSES: &str = "iteration-";

/// Below this share of the data's energy, a misfit is the solver's own error.
const FITTED: f64 = 1e-8;

impl Method for Inversion {
    type Settings = Settings;

    fn plan(settings: Settings, setup: Setup) -> Result<(Experiment, Self)> {
        settings::plan(settings, setup)
    }

    fn answer(&self) -> Answer {
        if self.is_waveform() { Answer::None } else { Answer::Image }
    }

    fn outline(&self) -> Outline<'_> {
        let outline = Outline::new(self.band(), &[], "use a coarser solver.spacing");
        // A stopped run of a release that kept no record of its files leaves these pictures too.
        let migrated =
            &[MODEL, HISTORY, PREDICTED, RESIDUAL, "standard.png", "lsrtm.png", "comparison.png"];
        Outline {
            files: if self.is_waveform() {
                &[MODEL, HISTORY, PREDICTED, RESIDUAL]
            } else {
                migrated
            },
            ..outline
        }
    }

    fn demand(&self, experiment: &Experiment, members: usize) -> Result<Footprint> {
        self.footprint(experiment, members)
    }

    fn time(&self, experiment: &Experiment) -> Result<Cost> {
        // A gradient also keeps the source's field, and correlates the two.
        const GRADIENT_OVER_STEPS: f64 = 1.3;
        let modelling = Footprint::of_modelling(experiment, 1)?.whole.updates;
        let updates = self.footprint(experiment, 1)?.whole.updates - modelling;
        let shot = &experiment.survey.shots[experiment.survey.shots.len() / 2];
        let each = experiment.solver.seconds_an_update(shot).expect("only a grid is inverted")?;
        let seconds =
            forecast::modelling(experiment)? + GRADIENT_OVER_STEPS * updates as f64 * each;
        Ok(Cost { proviso: Some("if no band ends early"), ..seconds.into() })
    }

    fn lend(&self, executor: &Executor, driver: Driver) -> Result<()> {
        lending::lend(self, executor, driver)
    }

    fn run<'a>(&'a self, executor: &'a Executor) -> Result<Option<Products<'a>>> {
        let (experiment, plan, cluster) = (executor.experiment, self, executor.cluster());
        let start = cluster.agree(plan.start(executor))?;
        let shard = plan.shard(executor);
        let judge = cluster.agree(Judge::new(&experiment.data, plan, &start, shard))?;
        let observed = Observed::prepare(executor, plan)?;
        let revision = observed.states_revision(&start)?.0;
        let saved = Saved { shot_loop: executor.shot_loop, shard, revision };
        let mut publisher = Publisher::new(plan, &start, judge.as_ref());
        let mut state = saved.latest()?.map(|state| State { unit: observed.unit, ..state });
        if let Some(&Row { band, iteration, .. }) = state.as_ref().map(State::latest)
            && iteration > plan.stages[band].iterations
        {
            return Err(plan.keys.iterations.refuse(format!("the output folder already holds {iteration} iterations"), "Ask for at least that many, choose another folder, or pass --force to start afresh"));
        }

        let mut passes = None;
        let stall = loop {
            let Some(band) = next_band(plan, state.as_ref()) else { break None };
            let advanced = advance(&observed, band, &start, (&mut state, &mut passes));
            if let (Err(Error::Stopped(_)), Some(state)) = (&advanced, &state) {
                publisher.meanwhile(state, executor)?;
            }
            let row = match advanced? {
                Ok(row) => row,
                Err(stall) => break Some(stall),
            };
            let state = state.as_mut().expect("a row comes from a state");
            let judged = judge.as_ref().map(|judge| judge.model_error(&state.velocities()));
            state.history.push(Row { judged, ..row });
            saved.save(state, PASSES)?;
            cluster.agree(publisher.when_due(state, executor))?;
        };
        drop(passes);

        let closing = match &state {
            Some(state @ State { fit: Fit::Waveform(waveform), .. }) => {
                // The end goes first, since the journal keeps the band's delay from its own base.
                let ends = [("end", &state.base, &waveform.velocities), ("start", &start, &start)];
                let [last, first] = ends.map(|(name, base, velocities)| {
                    let name = format!("{PASSES}{}.{name}", state.history.len());
                    observed.passes(plan.stages.len() - 1, base)?.judge(&name, velocities)
                });
                Some([first?, last?])
            }
            _ => None,
        };

        let examined = state.as_ref().filter(|_| stall != Some(Stall::NotFinite)).map(|state| {
            examination::examine(
                &observed,
                &format!("{PASSES}{}", state.history.len()),
                state,
                &start,
            )
        });
        let examination = examined.transpose()?.flatten();
        let maps = cluster.agree(publisher.maps(state.as_ref(), executor))?;
        if !executor.is_root() {
            return Ok(Some(Products::default()));
        }

        let mut products = Products::default();
        products.draw_gather(move |shot| observed.traces.gather(shot));
        let period = experiment.wavelet.peak_frequency().recip();
        publisher.finally(
            &Outcome { state: state.as_ref(), closing, stall, period },
            maps,
            &mut products,
        );
        let history = state.as_ref().map_or(&[][..], |state| &state.history);
        products.findings.warnings.extend(verdict::early_ends(plan, history));
        if let Some(examination) = examination {
            verdict::publish(examination, plan, &mut products);
        }
        draw_medium(&mut products, &experiment.solver);
        Ok(Some(products))
    }
}

/// The band of the next row of the history, unless the work is done.
fn next_band(plan: &Inversion, state: Option<&State>) -> Option<usize> {
    let Some(state) = state else { return Some(0) };
    let Row { band, iteration, misfit, .. } = *state.latest();
    let is_done = state.has_settled || misfit < FITTED || iteration >= plan.stages[band].iterations;
    Some(band + usize::from(is_done)).filter(|&band| band < plan.stages.len())
}

/// Collective. Begins `band`, or does its next iteration. If that fails, the model stays as it was.
fn advance<'a>(
    observed: &'a Observed<'a>,
    band: usize,
    start: &[f32],
    (state, kept): (&mut Option<State>, &mut Option<Passes<'a>>),
) -> Result<std::result::Result<Row, Stall>> {
    let plan = observed.plan;
    let (rows, last) =
        state.as_ref().map_or((0, None), |it| (it.history.len(), Some(*it.latest())));
    let (name, solves) = (format!("{PASSES}{rows}"), last.map_or(0, |row| row.solves));

    if let Some((state, last)) = state.as_mut().zip(last).filter(|(_, last)| last.band == band) {
        let passes = match kept {
            Some(passes) => passes,
            None => kept.insert(observed.passes(band, &state.base)?),
        };
        passes.begin(name);
        let gain: Gain = match (&mut state.fit, plan.method) {
            (Fit::Waveform(waveform), Algorithm::Waveform { rules, .. }) => {
                waveform.step(passes, rules)?
            }
            (Fit::LeastSquares { descent, .. }, _) => descent.step(passes, &state.base)?,
            _ => unreachable!("the method is part of the run's identity"),
        };
        // An early band that can go no further has settled, and the next begins.
        let is_early = band + 1 < plan.stages.len();
        let gain = if is_early && gain == Err(Stall::LineSearch) { Ok(0.0) } else { gain };
        return Ok(gain.map(|gain| {
            state.has_settled = gain <= plan.tolerance * last.misfit;
            let (misfit, solves) = (state.misfit(), solves + passes.solves());
            Row { band, iteration: last.iteration + 1, misfit, solves, judged: None }
        }));
    }

    let base = state.as_ref().map_or_else(|| start.to_vec(), State::velocities);
    // The last band's fields go before the next one's come.
    *kept = None;
    let passes = kept.insert(observed.passes(band, &base)?);
    passes.begin(name);
    let evaluation = passes.evaluate(&base)?;
    if !evaluation.misfit.is_finite() {
        return Ok(Err(Stall::NotFinite));
    }
    let (light, is_free) = (passes.illumination(&base)?, plan.free_nodes(start));
    let preconditioner =
        Preconditioner::new(passes.shard(), &light, &is_free, plan.blur(band), plan.floor)
            .smoothing(plan.stages[band].smoothing / plan.grid.spacing);
    let misfit = evaluation.misfit;
    let fit = match plan.method {
        Algorithm::Waveform { .. } => {
            Fit::Waveform(Waveform::new(base.clone(), evaluation, preconditioner))
        }
        Algorithm::LeastSquares { sparsity } => Fit::LeastSquares {
            standard: evaluation.gradient.iter().map(|value| -value).collect(),
            descent: ConjugateGradient::new(evaluation, preconditioner, sparsity),
        },
    };
    let history = state.take().map(|state| state.history).unwrap_or_default();
    *state = Some(State { history, base, fit, has_settled: false, unit: observed.unit });
    Ok(Ok(Row { band, iteration: 0, misfit, solves: solves + passes.solves(), judged: None }))
}
