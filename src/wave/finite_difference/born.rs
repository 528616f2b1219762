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

use std::f64::consts::PI;

use multiversion::multiversion;
use ndarray::Array2;
use realfft::FftNum;

use super::FiniteDifference;
use super::cells::Cells;
use super::domain::Domain;
use super::kernel::{Layout, Real};
use super::propagator::{Propagator, Receivers, Sources};
use super::reach::{Reach, around_stations, updates};
use super::replay::{Budget, Replay, SnapshotSchedule};
use super::schedule::Schedule;
use super::view::View;
use crate::error::Result;
use crate::experiment::{Shot, Speeds, TimeAxis};
use crate::signal::{LowPass, Resampler};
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
    incident: Option<Propagator<T>>,
    scattered: Option<Propagator<T>>,
    stack: Pages<T>,
}

/// A value at every node of the solver's grid, z fastest.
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

/// One member's part of `J' y`: `values` times `scale`, from node `first` on.
pub struct Sensitivity<T = f32> {
    pub first: usize,
    pub scale: f64,
    pub values: Vec<T>,
}

/// One shot's incident field, kept for [`Self::adjoint`].
pub struct Incident<'a, T = f32> {
    replay: Replay<'a, T>,
    shot: &'a Shot,
    backward: Vec<Cells>,
    courant_squared: CourantSquared<'a, T>,
    schedule: &'a Schedule,
    differenced: &'a Resampler<T>,
    gain: f64,
}

/// The velocities, and `dt / h`.
struct CourantSquared<'a, T>(&'a [T], f64);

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
            incident: None,
            scattered: None,
            stack: Pages::zeros(0),
            schedule,
            solver,
        }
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
        shot: &'a Shot,
        model: Model<'a, T>,
        memory: u64,
        team: &dyn Team,
    ) -> Result<(Gathers<T>, Incident<'a, T>)> {
        let (plan, steps, step) =
            (self.plan(shot), self.schedule.steps(), self.stepping().interval);
        let segments = self.budget(shot, &plan, team.members()).segments(memory);
        let domain = self.solver.whole_domain().for_member(team.member(), team.members());
        let snapshots = self.snapshots(&plan, &domain);
        let courant_squared = CourantSquared(model.velocities, step / self.solver.grid.spacing);
        let receivers = || Receivers::new(&domain, &shot.receivers, steps);

        let incident = Propagator::reused(&mut self.incident, &self.solver, domain.clone(), step)?;
        incident.set_model(|node| courant_squared.at(node));
        let mut scattering = None;
        if let Some(change) = model.change {
            let field =
                Propagator::reused(&mut self.scattered, &self.solver, domain.clone(), step)?;
            field.set_model(|node| courant_squared.at(node));
            scattering = Some((field, receivers(), change, unit_factor(change)));
        }
        let silence = Sources::silent(&domain, &[], plan.forward.clone());
        let source = Sources::single(&domain, shot.source, plan.forward, &self.schedule.source);
        let mut total = receivers();
        let mut replay = Replay::new(incident, snapshots, source, segments, &mut self.stack);
        replay.forward(Some(&mut total), team, &mut |_, taken, view| {
            let Some((field, echoes, change, factor)) = &mut scattering else { return Ok(()) };
            field.advance(&silence, taken, Some(echoes), team)?;
            scatter(field, view, change, T::of(*factor));
            Ok(())
        })?;
        replay.propagator.advance(&replay.sources, steps, Some(&mut total), team)?;

        let (schedule, differenced, gain) = (&self.schedule, &self.differenced, self.gain);
        let total = schedule.record(total.traces, &self.to_record, schedule.scale, team);
        let mut scattered = None;
        if let Some((field, mut echoes, _, factor)) = scattering {
            field.advance(&silence, steps, Some(&mut echoes), team)?;
            scattered = Some(schedule.record(echoes.traces, differenced, gain / factor, team));
        }
        let backward = plan.backward;
        let incident =
            Incident { replay, shot, backward, courant_squared, schedule, differenced, gain };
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

    /// A frame has the model's nodes at which both fields are being stepped.
    fn snapshots(&self, plan: &Steps, domain: &Domain) -> SnapshotSchedule {
        let (steps, own) = (self.schedule.steps(), domain.own_nodes());
        let cells = (self.stride..steps).step_by(self.stride).map(|taken| {
            let both = plan.forward[taken].intersection(&plan.backward[steps - taken - 1]);
            both.intersection(&own)
        });
        SnapshotSchedule { first: 1, stride: self.stride, cells: cells.collect() }
    }

    fn budget(&self, shot: &Shot, plan: &Steps, members: usize) -> Budget {
        let traces =
            shot.receivers.len() * (2 * self.stepping().samples + 3 * self.schedule.samples);
        Budget::new::<T>((0..members).map(|member| {
            let layout = Layout::new(self.solver.whole_domain().for_member(member, members));
            let values = (traces + layout.domain.own_nodes().count()) * size_of::<T>();
            let (scattered, snapshots) =
                (Propagator::<T>::memory(&layout), self.snapshots(plan, &layout.domain));
            (layout, snapshots, scattered + values as u64)
        }))
    }
}

