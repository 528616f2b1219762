//! The time step, and the only `unsafe` code of the solver.
//!
//! `leapfrog` and `absorption` hold the arithmetic, once, over the types in `vector`. `update` takes them
//! over a box, and `acoustic` adds the stations. `sweep` decides in which order boxes and steps are taken,
//! and when the `halo` is traded. A cell's arithmetic never depends on that order, so neither do the bits.

#![allow(unsafe_code)]

mod absorption;
mod acoustic;
mod density;
mod halo;
mod layout;
mod leapfrog;
mod material;
#[cfg(all(target_arch = "aarch64", target_feature = "neon"))]
mod neon;
mod relaxation;
mod stride;
mod sweep;
mod tiling;
mod update;
mod vector;
#[cfg(target_arch = "x86_64")]
mod x86;

pub use acoustic::{Block, Kernel};
pub use halo::Halo;
pub use layout::{Coefficients, Layout, Wavefield};
pub use material::Material;
pub use relaxation::strain;
pub use sweep::BLOCK;

use crate::wave::Instructions;
use crate::wave::cells::Cells;
use material::{Passes, passes};
use update::Operands;
use vector::{Portable, Vector};

/// Updates a box of cells. See [`update::update`] for what the caller must uphold.
type Updates<T> = unsafe fn(&Operands<T>, &Cells, usize);

/// A precision in which the solver can work.
pub trait Real: num_traits::Float + bytemuck::Pod + Send + Sync + std::fmt::Debug {
    /// Adding and subtracting this rounds away what would soon be denormal, and slow.
    const FLUSH: Self;
    /// Three times a stencil weight is exact if the weight is a multiple of this.
    const WEIGHT_QUANTUM: f64;

    fn of(value: f64) -> Self;

    fn wide(self) -> f64 {
        self.to_f64().expect("a float widens")
    }

    fn passes(instructions: Instructions, radius: usize, volume: bool) -> Passes<Self>;

    fn updates(instructions: Instructions, radius: usize, volume: bool) -> Updates<Self>;
}

fn updates<V: Vector>(radius: usize, volume: bool) -> Updates<V::Scalar> {
    macro_rules! for_radii {
        ($($radius:literal)*) => {
            match (radius, volume) {
                $(($radius, false) => V::update::<$radius, false>,
                  ($radius, true) => V::update::<$radius, true>,)*
                _ => unreachable!("no stencil has radius {radius}"),
            }
        };
    }
    for_radii!(1 2 3 4 5 6 7 8)
}

impl Real for f32 {
    const FLUSH: Self = 1.0 / (1 << 24) as f32;
    const WEIGHT_QUANTUM: f64 = 1.0 / (1 << 20) as f64;

    #[inline(always)]
    fn of(value: f64) -> Self {
        value as f32
    }

    fn passes(instructions: Instructions, radius: usize, volume: bool) -> Passes<Self> {
        match instructions {
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx512 => material::avx512_passes(radius, volume),
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx2 => material::avx2_passes(radius, volume),
            #[cfg(all(target_arch = "aarch64", target_feature = "neon"))]
            Instructions::Neon => passes::<neon::Neon>(radius, volume),
            _ => passes::<Portable<f32>>(radius, volume),
        }
    }

    fn updates(instructions: Instructions, radius: usize, volume: bool) -> Updates<Self> {
        assert!(instructions.is_available(), "this processor lacks {}", instructions.name());
        match instructions {
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx512 => updates::<x86::Avx512>(radius, volume),
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx2 => updates::<x86::Avx2>(radius, volume),
            #[cfg(all(target_arch = "aarch64", target_feature = "neon"))]
            Instructions::Neon => updates::<neon::Neon>(radius, volume),
            _ => updates::<Portable<f32>>(radius, volume),
        }
    }
}

/// Tests need it to tell the scheme's error from rounding.
#[cfg(test)]
impl Real for f64 {
    const FLUSH: Self = 1e-100;
    const WEIGHT_QUANTUM: f64 = 1.0 / (1_u64 << 49) as f64;

    #[inline(always)]
    fn of(value: f64) -> Self {
        value
    }

    fn passes(_: Instructions, radius: usize, volume: bool) -> Passes<Self> {
        passes::<Portable<f64>>(radius, volume)
    }

    fn updates(_: Instructions, radius: usize, volume: bool) -> Updates<Self> {
        updates::<Portable<f64>>(radius, volume)
    }
}
