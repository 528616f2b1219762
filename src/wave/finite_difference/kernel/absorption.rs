//! The PML's two memories along one axis, and what they add to the Laplacian:
//!
//! ```text
//! psi  = b psi  + a D now
//! zeta = b zeta + a (-transpose(D) D now - transpose(D) psi)
//! adds   zeta - transpose(D) psi
//! ```
//!
//! The cells behind one on that axis must have taken this step, and not the next. Each stage waits
//! for the last, so a cache line of several planes goes through each together.

use std::ops::Range;

use super::Real;
use super::layout::Coefficients;
use super::stride::{Stride, hidden};
use super::tiling::LONGEST_PIECE;
use super::update::Operands;
use super::vector::{TURNS, Vector, unrolled};

/// Where each memory's `b` and `a` are among an axis's recursions.
const PSI: [usize; 2] = [0, 1];
const ZETA: [usize; 2] = [2, 3];

/// What the layers of each axis add to a piece of a row.
#[repr(C, align(64))]
pub struct Additions<T>([[T; LONGEST_PIECE]; 3]);

/// Where those of an `axis` begin, among the [`Additions`] of neighbouring planes.
pub const fn slot(plane: usize, axis: usize) -> usize {
    (3 * plane + axis) * LONGEST_PIECE
}

/// Steps the memories of `AXIS` in part of a row, in so many `PLANES` from `x` on. What they add to
/// the first plane goes to `added`, which is in that axis's [`slot`].
///
/// # Safety
/// As for `update`. These cells lie in one layer of that axis, and each plane has its additions.
#[inline(always)]
pub unsafe fn absorb<
    V: Vector,
    const RADIUS: usize,
    const VOLUME: bool,
    const AXIS: usize,
    const PLANES: usize,
>(
    &Operands { coefficients, state, now, .. }: &Operands<V::Scalar>,
    [x, y]: [usize; 2],
    zs: &Range<usize>,
    mut added: *mut V::Scalar,
) {
    let (layout, memory) = (&coefficients.layout, &coefficients.layout.memories[AXIS]);
    let index = [x, y, zs.start][AXIS];
    let (start, origin) = memory.locate(index);
    let [plane, pitch, _] = memory.strides;
    let recursion =
        |which: usize| coefficients.recursions[AXIS][which].as_ptr().wrapping_add(index);
    let mut lines = Lines::<V, RADIUS, AXIS, PLANES> {
        coefficients,
        recursions: [recursion(0), recursion(1), recursion(2), recursion(3)],
        now: Array::new(now.wrapping_add(layout.row(x, y) + zs.start), layout.plane, layout.pitch),
        psi: Array::new(
            state.wrapping_offset(origin).wrapping_add(x * plane + y * pitch + zs.start),
            plane,
            pitch,
        ),
        above: [V::splat(Real::of(0.0)); PLANES],
    };
    let apart = memory.apart;
    // SAFETY: the caller's promise. A layer that starts above these cells holds the vector there.
    unsafe {
        if AXIS == 2 && index > start {
            unrolled!(plane < PLANES => {
                lines.above[plane] = V::load(lines.psi.row(plane as isize, 0).sub(V::LANES));
            });
        }
        for _ in 0..zs.len() / V::SPAN {
            let zeta = lines.psi.moved(apart);
            let [first, second] = lines.derivatives();
            let psi = lines.remember(PSI, lines.psi, first);
            let transposed = lines.transposed(&psi);
            let mut input = second;
            unrolled!(at < PLANES * V::PARTS => { input[at] = second[at] - transposed[at]; });
            let zetas = lines.remember(ZETA, zeta, input);
            unrolled!(at < PLANES * V::PARTS => {
                let (plane, z) = (at % PLANES, at / PLANES * V::LANES);
                (zetas[at] - transposed[at]).store(added.add(slot(plane, 0) + z));
                lines.above[plane] = psi[at];
            });
            if VOLUME {
                unrolled!(plane < PLANES => {
                    V::prefetch(lines.psi.row(plane as isize, 1));
                    V::prefetch(zeta.row(plane as isize, 1));
                });
            }
            (lines.now, lines.psi) = (lines.now.moved(V::SPAN), lines.psi.moved(V::SPAN));
            added = added.add(V::SPAN);
            if AXIS == 2 {
                lines.recursions = lines.recursions.map(|values| values.add(V::SPAN));
            }
        }
    }
}

/// A memory's next value.
///
/// # Safety
/// `memory` is that of a vector in the layer.
#[inline(always)]
pub unsafe fn remembered<V: Vector>(memory: *const V::Scalar, [b, a]: [V; 2], input: V) -> V {
    // SAFETY: the caller's promise.
    a.mul_add(input, b * unsafe { V::load(memory) })
}

/// A place in an array, from which its neighbouring rows are found.
#[derive(Clone, Copy)]
struct Array<T> {
    at: *const T,
    strides: [Stride; 2],
}

impl<T> Array<T> {
    #[inline(always)]
    fn new(at: *const T, plane: usize, pitch: usize) -> Self {
        Self { at, strides: [Stride::of::<T>(plane), Stride::of::<T>(pitch)] }
    }

    #[inline(always)]
    fn moved(self, values: usize) -> Self {
        Self { at: hidden(self.at.wrapping_add(values)), ..self }
    }

