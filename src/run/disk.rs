//! Whether a run's largest outputs fit its folder, or the memory that stands in for one.

use std::fmt::Display;
use std::path::Path;

use super::forecast::bytes;
use super::plan::Plan;
use crate::error::{Error, Result};

/// What a run is sure to hold if it has no folder. A refusal of memory would end its caller too.
pub fn check_without_folder(plan: &Plan, free: u64) -> Result<()> {
    let experiment = &plan.experiment;
    let modelled = if experiment.data.truth().is_some() { experiment.survey.traces() } else { 0 };
    let traces = modelled as u64 * (experiment.survey.time.samples * size_of::<f32>()) as u64;
    let cure = "Give it a folder to write to, or ask for fewer";
    check_memory("the run", traces.max(plan.method.outline().disk), free, cure)
}

pub fn check_memory(place: impl Display, needed: u64, free: u64, cure: &str) -> Result<()> {
    if needed <= free {
        return Ok(());
    }
    let [needed, free] = [needed, free].map(bytes);
    let cause = format!("its traces or snapshots need {needed} of memory, and {free} is free");
    Err(Error::bad_input(place, cause, cure))
}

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
