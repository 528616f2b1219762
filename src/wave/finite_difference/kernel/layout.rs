//! Where each number of a wavefield lies in memory.

use std::ops::Range;

use super::{Real, Updates};
use crate::experiment::Space;
use crate::wave::Instructions;
use crate::wave::finite_difference::cells::overlap;
use crate::wave::finite_difference::domain::{Domain, VECTOR};
use crate::wave::finite_difference::pml::PmlProfile;
use crate::wave::finite_difference::stencil::{MAX_RADIUS, Stencil};
use crate::wave::pages::Pages;

/// Offsets, in values, within the one allocation that holds a member's state.
///
/// A row runs along z, after a vector of padding that holds zeros or the free surface's mirror
/// image. Rows and planes beyond the domain hold zeros too, so the stencil needs no special cases.
#[derive(Clone, Debug)]
pub struct Layout {
    pub domain: Domain,
    /// From one row to the next along y.
    pub pitch: usize,
    /// From one plane to the next along x.
    pub plane: usize,
    /// From one time level to the other.
    pub level: usize,
    pub memories: [Memory; 3],
    pub length: usize,
}

/// The PML's memories for one axis: `psi` and, `apart` later, `zeta`.
#[derive(Clone, Debug)]
pub struct Memory {
    pub layers: [Range<usize>; 2],
    /// For each layer, where its memory would be for the cell at the domain's origin.
    origins: [isize; 2],
    pub strides: [usize; 3],
    pub apart: usize,
}

impl Memory {
    /// The parts of `indices` in the first layer, between the layers, and in the last. Each comes with
    /// 1 if it lies in a layer.
    #[inline(always)]
    pub fn divide(&self, indices: &Range<usize>) -> [(Range<usize>, usize); 3] {
        let [before, after] = &self.layers;
        [
            (overlap(indices, before), 1),
            (overlap(indices, &(before.end..after.start)), 0),
            (overlap(indices, after), 1),
        ]
    }

    /// The first index and the origin of the layer that holds `index`, if one does.
    #[inline(always)]
    pub fn locate(&self, index: usize) -> (usize, isize) {
        let end = usize::from(index >= self.layers[1].start);
        (self.layers[end].start, self.origins[end])
    }
}

/// Pads a stride so that neighbours do not crowd into a few sets of the cache.
fn staggered(stride: usize) -> usize {
    if stride.is_multiple_of(8 * VECTOR) { stride + VECTOR } else { stride }
}

/// Pads an array so that the next begins part-way through a page: a load waits for any recent
/// store with the same offset in its page.
fn page_staggered(length: usize) -> usize {
    length.next_multiple_of(1024) + 21 * VECTOR
}

impl Layout {
    pub fn new(domain: Domain) -> Self {
        let [planes, rows, depth] = [domain.slab.len(), domain.shape[1], domain.shape[2]];
        let pitch = staggered(VECTOR + depth);
        let plane = staggered((rows + 2 * Self::spare_rows(&domain)) * pitch);
        let level = page_staggered((planes + 2 * domain.halo()) * plane + VECTOR);
        let mut length = 2 * level;
        let memories = [0, 1, 2].map(|axis| {
            let mut layers = domain.layers(axis);
            if axis == 0 {
                let absent = [0..0, domain.shape[0]..domain.shape[0]];
                for (layer, absent) in layers.iter_mut().zip(absent) {
                    if overlap(layer, &domain.slab).is_empty() {
                        *layer = absent;
                    }
                }
            }
            // Zeros before each layer, for the stencil to read.
            let lead = if axis == 2 { 0 } else { domain.radius };
            let mut shape = [planes, rows, if axis == 2 { 0 } else { staggered(depth) }];
            let cells = layers[0].len() + layers[1].len();
            shape[axis] = if cells == 0 { 0 } else { cells + 2 * lead };
            let strides = [staggered(shape[1] * shape[2]), shape[2], 1];
            let (start, apart) = (length, page_staggered(shape[0] * strides[0]));
            length += 2 * apart;
            let origin = |slot: usize, layer: &Range<usize>| {
                let mut first = [domain.slab.start, 0, 0];
                first[axis] = layer.start;
                (start + slot * strides[axis]) as isize
                    - (first[0] * strides[0] + first[1] * strides[1] + first[2]) as isize
            };
            let origins =
                [origin(lead, &layers[0]), origin(2 * lead + layers[0].len(), &layers[1])];
            Memory { layers, origins, strides, apart }
        });
        Self { domain, pitch, plane, level, memories, length }
    }

