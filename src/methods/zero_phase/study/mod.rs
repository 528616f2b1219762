//! Task `noise-study`.

pub mod case;
pub mod charts;
pub mod fields;
pub mod figures;
pub mod samples;
pub mod settings;
pub mod store;
pub mod sweep;
pub mod trial;

use cpu_time::ProcessTime;

use super::mixture::Linear;
use crate::cluster::Kept;
use crate::error::Result;
use crate::experiment::Grid;
use crate::imaging::executor::Shots;
use crate::imaging::medium_picture::draw_medium;
use crate::imaging::migration::envelope::Envelopes;
use crate::imaging::points::echoes::Echoes;
use crate::imaging::points::problem::{self, Workers};
use crate::imaging::traces::Traces;
use crate::products::Products;
use crate::run::analysis::Study;
use crate::run::job::{Data, Imaging, Job};
use crate::wave::{Alone, Condition, Frames};
use case::{Case, Variation};
use samples::Samples;
use trial::Trial;

/// A finished study.
struct Results<'a> {
    job: &'a Job,
    imaging: &'a Imaging,
    study: &'a Study,
    /// The deck as it stands comes first.
    cases: Vec<(Variation, Samples)>,
    /// The Cramer-Rao bound on the position, for a sigma of one.
    bound: f64,
}

/// Collective. `None` if other parts of a job array have work left.
pub fn run<'a>(
    envelopes: &Envelopes<'a>,
    data: &'a Data,
    study: &'a Study,
) -> Result<Option<Products<'a>>> {
    let &Envelopes { job, imaging, shots, memory } = envelopes;
    let (traces, team) = (Traces::prepare(job, data, imaging, shots)?, shots.shot_loop.team());
    let case = |variation| Case::new(job, (data, imaging), &traces, shots, variation);
    let variations = Variation::all(study);
    for &variation in &variations {
        let (case, mut prepared) = (case(variation)?, None);
        shots.keep_part(&variation.stage(), study.realisations, |realisation| {
            let trial = match &mut prepared {
                Some(trial) => trial,
                None => prepared.insert(Trial::new(&case, study, team, memory)?),
            };
            trial.realise(realisation)
        })?;
    }
    let kept = variations
        .iter()
        .map(|variation| shots.shot_loop.all_parts(&variation.stage(), 0, study.realisations));
    let Some(kept) = kept.collect::<Result<Option<Vec<_>>>>()? else { return Ok(None) };
    let plain = case(Variation::Plain)?;
    if !shots.is_root() {
        return Ok(Some(Products::default()));
    }

    let read = |(variation, kept): (Variation, Kept)| {
        let realisations =
            (0..study.realisations).map(|number| kept.read(number)).collect::<Result<_>>()?;
        Ok((variation, Samples::new(realisations, study.sigmas.len())))
    };
    let cases = variations.into_iter().zip(kept).map(read).collect::<Result<_>>()?;
    let results = Results { job, imaging, study, cases, bound: bound(&plain, study)? };
    drop(plain);
    let findings = results.findings(cost_in_solves(job, shots)?);
    let mut products = Products { groups: results.groups(), findings, ..Products::default() };
    products.draw_several(move |scene| results.pictures(scene.title));
    products.draw_gather(move |shot| traces.scattered(shot));
    draw_medium(&mut products, &job.world);
    Ok(Some(products))
}

fn bound(case: &Case, study: &Study) -> Result<f64> {
    let layout = problem::layout(case.job, case.imaging)?;
    let mut problem = problem::problem(
        case.job,
        &case.world,
        (case.imaging, &study.search),
        &layout,
        Workers::One(&Alone),
    )?;
    let echoes = Echoes::new(&layout, |shot| case.signal(shot))?;
    Ok(case.largest
        * problem.bound(&echoes, &case.targets, study.noise.power(case.job.survey.time))?)
}

/// The processor time so far, over the least in which one shot is modelled on the solver's grid.
fn cost_in_solves(job: &Job, shots: &Shots) -> Result<Option<f64>> {
    if shots.shot_loop.team().members() > 1 || job.world.grid().is_none() {
        return Ok(None);
    }
    let spent =
        ProcessTime::now().as_duration().as_secs_f64() * shots.shot_loop.cluster().ranks() as f64;
    let (mut modeller, shot) =
        (job.world.total_field(job.survey.time), &job.survey.shots[job.survey.shots.len() / 2]);
    let solve = |least: f64, _| {
        let start = ProcessTime::now();
        modeller.record(shot, &Alone).map(|_| least.min(start.elapsed().as_secs_f64()))
    };
    Ok(Some((spent / (0..3).try_fold(f64::MAX, solve)?).round()))
}

/// The maps that a shot's migration makes besides the standard image, the bytes held beside it, and
/// the passes over the survey.
pub fn needs(
    job: &Job,
    imaging: &Imaging,
    study: &Study,
    frames: Frames,
) -> Result<(usize, u64, u64)> {
    let maps = Linear(&study.method.spectra(imaging.band, &job.wavelet, frames)).maps();
    let points: usize = imaging.grids.iter().map(Grid::nodes).sum();
    let floats = 2 * job.survey.shots.len() * (1 + maps) + 6 * study.sigmas.len() + 2;
    let bytes = (points * floats * size_of::<f32>()) as u64 + problem::bytes(job, imaging)?;
    Ok((maps, bytes, (Variation::all(study).len() * (1 + study.realisations)) as u64))
}
