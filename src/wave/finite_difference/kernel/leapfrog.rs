//! The leapfrog step along the rows of neighbouring planes:
//!
//! ```text
//! next = 2 now - previous + (v dt / h)^2 (h^2 laplace(now) + what the PML adds)
//! ```
//!
//! `next` overwrites `previous`.

use super::Real;
use super::absorption::slot;
use super::layout::Layout;
use super::stride::{Stride, hidden};
use super::update::Operands;
use super::vector::{Vector, unrolled};
use crate::wave::finite_difference::stencil::MAX_RADIUS;

/// A place along the rows of neighbouring planes, in the first of them.
pub struct Rows<V: Vector, const RADIUS: usize, const VOLUME: bool> {
    /// Weight `j` applies `j` cells away. The centre's is taken over all axes.
    weights: [V; MAX_RADIUS + 1],
    now: *const V::Scalar,
    next: *const V::Scalar,
    courant_squared: *const V::Scalar,
    added: *const V::Scalar,
    /// What to fetch meanwhile.
    wanted: *const V::Scalar,
}

impl<V: Vector, const RADIUS: usize, const VOLUME: bool> Rows<V, RADIUS, VOLUME> {
    /// At the start of a piece, whose `Additions` begin at `added`.
    #[inline(always)]
    pub fn new(
        &Operands { coefficients, now, next, .. }: &Operands<V::Scalar>,
        [x, y, z]: [usize; 3],
        added: *const V::Scalar,
        wanted: *const V::Scalar,
    ) -> Self {
        let weight = |j: usize| V::splat(coefficients.second_derivative[j]);
        let axes = V::splat(Real::of(if VOLUME { 3.0 } else { 2.0 }));
        let mut weights = [axes * weight(0); MAX_RADIUS + 1];
        unrolled!(j < RADIUS => { weights[j + 1] = weight(j + 1); });
        let at = coefficients.layout.row(x, y) + z;
        Self {
            weights,
            now: now.wrapping_add(at),
            next: next.wrapping_add(at),
            courant_squared: coefficients.courant_squared.as_ptr().wrapping_add(at),
            added,
            wanted,
        }
    }

    /// Steps the next so many cells of each row. Bit `axis` of `layers` says that they lie in its layer.
    ///
    /// # Safety
    /// As for `update`. The additions of those layers have been written for these cells.
    #[inline(always)]
    pub unsafe fn advance<const PLANES: usize>(
        &mut self,
        layout: &Layout,
        length: usize,
        layers: usize,
    ) {
        let strides @ [along_x, along_y] =
            [Stride::of::<V::Scalar>(layout.plane), Stride::of::<V::Scalar>(layout.pitch)];
        // Pinned, or the compiler would keep its negative as well.
        let flush = V::splat(V::Scalar::FLUSH).pinned();
        // SAFETY: these are cells to be stepped, with a spare vector at each end of their rows.
        unsafe {
            let mut seams = V::seams::<PLANES>(along_x, self.now);
            for _ in 0..length / V::SPAN {
                let Self { now, next, courant_squared, added, .. } = *self;
                unrolled!(part < V::PARTS => {
                    if part == 1 {
                        seams = V::seams(along_x, now.add(V::SPAN));
                    }
                    self.step(strides, (part, seams), layers, flush);
                });
                if VOLUME {
                    // Of the next row's lines, these come from furthest away.
                    unrolled!(plane < PLANES => {
                        let row = |plane: usize, array: *const V::Scalar| {
                            along_x.times(plane as isize, hidden(along_y.times(1, array)))
                        };
                        V::prefetch(row(plane + RADIUS, now));
                        V::prefetch(row(plane, next));
                        V::prefetch(row(plane, courant_squared));
                    });
                }
                unrolled!(pair < PLANES.div_ceil(2) => {
                    V::prefetch_to_second_cache(along_x.times(pair as isize, self.wanted));
                });
                self.wanted = self.wanted.wrapping_add(V::SPAN);
                self.now = hidden(now.add(V::SPAN));
                self.next = hidden(next.add(V::SPAN));
                self.courant_squared = hidden(courant_squared.add(V::SPAN));
                self.added = added.wrapping_add(V::SPAN);
            }
        }
    }

    /// Steps one of the `V::PARTS` in each row.
    #[inline(always)]
    unsafe fn step<const PLANES: usize>(
        &self,
        strides @ [along_x, _]: [Stride; 2],
        (part, seams): (usize, [V; PLANES]),
        layers: usize,
        flush: V,
    ) {
        let (z, two) = (part * V::LANES, V::splat(Real::of(2.0)));
        let at = |array: *const V::Scalar, plane: usize| {
            along_x.times(plane as isize, array).wrapping_add(z)
        };
        let (mut middles, mut sums) = ([flush; PLANES], [flush; PLANES]);
        // SAFETY: these are cells to be stepped, each array is a level, and `next` may be written.
        unsafe {
            unrolled!(plane < PLANES => {
                middles[plane] = V::load(at(self.now, plane));
                sums[plane] = self.weights[0] * middles[plane];
            });
            // A pair of planes goes ring by ring, since one's next ring has a vector of the other's last.
            unrolled!(pair < PLANES.div_ceil(2) => {
                unrolled!(j < RADIUS => {
                    unrolled!(second < if PLANES > 1 { 2 } else { 1 } => {
                        let plane = 2 * pair + second;
                        let ring = self.ring(strides, plane, (part, seams[plane]), j + 1);
                        sums[plane] = self.weights[j + 1].mul_add(ring, sums[plane]).pinned();
                    });
                });
            });
            unrolled!(axis < 3 => {
                if (VOLUME || axis != 1) && layers >> axis & 1 != 0 {
                    unrolled!(plane < PLANES => {
                        let added = self.added.add(slot(plane, axis) + z);
                        sums[plane] = sums[plane] + V::load(added);
                    });
                }
            });
            unrolled!(plane < PLANES => {
                let coasting = middles[plane].mul_add(two, flush - V::load(at(self.next, plane)));
                let courant_squared = V::load(at(self.courant_squared, plane));
                sums[plane] = courant_squared.mul_add(sums[plane], coasting) - flush;
            });
            unrolled!(plane < PLANES => { sums[plane].store(at(self.next, plane).cast_mut()); });
        }
    }

    /// The sum of the neighbours that are `j` cells from the vector of a `plane`.
    #[inline(always)]
    unsafe fn ring(
        &self,
        [along_x, along_y]: [Stride; 2],
        plane: usize,
        (part, seam): (usize, V),
        j: usize,
    ) -> V {
        let (plane, far, z) = (plane as isize, j as isize, part * V::LANES);
        let (now, middle) = (self.now, along_x.times(plane, self.now));
        // SAFETY: a level has spare planes, rows and a spare vector around every cell that is stepped.
        unsafe {
            let x = V::load(along_x.times(plane - far, now).add(z))
                + V::load(along_x.times(plane + far, now).add(z));
            let [above, below] = V::either_side(middle.add(z), j, part, seam);
            let ring = x + (above + below);
            if !VOLUME {
                return ring;
            }
            let middle = if plane == 0 { now } else { hidden(middle) };
            let y = V::load(along_y.times(-far, middle).add(z))
                + V::load(along_y.times(far, middle).add(z));
            ring + y
        }
    }
}
