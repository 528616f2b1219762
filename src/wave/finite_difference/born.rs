//! Born modelling, and its exact transpose.
//!
//! With `c = (v dt / h)^2` and `D` the second difference in time, the scheme is `D p / c - L p = s`.
//! A relative change `x` in the velocity therefore scatters as a source `2 x D p / c` would:
//!
//! ```text
//! J x  = record(D G (2 x p / c))
//! J' y = 2 / c * sum over frames of p G'(D record'(y))
//! ```
//!
//! `G` is the solver, and `G'` the same solver run backwards in time. `D` commutes with both, so it
//! is applied to the traces. The field `p` scatters only at frames, a few steps apart, and all the
//! aliases that this makes lie above the band that is recorded.
//!
//! A density and a Q stay as they are. They put a fixed factor on `c`, and the strain in place of `p`.

use std::f64::consts::PI;

use ndarray::Array2;
use realfft::FftNum;

use super::FiniteDifference;
use super::born_fields::{Recorder, ScatteredField, Sums};
use super::domain::Domain;
use super::footprints::Station;
use super::kernel::{Layout, Real};
use super::propagator::{Propagator, Receivers, Sources};
use super::reach::{Reach, around_stations, updates};
use super::replay::Replay;
use super::schedule::Schedule;
use super::segments::{Budget, SnapshotSchedule};
use crate::error::Result;
use crate::experiment::{Shot, Speeds, TimeAxis};
use crate::signal::{LowPass, Resampler};
use crate::wave::cells::Cells;
use crate::wave::pages::Pages;
use crate::wave::{Demand, Team};

pub struct Born<T = f32> {
    solver: FiniteDifference,
    schedule: Schedule,
    reach: Reach,
    /// Steps from frame to frame.
    stride: usize,
    to_record: Resampler<T>,
    /// Applies `D` too, over the largest that it can be.
    differenced: Resampler<T>,
    /// All the constant factors of `J`.
    gain: f64,
    /// The velocities that the PML keeps, if they are not the medium's.
    base: Option<Vec<T>>,
    incident: Option<Propagator<T>>,
    scattered: Option<Propagator<T>>,
    stack: Pages<T>,
}

/// A value at each of a member's [nodes](Born::nodes), z fastest.
#[derive(Clone, Copy)]
pub struct Model<'a, T = f32> {
    pub velocities: &'a [T],
    /// Relative changes in them, whose scattered field is wanted too.
    pub change: Option<&'a [T]>,
}

/// One shot's traces, indexed `[receiver, time]`.
pub struct Gathers<T = f32> {
    pub total: Array2<T>,
    /// `J change`.
    pub scattered: Option<Array2<T>>,
}

/// One member's part of `J' y`: `values` times `scale`, at some `nodes`.
pub struct Sensitivity<T = f32> {
    pub nodes: Cells,
    pub scale: f64,
    pub values: Vec<T>,
}

/// One shot's incident field, kept for [`Self::adjoint`].
pub struct Incident<'a, T = f32> {
    replay: Replay<'a, T>,
    receivers: Vec<Station>,
    backward: Vec<Cells>,
    schedule: &'a Schedule,
    differenced: &'a Resampler<T>,
    gain: f64,
}

/// The velocities, their nodes, and `dt / h`.
struct CourantSquared<'a, T>(&'a [T], Cells, f64);

/// The cells that take each step of one shot.
struct Steps {
    forward: Vec<Cells>,
    backward: Vec<Cells>,
}

impl<T: Real + FftNum> Born<T> {
    /// The PML keeps the velocities of `solver`'s medium. `bounds` hold for every model,
    /// and fix the step, so that the traces depend smoothly on the model.
    pub fn new(
        mut solver: FiniteDifference,
        bounds: &Speeds,
        record: TimeAxis,
        low_pass: LowPass,
    ) -> Self {
        let bounded = FiniteDifference { speeds: bounds.clone(), ..solver.clone() };
        let schedule = Schedule::new(&bounded, record, Some(low_pass));
        let (step, clock) = (schedule.stepped.interval, schedule.clock);
        solver.settings.step = Some(step);
        let frame_rate = 2.0 * clock.stepped_frequency(schedule.highest);
        let stride = ((1.0 / (frame_rate * step)) as usize).max(1);
        let second_difference =
            |f: f64| -4.0 * (PI * clock.stepped_frequency(f) * step).sin().powi(2);
        let largest = second_difference(schedule.highest);
        Self {
            reach: Reach::new(&bounded, step),
            stride,
            to_record: schedule.to_record(|_| 1.0),
            differenced: schedule.to_record(|f| second_difference(f) / largest),
            gain: 2.0 * stride as f64 * largest * schedule.scale,
            base: None,
            incident: None,
            scattered: None,
            stack: Pages::zeros(0),
            schedule,
            solver,
        }
    }

