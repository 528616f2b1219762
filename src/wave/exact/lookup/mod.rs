//! The kernel of delay-and-sum: one trace, read at the delays of a small block of image points.
//!
//! Neighbouring points have nearly the same delay. So a vector's samples are picked from one short
//! window of the trace by permuting registers, which is several times quicker than gathering them.

#![allow(unsafe_code)]

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
pub mod rows;

use multiversion::multiversion;

use crate::wave::{Instructions, Tile};

pub const SIDE: usize = Tile::SIDE;

/// The order of a tile's rows, and of the depths in each. It puts a central point in the first lane.
pub const ORDER: [usize; SIDE] = [1, 0, 2, 3];

/// Each lane's depth.
const DEPTHS: Tile = Tile([1., 0., 2., 3., 1., 0., 2., 3., 1., 0., 2., 3., 1., 0., 2., 3.]);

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
        self.leg_of(self.square(tile))
    }

    /// Along rays, whose delays and weights are the straight paths' times these factors.
    #[inline(always)]
    pub fn bent_leg(&self, tile: usize, [stretch, gain]: [Tile; 2]) -> Leg {
        let leg = self.leg_of(self.square(tile) * stretch * stretch);
        Leg { weight: leg.weight * gain, ..leg }
    }

    #[inline(always)]
    fn square(&self, tile: usize) -> Tile {
        let depth = (DEPTHS + (SIDE * tile) as f32) * self.spacing + self.below;
        depth * depth + self.aside
    }

    #[inline(always)]
    fn leg_of(&self, square: Tile) -> Leg {
        let distance = square.clamp(self.nearest, f32::MAX).map(f32::sqrt);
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

/// Adds to each sum the trace at `delays` plus the way back to a receiver, times that way's weight.
/// `paths` is scratch.
///
/// Aiming and reading are separate loops, since together they are too long a chain to overlap.
pub fn add(
    instructions: Instructions,
    trace: &[f32],
    delays: &[Tile],
    back: &Sight,
    paths: &mut [Leg],
    sums: &mut [Tile],
) {
    assert!(sums.len() == delays.len());
    aim(instructions, limits(trace.len()), delays, back, paths);
    // SAFETY: aiming has checked the instructions, and holds every path within the limits.
    unsafe { read_with(instructions, trace, paths, sums) }
}

/// The first half of [`add`].
pub fn aim(
    instructions: Instructions,
    limits: [f32; 2],
    delays: &[Tile],
    back: &Sight,
    paths: &mut [Leg],
) {
    assert!(instructions.is_available() && paths.len() == delays.len());
    match instructions {
        // SAFETY: the processor has these instructions.
        #[cfg(target_arch = "x86_64")]
        Instructions::Avx512 => unsafe { avx512::aim(delays, back, limits, paths) },
        // SAFETY: likewise.
        #[cfg(target_arch = "x86_64")]
        Instructions::Avx2 => unsafe { avx2::aim(delays, back, limits, paths) },
        _ => {
            for (tile, (path, out)) in paths.iter_mut().zip(delays).enumerate() {
                *path = joined(*out, back.leg(tile), limits);
            }
        }
    }
}

/// The second half of [`add`], with the same bits, for two traces that lie side by side.
pub fn add_pairs(
    instructions: Instructions,
    table: &[[f32; 2]],
    paths: &[Leg],
    sums: &mut [[Tile; 2]],
) {
    #[cfg(target_arch = "x86_64")]
    if instructions != Instructions::Portable && Instructions::Avx2.is_available() {
        // SAFETY: the processor has these instructions.
        return unsafe { avx2::read_pairs(table, paths, sums) };
    }
    let _ = instructions;
    for (sums, path) in sums.iter_mut().zip(paths) {
        for (part, sum) in sums.iter_mut().enumerate() {
            *sum += path.delay.map(|at| between(at, |sample| table[sample][part])) * path.weight;
        }
    }
}

/// As [`add`], for ways back that are already known.
pub fn add_along(
    instructions: Instructions,
    trace: &[f32],
    delays: &[Tile],
    back: &[Leg],
    paths: &mut [Leg],
    sums: &mut [Tile],
) {
    assert!(
        instructions.is_available() && paths.len() == delays.len() && paths.len() == back.len()
    );
    join(delays, back, limits(trace.len()), paths);
    // SAFETY: the processor has these instructions, and joining holds every path within the limits.
    unsafe { read_with(instructions, trace, paths, sums) }
}

/// # Safety
/// The processor has the instructions, and every delay lies within the trace's limits.
unsafe fn read_with(instructions: Instructions, trace: &[f32], paths: &[Leg], sums: &mut [Tile]) {
    match instructions {
        // SAFETY: as the caller has promised.
        #[cfg(target_arch = "x86_64")]
        Instructions::Avx512 => unsafe { avx512::read(trace, paths, sums) },
        // SAFETY: likewise.
        #[cfg(target_arch = "x86_64")]
        Instructions::Avx2 => unsafe { avx2::read(trace, paths, sums) },
        _ => read(trace, paths, sums),
    }
}

/// The first half of [`add_along`].
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
pub fn join(delays: &[Tile], back: &[Leg], limits: [f32; 2], paths: &mut [Leg]) {
    for ((path, out), back) in paths.iter_mut().zip(delays).zip(back) {
        *path = joined(*out, *back, limits);
    }
}

#[inline(always)]
fn joined(out: Tile, back: Leg, [first, last]: [f32; 2]) -> Leg {
    Leg { delay: (out + back.delay).clamp(first, last), ..back }
}

fn read(trace: &[f32], paths: &[Leg], sums: &mut [Tile]) {
    for (sum, path) in sums.iter_mut().zip(paths) {
        *sum += path.delay.map(|at| between(at, |sample| trace[sample])) * path.weight;
    }
}

#[inline(always)]
fn between(at: f32, value: impl Fn(usize) -> f32) -> f32 {
    let sample = at as usize;
    value(sample) + (value(sample + 1) - value(sample)) * (at - sample as f32)
}

/// In a trace of so many `samples`, delays are held between these, both of which read zeros.
#[inline(always)]
pub fn limits(samples: usize) -> [f32; 2] {
    assert!((2 * MARGIN..1 << 24).contains(&samples));
    [(MARGIN - 2) as f32, (samples - MARGIN) as f32]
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
            let aside = Tile(std::array::from_fn(|lane| {
                (40.0 + ORDER[lane / SIDE] as f32 * spacing).powi(2)
            }));
            let sight = Sight { aside, below: -5.0, spacing, nearest: 4.0, advance, sign: -1.0 };
            let delays: Vec<Tile> = (0..50).map(|tile| sight.leg(tile).delay - 70.0).collect();
            let sums = |instructions| {
                let mut sums = vec![Tile::ZERO; delays.len()];
                add(instructions, &trace, &delays, &sight, &mut [Leg::default(); 50], &mut sums);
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
