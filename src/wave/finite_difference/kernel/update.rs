//! One leapfrog step on a box of cells:
//!
//! ```text
//! next = 2 now - previous + (v dt / h)^2 (h^2 laplace(now) + what the layers add)
//! ```
//!
//! `next` overwrites `previous`. Outside the layers their terms are exactly zero, so the cheap loop
//! and the general one give the same bits.

use super::Real;
use super::layout::Coefficients;
use super::vector::Vector;
use crate::wave::finite_difference::cells::{Cells, overlap};
use crate::wave::finite_difference::stencil::MAX_RADIUS;

/// The arrays of one step. `state` is a whole wavefield; `now` and `next` are its two levels.
pub struct Operands<'a, T> {
    pub coefficients: &'a Coefficients<T>,
    pub state: *mut T,
    pub now: *const T,
    pub next: *mut T,
}

/// Takes `PLANES` planes of x at once where it can, so that they share their loads.
///
/// # Safety
/// The wavefield has the coefficients' layout. `cells` lie in the slab, and are whole vectors along
/// z. No other thread writes what they read, or touches what they write.
#[inline(always)]
pub unsafe fn update<V: Vector, const RADIUS: usize, const VOLUME: bool, const PLANES: usize>(
    operands: &Operands<V::Scalar>,
    cells: &Cells,
) {
    let step = Step::<V, RADIUS, VOLUME>::new(operands);
    let [along_x, along_y, along_z] = &operands.coefficients.layout.memories;
    let Cells([xs, ys, zs]) = cells;
    let [top, bottom] = &along_z.layers;
    let (top, middle, bottom) =
        (overlap(zs, top), overlap(zs, &(top.end..bottom.start)), overlap(zs, bottom));
    let mut x = xs.start;
    while x < xs.end {
        let together = x + PLANES <= xs.end
            && along_x.slot(x).is_none()
            && along_x.slot(x + PLANES - 1).is_none();
        let planes = if together { x..x + PLANES } else { x..x + 1 };
        for y in ys.clone() {
            let plain = together && !(VOLUME && along_y.slot(y).is_some());
            // SAFETY: these are parts of `cells`.
            unsafe {
                if plain {
                    step.interior::<PLANES>(x, y, middle.start, middle.end);
                }
                for x in planes.clone() {
                    let row = step.row(x, y);
                    if !plain {
                        step.absorbing::<false>(&row, middle.start, middle.end);
                    }
                    for end in [&top, &bottom] {
                        step.absorbing::<true>(&row, end.start, end.end);
                    }
                }
            }
        }
        x = planes.end;
    }
}

/// A vector's neighbours along one axis, nearest first.
#[derive(Clone, Copy)]
struct Line<V, const RADIUS: usize> {
    behind: [V; RADIUS],
    ahead: [V; RADIUS],
}

/// One row's place in the level, and in each layer's memory.
struct Row<T> {
    offset: usize,
    sideways: [Option<Side<T>>; 2],
    /// The row's memory along z.
    ends: *mut T,
}

/// A layer along x or y, where a whole row shares its coefficients.
#[derive(Clone, Copy)]
struct Side<T> {
    memory: *mut T,
    recursion: [T; 4],
}

struct Step<'a, V: Vector, const RADIUS: usize, const VOLUME: bool> {
    operands: &'a Operands<'a, V::Scalar>,
    courant: *const V::Scalar,
    strides: [isize; 2],
    curvature: [V; MAX_RADIUS + 1],
    slope: [V; MAX_RADIUS + 1],
    /// The centre's weight, over all axes.
    centre: V,
}

impl<'a, V: Vector, const RADIUS: usize, const VOLUME: bool> Step<'a, V, RADIUS, VOLUME> {
    #[inline(always)]
    fn new(operands: &'a Operands<V::Scalar>) -> Self {
        let coefficients = operands.coefficients;
        let axes = V::splat(Real::of(if VOLUME { 3.0 } else { 2.0 }));
        let (mut curvature, mut slope) = ([axes; MAX_RADIUS + 1], [axes; MAX_RADIUS + 1]);
        for j in 0..=RADIUS {
            curvature[j] = V::splat(coefficients.curvature[j]);
            slope[j] = V::splat(coefficients.slope[j]);
        }
        let strides = [coefficients.layout.plane as isize, coefficients.layout.pitch as isize];
        Self {
            operands,
            courant: coefficients.courant.as_ptr(),
            strides,
            curvature,
            slope,
            centre: axes * curvature[0],
        }
    }

