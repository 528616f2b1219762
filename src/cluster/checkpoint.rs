//! What an iterative task knows between its passes, so that the passes themselves can be forgotten.

use std::fs;

use super::folder::{Folder, absent_is_fine, cannot_write};
use super::memory::Memory;
use super::process::Cluster;
use super::shelf::{Record, Shelf};
use crate::error::Result;

const STAGE: &str = "checkpoints";

pub enum Checkpoints<'a> {
    Saved(&'a Cluster, &'a Folder, Shelf),
    /// A run with no journal cannot be resumed, and has only its spent stages to forget.
    Unsaved(&'a Memory),
}

impl<'a> Checkpoints<'a> {
    pub(super) fn saved(cluster: &'a Cluster, folder: &'a Folder, shape: &str) -> Self {
        Self::Saved(cluster, folder, Shelf::new(folder, STAGE, shape))
    }

    /// Collective. The latest state that is sound, padded with zeros.
    pub fn latest(&self) -> Result<Option<Vec<u8>>> {
        let Self::Saved(cluster, _, shelf) = self else { return Ok(None) };
        let words = cluster.on_root(|| {
            for file in shelf.list()?.iter().rev() {
                if let Some(words) = shelf.values(file)? {
                    return Ok(words);
                }
            }
            Ok(Vec::new())
        })?;
        let words = cluster.world.broadcast_vec(0, words);
        Ok((!words.is_empty()).then(|| bytemuck::cast_slice(&words).to_vec()))
    }

    /// Collective. Saves the root's `state`, keeps the one before it in case this one is damaged, and
    /// then removes the stages whose names begin with `spent`.
    pub fn save(&self, number: usize, state: impl FnOnce() -> Vec<u8>, spent: &str) -> Result<()> {
        let (cluster, folder, shelf) = match self {
            Self::Saved(cluster, folder, shelf) => (cluster, folder, shelf),
            Self::Unsaved(memory) => {
                memory.forget(spent);
                return Ok(());
            }
        };
        let save = || {
            let state = state();
            let mut words = vec![0.0_f32; state.len().div_ceil(size_of::<f32>())];
            bytemuck::cast_slice_mut(&mut words)[..state.len()].copy_from_slice(&state);
            let (before, name) = (shelf.list()?, file(number));
            shelf.write(&name, &[], Record::of_run(0, 1.0, &words))?;
            shelf.sync(&name)?;
            let kept = [name, file(number.saturating_sub(1))];
            for old in before.iter().filter(|old| !kept.contains(old)) {
                shelf.remove(old)?;
            }
            remove_stages(folder, spent)
        };
        cluster.timing.files.time(|| cluster.on_root(save))
    }
}

fn remove_stages(folder: &Folder, prefix: &str) -> Result<()> {
    let stages = folder.stages();
    let removed = fs::read_dir(&stages).and_then(|mut all| {
        all.try_for_each(|stage| {
            let stage = stage?;
            let is_spent = stage.file_name().to_string_lossy().starts_with(prefix);
            if is_spent { absent_is_fine(fs::remove_dir_all(stage.path())) } else { Ok(()) }
        })
    });
    removed.map_err(|cause| cannot_write(&stages, &cause))
}

/// These names sort as their numbers do.
fn file(number: usize) -> String {
    format!("state-{number:09}")
}
