//! What an inversion gives: while it runs, and at its end.

use std::iter::zip;
use std::time::{Duration, Instant};

use ndarray::Array1;
use serde_json::json;

use super::history::{Judge, Row};
use super::optimiser::Stall;
use super::passes::Judged;
use super::pictures::{history_picture, model_picture};
use super::plan::{Algorithm, Inversion, Stage};
use super::state::{Fit, State};
use crate::digits::significant;
use crate::error::{Error, Result};
use crate::experiment::{ArrayGroup, Image, Look, Map, Shading, Volume};
use crate::formats::SegyGrid;
use crate::imaging::Executor;
use crate::products::{CsvTable, ModelExport, Products};
use crate::report::graphs::{Curve, Stroke};

pub const MODEL: &str = "model.sgy";
pub const HISTORY: &str = "history.csv";

/// Results are rewritten after an iteration, unless that would take over one part in so many of the run.
const PATIENCE: u32 = 20;

/// A misfit above the first has explained next to nothing. One below the second is the solver's error.
pub const UNEXPLAINED: f64 = 0.9;
const ROUNDING: f64 = 1e-5;

pub struct Publisher<'a> {
    plan: &'a Inversion,
    start: &'a [f32],
    judge: Option<&'a Judge<'a>>,
    due: Instant,
}

pub struct Outcome<'a> {
    /// `None` if not even the starting model could be judged.
    pub state: Option<&'a State>,
    /// The first and the last model, both in the last band.
    pub closing: Option<[Judged; 2]>,
    pub stall: Option<Stall>,
    /// Of the deck's pulse.
    pub period: f64,
}

/// On the root alone.
#[derive(Default)]
pub struct Maps {
    /// The velocities less the start, and then the start, the velocities, and perhaps the truth.
    model: Vec<Volume>,
    /// The standard and the least-squares image, if it migrates.
    images: Vec<Volume>,
}

impl<'a> Publisher<'a> {
    pub fn new(plan: &'a Inversion, start: &'a [f32], judge: Option<&'a Judge<'a>>) -> Self {
        Self { plan, start, judge, due: Instant::now() + Duration::from_secs(1) }
    }

    /// Collective.
    pub fn when_due(&mut self, state: &State, executor: &Executor) -> Result<()> {
        let is_due = executor.cluster().broadcast(u8::from(Instant::now() >= self.due)) != 0;
        if is_due { self.meanwhile(state, executor) } else { Ok(()) }
    }

    /// Collective. Only the root's group need take part, and only the root can fail.
    pub fn maps(&self, state: Option<&State>, executor: &Executor) -> Result<Maps> {
        let (shard, scratch) = (self.plan.shard(executor), executor.shot_loop.scratch());
        if executor.cluster().rank() >= shard.team.members() {
            return Ok(Maps::default());
        }
        let gathered = |own: &[f32]| shard.gathered(own, scratch.as_deref()).transpose();
        let velocities = state.map_or_else(|| self.start.to_vec(), State::velocities);
        let change = Vec::from_iter(zip(&velocities, self.start).map(|(new, old)| new - old));
        let model = [&change, self.start, &velocities]
            .into_iter()
            .chain(self.judge.map(|it| &it.truth[..]));
        let (model, mut images) = (Vec::from_iter(model.filter_map(gathered)), Vec::new());
        if let Some(State { fit: Fit::LeastSquares { descent, standard }, unit, .. }) = state {
            images.extend(gathered(&Vec::from_iter(standard.iter().map(|it| it / unit))));
            images.extend(gathered(&Vec::from_iter(descent.change.iter().map(|it| it * unit))));
        }
        let [model, images] = [model, images].map(Result::from_iter);
        Ok(Maps { model: model?, images: images? })
    }

    /// Collective. Shows the model so far.
    pub fn meanwhile(&mut self, state: &State, executor: &Executor) -> Result<()> {
        let (began, maps) = (Instant::now(), self.maps(Some(state), executor)?);
        executor.show(|| {
            let mut products = Products::default();
            self.add_model(Some(state), maps, &mut products);
            products
        })?;
        self.due = began + PATIENCE * began.elapsed();
        Ok(())
    }

