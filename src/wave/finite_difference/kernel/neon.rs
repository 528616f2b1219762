//! The stencil in NEON, with fused multiply-adds.
//!
//! This module is compiled only for targets that always have NEON. That is what makes each intrinsic
//! below safe to call.

use std::arch::aarch64::*;
use std::arch::asm;
use std::ops::{Add, Mul, Sub};

use super::vector::Vector;

/// Two registers, since a vector must span the widest stencil's radius.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Neon([float32x4_t; 2]);

macro_rules! half_by_half {
    ($($operator:ident $method:ident $intrinsic:ident),*) => {$(
        impl $operator for Neon {
            type Output = Self;

            #[inline(always)]
            fn $method(self, Self(other): Self) -> Self {
                // SAFETY: see the module's comment.
                Self(unsafe { [$intrinsic(self.0[0], other[0]), $intrinsic(self.0[1], other[1])] })
            }
        }
    )*};
}
half_by_half!(Add add vaddq_f32, Sub sub vsubq_f32, Mul mul vmulq_f32);

impl Vector for Neon {
    type Scalar = f32;
    const LANES: usize = 8;

    #[inline(always)]
    fn splat(value: f32) -> Self {
        // SAFETY: see the module's comment.
        Self([unsafe { vdupq_n_f32(value) }; 2])
    }

    #[inline(always)]
    fn prefetch(address: *const f32) {
        // SAFETY: it is a hint, and faults on no address.
        unsafe {
            asm!("prfm pldl1keep, [{}]", in(reg) address, options(readonly, nostack, preserves_flags))
        };
    }

    #[inline(always)]
    fn prefetch_to_second_cache(address: *const f32) {
        // SAFETY: as for `prefetch`.
        unsafe {
            asm!("prfm pldl2keep, [{}]", in(reg) address, options(readonly, nostack, preserves_flags))
        };
    }

    #[inline(always)]
    fn mul_add(self, Self(factor): Self, Self(addend): Self) -> Self {
        // SAFETY: see the module's comment.
        let fused = |half: usize| unsafe { vfmaq_f32(addend[half], self.0[half], factor[half]) };
        Self([fused(0), fused(1)])
    }

    #[inline(always)]
    fn shifted(self, next: Self, lanes: usize) -> Self {
        let (all, whole) = ([self.0[0], self.0[1], next.0[0], next.0[1], next.0[1]], lanes / 4);
        Self([
            extract(all[whole], all[whole + 1], lanes % 4),
            extract(all[whole + 1], all[whole + 2], lanes % 4),
        ])
    }
}

/// The lanes of `low` followed by `high`, starting `lanes` in.
#[inline(always)]
fn extract(low: float32x4_t, high: float32x4_t, lanes: usize) -> float32x4_t {
    // SAFETY: see the module's comment.
    unsafe {
        match lanes {
            0 => low,
            1 => vextq_f32::<1>(low, high),
            2 => vextq_f32::<2>(low, high),
            _ => vextq_f32::<3>(low, high),
        }
    }
}
