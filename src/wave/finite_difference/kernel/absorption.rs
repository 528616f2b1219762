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
use super::vector::{Vector, Weights, splat_weights, unrolled};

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
        for _ in 0..zs.len() / V::LANES {
            // SAFETY: a level has spare rows around every cell, and a layer's memory before its first.
            unsafe {
                let mut sums = scheme.start(V::load(now));
                unrolled!(j < RADIUS => {
                    let far = j as isize + 1;
                    let pair = [V::load(along.times(-far, now)), V::load(along.times(far, now))];
                    sums = scheme.add(sums, j + 1, pair);
                });
                let psi = remember(at, psi, sums[0]);
                let mut transposed = scheme.first[0] * psi;
                unrolled!(j < RADIUS => {
                    let behind = V::load(before.times(-1 - j as isize, at));
                    transposed = scheme.first[j + 1].mul_add(behind, transposed);
                });
                scheme.finish(at, psi, zeta, sums[1], transposed).store(added);
            }
            if VOLUME {
                V::prefetch(along.times(RADIUS as isize, now).wrapping_add(AHEAD));
            }
            now = hidden(now.wrapping_add(V::LANES));
            at = hidden(at.wrapping_add(V::LANES)).cast_mut();
            added = added.wrapping_add(V::LANES);
        }
    }

    /// Steps the memories of z at one end of a row, in so many `planes`.
    ///
    /// # Safety
    /// As for `update`. `added` has room for each plane's cells, `apart` from the last's.
    #[inline(always)]
    pub unsafe fn down(
        &self,
        end: &End<V::Scalar>,
        [x, y]: [usize; 2],
        planes: usize,
        added: *mut V::Scalar,
        apart: usize,
    ) {
        let Operands { coefficients, now, .. } = *self.operands;
        let (layout, memory) = (&coefficients.layout, &coefficients.layout.memories[2]);
        let (scheme, [psi_b, psi_a, zeta_b, zeta_a]) = (self.scheme(memory.apart), end.recursion);
        let (plane, [between, pitch, _]) = (layout.plane, memory.strides);
        let mut row = now.wrapping_add(layout.row(x, y) + end.first);
        let (mut memories, mut added) = (end.memory.wrapping_add(x * between + y * pitch), added);
        // SAFETY: a row has a spare vector at each end, and the recursions are as long as the axis.
        unsafe {
            for _ in 0..planes {
                let mut above = match end.has_above {
                    true => V::load(memories.sub(V::LANES)),
                    false => V::splat(Real::of(0.0)),
                };
                let mut z = 0;
                while z < end.length {
                    let (now, at) = (row.add(z), memories.add(z));
                    let mut sums = scheme.start(V::load(now));
                    unrolled!(j < RADIUS => {
                        sums = scheme.add(sums, j + 1, V::either_side(now, j + 1));
                    });
                    let psi = remember(at, [V::load(psi_b.add(z)), V::load(psi_a.add(z))], sums[0]);
                    let mut transposed = scheme.first[0] * psi;
                    unrolled!(j < RADIUS => {
                        let behind = above.shifted(psi, V::LANES - 1 - j);
                        transposed = scheme.first[j + 1].mul_add(behind, transposed);
                    });
                    let zeta = [V::load(zeta_b.add(z)), V::load(zeta_a.add(z))];
                    scheme.finish(at, psi, zeta, sums[1], transposed).store(added.add(z));
                    (above, z) = (psi, z + V::LANES);
                }
                row = row.wrapping_add(plane);
                (memories, added) = (memories.wrapping_add(between), added.wrapping_add(apart));
            }
        }
    }

    /// The weights are read anew for each row, so that they take no registers from the stencil.
    #[inline(always)]
    fn scheme(&self, apart: usize) -> Scheme<V, VOLUME> {
        let coefficients = self.operands.coefficients;
        Scheme {
            first: splat_weights::<V, RADIUS>(&coefficients.first_derivative),
            second: splat_weights::<V, RADIUS>(&coefficients.second_derivative),
            apart,
        }
    }
}

/// A memory's next value.
#[inline(always)]
unsafe fn remember<V: Vector>(memory: *const V::Scalar, [b, a]: [V; 2], input: V) -> V {
    // SAFETY: the caller's cell is in the layer.
    a.mul_add(input, b * unsafe { V::load(memory) })
}

struct Scheme<V, const VOLUME: bool> {
    /// The weights of the two derivatives.
    first: Weights<V>,
    second: Weights<V>,
    /// From `psi` to `zeta`.
    apart: usize,
}

impl<V: Vector, const VOLUME: bool> Scheme<V, VOLUME> {
    /// The middle's terms of the two derivatives.
    #[inline(always)]
    fn start(&self, middle: V) -> [V; 2] {
        [self.first[0] * middle, self.second[0] * middle]
    }

    /// With the terms of the neighbours that are `j` cells away.
    #[inline(always)]
    fn add(&self, [first, second]: [V; 2], j: usize, [behind, ahead]: [V; 2]) -> [V; 2] {
        [self.first[j].mul_add(ahead, first), self.second[j].mul_add(behind + ahead, second)]
    }

    /// Stores both memories, and returns what they add.
    #[inline(always)]
    unsafe fn finish(
        &self,
        at: *mut V::Scalar,
        psi: V,
        recursion: [V; 2],
        second: V,
        transposed: V,
    ) -> V {
        if VOLUME {
            V::prefetch(at.wrapping_add(AHEAD));
            V::prefetch(at.wrapping_add(self.apart + AHEAD));
        }
        // SAFETY: the caller's cell is in the layer, whose memory has its twin `apart` later.
        unsafe {
            let zeta = remember(at.add(self.apart), recursion, second - transposed);
            psi.store(at);
            zeta.store(at.add(self.apart));
            zeta - transposed
        }
    }
}
