//! The experiments of a study: the deck's own, and each that it varies.

use super::settings::{GAP_AXES, NoiseStudy};
use crate::error::Result;
use crate::experiment::{AXES, Gather, Point, Scatterer};
use crate::imaging::executor::{Executor, Modelled};
use crate::imaging::points::echoes::Echoes;
use crate::imaging::points::fit::Problem;
use crate::imaging::points::problem::{Workers, layout, problem};
use crate::imaging::traces::{Traces, largest_amplitude};
use crate::setup::{Data, Experiment};
use crate::wave::{Alone, Solver, Team};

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
    pub fn all(study: &NoiseStudy) -> Vec<Self> {
        let velocities = study.velocity_errors.iter().map(|&error| Self::Velocity(error));
        let gaps = GAP_AXES
            .into_iter()
            .flat_map(|axis| study.gaps.iter().map(move |&metres| Self::Gap { axis, metres }));
        [Self::Plain].into_iter().chain(velocities).chain(gaps).collect()
    }

    pub fn is_pair(self) -> bool {
        matches!(self, Self::Gap { .. })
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
    pub experiment: &'a Experiment,
    pub study: &'a NoiseStudy,
    pub traces: &'a Traces<'a>,
    /// What the imaging assumes.
    pub solver: Solver,
    pub targets: Vec<Point>,
    /// The traces of a split target, in place of the deck's.
    pub pair: Option<Modelled<'a>>,
    /// The amplitude that sigma is relative to.
    pub largest: f64,
}

impl<'a> Case<'a> {
    /// Collective.
    pub fn new(
        executor: &Executor<'a>,
        study: &'a NoiseStudy,
        traces: &'a Traces<'a>,
        variation: Variation,
    ) -> Result<Self> {
        let experiment = executor.experiment;
        let (solver, targets) = (experiment.solver.clone(), study.imaging.measure.at.clone());
        let mut case =
            Self { experiment, study, traces, solver, targets, pair: None, largest: 0.0 };
        match (variation, &experiment.data) {
            (Variation::Velocity(error), _) => case.solver = experiment.solver.scaled(1.0 + error),
            (Variation::Gap { axis, metres }, Data::Modelled { truth }) => {
                let one = truth.medium.scatterers[0];
                case.targets = one.at.either_side(axis, metres).into();
                let pair = case.targets.iter().map(|&at| Scatterer { at, ..one });
                let truth = truth.with_scatterers(pair.collect())?;
                let modeller = truth.scattered_field(&experiment.solver, experiment.survey.time)?;
                case.pair =
                    Some(executor.model(&format!("{}-modelling", variation.stage()), modeller)?);
            }
            _ => {}
        }
        case.largest = largest_amplitude(executor, |shot| case.signal(shot))?;
        if case.largest == 0.0 {
            let cause = "the traces are blank, so sigma has nothing to be relative to";
            let cure = "Check that the target's echo comes within the record";
            return Err(experiment.keys.noise.sigma.refuse(cause, cure));
        }
        Ok(case)
    }

    /// The fit of points, and the signal's echoes.
    pub fn locator(&'a self, team: &'a dyn Team) -> Result<(Problem<'a>, Echoes)> {
        let NoiseStudy { imaging, search, .. } = self.study;
        let (layout, workers) = (layout(self.experiment, imaging)?, Workers::One(team));
        let problem =
            problem(self.experiment, (&self.solver, None), (imaging, search), &layout, workers)?;
        Ok((problem, Echoes::new(&layout, |shot| self.signal(shot))?))
    }

    /// The Cramer-Rao bound on the position, for a sigma of one.
    pub fn bound(&'a self) -> Result<f64> {
        let (mut problem, echoes) = self.locator(&Alone)?;
        let power = self.study.noise.power(self.experiment.survey.time);
        Ok(self.largest * problem.bound(&echoes, &self.targets, power)?)
    }

    /// One shot's traces without noise.
    pub fn signal(&self, shot: usize) -> Result<Gather> {
        self.pair.as_ref().map_or_else(|| self.traces.gather(shot), |pair| pair.gather(shot))
    }
}
