//! Sums each shot's maps over the survey.

use std::ops::Range;

use crate::cluster::{Contribution, Run, Sums};
use crate::error::Result;
use crate::experiment::Grid;
use crate::imaging::executor::Shots;
use crate::imaging::traces::Traces;
use crate::run::job::{Imaging, Job};
use crate::wave::{Condition, Migrator};

/// All that a pass of migration needs besides its solver.
pub struct Stacker<'a, 'b> {
    pub job: &'a Job,
    pub imaging: &'a Imaging,
    pub traces: &'b Traces<'a>,
    pub shots: &'b Shots<'a>,
    /// Bytes for the solver.
    pub memory: u64,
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

impl<'a> Stacker<'a, '_> {
    /// Collective. `stage` names the pass in the journal.
    pub fn stack(
        &self,
        stage: &str,
        mut migrator: Box<dyn Migrator>,
        condition: Option<&dyn Condition>,
    ) -> Result<Stack<'a>> {
        let (all, spread) = (&self.job.survey.shots, &self.job.survey.shots[0].receivers);
        // Where the spread moves, each shot does the work for its own.
        if all.iter().all(|shot| shot.receivers == *spread) {
            let prepared = migrator.prepare(spread, &self.shots.dealer("traveltimes"));
            self.shots.shot_loop.cluster().agree(prepared)?;
        }
        let degrees = [vec![1], condition.map(Condition::degrees).unwrap_or_default()].concat();
        let index = Index { grids: &self.imaging.grids, maps: degrees.len() };
        let sums = self.shots.sum(stage, index.start(index.grids.len()), |shot, team| {
            let gather = self.traces.gather(shot)?;
            let made = migrator.migrate(
                &self.job.survey.shots[shot],
                &gather,
                condition,
                self.memory,
                team,
            )?;
            let mut runs = Vec::new();
            for (grid, part) in made.parts.into_iter().enumerate() {
                for (map, values) in part.maps.into_iter().enumerate() {
                    runs.push(Run {
                        first: index.range(grid, map).start + part.first_point,
                        scale: made.scale.powi(degrees[map]),
                        values,
                    });
                }
            }
            Ok(Contribution { runs })
        })?;
        Ok(Stack { sums, index })
    }
}

impl Stack<'_> {
    /// `None` on every rank but the root.
    pub fn standard(&self, grid: usize) -> Option<Vec<f32>> {
        Some(
            self.sums
                .on_root(self.index.range(grid, 0))?
                .into_iter()
                .map(|value| value as f32)
                .collect(),
        )
    }

    /// One of the condition's maps. It is empty on every rank but the root.
    pub fn map(&self, grid: usize, map: usize) -> Vec<f64> {
        self.sums.on_root(self.index.range(grid, 1 + map)).unwrap_or_default()
    }

    pub fn map_everywhere(&self, grid: usize, map: usize) -> Vec<f64> {
        self.sums.everywhere(self.index.range(grid, 1 + map))
    }
}
