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
    let [planes_between, rows_between] = [between(operands, 0), between(operands, 1)];
    for first in zs.clone().step_by(PIECE) {
        let zs = first..zs.end.min(first + PIECE);
        let [(top, _), (middle, _), (bottom, _)] = layout.memories[2].divide(&zs);
        let ends = [End::new(operands, &top), End::new(operands, &bottom)];
        let lengths = [top.len(), middle.len(), bottom.len()];
        let mut wanted = wanted(operands, xs, step, PLANES).wrapping_add(first);
        let mut x = xs.start;
        while x < xs.end {
            let along_x = !planes_between.contains(&x);
            let mut edges = [planes_between.start, planes_between.end, xs.end].into_iter();
            let planes = if edges.any(|edge| x < edge && edge < x + PLANES) { 1 } else { PLANES };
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
                        if const { PLANES > 1 } && planes == 1 {
                            absorption.down::<1>(end, [x, y], added, 3 * PIECE);
                        } else {
                            absorption.down::<PLANES>(end, [x, y], added, 3 * PIECE);
                        }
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
                    for (stretch, &length) in lengths.iter().enumerate() {
                        let layers = if stretch == 1 { layers } else { layers | 4 };
                        if const { PLANES > 1 } && planes == 1 {
                            rows.advance::<1>(layout, length, layers);
                        } else if layers == 0 {
                            rows.advance::<PLANES>(layout, length, 0);
                        } else {
                            rows.advance::<PLANES>(layout, length, layers);
                        }
                    }
                }
            }
            (x, wanted) = (x + planes, wanted.wrapping_add(layout.plane));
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
        let strides @ [along_x, _] =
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
                    // These three rows are new to the cache.
                    unrolled!(plane < PLANES => {
                        let row = |plane: usize, array: *const V::Scalar| along_x.times(plane as isize, array);
                        V::prefetch(row(plane + RADIUS, now).wrapping_add(AHEAD));
                        V::prefetch(row(plane, next).wrapping_add(AHEAD));
                        V::prefetch(row(plane, courant_squared).wrapping_add(AHEAD));
                    });
                } else {
                    V::prefetch_to_second_cache(self.wanted);
                    self.wanted = self.wanted.wrapping_add(V::SPAN);
                }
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
            // Ring by ring, since a plane's next ring has a vector of its neighbour's last.
            unrolled!(j < RADIUS => {
                unrolled!(plane < PLANES => {
                    let ring = self.ring(strides, plane, (part, seams[plane]), j + 1);
                    sums[plane] = self.weights[j + 1].mul_add(ring, sums[plane]).pinned();
                });
            });
            unrolled!(axis < 3 => {
                if (VOLUME || axis != 1) && layers >> axis & 1 != 0 {
                    unrolled!(plane < PLANES => {
                        let added = self.added.add((3 * plane + axis) * PIECE + z);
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
