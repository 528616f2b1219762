//! One leapfrog step on a box of cells:
//!
//! ```text
//! next = 2 now - previous + (v dt / h)^2 (h^2 laplace(now) + what the PML adds)
//! ```
//!
//! `next` overwrites `previous`. A box lies wholly inside or outside each axis's layers. The interior
//! is compiled apart, so it pays nothing for them.

use super::Real;
use super::layout::Coefficients;
use super::vector::Vector;
use crate::wave::cells::Cells;
use crate::wave::finite_difference::stencil::MAX_RADIUS;

/// How many values ahead a row is asked for.
const AHEAD: usize = 384;

/// As `LAYERS`, makes a copy that serves any set of layers.
pub const ANY_LAYERS: usize = 8;

/// The arrays of one step. `state` is a whole wavefield; `now` and `next` are its two levels.
pub struct Operands<'a, T> {
    pub coefficients: &'a Coefficients<T>,
    pub state: *mut T,
    pub now: *const T,
    pub next: *mut T,
}

/// Bit `axis` of `layers` says that the box lies in a layer along that axis. `LAYERS` is the same
/// set, or [`ANY_LAYERS`]. In the interior, `PLANES` planes of x go together, and share their loads.
///
/// # Safety
/// The wavefield has the coefficients' layout. `cells` are held, and lie in one layer of each axis
/// named, and are whole vectors along z. No other thread writes what they read, or touches what they
/// write.
#[inline(always)]
pub unsafe fn update<
    V: Vector,
    const RADIUS: usize,
    const VOLUME: bool,
    const LAYERS: usize,
    const PLANES: usize,
>(
    operands: &Operands<V::Scalar>,
    cells: &Cells,
    layers: usize,
) {
    let scheme = Scheme::<V, RADIUS, VOLUME>::new(operands);
    let Cells([xs, ys, zs]) = cells;
    let together = if LAYERS == 0 { xs.end - xs.len() % PLANES } else { xs.start };
    // SAFETY: these are parts of `cells`.
    unsafe {
        if LAYERS == 0 {
            scheme.sweep::<0, PLANES>(&Cells([xs.start..together, ys.clone(), zs.clone()]), layers);
        }
        if LAYERS != 0 || PLANES > 1 {
            scheme.sweep::<LAYERS, 1>(&Cells([together..xs.end, ys.clone(), zs.clone()]), layers);
        }
    }
}

/// A vector's neighbours along one axis, nearest first.
#[derive(Clone, Copy)]
struct Neighbours<V, const RADIUS: usize> {
    behind: [V; RADIUS],
    ahead: [V; RADIUS],
}

/// One axis's layer, as a box sees it.
#[derive(Clone, Copy)]
struct PmlLayer<T> {
    /// Where `psi` would be for the cell at the domain's origin.
    origin: *mut T,
    strides: [usize; 3],
    apart: usize,
    /// The layer's first index.
    start: usize,
    recursion: [*const T; 4],
}

struct Scheme<'a, V: Vector, const RADIUS: usize, const VOLUME: bool> {
    operands: &'a Operands<'a, V::Scalar>,
    strides: [isize; 2],
    /// The weights of the two derivatives.
    second: [V; MAX_RADIUS + 1],
    first: [V; MAX_RADIUS + 1],
    /// The centre's weight, over all axes.
    centre: V,
}

impl<'a, V: Vector, const RADIUS: usize, const VOLUME: bool> Scheme<'a, V, RADIUS, VOLUME> {
    #[inline(always)]
    fn new(operands: &'a Operands<V::Scalar>) -> Self {
        let coefficients = operands.coefficients;
        let axes = V::splat(Real::of(if VOLUME { 3.0 } else { 2.0 }));
        let (mut second, mut first) = ([axes; MAX_RADIUS + 1], [axes; MAX_RADIUS + 1]);
        for j in 0..=RADIUS {
            second[j] = V::splat(coefficients.second_derivative[j]);
            first[j] = V::splat(coefficients.first_derivative[j]);
        }
        let strides = [coefficients.layout.plane as isize, coefficients.layout.pitch as isize];
        Self { operands, strides, second, first, centre: axes * second[0] }
    }

    /// `lines` are along x, y and z.
    #[inline(always)]
    fn laplacian(&self, now: V, lines: &[Neighbours<V, RADIUS>; 3]) -> V {
        let [x, y, z] = lines;
        let mut sum = self.centre * now;
        for j in 0..RADIUS {
            let mut ring = (x.behind[j] + x.ahead[j]) + (z.behind[j] + z.ahead[j]);
            if VOLUME {
                ring = ring + (y.behind[j] + y.ahead[j]);
            }
            sum = self.second[j + 1].mul_add(ring, sum);
        }
        sum
    }

    #[inline(always)]
    fn leapfrog(previous: V, now: V, courant_squared: V, laplacian: V) -> V {
        let flush = V::splat(V::Scalar::FLUSH);
        courant_squared.mul_add(laplacian, now.mul_add(V::splat(Real::of(2.0)), flush - previous))
            - flush
    }

