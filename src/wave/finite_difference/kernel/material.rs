//! What density, attenuation and topography add to a step: their arrays, and their passes over a box.

use super::density::{self, ANY_RADIUS};
use super::layout::Layout;
use super::update::Operands;
use super::vector::Vector;
use super::{Real, relaxation};
use crate::wave::cells::Cells;
use crate::wave::finite_difference::attenuation::{MECHANISMS, Mechanism};
use crate::wave::pages::Pages;

type Pass<T> = unsafe fn(&Operands<T>, &Cells);

#[derive(Clone, Copy)]
pub struct Passes<T> {
    pub(super) density: Pass<T>,
    pub(super) relax: Pass<T>,
}

/// The passes for a vector type, compiled with the instructions that it needs.
macro_rules! passes {
    ($vector:ty, $radius:expr, $volume:expr $(, $features:literal)?) => {{
        $(#[target_feature(enable = $features)])?
        unsafe fn density<V: Vector, const RADIUS: usize, const VOLUME: bool>(
            operands: &Operands<V::Scalar>,
            cells: &Cells,
        ) {
            // SAFETY: the caller upholds the same contract.
            unsafe { density::update::<V, RADIUS, VOLUME>(operands, cells) }
        }
        $(#[target_feature(enable = $features)])?
        unsafe fn relax<V: Vector>(operands: &Operands<V::Scalar>, cells: &Cells) {
            // SAFETY: the caller upholds the same contract.
            unsafe { relaxation::relax::<V>(operands, cells) }
        }
        // Only the default order has copies of its own, since each lengthens the build.
        let density = match ($radius, $volume) {
            (4, true) => density::<$vector, 4, true>,
            (4, false) => density::<$vector, 4, false>,
            (_, true) => density::<$vector, ANY_RADIUS, true>,
            (_, false) => density::<$vector, ANY_RADIUS, false>,
        };
        Passes { density, relax: relax::<$vector> }
    }};
}

/// For a type that needs no more than the build's own instructions.
pub fn passes<V: Vector>(radius: usize, volume: bool) -> Passes<V::Scalar> {
    passes!(V, radius, volume)
}

#[cfg(target_arch = "x86_64")]
pub fn avx2_passes(radius: usize, volume: bool) -> Passes<f32> {
    passes!(super::x86::Avx2, radius, volume, "avx2,fma")
}

#[cfg(target_arch = "x86_64")]
pub fn avx512_passes(radius: usize, volume: bool) -> Passes<f32> {
    passes!(super::x86::Avx512, radius, volume, "avx512f")
}

/// Each array is laid out as a level is, or is empty if the medium has no use for it.
pub struct Material<T> {
    /// On each cell's squared Courant number. It is zero above a free surface.
    pub factors: Pages<T>,
    /// For each axis, where the first derivative is centred.
    pub buoyancies: [Pages<T>; 3],
    /// What the mechanisms' weights are polynomials in: about `1 / Q`.
    pub losses: Pages<T>,
    pub mechanisms: [Mechanism<T>; MECHANISMS],
    pub rim: Rim<T>,
}

impl<T: Real> Material<T> {
    /// With every array zero.
    pub fn blank(layout: &Layout) -> Self {
        let [factors, x, y, z, losses] =
            Self::in_use(layout).map(|used| Pages::zeros(usize::from(used) * layout.level));
        let mechanisms = [Mechanism { rate: T::zero(), weights: [T::zero(); 2] }; MECHANISMS];
        let rim = Rim { ends: Vec::new(), terms: Vec::new() };
        Self { factors, buoyancies: [x, y, z], losses, mechanisms, rim }
    }

    /// The values that its arrays hold.
    pub fn values(layout: &Layout) -> usize {
        Self::in_use(layout).into_iter().filter(|&used| used).count() * layout.level
    }

    pub(super) fn held(&self) -> usize {
        self.buoyancies.iter().chain([&self.factors, &self.losses]).map(|it| it.len()).sum()
    }

    fn in_use(Layout { domain, .. }: &Layout) -> [bool; 5] {
        let flows = |axis: usize| domain.has_density && domain.grid.space.axes().contains(&axis);
        let has_factors = domain.has_density || domain.is_lossy || domain.topography.is_some();
        [has_factors, flows(0), flows(1), flows(2), domain.is_lossy]
    }
}

/// What an uneven surface takes from the Laplacian of the cells beside it, for each unit of their pressure.
pub struct Rim<T> {
    /// Where the terms of each held row end.
    pub ends: Vec<usize>,
    /// Each with its cell's z.
    pub terms: Vec<(usize, T)>,
}

impl<T> Rim<T> {
    /// Those of one of the `held` rows.
    pub fn of_row(&self, held: &Cells, [x, y]: [usize; 2]) -> &[(usize, T)] {
        let row = (x - held.0[0].start) * held.0[1].len() + y - held.0[1].start;
        &self.terms[row.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[row]]
    }
}
