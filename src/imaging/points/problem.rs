//! Sets up the fit of point targets on the deck's solver.

use std::sync::Arc;

use super::Count;
use super::echoes::{Echoes, Layout};
use super::fit::Problem;
use super::green::{Green, Recorder};
use super::settings::{FEW, Search};
use crate::error::Result;
use crate::experiment::Gather;
use crate::imaging::migration::Imaging;
use crate::imaging::revision::MIGRATION;
use crate::imaging::{Executor, Revision};
use crate::setup::Experiment;
use crate::wave::{Elements, Solver, Team};

/// Of the fit, which also chooses where the runs are made.
pub const FIT: Revision = Revision::new(0, &[MIGRATION]);

/// Who makes the runs that give the Green's functions.
#[derive(Clone, Copy)]
pub enum Workers<'a> {
    /// Every rank fits alike, and the runs are dealt out and journalled.
    All(&'a Executor<'a>),
    One(&'a dyn Team),
}

pub fn layout(experiment: &Experiment, imaging: &Imaging) -> Result<Arc<Layout>> {
    let layout = Layout::new(&experiment.survey, imaging.band, &experiment.wavelet);
    if layout.frequencies.len() < 2 {
        let cause = "the record is too short to hold two frequencies of this band";
        let cure = "Widen the band, or lengthen survey.duration";
        return Err(experiment.keys.image.band.refuse(cause, cure));
    }
    Ok(Arc::new(layout))
}

pub fn problem<'a>(
    experiment: &'a Experiment,
    solver: &Solver,
    (imaging, search): (&Imaging, &Search),
    layout: &Arc<Layout>,
    workers: Workers<'a>,
) -> Result<Problem<'a>> {
    let Experiment { wavelet, survey, .. } = experiment;
    let (time, shortest) =
        (Green::time(wavelet, &survey.time), solver.slowest() / imaging.band.high);
    let mut elements =
        Elements::new(solver, &layout.stations, search.element_width, shortest, time);
    let mut run = move |source, team: &dyn Team| elements.record(source, team).map(Vec::from_iter);
    let (shape, inside) = ((layout.stations.len(), time.samples), |at| solver.nearest_inside(at));
    let mut batches = 0;
    let record: Recorder = Box::new(move |points| {
        batches += 1;
        let runs: Result<Vec<_>> = match workers {
            Workers::One(team) => points.iter().map(|&point| run(point, team)).collect(),
            Workers::All(executor) => {
                let pass = (&*format!("green-{batches}"), FIT);
                let kept = executor.keep(pass, points.len(), |at, team| run(points[at], team))?;
                executor.agree((0..points.len()).map(|number| kept.read(number)).collect())
            }
        };
        let gather = |run| Gather::from_shape_vec(shape, run).expect("the journal is this run's");
        Ok(runs?.into_iter().map(gather).collect())
    });
    let region = imaging.grids[0];
    let green =
        Green::new(layout.clone(), wavelet, Green::lattice(&region, shortest, inside), record);
    let wavelength = solver.slowest() / wavelet.peak_frequency();
    Ok(Problem { green, region, unknowns: search.unknowns, wavelength, goal: None })
}

pub fn bytes(experiment: &Experiment, imaging: &Imaging) -> Result<u64> {
    Ok(bytes_for(experiment, &*layout(experiment, imaging)?, Count::AtMost(FEW)))
}

/// The bytes that a fit holds: the echoes a few times over, and the runs around a few targets.
pub fn bytes_for(experiment: &Experiment, layout: &Layout, count: Count) -> u64 {
    let (Count::Exactly(most) | Count::AtMost(most)) = count;
    let samples = Green::time(&experiment.wavelet, &experiment.survey.time).samples;
    let runs = 2 * most.min(4) * 4_usize.pow(experiment.survey.space.dimensions() as u32);
    7 * Echoes::bytes(layout) / 2 + (4 * runs * layout.stations.len() * samples) as u64
}
