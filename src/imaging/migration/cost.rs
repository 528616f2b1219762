//! What a migration takes.

use super::settings::Imaging;
use super::velocity_scan::VelocityScan;
use crate::error::Result;
use crate::experiment::{Grid, Volume};
use crate::imaging::array::PICTURES;
use crate::imaging::{Footprint, Outline, forecast};
use crate::setup::{Data, Experiment};
use crate::wave::{Demand, Migrator};

/// Bytes in an exact sum.
const SUM: u64 = 16;

/// Copies of a slab that are held while it is summed, turned or written.
const SLABS: u64 = 8;

#[derive(Clone, Copy)]
pub struct Workload {
    /// Maps besides the standard image: that a shot's migration makes, and that are summed.
    pub made: usize,
    pub summed: usize,
    pub written: usize,
    /// Whether those are made whole in memory, however the shots are split.
    pub are_whole: bool,
    /// Bytes that the method holds beside the solver.
    pub held: u64,
    /// Migrations of the whole survey.
    pub passes: u64,
}

impl Workload {
    pub const ONE_IMAGE: Self =
        Self { made: 0, summed: 0, written: 1, are_whole: false, held: 0, passes: 1 };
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
        // Beside its maps, the root holds some slabs, and two bits a point for the indications. A
        // whole map is first held in double precision. Writing and drawing hold a gather a few times over.
        let slab = self.grids.iter().map(|it| Volume::slab_memory(it.shape, 1)).max().unwrap_or(0);
        let maps = match work.are_whole {
            true => points * (4 * work.written + 8 * work.written.min(2)) as u64,
            false => work.written as u64 * self.map_memory(members) + SLABS * slab + points / 4,
        };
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

    /// The bytes that the root needs for one map on every grid.
    pub fn map_memory(&self, members: usize) -> u64 {
        self.grids.iter().map(|grid| Volume::memory(grid.shape, members > 1)).sum()
    }

    /// Of a first plain migration, and of a second.
    pub fn seconds_a_pass(&self, experiment: &Experiment) -> Result<[f64; 2]> {
        let points = self.finish.migrated.iter().map(Grid::nodes).sum();
        forecast::migration(experiment, self.migrator(experiment, None), None, points)
    }

    /// Of the modelling, the illumination, the gathers, and a `scan` that takes two such passes a factor.
    pub fn seconds_besides(
        &self,
        experiment: &Experiment,
        scan: &VelocityScan,
        [first, second]: [f64; 2],
    ) -> Result<f64> {
        let scanning = match &self.flatness {
            Some(it) if it.is_asked => it.factors as f64 * it.gathers.seconds(experiment)?,
            _ => (scan.passes() / 2) as f64 * (first + second),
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
