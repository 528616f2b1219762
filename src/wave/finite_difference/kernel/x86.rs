//! The stencil in AVX2 and in AVX-512.
//!
//! Values of these two types are made only under their `update`, which enables their
//! instructions. That is what makes each intrinsic below safe to call.

use std::arch::asm;
use std::arch::x86_64::*;
use std::ops::{Add, Mul, Sub};

use super::stride::Stride;
use super::update::{Operands, update};
use super::vector::{Vector, unrolled};
use crate::wave::cells::Cells;

#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Avx512(__m512);

#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Avx2(__m256);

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

    #[target_feature(enable = "avx512f")]
    unsafe fn update<const RADIUS: usize, const VOLUME: bool>(
        operands: &Operands<f32>,
        cells: &Cells,
        lead: usize,
    ) {
        // SAFETY: the caller upholds the same contract.
        unsafe { update::<Self, RADIUS, VOLUME, 4>(operands, cells, lead) }
    }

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
    fn pinned(self) -> Self {
        // SAFETY: see the module's comment.
        Self(unsafe { pin_wide(self.0) })
    }

    #[inline(always)]
    fn shifted(self, next: Self, lanes: usize) -> Self {
        macro_rules! by_constant {
            ($($lanes:literal)*) => {
                match lanes {
                    // SAFETY: see the module's comment.
                    $($lanes => unsafe { align::<$lanes>(self.0, next.0) },)*
                    _ => self.0,
                }
            };
        }
        Self(by_constant!(1 2 3 4 5 6 7 8 9 10 11 12 13 14 15))
    }
}

#[inline]
#[target_feature(enable = "avx512f")]
fn pin_wide(mut value: __m512) -> __m512 {
    // SAFETY: it holds no instruction.
    unsafe { asm!("/* {} */", inout(zmm_reg) value, options(nomem, nostack, preserves_flags)) };
    value
}

/// Given the intrinsic, the compiler picks a permutation whose indices crowd out the stencil's registers.
#[inline]
#[target_feature(enable = "avx512f")]
fn align<const LANES: u8>(low: __m512, high: __m512) -> __m512 {
    let shifted;
    // SAFETY: it reads two registers and writes a third.
    unsafe {
        asm!("valignd {}, {}, {}, {}", lateout(zmm_reg) shifted, in(zmm_reg) high, in(zmm_reg) low, const LANES, options(pure, nomem, nostack, preserves_flags));
    }
    shifted
}

impl Vector for Avx2 {
    type Scalar = f32;
    const LANES: usize = 8;
    const PARTS: usize = 2;

    #[target_feature(enable = "avx2,fma")]
    unsafe fn update<const RADIUS: usize, const VOLUME: bool>(
        operands: &Operands<f32>,
        cells: &Cells,
        lead: usize,
    ) {
        // SAFETY: the caller upholds the same contract.
        unsafe { update::<Self, RADIUS, VOLUME, 2>(operands, cells, lead) }
    }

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
            shifted_halves(Self(low), Self(high), lanes % 4).0
        })
    }

    #[inline(always)]
    fn pinned(self) -> Self {
        // SAFETY: see the module's comment.
        Self(unsafe { pin(self.0) })
    }

    #[inline(always)]
    unsafe fn seams<const PLANES: usize>(along_x: Stride, boundary: *const f32) -> [Self; PLANES] {
        let mut seams = [Self::splat(0.0); PLANES];
        unrolled!(plane < PLANES => {
            // SAFETY: the caller's promise.
            seams[plane] = unsafe { Self::load(along_x.times(plane as isize, boundary).sub(4)) };
        });
        seams
    }

    // Loads and shuffles are both scarce. Loads serve the side on which they stay within the line.
    #[inline(always)]
    unsafe fn either_side(middle: *const f32, cells: usize, part: usize, seam: Self) -> [Self; 2] {
        // SAFETY: the caller's promise.
        unsafe {
            match (part, cells) {
                (0, ..=4) => [
                    shifted_halves(seam, Self::load(middle), 4 - cells),
                    Self::load(middle.add(cells)),
                ],
                (0, _) => [
                    shifted_halves(Self::load(middle.sub(8)), seam, 8 - cells),
                    Self::load(middle.add(cells)),
                ],
                (_, ..=4) => {
                    [Self::load(middle.sub(cells)), shifted_halves(Self::load(middle), seam, cells)]
                }
                (_, _) => [
                    Self::load(middle.sub(cells)),
                    shifted_halves(seam, Self::load(middle.add(8)), cells - 4),
                ],
            }
        }
    }
}

#[inline]
#[target_feature(enable = "avx2")]
fn pin(mut value: __m256) -> __m256 {
    // SAFETY: it holds no instruction.
    unsafe { asm!("/* {} */", inout(ymm_reg) value, options(nomem, nostack, preserves_flags)) };
    value
}

/// [`Vector::shifted`], within each half.
#[inline(always)]
fn shifted_halves(low: Avx2, high: Avx2, lanes: usize) -> Avx2 {
    // SAFETY: see the module's comment.
    Avx2(unsafe {
        match lanes {
            0 => low.0,
            1 => align_halves::<4>(low.0, high.0),
            2 => align_halves::<8>(low.0, high.0),
            3 => align_halves::<12>(low.0, high.0),
            _ => high.0,
        }
    })
}

/// Given the intrinsic, the compiler makes two shuffles of it.
#[inline]
#[target_feature(enable = "avx2")]
fn align_halves<const BYTES: u8>(low: __m256, high: __m256) -> __m256 {
    let shifted;
    // SAFETY: it reads two registers and writes a third.
    unsafe {
        asm!("vpalignr {}, {}, {}, {}", lateout(ymm_reg) shifted, in(ymm_reg) high, in(ymm_reg) low, const BYTES, options(pure, nomem, nostack, preserves_flags));
    }
    shifted
}
