//! Method `diffraction`: the migrated image without its reflectors and walls, and the points that are left.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::deck::{Section, Shared};
use crate::error::Result;
use crate::imaging::indications::{self, Judged, Kind};
use crate::imaging::migration::velocity_scan::{self, VelocityScan};
use crate::imaging::migration::{Imaging, MigrationKeys, ReflectionSettings, Stacker, Workload};
use crate::imaging::reflector_removal::Separation;
use crate::imaging::{Answer, Calibration, Cost, Executor, Footprint, Method, Outline};
use crate::products::Products;
use crate::setup::{Experiment, Needs, Setup};

#[derive(Deserialize, JsonSchema)]
pub struct Settings {
    image: Section<MigrationKeys>,
    scan: Shared<velocity_scan::Settings>,
    reflectors: Shared<ReflectionSettings>,
}

pub struct Diffraction {
    imaging: Imaging,
    scan: VelocityScan,
    separation: Separation,
}

impl Method for Diffraction {
    type Settings = Settings;

    fn plan(
        Settings { image, scan, reflectors }: Settings,
        setup: Setup,
    ) -> Result<(Experiment, Self)> {
        let mut experiment = setup.experiment(Needs::MIGRATION)?;
        let imaging @ Imaging { band, aperture, .. } = Imaging::load(&image, &experiment)?
            .of_reflectors(&reflectors, &scan, &mut experiment)?;
        let separation = Separation::plan(&experiment, imaging.grids[0], band, aperture)?
            .finished(&imaging.finish, &experiment)?;
        Ok((experiment, Self { imaging, scan: VelocityScan::load(&scan)?, separation }))
    }

    fn answer(&self) -> Answer {
        Answer::Places
    }

    fn outline(&self) -> Outline<'_> {
        Outline {
            files: &[indications::FILE],
            economy: "shrink image.region, or set image.aperture",
            ..self.imaging.outline()
        }
    }

    fn demand(&self, experiment: &Experiment, members: usize) -> Result<Footprint> {
        let held = 4 * self.imaging.points() as u64;
        let work = Workload {
            written: 3,
            are_whole: true,
            held,
            passes: 2 + self.scan.passes(),
            ..Workload::ONE_IMAGE
        };
        let migrator = self.imaging.migrator(experiment, None);
        let images = self.imaging.demand(experiment, members, &*migrator, work)?;
        Ok(self.separation.before(images, experiment, members))
    }

    fn time(&self, experiment: &Experiment) -> Result<Cost> {
        let pass = self.imaging.seconds_a_pass(experiment)?;
        let besides = self.imaging.seconds_besides(experiment, &self.scan, pass)?;
        Ok((besides + pass[0] + pass[1] + self.separation.seconds(experiment)?).into())
    }

    fn cost(&self, experiment: &Experiment) -> Result<Vec<String>> {
        let filter = format!("one more migration, and the filter, on {}", self.separation.grid());
        Ok([self.imaging.cost(experiment, 2), vec![filter]].concat())
    }

    fn calibrate(&self, executor: &Executor) -> Result<Option<Calibration>> {
        self.scan.run(executor, &self.imaging)
    }

    fn run<'a>(&'a self, executor: &'a Executor) -> Result<Option<Products<'a>>> {
        let stacker = Stacker::prepare(executor, &self.imaging)?;
        let mut products = Products { images: stacker.ordinary()?, ..Products::default() };
        let (remainder, found) = self.separation.run(executor, |shot| stacker.gather(shot))?;
        for image in &mut products.images {
            image.maps.push(remainder.map("diffraction", &image.grid));
        }
        let flaws = Vec::from_iter(
            found.into_iter().map(|indication| Judged { indication, kind: Kind::Flaw }),
        );
        let Experiment { survey, wavelet, .. } = executor.experiment;
        indications::publish(
            &mut products,
            (survey.space, wavelet.peak_frequency()),
            &flaws,
            Vec::new(),
        );
        stacker.publish(products).map(Some)
    }
}
