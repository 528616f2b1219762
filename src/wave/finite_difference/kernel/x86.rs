//! The stencil in AVX2 and in AVX-512.
//!
//! The two vector types are private, and are used only under the entry points that enable their
//! instructions. That is what makes each intrinsic below safe to call.

use std::arch::x86_64::*;
use std::ops::{Add, Mul, Sub};

use super::update::{Operands, update};
use super::vector::Vector;
use crate::wave::finite_difference::cells::Cells;

#[target_feature(enable = "avx512f")]
pub unsafe fn avx512<const RADIUS: usize, const VOLUME: bool>(
    operands: &Operands<f32>,
    cells: &Cells,
) {
    // SAFETY: the caller upholds `update`'s contract, and has checked the processor.
    unsafe { update::<Avx512, RADIUS, VOLUME, 2>(operands, cells) }
}

#[target_feature(enable = "avx2,fma")]
pub unsafe fn avx2<const RADIUS: usize, const VOLUME: bool>(
    operands: &Operands<f32>,
    cells: &Cells,
) {
    // SAFETY: the caller upholds `update`'s contract, and has checked the processor.
    unsafe { update::<Avx2, RADIUS, VOLUME, 2>(operands, cells) }
}

#[derive(Clone, Copy)]
#[repr(transparent)]
struct Avx512(__m512);

#[derive(Clone, Copy)]
#[repr(transparent)]
struct Avx2(__m256);

macro_rules! operators {
    ($vector:ident: $($operator:ident $method:ident $intrinsic:ident),*) => {$(
        impl $operator for $vector {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                // SAFETY: see the module's comment.
                Self(unsafe { $intrinsic(self.0, other.0) })
            }
        }
    )*};
}
operators!(Avx512: Add add _mm512_add_ps, Sub sub _mm512_sub_ps, Mul mul _mm512_mul_ps);
operators!(Avx2: Add add _mm256_add_ps, Sub sub _mm256_sub_ps, Mul mul _mm256_mul_ps);

impl Vector for Avx512 {
    type Scalar = f32;
    const LANES: usize = 16;

    #[inline(always)]
    fn splat(value: f32) -> Self {
        // SAFETY: see the module's comment.
        Self(unsafe { _mm512_set1_ps(value) })
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, addend: Self) -> Self {
        // SAFETY: see the module's comment.
        Self(unsafe { _mm512_fmadd_ps(self.0, factor.0, addend.0) })
    }

    #[inline(always)]
    fn shifted(self, next: Self, lanes: usize) -> Self {
        // SAFETY: see the module's comment.
        Self(unsafe {
            // `lanes` is a constant once inlined, so this becomes a single `valignd`.
            let first = _mm512_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
            _mm512_permutex2var_ps(
                self.0,
                _mm512_add_epi32(first, _mm512_set1_epi32(lanes as i32)),
                next.0,
            )
        })
    }
}

impl Vector for Avx2 {
    type Scalar = f32;
    const LANES: usize = 8;

    #[inline(always)]
    fn splat(value: f32) -> Self {
        // SAFETY: see the module's comment.
        Self(unsafe { _mm256_set1_ps(value) })
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, addend: Self) -> Self {
        // SAFETY: see the module's comment.
        Self(unsafe { _mm256_fmadd_ps(self.0, factor.0, addend.0) })
    }

    #[inline(always)]
    fn shifted(self, next: Self, lanes: usize) -> Self {
        // SAFETY: see the module's comment.
        Self(unsafe {
            // AVX2 shifts only within halves of a register, so the halves are first brought together.
            let middle = _mm256_permute2f128_ps::<0x21>(self.0, next.0);
            let (low, high) = match lanes / 4 {
                0 => (self.0, middle),
                1 => (middle, next.0),
                _ => (next.0, next.0),
            };
            let (low, high) = (_mm256_castps_si256(low), _mm256_castps_si256(high));
            _mm256_castsi256_ps(match lanes % 4 {
                0 => low,
                1 => _mm256_alignr_epi8::<4>(high, low),
                2 => _mm256_alignr_epi8::<8>(high, low),
                _ => _mm256_alignr_epi8::<12>(high, low),
            })
        })
    }
}
