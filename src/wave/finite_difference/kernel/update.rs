//! One leapfrog step on a box of cells:
//!
//! ```text
//! next = 2 now - previous + (v dt / h)^2 (h^2 laplace(now) + what the PML adds)
//! ```
//!
//! `next` overwrites `previous`. A row is passed over once for each layer that it lies in, to find
//! what that adds, and then once for the step itself. Done together, they would need more registers
//! than there are, and a copy of the stencil for each set of layers.

use std::mem::MaybeUninit;
use std::ops::Range;

use super::Real;
use super::absorption::{Absorption, End};
use super::layout::{Coefficients, Layout};
use super::stride::{Stride, hidden};
use super::vector::{Vector, Weights, splat_weights, unrolled};
use crate::wave::cells::Cells;
use crate::wave::finite_difference::domain::VECTOR;

/// How many values ahead a row is asked for.
pub const AHEAD: usize = 96;

/// The most cells of a row that are taken at once. It is no multiple of a page.
const PIECE: usize = 69 * VECTOR;

/// What the layers of each axis add to a piece of a row.
#[repr(C, align(64))]
struct Additions<T>([[T; PIECE]; 3]);

/// The arrays of one step. `state` is a whole wavefield; `now` and `next` are its two levels.
pub struct Operands<'a, T> {
    pub coefficients: &'a Coefficients<T>,
    pub state: *mut T,
    pub now: *const T,
    pub next: *mut T,
}

/// `cells` take `step` of a block. `PLANES` planes of x go together, and share their loads.
///
/// # Safety
/// The wavefield has the coefficients' layout. `cells` are held, and are whole vectors along z. No
/// other thread writes what they read, or touches what they write.
#[inline(always)]
pub unsafe fn update<V: Vector, const RADIUS: usize, const VOLUME: bool, const PLANES: usize>(
    operands: &Operands<V::Scalar>,
    Cells([xs, ys, zs]): &Cells,
    step: usize,
) {
    let Operands { coefficients, now, next, .. } = *operands;
    let (layout, courant_squared) = (&coefficients.layout, coefficients.courant_squared.as_ptr());
    let absorption = Absorption::<V, RADIUS, VOLUME>::new(operands);
    let mut additions = MaybeUninit::<[Additions<V::Scalar>; PLANES]>::uninit();
    let added = additions.as_mut_ptr().cast::<V::Scalar>();
    let mut wanted = wanted(operands, xs, step, PLANES);
    let [planes_between, rows_between] = [between(operands, 0), between(operands, 1)];
    for first in zs.clone().step_by(PIECE) {
        let zs = first..zs.end.min(first + PIECE);
        let [(top, _), (middle, _), (bottom, _)] = layout.memories[2].divide(&zs);
        let ends = [End::new(operands, &top), End::new(operands, &bottom)];
        let lengths = [top.len(), middle.len(), bottom.len()];
        let mut x = xs.start;
        while x < xs.end {
            let (along_x, last) = (!planes_between.contains(&x), x + PLANES - 1);
            let are_alike = last < xs.end && along_x != planes_between.contains(&last);
            let planes = if are_alike { PLANES } else { 1 };
            for y in if VOLUME { ys.clone() } else { 0..1 } {
                let along_y = VOLUME && !rows_between.contains(&y);
                let layers = usize::from(along_x) | usize::from(along_y) << 1;
                // SAFETY: these rows are among `cells`, and come in order along each axis. Each layer
                // that a cell lies in writes its addition before the stencil reads it.
                unsafe {
                    for axis in usize::from(!along_x)..1 + usize::from(along_y) {
                        for plane in 0..planes {
                            let added = added.add((3 * plane + axis) * PIECE);
                            absorption.across(axis, [x + plane, y], &zs, added);
                        }
                    }
                    for end in ends.iter().filter(|end| end.length > 0) {
                        let added = added.add(2 * PIECE + end.first - first);
                        absorption.down(end, [x, y], planes, added, 3 * PIECE);
                    }
                    let at = layout.row(x, y) + first;
                    let mut rows = Rows::<V, RADIUS, VOLUME> {
                        weights: laplacian_weights::<V, RADIUS, VOLUME>(coefficients),
                        now: now.add(at),
                        next: next.add(at),
                        courant_squared: courant_squared.add(at),
                        added,
                        wanted,
                    };
                    for (part, &length) in lengths.iter().enumerate() {
                        let layers = if part == 1 { layers } else { layers | 4 };
                        if const { PLANES > 1 } && planes == 1 {
                            rows.advance::<1>(layout, length, layers);
                        } else if layers == 0 {
                            rows.advance::<PLANES>(layout, length, 0);
                        } else {
                            rows.advance::<PLANES>(layout, length, layers);
                        }
                    }
                    wanted = rows.wanted.wrapping_add(VECTOR);
                }
            }
            x += planes;
        }
    }
}

/// The indices along `axis` that lie between its layers.
#[inline(always)]
fn between<T>(operands: &Operands<T>, axis: usize) -> Range<usize> {
    let [before, after] = &operands.coefficients.layout.memories[axis].layers;
    before.end..after.start
}

