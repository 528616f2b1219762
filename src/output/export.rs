//! `export`: an image of a finished run, as SEG-Y.

use std::path::Path;

use super::RESULTS;
use crate::error::{Error, Result};
use crate::formats::{SegyGrid, read_map};

/// Writes the image `name` of the run in `folder` to `file`, which it replaces only by `force`.
/// Gives any warning.
pub fn export(folder: &Path, name: &str, file: &Path, force: bool) -> Result<Option<String>> {
    let results = if folder.is_file() { folder.into() } else { folder.join(RESULTS) };
    if !results.is_file() {
        let cure = "Give the folder of a finished run";
        return Err(Error::bad_input(results.display(), "there is no such file", cure));
    }
    if file.canonicalize().ok() == results.canonicalize().ok() {
        let cause = "these are the results that the image comes from";
        return Err(Error::bad_input(file.display(), cause, "Choose another name"));
    }
    if file.exists() && !force {
        let cure = "Choose another name, or add --force to replace it";
        return Err(Error::bad_input(file.display(), "this file exists", cure));
    }
    let map = read_map(&results, name)?;
    let segy = SegyGrid::new(&map.grid).map_err(|why| {
        Error::bad_input(file.display(), why, "Start the image's grid at a whole number of metres")
    })?;
    let deck: toml::Table = map.deck.parse().unwrap_or_default();
    let title = deck.get("title").and_then(toml::Value::as_str);
    let units = if map.units == "1" { String::new() } else { format!(" in {}", map.units) };
    segy.write(file, map.values.view().into(), &format!("Image {name}{units}"), title)?;
    Ok(segy.caveat().map(|caveat| format!("{}: {caveat}.", file.display())))
}
