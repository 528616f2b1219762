//! A section's values between its nodes, by cubic B-splines.

use multiversion::multiversion;
use ndarray::Array2;

use super::places::{Cells, Places};
use crate::signal::spatial::correlated;
use crate::wave::Tile;

const TAPS: usize = 4;

pub struct Spline {
    /// With the edges' values once more before them, and twice after.
    padded: Vec<f32>,
    shape: (usize, usize),
}

impl Spline {
    pub fn through(values: &Array2<f32>) -> Self {
        // The inverse of the filter [1, 4, 1] / 6.
        let root = 3.0_f32.sqrt();
        let inverse = Vec::from_iter((-7..=7_i32).map(|at| root * (root - 2.0).powi(at.abs())));
        let (own, (rows, columns)) =
            (correlated(&correlated(values, 0, &inverse), 1, &inverse), values.dim());
        let own = own.as_slice().expect("made in standard order");
        let mut padded = Vec::with_capacity((rows + TAPS - 1) * (columns + TAPS - 1));
        for x in 0..rows + TAPS - 1 {
            let row = &own[x.saturating_sub(1).min(rows - 1) * columns..][..columns];
            padded.push(row[0]);
            padded.extend_from_slice(row);
            padded.extend([row[columns - 1]; 2]);
        }
        Self { padded, shape: values.dim() }
    }

    #[inline(always)]
    pub fn at(&self, places: &Places) -> Tile {
        at(self, places)
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn at(Spline { padded, shape }: &Spline, places: &Places) -> Tile {
    let (rows, columns) = (Cells::of(places.x, shape.0), Cells::of(places.z, shape.1));
    let (across, down, length) = (weights(rows.share), weights(columns.share), shape.1 + TAPS - 1);
    let mut lines = [[0.0; TAPS]; Tile::POINTS];
    for (lane, line) in lines.iter_mut().enumerate() {
        let patch = &padded[rows.node(lane) * length + columns.node(lane)..][..3 * length + TAPS];
        let mut sums = [0.0; TAPS];
        for x in 0..TAPS {
            let row = &patch[x * length..][..TAPS];
            for z in 0..TAPS {
                sums[z] += across[x].0[lane] * row[z];
            }
        }
        // Without this, the compiler vectorises across the lanes, with gathers.
        *line = sums;
        std::hint::black_box(line);
    }
    let mut sum = Tile::ZERO;
    for (z, weight) in down.into_iter().enumerate() {
        let mut values = Tile::ZERO;
        #[allow(clippy::needless_range_loop, reason = "a fixed count unrolls into shuffles")]
        for lane in 0..Tile::POINTS {
            values.0[lane] = lines[lane][z];
        }
        sum += values * weight;
    }
    sum
}

#[inline(always)]
fn weights(after: Tile) -> [Tile; TAPS] {
    let before = Tile::splat(1.0) - after;
    let squares = [before * before, after * after];
    [
        squares[0] * before * (1.0 / 6.0),
        squares[1] * (after * 0.5 - 1.0) + 2.0 / 3.0,
        squares[0] * (before * 0.5 - 1.0) + 2.0 / 3.0,
        squares[1] * after * (1.0 / 6.0),
    ]
}
