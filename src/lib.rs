//! Wave imaging that sees below the wavelength.
//!
//! The interface is the `wavefocus` command, its decks and its results. From Rust, a [`Deck`] can be
//! checked or run as the command would, on one rank:
//!
//! ```no_run
//! let deck = wavefocus::Deck::new("single-scatterer.toml").set("wavelet.frequency", "30 Hz");
//! let summary = deck.run("out/single-scatterer")?;
//! println!("{:?} m", summary.number("/spots/0/standard/radius"));
//! # Ok::<(), wavefocus::Error>(())
//! ```

#![deny(unsafe_code)]

mod bench;
mod cli;
mod cluster;
mod deck;
mod digits;
mod error;
mod experiment;
mod formats;
mod imaging;
mod inspect;
mod library;
mod methods;
mod output;
mod products;
mod report;
mod run;
mod setup;
mod signal;
mod study;
mod wave;

pub use cli::main;
pub use error::Error;
pub use library::{Deck, Results, Summary};

/// What benches/ and the command need. This is not part of the interface, and may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::error::exit_for_memory;
    pub use crate::experiment::Space;
    pub use crate::wave::finite_difference::timing::Trial;
    pub use crate::wave::{Alone, Instructions};
}
