//! Steps a wavefield through a medium, with sources and receivers.

use ndarray::{Array2, s};
use rayon::prelude::*;

use super::FiniteDifference;
use super::cells::Cells;
use super::domain::Domain;
use super::kernel::{BLOCK, Block, Coefficients, Layout, Real, Wavefield};
use super::pml::PmlProfile;
use super::stations::Stations;
use crate::error::{Error, Result};
use crate::experiment::Point;
use crate::wave::Team;

/// The medium is read in pieces of about this many nodes, so that it is never held twice.
const NODES_AT_ONCE: usize = 1 << 20;

/// A member's part of the medium, and a wavefield in it.
pub struct Propagator<T> {
    coefficients: Coefficients<T>,
    pub field: Wavefield<T>,
}

/// What drives a wavefield from rest, step by step.
pub struct Sources<T> {
    /// The cells that take each step.
    pub active: Vec<Cells>,
    stations: Stations<T>,
    /// Indexed `[station, step]`, with a block of zeros at the end.
    signals: Array2<T>,
}

impl<T: Real> Sources<T> {
    /// They emit nothing.
    pub fn silent(domain: &Domain, points: &[Point], active: Vec<Cells>) -> Self {
        let signals = Array2::zeros((points.len(), active.len() + BLOCK));
        Self { active, stations: Stations::sources(domain, points), signals }
    }

    /// `signal` is the source term at the start of each step.
    pub fn single(
        domain: &Domain,
        point: Point,
        active: Vec<Cells>,
        signal: &[impl Copy + Into<f64>],
    ) -> Self {
        let (steps, mut sources) = (active.len(), Self::silent(domain, &[point], active));
        let slots = sources.signals.iter_mut().take(steps);
        slots.zip(signal).for_each(|(slot, &value)| *slot = T::of(value.into()));
        sources
    }

    /// The adjoint sources of a gather: `resample` puts each trace onto the solver's so many
    /// `samples`, and it is emitted reversed in time.
    pub fn adjoint(
        domain: &Domain,
        (points, gather): (&[Point], &Array2<T>),
        active: Vec<Cells>,
        samples: usize,
        resample: impl Fn(&[T], &mut [T]) + Sync,
    ) -> Self {
        let (steps, mut sources) = (active.len(), Self::silent(domain, points, active));
        let (signals, traces) = (sources.signals.as_slice_mut(), gather.as_standard_layout());
        let signals = signals.expect("made in standard order").par_chunks_mut(steps + BLOCK);
        let traces = traces.as_slice().expect("made standard").par_chunks(gather.ncols());
        signals.zip(traces).for_each_init(
            || vec![T::zero(); samples],
            |forwards, (signal, trace)| {
                resample(trace, forwards);
                let slots = signal[..steps].iter_mut();
                slots.zip(forwards.iter().rev()).for_each(|(slot, value)| *slot = *value);
            },
        );
        sources
    }
}

/// Receivers, and what they have recorded.
pub struct Receivers<T> {
    stations: Stations<T>,
    /// Indexed `[station, steps taken]`. Stations that other members read stay zero.
    pub traces: Array2<T>,
}

impl<T: Real> Receivers<T> {
    pub fn new(domain: &Domain, points: &[Point], steps: usize) -> Self {
        let traces = Array2::zeros((points.len(), steps + 1));
        Self { stations: Stations::receivers(domain, points), traces }
    }
}

