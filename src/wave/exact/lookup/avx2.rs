//! Delay-and-sum's two loops in AVX2, on half a tile at a time, with a window of 16 samples.

use std::arch::x86_64::*;

use bytemuck::cast;

use super::{DEPTHS, Leg, SIDE, Sight, Tile};

#[inline(always)]
fn get(tile: &Tile, half: usize) -> __m256 {
    cast(tile.0.as_chunks::<8>().0[half])
}

#[inline(always)]
fn set(tile: &mut Tile, half: usize, value: __m256) {
    tile.0.as_chunks_mut::<8>().0[half] = cast(value);
}

#[target_feature(enable = "avx2,fma")]
pub fn aim(delays: &[Tile], back: &Sight, [first, last]: [f32; 2], paths: &mut [Leg]) {
    let splat = _mm256_set1_ps;
    let mut depths = get(&DEPTHS, 0);
    for (path, out) in paths.iter_mut().zip(delays) {
        let depth = _mm256_fmadd_ps(depths, splat(back.spacing), splat(back.below));
        depths = _mm256_add_ps(depths, splat(SIDE as f32));
        for half in 0..2 {
            let distance = _mm256_sqrt_ps(_mm256_max_ps(
                _mm256_fmadd_ps(depth, depth, get(&back.aside, half)),
                splat(back.nearest),
            ));
            // One step of Newton's method takes the estimate's 12 bits to full precision.
            let rough = _mm256_rsqrt_ps(distance);
            let error = _mm256_fnmadd_ps(_mm256_mul_ps(distance, rough), rough, splat(1.0));
            let root = _mm256_fmadd_ps(_mm256_mul_ps(rough, splat(0.5)), error, rough);
            let inverse = _mm256_mul_ps(root, root);
            let (delay, weight) = match back.advance {
                Some(advance) => (_mm256_fnmadd_ps(inverse, splat(advance), distance), root),
                None => (distance, inverse),
            };
            set(
                &mut path.delay,
                half,
                _mm256_min_ps(
                    _mm256_max_ps(_mm256_add_ps(delay, get(out, half)), splat(first)),
                    splat(last),
                ),
            );
            set(&mut path.weight, half, _mm256_mul_ps(weight, splat(back.sign)));
        }
    }
}

/// # Safety
/// Every delay lies within the trace's limits.
#[target_feature(enable = "avx2,fma")]
pub unsafe fn read(trace: &[f32], paths: &[Leg], sums: &mut [Tile]) {
    for (sum, path) in sums.iter_mut().zip(paths) {
        for half in 0..2 {
            let at = get(&path.delay, half);
            let samples = _mm256_cvttps_epi32(at);
            let start = _mm_cvttss_si32(_mm_set_ss(path.delay.0[8 * half])) - 6;
            let places = _mm256_sub_epi32(samples, _mm256_set1_epi32(start));
            let is_close = _mm256_testz_si256(places, _mm256_set1_epi32(!15)) != 0;
            // SAFETY: the trace's margins hold the window around any sample within its limits.
            let read = |after: usize| unsafe {
                if is_close {
                    let window = trace.as_ptr().add(start as usize + after);
                    let pick = |from: usize| {
                        _mm256_permutevar8x32_ps(_mm256_loadu_ps(window.add(from)), places)
                    };
                    _mm256_blendv_ps(
                        pick(0),
                        pick(8),
                        _mm256_castsi256_ps(_mm256_slli_epi32::<28>(places)),
                    )
                } else {
                    _mm256_i32gather_ps::<4>(trace.as_ptr().add(after), samples)
                }
            };
            let (early, late) = (read(0), read(1));
            let value = _mm256_fmadd_ps(
                _mm256_sub_ps(late, early),
                _mm256_sub_ps(at, _mm256_cvtepi32_ps(samples)),
                early,
            );
            set(sum, half, _mm256_fmadd_ps(value, get(&path.weight, half), get(sum, half)));
        }
    }
}

/// As [`read`], for two traces that lie side by side. One load has all four of a path's samples.
#[target_feature(enable = "avx2,fma")]
pub fn read_pairs(table: &[[f32; 2]], paths: &[Leg], sums: &mut [[Tile; 2]]) {
    let table = table.as_flattened();
    for (sums, path) in sums.iter_mut().zip(paths) {
        for half in 0..2 {
            let at = get(&path.delay, half);
            let samples = _mm256_cvttps_epi32(at);
            // In memory they are quicker to take one by one.
            let rows: &[u32; 8] = &cast(samples);
            let rows = std::hint::black_box(rows);
            let row = |lane: usize| {
                let first = 2 * rows[lane] as usize;
                cast::<[f32; 4], __m128>(*table[first..first + 4].as_array().expect("it has four"))
            };
            let both = |lane: usize| _mm256_set_m128(row(lane + 4), row(lane));
            let (a, b, c, d) = (both(0), both(1), both(2), both(3));
            let early = [_mm256_unpacklo_ps(a, b), _mm256_unpacklo_ps(c, d)];
            let late = [_mm256_unpackhi_ps(a, b), _mm256_unpackhi_ps(c, d)];
            let share = _mm256_sub_ps(at, _mm256_cvtepi32_ps(samples));
            let add = |sum: &mut Tile, early: __m256, late: __m256| {
                let value = _mm256_fmadd_ps(_mm256_sub_ps(late, early), share, early);
                set(sum, half, _mm256_fmadd_ps(value, get(&path.weight, half), get(sum, half)));
            };
            let first = |[one, other]: [__m256; 2]| _mm256_shuffle_ps::<0x44>(one, other);
            let second = |[one, other]: [__m256; 2]| _mm256_shuffle_ps::<0xEE>(one, other);
            add(&mut sums[0], first(early), first(late));
            add(&mut sums[1], second(early), second(late));
        }
    }
}
