//! Task `locate`.

mod table;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::deck::{Section, Shared};
use crate::error::Result;
use crate::imaging::medium_picture::draw_medium;
use crate::imaging::migration::velocity_scan::{self, VelocityScan};
use crate::imaging::migration::{Imaging, MigrationKeys, Stacker, Workload};
use crate::imaging::peaks::peaks;
use crate::imaging::points::echoes::Echoes;
use crate::imaging::points::problem::{self, FIT, Workers, layout, problem};
use crate::imaging::points::settings::{Search, SearchKeys};
use crate::imaging::{Answer, Calibration, Executor, Footprint, Method, Outline};
use crate::products::Products;
use crate::setup::{Experiment, Needs, Role, Setup};

/// Two migrations for each of a few rounds.
const PASSES: u64 = 6;

#[derive(Deserialize, JsonSchema)]
pub struct Settings {
    image: Section<MigrationKeys>,
    scan: Shared<velocity_scan::Settings>,
    locate: Section<SearchKeys>,
}

pub struct Locate {
    imaging: Imaging,
    scan: VelocityScan,
    search: Search,
}

impl Method for Locate {
    type Settings = Settings;

    fn plan(settings: Settings, setup: Setup) -> Result<(Experiment, Self)> {
        let experiment =
            setup.experiment(Needs { role: Role::ImagesAndModels, ..Needs::MIGRATION })?;
        let mut imaging = Imaging::load(&settings.image, &experiment)?;
        imaging.grids.truncate(1);
        experiment.keys.image.refine.ignore();
        experiment.keys.image.measure.entry.ignore();
        let search = Search::load(&settings.locate, &experiment)?;
        let scan = VelocityScan::load(&settings.scan)?;
        Ok((experiment, Self { imaging, scan, search }))
    }

    fn answer(&self) -> Answer {
        Answer::Places
    }

    fn outline(&self) -> Outline<'_> {
        Outline { files: &["targets.csv"], ..self.imaging.outline() }
    }

    fn demand(&self, experiment: &Experiment, members: usize) -> Result<Footprint> {
        let held = problem::bytes(experiment, &self.imaging)?;
        let passes = PASSES + self.scan.passes();
        let work = Workload { held, passes, ..Workload::ONE_IMAGE };
        self.imaging.demand(experiment, members, &*self.imaging.migrator(experiment, None), work)
    }

    fn cost(&self, experiment: &Experiment) -> Result<Vec<String>> {
        Ok(self.imaging.cost(experiment, 1))
    }

    fn calibrate(&self, executor: &Executor) -> Result<Option<Calibration>> {
        self.scan.run(executor, &self.imaging)
    }

    fn run<'a>(&'a self, executor: &'a Executor) -> Result<Option<Products<'a>>> {
        let (experiment, Self { imaging, search, .. }) = (executor.experiment, self);
        let stacker = Stacker::prepare(executor, imaging)?;
        let layout = layout(experiment, imaging)?;
        let echoes = executor.agree(Echoes::new(&layout, |shot| stacker.traces.gather(shot)))?;
        let (solver, workers) = (&experiment.solver, Workers::All(executor));
        let mut problem = problem(experiment, solver, (imaging, search), &layout, workers)?;

        let (mut first, mut rounds) = (None, 0);
        let mut located =
            problem.locate(&echoes, search.count, &mut |residual, phases, scale| {
                rounds += 1;
                let undone: Vec<_> = phases.iter().map(|phase| phase.conj()).collect();
                let gather = |shot| Ok(stacker.conditioned(residual.gather(shot, &undone), shot));
                let stage = format!("search-{rounds}");
                let image = stacker.envelope((&stage, FIT), &solver.scaled(scale), gather)?;
                let brightest = image
                    .map("envelope")
                    .and_then(|map| peaks(&image.grid, map.values.view(), 0.9).first().copied());
                first.get_or_insert(image);
                Ok(brightest.map(|peak| peak.at))
            })?;
        located.scale =
            located.scale.map(|estimate| estimate.map(|value| value * experiment.velocity_factor));
        if !executor.is_root() {
            return Ok(Some(Products::default()));
        }

        let mut products = Products { images: first.into_iter().collect(), ..Products::default() };
        products.draw_images();
        products.draw_gather(move |shot| stacker.traces.gather(shot));
        draw_medium(&mut products, &experiment.solver);
        table::publish(experiment, imaging.grids[0], search, located, &mut products);
        Ok(Some(products))
    }
}
