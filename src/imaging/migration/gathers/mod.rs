//! Common-image gathers: the image under one place, against the angle of incidence or the offset.
//!
//! In the right model a reflector has one depth in all of a gather's traces.

mod moveout;
mod offset;
mod publish;
mod rays;
mod settings;
mod subsurface;

use ndarray::{Array2, Axis};

use crate::error::Result;
use crate::experiment::Grid;
use crate::imaging::{Executor, forecast};
use crate::setup::Experiment;
use crate::signal::quantile;
use crate::signal::spatial::smoothed_along;
use crate::wave::{Demand, Solver};
use moveout::{ImageGather, Moveout};
use rays::Fan;
pub use settings::{GatherKeys, ImageGathers, is_fit_for_gathers};
use settings::{Kind, Shots};

/// In wavelengths: what is smoother than this along depth is backscatter.
const BACKSCATTER: f64 = 0.3;

impl ImageGathers {
    pub fn wavelength(&self) -> f64 {
        self.wavelength
    }

    pub fn migrations(&self) -> u64 {
        if self.kind == Kind::Angle { 1 } else { self.traces.len() as u64 }
    }

    /// Bytes in the results, and of the exact sums in the journal.
    pub fn disk(&self) -> u64 {
        let points: usize = self.scope.grids.iter().map(Grid::nodes).sum();
        self.bytes() + 16 * points as u64 * self.migrations()
    }

    /// Bytes in the results.
    fn bytes(&self) -> u64 {
        let depths: usize = self.columns.iter().map(Grid::nodes).sum();
        (depths * (self.traces.len() + moveout::RATIOS) * size_of::<f64>()) as u64
    }

    /// Bytes beside the solver: the sums, the results and, for angles, a shot's fields.
    pub fn held(&self, experiment: &Experiment) -> u64 {
        let points: usize = self.scope.grids[1..].iter().map(Grid::nodes).sum();
        let fields = match self.kind {
            Kind::Angle => 2 * (self.migrator(experiment, &experiment.solver).frames().most + 1),
            Kind::Offset => 0,
        };
        (points * (24 + fields * size_of::<f32>())) as u64 + 2 * self.bytes()
    }

    /// Of its solver, to make them so many `times`.
    pub fn demand(&self, experiment: &Experiment, members: usize, times: u64) -> Demand {
        let migrator = self.migrator(experiment, &experiment.solver);
        let one = experiment.over_shots(|shot| migrator.demand(shot, 0, members));
        Demand { updates: one.updates * self.migrations() * times, ..one }
    }

    /// To make them once.
    pub fn seconds(&self, experiment: &Experiment) -> Result<f64> {
        let (mut migrator, survey) =
            (self.migrator(experiment, &experiment.solver), &experiment.survey);
        let pass = migrator.seconds_to_prepare(survey) + migrator.seconds(survey, None)?;
        // Paths sum each trace into one offset alone.
        let passes = if experiment.solver.has_paths() { 1 } else { self.migrations() };
        Ok(passes as f64 * pass + self.migrations() as f64 * forecast::reading(experiment))
    }

    /// Collective. Every rank gets them. Their stages' names begin with `name`.
    pub fn run(
        &self,
        executor: &Executor,
        name: &str,
        solver: &Solver,
        shots: Shots,
    ) -> Result<Vec<ImageGather>> {
        let gathers = match self.kind {
            Kind::Angle => subsurface::by_angle(self, executor, name, solver, shots)?,
            Kind::Offset => offset::by_offset(self, executor, name, solver, shots)?,
        };
        let measure = |(column, raw): (&Grid, Array2<f32>)| {
            let cells = self.wavelength / column.spacing;
            let values = &raw - smoothed_along(&raw, Axis(1), (BACKSCATTER * cells) as f32);
            let fan = Fan::under(self, column, executor.experiment, &solver.medium)?;
            Ok(ImageGather {
                at: column.origin,
                moveout: Moveout::of(&values, &fan, cells),
                values,
            })
        };
        executor.agree(self.columns.iter().zip(gathers).map(measure).collect())
    }
}

/// Of the model's velocities to the true ones: the median over the gathers that a curve fits.
pub fn velocity_ratio(gathers: &[ImageGather]) -> Option<f64> {
    quantile(gathers.iter().filter_map(|it| Some(it.moveout.best?.ratio)), 0.5)
}

/// The mean semblance of gathers as they are: 1 if they are flat.
pub fn flatness(gathers: &[ImageGather]) -> f64 {
    gathers.iter().map(|it| it.moveout.flatness).sum::<f64>() / gathers.len() as f64
}