impl<T: Real> Propagator<T> {
    pub fn new(solver: &FiniteDifference, domain: Domain, step: f64) -> Result<Self> {
        let profiles = [0, 1, 2].map(|axis| PmlProfile::new(solver, &domain, axis, step));
        let mut coefficients =
            Coefficients::new(Layout::new(domain.clone()), profiles, solver.instructions);
        let planes = (NODES_AT_ONCE / (solver.grid.shape[1] * solver.grid.shape[2])).max(1);
        let per_speed = step / solver.grid.spacing;
        for first in domain.slab.clone().step_by(planes) {
            let end = domain.slab.end.min(first + planes);
            let nodes = domain.model_node(0, first)..domain.model_node(0, end - 1) + 1;
            let velocities = solver.medium.velocities(&solver.grid, nodes.clone())?;
            for (x, y) in (first..end).flat_map(|x| (0..domain.shape[1]).map(move |y| (x, y))) {
                let plane = domain.model_node(0, x) - nodes.start;
                let column = velocities.slice(s![plane, domain.model_node(1, y), ..]);
                for (z, slot) in coefficients.courant_squared_row(x, y).iter_mut().enumerate() {
                    *slot = T::of((f64::from(column[domain.model_node(2, z)]) * per_speed).powi(2));
                }
            }
        }
        Ok(Self { field: Wavefield::at_rest(coefficients.layout()), coefficients })
    }

    /// The propagator in `kept`, at rest, if it has this domain; or else a new one in its place.
    pub fn reused<'a>(
        kept: &'a mut Option<Self>,
        solver: &FiniteDifference,
        domain: Domain,
        step: f64,
    ) -> Result<&'a mut Self> {
        let propagator = match kept.take().filter(|old| old.layout().domain == domain) {
            Some(mut old) => {
                old.field.come_to_rest();
                old
            }
            None => Self::new(solver, domain, step)?,
        };
        Ok(kept.insert(propagator))
    }

    /// Gives the model's own nodes their squared Courant numbers, from a whole grid, z fastest. The
    /// cells around them keep theirs.
    pub fn set_model(&mut self, courant_squared: impl Fn(usize) -> T) {
        let domain = self.layout().domain.clone();
        let Cells([planes, rows, depths]) = domain.own_nodes();
        for (x, y) in planes.flat_map(|x| rows.clone().map(move |y| (x, y))) {
            let row = &mut self.coefficients.courant_squared_row(x, y)[depths.clone()];
            let nodes = domain.node_number([x, y, depths.start])..;
            row.iter_mut().zip(nodes).for_each(|(slot, node)| *slot = courant_squared(node));
        }
    }

    /// The bytes that a propagator of this layout holds.
    pub fn memory(layout: &Layout) -> u64 {
        ((layout.length + layout.level) * size_of::<T>()) as u64
    }

    pub fn layout(&self) -> &Layout {
        self.coefficients.layout()
    }

    /// Steps until the field has taken `until` steps in all.
    pub fn advance(
        &mut self,
        sources: &Sources<T>,
        until: usize,
        mut receivers: Option<&mut Receivers<T>>,
        team: &dyn Team,
    ) -> Result<()> {
        let none = Stations::receivers(&self.layout().domain, &[]);
        let mut emitted = vec![[T::zero(); BLOCK]; sources.stations.columns().len()];
        let columns = receivers.as_ref().map_or(0, |all| all.stations.columns().len());
        let mut recorded = vec![[T::zero(); BLOCK]; columns];
        let signals = sources.signals.as_slice().expect("made in standard order");
        while self.field.steps < until {
            if team.interrupted() {
                return Err(Error::abandoned_shot());
            }
            let (first, left) = (self.field.steps, until - self.field.steps);
            let count = left.div_ceil(left.div_ceil(BLOCK));
            let signal = |station: usize| {
                signals[station * sources.signals.ncols() + first..]
                    .first_chunk()
                    .expect("signals end in a spare block")
            };
            sources.stations.spread(signal, &mut emitted);
            let block = Block {
                active: &sources.active[first..first + count],
                sources: (&sources.stations, &emitted),
                receivers: (receivers.as_ref().map_or(&none, |all| &all.stations), &mut recorded),
            };
            self.coefficients.advance(&mut self.field, block, team);
            if let Some(Receivers { stations, traces }) = &mut receivers {
                let length = traces.ncols();
                let traces = traces.as_slice_mut().expect("made in standard order");
                stations.collect(&recorded, |station, values| {
                    traces[station * length + first + 1..][..count]
                        .copy_from_slice(&values[..count])
                });
            }
        }
        Ok(())
    }
}