/// In 2D, only a block's first step meets planes that are new to the cache, and it would wait for
/// them. So each step asks for a share of one array of those that the front will come to next.
#[inline(always)]
fn wanted<T: Real>(
    operands: &Operands<T>,
    xs: &Range<usize>,
    step: usize,
    shares: usize,
) -> *const T {
    let Operands { coefficients, state, .. } = *operands;
    let layout = &coefficients.layout;
    let x = xs.end + step * layout.domain.radius + step / 3 * xs.len() / shares;
    let array = match step % 3 {
        2 => coefficients.courant_squared.as_ptr(),
        level => state.wrapping_add(level * layout.level),
    };
    array
        .wrapping_add(layout.row(xs.start, layout.domain.subdomain.own.0[1].start))
        .wrapping_add((x - xs.start) * layout.plane)
}

/// The second difference's, with the centre's weight taken over all axes.
#[inline(always)]
fn laplacian_weights<V: Vector, const RADIUS: usize, const VOLUME: bool>(
    coefficients: &Coefficients<V::Scalar>,
) -> Weights<V> {
    let mut weights = splat_weights::<V, RADIUS>(&coefficients.second_derivative);
    weights[0] = V::splat(Real::of(if VOLUME { 3.0 } else { 2.0 })) * weights[0];
    weights
}

/// A place along the rows of neighbouring planes, in the first of them.
struct Rows<V: Vector, const RADIUS: usize, const VOLUME: bool> {
    weights: Weights<V>,
    now: *const V::Scalar,
    next: *const V::Scalar,
    courant_squared: *const V::Scalar,
    added: *const V::Scalar,
    /// What to fetch meanwhile.
    wanted: *const V::Scalar,
}

impl<V: Vector, const RADIUS: usize, const VOLUME: bool> Rows<V, RADIUS, VOLUME> {
    /// Steps the next so many cells of each row. Bit `axis` of `layers` says that they lie in its layer.
    #[inline(always)]
    unsafe fn advance<const PLANES: usize>(
        &mut self,
        layout: &Layout,
        length: usize,
        layers: usize,
    ) {
        let (flush, two) = (V::splat(V::Scalar::FLUSH), V::splat(Real::of(2.0)));
        let strides @ [along_x, _] =
            [Stride::of::<V::Scalar>(layout.plane), Stride::of::<V::Scalar>(layout.pitch)];
        for _ in 0..length / V::LANES {
            let Self { now, next, courant_squared, added, .. } = *self;
            let (mut middles, mut sums) = ([flush; PLANES], [flush; PLANES]);
            // SAFETY: these are cells to be stepped, each array is a level, and `next` may be written.
            unsafe {
                unrolled!(plane < PLANES => {
                    middles[plane] = V::load(along_x.times(plane as isize, now));
                    sums[plane] = self.weights[0] * middles[plane];
                });
                // Ring by ring, since a plane's next ring has a vector of its neighbour's last.
                unrolled!(j < RADIUS => {
                    unrolled!(plane < PLANES => {
                        sums[plane] = self.weights[j + 1].mul_add(self.ring(strides, plane, j + 1), sums[plane]);
                    });
                });
                unrolled!(axis < 3 => {
                    if (VOLUME || axis != 1) && layers >> axis & 1 != 0 {
                        unrolled!(plane < PLANES => {
                            sums[plane] = sums[plane] + V::load(added.add((3 * plane + axis) * PIECE));
                        });
                    }
                });
                unrolled!(plane < PLANES => {
                    let next = along_x.times(plane as isize, next);
                    let courant_squared = along_x.times(plane as isize, courant_squared);
                    if VOLUME {
                        // These three rows are new to the cache.
                        V::prefetch(along_x.times((plane + RADIUS) as isize, now).wrapping_add(AHEAD));
                        V::prefetch(next.wrapping_add(AHEAD));
                        V::prefetch(courant_squared.wrapping_add(AHEAD));
                    }
                    let coasting = middles[plane].mul_add(two, flush - V::load(next));
                    sums[plane] = V::load(courant_squared).mul_add(sums[plane], coasting) - flush;
                });
                unrolled!(plane < PLANES => {
                    sums[plane].store(along_x.times(plane as isize, next).cast_mut());
                });
            }
            if !VOLUME {
                V::prefetch(self.wanted);
                self.wanted = self.wanted.wrapping_add(V::LANES);
            }
            self.now = hidden(now.wrapping_add(V::LANES));
            self.next = hidden(next.wrapping_add(V::LANES));
            self.courant_squared = hidden(courant_squared.wrapping_add(V::LANES));
            self.added = added.wrapping_add(V::LANES);
        }
    }

    /// The sum of the neighbours that are `j` cells from the vector of a `plane`.
    #[inline(always)]
    unsafe fn ring(&self, [along_x, along_y]: [Stride; 2], plane: usize, j: usize) -> V {
        let (plane, far) = (plane as isize, j as isize);
        let (now, middle) = (self.now, along_x.times(plane, self.now));
        // SAFETY: a level has spare planes, rows and a spare vector around every cell that is stepped.
        unsafe {
            let x =
                V::load(along_x.times(plane - far, now)) + V::load(along_x.times(plane + far, now));
            let [above, below] = V::either_side(middle, j);
            let ring = x + (above + below);
            if !VOLUME {
                return ring;
            }
            let middle = if plane == 0 { now } else { hidden(middle) };
            ring + (V::load(along_y.times(-far, middle)) + V::load(along_y.times(far, middle)))
        }
    }
}
