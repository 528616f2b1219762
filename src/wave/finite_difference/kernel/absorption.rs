//! The PML's two memories along one axis, and what they add to the Laplacian:
//!
//! ```text
//! psi  = b psi  + a D now
//! zeta = b zeta + a (-transpose(D) D now - transpose(D) psi)
//! adds   zeta - transpose(D) psi
//! ```
//!
//! The cells behind one on that axis must have taken this step, and not the next.

use std::marker::PhantomData;
use std::ops::Range;

use super::Real;
use super::stride::{Stride, hidden};
use super::update::{AHEAD, Operands};
use super::vector::{TURNS, Vector, Weights, splat_weights, unrolled};

/// Where a box meets one of the layers along z.
pub struct End<T> {
    pub first: usize,
    pub length: usize,
    /// Whether the layer has cells above these.
    has_above: bool,
    /// Where `psi` would be for the first of them in the row at the domain's origin.
    memory: *mut T,
    recursion: [*const T; 4],
}

impl<T> End<T> {
    #[inline(always)]
    pub fn new(&Operands { coefficients, state, .. }: &Operands<T>, zs: &Range<usize>) -> Self {
        let (first, (start, origin)) = (zs.start, coefficients.layout.memories[2].locate(zs.start));
        let from_first =
            |which: usize| coefficients.recursions[2][which].as_ptr().wrapping_add(first);
        Self {
            first,
            length: zs.len(),
            has_above: first > start,
            memory: state.wrapping_offset(origin).wrapping_add(first),
            recursion: [from_first(0), from_first(1), from_first(2), from_first(3)],
        }
    }
}

pub struct Absorption<'a, V: Vector, const RADIUS: usize, const VOLUME: bool> {
    operands: &'a Operands<'a, V::Scalar>,
    vector: PhantomData<V>,
}

impl<'a, V: Vector, const RADIUS: usize, const VOLUME: bool> Absorption<'a, V, RADIUS, VOLUME> {
    #[inline(always)]
    pub fn new(operands: &'a Operands<V::Scalar>) -> Self {
        Self { operands, vector: PhantomData }
    }

    /// Steps the memories of x or y in part of a row.
    ///
    /// # Safety
    /// As for `update`. The row lies in a layer of that `axis`, and `added` has room for the part.
    #[inline(always)]
    pub unsafe fn across(
        &self,
        axis: usize,
        [x, y]: [usize; 2],
        zs: &Range<usize>,
        mut added: *mut V::Scalar,
    ) {
        let Operands { coefficients, state, now, .. } = *self.operands;
        let (layout, memory) = (&coefficients.layout, &coefficients.layout.memories[axis]);
        let (index, stride) = if axis == 0 { (x, layout.plane) } else { (y, layout.pitch) };
        let (along, before) =
            (Stride::of::<V::Scalar>(stride), Stride::of::<V::Scalar>(memory.strides[axis]));
        let (scheme, [psi_b, psi_a, zeta_b, zeta_a]) =
            (self.scheme(memory.apart), &coefficients.recursions[axis]);
        let (psi, zeta) = (
            [V::splat(psi_b[index]), V::splat(psi_a[index])],
            [V::splat(zeta_b[index]), V::splat(zeta_a[index])],
        );
        let mut now = now.wrapping_add(layout.row(x, y) + zs.start);
        let mut at = state
            .wrapping_offset(memory.locate(index).1)
            .wrapping_add(x * memory.strides[0] + y * memory.strides[1] + zs.start);
        let zero = V::splat(Real::of(0.0));
        for _ in 0..zs.len() / V::SPAN {
            let mut sums = [[zero; 2]; TURNS];
            // SAFETY: a level has spare rows around every cell, and a layer's memory before its first.
            unsafe {
                let load = |row: *const V::Scalar, part: usize| V::load(row.add(part * V::LANES));
                unrolled!(part < V::PARTS => { sums[part] = scheme.start(load(now, part)); });
                unrolled!(j < RADIUS => {
                    let far = j as isize + 1;
                    let (behind, ahead) = (along.times(-far, now), along.times(far, now));
                    unrolled!(part < V::PARTS => {
                        let pair = [load(behind, part), load(ahead, part)];
                        sums[part] = scheme.add(sums[part], j + 1, pair);
                    });
                });
                let mut transposed = [zero; TURNS];
                unrolled!(part < V::PARTS => {
                    let psi = remember(at.add(part * V::LANES), psi, sums[part][0]);
                    transposed[part] = scheme.first[0] * psi;
                });
                unrolled!(j < RADIUS => {
                    let behind = before.times(-1 - j as isize, at);
                    unrolled!(part < V::PARTS => {
                        let (weight, behind) = (scheme.first[j + 1], load(behind, part));
                        transposed[part] = weight.mul_add(behind, transposed[part]).pinned();
                    });
                });
                unrolled!(part < V::PARTS => {
                    let (z, second) = (part * V::LANES, sums[part][1]);
                    scheme.finish(at.add(z), zeta, second, transposed[part]).store(added.add(z));
                });
            }
            if VOLUME {
                V::prefetch(along.times(RADIUS as isize, now).wrapping_add(AHEAD));
                scheme.prefetch(at);
            }
            now = hidden(now.wrapping_add(V::SPAN));
            at = hidden(at.wrapping_add(V::SPAN)).cast_mut();
            added = added.wrapping_add(V::SPAN);
        }
    }

