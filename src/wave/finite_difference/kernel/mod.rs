//! The time step, and the only `unsafe` code of the solver.
//!
//! `update` holds the arithmetic, once, over the types in `vector`, and `acoustic` adds the stations.
//! `sweep` decides in which order cells and steps are taken, and when the `halo` is traded. A cell's
//! arithmetic never depends on that order, so neither do the bits.

#![allow(unsafe_code)]

mod acoustic;
mod density;
mod halo;
mod layout;
mod material;
mod relaxation;
mod sweep;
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
use update::{ANY_LAYERS, Operands};
use vector::{Portable, Vector};

/// Updates a box of cells, for each set of layers that it may lie in. See [`update::update`] for what
/// the caller must uphold.
type Updates<T> = [unsafe fn(&Operands<T>, &Cells, usize); 8];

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
    let with_radius = match radius {
        1 => compact::<V, 1>,
        2 => compact::<V, 2>,
        3 => compact::<V, 3>,
        4 => specialised::<V, 4>,
        5 => compact::<V, 5>,
        6 => compact::<V, 6>,
        7 => compact::<V, 7>,
        8 => compact::<V, 8>,
        _ => unreachable!("no stencil has radius {radius}"),
    };
    with_radius(volume)
}

/// One copy for the interior and one for all the layers, since each copy lengthens the build.
fn compact<V: Vector, const RADIUS: usize>(volume: bool) -> Updates<V::Scalar> {
    std::array::from_fn(|layers| match (volume, layers) {
        (true, 0) => V::update::<RADIUS, true, 0>,
        (true, _) => V::update::<RADIUS, true, ANY_LAYERS>,
        (false, 0) => V::update::<RADIUS, false, 0>,
        (false, _) => V::update::<RADIUS, false, ANY_LAYERS>,
    })
}

/// A copy for each set of layers, which is a little faster. The default order has these.
fn specialised<V: Vector, const RADIUS: usize>(volume: bool) -> Updates<V::Scalar> {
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

    fn passes(instructions: Instructions, radius: usize, volume: bool) -> Passes<Self> {
        match instructions {
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx512 => material::avx512_passes(radius, volume),
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx2 => material::avx2_passes(radius, volume),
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