    /// The same place, so many rows on along `x` and `y`.
    #[inline(always)]
    fn row(&self, x: isize, y: isize) -> *const T {
        let [along_x, along_y] = self.strides;
        along_x.times(x, if y == 0 { self.at } else { hidden(along_y.times(y, self.at)) })
    }
}

/// A value for each vector of some [`Lines`]: the first part in each plane, then any second.
type Each<V> = [V; TURNS];

/// A cache line's cells, at one place in neighbouring planes. A weight is read where it is used, since
/// a layer along z is too short to repay keeping it.
struct Lines<'a, V: Vector, const RADIUS: usize, const AXIS: usize, const PLANES: usize> {
    coefficients: &'a Coefficients<V::Scalar>,
    /// The first cell's `b` and `a` for `psi`, then for `zeta`.
    recursions: [*const V::Scalar; 4],
    now: Array<V::Scalar>,
    psi: Array<V::Scalar>,
    /// In a layer along z, each plane's `psi` in the vector above.
    above: [V; PLANES],
}

/// Each method needs the cells to lie in a layer, and to be among those that `update` is given.
impl<V: Vector, const RADIUS: usize, const AXIS: usize, const PLANES: usize>
    Lines<'_, V, RADIUS, AXIS, PLANES>
{
    /// Where a vector lies in an `array`, or its neighbour so many `rows` away along x or y.
    #[inline(always)]
    fn address(array: Array<V::Scalar>, at: usize, rows: isize) -> *const V::Scalar {
        let (plane, z) = ((at % PLANES) as isize, at / PLANES * V::LANES);
        if AXIS == 0 { array.row(plane + rows, 0) } else { array.row(plane, rows) }.wrapping_add(z)
    }

    /// `D now`, and `-transpose(D) D now`.
    #[inline(always)]
    unsafe fn derivatives(&self) -> [Each<V>; 2] {
        let weights = |j: usize| {
            let Coefficients { first_derivative, second_derivative, .. } = self.coefficients;
            [V::splat(first_derivative[j]), V::splat(second_derivative[j])]
        };
        let [mut first, mut second] = [[V::splat(Real::of(0.0)); TURNS]; 2];
        // SAFETY: a level has spare planes, rows and a spare vector around every cell that is stepped.
        unsafe {
            let seams_at = |z: usize| V::seams::<PLANES>(self.now.strides[0], self.now.at.add(z));
            let seams = [seams_at(0), seams_at(V::SPAN)];
            unrolled!(at < PLANES * V::PARTS => {
                let middle = V::load(Self::address(self.now, at, 0));
                [first[at], second[at]] = [weights(0)[0] * middle, weights(0)[1] * middle];
            });
            unrolled!(j < RADIUS => {
                let ([of_first, of_second], far) = (weights(j + 1), j as isize + 1);
                unrolled!(at < PLANES * V::PARTS => {
                    let (now, part) = (|rows| Self::address(self.now, at, rows), at / PLANES);
                    let [behind, ahead] = match AXIS {
                        2 => V::either_side(now(0), j + 1, part, seams[part][at % PLANES]),
                        _ => [V::load(now(-far)), V::load(now(far))],
                    };
                    first[at] = of_first.mul_add(ahead, first[at]).pinned();
                    second[at] = of_second.mul_add(behind + ahead, second[at]).pinned();
                });
            });
        }
        [first, second]
    }

    /// Steps the memory in `array` by these inputs, and returns its new values.
    #[inline(always)]
    unsafe fn remember(
        &self,
        [b, a]: [usize; 2],
        array: Array<V::Scalar>,
        mut values: Each<V>,
    ) -> Each<V> {
        // SAFETY: the memory holds these cells, and the recursions are as long as the axis.
        unsafe {
            unrolled!(at < PLANES * V::PARTS => {
                let recursion = |which: usize| match AXIS {
                    0 => V::splat(*self.recursions[which].add(at % PLANES)),
                    1 => V::splat(*self.recursions[which]),
                    _ => V::load(self.recursions[which].add(at / PLANES * V::LANES)),
                };
                let memory = Self::address(array, at, 0);
                values[at] = remembered(memory, [recursion(b), recursion(a)], values[at]);
            });
            // Last, or the recursions would be read again after each.
            unrolled!(at < PLANES * V::PARTS => {
                values[at].store(Self::address(array, at, 0).cast_mut());
            });
        }
        values
    }

    /// `transpose(D) psi`, given its new values here.
    #[inline(always)]
    unsafe fn transposed(&self, psi: &Each<V>) -> Each<V> {
        let weight = |j: usize| V::splat(self.coefficients.first_derivative[j]);
        let mut sums = *psi;
        unrolled!(at < PLANES * V::PARTS => { sums[at] = weight(0) * psi[at]; });
        unrolled!(j < RADIUS => {
            unrolled!(at < PLANES * V::PARTS => {
                let behind = match AXIS {
                    0 if at % PLANES > j => psi[at - 1 - j],
                    // SAFETY: a memory has a radius of spare rows before its layer.
                    0 | 1 => unsafe { V::load(Self::address(self.psi, at, -1 - j as isize)) },
                    _ => {
                        let above = if at < PLANES { self.above[at] } else { psi[at - PLANES] };
                        above.shifted(psi[at], V::LANES - 1 - j)
                    }
                };
                sums[at] = weight(j + 1).mul_add(behind, sums[at]).pinned();
            });
        });
        sums
    }
}
