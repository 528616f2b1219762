//! A deck's experiment, with its files opened and its defaults filled in. No method has to be known.

use super::data::{Data, DirectWave};
use super::firing::Firing;
use super::keys::Keys;
use super::medium::Assumed;
use super::needs::{Field, Needs, Role};
use super::noise::AddedNoise;
use crate::error::Result;
use crate::experiment::{Acquisition, Shot, Style, Survey, TimeAxis};
use crate::signal::Wavelet;
use crate::signal::noise::Noise;
use crate::wave::{Demand, Modeller, Solver};

/// A longer survey's demand is judged by this many of its shots.
const SHOTS_SAMPLED: usize = 24;

pub struct Experiment {
    /// For errors and warnings that name a key.
    pub keys: Keys,
    pub assumed: Assumed,
    /// In the assumed medium, with any factor that a velocity scan has found.
    pub solver: Solver,
    pub velocity_factor: f64,
    /// The solver as it was before any such factor.
    pub(super) unscaled: Option<Solver>,
    pub wavelet: Wavelet,
    pub survey: Survey,
    /// There if a modelled shot is more than the wavelet at its one source.
    pub firing: Option<Firing>,
    pub data: Data,
    /// What the file of traces says of itself.
    pub acquisition: Acquisition,
    pub noise: Option<AddedNoise>,
    /// The number of the noise's draw, if this is a sample of a study.
    pub realisation: Option<usize>,
    pub needs: Needs,
    pub style: Style,
    /// Is added to every stage's. It counts the corrections that touch only some experiments, and this one.
    pub revision: u32,
}

impl Experiment {
    /// Those that compute waves, and not just rays.
    pub fn solvers(&self) -> impl Iterator<Item = &Solver> {
        let is_solved = match self.needs.role {
            _ if self.data.direct_wave() == DirectWave::Subtract => true,
            Role::Models | Role::Idle => false,
            Role::Images | Role::Locates => self.solver.ray_grid().is_none(),
            Role::ImagesAndModels | Role::Inverts => true,
        };
        is_solved.then_some(&self.solver).into_iter().chain(self.data.truth())
    }

    /// Whether it matters that two stations are one. Finite differences take each by itself.
    pub(super) fn compares_places(&self) -> bool {
        // Traces that are modelled to fit an image share one Green's function for each place.
        self.needs.compares_places
            || matches!(self.needs.role, Role::ImagesAndModels | Role::Locates)
            || self.data.truth().into_iter().chain([&self.solver]).any(Solver::has_paths)
    }

    /// Whether the exact solver makes traces of a pulse that has a mean.
    pub(super) fn has_exact_mean(&self) -> bool {
        let subtracted = (self.data.direct_wave() == DirectWave::Subtract).then_some(&self.solver);
        self.wavelet.has_mean()
            && self.data.truth().or(subtracted).is_some_and(|it| it.grid().is_none())
    }

    /// What must be modelled before there are traces to work on.
    pub fn modeller(&self) -> Result<Option<Box<dyn Modeller>>> {
        let time = self.survey.time;
        Ok(match self.data.truth() {
            Some(truth) => Some(self.field(truth, self.needs.field, time)?),
            None => (self.data.direct_wave() == DirectWave::Subtract)
                .then(|| self.background().total_field(time)),
        })
    }

    /// Models the survey's shots in `truth`, as they are fired.
    pub fn field(&self, truth: &Solver, field: Field, time: TimeAxis) -> Result<Box<dyn Modeller>> {
        let less = (field == Field::Scattered).then(|| self.background());
        match (&self.firing, less) {
            (Some(firing), _) => firing.modeller(truth, less, time),
            (None, Some(background)) => truth.scattered_field(background, time),
            (None, None) => Ok(truth.total_field(time)),
        }
    }

    /// For a method that does not allow for the medium's Q, which may still serve to model traces.
    pub fn ignore_attenuation(&self) {
        let is_modelled = self.data.direct_wave() == DirectWave::Subtract
            || self.data.truth().is_some() && !self.keys.truth.model.quality.is_set();
        if !is_modelled {
            self.keys.medium.model.quality.ignore();
        }
    }

    /// Multiplies every velocity of the assumed medium.
    pub fn scale_velocities(&mut self, factor: f64) {
        self.unscaled.get_or_insert_with(|| self.solver.clone());
        self.solver = self.solver.scaled(factor);
        self.velocity_factor *= factor;
    }

    /// Takes back every such factor.
    pub fn restore_velocities(&mut self) {
        if let Some(solver) = self.unscaled.take() {
            (self.solver, self.velocity_factor) = (solver, 1.0);
        }
    }

    /// The deck's own medium, whose field a scattered one leaves out.
    pub fn background(&self) -> &Solver {
        self.unscaled.as_ref().unwrap_or(&self.solver)
    }

    /// The number of the noise's draw.
    pub fn drawn(&self) -> usize {
        self.realisation.unwrap_or(0)
    }

    /// For a method that draws its own noise: another seed in each realisation of a study.
    pub fn reseeded(&self, noise: Noise) -> Noise {
        Noise { seed: noise.seed + ((self.drawn() as u64) << 32), ..noise }
    }

    /// Totals a shot's demand over the survey.
    pub fn over_shots(&self, demand: impl Fn(&Shot) -> Demand) -> Demand {
        let shots = &self.survey.shots;
        let sample = shots.iter().step_by(shots.len().div_ceil(SHOTS_SAMPLED));
        let (count, total) =
            (sample.len(), sample.map(demand).fold(Demand::default(), Demand::then));
        Demand { updates: total.updates / count as u64 * shots.len() as u64, ..total }
    }

    /// Of the largest gather.
    pub fn gather_bytes(&self) -> u64 {
        (self.survey.most_receivers() * self.survey.time.samples * size_of::<f32>()) as u64
    }
}
