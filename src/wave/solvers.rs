//! Builds the solver that a world asks for.

use super::exact::Resonance;
use super::{
    Exact, FiniteDifference, Instructions, Migrator, Modeller, Scope, exact, finite_difference,
};
use crate::error::Result;
use crate::experiment::TimeAxis;
use crate::run::job::{Job, SolverKind, World};

#[expect(clippy::large_enum_variant, reason = "made and used at once")]
pub enum Solver {
    Exact(Exact),
    FiniteDifference(FiniteDifference),
}

impl Solver {
    pub fn new(job: &Job, world: &World) -> Result<Self> {
        let (wavelet, instructions) = (job.wavelet.clone(), Instructions::chosen()?);
        Ok(match world.solver.clone() {
            SolverKind::Exact { velocity } => Self::Exact(Exact {
                space: job.survey.space,
                velocity,
                quality: world.quality,
                top: world.medium.top,
                wavelet,
                instructions,
            }),
            SolverKind::FiniteDifference { grid, speeds, settings } => {
                Self::FiniteDifference(FiniteDifference {
                    medium: world.medium.clone(),
                    grid,
                    speeds,
                    settings,
                    wavelet,
                    instructions,
                })
            }
        })
    }

    /// The most ranks that can share one shot.
    pub fn most_members(&self) -> usize {
        match self {
            Self::Exact(_) => usize::MAX,
            Self::FiniteDifference(solver) => solver.most_members(),
        }
    }
}

/// Models the total field in `world`.
pub fn total_field(job: &Job, world: &World) -> Result<Box<dyn Modeller>> {
    total_field_on(job, world, job.survey.time)
}

pub fn total_field_on(job: &Job, world: &World, time: TimeAxis) -> Result<Box<dyn Modeller>> {
    Ok(match Solver::new(job, world)? {
        Solver::Exact(solver) => Box::new(exact::Modelling::new(
            solver,
            &world.medium.scatterers,
            &world.scattering,
            time,
        )),
        Solver::FiniteDifference(solver) => {
            Box::new(finite_difference::Modelling::new(solver, time))
        }
    })
}

/// Models what `truth` adds to the field in the assumed medium.
pub fn scattered_field(job: &Job, truth: &World) -> Result<Box<dyn Modeller>> {
    Ok(match Solver::new(job, truth)? {
        Solver::Exact(solver) => Box::new(
            exact::Modelling::new(
                solver,
                &truth.medium.scatterers,
                &truth.scattering,
                job.survey.time,
            )
            .scattered_only(),
        ),
        Solver::FiniteDifference(solver) => {
            let (medium, time) = (job.world.medium.clone(), job.survey.time);
            Box::new(match &job.world.solver {
                SolverKind::FiniteDifference { grid, speeds, .. } if *grid == solver.grid => {
                    finite_difference::Difference::knowing(solver, medium, speeds, time)
                }
                _ => finite_difference::Difference::new(solver, medium, time)?,
            })
        }
    })
}

pub fn migrator(job: &Job, scope: Scope) -> Result<Box<dyn Migrator>> {
    migrator_in(job, &job.world, scope)
}

/// The uniform medium that a world is, or that its rays are compared with.
pub fn uniform(job: &Job, world: &World) -> Result<Exact> {
    let solver = SolverKind::Exact { velocity: world.slowest() };
    match Solver::new(job, &World { solver, ..world.clone() })? {
        Solver::Exact(solver) => Ok(solver),
        Solver::FiniteDifference(_) => unreachable!("the world's solver is exact"),
    }
}

/// Sums the traces along straight paths or rays. The world is uniform, or has rays.
pub fn kirchhoff(
    job: &Job,
    world: &World,
    scope: Scope,
    resonance: Option<Resonance>,
) -> Result<Box<dyn Migrator>> {
    let (solver, rays) = (uniform(job, world)?.lossless(), world.rays.clone());
    Ok(Box::new(exact::Migration::new(solver, rays, &job.survey, scope, resonance)))
}

pub fn migrator_in(job: &Job, world: &World, scope: Scope) -> Result<Box<dyn Migrator>> {
    match Solver::new(job, world)? {
        Solver::FiniteDifference(solver) if world.rays.is_none() => {
            Ok(Box::new(finite_difference::Migration::new(solver, &job.survey, scope)))
        }
        _ => kirchhoff(job, world, scope, None),
    }
}
