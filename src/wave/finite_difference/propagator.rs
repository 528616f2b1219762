//! Steps a wavefield through a medium, with sources and receivers.

use ndarray::Array2;
use rayon::prelude::*;

use super::FiniteDifference;
use super::domain::Domain;
use super::footprints::Station;
use super::kernel::{
    BLOCK, Block, Coefficients, Halo, Kernel, Layout, Material, Real, Wavefield, strain,
};
use super::material;
use super::pml::PmlProfile;
use super::resume::{Progress, State};
use super::stations::Stations;
use super::view::View;
use crate::error::{Error, Result};
use crate::wave::cells::Cells;
use crate::wave::{Order, Rows, Team};

/// A member's part of the medium, and a wavefield in it.
pub struct Propagator<T> {
    pub(super) kernel: Kernel<T>,
    pub field: Wavefield<T>,
}

/// What drives a wavefield from rest, step by step.
pub struct Sources<T> {
    /// The cells that take each step.
    pub active: Vec<Cells>,
    stations: Stations<T>,
    /// Indexed `[station, step]` for the stations that the member has, with a block of zeros at the end.
    signals: Array2<T>,
}

impl<T: Real> Sources<T> {
    /// They emit nothing.
    pub fn silent(domain: &Domain, points: &[Station], active: Vec<Cells>) -> Self {
        let stations = Stations::sources(domain, points);
        let signals = Array2::zeros((stations.numbers.len(), active.len() + BLOCK));
        Self { active, stations, signals }
    }

    /// `signal` is the source term at the start of each step.
    pub fn single(
        domain: &Domain,
        point: impl Into<Station>,
        active: Vec<Cells>,
        signal: &[impl Copy + Into<f64>],
    ) -> Self {
        let (steps, mut sources) = (active.len(), Self::silent(domain, &[point.into()], active));
        let slots = sources.signals.iter_mut().take(steps);
        slots.zip(signal).for_each(|(slot, &value)| *slot = T::of(value.into()));
        sources
    }

    /// The adjoint sources of a gather: `resample` puts each trace onto the solver's so many
    /// `samples`, and it is emitted reversed in time.
    pub fn adjoint(
        domain: &Domain,
        (points, gather): (&[Station], &Array2<T>),
        active: Vec<Cells>,
        samples: usize,
        resample: impl Fn(&[T], &mut [T]) + Sync,
    ) -> Self {
        let (steps, mut sources) = (active.len(), Self::silent(domain, points, active));
        let (signals, traces) = (sources.signals.as_slice_mut(), gather.as_standard_layout());
        let signals = signals.expect("made in standard order").par_chunks_mut(steps + BLOCK);
        let (traces, length) = (traces.as_slice().expect("made standard"), gather.ncols());
        let traces = sources.stations.numbers.par_iter().map(|it| &traces[it * length..][..length]);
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
    pub stations: Stations<T>,
    /// Of the whole team.
    pub count: usize,
    /// Indexed `[station, steps taken]`, for the stations that the member reads.
    pub traces: Array2<T>,
}

impl<T: Real> Receivers<T> {
    pub fn new(domain: &Domain, points: &[Station], steps: usize) -> Self {
        let stations = Stations::receivers(domain, points);
        let traces = Array2::zeros((stations.numbers.len(), steps + 1));
        Self { stations, count: points.len(), traces }
    }
}

impl<T: Real> Progress for Receivers<T> {
    fn add_rows<'a>(&'a mut self, rows: &mut Rows<'a>) {
        let length = self.traces.ncols();
        let traces = self.traces.as_slice_mut().expect("made in standard order");
        rows.add(self.stations.numbers.iter().map(|it| it * length).zip(traces.chunks_mut(length)));
    }
}

impl<T: Real> Propagator<T> {
    pub fn new(solver: &FiniteDifference, domain: Domain, step: f64) -> Result<Self> {
        let mut propagator = Self::blank(solver, domain.clone(), step)?;
        let per_speed = step / solver.grid.spacing;
        for cells in material::batches(&domain) {
            let Cells([nodes, ..]) = domain.nodes_of(&cells);
            let velocities = solver.medium.velocities(&solver.grid, nodes.clone())?;
            propagator.set_model(&cells, |[x, y, z]| {
                T::of((f64::from(velocities[[x - nodes.start, y, z]]) * per_speed).powi(2))
            });
        }
        Ok(propagator)
    }

    /// Its velocity is zero until it is set.
    pub fn blank(solver: &FiniteDifference, domain: Domain, step: f64) -> Result<Self> {
        let profiles = [0, 1, 2].map(|axis| PmlProfile::new(solver, &domain, axis, step));
        let layout = Layout::new(domain);
        let (field, material) =
            (Wavefield::at_rest(&layout), material::load(solver, &layout, step)?);
        let coefficients = Coefficients::new(layout, material, profiles, solver.instructions);
        Ok(Self { field, kernel: Kernel::new(coefficients) })
    }

