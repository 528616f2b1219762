//! Resonant multiples (Guo, Huang, Røstad and Schuster, "Far-field super-resolution imaging of
//! resonant multiples").
//!
//! A zero-offset wave that meets the surface `N` times crosses the layer `2 (N + 1)` times, so its
//! pulse maps into `N + 1` times less depth than the primary's. The files follow the chain:
//! [`midpoints`], [`horizon`], [`moveout`], [`section`], [`migration`] and [`picks`].
//!
//! Times count from the centre of the pulse, and zero-offset traces stand on the surface.

mod findings;
mod forecast;
mod horizon;
mod kernel;
mod midpoints;
mod migrating;
mod migration;
mod moveout;
mod noise;
mod overburden;
mod picks;
mod pictures;
mod plan;
mod prestack;
mod publish;
mod section;
mod settings;
mod stacking;
mod statistics;
mod traveltimes;

use crate::error::Result;
use crate::imaging::array::{ECONOMY, PICTURES};
use crate::imaging::medium_picture::draw_medium;
use crate::imaging::{Answer, Cost, Executor, Footprint, Method, Outline};
use crate::products::Products;
use crate::setup::{Experiment, Setup};
use crate::wave::Demand;
use kernel::Target;
use migration::OrderMigration;
pub use plan::Multiples;
use section::Section;
use settings::Settings;
use stacking::MidpointStacker;

impl Method for Multiples {
    type Settings = Settings;

    fn plan(settings: Settings, setup: Setup) -> Result<(Experiment, Self)> {
        settings::plan(settings, setup)
    }

    fn answer(&self) -> Answer {
        Answer::Width
    }

    fn outline(&self) -> Outline<'_> {
        Outline::new(self.band, &[], ECONOMY)
    }

    fn demand(&self, experiment: &Experiment, members: usize) -> Result<Footprint> {
        let (orders, samples) = (self.order as u64 + 1, self.samples(experiment) as u64);
        let windows = match self.settings.target {
            Target::Reflector => {
                let each = 2.0 * self.reach(self.order) / self.interval(experiment) + 8.0;
                orders * (each as u64).min(samples)
            }
            Target::Scatterers => orders * samples,
        };
        let bins = self.midpoints.x.len() as u64;
        let sections = 4 * bins * (samples + 2 * windows);
        let counts = experiment.survey.shots.iter().map(|shot| shot.receivers.len());
        let traces =
            (stacking::TRACES + counts.clone().max().unwrap_or(0)).min(counts.sum()) as u64;
        let batch = 4 * traces * (experiment.survey.time.samples as u64 + 3 * samples);
        // An exact sum takes 16 bytes, and its value 4.
        let stacking = 20 * bins * windows.max(2 * samples) + batch;
        // At each point: every order's sums and map, one order's sums as they are read, and the rise.
        let sums = self.settings.sums() as u64;
        let each = orders * (20 * sums + 4) + 8 * sums + 8;
        let migrating = self.points() as u64 * each + traveltimes::bytes(self);
        let drawing = self.points() as u64 * 12 * orders + 3 * experiment.gather_bytes();
        let own = Demand::default().plus_memory(sections + stacking.max(migrating).max(drawing));
        // What modelling frees is not all returned by the time that the pictures are drawn.
        Ok(Footprint::of_modelling(experiment, members)?.then(own).plus_memory(PICTURES))
    }

    fn time(&self, experiment: &Experiment) -> Result<Cost> {
        forecast::seconds_in_all(self, experiment).map(Cost::from)
    }

    fn cost(&self, _: &Experiment) -> Result<Vec<String>> {
        let (order, bins, points) = (self.order, self.midpoints.x.len(), self.points());
        Ok(vec![format!("orders 0 to {order} of {bins} midpoints, migrated to {points} points")])
    }

    fn run<'a>(&'a self, executor: &'a Executor) -> Result<Option<Products<'a>>> {
        let stacker = MidpointStacker::prepare(executor, self)?;
        let stacked = match self.settings.target {
            Target::Reflector => stacker.along_reflector()?,
            Target::Scatterers => stacker.at_all_times()?,
        };
        let prepared = |of: fn(&Section) -> Section| {
            Vec::from_iter(stacked.orders.iter().enumerate().map(|(order, one)| {
                OrderMigration::new(
                    self.settings,
                    order,
                    &of(&one.section),
                    &self.midpoints,
                    &one.events,
                )
            }))
        };
        let migrations = prepared(Section::clone);
        let images = migrating::migrate(executor, self, &migrations)?;
        let height = migrations[0].height();
        drop(migrations);
        let noise = migrating::migrate_noise(executor, self, &prepared(noise::sample))?;
        if !executor.is_root() {
            return Ok(Some(Products::default()));
        }

        let mut products = Products { images, ..Products::default() };
        products.draw_gather(move |shot| stacker.traces.gather(shot));
        draw_medium(&mut products, &executor.experiment.solver);
        self.publish(executor.experiment, stacked, height, &noise, products).map(Some)
    }
}
