//! Sums each shot's maps over the survey.

use std::ops::Range;

use crate::cluster::{Contribution, Run, Sums};
use crate::error::Result;
use crate::experiment::{Gather, Grid, Volume};
use crate::imaging::Executor;
use crate::imaging::executor::Pass;
use crate::imaging::revision::RAYS;
use crate::wave::{Condition, Migrator};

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

    fn part(&self, grid: usize, map: usize, nodes: Range<usize>) -> Range<usize> {
        let start = self.range(grid, map).start;
        start + nodes.start..start + nodes.end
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
    pub fn standard(&self, executor: &Executor, grid: usize) -> Result<Option<Volume>> {
        executor.volume(&self.index.grids[grid], |nodes| self.standard_at(grid, nodes))
    }

    /// Empty on every rank but the root.
    pub fn standard_at(&self, grid: usize, nodes: Range<usize>) -> Vec<f32> {
        self.sums.on_root_in_single(self.index.part(grid, 0, nodes)).unwrap_or_default()
    }

    /// Some `nodes` of one of the condition's maps. They are empty on every rank but the root.
    pub fn map(&self, grid: usize, map: usize, nodes: Range<usize>) -> Vec<f64> {
        self.sums.on_root(self.index.part(grid, 1 + map, nodes)).unwrap_or_default()
    }

    pub fn map_everywhere(&self, grid: usize, map: usize) -> Vec<f64> {
        self.sums.everywhere(self.index.range(grid, 1 + map))
    }
}
