//! Places and directions in a section, sixteen at a time.

use std::ops::{Add, Mul, Sub};

use ndarray::Array2;
use rayon::prelude::*;

use crate::wave::Tile;

/// Added to this, a number leaves its nearest whole one in the low bits, and a cast is not needed.
const WHOLE: f32 = (1 << 23) as f32;

/// In nodes: sideways, and down.
#[derive(Clone, Copy, Default)]
pub struct Places {
    pub x: Tile,
    pub z: Tile,
}

/// A section's nodes in tiles, z fastest. The last node fills up the last tile.
#[derive(Clone, Copy)]
pub struct Tiling(pub (usize, usize));

/// The node at or before each of some coordinates, and the way from that to the next.
pub struct Cells {
    rounded: Tile,
    pub share: Tile,
}

/// The first value where `sign` is not negative, and the second elsewhere.
#[inline(always)]
pub fn choose(sign: Tile, mut first: Tile, second: Tile) -> Tile {
    std::hint::black_box(());
    for lane in 0..Tile::POINTS {
        first.0[lane] = if sign.0[lane] >= 0.0 { first.0[lane] } else { second.0[lane] };
    }
    first
}

impl Places {
    #[inline(always)]
    pub fn length(self) -> Tile {
        (self.x * self.x + self.z * self.z).map(f32::sqrt)
    }

    /// Unit vectors at half of these angles from the x axis, either way along. Zero counts as level.
    #[inline(always)]
    pub fn halved(self) -> Self {
        // Of the bisector's two forms, this takes the one that does not cancel.
        let long = self.length() + self.x.map(f32::abs) + 1e-12;
        let half = Self { x: choose(self.x, long, self.z), z: choose(self.x, self.z, long) };
        half * (Tile::splat(1.0) / half.length())
    }

    /// How many nodes each lies inside a section's edges.
    #[inline(always)]
    pub fn depth_inside(self, (rows, columns): (usize, usize)) -> Tile {
        let least = |one: f32, other: f32| if one < other { one } else { other };
        let along = |at: Tile, nodes: usize| at.zip(Tile::splat((nodes - 1) as f32) - at, least);
        along(self.x, rows).zip(along(self.z, columns), least)
    }
}

impl Add for Places {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { x: self.x + other.x, z: self.z + other.z }
    }
}

impl Sub for Places {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { x: self.x - other.x, z: self.z - other.z }
    }
}

impl Mul<Tile> for Places {
    type Output = Self;

    #[inline(always)]
    fn mul(self, factor: Tile) -> Self {
        Self { x: self.x * factor, z: self.z * factor }
    }
}

impl Cells {
    /// Coordinates beyond the `nodes` count as on the first or the last.
    #[inline(always)]
    pub fn of(at: Tile, nodes: usize) -> Self {
        let at = at.clamp(0.0, (nodes - 1) as f32);
        let rounded = (at - 0.5).clamp(0.0, f32::MAX) + WHOLE;
        Self { rounded, share: at - (rounded - WHOLE) }
    }

    #[inline(always)]
    pub fn node(&self, lane: usize) -> usize {
        (self.rounded.0[lane].to_bits() - WHOLE.to_bits()) as usize
    }
}

impl Tiling {
    /// What `read` gives at each node of a tile.
    #[inline(always)]
    pub fn gathered(self, tile: usize, read: impl Fn((usize, usize)) -> [f32; 2]) -> Places {
        let ((rows, columns), mut all) = (self.0, Places::default());
        let (mut x, mut z) = (tile * Tile::POINTS / columns, tile * Tile::POINTS % columns);
        for lane in 0..Tile::POINTS {
            [all.x.0[lane], all.z.0[lane]] = read((x, z));
            if z + 1 < columns {
                z += 1;
            } else if x + 1 < rows {
                (x, z) = (x + 1, 0);
            }
        }
        all
    }

    pub fn read(self, tile: usize, values: &Array2<f32>) -> Tile {
        let rest = &values.as_slice().expect("it is in standard order")[tile * Tile::POINTS..];
        let (own, mut all) =
            (&rest[..rest.len().min(Tile::POINTS)], Tile::splat(rest[rest.len() - 1]));
        all.0[..own.len()].copy_from_slice(own);
        all
    }

    #[inline(always)]
    pub fn nodes(self, tile: usize) -> Places {
        self.gathered(tile, |(x, z)| [x as u32 as f32, z as u32 as f32])
    }

    /// A value for each tile, on all threads.
    pub fn each<T: Send>(self, value: impl Fn(usize) -> T + Sync + Send) -> Vec<T> {
        let tiles = (self.0.0 * self.0.1).div_ceil(Tile::POINTS);
        (0..tiles).into_par_iter().with_min_len(64).map(value).collect()
    }

    /// A value for each node, on all threads.
    pub fn tabulated(self, value: impl Fn(usize) -> Tile + Sync) -> Array2<f32> {
        let mut values = self.each(|tile| value(tile).0).into_flattened();
        values.truncate(self.0.0 * self.0.1);
        Array2::from_shape_vec(self.0, values).expect("one value a node")
    }
}
