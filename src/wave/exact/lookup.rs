//! The kernel of delay-and-sum: one trace, read at the delays of a small block of image points.
//!
//! Neighbouring points have nearly the same delay. So a vector's samples are picked from one short
//! window of the trace by permuting registers, which is several times quicker than gathering them.

#![allow(unsafe_code)]

use crate::wave::{Instructions, Tile};

/// A tile here is this many rows by this many depths.
pub const SIDE: usize = 4;

/// Each lane's row and depth. The first lane of each half lies amid that half.
pub const LANES: [[usize; 2]; Tile::POINTS] = {
    let (mut lanes, mut lane) = ([[0; 2]; Tile::POINTS], 0);
    while lane < Tile::POINTS {
        lanes[lane] = [[1, 0, 2, 3][lane / SIDE], [1, 0, 2, 3][lane % SIDE]];
        lane += 1;
    }
    lanes
};

/// A trace begins and ends with this many zeros, so that a window never leaves it.
pub const MARGIN: usize = 20;

/// [`SIDE`] rows of the image as a station sees them. Lengths are in samples of delay.
pub struct Sight {
    /// The square of each lane's horizontal distance.
    pub aside: Tile,
    /// From the station down to the rows' first point, and from point to point.
    pub below: f32,
    pub spacing: f32,
    /// The square of the least distance that counts.
    pub nearest: f32,
    /// In 2D, a wave is ahead of its ray by this over the distance. `None` in 3D.
    pub advance: Option<f32>,
    pub sign: f32,
}

/// The paths between a station and a tile of points.
#[derive(Clone, Copy, Default)]
pub struct Leg {
    pub delay: Tile,
    pub weight: Tile,
}

impl Sight {
    #[inline(always)]
    pub fn leg(&self, tile: usize) -> Leg {
        let depth = (first_depths() + (SIDE * tile) as f32) * self.spacing + self.below;
        let distance = (depth * depth + self.aside).clamp(self.nearest, f32::MAX).map(f32::sqrt);
        let inverse = Tile::splat(1.0) / distance;
        match self.advance {
            Some(advance) => Leg {
                delay: distance - inverse * advance,
                weight: inverse.map(f32::sqrt) * self.sign,
            },
            None => Leg { delay: distance, weight: inverse * self.sign },
        }
    }
}

#[inline(always)]
fn first_depths() -> Tile {
    const {
        let (mut depths, mut lane) = (Tile::ZERO, 0);
        while lane < Tile::POINTS {
            depths.0[lane] = LANES[lane][1] as f32;
            lane += 1;
        }
        depths
    }
}

/// Adds to each sum the trace at `delays` plus the way back to a receiver, times that way's weight.
pub fn add(
    instructions: Instructions,
    trace: &[f32],
    delays: &[Tile],
    back: &Sight,
    sums: &mut [Tile],
) {
    assert!(instructions.is_available() && (2 * MARGIN..1 << 24).contains(&trace.len()));
    match instructions {
        // SAFETY: the processor has these instructions and the trace has its margins, as just checked.
        #[cfg(target_arch = "x86_64")]
        Instructions::Avx512 => unsafe { x86::avx512(trace, delays, back, sums) },
        // SAFETY: likewise.
        #[cfg(target_arch = "x86_64")]
        Instructions::Avx2 => unsafe { x86::avx2(trace, delays, back, sums) },
        _ => {
            for (tile, (sum, out)) in sums.iter_mut().zip(delays).enumerate() {
                let Leg { delay, weight } = back.leg(tile);
                let [first, last] = limits(trace);
                let between = |at: f32| {
                    let (sample, pair) = (at as usize, &trace[at as usize..]);
                    pair[0] + (pair[1] - pair[0]) * (at - sample as f32)
                };
                *sum += (*out + delay).clamp(first, last).map(between) * weight;
            }
        }
    }
}

