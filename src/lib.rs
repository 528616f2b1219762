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
//!
//! An [`Array`] may stand for any file, and the results may stay in memory:
//!
//! ```no_run
//! let velocities = wavefocus::Array::from_f32(&[201, 201], vec![2.8; 201 * 201])?.with_units("km/s");
//! let deck = wavefocus::Deck::new("survey.toml").set_array("medium.velocity", velocities);
//! let image = deck.run_in_memory()?.get("/image/standard").expect("the deck makes an image");
//! println!("{:?} along {:?}", image.shape(), image.axes());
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
pub use library::{Array, Axis, Deck, Results, Summary};

/// What benches/, python/ and the command need. This is not part of the interface, and may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::cli::{command, example};
    pub use crate::deck::{UNWRITTEN, stand_in};
    pub use crate::error::exit_for_memory;
    pub use crate::experiment::{LabelledGroup, Space};
    pub use crate::formats::{Dimension, Labels, Lent, group_sizes, read_group};
    pub use crate::imaging::operator::{Reply, Request};
    pub use crate::library::operator::Operator;
    pub use crate::library::session::{Monitor, News, Session, no_threads};
    pub use crate::run::{Finished, Source};
    pub use crate::wave::finite_difference::timing::Trial;
    pub use crate::wave::{Alone, Instructions};

    /// The keys of a deck that take files, each with the depth of any lists of them.
    pub fn file_keys() -> Vec<(String, usize)> {
        crate::methods::METHODS.schema().file_keys()
    }
}
