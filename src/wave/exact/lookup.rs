//! The kernel of delay-and-sum: one trace, read at sixteen delays at once.

#![allow(unsafe_code)]

use crate::wave::{Instructions, Tile};

/// A sample, and the rise from it to the next.
pub type Ramp = [f32; 2];

/// The paths between a station and a tile of points. Delays are in samples.
#[derive(Clone, Copy, Default)]
pub struct Leg {
    pub delay: Tile,
    pub weight: Tile,
}

/// Adds to each sum the trace at the two legs' delays together, times both their weights.
/// Delays beyond the trace read its ends.
pub fn add(
    instructions: Instructions,
    trace: &[Ramp],
    out: &[Leg],
    back: &[Leg],
    sums: &mut [Tile],
) {
    assert!(instructions.is_available() && (1..1 << 24).contains(&trace.len()));
    match instructions {
        // SAFETY: the processor has these instructions, as just checked.
        #[cfg(target_arch = "x86_64")]
        Instructions::Avx512 => unsafe { avx512(trace, out, back, sums) },
        // SAFETY: likewise.
        #[cfg(target_arch = "x86_64")]
        Instructions::Avx2 => unsafe { avx2(trace, out, back, sums) },
        _ => portable(trace, out, back, sums),
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512f")]
fn avx512(trace: &[Ramp], out: &[Leg], back: &[Leg], sums: &mut [Tile]) {
    portable(trace, out, back, sums);
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn avx2(trace: &[Ramp], out: &[Leg], back: &[Leg], sums: &mut [Tile]) {
    portable(trace, out, back, sums);
}

#[inline(always)]
fn portable(trace: &[Ramp], out: &[Leg], back: &[Leg], sums: &mut [Tile]) {
    let last = (trace.len() - 1) as f32;
    for ((sum, out), back) in sums.iter_mut().zip(out).zip(back) {
        let delay = (out.delay + back.delay).clamp(0.0, last);
        // SAFETY: the delay is a number from zero to `last`, which is below 2^24.
        let samples: [i32; Tile::POINTS] =
            std::array::from_fn(|point| unsafe { delay.0[point].to_int_unchecked() });
        // SAFETY: so the sample is in the trace.
        let ramps: [Ramp; Tile::POINTS] = std::array::from_fn(|point| unsafe {
            *trace.get_unchecked(samples[point] as u32 as usize)
        });
        let part = |which: usize| Tile(std::array::from_fn(|point| ramps[point][which]));
        let share = delay - Tile(std::array::from_fn(|point| samples[point] as f32));
        *sum += (part(0) + part(1) * share) * out.weight * back.weight;
    }
}