    /// The scheme itself. `lines` are along x, y and z.
    #[inline(always)]
    fn laplacian(&self, now: V, lines: &[Line<V, RADIUS>; 3]) -> V {
        let [x, y, z] = lines;
        let mut sum = self.centre * now;
        for j in 0..RADIUS {
            let mut ring = (x.behind[j] + x.ahead[j]) + (z.behind[j] + z.ahead[j]);
            if VOLUME {
                ring = ring + (y.behind[j] + y.ahead[j]);
            }
            sum = self.curvature[j + 1].mul_add(ring, sum);
        }
        sum
    }

    #[inline(always)]
    fn leapfrog(previous: V, now: V, courant: V, laplacian: V) -> V {
        let flush = V::splat(V::Scalar::FLUSH);
        courant.mul_add(laplacian, now.mul_add(V::splat(Real::of(2.0)), flush - previous)) - flush
    }

    /// The slope's memory after this step.
    #[inline(always)]
    fn remember_slope(&self, now: V, line: &Line<V, RADIUS>, memory: V, keep: V, gain: V) -> V {
        let mut slope = self.slope[0] * now;
        for j in 0..RADIUS {
            slope = self.slope[j + 1].mul_add(line.ahead[j], slope);
        }
        gain.mul_add(slope, keep * memory)
    }

    /// What one axis's layer adds to the Laplacian, and the curvature's memory after this step.
    /// `slopes` are this step's memories of the slope, here and behind.
    #[inline(always)]
    fn stretch(
        &self,
        now: V,
        line: &Line<V, RADIUS>,
        slopes: (V, [V; RADIUS]),
        memory: V,
        [keep, gain]: [V; 2],
    ) -> (V, V) {
        let (mut curvature, mut transposed) = (self.curvature[0] * now, self.slope[0] * slopes.0);
        for j in 0..RADIUS {
            curvature = self.curvature[j + 1].mul_add(line.behind[j] + line.ahead[j], curvature);
            transposed = self.slope[j + 1].mul_add(slopes.1[j], transposed);
        }
        let memory = gain.mul_add(curvature - transposed, keep * memory);
        (memory - transposed, memory)
    }

    /// The vector `plane` planes after `at`, and its neighbours. Offsets are written so that the
    /// compiler sees which loads two planes have in common.
    #[inline(always)]
    unsafe fn neighbourhood(
        &self,
        at: *const V::Scalar,
        plane: isize,
    ) -> (V, [Line<V, RADIUS>; 3]) {
        // SAFETY: a level has spare planes, rows and a spare vector around every cell of the slab.
        unsafe {
            let here = at.offset(plane * self.strides[0]);
            let (above, now, below) =
                (V::load(here.sub(V::LANES)), V::load(here), V::load(here.add(V::LANES)));
            let mut lines = [Line { behind: [now; RADIUS], ahead: [now; RADIUS] }; 3];
            for j in 0..RADIUS {
                let distance = j as isize + 1;
                lines[0].behind[j] = V::load(at.offset((plane - distance) * self.strides[0]));
                lines[0].ahead[j] = V::load(at.offset((plane + distance) * self.strides[0]));
                if VOLUME {
                    lines[1].behind[j] = V::load(here.offset(-distance * self.strides[1]));
                    lines[1].ahead[j] = V::load(here.offset(distance * self.strides[1]));
                }
                lines[2].behind[j] = above.shifted(now, V::LANES - 1 - j);
                lines[2].ahead[j] = now.shifted(below, j + 1);
            }
            (now, lines)
        }
    }

    #[inline(always)]
    unsafe fn interior<const PLANES: usize>(&self, x: usize, y: usize, from: usize, to: usize) {
        let Operands { coefficients, now, next, .. } = *self.operands;
        let row = coefficients.layout.row(x, y);
        let mut offset = row + from;
        while offset < row + to {
            // SAFETY: the offsets are those of cells in the slab, in arrays of a level's length.
            unsafe {
                let mut results = [self.centre; PLANES];
                for (plane, result) in results.iter_mut().enumerate() {
                    let (here, lines) = self.neighbourhood(now.add(offset), plane as isize);
                    let at = offset + plane * self.strides[0] as usize;
                    let (previous, courant) =
                        (V::load(next.add(at)), V::load(self.courant.add(at)));
                    *result = Self::leapfrog(previous, here, courant, self.laplacian(here, &lines));
                }
                for (plane, result) in results.iter().enumerate() {
                    result.store(next.add(offset + plane * self.strides[0] as usize));
                }
            }
            offset += V::LANES;
        }
    }

