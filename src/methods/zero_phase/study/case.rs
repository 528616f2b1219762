//! The experiments of a study: the deck's own, and each that it varies.

use crate::error::Result;
use crate::experiment::{AXES, Gather, Point, Scatterer};
use crate::imaging::executor::{Modelled, Shots};
use crate::imaging::noise::largest_amplitude;
use crate::imaging::traces::Traces;
use crate::run::analysis::{GAP_AXES, Study};
use crate::run::job::{Data, Imaging, Job};
use crate::wave::Solver;

#[derive(Clone, Copy, PartialEq)]
pub enum Variation {
    Plain,
    /// The assumed medium is too fast by this share.
    Velocity(f64),
    /// The target is two, so far apart along an axis.
    Gap {
        axis: usize,
        metres: f64,
    },
}

impl Variation {
    pub fn all(study: &Study) -> Vec<Self> {
        let velocities = study.velocity_errors.iter().map(|&error| Self::Velocity(error));
        let gaps = GAP_AXES
            .into_iter()
            .flat_map(|axis| study.gaps.iter().map(move |&metres| Self::Gap { axis, metres }));
        [Self::Plain].into_iter().chain(velocities).chain(gaps).collect()
    }

    /// Its key in the journal.
    pub fn stage(self) -> String {
        match self {
            Self::Plain | Self::Velocity(0.0) => "noise".into(),
            Self::Velocity(error) => format!("noise-velocity_{error:e}"),
            Self::Gap { axis, metres } => format!("noise-gap-{}_{metres:e}", AXES[axis]),
        }
    }
}

pub struct Case<'a> {
    pub job: &'a Job,
    pub imaging: &'a Imaging,
    pub traces: &'a Traces<'a>,
    /// What the imaging assumes.
    pub world: Solver,
    pub targets: Vec<Point>,
    /// The traces of a split target, in place of the deck's.
    pub pair: Option<Modelled<'a>>,
    /// The amplitude that sigma is relative to.
    pub largest: f64,
}

impl<'a> Case<'a> {
    /// Collective.
    pub fn new(
        job: &'a Job,
        (data, imaging): (&Data, &'a Imaging),
        traces: &'a Traces<'a>,
        shots: &Shots<'a>,
        variation: Variation,
    ) -> Result<Self> {
        let (world, targets) = (job.world.clone(), imaging.measure_at.clone());
        let mut case = Self { job, imaging, traces, world, targets, pair: None, largest: 0.0 };
        match (variation, data) {
            (Variation::Velocity(error), _) => case.world = job.world.scaled(1.0 + error),
            (Variation::Gap { axis, metres }, Data::Modelled { truth }) => {
                let one = truth.medium.scatterers[0];
                case.targets = one.at.either_side(axis, metres).into();
                let pair = case.targets.iter().map(|&at| Scatterer { at, ..one });
                let truth = truth.with_scatterers(pair.collect())?;
                let modeller = truth.scattered_field(&job.world, job.survey.time)?;
                case.pair =
                    Some(shots.model_as(&format!("{}-modelling", variation.stage()), modeller)?);
            }
            _ => {}
        }
        case.largest = largest_amplitude(job, shots, |shot| case.signal(shot))?;
        if case.largest == 0.0 {
            let cause = "the traces are blank, so sigma has nothing to be relative to";
            return Err(job.places.refuse(
                "noise.sigma",
                cause,
                "Check that the target's echo comes within the record",
            ));
        }
        Ok(case)
    }

    /// One shot's traces without noise.
    pub fn signal(&self, shot: usize) -> Result<Gather> {
        self.pair.as_ref().map_or_else(|| self.traces.scattered(shot), |pair| pair.gather(shot))
    }
}
