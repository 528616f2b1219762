//! The sources' illumination: the energy of the incident field, summed over the shots.
//!
//! A reflector's image is its reflectivity times that energy, as far as the receivers catch its echo.

use std::sync::{Arc, Mutex};

use ndarray::Array3;

use super::stack::Stack;
use crate::error::Result;
use crate::experiment::{Gather, Grid, Point, Shot, Survey};
use crate::imaging::revision::{MODELLING, RAYS};
use crate::imaging::{Executor, Revision};
use crate::setup::Experiment;
use crate::signal::quantile;
use crate::signal::spatial::smoothed;
use crate::wave::{
    Condition, Demand, Extent, Frames, Histories, Migrator, Scope, ShotMaps, Team, Tile,
};

const REVISION: Revision = Revision::new(0, &[MODELLING, RAYS]);

/// In the peak wavelength. The energy is smooth, and each node holds its whole history.
const NODES: f64 = 2.0;
/// Along the region's longest side.
const FEWEST_CELLS: f64 = 8.0;

/// No node counts as darker than this share of the median, or noise would fill the shadows.
const FLOOR: f32 = 0.05;

/// The light that was last found, after the factor on the velocities that it is for.
type Found = Option<(f64, Arc<IlluminationMap>)>;

#[derive(Clone)]
pub struct Illumination {
    scope: Scope,
    found: Arc<Mutex<Found>>,
}

/// Over its median in the region.
pub struct IlluminationMap {
    grid: Grid,
    values: Array3<f32>,
}

impl Illumination {
    pub fn plan(Experiment { solver, wavelet, .. }: &Experiment, scope: &Scope) -> Self {
        let (region, band) = (scope.grids[0], scope.band);
        let wavelength = solver.slowest() / wavelet.peak_frequency().clamp(band.low, band.high);
        let longest = region.shape.into_iter().max().unwrap_or(1) as f64;
        let stride = (wavelength / NODES / region.spacing).min(longest / FEWEST_CELLS);
        let spacing = region.spacing * stride.floor().max(1.0);
        let grids = vec![Grid::spanning(region.space, region.origin, region.end(), spacing)];
        let scope = Scope { grids, extent: Some(Extent::WholeRecord), ..*scope };
        Self { scope, found: Arc::default() }
    }

    fn migrator(&self, Experiment { solver, survey, .. }: &Experiment) -> SourceAlone {
        SourceAlone(solver.migrator(survey, self.scope.clone()))
    }

    pub fn demand(&self, experiment: &Experiment, members: usize) -> Demand {
        let (migrator, sums) = (self.migrator(experiment), 48 * self.scope.grids[0].nodes());
        experiment.over_shots(|shot| migrator.demand(shot, 1, members)).plus_memory(sums as u64)
    }

    pub fn seconds(&self, experiment: &Experiment) -> Result<f64> {
        self.migrator(experiment).seconds(&experiment.survey, Some(&Energy))
    }

    /// Collective.
    pub fn run(&self, executor: &Executor) -> Result<Arc<IlluminationMap>> {
        let (experiment, grid) = (executor.experiment, self.scope.grids[0]);
        let (factor, mut found) =
            (experiment.velocity_factor, self.found.lock().expect("a panic ends the job"));
        if let Some((_, light)) = found.as_ref().filter(|found| found.0 == factor) {
            return Ok(light.clone());
        }
        let (pass, migrator) = (("illumination", REVISION), Box::new(self.migrator(experiment)));
        let blank = |_| Ok(Gather::zeros((0, experiment.survey.time.samples)));
        let energy =
            Stack::of(executor, pass, "", &self.scope.grids, migrator, Some(&Energy), blank)?
                .map_everywhere(0, 0);
        let median = quantile(energy.iter().copied().filter(|&it| it > 0.0), 0.5).unwrap_or(1.0);
        let values = Vec::from_iter(energy.iter().map(|it| (it / median).min(1e30) as f32));
        let values = Array3::from_shape_vec(grid.shape, values).expect("one value a node");
        let light =
            IlluminationMap { grid, values: smoothed(&values, 1.0).mapv_into(|it| it.max(FLOOR)) };
        Ok(found.insert((factor, light.into())).1.clone())
    }
}

impl IlluminationMap {
    pub fn at(&self, point: Point) -> f32 {
        self.grid.corners(point).map(|(node, weight)| weight as f32 * self.values[node]).sum()
    }
}

struct Energy;

impl Condition for Energy {
    /// A solver sends the same pulse in every shot, so their fields have one scale.
    fn degrees(&self) -> Vec<i32> {
        vec![0]
    }

    fn apply(&self, histories: &Histories, _: &mut Vec<Tile>, maps: &mut [Tile]) {
        maps[0] = histories.incident.iter().fold(Tile::ZERO, |sum, &field| sum + field * field);
    }
}

/// Migrates blank traces, at no more receivers than keep a shot's aperture.
struct SourceAlone(Box<dyn Migrator>);

fn outermost(shot: &Shot) -> Shot {
    let ends = |axis: usize| {
        let order =
            |a: &&Point, b: &&Point| a.coordinates()[axis].total_cmp(&b.coordinates()[axis]);
        [shot.receivers.iter().min_by(order), shot.receivers.iter().max_by(order)]
    };
    Shot { source: shot.source, receivers: (0..2).flat_map(ends).flatten().copied().collect() }
}

impl Migrator for SourceAlone {
    fn frames(&self) -> Frames {
        self.0.frames()
    }

    fn migrate(
        &mut self,
        shot: &Shot,
        gather: &Gather,
        condition: Option<&dyn Condition>,
        memory: u64,
        team: &dyn Team,
    ) -> Result<ShotMaps> {
        let shot = outermost(shot);
        let blank = Gather::zeros((shot.receivers.len(), gather.ncols()));
        self.0.migrate(&shot, &blank, condition, memory, team)
    }

    fn seconds(&mut self, survey: &Survey, condition: Option<&dyn Condition>) -> Result<f64> {
        self.0.seconds(
            &Survey { shots: survey.shots.iter().map(outermost).collect(), ..*survey },
            condition,
        )
    }

    fn demand(&self, shot: &Shot, maps: usize, members: usize) -> Demand {
        self.0.demand(&outermost(shot), maps, members)
    }
}
