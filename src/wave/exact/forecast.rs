//! How long a migration along paths will take, by a trial of a few traces on a few rows.

use super::KirchhoffMigrator;
use crate::experiment::{Grid, Shot, Survey};
use crate::wave::stopwatch::{sample, scrambled_gather, seconds};
use crate::wave::{Alone, Condition, Migrator};

/// The most traces and about how many paths: for sums, and for whole histories.
const TRACES: [usize; 2] = [48, 8];
const PATHS: [usize; 2] = [1 << 20, 1 << 14];
const SHOTS: usize = 24;

impl KirchhoffMigrator {
    /// It is of no use afterwards.
    pub(super) fn rehearse(&mut self, survey: &Survey, condition: Option<&dyn Condition>) -> f64 {
        let kind = usize::from(self.histories.is_some() && condition.is_some());
        let middle = &survey.shots[survey.shots.len() / 2];
        let receivers = sample(&middle.receivers, TRACES[kind]).copied().collect();
        let shot = Shot { source: middle.source, receivers };
        let traces = shot.receivers.len().max(1);
        if let Some(rays) = &mut self.rays {
            rays.pretend(shot.receivers.iter().chain([&shot.source]).chain(&self.standard.via));
        }
        let paths = |shot: &Shot| {
            let points =
                |grid: &Grid| self.planes(shot, grid, 0, 1).len() * grid.shape[1] * grid.shape[2];
            (shot.receivers.len() * self.scope.grids.iter().map(points).sum::<usize>()) as f64
        };
        let shots = sample(&survey.shots, SHOTS);
        let paths = survey.shots.len() as f64 / shots.len() as f64 * shots.map(paths).sum::<f64>();

        let largest = self.scope.grids.iter().max_by_key(|grid| grid.nodes());
        let grid = *largest.expect("there is a region");
        let ways = self.standard.via.len().max(1);
        let (gather, piece) = (
            scrambled_gather(shot.receivers.len(), survey.time.samples),
            piece(&grid, PATHS[kind] / (traces * ways)),
        );
        self.scope.aperture = None;
        let [tabulating, all] = [Grid { shape: [1; 3], ..piece }, piece].map(|grid| {
            self.scope.grids = vec![grid];
            seconds(|| self.migrate(&shot, &gather, condition, u64::MAX, &Alone)) / traces as f64
        });
        let a_path = (all - tabulating).max(0.0) / piece.nodes() as f64;
        survey.traces() as f64 * tabulating + paths * a_path
    }
}

/// About so many points in the middle of a grid, in whole rows if they are not very long.
fn piece(grid: &Grid, points: usize) -> Grid {
    let depths = grid.shape[2].min((points / 4).max(16));
    let rows = (points / depths).max(1).next_multiple_of(4);
    let across = grid.shape[1].min(rows);
    let shape = [grid.shape[0].min(rows.div_ceil(across)), across, depths];
    Grid {
        origin: grid.point([0, 1, 2].map(|axis| (grid.shape[axis] - shape[axis]) / 2)),
        shape,
        ..*grid
    }
}
