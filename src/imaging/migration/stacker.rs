//! A method's passes of migration, and what all such methods show.

use super::backscatter;
use super::settings::Imaging;
use super::stack::Stack;
use crate::error::Result;
use crate::experiment::{Gather, Grid, Image, Look, Map, Role, Volume};
use crate::imaging::executor::Pass;
use crate::imaging::medium_picture::draw_medium;
use crate::imaging::spot::measured;
use crate::imaging::traces::{Traces, stray_direct_wave};
use crate::imaging::{AMPLITUDE, Executor, Revision};
use crate::products::Products;
use crate::wave::{Condition, Migrator};

/// The percentile at which a finished image is shown clipped. It is made of reflectors, and not of one spot.
const CLIP: f64 = 99.5;

/// All that a pass of migration needs besides its solver.
pub struct Stacker<'a> {
    pub executor: &'a Executor<'a>,
    pub imaging: &'a Imaging,
    pub traces: Traces<'a>,
}

impl<'a> Stacker<'a> {
    /// Collective.
    pub fn prepare(executor: &'a Executor, imaging: &'a Imaging) -> Result<Self> {
        Ok(Self { executor, imaging, traces: Traces::prepare(executor)? })
    }

    /// One shot's scattered field, ready to propagate backwards.
    pub fn gather(&self, shot: usize) -> Result<Gather> {
        Ok(self.conditioned(self.traces.gather(shot)?, shot))
    }

    pub fn conditioned(&self, gather: Gather, shot: usize) -> Gather {
        self.imaging.conditioned(gather, &self.executor.experiment.survey.shots[shot])
    }

    /// Collective. The one map that a migrator makes with no condition, on the root alone.
    pub fn plain(
        &self,
        revision: Revision,
        migrator: Box<dyn Migrator>,
        name: &'static str,
        look: Look,
    ) -> Result<Vec<Image>> {
        let values = self.images(("migration", revision), migrator, |shot| self.gather(shot))?;
        let image = |(grid, values): (&Grid, Volume)| Image {
            grid: *grid,
            maps: vec![Map::of(name, AMPLITUDE, values).shown(look)],
        };
        Ok(self.imaging.grids.iter().zip(values).map(image).collect())
    }

    /// Collective. That map of any gathers, on each grid, and finished as the deck asks. Only the root gets any.
    pub fn images(
        &self,
        pass: Pass,
        migrator: Box<dyn Migrator>,
        gather: impl Fn(usize) -> Result<Gather>,
    ) -> Result<Vec<Volume>> {
        let finish = &self.imaging.finish;
        // The Laplacian has a grid of its own, and so tables of its own.
        let tables =
            if finish.removes_backscatter() { "traveltimes-finished" } else { "traveltimes" };
        finish.migrate(self.executor, (pass, tables), migrator, gather, false)
    }

    /// Collective. Adds to a method's images the spots that are measured in them, the warnings and the pictures.
    pub fn publish(self, products: Products<'a>) -> Result<Products<'a>> {
        let (experiment, imaging) = (self.executor.experiment, self.imaging);
        self.publish_from(products, &|| imaging.migrator(experiment, None))
    }

    /// Collective. The same, if the first map is not the standard image but that of another `migrator`.
    pub fn publish_from(
        self,
        mut products: Products<'a>,
        migrator: &dyn Fn() -> Box<dyn Migrator>,
    ) -> Result<Products<'a>> {
        let (experiment, measure) = (self.executor.experiment, &self.imaging.measure);
        let places = measure.places(experiment);
        let hidden = self.hidden_by_noise(&products.images, places, migrator)?;
        let gathers = self.imaging.gathers.as_ref().map(|plan| -> Result<_> {
            Ok((
                plan,
                plan.run(self.executor, "gathers", &experiment.solver, &|shot| self.gather(shot))?,
            ))
        });
        let gathers = gathers.transpose()?;
        if !self.executor.is_root() {
            return Ok(Products::default());
        }
        let Products { images, findings, .. } = &mut products;
        findings.add_spots(places.iter().map(|&at| measured(images, at, measure.within)), hidden);
        if images[0].maps[0].values.iter().all(|value| value == 0.0) {
            findings.warnings.push("The standard image is zero everywhere: the traces are blank, or no wave goes from a source through the region to a receiver within the record.".into());
        }
        findings.warnings.extend(stray_direct_wave(experiment)?);
        if self.imaging.shows_reflectors && !self.imaging.finish.removes_backscatter() {
            findings.warnings.extend(backscatter::warning(experiment, &images[0]));
        }
        if !self.imaging.finish.is_idle() {
            let maps = images.iter_mut().flat_map(|image| &mut image.maps);
            maps.filter(|map| matches!(map.look.role, Role::Baseline | Role::Envelope))
                .for_each(|map| map.look.clip = CLIP);
        }
        products.draw_images();
        if let Some((plan, gathers)) = gathers {
            plan.publish(
                gathers,
                &experiment.keys.image.entry.child("gathers").place(),
                &mut products,
            );
        }
        products.draw_gather(move |shot| self.gather(shot));
        draw_medium(&mut products, &experiment.solver);
        Ok(products)
    }

    /// Collective. The sums of a method's own condition, for any gathers.
    pub fn stack_of(
        &self,
        pass: Pass,
        migrator: Box<dyn Migrator>,
        condition: Option<&dyn Condition>,
        gather: impl Fn(usize) -> Result<Gather>,
    ) -> Result<Stack<'a>> {
        let grids = &self.imaging.grids;
        Stack::of(self.executor, pass, "traveltimes", grids, migrator, condition, gather)
    }
}