    /// Advances one axis's two memories at a cell, and returns what they add to the Laplacian. The
    /// cells behind it on that axis must have taken this step, and not the next.
    #[inline(always)]
    unsafe fn absorb(
        &self,
        axis: usize,
        layer: &PmlLayer<V::Scalar>,
        cell: [usize; 3],
        now: V,
        line: &Neighbours<V, RADIUS>,
    ) -> V {
        let memory = layer
            .origin
            .wrapping_add(cell[0] * layer.strides[0] + cell[1] * layer.strides[1] + cell[2]);
        // SAFETY: the cell is in the layer, whose memory has its twin `apart` later, and along x and
        // y has `RADIUS` spare slots before it. The recursions are as long as the axis.
        unsafe {
            let mut recursion = [now; 4];
            for (which, value) in recursion.iter_mut().enumerate() {
                let all = layer.recursion[which];
                *value = if axis == 2 {
                    V::load(all.add(cell[2]))
                } else {
                    V::splat(*all.add(cell[axis]))
                };
            }
            let [psi_b, psi_a, zeta_b, zeta_a] = recursion;

            let (mut first, mut second) = (self.first[0] * now, self.second[0] * now);
            for j in 0..RADIUS {
                first = self.first[j + 1].mul_add(line.ahead[j], first);
                second = self.second[j + 1].mul_add(line.behind[j] + line.ahead[j], second);
            }
            let psi = psi_a.mul_add(first, psi_b * V::load(memory));

            let has_above = axis == 2 && cell[2] > layer.start;
            let above =
                if has_above { V::load(memory.sub(V::LANES)) } else { V::splat(Real::of(0.0)) };
            let mut transposed = self.first[0] * psi;
            for j in 1..=RADIUS {
                let behind = if axis == 2 {
                    above.shifted(psi, V::LANES - j)
                } else {
                    V::load(memory.sub(j * layer.strides[axis]))
                };
                transposed = self.first[j].mul_add(behind, transposed);
            }
            let zeta =
                zeta_a.mul_add(second - transposed, zeta_b * V::load(memory.add(layer.apart)));

            if VOLUME {
                V::prefetch(memory.wrapping_add(AHEAD));
                V::prefetch(memory.wrapping_add(layer.apart + AHEAD));
            }
            psi.store(memory);
            zeta.store(memory.add(layer.apart));
            zeta - transposed
        }
    }

    /// The vector `plane` planes after `at`, and its neighbours. Offsets are written so that the
    /// compiler sees which loads two planes have in common.
    #[inline(always)]
    unsafe fn neighbourhood(
        &self,
        at: *const V::Scalar,
        plane: isize,
    ) -> (V, [Neighbours<V, RADIUS>; 3]) {
        // SAFETY: a level has spare planes, rows and a spare vector around every cell that is stepped.
        unsafe {
            let here = at.offset(plane * self.strides[0]);
            let (above, now, below) =
                (V::load(here.sub(V::LANES)), V::load(here), V::load(here.add(V::LANES)));
            let mut lines = [Neighbours { behind: [now; RADIUS], ahead: [now; RADIUS] }; 3];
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
    fn layer(&self, axis: usize, index: usize) -> PmlLayer<V::Scalar> {
        let Operands { coefficients, state, .. } = *self.operands;
        let memory = &coefficients.layout.memories[axis];
        let (start, origin) = memory.locate(index);
        let [a, b, c, d] = &coefficients.recursions[axis];
        let recursion = [a.as_ptr(), b.as_ptr(), c.as_ptr(), d.as_ptr()];
        PmlLayer {
            origin: state.wrapping_offset(origin),
            strides: memory.strides,
            apart: memory.apart,
            start,
            recursion,
        }
    }

    #[inline(always)]
    unsafe fn sweep<const LAYERS: usize, const PLANES: usize>(&self, cells: &Cells, layers: usize) {
        let within = if LAYERS == ANY_LAYERS { layers } else { LAYERS };
        let Operands { coefficients, now, next, .. } = *self.operands;
        let Cells([xs, ys, zs]) = cells.clone();
        let layers = [self.layer(0, xs.start), self.layer(1, ys.start), self.layer(2, zs.start)];
        let (courant_squared, [plane, pitch]) = (
            coefficients.courant_squared.as_ptr(),
            [coefficients.layout.plane, coefficients.layout.pitch],
        );
        let first_row = coefficients.layout.row(xs.start, ys.start);
        for x in (0..xs.len() / PLANES).map(|group| group * PLANES) {
            for y in 0..if VOLUME { ys.len() } else { 1 } {
                let mut z = zs.start;
                while z < zs.end {
                    let (cell, at) =
                        ([xs.start + x, ys.start + y, z], first_row + x * plane + y * pitch + z);
                    // SAFETY: these are cells to be stepped, in the layers named, and each array is a level.
                    unsafe {
                        let mut results = [self.centre; PLANES];
                        for (after, result) in results.iter_mut().enumerate() {
                            let (here, lines) = self.neighbourhood(now.add(at), after as isize);
                            let mut laplacian = self.laplacian(here, &lines);
                            if within & 1 != 0 {
                                laplacian =
                                    laplacian + self.absorb(0, &layers[0], cell, here, &lines[0]);
                            }
                            if VOLUME && within & 2 != 0 {
                                laplacian =
                                    laplacian + self.absorb(1, &layers[1], cell, here, &lines[1]);
                            }
                            if within & 4 != 0 {
                                laplacian =
                                    laplacian + self.absorb(2, &layers[2], cell, here, &lines[2]);
                            }
                            let at = at + after * plane;
                            if VOLUME && within & 4 == 0 {
                                // These three rows are new to the cache.
                                V::prefetch(now.wrapping_add(at + RADIUS * plane + AHEAD));
                                V::prefetch(next.wrapping_add(at + AHEAD));
                                V::prefetch(courant_squared.wrapping_add(at + AHEAD));
                            }
                            *result = Self::leapfrog(
                                V::load(next.add(at)),
                                here,
                                V::load(courant_squared.add(at)),
                                laplacian,
                            );
                        }
                        for (after, result) in results.iter().enumerate() {
                            result.store(next.add(at + after * plane));
                        }
                    }
                    z += V::LANES;
                }
            }
        }
    }
}
