//! A box of a wavefield, in its place or packed away.

use rayon::prelude::*;

use super::kernel::Real;
use super::propagator::Propagator;
use crate::wave::cells::Cells;

/// A thread is given at least this many values at a time.
pub const VALUES_FOR_A_THREAD: usize = 1 << 14;

/// A field on a box of cells, and zero outside it.
pub struct View<'a, T = f32> {
    values: &'a [T],
    pub cells: Cells,
    strides: [usize; 2],
}

impl<'a, T: Real> View<'a, T> {
    pub fn of_field(propagator: &'a Propagator<T>, cells: Cells) -> Self {
        let layout = propagator.layout();
        let Cells([x, y, z]) = &cells;
        let first = if cells.is_empty() { 0 } else { layout.row(x.start, y.start) + z.start };
        let values = &propagator.field.present(layout)[first..];
        Self { values, cells, strides: [layout.plane, layout.pitch] }
    }

    /// What [`View::pack`] wrote.
    pub fn packed(values: &'a [T], cells: Cells) -> Self {
        let [_, rows, depth] = cells.shape();
        Self { values, cells, strides: [rows * depth, depth] }
    }

    pub fn pack(&self, into: &mut [T]) {
        let copy = |into: &mut [T], row: &[T], _| into[..row.len()].copy_from_slice(row);
        self.for_each_row(into, |cell| self.cells.offset(cell), copy);
    }

    /// Shows `visit`, in parallel, each row's part of `output`, its values and its first cell.
    /// `place` says where a cell lies in `output`, whose planes are evenly spaced.
    pub fn for_each_row<U: Send>(
        &self,
        output: &mut [U],
        place: impl Fn([usize; 3]) -> usize + Sync,
        visit: impl Fn(&mut [U], &[T], [usize; 3]) + Sync,
    ) {
        if self.cells.is_empty() {
            return;
        }
        let Cells([planes, rows, depths]) = &self.cells;
        let corner = |x: usize| place([x, rows.start, depths.start]);
        let (first, second) = (corner(planes.start), corner(planes.start + 1));
        let all = output[first..].par_chunks_mut(second - first).zip(planes.clone());
        let at_once = VALUES_FOR_A_THREAD.div_ceil(rows.len() * depths.len());
        all.with_min_len(at_once).for_each(|(plane, x)| {
            for y in rows.clone() {
                let cell = [x, y, depths.start];
                visit(&mut plane[place(cell) - corner(x)..], self.row(x, y), cell);
            }
        });
    }

    /// A row of the box.
    #[inline(always)]
    pub fn row(&self, x: usize, y: usize) -> &'a [T] {
        let Cells([planes, rows, depths]) = &self.cells;
        &self.values[(x - planes.start) * self.strides[0] + (y - rows.start) * self.strides[1]..]
            [..depths.len()]
    }
}
