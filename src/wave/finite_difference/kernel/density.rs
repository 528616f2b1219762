//! One leapfrog step on a box of cells, where the density varies:
//!
//! ```text
//! next = 2 now - previous - (v dt / h)^2 density * sum over axes of transpose(D) buoyancy D now
//! ```
//!
//! `D` is the stencil's one-sided first derivative. So this reaches no farther than the stencil of
//! constant density, is that stencil where the density is constant, and is symmetric and definite at
//! any contrast. The flux `buoyancy D now` is kept only while the cells ahead of it need it.

use std::mem::MaybeUninit;
use std::ops::Range;

use super::Real;
use super::absorption::remembered;
use super::update::Operands;
use super::vector::Vector;
use crate::wave::cells::Cells;
use crate::wave::finite_difference::domain::VECTOR;
use crate::wave::finite_difference::stencil::MAX_RADIUS;

/// As `RADIUS`, makes a copy that serves any.
pub const ANY_RADIUS: usize = 0;

/// The most planes, rows and cells of a row that go together, in 2D and in 3D.
const TILES: [[usize; 3]; 2] = [[16, 1, STRIP], [4, 32, STRIP]];
const STRIP: usize = 256;

/// From one row of fluxes to the next, which must not fall on the same sets of the cache.
const PITCH: usize = STRIP + VECTOR;

/// A loop that the compiler cannot leave rolled up. It takes the farthest first, whose value is ready soonest.
macro_rules! each_distance {
    ($j:ident <= $radius:expr => $body:block) => { each_distance!($j, $radius, $body, 8 7 6 5 4 3 2 1) };
    ($j:ident, $radius:expr, $body:block, $($each:literal)*) => {
        $(if $each <= $radius { let $j: usize = $each; $body })*
    };
}

/// Fluxes along x for each plane of one row, and along y for each row of each plane.
#[repr(align(64))]
struct Fluxes<T, const PLANES: usize> {
    along_x: [[T; PITCH]; TILES[0][0] + MAX_RADIUS],
    along_y: [[[T; PITCH]; TILES[1][1] + MAX_RADIUS]; PLANES],
}

/// # Safety
/// As for [`super::Equation::take`]. The wavefield has the coefficients' layout, they have buoyancies,
/// and the cells are whole vectors along z.
#[inline(always)]
pub unsafe fn update<V: Vector, const RADIUS: usize, const VOLUME: bool>(
    operands: &Operands<V::Scalar>,
    cells: &Cells,
) {
    let (mut in_plane, mut in_volume) = (MaybeUninit::uninit(), MaybeUninit::uninit());
    let (in_plane, in_volume): (
        *mut Fluxes<V::Scalar, 0>,
        *mut Fluxes<V::Scalar, { TILES[1][0] }>,
    ) = (in_plane.as_mut_ptr(), in_volume.as_mut_ptr());
    // SAFETY: only their addresses are taken.
    let fluxes: [*mut V::Scalar; 2] = unsafe {
        match VOLUME {
            true => {
                [(&raw mut (*in_volume).along_x).cast(), (&raw mut (*in_volume).along_y).cast()]
            }
            false => [(&raw mut (*in_plane).along_x).cast(); 2],
        }
    };
    let coefficients = operands.coefficients;
    let mut weights = [V::splat(coefficients.first_derivative[0]); MAX_RADIUS + 1];
    each_distance!(j <= MAX_RADIUS => { weights[j] = V::splat(coefficients.first_derivative[j]) });
    let scheme = Scheme::<V, RADIUS, VOLUME> { operands, weights, fluxes };
    let pieces = |axis: usize| {
        let [before, middle, after] = coefficients.layout.memories[axis].divide(&cells.0[axis]);
        // The middle streams whole rows into the cache, where the two short ends then find them.
        let parts = if axis == 2 { [middle, before, after] } else { [before, middle, after] };
        let most = TILES[usize::from(VOLUME)][axis];
        parts.into_iter().flat_map(move |(part, in_layer)| {
            let end = part.end;
            part.step_by(most).map(move |start| (start..end.min(start + most), in_layer == 1))
        })
    };
    for (xs, in_x) in pieces(0) {
        for (ys, in_y) in pieces(1) {
            for (zs, in_z) in pieces(2) {
                let (tile, layers) = ([xs.clone(), ys.clone(), zs], [in_x, in_y, in_z]);
                // SAFETY: these are parts of `cells`, in the layers named, and a layer's come in order.
                unsafe {
                    match in_x | in_y | in_z {
                        true => scheme.tile(tile, layers),
                        false => scheme.tile(tile, [false; 3]),
                    }
                }
            }
        }
    }
}

