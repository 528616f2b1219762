//! Method `diffraction`: the migrated image without its reflectors and walls, and the points that are left.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::deck::{Section, Shared};
use crate::error::Result;
use crate::experiment::{Image, Map};
use crate::imaging::indications::{self, Judged, Kind};
use crate::imaging::migration::velocity_scan::{self, VelocityScan};
use crate::imaging::migration::{Imaging, MigrationKeys, Stacker, Workload, quarter_turn};
use crate::imaging::reflector_removal::Separation;
use crate::imaging::revision::MIGRATION;
use crate::imaging::{Answer, Calibration, Executor, Footprint, Method, Outline, standard};
use crate::products::Products;
use crate::setup::{Experiment, Needs, Setup};

#[derive(Deserialize, JsonSchema)]
pub struct Settings {
    image: Section<MigrationKeys>,
    scan: Shared<velocity_scan::Settings>,
}

pub struct Diffraction {
    imaging: Imaging,
    scan: VelocityScan,
    separation: Separation,
}

impl Method for Diffraction {
    type Settings = Settings;

    fn plan(Settings { image, scan }: Settings, setup: Setup) -> Result<(Experiment, Self)> {
        let experiment = setup.experiment(Needs::MIGRATION)?;
        let imaging @ Imaging { band, aperture, .. } = Imaging::load(&image, &experiment)?;
        let separation = Separation::plan(&experiment, imaging.grids[0], band, aperture)?;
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
        let work =
            Workload { written: 3, held, passes: 2 + self.scan.passes(), ..Workload::ONE_IMAGE };
        let migrator = self.imaging.migrator(experiment, None);
        let images = self.imaging.demand(experiment, members, &*migrator, work)?;
        Ok(self.separation.before(images, experiment, members))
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
        let mut products = Products { images: ordinary(&stacker)?, ..Products::default() };
        let (remainder, found) = self.separation.run(executor, |shot| stacker.gather(shot))?;
        for image in &mut products.images {
            image.maps.push(remainder.map("diffraction", &image.grid));
        }
        let flaws = Vec::from_iter(
            found.into_iter().map(|indication| Judged { indication, kind: Kind::Flaw }),
        );
        indications::publish(&mut products, executor.experiment.survey.space, &flaws, Vec::new());
        stacker.publish(products).map(Some)
    }
}

/// Collective. The standard image and its envelope, on the root alone.
fn ordinary(stacker: &Stacker) -> Result<Vec<Image>> {
    let (experiment, imaging) = (stacker.executor.experiment, stacker.imaging);
    let migrated = |name, gather: &dyn Fn(usize) -> _| -> Result<Vec<Vec<f32>>> {
        let migrator = imaging.migrator(experiment, None);
        let stack = stacker.stack_of((name, MIGRATION), migrator, None, gather)?;
        Ok((0..imaging.grids.len()).filter_map(|grid| stack.standard(grid)).collect())
    };
    let turn = quarter_turn(experiment.survey.time, imaging.band);
    let real = migrated("migration", &|shot| stacker.gather(shot))?;
    let imaginary = migrated("quadrature", &|shot| Ok(turn.filtered(&stacker.gather(shot)?)))?;
    let image = |((&grid, real), imaginary): ((_, Vec<f32>), Vec<f32>)| {
        let envelope =
            standard::envelope(&real, &Vec::from_iter(imaginary.into_iter().map(f64::from)));
        Image { grid, maps: vec![Map::standard(&grid, real), Map::envelope(&grid, envelope)] }
    };
    Ok(imaging.grids.iter().zip(real).zip(imaginary).map(image).collect())
}