    /// The propagator in `kept`, at rest, if it has this domain; or else a `new` one in its place.
    pub fn reused<'a>(
        kept: &'a mut Option<Self>,
        domain: &Domain,
        new: impl FnOnce(Domain) -> Result<Self>,
    ) -> Result<&'a mut Self> {
        let propagator = match kept.take().filter(|old| old.layout().domain == *domain) {
            Some(mut old) => {
                old.field.come_to_rest();
                old
            }
            None => new(domain.clone())?,
        };
        Ok(kept.insert(propagator))
    }

    /// Gives some held cells the squared Courant numbers of their nodes in the model.
    pub fn set_model(&mut self, cells: &Cells, courant_squared: impl Fn([usize; 3]) -> T) {
        let domain = self.layout().domain.clone();
        let depths = Vec::from_iter(cells.0[2].clone().map(|z| domain.model_node(2, z)));
        for [x, y] in cells.rows() {
            let (first, [x, y, _]) = ([x, y, cells.0[2].start], domain.node_of([x, y, 0]));
            self.kernel
                .coefficients
                .set_row(first, depths.iter().map(|&z| courant_squared([x, y, z])));
        }
    }

    /// What the Laplacian and the sources are multiplied by, laid out as a level is.
    pub fn coefficients(&self) -> &[T] {
        self.kernel.coefficients.courant_squared()
    }

    /// Packs the strain in some cells, which a change of velocity scatters. With no loss it is the pressure.
    pub fn pack_strain(&self, cells: &Cells, into: &mut [T]) {
        let (view, layout) = (View::of_field(self, cells.clone()), self.layout());
        if !layout.domain.is_lossy {
            return view.pack(into);
        }
        let pack = |into: &mut [T], row: &[T], [x, y, z]: [usize; 3]| {
            strain(
                &self.field,
                &self.kernel.coefficients,
                layout.row(x, y) + z,
                &mut into[..row.len()],
            )
        };
        view.for_each_row(into, |cell| cells.offset(cell), pack);
    }

    /// The bytes that a propagator of this layout holds.
    pub fn memory(layout: &Layout) -> u64 {
        let parcels = Halo::<T>::new(layout).copied_values();
        ((layout.length + layout.level + Material::<T>::values(layout) + parcels) * size_of::<T>())
            as u64
    }

    pub fn layout(&self) -> &Layout {
        self.kernel.coefficients.layout()
    }

    pub fn state<'a>(&'a mut self, made: &'a mut dyn Progress) -> State<'a, T> {
        (&mut self.field, self.kernel.coefficients.layout(), made)
    }

    pub fn add_rows<'a>(&'a mut self, rows: &mut Rows<'a>) {
        self.field.add_rows(self.kernel.coefficients.layout(), rows);
    }

    /// Steps until the field has taken `until` steps in all. Returns true if it has paused to be saved.
    pub fn advance(
        &mut self,
        sources: &Sources<T>,
        until: usize,
        receivers: Option<&mut Receivers<T>>,
        team: &dyn Team,
    ) -> Result<bool> {
        match self.step(sources, until, receivers, team, &|| team.order()) {
            Order::Stop => Err(Error::abandoned_shot()),
            order => Ok(order == Order::Save),
        }
    }

    /// As [`Self::advance`], for a few steps that nothing may come between.
    pub fn advance_at_once(
        &mut self,
        sources: &Sources<T>,
        until: usize,
        receivers: Option<&mut Receivers<T>>,
        team: &dyn Team,
    ) {
        self.step(sources, until, receivers, team, &|| Order::Continue);
    }

    /// Asks for an `order` after each block, and returns the last.
    fn step(
        &mut self,
        sources: &Sources<T>,
        until: usize,
        mut receivers: Option<&mut Receivers<T>>,
        team: &dyn Team,
        order: &dyn Fn() -> Order,
    ) -> Order {
        let none = Stations::receivers(&self.layout().domain, &[]);
        let mut emitted = vec![[T::zero(); BLOCK]; sources.stations.columns().len()];
        let columns = receivers.as_ref().map_or(0, |all| all.stations.columns().len());
        let mut recorded = vec![[T::zero(); BLOCK]; columns];
        let signals = sources.signals.as_slice().expect("made in standard order");
        while self.field.steps < until {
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
                next: sources.active.get(first + count),
                sources: (&sources.stations, &emitted),
                receivers: (receivers.as_ref().map_or(&none, |all| &all.stations), &mut recorded),
            };
            self.kernel.advance(&mut self.field, block, team);
            if let Some(Receivers { stations, traces, .. }) = &mut receivers {
                let length = traces.ncols();
                let traces = traces.as_slice_mut().expect("made in standard order");
                stations.collect(&recorded, |station, values| {
                    let slots = &mut traces[station * length + first + 1..][..count];
                    // A copy of fixed length needs no call.
                    match slots.first_chunk_mut() {
                        Some(block) => *block = *values,
                        None => slots.copy_from_slice(&values[..count]),
                    }
                });
            }
            match order() {
                Order::Continue => (),
                order => return order,
            }
        }
        Order::Continue
    }
}
