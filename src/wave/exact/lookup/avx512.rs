//! Delay-and-sum's two loops in AVX-512, with a window of 32 samples.

use std::arch::x86_64::*;

use bytemuck::cast;

use super::{DEPTHS, Leg, SIDE, Sight, Tile};

#[target_feature(enable = "avx512f")]
pub fn aim(delays: &[Tile], back: &Sight, [first, last]: [f32; 2], paths: &mut [Leg]) {
    let splat = _mm512_set1_ps;
    let mut depths: __m512 = cast(DEPTHS.0);
    for (path, out) in paths.iter_mut().zip(delays) {
        let depth = _mm512_fmadd_ps(depths, splat(back.spacing), splat(back.below));
        depths = _mm512_add_ps(depths, splat(SIDE as f32));
        let square =
            _mm512_max_ps(_mm512_fmadd_ps(depth, depth, cast(back.aside.0)), splat(back.nearest));
        let inverse = inverse_root(square);
        let distance = _mm512_mul_ps(square, inverse);
        let (delay, weight) = match back.advance {
            Some(advance) => {
                (_mm512_fnmadd_ps(inverse, splat(advance), distance), _mm512_rsqrt14_ps(distance))
            }
            None => (distance, inverse),
        };
        path.delay.0 = cast(_mm512_min_ps(
            _mm512_max_ps(_mm512_add_ps(delay, cast(out.0)), splat(first)),
            splat(last),
        ));
        path.weight.0 = cast(_mm512_mul_ps(weight, splat(back.sign)));
    }
}

/// One step of Newton's method takes the estimate's 14 bits to full precision.
#[inline]
#[target_feature(enable = "avx512f")]
fn inverse_root(value: __m512) -> __m512 {
    let rough = _mm512_rsqrt14_ps(value);
    let error = _mm512_fnmadd_ps(_mm512_mul_ps(value, rough), rough, _mm512_set1_ps(1.0));
    _mm512_fmadd_ps(_mm512_mul_ps(rough, _mm512_set1_ps(0.5)), error, rough)
}

/// # Safety
/// Every delay lies within the trace's limits.
#[target_feature(enable = "avx512f")]
pub unsafe fn read(trace: &[f32], paths: &[Leg], sums: &mut [Tile]) {
    for (sum, path) in sums.iter_mut().zip(paths) {
        let at: __m512 = cast(path.delay.0);
        let samples = _mm512_cvttps_epi32(at);
        let start = _mm_cvttss_si32(_mm_set_ss(path.delay.0[0])) - 14;
        let places = _mm512_sub_epi32(samples, _mm512_set1_epi32(start));
        let is_close = _mm512_cmpge_epu32_mask(places, _mm512_set1_epi32(31)) == 0;
        // SAFETY: the trace's margins hold the window around any sample within its limits.
        let (early, late) = unsafe {
            if is_close {
                let window = trace.as_ptr().add(start as usize);
                let (low, high) = (_mm512_loadu_ps(window), _mm512_loadu_ps(window.add(16)));
                let next = _mm512_add_epi32(places, _mm512_set1_epi32(1));
                (_mm512_permutex2var_ps(low, places, high), _mm512_permutex2var_ps(low, next, high))
            } else {
                (
                    _mm512_i32gather_ps::<4>(samples, trace.as_ptr()),
                    _mm512_i32gather_ps::<4>(samples, trace.as_ptr().add(1)),
                )
            }
        };
        let value = _mm512_fmadd_ps(
            _mm512_sub_ps(late, early),
            _mm512_sub_ps(at, _mm512_cvtepi32_ps(samples)),
            early,
        );
        sum.0 = cast(_mm512_fmadd_ps(value, cast(path.weight.0), cast(sum.0)));
    }
}
