//! What a migration takes.

use super::settings::Imaging;
use super::velocity_scan::VelocityScan;
use crate::error::Result;
use crate::experiment::Grid;
use crate::imaging::array::PICTURES;
use crate::imaging::{Footprint, Outline, forecast};
use crate::setup::{Data, Experiment};
use crate::wave::{Demand, Migrator};

/// Bytes in an exact sum.
const SUM: u64 = 16;

#[derive(Clone, Copy)]
pub struct Workload {
    /// Maps besides the standard image: that a shot's migration makes, and that are summed.
    pub made: usize,
    pub summed: usize,
    pub written: usize,
    /// Bytes that the method holds beside the solver.
    pub held: u64,
    /// Migrations of the whole survey.
    pub passes: u64,
}

impl Workload {
    pub const ONE_IMAGE: Self = Self { made: 0, summed: 0, written: 1, held: 0, passes: 1 };
}

impl Imaging {
    pub fn outline(&self) -> Outline<'_> {
        let economy = "shrink image.region, widen its spacing, or set image.aperture";
        let disk = self.gathers.as_ref().map_or(0, |gathers| gathers.disk());
        Outline { disk, ..Outline::new(self.band, &self.grids, economy) }
    }

    pub fn demand(
        &self,
        experiment: &Experiment,
        members: usize,
        migrator: &dyn Migrator,
        work: Workload,
    ) -> Result<Footprint> {
        let (points, gather) = (self.points() as u64, experiment.gather_bytes());
        let migrated = self.finish.migrated.iter().map(Grid::nodes).sum::<usize>() as u64;
        let sums = SUM * ((1 + work.summed as u64) * points).max(migrated) / members as u64;
        let scanned = self.flatness.iter().map(|it| (&it.gathers, it.factors));
        let gathers_made = Vec::from_iter(self.gathers.iter().map(|it| (it, 1)).chain(scanned));
        let fields = gathers_made.iter().map(|(it, _)| it.held(experiment)).max().unwrap_or(0);
        let gathers = if matches!(experiment.data, Data::Recorded { .. }) { 2 } else { 1 };
        let beside_solver = sums + gathers * gather + work.held + fields;
        let mut migration = experiment.over_shots(|shot| migrator.demand(shot, work.made, members));
        migration.updates *= work.passes;
        // The root holds each map in single precision, and up to two at a time in double. Writing
        // and drawing hold a gather a few times over.
        let maps = points * (4 * work.written + 8 * work.written.min(2)) as u64;
        let finishing = Demand::default().plus_memory(sums + maps + 3 * gather + PICTURES);
        let modelling = Footprint::of_modelling(experiment, members)?;
        let mut besides = self.finish.demand(experiment, members);
        for (gathers, times) in gathers_made {
            besides = besides.then(gathers.demand(experiment, members, times));
        }
        let whole = modelling
            .whole
            .then(migration.then(besides).plus_memory(beside_solver))
            .then(finishing);
        Ok(Footprint { whole, beside_solver, stepping: migrator.stepping() })
    }

    /// Of one plain migration.
    pub fn seconds_a_pass(&self, experiment: &Experiment) -> Result<f64> {
        let points = self.finish.migrated.iter().map(Grid::nodes).sum();
        forecast::migration(experiment, self.migrator(experiment, None), None, points)
    }

    /// Of the modelling, the illumination, the gathers, and a `scan` whose migrations each take a `pass`.
    pub fn seconds_besides(
        &self,
        experiment: &Experiment,
        scan: &VelocityScan,
        pass: f64,
    ) -> Result<f64> {
        let scanning = match &self.flatness {
            Some(it) if it.is_asked => it.factors as f64 * it.gathers.seconds(experiment)?,
            _ => scan.passes() as f64 * pass,
        };
        let gathers = self.gathers.as_ref().map_or(Ok(0.0), |it| it.seconds(experiment))?;
        Ok(forecast::modelling(experiment)? + self.finish.seconds(experiment)? + gathers + scanning)
    }

    /// Of a solver that sums along paths, if each trace reaches a point in so many `ways`.
    pub fn cost(&self, Experiment { solver, survey, .. }: &Experiment, ways: usize) -> Vec<String> {
        let paths = (ways * survey.traces()) as f64 * self.points() as f64;
        let line = || format!("{paths:.2e} paths from a trace to an image point");
        Vec::from_iter(solver.has_paths().then(line))
    }
}
