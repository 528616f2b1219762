//! From the cross-correlation of the two fields to an image that can be read: no backscatter, and even light.
//!
//! The inverse-scattering condition (Whitmore and Crawley, "Applications of RTM inverse scattering
//! imaging conditions") weighs each pair of waves by the squared cosine of their angle of incidence.
//! Away from the stations both fields obey the wave equation, so
//!
//! ```text
//! sum over time of (u_tt q + v^2 grad(u) . grad(q)) / 2  =  v^2 / 4 laplace(sum over time of u q)
//! ```
//!
//! which is one ordinary migration, of traces that are divided by the squared frequency.

use std::f64::consts::TAU;

use ndarray::{Array3, Zip};
use schemars::JsonSchema;
use serde::Deserialize;

use super::illumination::Illumination;
use super::laplacian::{clear_of_stations, laplacian, working_grid};
use super::stack::Stack;
use crate::deck::Key;
use crate::deck::forms::words;
use crate::error::Result;
use crate::experiment::{Gather, Grid};
use crate::imaging::Executor;
use crate::imaging::executor::Pass;
use crate::setup::Experiment;
use crate::setup::medium::check_size;
use crate::signal::spatial::regridded;
use crate::signal::{Band, Resampler, Synthesiser, ramp};
use crate::wave::{Demand, Migrator, Scope};

/// Under this share of the peak frequency, the division stops growing.
const LOWEST: f64 = 0.05;

words!(pub ConditionKind: CrossCorrelation, InverseScattering, Laplacian);

#[derive(Deserialize, JsonSchema)]
pub struct FinishKeys {
    pub condition: Key<ConditionKind>,
    pub illumination: Key<bool>,
}

#[derive(Clone)]
pub struct Finish {
    condition: ConditionKind,
    illumination: Option<Illumination>,
    band: Band,
    /// Where the image is wanted.
    wanted: Vec<Grid>,
    /// Where it is migrated: there, or on one grid that is fit for the Laplacian.
    pub migrated: Vec<Grid>,
}

impl Finish {
    /// It leaves the image as it is.
    pub fn none(grids: &[Grid], band: Band) -> Self {
        let (condition, wanted) = (ConditionKind::CrossCorrelation, grids.to_vec());
        Self { condition, illumination: None, band, migrated: wanted.clone(), wanted }
    }

    pub fn load(keys: &FinishKeys, experiment: &Experiment, scope: &Scope) -> Result<Self> {
        let illumination =
            keys.illumination.or_default().then(|| Illumination::plan(experiment, scope));
        let plain = Self::none(&scope.grids, scope.band);
        Self { condition: keys.condition.or_default(), illumination, ..plain }
            .on(experiment, &scope.grids)
    }

    /// The same on other grids, of which the first holds the rest.
    pub fn on(&self, experiment: &Experiment, grids: &[Grid]) -> Result<Self> {
        let mut migrated = grids.to_vec();
        if self.removes_backscatter() {
            let working = working_grid(&experiment.solver, self.band, grids);
            migrated = vec![check_size(&experiment.keys.image.region.entry, working)?];
        }
        Ok(Self { wanted: grids.to_vec(), migrated, ..self.clone() })
    }

    pub fn is_idle(&self) -> bool {
        !self.removes_backscatter() && self.illumination.is_none()
    }

    pub fn removes_backscatter(&self) -> bool {
        self.condition != ConditionKind::CrossCorrelation
    }

    /// Of the illumination's pass.
    pub fn seconds(&self, experiment: &Experiment) -> Result<f64> {
        self.illumination.as_ref().map_or(Ok(0.0), |it| it.seconds(experiment))
    }

    /// The illumination's pass, and then the arrays that one image takes to finish.
    pub fn demand(&self, experiment: &Experiment, members: usize) -> Demand {
        let nodes: usize = self.migrated.iter().chain(&self.wanted).map(Grid::nodes).sum();
        let arrays =
            Demand::default().plus_memory(if self.is_idle() { 0 } else { 36 * nodes as u64 });
        self.illumination.iter().map(|it| it.demand(experiment, members)).fold(arrays, Demand::then)
    }

    /// Collective. The finished image on each grid: on every rank, or else on the root alone. The
    /// migrator's scope has the grids [`Self::migrated`].
    pub fn migrate(
        &self,
        executor: &Executor,
        (pass, tables): (Pass, &str),
        migrator: Box<dyn Migrator>,
        gather: impl Fn(usize) -> Result<Gather>,
        everywhere: bool,
    ) -> Result<Vec<Vec<f32>>> {
        let filter = self.filter(executor.experiment);
        let gather = |shot| match &filter {
            Some(filter) => Ok(filter.filtered(&gather(shot)?)),
            None => gather(shot),
        };
        let stack = Stack::of(executor, pass, tables, &self.migrated, migrator, None, gather)?;
        let read = |(number, grid): (usize, &Grid)| {
            let values = match everywhere {
                true => stack.standard_everywhere(number),
                false => stack.standard(number)?,
            };
            Some(Array3::from_shape_vec(grid.shape, values).expect("one value a node"))
        };
        let mut images = Vec::from_iter(self.migrated.iter().enumerate().filter_map(read));
        drop(stack);
        if self.removes_backscatter() {
            let sharpened = images.pop().map(|image| self.sharpened(executor.experiment, image));
            images = executor.agree(sharpened.transpose())?.unwrap_or_default();
        }
        if let Some(illumination) = &self.illumination {
            let light = illumination.run(executor)?;
            images.iter_mut().zip(&self.wanted).for_each(|(image, grid)| light.divide(image, grid));
        }
        Ok(images.into_iter().map(|image| image.into_iter().collect()).collect())
    }

    /// At which the Laplacian of the standard image keeps that image's size.
    fn frequency(&self, experiment: &Experiment) -> f64 {
        experiment.wavelet.peak_frequency().clamp(self.band.low, self.band.high)
    }

    fn filter(&self, experiment: &Experiment) -> Option<Resampler> {
        let (time, band, peak) = (experiment.survey.time, self.band, self.frequency(experiment));
        let gain = |f: f64| {
            let kept = ramp(f, 0.25 * band.low, 0.5 * band.low) * ramp(f, 0.0, LOWEST * peak);
            kept * (peak / f.max(LOWEST * peak)).powi(2)
        };
        let span = 2.0 * (time.end() - time.start) + band.ringing();
        (self.condition == ConditionKind::InverseScattering).then(|| {
            Resampler::new(time, Synthesiser::new(time, span, band.cutoff()), |f| {
                (f, gain(f).into())
            })
        })
    }

    fn sharpened(&self, experiment: &Experiment, image: Array3<f32>) -> Result<Vec<Array3<f32>>> {
        let (working, frequency) = (&self.migrated[0], self.frequency(experiment));
        let mut curvature = laplacian(&image, working.space);
        let wavelength = experiment.solver.slowest() / frequency;
        curvature *= &clear_of_stations(working, &experiment.survey, wavelength);
        let per_velocity = (2.0 * TAU * frequency * working.spacing).recip() as f32;
        let on = |grid: &Grid| {
            let mut image = regridded(&curvature, working, grid);
            let velocities = experiment.solver.medium.velocities(grid, 0..grid.shape[0])?;
            Zip::from(&mut image)
                .and(&velocities)
                .for_each(|value, velocity| *value *= -(velocity * per_velocity).powi(2));
            Ok(image)
        };
        self.wanted.iter().map(on).collect()
    }
}
