//! Names that stand in for files, where a caller has the thing itself in memory.

use std::path::Path;

/// The path of a deck that was made from a caller's own tables, and so has no lines to cite.
pub const UNWRITTEN: &str = "<dict>";

const PREFIX: &str = "<array for ";

/// The path of the array that is given for `key`.
pub fn stand_in(key: &str) -> String {
    format!("{PREFIX}{key}>")
}

pub(super) fn is_stand_in(path: impl AsRef<Path>) -> bool {
    path.as_ref().to_str().is_some_and(|name| name.starts_with(PREFIX) && name.ends_with('>'))
}
