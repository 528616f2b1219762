//! Where each number of a wavefield lies in memory.

use std::ops::Range;

use super::material::{Material, Passes};
use super::tiling::Caches;
use super::{Real, Updates, relaxation};
use crate::experiment::Space;
use crate::wave::cells::{Cells, overlap};
use crate::wave::finite_difference::domain::{Domain, VECTOR};
use crate::wave::finite_difference::pml::PmlProfile;
use crate::wave::finite_difference::stencil::MAX_RADIUS;
use crate::wave::pages::Pages;
use crate::wave::{Instructions, Rows};

/// The values in a small page of memory, in single precision.
const PAGE: usize = 1024;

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
    /// The arrays that are laid out so: the two levels, and any that attenuation adds.
    levels: usize,
    pub memories: [Memory; 3],
    pub length: usize,
    /// The x and y of a level's first row, which may lie beyond the domain.
    corner: [isize; 2],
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
    /// The indices that lie in neither layer.
    #[inline(always)]
    pub fn between(&self) -> Range<usize> {
        self.layers[0].end..self.layers[1].start
    }

    /// The parts of `indices` in the first layer, between the layers, and in the last. Each comes with
    /// 1 if it lies in a layer.
    #[inline(always)]
    pub fn divide(&self, indices: &Range<usize>) -> [(Range<usize>, usize); 3] {
        let [before, after] = &self.layers;
        [
            (overlap(indices, before), 1),
            (overlap(indices, &self.between()), 0),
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

/// Pads a stride that is within a few cache lines of a whole number of pages. The stencil's planes
/// would otherwise be read at nearly one offset in their pages, which costs up to a tenth.
fn off_page(stride: usize) -> usize {
    const CLEAR: usize = 5 * VECTOR;
    let nearest = (stride + PAGE / 2) / PAGE * PAGE;
    if nearest > 0 && stride.abs_diff(nearest) < CLEAR { nearest + CLEAR } else { stride }
}

/// Pads an array so that the next begins part-way through a page: a load waits for any recent
/// store with the same offset in its page.
fn page_staggered(length: usize) -> usize {
    length.next_multiple_of(PAGE) + 21 * VECTOR
}

impl Layout {
    pub fn new(domain: Domain) -> Self {
        let held = domain.subdomain.held();
        let ([planes, rows, _], depth) = (held.shape(), domain.shape[2]);
        // The stencil reads past the domain's edge, but never past a halo's.
        let spare = [0, 1].map(|axis| {
            let is_flat = axis == 1 && domain.grid.space == Space::Plane;
            let is_edge = [held.0[axis].start == 0, held.0[axis].end == domain.shape[axis]];
            is_edge.map(|is_edge| if is_edge && !is_flat { domain.radius } else { 0 })
        });
        let corner = [0, 1].map(|axis| held.0[axis].start as isize - spare[axis][0] as isize);
        let pitch = staggered(VECTOR + depth);
        let plane = staggered(off_page((rows + spare[1][0] + spare[1][1]) * pitch));
        let level = page_staggered((planes + spare[0][0] + spare[0][1]) * plane + VECTOR);
        let levels = 2 + if domain.is_lossy { relaxation::ARRAYS } else { 0 };
        let mut length = levels * level;
        let memories = [0, 1, 2].map(|axis| {
            let mut layers = domain.layers(axis);
            let absent = [0..0, domain.shape[axis]..domain.shape[axis]];
            for (layer, absent) in layers.iter_mut().zip(absent) {
                if overlap(layer, &held.0[axis]).is_empty() {
                    *layer = absent;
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
                let mut first = [held.0[0].start, held.0[1].start, 0];
                first[axis] = layer.start;
                (start + slot * strides[axis]) as isize
                    - (first[0] * strides[0] + first[1] * strides[1] + first[2]) as isize
            };
            let origins =
                [origin(lead, &layers[0]), origin(2 * lead + layers[0].len(), &layers[1])];
            Memory { layers, origins, strides, apart }
        });
        Self { domain, pitch, plane, level, levels, memories, length, corner }
    }

    /// Where the node at z = 0 of a row lies within a level.
    #[inline(always)]
    pub fn row(&self, x: usize, y: usize) -> usize {
        x.wrapping_add_signed(-self.corner[0]) * self.plane
            + y.wrapping_add_signed(-self.corner[1]) * self.pitch
            + VECTOR
    }

    /// For each of a wavefield's arrays in turn, where it keeps some held rows. Each stretch comes
    /// with its place in the same array of the whole domain, which is the same on any split.
    pub fn stretches(&self, cells: &Cells) -> Vec<Vec<(usize, Range<usize>)>> {
        let stretch = |x: usize, rows: &Range<usize>, start: usize, pitch: usize| {
            ((x * self.domain.shape[1] + rows.start) * pitch, start..start + rows.len() * pitch)
        };
        let Cells([planes, rows, _]) = if cells.is_empty() { &Cells::default() } else { cells };
        let level = |first: usize| {
            let plane = |x| stretch(x, rows, first + self.row(x, rows.start) - VECTOR, self.pitch);
            planes.clone().map(plane).collect()
        };
        let mut arrays = Vec::from_iter((0..self.levels).map(|number| level(number * self.level)));
        for (axis, memory) in self.memories.iter().enumerate() {
            let [plane, pitch, _] = memory.strides;
            // A row along z holds both of its layers.
            let layers: Vec<(Cells, isize)> = match axis {
                2 => vec![(cells.clone(), memory.origins[0])],
                _ => [0, 1]
                    .map(|end| (cells.within(axis, &memory.layers[end]), memory.origins[end]))
                    .into(),
            };
            for twin in [0, memory.apart] {
                let mut all = Vec::<(usize, Range<usize>)>::new();
                for (Cells([planes, rows, _]), origin) in
                    layers.iter().filter(|it| !it.0.is_empty())
                {
                    let start = |x: usize| {
                        (twin + x * plane + rows.start * pitch).wrapping_add_signed(*origin)
                    };
                    all.extend(planes.clone().map(|x| stretch(x, rows, start(x), pitch)));
                }
                all.sort_by_key(|(_, place)| place.start);
                arrays.push(all);
            }
        }
        arrays
    }
}

/// Everything that changes from step to step: two time levels, and the memories of attenuation and the PML.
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

    /// Its own cells, without the halo.
    pub fn add_rows<'a>(&'a mut self, layout: &Layout, rows: &mut Rows<'a>) {
        let (mut rest, mut passed) = (&mut self.values[..], 0);
        for stretches in layout.stretches(&layout.domain.subdomain.own) {
            rows.add(stretches.into_iter().map(|(first, place)| {
                let values = rest.split_off_mut(..place.end - passed).expect("they come in order");
                let values = &mut values[place.start - passed..];
                passed = place.end;
                (first, values)
            }));
        }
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
    /// The bytes in the processor's first cache of data.
    pub first_cache: usize,
    pub(super) updates: Updates<T>,
    pub(super) passes: Passes<T>,
    pub(super) material: Material<T>,
    /// `(v dt / h)^2` times the material's factors, laid out as a level is.
    pub(super) courant_squared: Pages<T>,
    pub(super) second_derivative: [T; MAX_RADIUS + 1],
    pub(super) first_derivative: [T; MAX_RADIUS + 1],
    /// For each axis: the PML's `b` and `a` for `psi`, then for `zeta`.
    pub(super) recursions: [[Vec<T>; 4]; 3],
}

impl<T: Real> Coefficients<T> {
    /// The velocity starts as zero; [`Coefficients::set_row`] sets it.
    pub fn new(
        layout: Layout,
        material: Material<T>,
        profiles: [PmlProfile; 3],
        instructions: Instructions,
    ) -> Self {
        let (domain, volume) = (&layout.domain, layout.domain.grid.space == Space::Volume);
        // The raw pointers of the passes rely on this.
        assert_eq!(material.held(), Material::<T>::values(&layout));
        let stencil = domain.stencil.rounded_to(T::WEIGHT_QUANTUM);
        let recursions = [0, 1, 2].map(|axis| {
            let PmlProfile { psi, zeta } = &profiles[axis];
            [&psi.b, &psi.a, &zeta.b, &zeta.a].map(|values| {
                assert_eq!(values.len(), domain.shape[axis]);
                values.iter().map(|&value| T::of(value)).collect()
            })
        });
        Self {
            first_cache: Caches::of_this_processor().first,
            updates: T::updates(instructions, domain.radius, volume),
            passes: T::passes(instructions, domain.radius, volume),
            material,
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

    /// Gives the cells of a row, from `z` down, their squared Courant numbers.
    pub fn set_row(&mut self, [x, y, z]: [usize; 3], courant_squared: impl Iterator<Item = T>) {
        let first = self.layout.row(x, y) + z;
        let row = self.courant_squared[first..].iter_mut().zip(courant_squared);
        match self.material.factors.get(first..) {
            Some(factors) => row.zip(factors).for_each(|((slot, it), &factor)| *slot = it * factor),
            None => row.for_each(|(slot, it)| *slot = it),
        }
    }

    /// What the Laplacian and the sources are multiplied by, laid out as a level is.
    pub fn courant_squared(&self) -> &[T] {
        &self.courant_squared
    }
}
