//! The time step, and the only `unsafe` code of the solver.
//!
//! `update` holds the arithmetic, once, over the types in `vector`. `sweep` decides in which order
//! cells and steps are taken. A cell's arithmetic never depends on that order, so neither do the bits.

#![allow(unsafe_code)]

mod layout;
mod sweep;
mod update;
mod vector;
#[cfg(target_arch = "x86_64")]
mod x86;

pub use layout::{Coefficients, Layout, Wavefield};
pub use sweep::{BLOCK, Block};

use super::cells::Cells;
use crate::wave::Instructions;
use update::Operands;
use vector::Portable;

/// Updates a box of cells. See [`update::update`] for what the caller must uphold.
type Update<T> = unsafe fn(&Operands<T>, &Cells);

/// A precision in which the solver can work.
pub trait Real: num_traits::Float + bytemuck::Pod + Send + Sync + std::fmt::Debug {
    /// Adding and subtracting this rounds away what would soon be denormal, and slow.
    const FLUSH: Self;
    /// Three times a stencil weight is exact if the weight is a multiple of this.
    const WEIGHT_QUANTUM: f64;

    fn of(value: f64) -> Self;

    #[doc(hidden)]
    fn update(instructions: Instructions, radius: usize, volume: bool) -> Update<Self>;
}

/// Picks the instance of a generic function for a radius and a number of dimensions.
macro_rules! instance {
    ($($function:ident)::+ $(<$scalar:ty>)?, $radius:expr, $volume:expr) => {
        match ($radius, $volume) {
            (1, false) => $($function)::+::<$($scalar,)? 1, false>,
            (2, false) => $($function)::+::<$($scalar,)? 2, false>,
            (3, false) => $($function)::+::<$($scalar,)? 3, false>,
            (4, false) => $($function)::+::<$($scalar,)? 4, false>,
            (5, false) => $($function)::+::<$($scalar,)? 5, false>,
            (6, false) => $($function)::+::<$($scalar,)? 6, false>,
            (7, false) => $($function)::+::<$($scalar,)? 7, false>,
            (8, false) => $($function)::+::<$($scalar,)? 8, false>,
            (1, true) => $($function)::+::<$($scalar,)? 1, true>,
            (2, true) => $($function)::+::<$($scalar,)? 2, true>,
            (3, true) => $($function)::+::<$($scalar,)? 3, true>,
            (4, true) => $($function)::+::<$($scalar,)? 4, true>,
            (5, true) => $($function)::+::<$($scalar,)? 5, true>,
            (6, true) => $($function)::+::<$($scalar,)? 6, true>,
            (7, true) => $($function)::+::<$($scalar,)? 7, true>,
            (8, true) => $($function)::+::<$($scalar,)? 8, true>,
            (radius, _) => unreachable!("no stencil has radius {radius}"),
        }
    };
}

unsafe fn portable<T: Real, const RADIUS: usize, const VOLUME: bool>(
    operands: &Operands<T>,
    cells: &Cells,
) {
    // SAFETY: the caller upholds `update`'s contract, and these vectors need no special processor.
    unsafe { update::update::<Portable<T>, RADIUS, VOLUME, 1>(operands, cells) }
}

impl Real for f32 {
    const FLUSH: Self = 1.0 / (1 << 24) as f32;
    const WEIGHT_QUANTUM: f64 = 1.0 / (1 << 20) as f64;

    fn of(value: f64) -> Self {
        value as f32
    }

    fn update(instructions: Instructions, radius: usize, volume: bool) -> Update<Self> {
        assert!(instructions.is_available(), "this processor lacks {}", instructions.name());
        match instructions {
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx512 => instance!(x86::avx512, radius, volume),
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx2 => instance!(x86::avx2, radius, volume),
            _ => instance!(portable<f32>, radius, volume),
        }
    }
}

impl Real for f64 {
    const FLUSH: Self = 1e-100;
    const WEIGHT_QUANTUM: f64 = 1.0 / (1_u64 << 49) as f64;

    fn of(value: f64) -> Self {
        value
    }

    fn update(_: Instructions, radius: usize, volume: bool) -> Update<Self> {
        instance!(portable<f64>, radius, volume)
    }
}
