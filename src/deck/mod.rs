//! TOML in, checked plain data out.

mod places;

use std::path::Path;

pub use places::Places;

use crate::error::Result;

pub struct Deck {
    pub places: Places,
}

/// Each of `overrides` is `section.key=value`.
pub fn read(path: &Path, overrides: &[String]) -> Result<Deck> {
    unimplemented!("{path:?} {overrides:?}")
}
