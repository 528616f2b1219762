//! Sets up the fit of point targets on the deck's solver.

use std::rc::Rc;
use std::sync::Arc;

use num_complex::Complex64;

use super::Count;
use super::echoes::{Echoes, Layout};
use super::fit::Problem;
use super::green::{Green, MOST_AT_HAND, Recorder};
use super::settings::{FEW, Search};
use crate::error::Result;
use crate::experiment::{Gather, Point};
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

/// What makes the traces at the stations of a source at one point, and its name in the journal.
pub struct Runner<'a> {
    pub name: &'static str,
    pub run: Run<'a>,
}

type Run<'a> = Box<dyn FnMut(Point, &dyn Team) -> Result<Gather> + 'a>;

/// With no `runner`, the solver makes the runs.
pub fn problem<'a>(
    experiment: &'a Experiment,
    (solver, runner): (&Solver, Option<Runner<'a>>),
    (imaging, search): (&Imaging, &Search),
    layout: &Arc<Layout>,
    workers: Workers<'a>,
) -> Result<Problem<'a>> {
    let Experiment { wavelet, survey, .. } = experiment;
    let (time, shortest) =
        (Green::time(wavelet, &survey.time), solver.slowest() / imaging.band.high);
    let Runner { name, mut run } = runner.unwrap_or_else(|| {
        let mut elements =
            Elements::new(solver, &layout.stations, search.element_width, shortest, time);
        Runner { name: "green", run: Box::new(move |source, team| elements.record(source, team)) }
    });
    let (shape, inside) = ((layout.stations.len(), time.samples), |at| solver.nearest_inside(at));
    let mut batches = 0;
    let record: Recorder = Box::new(move |points| match workers {
        Workers::One(team) => {
            let runs = points.iter().map(|&point| run(point, team)).collect::<Result<Vec<_>>>()?;
            Ok(Rc::new(move |number| Ok(runs[number].clone())))
        }
        Workers::All(executor) => {
            batches += 1;
            let pass = (&*format!("{name}-{batches}"), FIT);
            let kept = executor
                .keep(pass, points.len(), |at, team| run(points[at], team).map(Vec::from_iter))?;

            let gather =
                move |run| Gather::from_shape_vec(shape, run).expect("the journal is this run's");
            // Every rank reads the same runs in the same order.
            Ok(Rc::new(move |number| executor.agree(kept.read(number)).map(gather)))
        }
    });
    let region = imaging.grids[0];
    let green =
        Green::new(layout.clone(), wavelet, Green::lattice(&region, shortest, inside), record);
    let wavelength = solver.slowest() / wavelet.peak_frequency();
    Ok(Problem { green, region, unknowns: search.unknowns, wavelength, goal: None })
}

/// What a problem is set up for.
#[derive(Clone, Copy)]
pub enum Purpose {
    /// Of so many known targets.
    Bound(usize),
    Search {
        count: Count,
        has_journal: bool,
    },
}

/// The bytes that it holds: the echoes, the targets' Green's functions, and the runs around them.
pub fn bytes(experiment: &Experiment, layout: &Layout, purpose: Purpose) -> u64 {
    /// How many targets an open count is taken for.
    const USUAL: usize = 2;
    let Experiment { wavelet, survey, .. } = experiment;
    let (stations, dimensions) = (layout.stations.len(), survey.space.dimensions());
    let run = size_of::<f32>() * stations * Green::time(wavelet, &survey.time).samples;
    let around_one = run * 4_usize.pow(dimensions as u32);
    // A search holds the echoes a few times over, tries one target more, and moves each over the lattice.
    let (echoes, targets, runs, has_journal) = match purpose {
        Purpose::Bound(targets) => (1.0, targets, targets * around_one, false),
        Purpose::Search { count, has_journal } => {
            let targets = match count {
                Count::Exactly(count) => count.min(FEW),
                Count::AtMost(most) => most.min(USUAL),
            };
            (3.5, targets + 1, 2 * targets * around_one, has_journal)
        }
    };
    let responses = targets * size_of::<[Complex64; 5]>() * stations * layout.frequencies.len();
    let interpolated = 2 * (1 + dimensions) * run;
    let runs = runs.min(MOST_AT_HAND) + if has_journal { 0 } else { runs };
    (echoes * Echoes::bytes(layout) as f64) as u64 + (responses + interpolated + runs) as u64
}