/// Delays are held between these, both of which read zeros.
#[inline(always)]
fn limits(trace: &[f32]) -> [f32; 2] {
    [(MARGIN - 2) as f32, (trace.len() - MARGIN) as f32]
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    use bytemuck::cast;

    use super::{SIDE, Sight, Tile, first_depths, limits};

    /// # Safety
    /// The trace is at least two margins long.
    #[target_feature(enable = "avx512f")]
    pub unsafe fn avx512(trace: &[f32], delays: &[Tile], back: &Sight, sums: &mut [Tile]) {
        let (splat, [first, last]) = (_mm512_set1_ps, limits(trace));
        let mut depths: __m512 = cast(first_depths().0);
        for (sum, out) in sums.iter_mut().zip(delays) {
            let depth = _mm512_fmadd_ps(depths, splat(back.spacing), splat(back.below));
            depths = _mm512_add_ps(depths, splat(SIDE as f32));
            let square = _mm512_max_ps(
                _mm512_fmadd_ps(depth, depth, cast(back.aside.0)),
                splat(back.nearest),
            );
            // One step of Newton's method takes the estimate's 14 bits to full precision.
            let inverse = _mm512_rsqrt14_ps(square);
            let rough = _mm512_mul_ps(square, inverse);
            let distance = _mm512_fmadd_ps(
                _mm512_fnmadd_ps(rough, rough, square),
                _mm512_mul_ps(inverse, splat(0.5)),
                rough,
            );
            let (delay, weight) = match back.advance {
                Some(advance) => (
                    _mm512_fnmadd_ps(inverse, splat(advance), distance),
                    _mm512_rsqrt14_ps(distance),
                ),
                None => (distance, inverse),
            };
            let at = _mm512_min_ps(
                _mm512_max_ps(_mm512_add_ps(delay, cast(out.0)), splat(first)),
                splat(last),
            );
            let samples = _mm512_cvttps_epi32(at);
            let start = _mm_cvtsi128_si32(_mm512_castsi512_si128(samples)) - 14;
            let places = _mm512_sub_epi32(samples, _mm512_set1_epi32(start));
            let is_close = _mm512_cmpge_epu32_mask(places, _mm512_set1_epi32(31)) == 0;
            // SAFETY: every sample lies within the limits, and the margins hold the window around it.
            let (early, late) = unsafe {
                if is_close {
                    let window = trace.as_ptr().add(start as usize);
                    let (low, high) = (_mm512_loadu_ps(window), _mm512_loadu_ps(window.add(16)));
                    (
                        _mm512_permutex2var_ps(low, places, high),
                        _mm512_permutex2var_ps(
                            low,
                            _mm512_add_epi32(places, _mm512_set1_epi32(1)),
                            high,
                        ),
                    )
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
            sum.0 =
                cast(_mm512_fmadd_ps(value, _mm512_mul_ps(weight, splat(back.sign)), cast(sum.0)));
        }
    }

    /// # Safety
    /// The trace is at least two margins long.
    #[target_feature(enable = "avx2,fma")]
    pub unsafe fn avx2(trace: &[f32], delays: &[Tile], back: &Sight, sums: &mut [Tile]) {
        let (splat, [first, last]) = (_mm256_set1_ps, limits(trace));
        let halves = |tile: &Tile| -> [__m256; 2] { cast(tile.0) };
        for half in 0..2 {
            let (mut depths, aside) = (halves(&first_depths())[half], halves(&back.aside)[half]);
            for (sum, out) in sums.iter_mut().zip(delays) {
                let depth = _mm256_fmadd_ps(depths, splat(back.spacing), splat(back.below));
                depths = _mm256_add_ps(depths, splat(SIDE as f32));
                let distance = _mm256_sqrt_ps(_mm256_max_ps(
                    _mm256_fmadd_ps(depth, depth, aside),
                    splat(back.nearest),
                ));
                let rough = _mm256_rsqrt_ps(distance);
                let root = _mm256_mul_ps(
                    rough,
                    _mm256_fnmadd_ps(
                        _mm256_mul_ps(distance, rough),
                        _mm256_mul_ps(rough, splat(0.5)),
                        splat(1.5),
                    ),
                );
                let inverse = _mm256_mul_ps(root, root);
                let (delay, weight) = match back.advance {
                    Some(advance) => (_mm256_fnmadd_ps(inverse, splat(advance), distance), root),
                    None => (distance, inverse),
                };
                let at = _mm256_min_ps(
                    _mm256_max_ps(_mm256_add_ps(delay, halves(out)[half]), splat(first)),
                    splat(last),
                );
                let samples = _mm256_cvttps_epi32(at);
                let start = _mm256_cvtsi256_si32(samples) - 6;
                let places = _mm256_sub_epi32(samples, _mm256_set1_epi32(start));
                let is_close = _mm256_testz_si256(places, _mm256_set1_epi32(!15)) != 0;
                // SAFETY: every sample lies within the limits, and the margins hold the window around it.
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
                let sum = &mut sum.0.as_chunks_mut::<8>().0[half];
                *sum = cast(_mm256_fmadd_ps(
                    value,
                    _mm256_mul_ps(weight, splat(back.sign)),
                    cast(*sum),
                ));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kernel_reads_what_the_portable_one_does_on_fine_and_coarse_grids() {
        let mut trace = vec![0.0; 900];
        trace[MARGIN..900 - MARGIN]
            .iter_mut()
            .enumerate()
            .for_each(|(sample, value)| *value = (0.5 * sample as f32).sin());
        for (spacing, advance) in [(0.3, None), (1.7, Some(0.4)), (11.0, Some(0.4))] {
            let aside = Tile(LANES.map(|[row, _]| (40.0 + row as f32 * spacing).powi(2)));
            let sight = Sight { aside, below: -5.0, spacing, nearest: 4.0, advance, sign: -1.0 };
            let delays: Vec<Tile> = (0..50).map(|tile| sight.leg(tile).delay - 70.0).collect();
            let sums = |instructions| {
                let mut sums = vec![Tile::ZERO; delays.len()];
                add(instructions, &trace, &delays, &sight, &mut sums);
                sums.into_iter().flat_map(|tile| tile.0).collect::<Vec<_>>()
            };
            let expected = sums(Instructions::Portable);
            let peak = expected.iter().fold(0.0_f32, |peak, value| peak.max(value.abs()));
            for instructions in Instructions::ALL.into_iter().filter(|set| set.is_available()) {
                assert!(
                    sums(instructions)
                        .iter()
                        .zip(&expected)
                        .all(|(a, b)| (a - b).abs() < 2e-4 * peak),
                    "{instructions:?}"
                );
            }
        }
    }
}