struct Scheme<'a, V: Vector, const RADIUS: usize, const VOLUME: bool> {
    operands: &'a Operands<'a, V::Scalar>,
    weights: [V; MAX_RADIUS + 1],
    /// The two arrays of [`Fluxes`].
    fluxes: [*mut V::Scalar; 2],
}

/// What one axis needs, at the start of a row of a tile.
#[derive(Clone, Copy)]
struct Along<T> {
    now: *const T,
    buoyancy: *const T,
    stride: usize,
    /// The PML's `psi`, with `zeta` so far `apart`, and the coefficients of both.
    memory: *mut T,
    apart: usize,
    recursion: [*const T; 4],
}

impl<V: Vector, const RADIUS: usize, const VOLUME: bool> Scheme<'_, V, RADIUS, VOLUME> {
    #[inline(always)]
    fn radius(&self) -> usize {
        if RADIUS == ANY_RADIUS { self.operands.coefficients.layout.domain.radius } else { RADIUS }
    }

    #[inline(always)]
    fn along(&self, axis: usize, cell: [usize; 3]) -> Along<V::Scalar> {
        let Operands { coefficients, state, now, .. } = *self.operands;
        let (layout, memory) = (&coefficients.layout, &coefficients.layout.memories[axis]);
        let (at, [plane, pitch, _]) = (layout.row(cell[0], cell[1]) + cell[2], memory.strides);
        let origin = state.wrapping_offset(memory.locate(cell[axis]).1);
        let recursion =
            |which: usize| coefficients.recursions[axis][which].as_ptr().wrapping_add(cell[axis]);
        Along {
            now: now.wrapping_add(at),
            buoyancy: coefficients.material.buoyancies[axis].as_ptr().wrapping_add(at),
            stride: [layout.plane, layout.pitch, 1][axis],
            memory: origin.wrapping_add(cell[0] * plane + cell[1] * pitch + cell[2]),
            apart: memory.apart,
            recursion: [recursion(0), recursion(1), recursion(2), recursion(3)],
        }
    }

    /// `D now`, at so many values after the start of a row.
    #[inline(always)]
    unsafe fn derivative(&self, along: &Along<V::Scalar>, at: isize) -> V {
        // SAFETY: a level has spare planes, rows and a spare vector around every cell that is stepped.
        unsafe {
            let first = along.now.offset(at);
            let mut sum = self.weights[0] * V::load(first);
            each_distance!(j <= self.radius() => {
                sum = self.weights[j].mul_add(V::load(first.add(j * along.stride)), sum);
            });
            sum
        }
    }

    /// The flux of a cell `behind` a tile, which has taken this step. In a layer, its `psi` is at `psi`.
    #[inline(always)]
    unsafe fn earlier_flux(
        &self,
        along: &Along<V::Scalar>,
        behind: isize,
        psi: Option<isize>,
    ) -> V {
        // SAFETY: as for the derivative, and a layer has spare slots before it along x and y.
        unsafe {
            let mut derivative = self.derivative(along, behind);
            if let Some(psi) = psi {
                derivative = derivative + V::load(along.memory.offset(psi));
            }
            V::load(along.buoyancy.offset(behind)) * derivative
        }
    }

    /// Fills the rows of fluxes that come before the one at `fluxes`, along x or y.
    #[inline(always)]
    unsafe fn lead_in(
        &self,
        (axis, cell): (usize, [usize; 3]),
        length: usize,
        in_layer: bool,
        fluxes: *mut V::Scalar,
    ) {
        let along = self.along(axis, cell);
        let memory_stride = self.operands.coefficients.layout.memories[axis].strides[axis];
        for j in 1..self.radius() + 1 {
            for z in (0..length / V::LANES).map(|vector| vector * V::LANES) {
                let back = |stride: usize| z as isize - (j * stride) as isize;
                // SAFETY: these cells lie within a radius of the tile, and `fluxes` has rows for them.
                unsafe {
                    self.earlier_flux(
                        &along,
                        back(along.stride),
                        in_layer.then_some(back(memory_stride)),
                    )
                    .store(fluxes.offset(back(PITCH)));
                }
            }
        }
    }

    /// `value` and its memory, which this advances: `psi` if `which` is 0, and `zeta` if it is 1.
    #[inline(always)]
    unsafe fn stretched(
        along: &Along<V::Scalar>,
        axis: usize,
        (z, which): (usize, usize),
        value: V,
    ) -> V {
        // SAFETY: the cell is in the layer, and the recursions are as long as the axis.
        unsafe {
            let [b, a] = [along.recursion[2 * which], along.recursion[2 * which + 1]];
            let (b, a) = match axis {
                2 => (V::load(b.add(z)), V::load(a.add(z))),
                _ => (V::splat(*b), V::splat(*a)),
            };
            let at = along.memory.add(z + which * along.apart);
            let memory = remembered(at, [b, a], value);
            memory.store(at);
            value + memory
        }
    }

    /// One axis's term at a vector of a row. The fluxes behind it are in the rows before `kept` or,
    /// along z, in `above`. Its own takes their place.
    #[inline(always)]
    unsafe fn term(
        &self,
        (axis, along): (usize, &Along<V::Scalar>),
        z: usize,
        in_layer: bool,
        (kept, above): (*mut V::Scalar, &mut V),
    ) -> V {
        // SAFETY: the vector is to be stepped, and the caller has made the fluxes behind it.
        unsafe {
            let mut derivative = self.derivative(along, z as isize);
            if in_layer {
                derivative = Self::stretched(along, axis, (z, 0), derivative);
            }
            let flux = V::load(along.buoyancy.add(z)) * derivative;
            let mut sum = flux;
            each_distance!(j <= self.radius() => {
                let behind = match axis {
                    2 => above.shifted(flux, V::LANES - j),
                    _ => V::load(kept.add(z).sub(j * PITCH)),
                };
                let weight = self.weights[j];
                sum = if j == self.radius() { weight * behind } else { weight.mul_add(behind, sum) };
            });
            sum = self.weights[0].mul_add(flux, sum);
            if axis == 2 {
                *above = flux
            } else {
                flux.store(kept.add(z))
            }
            if in_layer { Self::stretched(along, axis, (z, 1), sum) } else { sum }
        }
    }

    #[inline(always)]
    unsafe fn tile(&self, [xs, ys, zs]: [Range<usize>; 3], layers: [bool; 3]) {
        let Operands { coefficients, next, .. } = *self.operands;
        let [zero, two] = [V::splat(Real::of(0.0)), V::splat(Real::of(2.0))];
        let (flush, lanes, pitch) =
            (V::splat(V::Scalar::FLUSH), V::LANES as isize, coefficients.layout.pitch);
        let has_psi_above =
            layers[2] && zs.start > coefficients.layout.memories[2].locate(zs.start).0;
        for y in ys.clone() {
            for x in xs.clone() {
                let (cell, [plane, row]) = ([x, y, zs.start], [x - xs.start, y - ys.start]);
                let slots = [plane, plane * (TILES[1][1] + MAX_RADIUS) + row];
                let kept = |axis: usize| {
                    self.fluxes[axis].wrapping_add((slots[axis] + MAX_RADIUS) * PITCH)
                };
                let [on_x, on_y, on_z] =
                    [self.along(0, cell), self.along(1, cell), self.along(2, cell)];
                let at = coefficients.layout.row(x, y) + zs.start;
                // SAFETY: the tile is no larger than `TILES`, and is to be stepped, in the layers named.
                unsafe {
                    if plane == 0 {
                        self.lead_in((0, cell), zs.len(), layers[0], kept(0));
                    }
                    if VOLUME && row == 0 {
                        self.lead_in((1, cell), zs.len(), layers[1], kept(1));
                    }
                    let above =
                        &mut self.earlier_flux(&on_z, -lanes, has_psi_above.then_some(-lanes));
                    let (next, factor) =
                        (next.add(at), coefficients.courant_squared.as_ptr().add(at));
                    for z in (0..zs.len() / V::LANES).map(|vector| vector * V::LANES) {
                        let now = V::load(on_z.now.add(z));
                        let mut sum = self.term((2, &on_z), z, layers[2], (next, above));
                        sum = sum + self.term((0, &on_x), z, layers[0], (kept(0), above));
                        if VOLUME {
                            sum = sum + self.term((1, &on_y), z, layers[1], (kept(1), above));
                        }
                        if VOLUME && !layers[2] {
                            // These rows are new to the cache.
                            let leading = on_x.now.wrapping_add(self.radius() * on_x.stride);
                            for row in
                                [leading, next, factor, on_x.buoyancy, on_y.buoyancy, on_z.buoyancy]
                            {
                                V::prefetch(row.wrapping_add(z + pitch));
                            }
                        }
                        let rest = now.mul_add(two, flush - V::load(next.add(z)));
                        (V::load(factor.add(z)).mul_add(zero - sum, rest) - flush)
                            .store(next.add(z));
                    }
                }
            }
        }
    }
}