    pub fn finally(&self, outcome: &Outcome, maps: Maps, products: &mut Products) {
        let doubt = self.doubt(&maps);
        self.add_model(outcome.state, maps, products);
        let findings = &mut products.findings;
        let history = outcome.state.map_or(&[][..], |state| &state.history);
        let rows = [history.first(), history.last()];
        let misfits = match &outcome.closing {
            Some([first, last]) => [first.misfit, last.misfit],
            None => rows.map(|row| row.map_or(f64::NAN, |row| row.misfit)),
        };
        let ends = |[start, end]: [f64; 2]| json!({ "start": start, "end": end });
        let iterations = history.iter().filter(|row| row.iteration > 0).count();
        let mut summary = json!({
            "method": if self.plan.is_waveform() { "fwi" } else { "lsrtm" },
            "iterations": iterations,
            "solves_per_shot": history.last().map_or(0, |row| row.solves),
            "misfit": ends(misfits),
            "stopped": outcome.stall.map(|stall| if stall == Stall::NotFinite { "not finite" } else { "line search" }),
        });
        let [first, last] = misfits;
        findings.lines.extend((first + last).is_finite().then(|| format!(
            "Misfit: {first:.2e} of the data's energy, and {last:.2e} after {iterations} iterations"
        )));
        if outcome.state.is_some_and(|state| state.has_settled) && outcome.stall.is_none() {
            let line = "The last iteration gained less than invert.tolerance, so no more are taken";
            findings.lines.push(line.into());
        }
        if let [Some(first), Some(last)] = rows.map(|row| row?.judged) {
            summary["velocity_error"] = ends([first.velocity_error, last.velocity_error]);
            summary["correlation"] = last.correlation.into();
            findings.lines.push(format!(
                "RMS velocity error: {} m/s, and then {} m/s. The change correlates with the true one at {:.3}",
                significant(first.velocity_error),
                significant(last.velocity_error),
                last.correlation
            ));
        }
        if let Some([_, last]) = outcome.closing.as_ref().filter(|_| self.plan.estimates_source()) {
            products.groups.push(wavelets(last));
            summary["delay"] = last.delay.into();
            let moved = significant(last.delay);
            let line = format!("The deck's pulse was moved by {moved:+} s to meet the traces");
            if last.delay.abs() > 0.5 * outcome.period {
                findings.warnings.push(format!(
                    "{}: the pulse was moved by {moved:+} s, which is over half a period. If wavelet.delay was right, the starting model is far from the traces.",
                    self.plan.keys.source.place()
                ));
            }
            findings.lines.extend((last.delay != 0.0).then_some(line));
        }
        if outcome.closing.is_some() && outcome.stall.is_none() {
            findings.warnings.extend(self.unfitted(misfits));
        }
        findings.warnings.extend(doubt);
        findings.sections.insert("inversion", summary);
        findings.failure = outcome.stall.map(|stall| self.failure(stall, history.last()));
    }

    fn add_model(
        &self,
        state: Option<&State>,
        Maps { mut model, images }: Maps,
        products: &mut Products,
    ) {
        let grid = self.plan.grid;
        let change = Map::of("change", "m/s", model.remove(0));
        let named = ["start", "velocity", "truth"].into_iter().zip(model);
        let maps = named.map(|(name, values)| Map::of(name, "m/s", values)).collect();
        products.model = Some(Image { grid, maps });
        products.draw(move |scene| {
            model_picture(scene.model.expect("it was just set"), &change, scene.title)
        });
        products.model_export =
            Some(ModelExport { file: MODEL, map: "velocity", quantity: "Velocity in m/s" });
        let unwritten = |why| format!("{MODEL} is not written: {why}. The model is in result.h5.");
        products.findings.warnings.extend(match SegyGrid::new(&grid) {
            Ok(segy) => segy.caveat().map(|caveat| format!("{MODEL}: {caveat}.")),
            Err(why) => Some(unwritten(why)),
        });
        let Some(state) = state else { return };
        if let Ok([standard, change]) = <[Volume; 2]>::try_from(images) {
            let look = Look::labelled("least-squares", Shading::Amplitude);
            let maps = vec![Map::standard(standard), Map::of("lsrtm", "1", change).shown(look)];
            products.images.push(Image { grid, maps });
            products.draw_images();
        }
        self.add_history(&state.history, products);
    }

