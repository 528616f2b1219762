//! The few vector operations that the stencil needs, and their portable form.

use std::ops::{Add, Mul, Sub};

use super::Real;
use super::stride::Stride;
use super::update::{Operands, update};
use crate::wave::cells::Cells;

/// The most turns of an [`unrolled`] loop. An array that one indexes may need that length to compile.
pub const TURNS: usize = 8;

/// A loop of up to eight turns, written out. The compiler unrolls too late to keep a loop's arrays in
/// registers, unless the build's profile gives it a second round.
macro_rules! unrolled {
    ($index:ident < $end:expr => $body:block) => { unrolled!($index, $end, $body, 0 1 2 3 4 5 6 7) };
    ($index:ident, $end:expr, $body:block, $($each:literal)*) => {
        $(if const { usize::saturating_sub($end, $each) != 0 } { let $index: usize = $each; $body })*
    };
}
pub(super) use unrolled;

/// Consecutive cells along z.
pub trait Vector: Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> {
    type Scalar: Real;
    /// At least the largest radius, and a divisor of `domain::VECTOR`.
    const LANES: usize;
    /// How many are stepped together: one, or the two halves of a cache line.
    const PARTS: usize = 1;
    /// Their cells.
    const SPAN: usize = Self::PARTS * Self::LANES;

    /// [`update`], compiled for this type's instructions.
    ///
    /// # Safety
    /// As for [`update`], and the processor has those instructions.
    unsafe fn update<const RADIUS: usize, const VOLUME: bool>(
        operands: &Operands<Self::Scalar>,
        cells: &Cells,
        lead: usize,
    ) {
        // SAFETY: the caller upholds the same contract.
        unsafe { update::<Self, RADIUS, VOLUME, 1>(operands, cells, lead) }
    }

    fn splat(value: Self::Scalar) -> Self;

    /// Hints that `address` will soon be read.
    #[inline(always)]
    fn prefetch(address: *const Self::Scalar) {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: every x86-64 processor has the instruction, and it faults on no address.
        unsafe {
            std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast())
        };
        let _ = address;
    }

    /// Hints that `address` will be read, but not so soon that the first cache should hold it.
    #[inline(always)]
    fn prefetch_to_second_cache(address: *const Self::Scalar) {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: as for `prefetch`.
        unsafe {
            std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(address.cast())
        };
        let _ = address;
    }

    /// `self * factor + addend`.
    fn mul_add(self, factor: Self, addend: Self) -> Self;

    /// The lanes of `self` followed by `next`, starting `lanes` in.
    fn shifted(self, next: Self, lanes: usize) -> Self;

    /// # Safety
    /// `LANES` values are readable at `from`.
    #[inline(always)]
    unsafe fn load(from: *const Self::Scalar) -> Self {
        // SAFETY: the caller's promise; every implementation is just `LANES` scalars.
        unsafe { from.cast::<Self>().read_unaligned() }
    }

    /// The same value, made before any that is pinned later. Left alone, the compiler starts more
    /// sums at once than the registers hold.
    #[inline(always)]
    fn pinned(self) -> Self {
        self
    }

    /// What [`Vector::either_side`] needs from a `boundary` of cache lines, in neighbouring planes.
    /// A load across it costs two, so the vectors on both sides share one.
    ///
    /// # Safety
    /// A whole vector is readable on each side of it, in each plane.
    #[inline(always)]
    unsafe fn seams<const PLANES: usize>(
        _along_x: Stride,
        _boundary: *const Self::Scalar,
    ) -> [Self; PLANES] {
        [Self::splat(Real::of(0.0)); PLANES]
    }

    /// The vectors that begin so many `cells` before and after `middle`, up to `MAX_RADIUS`.
    /// `middle` is that `part` of its cache line, and `seam` is from the line's nearer end.
    ///
    /// # Safety
    /// The vector at `middle` is readable, and so is a whole one on each side.
    #[inline(always)]
    unsafe fn either_side(
        middle: *const Self::Scalar,
        cells: usize,
        _part: usize,
        _seam: Self,
    ) -> [Self; 2] {
        // SAFETY: the caller's promise.
        let (above, here, below) = unsafe {
            (
                Self::load(middle.sub(Self::LANES)),
                Self::load(middle),
                Self::load(middle.add(Self::LANES)),
            )
        };
        [above.shifted(here, Self::LANES - cells), here.shifted(below, cells)]
    }

    /// # Safety
    /// `LANES` values are writable at `to`.
    #[inline(always)]
    unsafe fn store(self, to: *mut Self::Scalar) {
        // SAFETY: as for `load`.
        unsafe { to.cast::<Self>().write_unaligned(self) }
    }
}

#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Portable<T>([T; 8]);

/// As `array::from_fn`, whose loop takes the compiler far longer to undo.
macro_rules! each_lane {
    (|$lane:ident| $value:expr) => { each_lane!($lane, $value, 0 1 2 3 4 5 6 7) };
    ($lane:ident, $value:expr, $($index:literal)*) => { [$({ let $lane = $index; $value }),*] };
}

macro_rules! lane_by_lane {
    ($($operator:ident $method:ident),*) => {$(
        impl<T: Real> $operator for Portable<T> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(each_lane!(|lane| self.0[lane].$method(other.0[lane])))
            }
        }
    )*};
}
lane_by_lane!(Add add, Sub sub, Mul mul);

impl<T: Real> Vector for Portable<T> {
    type Scalar = T;
    const LANES: usize = 8;

    #[inline(always)]
    fn splat(value: T) -> Self {
        Self([value; 8])
    }

    // Not fused: without the instruction, a fused one is a slow library call.
    #[inline(always)]
    fn mul_add(self, factor: Self, addend: Self) -> Self {
        self * factor + addend
    }

    #[inline(always)]
    fn shifted(self, next: Self, lanes: usize) -> Self {
        let both = [self.0, next.0];
        Self(each_lane!(|lane| both[(lane + lanes) / 8][(lane + lanes) % 8]))
    }

    // The build's target may have no cheap shuffle.
    #[inline(always)]
    unsafe fn either_side(middle: *const T, cells: usize, _: usize, _: Self) -> [Self; 2] {
        // SAFETY: the caller's promise.
        unsafe { [Self::load(middle.sub(cells)), Self::load(middle.add(cells))] }
    }
}
