//! Solvers of the wave equation `p_tt / v^2 - laplace(p) = w(t) delta(x - x_s)`.

mod cells;
mod clock;
mod elements;
pub mod exact;
mod fields;
pub mod finite_difference;
pub mod greens;
mod instructions;
mod pages;
pub mod rays;
mod sinc;
mod solver;
pub mod stopwatch;
mod team;
mod tile;

pub use cells::Cells;
pub use clock::Clock;
pub use elements::Elements;
pub use exact::Summation;
pub use fields::{Condensed, Condition, Extent, Frames, Histories, Scope, ShotMaps};
pub use finite_difference::{Born, FiniteDifference, Gathers, Mesh, Model, Settings};
pub use instructions::Instructions;
pub use solver::Solver;
pub use team::{Alone, Deal, Mail, Order, Piece, Pieces, Rows, Saves, Team};
pub use tile::Tile;

use crate::error::Result;
use crate::experiment::{Gather, Point, Shot, Survey, TimeAxis};

/// What one shot asks of a team: the memory of its neediest member, and the work of them all.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Demand {
    /// Bytes, if as much as possible is recomputed.
    pub least_memory: u64,
    /// Bytes, if nothing is.
    pub full_memory: u64,
    /// Cell updates of a finite-difference solver with nothing recomputed.
    pub updates: u64,
}

impl Demand {
    /// For shots that follow one another.
    pub fn then(self, next: Self) -> Self {
        Self {
            least_memory: self.least_memory.max(next.least_memory),
            full_memory: self.full_memory.max(next.full_memory),
            updates: self.updates + next.updates,
        }
    }

    pub fn plus_memory(self, bytes: u64) -> Self {
        Self {
            least_memory: self.least_memory + bytes,
            full_memory: self.full_memory + bytes,
            ..self
        }
    }
}

/// Models the traces of one survey.
pub trait Modeller {
    /// Says which of the survey's shots comes next, to a modeller whose shots are not all fired alike.
    fn select(&mut self, _shot: usize) {}

    /// The traces of a shot. Every member of the team gets them all.
    fn record(&mut self, shot: &Shot, team: &dyn Team) -> Result<Gather>;

    fn demand(&self, shot: &Shot, members: usize) -> Demand;

    /// Of one core for that shot, by a short trial.
    fn seconds(&mut self, shot: &Shot) -> Result<f64>;

    /// The solver's own time axis, if it takes steps.
    fn stepping(&self) -> Option<TimeAxis> {
        None
    }
}

/// Propagates the traces of one survey backwards, and correlates them with the sources' fields.
pub trait Migrator {
    fn frames(&self) -> Frames;

    /// `condition` is given if and only if the scope has an extent. `memory` is the most bytes to use.
    fn migrate(
        &mut self,
        shot: &Shot,
        gather: &Gather,
        condition: Option<&dyn Condition>,
        memory: u64,
        team: &dyn Team,
    ) -> Result<ShotMaps>;

    /// Says which condition every shot will be given. Returns whether its [`Condensed`] form is used.
    fn condense(&mut self, _condition: &dyn Condition) -> bool {
        false
    }

    /// For a condition of so many `maps`.
    fn demand(&self, shot: &Shot, maps: usize, members: usize) -> Demand;

    /// Of one core for every shot, by a short trial. It must migrate nothing afterwards.
    fn seconds(&mut self, survey: &Survey, condition: Option<&dyn Condition>) -> Result<f64>;

    /// More than that, to find what it keeps from one pass to the next.
    fn seconds_to_prepare(&self, _survey: &Survey) -> f64 {
        0.0
    }

    /// Does in advance, and once for all ranks, any work for `receivers` that every shot would repeat.
    fn prepare(&mut self, _receivers: &[Point], _deal: Deal) -> Result<()> {
        Ok(())
    }

    /// The solver's own time axis, if it takes steps.
    fn stepping(&self) -> Option<TimeAxis> {
        None
    }
}
