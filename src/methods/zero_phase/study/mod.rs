//! Task `noise-study`.

mod case;
mod charts;
mod fields;
mod figures;
mod samples;
mod settings;
mod store;
mod sweep;
mod trial;

use cpu_time::ProcessTime;

use super::broadband::Broadband;
use super::mixture::Linear;
use super::passes::BROADBAND;
use crate::cluster::Kept;
use crate::error::Result;
use crate::imaging::medium_picture::draw_medium;
use crate::imaging::migration::Workload;
use crate::imaging::points::problem::{self, FIT};
use crate::imaging::traces::Traces;
use crate::imaging::{Executor, Footprint, Method, Outline, Revision};
use crate::products::Products;
use crate::setup::{Experiment, Setup};
use crate::wave::{Alone, Condition};
use case::{Case, Variation};
use figures::Results;
use samples::Samples;
pub use settings::NoiseStudy;
use settings::Settings;
use trial::Trial;

const REVISION: Revision = Revision::new(0, &[BROADBAND, FIT]);

impl Method for NoiseStudy {
    type Settings = Settings;

    fn plan(settings: Settings, setup: Setup) -> Result<(Experiment, Self)> {
        settings::plan(settings, setup)
    }

    fn outline(&self) -> Outline<'_> {
        Outline { has_parts: true, ..self.imaging.outline() }
    }

    fn demand(&self, experiment: &Experiment, members: usize) -> Result<Footprint> {
        let (Experiment { wavelet, survey, .. }, imaging) = (experiment, &self.imaging);
        let migrator = imaging.migrator(experiment, Some(self.method.extent(wavelet)));
        let spectra = self.method.spectra(imaging.band, wavelet, migrator.frames());
        let (made, summed) = (Linear(&spectra).maps(), Broadband(&spectra).maps());
        let floats = 2 * survey.shots.len() * (1 + made) + 6 * self.sigmas.len() + 2;
        let held = (imaging.points() * floats * size_of::<f32>()) as u64
            + problem::bytes(experiment, imaging)?;
        let passes = (Variation::all(self).len() * (1 + self.realisations)) as u64;
        let work = Workload { made, summed, written: 4, held, passes };
        imaging.demand(experiment, members, &*migrator, work)
    }

    fn cost(&self, experiment: &Experiment) -> Result<Vec<String>> {
        Ok(self.imaging.cost(experiment, 1))
    }

    fn run<'a>(&'a self, executor: &'a Executor) -> Result<Option<Products<'a>>> {
        let (experiment, study) = (executor.experiment, self);
        let (traces, team) = (Traces::prepare(executor)?, executor.shot_loop.team());
        let case = |variation| Case::new(executor, study, &traces, variation);
        let variations = Variation::all(study);
        for &variation in &variations {
            let (case, mut prepared) = (case(variation)?, None);
            executor.keep_part((&variation.stage(), REVISION), study.realisations, |number| {
                let trial = match &mut prepared {
                    Some(trial) => trial,
                    None => prepared.insert(Trial::new(&case, team, executor.memory)?),
                };
                trial.realise(number)
            })?;
        }
        let kept = variations.iter().map(|variation| {
            executor.shot_loop.all_parts(&variation.stage(), REVISION.0, study.realisations)
        });
        let Some(kept) = kept.collect::<Result<Option<Vec<_>>>>()? else { return Ok(None) };
        let plain = case(Variation::Plain)?;
        if !executor.is_root() {
            return Ok(Some(Products::default()));
        }

        let read = |(variation, kept): (Variation, Kept)| {
            let realisations =
                (0..study.realisations).map(|number| kept.read(number)).collect::<Result<_>>()?;
            Ok((variation, Samples::new(realisations, study.sigmas.len())))
        };
        let cases = variations.into_iter().zip(kept).map(read).collect::<Result<_>>()?;
        let results = Results { experiment, study, cases, bound: plain.bound()? };
        drop(plain);
        let findings = results.findings(cost_in_solves(executor)?);
        let mut products = Products { groups: results.groups(), findings, ..Products::default() };
        products.draw_several(move |scene| results.pictures(scene.title));
        products.draw_gather(move |shot| traces.gather(shot));
        draw_medium(&mut products, &experiment.solver);
        Ok(Some(products))
    }
}

/// The processor time so far, over the least in which one shot is modelled on the solver's grid.
fn cost_in_solves(executor: &Executor) -> Result<Option<f64>> {
    let experiment = executor.experiment;
    if executor.shot_loop.team().members() > 1 || experiment.solver.grid().is_none() {
        return Ok(None);
    }
    let spent = ProcessTime::now().as_duration().as_secs_f64()
        * executor.shot_loop.cluster().ranks() as f64;
    let mut modeller = experiment.solver.total_field(experiment.survey.time);
    let shot = &experiment.survey.shots[experiment.survey.shots.len() / 2];
    let solve = |least: f64, _| {
        let start = ProcessTime::now();
        modeller.record(shot, &Alone).map(|_| least.min(start.elapsed().as_secs_f64()))
    };
    Ok(Some((spent / (0..3).try_fold(f64::MAX, solve)?).round()))
}
