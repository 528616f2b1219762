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
use vector::{Portable, Vector};

/// Updates a box of cells, for each set of layers that it may lie in. See [`update::update`] for what
/// the caller must uphold.
type Updates<T> = [unsafe fn(&Operands<T>, &Cells); 8];

/// A precision in which the solver can work.
pub trait Real: num_traits::Float + bytemuck::Pod + Send + Sync + std::fmt::Debug {
    /// Adding and subtracting this rounds away what would soon be denormal, and slow.
    const FLUSH: Self;
    /// Three times a stencil weight is exact if the weight is a multiple of this.
    const WEIGHT_QUANTUM: f64;

    fn of(value: f64) -> Self;

    fn updates(instructions: Instructions, radius: usize, volume: bool) -> Updates<Self>;
}

fn updates<V: Vector>(radius: usize, volume: bool) -> Updates<V::Scalar> {
    let with_radius = match radius {
        1 => with_radius::<V, 1>,
        2 => with_radius::<V, 2>,
        3 => with_radius::<V, 3>,
        4 => with_radius::<V, 4>,
        5 => with_radius::<V, 5>,
        6 => with_radius::<V, 6>,
        7 => with_radius::<V, 7>,
        8 => with_radius::<V, 8>,
        _ => unreachable!("no stencil has radius {radius}"),
    };
    with_radius(volume)
}

fn with_radius<V: Vector, const RADIUS: usize>(volume: bool) -> Updates<V::Scalar> {
    macro_rules! for_layers {
        ($volume:literal: $($layers:literal)*) => { [$(V::update::<RADIUS, $volume, $layers>),*] };
    }
    // A plane has no layers along y.
    if volume { for_layers!(true: 0 1 2 3 4 5 6 7) } else { for_layers!(false: 0 1 0 1 4 5 4 5) }
}

impl Real for f32 {
    const FLUSH: Self = 1.0 / (1 << 24) as f32;
    const WEIGHT_QUANTUM: f64 = 1.0 / (1 << 20) as f64;

    #[inline(always)]
    fn of(value: f64) -> Self {
        value as f32
    }

    fn updates(instructions: Instructions, radius: usize, volume: bool) -> Updates<Self> {
        assert!(instructions.is_available(), "this processor lacks {}", instructions.name());
        match instructions {
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx512 => updates::<x86::Avx512>(radius, volume),
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx2 => updates::<x86::Avx2>(radius, volume),
            _ => updates::<Portable<f32>>(radius, volume),
        }
    }
}

impl Real for f64 {
    const FLUSH: Self = 1e-100;
    const WEIGHT_QUANTUM: f64 = 1.0 / (1_u64 << 49) as f64;

    #[inline(always)]
    fn of(value: f64) -> Self {
        value
    }

    fn updates(_: Instructions, radius: usize, volume: bool) -> Updates<Self> {
        updates::<Portable<f64>>(radius, volume)
    }
}