    /// Steps the memories of z at one end of a row, in so many `PLANES`.
    ///
    /// # Safety
    /// As for `update`. `added` has room for each plane's cells, `apart` from the last's.
    #[inline(always)]
    pub unsafe fn down<const PLANES: usize>(
        &self,
        end: &End<V::Scalar>,
        [x, y]: [usize; 2],
        added: *mut V::Scalar,
        apart: usize,
    ) {
        let Operands { coefficients, now, .. } = *self.operands;
        let (layout, memory) = (&coefficients.layout, &coefficients.layout.memories[2]);
        let (scheme, [psi_b, psi_a, zeta_b, zeta_a]) = (self.scheme(memory.apart), end.recursion);
        let (along_x, [between, pitch, _]) =
            (Stride::of::<V::Scalar>(layout.plane), memory.strides);
        let row = now.wrapping_add(layout.row(x, y) + end.first);
        let memories = end.memory.wrapping_add(x * between + y * pitch);
        let zero = V::splat(Real::of(0.0));
        // SAFETY: a row has a spare vector at each end, and the recursions are as long as the axis.
        unsafe {
            let mut above = [zero; PLANES];
            if end.has_above {
                unrolled!(plane < PLANES => {
                    above[plane] = V::load(memories.add(plane * between).sub(V::LANES));
                });
            }
            let mut start = 0;
            while start < end.length {
                unrolled!(part < V::PARTS => {
                    let (row, z) = (row.add(start), start + part * V::LANES);
                    let seams = V::seams::<PLANES>(along_x, row.add(part * V::SPAN));
                    let now = |plane: usize| along_x.times(plane as isize, row).add(part * V::LANES);
                    let at = |plane: usize| memories.add(plane * between + z);
                    let mut sums = [[zero; 2]; PLANES];
                    unrolled!(plane < PLANES => { sums[plane] = scheme.start(V::load(now(plane))); });
                    unrolled!(j < RADIUS => {
                        unrolled!(plane < PLANES => {
                            let pair = V::either_side(now(plane), j + 1, part, seams[plane]);
                            sums[plane] = scheme.add(sums[plane], j + 1, pair);
                        });
                    });
                    let (mut psi, mut transposed) = ([zero; PLANES], [zero; PLANES]);
                    let recursion = [V::load(psi_b.add(z)), V::load(psi_a.add(z))];
                    unrolled!(plane < PLANES => {
                        psi[plane] = remember(at(plane), recursion, sums[plane][0]);
                        transposed[plane] = scheme.first[0] * psi[plane];
                    });
                    unrolled!(j < RADIUS => {
                        unrolled!(plane < PLANES => {
                            let behind = above[plane].shifted(psi[plane], V::LANES - 1 - j);
                            let weight = scheme.first[j + 1];
                            transposed[plane] = weight.mul_add(behind, transposed[plane]).pinned();
                        });
                    });
                    let zeta = [V::load(zeta_b.add(z)), V::load(zeta_a.add(z))];
                    unrolled!(plane < PLANES => {
                        let addition = scheme.finish(at(plane), zeta, sums[plane][1], transposed[plane]);
                        addition.store(added.add(plane * apart + z));
                        if VOLUME && part == 0 {
                            scheme.prefetch(at(plane));
                        }
                    });
                    above = psi;
                });
                start += V::SPAN;
            }
        }
    }

    /// The weights are read anew for each row, so that they take no registers from the stencil.
    #[inline(always)]
    fn scheme(&self, apart: usize) -> Scheme<V> {
        let coefficients = self.operands.coefficients;
        Scheme {
            first: splat_weights::<V, RADIUS>(&coefficients.first_derivative),
            second: splat_weights::<V, RADIUS>(&coefficients.second_derivative),
            apart,
        }
    }
}

/// Steps a memory, and returns its new value.
///
/// # Safety
/// `memory` is that of a vector in the layer.
#[inline(always)]
pub unsafe fn remember<V: Vector>(memory: *mut V::Scalar, [b, a]: [V; 2], input: V) -> V {
    // SAFETY: the caller's promise.
    unsafe {
        let value = a.mul_add(input, b * V::load(memory));
        value.store(memory);
        value
    }
}

struct Scheme<V> {
    /// The weights of the two derivatives.
    first: Weights<V>,
    second: Weights<V>,
    /// From `psi` to `zeta`.
    apart: usize,
}

impl<V: Vector> Scheme<V> {
    /// The middle's terms of the two derivatives.
    #[inline(always)]
    fn start(&self, middle: V) -> [V; 2] {
        [self.first[0] * middle, self.second[0] * middle]
    }

    /// With the terms of the neighbours that are `j` cells away.
    #[inline(always)]
    fn add(&self, [first, second]: [V; 2], j: usize, [behind, ahead]: [V; 2]) -> [V; 2] {
        [
            self.first[j].mul_add(ahead, first).pinned(),
            self.second[j].mul_add(behind + ahead, second).pinned(),
        ]
    }

    /// Steps `zeta`, whose `psi` is `at`, and returns what both add.
    #[inline(always)]
    unsafe fn finish(&self, at: *mut V::Scalar, recursion: [V; 2], second: V, transposed: V) -> V {
        // SAFETY: the caller's cell is in the layer, whose memory has its twin `apart` later.
        unsafe { remember(at.add(self.apart), recursion, second - transposed) - transposed }
    }

    /// Asks for both memories of the cells to come.
    #[inline(always)]
    fn prefetch(&self, at: *const V::Scalar) {
        V::prefetch(at.wrapping_add(AHEAD));
        V::prefetch(at.wrapping_add(self.apart + AHEAD));
    }
}
