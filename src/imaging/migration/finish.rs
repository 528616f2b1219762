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
use std::ops::Range;
use std::path::Path;

use ndarray::Zip;
use schemars::JsonSchema;
use serde::Deserialize;

use super::illumination::Illumination;
use super::laplacian::{NearField, REACH, laplacian, working_grid};
use super::stack::Stack;
use crate::deck::Key;
use crate::deck::forms::words;
use crate::error::Result;
use crate::experiment::{Gather, Grid, Volume, slabs_of};
use crate::imaging::Executor;
use crate::imaging::executor::Pass;
use crate::setup::Experiment;
use crate::setup::medium::check_size;
use crate::signal::spatial::{regridded_planes, slabs_to_regrid};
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
        let each = |grid: &Grid| {
            2 * Volume::memory(grid.shape, members > 1)
                + 3 * Volume::slab_memory(grid.shape, 2 * REACH)
        };
        let bytes = self.migrated.iter().chain(&self.wanted).map(each).sum();
        let arrays = Demand::default().plus_memory(if self.is_idle() { 0 } else { bytes });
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
    ) -> Result<Vec<Volume>> {
        let filter = self.filter(executor.experiment);
        let gather = |shot| match &filter {
            Some(filter) => Ok(filter.filtered(&gather(shot)?)),
            None => gather(shot),
        };
        let stack = Stack::of(executor, pass, tables, &self.migrated, migrator, None, gather)?;
        let read = |(number, grid): (usize, &Grid)| match everywhere {
            true => Ok(Some(Volume::on(grid, stack.standard_everywhere(number)))),
            false => stack.standard(executor, number),
        };
        let images = self.migrated.iter().enumerate().map(read).filter_map(Result::transpose);
        let mut images: Vec<Volume> = images.collect::<Result<_>>()?;
        drop(stack);
        let scratch = executor.shot_loop.scratch().filter(|_| !everywhere);
        let scratch = scratch.as_deref();
        if self.removes_backscatter() {
            let sharpened = images.pop().map(|it| self.sharpened(executor.experiment, it, scratch));
            images = executor.agree(sharpened.transpose())?.unwrap_or_default();
        }
        let Some(illumination) = &self.illumination else { return Ok(images) };
        let light = illumination.run(executor)?;
        let evened = |(image, grid): (Volume, &Grid)| {
            Volume::made(grid.shape, scratch, |planes| {
                let [_, ys, zs] = image.view().all();
                let nodes = image.view().indexed_in([planes, ys, zs]);
                nodes.map(|(node, value)| value / light.at(grid.point(node))).collect()
            })
        };
        executor.agree(images.into_iter().zip(&self.wanted).map(evened).collect())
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

    fn sharpened(
        &self,
        experiment: &Experiment,
        image: Volume,
        scratch: Option<&Path>,
    ) -> Result<Vec<Volume>> {
        let (working, frequency) = (&self.migrated[0], self.frequency(experiment));
        let near_field =
            NearField::new(&experiment.survey, experiment.solver.slowest() / frequency);
        let filtered = slabs_of(working.shape, REACH).map(move |planes| {
            let weights = near_field.weights(working, planes.clone());
            Ok((laplacian(image.view(), working.space, planes) * weights).into_iter().collect())
        });
        let filtered = Volume::of_slabs(working.shape, scratch, filtered)?;
        let per_velocity = (2.0 * TAU * frequency * working.spacing).recip() as f32;
        let on = |grid: &Grid| {
            let slab = |planes: Range<usize>| {
                let plane = |x| filtered.view().planes(x..x + 1);
                let mut image = regridded_planes(&plane, [working, grid], planes.clone());
                Zip::from(&mut image)
                    .and(&experiment.solver.medium.velocities(grid, planes)?)
                    .for_each(|value, velocity| *value *= -(velocity * per_velocity).powi(2));
                Ok(image.into_iter().collect())
            };
            Volume::of_slabs(grid.shape, scratch, slabs_to_regrid(working, grid).map(slab))
        };
        self.wanted.iter().map(on).collect()
    }
}
