//! From traces to their remainder, by one migration, and from that back to traces with no reflections.

use schemars::JsonSchema;
use serde::Deserialize;

use super::{Blur, Remainder, bytes, nodes_within, search, seconds};
use crate::deck::Key;
use crate::deck::forms::words;
use crate::error::Result;
use crate::experiment::{Gather, Grid, Point, Scatterer};
use crate::imaging::executor::Modelled;
use crate::imaging::indications::Indication;
use crate::imaging::migration::Finish;
use crate::imaging::revision::MIGRATION;
use crate::imaging::{Executor, Footprint, Revision, forecast};
use crate::setup::medium::check_size;
use crate::setup::{Experiment, Role};
use crate::signal::{Band, ramp};
use crate::wave::{Demand, Migrator, Scope};

/// Of all that is made from the filter's output.
pub const SEPARATION: Revision = Revision::new(2, &[MIGRATION]);
const THINNED: Revision = Revision::new(1, &[SEPARATION]);

/// A spot is demigrated from these shares of its height up, out to this share of its size.
const CORE: [f64; 2] = [0.65, 0.95];
const CORE_REACH: f64 = 0.5;
/// A wide spot is smooth, so about this many nodes in its size serve. Each costs the exact solver time.
const NODES_A_SIZE: f64 = 10.0;
/// Each node becomes a scatterer of this share of a cell's side, whose squared slowness differs by up
/// to this share. They are then too weak to scatter twice, or to shorten the time step much.
const SIDE: f64 = 0.1;
const CONTRAST: f64 = 0.8;

words!(pub Reflectors: Keep, Remove);

#[derive(Deserialize, JsonSchema)]
pub struct SeparationKeys {
    pub reflectors: Key<Reflectors>,
}

pub struct Separation {
    pub blur: Blur,
    region: Grid,
    /// Its one grid is the region with a margin.
    scope: Scope,
    finish: Box<Finish>,
}

impl SeparationKeys {
    pub fn removes(&self) -> bool {
        self.reflectors.or_default() == Reflectors::Remove
    }

    /// Demigration models traces, so even a solver that images along rays needs a grid fit for steps.
    pub fn role(&self) -> Role {
        if self.removes() { Role::ImagesAndModels } else { Role::Images }
    }
}

impl Separation {
    pub fn plan(
        experiment: &Experiment,
        region: Grid,
        band: Band,
        aperture: Option<f64>,
    ) -> Result<Self> {
        Self::with_blur(experiment, (region, Blur::of(experiment, band, &region)?), band, aperture)
    }

    pub fn with_blur(
        experiment: &Experiment,
        (region, blur): (Grid, Blur),
        band: Band,
        aperture: Option<f64>,
    ) -> Result<Self> {
        let working = blur.working_grid(&region, experiment.solver.grid());
        let grids = vec![check_size(&experiment.keys.image.region.entry, working)?];
        let finish = Finish::none(&grids, band).into();
        Ok(Self { blur, region, scope: Scope { grids, band, aperture, extent: None }, finish })
    }

    /// With its image finished as another is.
    pub fn finished(self, like: &Finish, experiment: &Experiment) -> Result<Self> {
        Ok(Self { finish: like.on(experiment, &self.scope.grids)?.into(), ..self })
    }

    fn migrator(&self, Experiment { solver, survey, .. }: &Experiment) -> Box<dyn Migrator> {
        solver.migrator(survey, Scope { grids: self.finish.migrated.clone(), ..self.scope })
    }

    pub fn grid(&self) -> &Grid {
        &self.scope.grids[0]
    }

    /// Adds its migration and its filter to a method's footprint.
    pub fn before(&self, rest: Footprint, experiment: &Experiment, members: usize) -> Footprint {
        let migrator = self.migrator(experiment);
        let migration = experiment.over_shots(|shot| migrator.demand(shot, 0, members));
        // The exact sums, and afterwards the remainder's three maps.
        let held = 16 * self.grid().nodes() as u64;
        let filter = Demand::default().plus_memory(bytes(self.grid(), &self.blur));
        let own = migration.plus_memory(2 * experiment.gather_bytes()).then(filter);
        rest.then(own).plus_memory(held)
    }

    /// As [`Self::before`], for a method that also demigrates.
    pub fn before_demigrating(
        &self,
        mut rest: Footprint,
        experiment: &Experiment,
        members: usize,
    ) -> Result<Footprint> {
        let Experiment { solver, survey, .. } = experiment;
        // The exact solver holds no wavefield.
        if solver.grid().is_some() {
            let modeller = solver.scattered_field(solver, survey.time)?;
            let modelling = experiment.over_shots(|shot| modeller.demand(shot, members));
            let held = rest.beside_solver;
            rest = rest.then(modelling.plus_memory(held));
        }
        Ok(self.before(rest, experiment, members))
    }

