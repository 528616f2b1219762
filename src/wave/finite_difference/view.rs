//! A box of a wavefield, in its place or packed away.

use rayon::prelude::*;

use super::cells::Cells;
use super::kernel::Real;
use super::propagator::Propagator;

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
        Self {
            values: &propagator.field.present(layout)[first..],
            cells,
            strides: [layout.plane, layout.pitch],
        }
    }

    /// What [`View::pack`] wrote.
    pub fn packed(values: &'a [T], cells: Cells) -> Self {
        let [_, rows, depth] = cells.shape();
        Self { values, cells, strides: [rows * depth, depth] }
    }

    pub fn pack(&self, into: &mut [T]) {
        if self.cells.is_empty() {
            return;
        }
        let Cells([planes, rows, depths]) = &self.cells;
        let plane = rows.len() * depths.len();
        into.par_chunks_mut(plane)
            .zip(planes.clone())
            .with_min_len(VALUES_FOR_A_THREAD.div_ceil(plane))
            .for_each(|(into, x)| {
                into.chunks_mut(depths.len())
                    .zip(rows.clone())
                    .for_each(|(into, y)| into.copy_from_slice(self.row(x, y)));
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
