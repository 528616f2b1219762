//! One step on a box of cells, in the order that suits the first cache.
//!
//! A row is passed over once for each layer that it lies in, to find what that adds, and then once
//! for the step itself. Done together, they would need more registers than there are. Long rows are
//! taken in pieces, so that a piece's neighbours are still in the cache when the next row needs them.

use std::mem::MaybeUninit;
use std::ops::Range;

use super::Real;
use super::absorption::{Additions, absorb, slot};
use super::layout::Coefficients;
use super::leapfrog::Rows;
use super::tiling::piece_length;
use super::vector::{TURNS, Vector, unrolled};
use crate::wave::cells::Cells;

/// The arrays of one step. `state` is a whole wavefield; `now` and `next` are its two levels.
pub struct Operands<'a, T> {
    pub coefficients: &'a Coefficients<T>,
    pub state: *mut T,
    pub now: *const T,
    pub next: *mut T,
}

/// `cells` take a step, which so many others `lead` in its front. `PLANES` planes of x go together,
/// and share their loads.
///
/// # Safety
/// The wavefield has the coefficients' layout. `cells` are held, and are whole vectors along z. No
/// other thread writes what they read, or touches what they write.
#[inline(always)]
pub unsafe fn update<V: Vector, const RADIUS: usize, const VOLUME: bool, const PLANES: usize>(
    operands: &Operands<V::Scalar>,
    Cells([xs, ys, zs]): &Cells,
    lead: usize,
) {
    const { assert!(PLANES * V::PARTS <= TURNS && (PLANES == 1 || PLANES.is_multiple_of(2))) };
    let Coefficients { layout, first_cache, .. } = operands.coefficients;
    let mut additions = MaybeUninit::<[Additions<V::Scalar>; PLANES]>::uninit();
    let added = additions.as_mut_ptr().cast::<V::Scalar>();
    let [planes_between, rows_between] = [0, 1].map(|axis| layout.memories[axis].between());
    // The stencil's rows and the two other arrays'. In 3D the rows that come next are there as well.
    let rows = 2 * RADIUS + PLANES * if VOLUME { 2 * RADIUS + 6 } else { 3 };
    let piece = piece_length(*first_cache, zs.len(), rows * size_of::<V::Scalar>());
    // A pair of planes fetches one plane of the next front, so an array takes two steps.
    let (parts, mut first) = (PLANES.min(2), zs.start);
    let next_front = next_front::<_, VOLUME>(operands, xs.len(), lead, parts);
    while first < zs.end {
        let zs = first..zs.end.min(first + piece);
        let [(top, _), (middle, _), (bottom, _)] = layout.memories[2].divide(&zs);
        let lengths = [top.len(), middle.len(), bottom.len()];
        let mut x = xs.start;
        while x < xs.end {
            let is_group = const { PLANES > 1 } && x + PLANES <= xs.end;
            let planes = x..x + if is_group { PLANES } else { 1 };
            let along_x = planes.start < planes_between.start || planes.end > planes_between.end;
            let in_one_layer = planes.end <= planes_between.start || x >= planes_between.end;
            for y in if VOLUME { ys.clone() } else { 0..1 } {
                let along_y = VOLUME && !rows_between.contains(&y);
                if VOLUME {
                    prefetch_ends::<V, PLANES>(operands, [x, y + 2], &zs);
                }
                macro_rules! absorb {
                    ($axis:literal, $planes:expr, $plane:expr, $zs:expr) => {{
                        let added = added.add(slot($plane, $axis) + $zs.start - first);
                        let row = [x + $plane, y];
                        absorb::<V, RADIUS, VOLUME, $axis, { $planes }>(operands, row, $zs, added)
                    }};
                }
                // SAFETY: these rows are among `cells`, and come in order along each axis. Each layer
                // that any of them lies in has its additions written for all before the step reads them.
                unsafe {
                    if is_group && in_one_layer {
                        absorb!(0, PLANES, 0, &zs);
                    } else if along_x {
                        for plane in 0..planes.len() {
                            if planes_between.contains(&(x + plane)) {
                                added.add(slot(plane, 0)).write_bytes(0, zs.len());
                            } else {
                                absorb!(0, 1, plane, &zs);
                            }
                        }
                    }
                    if along_y {
                        if is_group { absorb!(1, PLANES, 0, &zs) } else { absorb!(1, 1, 0, &zs) }
                    }
                    for end in [&top, &bottom].into_iter().filter(|end| !end.is_empty()) {
                        if is_group { absorb!(2, PLANES, 0, end) } else { absorb!(2, 1, 0, end) }
                    }
                    let fetched = layout.row(xs.start + (x - xs.start) / parts, y) + first;
                    let wanted = next_front.wrapping_add(fetched);
                    let mut rows =
                        Rows::<V, RADIUS, VOLUME>::new(operands, [x, y, first], added, wanted);
                    let layers = usize::from(along_x) | usize::from(along_y) << 1;
                    for (stretch, &length) in lengths.iter().enumerate().filter(|it| *it.1 > 0) {
                        match if stretch == 1 { layers } else { layers | 4 } {
                            layers if const { PLANES > 1 } && !is_group => {
                                rows.advance::<1>(layout, length, layers)
                            }
                            0 => rows.advance::<PLANES>(layout, length, 0),
                            layers => rows.advance::<PLANES>(layout, length, layers),
                        }
                    }
                }
            }
            x = planes.end;
        }
        first = zs.end;
    }
}

/// Asks for the cache lines before and after a piece of some rows. No other row's stencil brings them.
#[inline(always)]
fn prefetch_ends<V: Vector, const PLANES: usize>(
    &Operands { coefficients, now, .. }: &Operands<V::Scalar>,
    [x, y]: [usize; 2],
    zs: &Range<usize>,
) {
    let row = now.wrapping_add(coefficients.layout.row(x, y));
    unrolled!(plane < PLANES => {
        let row = row.wrapping_add(plane * coefficients.layout.plane);
        V::prefetch(row.wrapping_add(zs.start).wrapping_sub(1));
        V::prefetch(row.wrapping_add(zs.end));
    });
}

/// Only a front's leading step meets planes that are new to the caches, and it would wait for them.
/// So its steps take turns to fetch the next front's: three arrays, each in so many `parts`. Add a
/// place in this step's box to the result, to find what is fetched from there.
#[inline(always)]
fn next_front<T: Real, const VOLUME: bool>(
    &Operands { coefficients, now, next, .. }: &Operands<T>,
    thickness: usize,
    lead: usize,
    parts: usize,
) -> *const T {
    let (layout, radius) = (&coefficients.layout, coefficients.layout.domain.radius);
    let levels = [now, next.cast_const()];
    let array = match lead % 3 {
        // The leading step's present level, which it reads a radius ahead.
        0 => levels[lead % 2].wrapping_add(radius * layout.plane),
        1 => levels[1 - lead % 2],
        _ => coefficients.courant_squared.as_ptr(),
    };
    let (lean, ahead) = (lead * radius, thickness + lead / 3 * thickness / parts);
    array.wrapping_add((lean + ahead) * layout.plane + if VOLUME { lean * layout.pitch } else { 0 })
}