    /// Has the PML keep these `velocities`, as a [`Model`] holds them. `speeds` are those of them all.
    pub fn about(mut self, velocities: Vec<T>, speeds: Speeds) -> Self {
        (self.base, self.solver.speeds) = (Some(velocities), speeds);
        self
    }

    /// The nodes of the solver's grid that one member needs a model at.
    pub fn nodes(&self, member: usize, members: usize) -> Cells {
        let domain = self.domain(member, members);
        domain.nodes_of(&domain.subdomain.held())
    }

    pub fn stepping(&self) -> TimeAxis {
        self.schedule.stepped
    }

    /// One shot's total field, on every member.
    pub fn traces(
        &mut self,
        shot: &Shot,
        velocities: &[T],
        memory: u64,
        team: &dyn Team,
    ) -> Result<Array2<T>> {
        Ok(self.forward(shot, Model { velocities, change: None }, memory, team)?.0.total)
    }

    /// Models a shot. Every member gets all the traces. `memory` is the most bytes to use.
    pub fn forward<'a>(
        &'a mut self,
        shot: &Shot,
        model: Model<'a, T>,
        memory: u64,
        team: &'a dyn Team,
    ) -> Result<(Gathers<T>, Incident<'a, T>)> {
        let (plan, steps, step) =
            (self.plan(shot), self.schedule.steps(), self.stepping().interval);
        let budget = (self.budget(shot, &plan, team.members()), memory);
        let domain = self.domain(team.member(), team.members());
        let (held, snapshots) =
            (domain.subdomain.held(), self.snapshots(&plan, &domain.subdomain.own));
        let (nodes, per_speed) = (domain.nodes_of(&held), step / self.solver.grid.spacing);
        let courant_squared = CourantSquared(model.velocities, nodes.clone(), per_speed);
        let (source, stations) =
            (self.solver.source(shot.source)?, self.solver.receivers(&shot.receivers)?);
        let receivers = || Receivers::new(&domain, &stations, steps);
        // A halo is stepped too, so it scatters too.
        let frames = model.change.map(|_| self.snapshots(&plan, &held));

        let new = |domain: Domain| {
            let Some(base) = &self.base else { return Propagator::new(&self.solver, domain, step) };
            let base = CourantSquared(base, nodes.clone(), per_speed);
            let mut propagator = Propagator::blank(&self.solver, domain, step)?;
            propagator.set_model(&held, |node| base.at(node));
            Ok(propagator)
        };
        let in_model = |kept| -> Result<&'a mut Propagator<T>> {
            let propagator = Propagator::reused(kept, &domain, new)?;
            propagator
                .set_model(&held.intersection(&domain.model_cells()), |it| courant_squared.at(it));
            Ok(propagator)
        };
        let mut recorder = Recorder { total: receivers(), scattering: None };
        if let Some((change, frames)) = model.change.zip(frames) {
            recorder.scattering = Some(ScatteredField {
                field: in_model(&mut self.scattered)?,
                echoes: receivers(),
                silence: Sources::silent(&domain, &[], plan.forward.clone()),
                change: (change, nodes.clone()),
                factor: shared_factor(change, team),
                frames,
                team,
                strain: Vec::new(),
            });
        }
        let incident = in_model(&mut self.incident)?;
        let source = Sources::single(&domain, source, plan.forward, &self.schedule.source);
        let mut replay = Replay::new(incident, snapshots, source, (budget, &mut self.stack), team);
        replay.keeps_strain = true;
        replay.forward(&mut recorder)?;
        let Recorder { mut total, scattering } = recorder;
        replay.propagator.advance_at_once(&replay.sources, steps, Some(&mut total), team);

        let (schedule, differenced, gain) = (&self.schedule, &self.differenced, self.gain);
        let total = schedule.record(total, &self.to_record, schedule.scale, team);
        let scattered =
            scattering.map(|ScatteredField { field, mut echoes, silence, factor, .. }| {
                field.advance_at_once(&silence, steps, Some(&mut echoes), team);
                schedule.record(echoes, differenced, gain / factor, team)
            });
        let backward = plan.backward;
        let incident =
            Incident { replay, receivers: stations, backward, schedule, differenced, gain };
        Ok((Gathers { total, scattered }, incident))
    }

    /// Of a shot that has a change to scatter from. `updates` are those of one solve.
    pub fn demand(&self, shot: &Shot, members: usize) -> Demand {
        let plan = self.plan(shot);
        self.budget(shot, &plan, members).demand(updates(&plan.forward))
    }

    fn plan(&self, shot: &Shot) -> Steps {
        let (steps, domain) = (self.schedule.steps(), self.solver.whole_domain());
        let (source, receivers) = around_stations(&self.solver.grid, shot);
        let active = |from, to| self.reach.between(&domain, from, to, steps);
        Steps { forward: active(&source, &receivers), backward: active(&receivers, &source) }
    }

    fn domain(&self, member: usize, members: usize) -> Domain {
        self.solver.whole_domain().for_member(member, members, self.stride)
    }

    /// A frame has the model's nodes `within` some cells at which both fields are being stepped.
    fn snapshots(&self, plan: &Steps, within: &Cells) -> SnapshotSchedule {
        let steps = self.schedule.steps();
        let own = self.solver.whole_domain().model_cells().intersection(within);
        let cells = (self.stride..steps).step_by(self.stride).map(|taken| {
            let both = plan.forward[taken].intersection(&plan.backward[steps - taken - 1]);
            both.intersection(&own)
        });
        SnapshotSchedule { first: 1, stride: self.stride, cells: cells.collect() }
    }

    fn budget(&self, shot: &Shot, plan: &Steps, members: usize) -> Budget {
        Budget::new::<T>((0..members).map(|member| {
            let layout = Layout::new(self.domain(member, members));
            let (domain, own) = (&layout.domain, &layout.domain.subdomain.own);
            let traces = 2 * domain.stations_held(&shot.receivers) * self.stepping().samples
                + 3 * shot.receivers.len() * self.schedule.samples;
            let strain = usize::from(domain.is_lossy) * layout.level;
            let values = (traces + domain.nodes_of(own).count() + strain) * size_of::<T>();
            let (scattered, snapshots) =
                (Propagator::<T>::memory(&layout), self.snapshots(plan, own));
            (layout, snapshots, scattered + values as u64)
        }))
    }
}

