//! Task `noise-study`, where it sweeps only Gaussian noise and the masks' tau. Both fields are then
//! linear in the noise, so one migration serves every sigma and tau. `study/` takes any other deck.

mod case;
mod charts;
mod fields;
mod figures;
mod samples;
mod settings;
mod store;
mod sweep;
mod trial;

use std::rc::Rc;

use cpu_time::ProcessTime;

use super::broadband::Broadband;
use super::mixture::Linear;
use super::passes::BROADBAND;
use crate::cluster::Kept;
use crate::error::Result;
use crate::imaging::array::PICTURES;
use crate::imaging::medium_picture::draw_medium;
use crate::imaging::migration::Workload;
use crate::imaging::points::problem::{self, FIT, Purpose};
use crate::imaging::solo::Solo;
use crate::imaging::traces::Traces;
use crate::imaging::{Cost, Executor, Footprint, Method, Outline, Revision};
use crate::products::Products;
use crate::setup::study::FILE;
use crate::setup::{Experiment, Setup};
use crate::wave::{Alone, Condition, Demand, Tile};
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
        Outline { has_parts: true, files: &[FILE], ..self.imaging.outline() }
    }

    fn demand(&self, experiment: &Experiment, members: usize) -> Result<Footprint> {
        let (Experiment { wavelet, survey, .. }, imaging) = (experiment, &self.imaging);
        let migrator = imaging.migrator(experiment, Some(self.masking.extent(wavelet)));
        let spectra = self.masking.spectra(imaging.band, wavelet, migrator.frames());
        let (made, summed) = (Linear(&spectra).maps(), Broadband(&spectra).maps());
        let floats = 2 * survey.shots.len() * (1 + made) + 6 * self.sigmas.len() + 2;
        let layout = problem::layout(experiment, imaging)?;
        let fit = |purpose| problem::bytes(experiment, &layout, purpose);
        let search = Purpose::Search { count: self.search.count, has_journal: false };
        let held = (imaging.points() * floats * size_of::<f32>()) as u64
            + if self.locates || !self.gaps.is_empty() { fit(search) } else { 0 }
            + (4 * spectra.count() * spectra.frames.most) as u64;
        let passes = (Variation::all(self).len() * (1 + self.realisations)) as u64;
        let work = Workload { made, summed, written: 4, are_whole: true, held, passes };
        // The sweep's sums take a tile for each image, on each thread. The samples come when all that has gone.
        let images = self.sigmas.len() * (3 + 2 * self.taus.len());
        let sums = 2 * size_of::<Tile>() * images * rayon::current_num_threads();
        let work = Workload { held: held + sums as u64, ..work };
        let cases = Variation::all(self).len() as u64;
        // A series of cases is stacked from a copy of each.
        let samples = Samples::bytes(self.shape()) * (cases + 2 * (cases - 1) / 3);
        let whole = imaging.demand(experiment, members, &*migrator, work)?;
        // The bound's runs take what the modelling of a shot does.
        let bound = Demand { updates: 0, ..Footprint::of_modelling(experiment, 1)?.whole };
        let bound = bound.plus_memory(fit(Purpose::Bound(imaging.measure.at.len())));
        Ok(whole.then(bound).then(Demand::default().plus_memory(samples + PICTURES)))
    }

    fn time(&self, experiment: &Experiment) -> Result<Cost> {
        self.timed(experiment)
    }

    fn cost(&self, experiment: &Experiment) -> Result<Vec<String>> {
        let (cases, realisations) =
            (Variation::all(self).len() * self.sigmas.len(), self.realisations);
        let counted = format!(
            "{cases} cases of {realisations} realisations, so {} samples",
            cases * realisations
        );
        Ok([self.imaging.cost(experiment, 1), vec![counted]].concat())
    }

    fn run<'a>(&'a self, executor: &'a Executor) -> Result<Option<Products<'a>>> {
        let (experiment, study) = (executor.experiment, self);
        let (traces, team) = (Traces::prepare(executor)?, executor.shot_loop.team());
        let case = |variation| Case::new(executor, study, &traces, variation);
        let (variations, mut largest) = (Variation::all(study), Vec::new());
        for &variation in &variations {
            let (case, mut prepared) = (case(variation)?, None);
            largest.push(case.largest);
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
            Ok((variation, Samples::read(&kept, study.shape())?))
        };
        let cases = variations.into_iter().zip(kept).map(read).collect::<Result<_>>()?;
        let results = Rc::new(Results { experiment, study, cases, largest, bound: plain.bound()? });
        drop(plain);
        let findings = results.findings(cost_in_solves(executor)?);
        let mut products = Products { groups: results.groups(), findings, ..Products::default() };
        products.long_table = Some(results.clone().long_table());
        products.draw_several(move |scene| results.pictures(scene.title));
        products.draw_gather(move |shot| traces.gather(shot));
        draw_medium(&mut products, &experiment.solver);
        Ok(Some(products))
    }
}

impl NoiseStudy {
    fn shape(&self) -> [usize; 3] {
        [self.realisations, self.sigmas.len(), self.taus.len()]
    }

    /// From one realisation of the deck as it stands, and one of a pair, which is also located.
    fn timed(&self, experiment: &Experiment) -> Result<Cost> {
        let (variations, draws) = (Variation::all(self), self.realisations as f64);
        let passes = variations.len() as f64 * (1.0 + draws);
        if let Some(cost) = Cost::of_stepping(experiment, &self.demand(experiment, 1)?, passes)? {
            return Ok(cost);
        }
        let (solo, mut whole) = (Solo::alone(), Cost::default());
        for alike in variations.chunk_by(|one, next| one.is_pair() == next.is_pair()) {
            let mut draw = None;
            let all = Cost::of(solo.seconds(|| {
                solo.execute(experiment, |executor| {
                    let traces = Traces::prepare(executor)?;
                    let case = Case::new(executor, self, &traces, alike[alike.len() / 4])?;
                    let mut trial = Trial::new(&case, executor.shot_loop.team(), executor.memory)?;
                    // The first also fills the fit's tables.
                    for realisation in 0..1 + usize::from(self.locates || alike[0].is_pair()) {
                        let start = ProcessTime::now();
                        trial.realise(realisation)?;
                        draw = Some(start.elapsed().as_secs_f64());
                    }
                    Ok(())
                })
            }));
            // A trial that was given up had done no more than the signal and one realisation.
            let draw = Cost::of(Some(draw.unwrap_or(0.5 * all.seconds)));
            whole = whole.plus(alike.len() as f64, all.plus(draws - 1.0, draw));
        }
        Ok(whole)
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
