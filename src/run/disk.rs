//! Whether a run's largest outputs fit its folder.

use std::path::Path;

use super::forecast::bytes;
use crate::error::{Error, Result};

/// A disk that does not say what it has free is taken to have room.
pub fn check(folder: &Path, needed: u64) -> Result<()> {
    if needed == 0 {
        return Ok(());
    }
    let existing = folder.ancestors().find(|path| path.exists()).unwrap_or(Path::new("."));
    let Some(disk) = rustix::fs::statvfs(existing).ok().filter(|disk| disk.f_blocks > 0) else {
        return Ok(());
    };
    let free = disk.f_bavail.saturating_mul(disk.f_frsize);
    if needed <= free {
        return Ok(());
    }
    let [needed, free] = [needed, free].map(bytes);
    let cause =
        format!("the gathers or the snapshots need {needed}, and this disk has {free} free");
    Err(Error::bad_input(folder.display(), cause, "Ask for fewer, or choose another --out"))
}
