//! Sets up the fit of point targets on the deck's solver.

use std::sync::Arc;

use ndarray::Axis;

use super::echoes::Layout;
use super::fit::Problem;
use super::green::{Green, Recorder};
use crate::error::Result;
use crate::experiment::{Gather, Point, Shot, Space};
use crate::imaging::executor::Shots;
use crate::run::analysis::Search;
use crate::run::job::{Imaging, Job, SolverKind, World};
use crate::wave::{Team, solvers};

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
    world: &World,
    (imaging, search): (&Imaging, &Search),
    layout: &Arc<Layout>,
    workers: Workers<'a>,
) -> Result<Problem<'a>> {
    let (time, shortest) =
        (Green::time(&job.wavelet, &job.survey.time), world.slowest() / imaging.band.high);
    let offsets = element(search.element_width, shortest, job.survey.space);
    let inside = |point: Point| match &world.solver {
        SolverKind::FiniteDifference { grid, .. } => grid.nearest_inside(point),
        _ => point,
    };
    let spread = |at: &Point| {
        offsets
            .iter()
            .map(|[x, y]| inside(Point::new(at.x + x, at.y + y, at.z)))
            .collect::<Vec<_>>()
    };
    let receivers: Arc<[Point]> = layout.stations.iter().flat_map(spread).collect();
    let (shape, mut modeller) = (
        (layout.stations.len(), offsets.len(), time.samples),
        solvers::total_field_on(job, world, time)?,
    );
    let mut run = move |source: Point, team: &dyn Team| -> Result<Vec<f32>> {
        let heard = modeller.record(&Shot { source, receivers: receivers.clone() }, team)?;
        let by_element = heard.into_shape_with_order(shape).expect("made in standard order");
        Ok(by_element.mean_axis(Axis(1)).expect("an element has points").into_iter().collect())
    };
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
            .map(|values| {
                Gather::from_shape_vec((shape.0, shape.2), values)
                    .expect("the journal is this run's")
            })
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

/// The offsets in x and y of the points that stand for an element, under half a wavelength apart.
fn element(width: f64, shortest: f64, space: Space) -> Vec<[f64; 2]> {
    let count = ((2.5 * width / shortest).ceil() as usize).max(1);
    let along = (0..count).map(|point| ((point as f64 + 0.5) / count as f64 - 0.5) * width);
    let ys: Vec<f64> = if space == Space::Volume { along.clone().collect() } else { vec![0.0] };
    along.flat_map(|x| ys.iter().map(move |&y| [x, y])).collect()
}

/// The bytes that a fit holds: the echoes a few times over, and the runs around a few targets.
pub fn bytes(job: &Job, imaging: &Imaging) -> Result<u64> {
    let (layout, samples) =
        (layout(job, imaging)?, Green::time(&job.wavelet, &job.survey.time).samples);
    let runs = 12 * 4_usize.pow(job.survey.space.dimensions() as u32);
    Ok((56 * layout.pairs.len() * layout.frequencies.len()
        + 4 * runs * layout.stations.len() * samples) as u64)
}
