//! Where each number of a wavefield lies in memory.

use std::ops::{Deref, DerefMut, Range};

use super::{Real, Update};
use crate::experiment::Space;
use crate::wave::Instructions;
use crate::wave::finite_difference::cells::overlap;
use crate::wave::finite_difference::domain::{Domain, VECTOR};
use crate::wave::finite_difference::layer::Profile;
use crate::wave::finite_difference::stencil::{MAX_RADIUS, Stencil};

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

/// The layers' memories for one axis: that of the slope and, `apart` later, that of the curvature.
#[derive(Clone, Debug)]
pub struct Memory {
    pub layers: [Range<usize>; 2],
    /// Zeros before each layer, for the stencil to read.
    pub lead: usize,
    pub start: usize,
    pub strides: [usize; 3],
    pub apart: usize,
}

impl Memory {
    /// Where `index` is kept along the memory's own axis, if it lies in a layer.
    #[inline(always)]
    pub fn slot(&self, index: usize) -> Option<usize> {
        let [before, after] = &self.layers;
        if index < before.end {
            Some(self.lead + index)
        } else {
            (index >= after.start).then(|| 2 * self.lead + before.end + index - after.start)
        }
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
            let lead = if axis == 2 { 0 } else { domain.radius };
            let mut shape = [planes, rows, if axis == 2 { 0 } else { staggered(depth) }];
            let cells = layers[0].len() + layers[1].len();
            shape[axis] = if cells == 0 { 0 } else { cells + 2 * lead };
            let strides = [staggered(shape[1] * shape[2]), shape[2], 1];
            let (start, apart) = (length, page_staggered(shape[0] * strides[0]));
            length += 2 * apart;
            Memory { layers, lead, start, strides, apart }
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

/// Zeroed values that begin on a cache line.
#[derive(Debug)]
pub struct Aligned<T> {
    storage: Vec<T>,
    values: Range<usize>,
}

impl<T: Real> Aligned<T> {
    fn new(length: usize) -> Self {
        let storage = vec![T::zero(); length + VECTOR];
        let start = storage.as_ptr().align_offset(64).min(VECTOR);
        Self { storage, values: start..start + length }
    }
}

impl<T> Deref for Aligned<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.storage[self.values.clone()]
    }
}

impl<T> DerefMut for Aligned<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.storage[self.values.clone()]
    }
}

/// Everything that changes from step to step: two time levels, and the layers' memories.
#[derive(Debug)]
pub struct Wavefield<T> {
    pub(super) values: Aligned<T>,
    /// How many steps have been taken. Level `steps % 2` is the present.
    pub steps: usize,
}

impl<T: Real> Wavefield<T> {
    pub fn at_rest(layout: &Layout) -> Self {
        Self { values: Aligned::new(layout.length), steps: 0 }
    }

    pub fn come_to_rest(&mut self) {
        self.values.fill(T::zero());
        self.steps = 0;
    }

    /// The pressure now, indexed by [`Layout::row`].
    pub fn present(&self, layout: &Layout) -> &[T] {
        &self.values[self.steps % 2 * layout.level..][..layout.level]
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
    pub(super) update: Update<T>,
    /// `(v dt / h)^2`, laid out as a level is.
    pub(super) courant: Aligned<T>,
    pub(super) curvature: [T; MAX_RADIUS + 1],
    pub(super) slope: [T; MAX_RADIUS + 1],
    /// For each axis: the slope's keep and gain, then the curvature's.
    pub(super) recursions: [[Vec<T>; 4]; 3],
}

impl<T: Real> Coefficients<T> {
    /// The velocity starts as zero; [`Coefficients::courant_row`] sets it.
    pub fn new(layout: Layout, profiles: [Profile; 3], instructions: Instructions) -> Self {
        let domain = &layout.domain;
        let stencil = Stencil::new(2 * domain.radius).rounded_to(T::WEIGHT_QUANTUM);
        let recursions = [0, 1, 2].map(|axis| {
            let Profile { slope, curvature } = &profiles[axis];
            [&slope.keep, &slope.gain, &curvature.keep, &curvature.gain].map(|values| {
                assert_eq!(values.len(), domain.shape[axis]);
                values.iter().map(|&value| T::of(value)).collect()
            })
        });
        Self {
            update: T::update(instructions, domain.radius, domain.grid.space == Space::Volume),
            courant: Aligned::new(layout.level),
            curvature: stencil.curvature.map(T::of),
            slope: stencil.slope().map(T::of),
            recursions,
            layout,
        }
    }

    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    pub fn courant_row(&mut self, x: usize, y: usize) -> &mut [T] {
        &mut self.courant[self.layout.row(x, y)..][..self.layout.domain.shape[2]]
    }
}