impl<T: Real + FftNum> Incident<'_, T> {
    /// `J' y`. Every member must give the same traces.
    pub fn adjoint(self, y: &Array2<T>, team: &dyn Team) -> Result<Sensitivity<T>> {
        let Self { replay, shot, backward, courant_squared, schedule, differenced, gain } = self;
        let (domain, steps) = (replay.propagator.layout().domain.clone(), schedule.steps());
        let factor = unit_factor(y.as_slice().expect("traces are in standard order"));
        let resample = |trace: &[T], stepped: &mut [T]| {
            differenced.apply_transpose(trace, T::of(factor), stepped);
            schedule.fade(stepped);
        };
        let data = Sources::adjoint(&domain, (&shot.receivers, y), backward, steps + 1, resample);

        let mut lit =
            replay.snapshots.cells.iter().fold(Cells::default(), |all, cells| all.hull(cells));
        lit.0[1..].clone_from_slice(&domain.own_nodes().0[1..]);
        let mut values = vec![T::zero(); lit.count()];
        replay.backward(&data, steps, team, |_, incident, adjoint| {
            let adjoint = View::of_field(adjoint, incident.cells.clone());
            let correlate = |sums: &mut [T], row: &[T], [x, y, _]: [usize; 3]| {
                add_products(sums, T::one(), row, adjoint.row(x, y))
            };
            incident.for_each_row(&mut values, |cell| lit.offset(cell), correlate);
        })?;
        let first = domain.node_number(lit.0.each_ref().map(|cells| cells.start));
        let nodes = values.iter_mut().zip(first..);
        nodes.for_each(|(value, node)| *value = *value / courant_squared.at(node));
        Ok(Sensitivity { first, scale: gain / factor, values })
    }
}

impl<T: Real> CourantSquared<'_, T> {
    fn at(&self, node: usize) -> T {
        T::of((wide(self.0[node]) * self.1).powi(2))
    }
}

fn wide<T: Real>(value: T) -> f64 {
    value.to_f64().expect("a float widens")
}

/// The power of two that brings the largest of `values` near one, where the kernel is most precise.
fn unit_factor<T: Real>(values: &[T]) -> f64 {
    let largest = values.iter().fold(T::zero(), |most, value| most.max(value.abs()));
    (-wide(largest).log2().round().clamp(-120.0, 120.0)).exp2()
}

/// Adds `change * factor * incident` to the next step of `scattered`.
fn scatter<T: Real>(scattered: &mut Propagator<T>, incident: &View<T>, change: &[T], factor: T) {
    let layout = scattered.layout().clone();
    let place = |[x, y, z]: [usize; 3]| layout.row(x, y) + z;
    incident.for_each_row(scattered.field.past(&layout), place, |past, row, cell| {
        add_products(past, -factor, row, &change[layout.domain.node_number(cell)..]);
    });
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn add_products<T: Real>(sums: &mut [T], factor: T, one: &[T], other: &[T]) {
    for ((sum, &a), &b) in sums.iter_mut().zip(one).zip(other) {
        *sum = *sum + a * (b * factor);
    }
}
