//! Sums each shot's maps over the survey.

use std::ops::Range;

use super::settings::Imaging;
use crate::cluster::{Contribution, Run, Sums};
use crate::error::Result;
use crate::experiment::{Gather, Grid, Image, Look, Map};
use crate::imaging::executor::Pass;
use crate::imaging::medium_picture::draw_medium;
use crate::imaging::revision::RAYS;
use crate::imaging::spot::measured;
use crate::imaging::traces::{Traces, stray_direct_wave};
use crate::imaging::{AMPLITUDE, Executor, Revision};
use crate::products::Products;
use crate::wave::{Condition, Migrator};

/// All that a pass of migration needs besides its solver.
pub struct Stacker<'a> {
    pub executor: &'a Executor<'a>,
    pub imaging: &'a Imaging,
    pub traces: Traces<'a>,
}

/// The standard image and a condition's maps, on every grid. Reading one is collective.
pub struct Stack<'a> {
    sums: Sums<'a>,
    index: Index<'a>,
}

/// Where each map of each grid lies among the sums. Map 0 is the standard image.
#[derive(Clone, Copy)]
struct Index<'a> {
    grids: &'a [Grid],
    maps: usize,
}

impl Index<'_> {
    fn start(&self, grid: usize) -> usize {
        self.maps * self.grids[..grid].iter().map(Grid::nodes).sum::<usize>()
    }

    fn range(&self, grid: usize, map: usize) -> Range<usize> {
        let (start, nodes) = (self.start(grid), self.grids[grid].nodes());
        start + map * nodes..start + (map + 1) * nodes
    }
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
        let stack = self.stack(("migration", revision), migrator, None)?;
        let image = |(number, grid): (usize, &Grid)| {
            let map = Map::on(grid, name, AMPLITUDE, stack.standard(number)?).shown(look);
            Some(Image { grid: *grid, maps: vec![map] })
        };
        Ok(self.imaging.grids.iter().enumerate().filter_map(image).collect())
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
        if !self.executor.is_root() {
            return Ok(Products::default());
        }
        let Products { images, findings, .. } = &mut products;
        findings.add_spots(places.iter().map(|&at| measured(images, at, measure.within)), hidden);
        if images[0].maps[0].values.iter().all(|&value| value == 0.0) {
            findings.warnings.push("The standard image is zero everywhere: the traces are blank, or no wave goes from a source through the region to a receiver within the record.".into());
        }
        findings.warnings.extend(stray_direct_wave(experiment)?);
        products.draw_images();
        products.draw_gather(move |shot| self.gather(shot));
        draw_medium(&mut products, &experiment.solver);
        Ok(products)
    }

    /// Collective.
    pub fn stack(
        &self,
        pass: Pass,
        migrator: Box<dyn Migrator>,
        condition: Option<&dyn Condition>,
    ) -> Result<Stack<'a>> {
        self.stack_of(pass, migrator, condition, |shot| self.gather(shot))
    }

    /// Collective. Of other gathers than the experiment's.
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

impl<'a> Stack<'a> {
    /// Collective. `grids` are those of the migrator's scope. `tables` names the stage that keeps the
    /// traveltimes to them, so passes may share it only if they share their grids.
    pub fn of(
        executor: &Executor<'a>,
        pass: Pass,
        tables: &str,
        grids: &'a [Grid],
        mut migrator: Box<dyn Migrator>,
        condition: Option<&dyn Condition>,
        gather: impl Fn(usize) -> Result<Gather>,
    ) -> Result<Self> {
        let all = &executor.experiment.survey.shots;
        let spread = &all[0].receivers;
        // Where the spread moves, each shot does the work for its own.
        if all.iter().all(|shot| shot.receivers == *spread) {
            executor.agree(migrator.prepare(spread, &executor.dealer((tables, RAYS))))?;
        }
        let degrees = [vec![1], condition.map(Condition::degrees).unwrap_or_default()].concat();
        let index = Index { grids, maps: degrees.len() };
        let sums = executor.sum(pass, index.start(index.grids.len()), |shot, team| {
            let gather = &gather(shot)?;
            let made = migrator.migrate(&all[shot], gather, condition, executor.memory, team)?;
            let mut runs = Vec::new();
            for (grid, part) in made.parts.into_iter().enumerate() {
                let places = part.runs();
                for (map, values) in part.maps.into_iter().enumerate() {
                    let (first, scale) =
                        (index.range(grid, map).start, made.scale.powi(degrees[map]));
                    runs.extend(Run { first, scale, values }.spread(places.clone()));
                }
            }
            Ok(Contribution { runs })
        })?;
        Ok(Stack { sums, index })
    }

    pub fn standard_everywhere(&self, grid: usize) -> Vec<f32> {
        let sums = self.sums.everywhere(self.index.range(grid, 0));
        sums.into_iter().map(|value| value as f32).collect()
    }

    /// `None` on every rank but the root.
    pub fn standard(&self, grid: usize) -> Option<Vec<f32>> {
        self.sums.on_root_in_single(self.index.range(grid, 0))
    }

    /// One of the condition's maps. It is empty on every rank but the root.
    pub fn map(&self, grid: usize, map: usize) -> Vec<f64> {
        self.sums.on_root(self.index.range(grid, 1 + map)).unwrap_or_default()
    }

    pub fn map_everywhere(&self, grid: usize, map: usize) -> Vec<f64> {
        self.sums.everywhere(self.index.range(grid, 1 + map))
    }
}