impl<T: Real + FftNum> Incident<'_, T> {
    /// `J' y`. Every member must give the same traces.
    pub fn adjoint(self, y: &Array2<T>) -> Result<Sensitivity<T>> {
        let Self { mut replay, receivers, backward, schedule, differenced, gain } = self;
        let (domain, steps) = (replay.propagator.layout().domain.clone(), schedule.steps());
        let factor = unit_factor(y.as_slice().expect("traces are in standard order"));
        let resample = |trace: &[T], stepped: &mut [T]| {
            differenced.apply_transpose(trace, T::of(factor), stepped);
            schedule.prepare_adjoint(stepped);
        };
        let data = Sources::adjoint(&domain, (&receivers, y), backward, steps + 1, resample);

        let lit =
            replay.snapshots.cells.iter().fold(Cells::default(), |all, cells| all.hull(cells));
        let cells = domain.model_cells().intersection(&domain.subdomain.own).within(0, &lit.0[0]);
        let mut sums = Sums { values: vec![T::zero(); cells.count()], cells, shape: domain.shape };
        replay.backward(&data, steps, &mut sums)?;
        let (nodes, mut values) = (domain.nodes_of(&sums.cells), sums.values);
        for ([x, y], row) in sums.cells.rows().zip(values.chunks_mut(domain.grid.shape[2])) {
            let first = replay.propagator.layout().row(x, y) + sums.cells.0[2].start;
            // Nothing moves above a free surface.
            for (value, &by) in row.iter_mut().zip(&replay.propagator.coefficients()[first..]) {
                *value = if by > T::zero() { *value / by } else { T::zero() };
            }
        }
        Ok(Sensitivity { nodes, scale: gain / factor, values })
    }
}

impl<T: Real> CourantSquared<'_, T> {
    fn at(&self, node: [usize; 3]) -> T {
        T::of((self.0[self.1.offset(node)].wide() * self.2).powi(2))
    }
}

/// The power of two that brings the largest of `values` near one, where the kernel is most precise.
fn unit_factor<T: Real>(values: &[T]) -> f64 {
    let largest = values.iter().fold(T::zero(), |most, value| most.max(value.abs()));
    (-largest.wide().log2().round().clamp(-120.0, 120.0)).exp2()
}

/// The same, for the `values` of all members.
fn shared_factor<T: Real>(values: &[T], team: &dyn Team) -> f64 {
    team.each(&[unit_factor(values)]).into_iter().fold(f64::MAX, f64::min)
}