    /// Of its migration and its filter.
    pub fn seconds(&self, experiment: &Experiment) -> Result<f64> {
        let pass =
            forecast::migration(experiment, self.migrator(experiment), None, self.grid().nodes())?;
        Ok(pass[0] + seconds(self.grid(), &self.blur, &experiment.survey))
    }

    /// Of demigrating a few spots.
    pub fn seconds_to_demigrate(
        &self,
        Experiment { solver, survey, .. }: &Experiment,
    ) -> Result<f64> {
        const NODES: usize = 60;
        let (grid, velocity) = (self.grid(), solver.slowest());
        let node = |number: usize| {
            let (at, size) = (
                grid.nearest_inside(Point {
                    x: grid.middle().x + number as f64 * grid.spacing,
                    ..grid.middle()
                }),
                SIDE * grid.spacing,
            );
            Scatterer::of_velocity(at, size, velocity)
        };
        let truth = solver.with_scatterers((0..NODES).map(node).collect())?;
        forecast::modelled(&mut *truth.scattered_field(solver, survey.time)?, &survey.shots)
    }

    /// Collective. Every rank gets the remainder, and the indications in the region.
    pub fn run(
        &self,
        executor: &Executor,
        gather: impl Fn(usize) -> Result<Gather>,
    ) -> Result<(Remainder, Vec<Indication>)> {
        let (Experiment { survey, .. }, grid) = (executor.experiment, self.grid());
        let stages = match self.blur.is_thinned() {
            true => (("migration-thinned", THINNED), "traveltimes-thinned"),
            false => (("migration-with-margin", SEPARATION), "traveltimes-with-margin"),
        };
        let migrator = self.migrator(executor.experiment);
        let image = self.finish.migrate(executor, stages, migrator, gather, true)?.remove(0);
        Ok(search(image.view(), grid, &self.blur, survey, &self.region))
    }

    /// Collective. The echoes of the remainder's spots at the `indications`, each scaled to one height.
    pub fn demigrated<'a>(
        &self,
        executor: &Executor<'a>,
        remainder: &Remainder,
        indications: &[Indication],
    ) -> Result<Modelled<'a>> {
        let Experiment { solver, survey, .. } = executor.experiment;
        let modeller = || {
            let mut all = Vec::new();
            for one in indications {
                all.extend(self.scatterers(executor.experiment, remainder, one)?);
            }
            solver.with_scatterers(all)?.scattered_field(solver, survey.time)
        };
        executor.model_as(("demigration", SEPARATION), executor.agree(modeller())?)
    }

    fn scatterers(
        &self,
        experiment: &Experiment,
        Remainder { grid, values, envelope, .. }: &Remainder,
        one: &Indication,
    ) -> Result<Vec<Scatterer>> {
        let size = self.blur.at(one.at);
        let nodes = nodes_within(grid, one.at, size.map(|size| CORE_REACH * size));
        let first = nodes.clone().map(|nodes| nodes.start);
        let core = Grid { origin: grid.point(first), shape: nodes.map(|it| it.len()), ..*grid };
        let velocities = experiment.solver.medium.velocities(&core, 0..core.shape[0])?;
        let is_sampled = |node: [usize; 3]| {
            (0..2).all(|axis| {
                let stride = (size[axis] / grid.spacing / NODES_A_SIZE).max(1.0) as usize;
                let middle = grid.cells_to(axis, one.at.coordinates()[axis]).round() as usize;
                node[axis].abs_diff(middle).is_multiple_of(stride)
            })
        };
        let scatterer = |((x, y, z), &around): ((usize, usize, usize), &f32)| {
            let node = [first[0] + x, first[1] + y, first[2] + z];
            let weight = ramp((envelope[node] / one.height).into(), CORE[0], CORE[1]);
            let strength = weight * f64::from(values[node] / one.height).clamp(-1.0, 1.0);
            let velocity = f64::from(around) / (1.0 - CONTRAST * strength).sqrt();
            let (at, size) = (grid.point(node), SIDE * grid.spacing);
            (weight > 0.0 && is_sampled(node)).then_some(Scatterer::of_velocity(at, size, velocity))
        };
        Ok(velocities.indexed_iter().filter_map(scatterer).collect())
    }
}