    #[inline(always)]
    fn row(&self, x: usize, y: usize) -> Row<V::Scalar> {
        let Operands { coefficients, state, .. } = *self.operands;
        let layout = &coefficients.layout;
        let mut sideways = [None; 2];
        for axis in 0..if VOLUME { 2 } else { 1 } {
            let (memory, index) = (&layout.memories[axis], [x, y][axis]);
            if let Some(slot) = memory.slot(index) {
                let mut place = [x - layout.domain.slab.start, y];
                place[axis] = slot;
                let offset =
                    memory.start + place[0] * memory.strides[0] + place[1] * memory.strides[1];
                let [a, b, c, d] = &coefficients.recursions[axis];
                let recursion = [a[index], b[index], c[index], d[index]];
                sideways[axis] = Some(Side { memory: state.wrapping_add(offset), recursion });
            }
        }
        let ends = &layout.memories[2];
        let offset =
            ends.start + (x - layout.domain.slab.start) * ends.strides[0] + y * ends.strides[1];
        Row { offset: layout.row(x, y), sideways, ends: state.wrapping_add(offset) }
    }

    /// A stretch of a row in any layers. `END` says that it lies in one along z.
    #[inline(always)]
    unsafe fn absorbing<const END: bool>(&self, row: &Row<V::Scalar>, from: usize, to: usize) {
        let Operands { coefficients, now, next, .. } = *self.operands;
        let mut z = from;
        while z < to {
            // SAFETY: the offset is that of a cell in the slab, which lies in the layers named.
            unsafe {
                let at = row.offset + z;
                let (here, lines) = self.neighbourhood(now.add(at), 0);
                let mut laplacian = self.laplacian(here, &lines);
                if let Some(side) = &row.sideways[0] {
                    laplacian = laplacian + self.side(0, side, z, here, &lines[0]);
                }
                if VOLUME && let Some(side) = &row.sideways[1] {
                    laplacian = laplacian + self.side(1, side, z, here, &lines[1]);
                }
                if END {
                    laplacian = laplacian + self.end(coefficients, row.ends, z, here, &lines[2]);
                }
                Self::leapfrog(
                    V::load(next.add(at)),
                    here,
                    V::load(self.courant.add(at)),
                    laplacian,
                )
                .store(next.add(at));
            }
            z += V::LANES;
        }
    }

    /// Needs the rows behind to have taken this step, and not the next.
    #[inline(always)]
    unsafe fn side(
        &self,
        axis: usize,
        side: &Side<V::Scalar>,
        z: usize,
        now: V,
        line: &Line<V, RADIUS>,
    ) -> V {
        let layer = &self.operands.coefficients.layout.memories[axis];
        let [a, b, c, d] = side.recursion;
        // SAFETY: a layer's memory has `RADIUS` spare slots before it, and its twin `apart` later.
        unsafe {
            let (slope_at, curvature_at) = (side.memory.add(z), side.memory.add(z + layer.apart));
            let slope = self.remember_slope(now, line, V::load(slope_at), V::splat(a), V::splat(b));
            let mut behind = [slope; RADIUS];
            for (j, earlier) in behind.iter_mut().enumerate() {
                *earlier = V::load(slope_at.sub((j + 1) * layer.strides[axis]));
            }
            let (added, curvature) = self.stretch(
                now,
                line,
                (slope, behind),
                V::load(curvature_at),
                [V::splat(c), V::splat(d)],
            );
            slope.store(slope_at);
            curvature.store(curvature_at);
            added
        }
    }

    /// Needs the vector above to have taken this step.
    #[inline(always)]
    unsafe fn end(
        &self,
        coefficients: &Coefficients<V::Scalar>,
        memory: *mut V::Scalar,
        z: usize,
        now: V,
        line: &Line<V, RADIUS>,
    ) -> V {
        let layer = &coefficients.layout.memories[2];
        let [top, bottom] = &layer.layers;
        let (slot, is_first) =
            if z < top.end { (z, z == 0) } else { (top.end + z - bottom.start, z == bottom.start) };
        let [a, b, c, d] = &coefficients.recursions[2];
        // SAFETY: the slot is in the row's memory, and the recursions are as long as a row.
        unsafe {
            let (slope_at, curvature_at) = (memory.add(slot), memory.add(slot + layer.apart));
            let (keep, gain) = (V::load(a.as_ptr().add(z)), V::load(b.as_ptr().add(z)));
            let slope = self.remember_slope(now, line, V::load(slope_at), keep, gain);
            let above =
                if is_first { V::splat(Real::of(0.0)) } else { V::load(slope_at.sub(V::LANES)) };
            let mut behind = [slope; RADIUS];
            for (j, earlier) in behind.iter_mut().enumerate() {
                *earlier = above.shifted(slope, V::LANES - 1 - j);
            }
            let recursion = [V::load(c.as_ptr().add(z)), V::load(d.as_ptr().add(z))];
            let (added, curvature) =
                self.stretch(now, line, (slope, behind), V::load(curvature_at), recursion);
            slope.store(slope_at);
            curvature.store(curvature_at);
            added
        }
    }
}
