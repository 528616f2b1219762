//! What Born modelling and its transpose do at each frame of the incident field.

use multiversion::multiversion;

use super::kernel::{Halo, Real};
use super::propagator::{Propagator, Receivers, Sources};
use super::replay::{Correlator, Follower};
use super::resume::Progress;
use super::segments::SnapshotSchedule;
use super::view::View;
use crate::wave::{Cells, Rows, Team};

/// The traces of the incident field, and perhaps of what a change scatters from it.
pub struct Recorder<'a, T> {
    pub total: Receivers<T>,
    pub scattering: Option<ScatteredField<'a, T>>,
}

pub struct ScatteredField<'a, T> {
    pub field: &'a mut Propagator<T>,
    pub echoes: Receivers<T>,
    pub silence: Sources<T>,
    /// Its values, and their nodes.
    pub change: (&'a [T], Cells),
    /// On the change.
    pub factor: f64,
    /// The cells that scatter at each frame.
    pub frames: SnapshotSchedule,
    pub team: &'a dyn Team,
    /// Room for a frame of the incident strain.
    pub strain: Vec<T>,
}

impl<T: Real> Follower<T> for Recorder<'_, T> {
    fn receivers(&mut self) -> Option<&mut Receivers<T>> {
        Some(&mut self.total)
    }

    /// Adds `change * factor * incident` to the next step of the scattered field.
    fn watch(&mut self, frame: usize, _: &Cells, incident: &Propagator<T>) {
        let Some(scattering) = &mut self.scattering else { return };
        let ScatteredField {
            field,
            echoes,
            silence,
            change: (change, nodes),
            factor,
            frames,
            team,
            strain,
        } = scattering;
        field.advance_at_once(silence, incident.field.steps, Some(echoes), *team);
        let (layout, factor) = (incident.layout(), T::of(*factor));
        let place = |[x, y, z]: [usize; 3]| layout.row(x, y) + z;
        let cells = frames.cells[frame].clone();
        let view = if layout.domain.is_lossy {
            strain.resize(cells.count(), T::zero());
            incident.pack_strain(&cells, strain);
            View::packed(strain, cells)
        } else {
            View::of_field(incident, cells)
        };
        view.for_each_row(field.field.past(layout), place, |past, row, cell| {
            add_products(past, -factor, row, &change[nodes.offset(layout.domain.node_of(cell))..]);
        });
    }
}

impl<T: Real> Progress for Recorder<'_, T> {
    fn add_rows<'a>(&'a mut self, rows: &mut Rows<'a>) {
        self.total.add_rows(rows);
        if let Some(ScatteredField { field, echoes, .. }) = &mut self.scattering {
            field.add_rows(rows);
            echoes.add_rows(rows);
        }
    }

    fn restored(&mut self, steps: usize) -> bool {
        // The scattered field waits at the last frame that it was shown.
        if let Some(ScatteredField { field, frames, team, .. }) = &mut self.scattering {
            let (layout, field) = (field.layout().clone(), &mut field.field);
            Halo::fill(field, &layout, *team);
            field.steps = steps.saturating_sub(1) / frames.stride * frames.stride;
        }
        false
    }
}

/// The product of the incident and the adjoint field over the frames, at `cells` of a domain of this `shape`.
pub struct Sums<T> {
    pub cells: Cells,
    pub shape: [usize; 3],
    pub values: Vec<T>,
}

impl<T: Real> Correlator<T> for Sums<T> {
    fn add(&mut self, _: usize, incident: &View<T>, adjoint: &Propagator<T>) {
        let adjoint = View::of_field(adjoint, incident.cells.clone());
        let correlate = |sums: &mut [T], row: &[T], [x, y, _]: [usize; 3]| {
            add_products(sums, T::one(), row, adjoint.row(x, y))
        };
        incident.for_each_row(&mut self.values, |cell| self.cells.offset(cell), correlate);
    }
}

impl<T: Real> Progress for Sums<T> {
    fn add_rows<'a>(&'a mut self, rows: &mut Rows<'a>) {
        let first = |[x, y]: [usize; 2]| Cells::all(self.shape).offset([x, y, 0]);
        let values = self.values.chunks_mut(self.cells.0[2].len().max(1));
        rows.add(self.cells.rows().map(first).zip(values));
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn add_products<T: Real>(sums: &mut [T], factor: T, one: &[T], other: &[T]) {
    for ((sum, &a), &b) in sums.iter_mut().zip(one).zip(other) {
        *sum = *sum + a * (b * factor);
    }
}
