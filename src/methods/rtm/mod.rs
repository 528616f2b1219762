//! Method `rtm`: reverse-time migration, or Kirchhoff's sum where the solver has paths.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::deck::{Section, Shared};
use crate::error::Result;
use crate::experiment::Look;
use crate::imaging::migration::velocity_scan::{self, VelocityScan};
use crate::imaging::migration::{Imaging, MigrationKeys, ReflectionSettings, Stacker, Workload};
use crate::imaging::revision::MIGRATION;
use crate::imaging::{
    Answer, Calibration, Cost, Executor, Footprint, Method, Outline, indications,
};
use crate::products::Products;
use crate::setup::{Experiment, Needs, Setup};

#[derive(Deserialize, JsonSchema)]
pub struct Settings {
    image: Section<MigrationKeys>,
    scan: Shared<velocity_scan::Settings>,
    reflectors: Shared<ReflectionSettings>,
}

pub struct Rtm {
    imaging: Imaging,
    scan: VelocityScan,
}

impl Method for Rtm {
    type Settings = Settings;

    fn plan(
        Settings { image, scan, reflectors }: Settings,
        setup: Setup,
    ) -> Result<(Experiment, Self)> {
        let mut experiment = setup.experiment(Needs::MIGRATION)?;
        let imaging = Imaging::load(&image, &experiment)?.of_reflectors(
            &reflectors,
            &scan,
            &mut experiment,
        )?;
        Ok((experiment, Self { imaging, scan: VelocityScan::load(&scan)? }))
    }

    fn answer(&self) -> Answer {
        if self.scan.passes() == 0 { Answer::LinearImage } else { Answer::Image }
    }

    fn outline(&self) -> Outline<'_> {
        Outline { files: &[indications::FILE], ..self.imaging.outline() }
    }

    fn demand(&self, experiment: &Experiment, members: usize) -> Result<Footprint> {
        let work = Workload { written: 2, passes: 1 + self.scan.passes(), ..Workload::ONE_IMAGE };
        self.imaging.demand(experiment, members, &*self.imaging.migrator(experiment, None), work)
    }

    fn time(&self, experiment: &Experiment) -> Result<Cost> {
        let pass = self.imaging.seconds_a_pass(experiment)?;
        let besides = self.imaging.seconds_besides(experiment, &self.scan, pass)?;
        Ok((besides + pass[0] + indications::seconds(&self.imaging.grids[0])).into())
    }

    fn cost(&self, experiment: &Experiment) -> Result<Vec<String>> {
        Ok(self.imaging.cost(experiment, 1))
    }

    fn calibrate(&self, executor: &Executor) -> Result<Option<Calibration>> {
        self.scan.run(executor, &self.imaging)
    }

    fn run<'a>(&'a self, executor: &'a Executor) -> Result<Option<Products<'a>>> {
        let stacker = Stacker::prepare(executor, &self.imaging)?;
        let migrator = self.imaging.migrator(executor.experiment, None);
        let images = stacker.plain(MIGRATION, migrator, "standard", Look::STANDARD)?;
        let mut products = Products { images, ..Products::default() };
        indications::add_to_migration(&stacker, &mut products)?;
        stacker.publish(products).map(Some)
    }
}
