//! Sets up the fit of point targets on the deck's solver.

use std::sync::Arc;

use super::echoes::Layout;
use super::fit::Problem;
use super::green::{Green, Recorder};
use crate::error::Result;
use crate::experiment::Gather;
use crate::imaging::executor::Shots;
use crate::run::analysis::Search;
use crate::run::job::{Imaging, Job};
use crate::wave::{Elements, Solver, Team};

/// Who makes the runs that give the Green's functions.
#[derive(Clone, Copy)]
pub enum Workers<'a> {
    /// Every rank fits alike, and the runs are dealt out and journalled.
    All(&'a Shots<'a>),
    One(&'a dyn Team),
}

pub fn layout(job: &Job, imaging: &Imaging) -> Result<Arc<Layout>> {
    let layout = Layout::new(&job.survey, imaging.band, &job.wavelet);
    if layout.frequencies.len() < 2 {
        let cause = "the record is too short to hold two frequencies of this band";
        return Err(job.places.refuse(
            "image.band",
            cause,
            "Widen the band, or lengthen survey.duration",
        ));
    }
    Ok(Arc::new(layout))
}

pub fn problem<'a>(
    job: &'a Job,
    world: &Solver,
    (imaging, search): (&Imaging, &Search),
    layout: &Arc<Layout>,
    workers: Workers<'a>,
) -> Result<Problem<'a>> {
    let (time, shortest) =
        (Green::time(&job.wavelet, &job.survey.time), world.slowest() / imaging.band.high);
    let mut elements = Elements::new(world, &layout.stations, search.element_width, shortest, time);
    let mut run = move |source, team: &dyn Team| elements.record(source, team).map(Vec::from_iter);
    let (shape, inside) = ((layout.stations.len(), time.samples), |at| world.nearest_inside(at));
    let mut batches = 0;
    let record: Recorder = Box::new(move |points| {
        batches += 1;
        let runs: Result<Vec<_>> = match workers {
            Workers::One(team) => points.iter().map(|&point| run(point, team)).collect(),
            Workers::All(shots) => {
                let kept =
                    shots.keep(&format!("green-{batches}"), points.len(), |number, team| {
                        run(points[number], team)
                    })?;
                shots
                    .shot_loop
                    .cluster()
                    .agree((0..points.len()).map(|number| kept.read(number)).collect())
            }
        };
        Ok(runs?
            .into_iter()
            .map(|values| Gather::from_shape_vec(shape, values).expect("the journal is this run's"))
            .collect())
    });
    let region = imaging.grids[0];
    Ok(Problem {
        green: Green::new(
            layout.clone(),
            &job.wavelet,
            Green::lattice(&region, shortest, inside),
            record,
        ),
        region,
        unknowns: search.unknowns,
        wavelength: world.slowest() / job.wavelet.peak_frequency(),
    })
}

/// The bytes that a fit holds: the echoes a few times over, and the runs around a few targets.
pub fn bytes(job: &Job, imaging: &Imaging) -> Result<u64> {
    let (layout, samples) =
        (layout(job, imaging)?, Green::time(&job.wavelet, &job.survey.time).samples);
    let runs = 12 * 4_usize.pow(job.survey.space.dimensions() as u32);
    Ok((56 * layout.pairs.len() * layout.frequencies.len()
        + 4 * runs * layout.stations.len() * samples) as u64)
}
