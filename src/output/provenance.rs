//! What the writers say of the run that made the products.

use std::path::{Path, PathBuf};

use crate::experiment::Survey;

pub struct Provenance<'a> {
    pub title: Option<&'a str>,
    /// As TOML, with every default filled in.
    pub deck: &'a str,
    pub deck_path: &'a Path,
    /// Every file that the deck names.
    pub inputs: &'a [PathBuf],
    /// Both as the deck names them.
    pub task: &'a str,
    pub method: Option<String>,
    pub survey: &'a Survey,
}
