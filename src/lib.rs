//! Wave imaging that sees below the wavelength.
//!
//! The stable interface is the `wavefocus` command, its decks and its results.

#![deny(unsafe_code)]

mod cli;
mod cluster;
mod deck;
mod error;
mod experiment;
mod formats;
mod imaging;
mod inversion;
mod report;
mod signal;
mod study;
mod task;
mod wave;

pub use cli::main;

/// What benches/ needs. This is not part of the interface, and may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::experiment::Space;
    pub use crate::wave::finite_difference::timing::Trial;
    pub use crate::wave::{Alone, Instructions};
}
