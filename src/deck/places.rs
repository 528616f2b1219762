//! Where each key of a deck was set.

use std::collections::BTreeMap;
use std::fmt::Display;

use crate::error::Error;

/// Keys are written in full, as in `truth.scatterers[0].size`.
#[derive(Clone, Debug, Default)]
pub struct Places {
    pub(super) file: String,
    pub(super) origins: BTreeMap<String, Origin>,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Origin {
    Line(usize),
    CommandLine,
}

impl Places {
    /// `deck.toml:14: solver.step`, `--set solver.step`, or `deck.toml: solver.step` if it is not set.
    pub fn of(&self, key: &str) -> String {
        match self.origins.get(key) {
            Some(Origin::Line(line)) => format!("{}:{line}: {key}", self.file),
            Some(Origin::CommandLine) => format!("--set {key}"),
            None => format!("{}: {key}", self.file),
        }
    }

    /// A bad-input error at `key`.
    pub fn refuse(&self, key: &str, cause: impl Display, cure: impl Display) -> Error {
        Error::bad_input(self.of(key), cause, cure)
    }
}
