//! Sixteen neighbouring image points, worked on together so that the compiler can use vectors.

use std::ops::{Add, AddAssign, Div, Mul, Sub};

use bytemuck::{Pod, Zeroable};

/// One value at each of [`Tile::POINTS`] consecutive image points along z.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Tile(pub [f32; Tile::POINTS]);

impl Tile {
    pub const POINTS: usize = 16;
    /// In delay-and-sum and along rays, a tile is instead this many rows by this many depths.
    pub const SIDE: usize = 4;
    pub const ZERO: Self = Self([0.0; Self::POINTS]);

    #[inline(always)]
    pub fn splat(value: f32) -> Self {
        Self([value; Self::POINTS])
    }

    /// The first values of a slice.
    #[inline(always)]
    pub fn read(values: &[f32]) -> Self {
        Self(*values.first_chunk().expect("a slice of at least one tile"))
    }

    #[inline(always)]
    pub fn map(self, function: impl Fn(f32) -> f32) -> Self {
        self.zip(self, |value, _| function(value))
    }

    #[inline(always)]
    pub fn zip(mut self, other: Self, function: impl Fn(f32, f32) -> f32) -> Self {
        // Without this, the compiler vectorises a loop over tiles across them, with gathers.
        std::hint::black_box(());
        for point in 0..Self::POINTS {
            self.0[point] = function(self.0[point], other.0[point]);
        }
        self
    }

    /// Ends a running sum. The compiler keeps a sum in whole vectors only if it sees it stored whole.
    #[inline(always)]
    pub fn settled(self) -> Self {
        std::hint::black_box(self)
    }

    /// NaN becomes `low`.
    #[inline(always)]
    pub fn clamp(self, low: f32, high: f32) -> Self {
        self.map(|value| if value > low { value } else { low })
            .map(|value| if value < high { value } else { high })
    }
}

macro_rules! point_by_point {
    ($($operator:ident $method:ident),*) => {$(
        impl $operator for Tile {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.zip(other, f32::$method)
            }
        }

        impl $operator<f32> for Tile {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: f32) -> Self {
                self.$method(Self::splat(other))
            }
        }
    )*};
}
point_by_point!(Add add, Sub sub, Mul mul, Div div);

impl AddAssign for Tile {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}
