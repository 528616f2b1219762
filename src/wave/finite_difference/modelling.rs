//! Modelled traces: from the wavelet, through the solver, onto the survey's time axis.

use super::FiniteDifference;
use super::domain::Domain;
use super::forecast::{Corner, seconds_to_resample};
use super::kernel::{BLOCK, Layout};
use super::propagator::{Propagator, Receivers, Sources};
use super::reach::{Reach, around_stations, updates};
use super::resume::{Field, Solve};
use super::schedule::Schedule;
use crate::error::{Error, Result};
use crate::experiment::{Gather, Medium, Shot, Speeds, TimeAxis};
use crate::signal::Resampler;
use crate::wave::cells::Cells;
use crate::wave::{Demand, Modeller, Team};

pub struct SteppedModeller {
    solver: FiniteDifference,
    reach: Reach,
    schedule: Schedule,
    to_record: Resampler,
    kept: Option<Propagator<f32>>,
}

impl SteppedModeller {
    pub fn new(solver: FiniteDifference, record: TimeAxis) -> Self {
        let schedule = Schedule::new(&solver, record, None);
        let reach = Reach::new(&solver, schedule.stepped.interval);
        Self { solver, reach, to_record: schedule.to_record(|_| 1.0), schedule, kept: None }
    }

    fn plan(&self, shot: &Shot) -> (Domain, Vec<Cells>) {
        let steps = self.schedule.steps();
        let (source, receivers) = around_stations(&self.solver.grid, shot);
        let domain = self.solver.domain(self.reach.crop(&source, &receivers, steps as f64));
        let active = self.reach.between(&domain, &source, &receivers, steps);
        (domain, active)
    }
}

impl Modeller for SteppedModeller {
    fn record(&mut self, shot: &Shot, team: &dyn Team) -> Result<Gather> {
        let (domain, active) = self.plan(shot);
        let domain = domain.for_member(team.member(), team.members(), BLOCK);
        let (steps, step) = (active.len(), self.schedule.stepped.interval);
        let sources = Sources::single(
            &domain,
            self.solver.source(shot.source)?,
            active,
            &self.schedule.source,
        );
        let mut receivers =
            Receivers::new(&domain, &self.solver.receivers(&shot.receivers)?, steps);
        let new = |domain| Propagator::new(&self.solver, domain, step);
        let (propagator, solve) =
            (Propagator::reused(&mut self.kept, &domain, new)?, Solve::next(team));
        solve.resume(Field::Modelled, steps, propagator.state(&mut receivers))?;
        while propagator.advance(&sources, steps, Some(&mut receivers), team)? {
            solve.save(Field::Modelled, propagator.state(&mut receivers))?;
        }

        let gather = self.schedule.record(receivers, &self.to_record, self.schedule.scale, team);
        if gather.iter().all(|value| value.is_finite()) {
            return Ok(gather);
        }
        let cause = "the modelled field grew without bound";
        Err(Error::failed("solver.step", cause, "Set a smaller step"))
    }

    fn seconds(&mut self, shot: &Shot) -> Result<f64> {
        let stepping =
            updates(&self.plan(shot).1) as f64 * Corner::new(&self.solver, shot)?.an_update;
        let samples = [self.schedule.stepped.samples, self.schedule.samples];
        Ok(stepping + shot.receivers.len() as f64 * seconds_to_resample(&self.to_record, samples))
    }

    fn stepping(&self) -> Option<TimeAxis> {
        Some(self.schedule.stepped)
    }

    fn demand(&self, shot: &Shot, members: usize) -> Demand {
        let (domain, active) = self.plan(shot);
        let held = |member| {
            let domain = domain.clone().for_member(member, members, BLOCK);
            let stepped = domain.stations_held(&shot.receivers) * self.schedule.stepped.samples;
            Propagator::<f32>::memory(&Layout::new(domain)) + (stepped * size_of::<f32>()) as u64
        };
        let traces = shot.receivers.len() * self.schedule.samples * size_of::<f32>();
        Demand { updates: updates(&active), ..Demand::default() }
            .plus_memory((0..members).map(held).max().unwrap_or(0) + traces as u64)
    }
}

/// The field in one medium less the field in another.
pub struct Difference {
    with: SteppedModeller,
    without: SteppedModeller,
}

impl Difference {
    /// Both media get the same grid, step and PML, so that what they share cancels to the bit.
    /// `speeds` are the background's, on that grid. The solver's settings cover both.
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

    fn seconds(&mut self, shot: &Shot) -> Result<f64> {
        Ok(2.0 * self.with.seconds(shot)?)
    }

    fn stepping(&self) -> Option<TimeAxis> {
        self.with.stepping()
    }
}