    fn add_history(&self, history: &[Row], products: &mut Products) {
        let column = |of: &dyn Fn(&Row) -> f64| history.iter().map(of).collect::<Vec<_>>();
        let counted = history.iter().scan(0.0, |count, row| {
            *count += f64::from(u8::from(row.iteration > 0));
            Some(*count)
        });
        let mut columns = vec![
            ("iteration", "1", counted.collect()),
            ("band", "1", column(&|row| row.band as f64 + 1.0)),
            ("solves", "1", column(&|row| row.solves as f64)),
            ("misfit", "1", column(&|row| row.misfit)),
        ];
        if self.judge.is_some() {
            let error = |row: &Row| row.judged.expect("every row of a run is judged alike");
            columns.push(("velocity_error", "m/s", column(&|row| error(row).velocity_error)));
            columns.push(("correlation", "1", column(&|row| error(row).correlation)));
        }
        let row = |row: usize| columns.iter().map(|column| column.2[row].to_string()).collect();
        products.tables.push(CsvTable {
            file: HISTORY,
            headings: columns.iter().map(|column| column.0.into()).collect(),
            rows: (0..history.len()).map(row).collect(),
        });
        let mut group = ArrayGroup::new("history").counted("row", 0..history.len());
        for (name, units, values) in &columns {
            group = group.array(name, units, &["row"], Array1::from(values.clone()));
        }
        products.groups.push(group);

        let curves = |of: fn(&Row) -> Option<f64>| {
            let curve = |(band, stage): (usize, &Stage)| {
                let [low, high] = [stage.band.low, stage.band.high].map(significant);
                let own = history.iter().zip(&columns[0].2).filter(|(row, _)| row.band == band);
                let points = own.filter_map(|(row, &count)| Some([count, of(row)?]));
                Curve::through(&format!("{low} to {high} Hz"), Stroke::Measured, points)
            };
            let curves = self.plan.stages.iter().enumerate().map(curve);
            Vec::from_iter(curves.filter(|curve| !curve.dots.is_empty()))
        };
        let misfits = curves(|row| Some(row.misfit));
        let errors = curves(|row| Some(row.judged?.velocity_error));
        products.draw(move |scene| history_picture(&misfits, &errors, scene.title));
    }

    /// A warning if a waveform inversion has ended far from the traces.
    fn unfitted(&self, [first, last]: [f64; 2]) -> Option<String> {
        let cause = if last > UNEXPLAINED {
            let explained = 100.0 * (1.0 - last).max(0.0);
            format!("the model explains only {explained:.1}% of the traces' energy")
        } else if last > first.max(ROUNDING) {
            "in the last band, the model fits worse than the start does".into()
        } else {
            return None;
        };
        Some(format!(
            "{}: {cause}, so do not trust it. Check the pulse, the traces' units and the stations, or start from a better model.",
            self.plan.keys.place()
        ))
    }

    /// A warning if the model should not be taken at its word.
    fn doubt(&self, Maps { model, images }: &Maps) -> Option<String> {
        match (&images[..], self.plan.method) {
            ([_, change], _) if change.iter().any(|change| change.abs() >= 1.0) => {
                let text = "/image/lsrtm changes some velocities by over 100%, so /model/velocity means nothing. If the traces hold the direct wave, set \
                 data.direct_wave. If not, they are not in the wavelet's units: the image keeps its shape, and data.gain.scale sets its size.";
                Some(text.into())
            }
            (_, Algorithm::Waveform { rules, .. }) => {
                let moved = model[2].iter().zip(model[1].iter()).filter(|(new, old)| new != old);
                let share = moved.filter(|(new, _)| rules.bounds.contains(new)).count() as f64
                    / self.plan.grid.nodes() as f64;
                (share > 0.05).then(|| {
                    format!(
                        "{}: {:.0}% of the nodes ended on a bound. Widen the bounds if they are too tight. If not, the fit has skipped a cycle or \
                         the source is wrong: start with a lower band, or estimate the source.",
                        self.plan.keys.bounds.place(),
                        100.0 * share
                    )
                })
            }
            _ => None,
        }
    }

    fn failure(&self, stall: Stall, latest: Option<&Row>) -> Error {
        let when = latest.map_or("in the starting model".into(), |row| {
            format!("after iteration {} of band {}", row.iteration, row.band + 1)
        });
        let (cause, cure) = match stall {
            Stall::LineSearch => (
                "no step lowered the misfit",
                "If the misfit is near the noise, that model is the answer. If not, widen invert.bounds, start with a lower band or a \
                 better model, or set invert.source = \"estimated\". A new run can start from the saved model",
            ),
            Stall::NotFinite => (
                "the misfit or its gradient was not finite",
                "Look for extreme values in the traces and scale them with data.gain.scale, or take a smaller solver.step",
            ),
        };
        let cause = format!("{cause} {when}. The best model is saved in result.h5 and {MODEL}");
        Error::failed(self.plan.keys.place(), cause, cure)
    }
}

fn wavelets(Judged { wavelets, time, .. }: &Judged) -> ArrayGroup {
    ArrayGroup::new("source")
        .counted("source", 0..wavelets.nrows())
        .axis("time", "s", (0..time.samples).map(|sample| time.time(sample)).collect())
        .array("wavelet", "1", &["source", "time"], wavelets.clone())
}
