//! Reads of a table that has several values at each delay. Each path loads its own rows whole.
//!
//! They multiply and add in one step unless the instructions are portable, as the other kernels do.

use multiversion::multiversion;

use super::Leg;
use crate::wave::{Instructions, Tile};

/// So many traces are added to a point's sums while those are in registers.
pub const GROUP: usize = 4;
/// Samples from one frame to the next.
pub const STRIDE: usize = 4;

/// For each of a tile's paths, a row of the table, and the weights of that and the next.
#[derive(Clone, Copy, Default)]
pub struct Read {
    rows: [u32; Tile::POINTS],
    early: Tile,
    late: Tile,
}

impl Read {
    #[inline(always)]
    pub fn new(Leg { delay, weight }: Leg) -> Self {
        // Added to this, a number leaves its nearest whole one in the low bits. A cast would not vectorise.
        const WHOLE: f32 = (1 << 23) as f32;
        let rounded = delay - 0.5 + WHOLE;
        let late = (delay - (rounded - WHOLE)) * weight;
        let rows = rounded.map(|it| f32::from_bits(it.to_bits() - WHOLE.to_bits()));
        Self { rows: bytemuck::cast(rows), early: weight - late, late }
    }
}

#[inline(always)]
fn add_product<const FUSED: bool>(sum: f32, one: f32, other: f32) -> f32 {
    if FUSED { one.mul_add(other, sum) } else { sum + one * other }
}

/// Adds a group of tables to each point's tile of sums.
pub fn add_rows(
    instructions: Instructions,
    tables: [&[Tile]; GROUP],
    reads: &[[Read; GROUP]],
    sums: &mut [[Tile; Tile::POINTS]],
) {
    match instructions {
        Instructions::Portable => rows::<false>(tables, reads, sums),
        _ => rows::<true>(tables, reads, sums),
    }
}

/// Each row gets the weighted sums of the frames that start at its own sample of the `field`.
pub fn weigh_frames(
    instructions: Instructions,
    field: &[f32],
    weights: &[Tile],
    rows: &mut [Tile],
) {
    match instructions {
        Instructions::Portable => weigh::<false>(field, weights, rows),
        _ => weigh::<true>(field, weights, rows),
    }
}

#[multiversion(targets("x86_64+avx512f+fma", "x86_64+avx2+fma"))]
fn rows<const FUSED: bool>(
    tables: [&[Tile]; GROUP],
    reads: &[[Read; GROUP]],
    sums: &mut [[Tile; Tile::POINTS]],
) {
    let length = tables[0].len();
    let tables = [tables[0], &tables[1][..length], &tables[2][..length], &tables[3][..length]];
    for (reads, sums) in reads.iter().zip(sums) {
        for (point, sum) in sums.iter_mut().enumerate() {
            let mut total = *sum;
            for place in 0..GROUP {
                let (read, table) = (&reads[place], tables[place]);
                let row = read.rows[point] as usize;
                let (late, early) = (&table[row + 1], &table[row]);
                for lane in 0..Tile::POINTS {
                    let sum =
                        add_product::<FUSED>(total.0[lane], early.0[lane], read.early.0[point]);
                    total.0[lane] = add_product::<FUSED>(sum, late.0[lane], read.late.0[point]);
                }
            }
            *sum = total;
            // Without this, the compiler vectorises across the points, with gathers.
            std::hint::black_box(());
        }
    }
}

#[multiversion(targets("x86_64+avx512f+fma", "x86_64+avx2+fma"))]
fn weigh<const FUSED: bool>(field: &[f32], weights: &[Tile], rows: &mut [Tile]) {
    for (number, rows) in rows.chunks_mut(STRIDE).enumerate() {
        let [mut a, mut b, mut c, mut d] = [Tile::ZERO; STRIDE];
        let frames = field[STRIDE * number..].as_chunks::<STRIDE>().0;
        for (&weight, frame) in weights.iter().zip(frames) {
            a = a.zip(weight, |sum, weight| add_product::<FUSED>(sum, weight, frame[0]));
            b = b.zip(weight, |sum, weight| add_product::<FUSED>(sum, weight, frame[1]));
            c = c.zip(weight, |sum, weight| add_product::<FUSED>(sum, weight, frame[2]));
            d = d.zip(weight, |sum, weight| add_product::<FUSED>(sum, weight, frame[3]));
        }
        let all = [a.settled(), b.settled(), c.settled(), d.settled()];
        rows.copy_from_slice(&all[..rows.len()]);
    }
}
