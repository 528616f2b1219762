//! The scattered field, as the difference of two runs.

use super::{FiniteDifference, SteppedModeller};
use crate::error::Result;
use crate::experiment::{Gather, Medium, Shot, Speeds, TimeAxis};
use crate::wave::{Demand, Modeller, Team};

/// The field in one medium less the field in another.
pub struct Difference {
    with: SteppedModeller,
    without: SteppedModeller,
}

impl Difference {
    /// Both media get the same grid, step and PML, so that what they share cancels to the bit.
    /// `speeds` are the background's, on that grid.
    pub fn new(
        mut solver: FiniteDifference,
        background: Medium,
        speeds: &Speeds,
        record: TimeAxis,
    ) -> Self {
        solver.speeds = solver.speeds.covering(speeds);
        let without =
            SteppedModeller::new(FiniteDifference { medium: background, ..solver.clone() }, record);
        Self { with: SteppedModeller::new(solver, record), without }
    }
}

impl Modeller for Difference {
    fn record(&mut self, shot: &Shot, team: &dyn Team) -> Result<Gather> {
        Ok(self.with.record(shot, team)? - self.without.record(shot, team)?)
    }

    fn demand(&self, shot: &Shot, members: usize) -> Demand {
        let one = self.with.demand(shot, members);
        one.then(one).plus_memory(one.full_memory)
    }

    fn stepping(&self) -> Option<TimeAxis> {
        self.with.stepping()
    }
}