    fn spare_rows(domain: &Domain) -> usize {
        if domain.grid.space == Space::Volume { domain.radius } else { 0 }
    }

    /// Where the plane at `x` begins within a level.
    #[inline(always)]
    pub fn plane_start(&self, x: usize) -> usize {
        (x + self.domain.halo() - self.domain.slab.start) * self.plane
    }

    /// Where the node at z = 0 of a row lies within a level.
    #[inline(always)]
    pub fn row(&self, x: usize, y: usize) -> usize {
        self.plane_start(x) + (y + Self::spare_rows(&self.domain)) * self.pitch + VECTOR
    }
}

/// Everything that changes from step to step: two time levels, and the PML's memories.
#[derive(Debug)]
pub struct Wavefield<T> {
    pub(super) values: Pages<T>,
    /// How many steps have been taken. Level `steps % 2` is the present.
    pub steps: usize,
}

impl<T: Real> Wavefield<T> {
    pub fn at_rest(layout: &Layout) -> Self {
        Self { values: Pages::zeros(layout.length), steps: 0 }
    }

    pub fn come_to_rest(&mut self) {
        self.values.fill(T::zero());
        self.steps = 0;
    }

    /// The pressure now, indexed by [`Layout::row`].
    pub fn present(&self, layout: &Layout) -> &[T] {
        &self.values[self.steps % 2 * layout.level..][..layout.level]
    }

    /// The pressure a step ago. What is taken from it is added to the next step's.
    pub fn past(&mut self, layout: &Layout) -> &mut [T] {
        &mut self.values[(self.steps + 1) % 2 * layout.level..][..layout.level]
    }

    pub fn state(&self) -> &[T] {
        &self.values
    }

    pub fn restore(&mut self, state: &[T], steps: usize) {
        self.values.copy_from_slice(state);
        self.steps = steps;
    }
}

/// Everything that stays the same from step to step.
pub struct Coefficients<T> {
    pub(super) layout: Layout,
    pub(super) updates: Updates<T>,
    /// `(v dt / h)^2`, laid out as a level is.
    pub(super) courant_squared: Pages<T>,
    pub(super) second_derivative: [T; MAX_RADIUS + 1],
    pub(super) first_derivative: [T; MAX_RADIUS + 1],
    /// For each axis: the PML's `b` and `a` for `psi`, then for `zeta`.
    pub(super) recursions: [[Vec<T>; 4]; 3],
}

impl<T: Real> Coefficients<T> {
    /// The velocity starts as zero; [`Coefficients::courant_squared_row`] sets it.
    pub fn new(layout: Layout, profiles: [PmlProfile; 3], instructions: Instructions) -> Self {
        let domain = &layout.domain;
        let stencil = Stencil::new(2 * domain.radius).rounded_to(T::WEIGHT_QUANTUM);
        let recursions = [0, 1, 2].map(|axis| {
            let PmlProfile { psi, zeta } = &profiles[axis];
            [&psi.b, &psi.a, &zeta.b, &zeta.a].map(|values| {
                assert_eq!(values.len(), domain.shape[axis]);
                values.iter().map(|&value| T::of(value)).collect()
            })
        });
        Self {
            updates: T::updates(instructions, domain.radius, domain.grid.space == Space::Volume),
            courant_squared: Pages::zeros(layout.level),
            second_derivative: stencil.second_derivative.map(T::of),
            first_derivative: stencil.first_derivative().map(T::of),
            recursions,
            layout,
        }
    }

    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    pub fn courant_squared_row(&mut self, x: usize, y: usize) -> &mut [T] {
        &mut self.courant_squared[self.layout.row(x, y)..][..self.layout.domain.shape[2]]
    }
}
