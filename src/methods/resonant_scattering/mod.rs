//! Method `resonant-scattering`: a migration along paths that shuttle between known scatterers and the target.

mod findings;
mod kernel;
mod settings;
mod sharpness;

use crate::error::Result;
use crate::experiment::Look;
use crate::imaging::migration::{Stacker, Workload};
use crate::imaging::revision::MIGRATION;
use crate::imaging::{Executor, Footprint, Method, Outline, Revision};
use crate::products::Products;
use crate::setup::{Experiment, Setup};
use crate::wave::Migrator;
pub use settings::ResonantScattering;
use settings::Settings;

const REVISION: Revision = Revision::new(0, &[MIGRATION]);

impl Method for ResonantScattering {
    type Settings = Settings;

    fn plan(settings: Settings, setup: Setup) -> Result<(Experiment, Self)> {
        settings::plan(settings, setup)
    }

    fn outline(&self) -> Outline<'_> {
        self.imaging.outline()
    }

    fn demand(&self, experiment: &Experiment, members: usize) -> Result<Footprint> {
        self.imaging.demand(experiment, members, &*self.migrator(experiment), Workload::ONE_IMAGE)
    }

    fn cost(&self, experiment: &Experiment) -> Result<Vec<String>> {
        Ok(self.imaging.cost(experiment, self.resonance.known.len().max(1)))
    }

    fn run<'a>(&'a self, executor: &'a Executor) -> Result<Option<Products<'a>>> {
        let (experiment, stacker) =
            (executor.experiment, Stacker::prepare(executor, &self.imaging)?);
        let images =
            stacker.plain(REVISION, self.migrator(experiment), findings::NAME, Look::RESULT)?;
        let findings = findings::findings(experiment, &self.imaging, &self.resonance, &images)?;
        stacker.publish(Products { images, findings, ..Products::default() }).map(Some)
    }
}

impl ResonantScattering {
    fn migrator(
        &self,
        Experiment { solver, survey, wavelet, .. }: &Experiment,
    ) -> Box<dyn Migrator> {
        self.resonance.migrator(solver, survey, wavelet, self.imaging.scope(None))
    }
}
