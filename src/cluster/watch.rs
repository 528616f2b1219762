//! Notices an input file that changes during a run, before any work that read it is saved.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

/// The most files that are looked at after a shot. A survey may have a file for each.
const AT_ONCE: usize = 64;

/// A file's size and the times of its last changes, if it is there.
type Stamp = Option<(u64, [i64; 4])>;

#[derive(Default)]
pub struct Watch(Vec<(PathBuf, Stamp)>);

impl Watch {
    pub fn begin(inputs: &[PathBuf]) -> Self {
        Self(inputs.iter().map(|path| (path.clone(), stamp(path))).collect())
    }

    pub fn check_all(&self) -> Result<()> {
        self.0.iter().try_for_each(check)
    }

    /// Whether a change may be noticed only some shots later.
    pub(super) fn takes_turns(&self) -> bool {
        self.0.len() > AT_ONCE
    }

    pub(super) fn check_in_turn(&self, turn: usize) -> Result<()> {
        let turns = self.0.len().div_ceil(AT_ONCE).max(1);
        self.0.iter().skip(turn % turns).step_by(turns).try_for_each(check)
    }
}

fn stamp(path: &Path) -> Stamp {
    let file = path.metadata().ok()?;
    Some((file.len(), [file.mtime(), file.mtime_nsec(), file.ctime(), file.ctime_nsec()]))
}

fn check((path, first): &(PathBuf, Stamp)) -> Result<()> {
    if stamp(path) == *first {
        return Ok(());
    }
    Err(Error::failed(
        path.display(),
        "this input changed during the run. Nothing that was made from it since is kept",
        "Put it back as it was and run the same command, or pass --force to start afresh with it as it is",
    ))
}
