//! What an iterative task knows between its passes, so that the passes themselves can be forgotten.
//!
//! That is a few bytes which all ranks have, and arrays of which each member of a group has a stretch.
//! The first group saves them, in a file from each member.

use std::fs;
use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};

use super::folder::{Folder, absent_is_fine, cannot_write};
use super::frames::Record;
use super::group::Group;
use super::memory::Memory;
use super::shelf::{FileSet, Shelf};
use crate::error::Result;

const STAGE: &str = "checkpoints";

pub enum Checkpoints<'a> {
    Saved(&'a Group<'a>, &'a Folder, Shelf),
    /// A run with no journal cannot be resumed, and has only its spent stages to forget.
    Unsaved(&'a Memory),
}

/// The bytes, padded with zeros, and a member's stretch of each array. One with none has no arrays.
#[derive(Default)]
pub struct Checkpoint {
    pub common: Vec<u8>,
    pub arrays: Vec<Vec<f32>>,
}

impl<'a> Checkpoints<'a> {
    pub(super) fn saved(group: &'a Group<'a>, folder: &'a Folder, shape: &str) -> Self {
        Self::Saved(group, folder, Shelf::new(folder, STAGE, shape))
    }

    /// Collective. The latest state that is sound, for a member whose stretch is `own`.
    pub fn latest(&self, own: Range<usize>) -> Result<Option<Checkpoint>> {
        let Self::Saved(Group { cluster, peers, .. }, _, shelf) = self else { return Ok(None) };
        for set in cluster.made_on_root(|| Ok(FileSet::among(&shelf.list()?)))?.iter().rev() {
            let read = if peers.rank == 0 {
                read(shelf, set, &own)
            } else {
                Ok(Some(Checkpoint::default()))
            };
            let read = cluster.agree(read)?;
            if cluster.world.any(read.is_none()) {
                continue;
            }
            let Checkpoint { common, mut arrays } = read.unwrap_or_default();
            let mut count = [arrays.len()];
            peers.broadcast(0, &mut count);
            arrays.resize(count[0], Vec::new());
            let arrays = arrays.into_iter().map(|array| peers.broadcast_vec(0, array)).collect();
            return Ok(Some(Checkpoint { common: cluster.world.broadcast_vec(0, common), arrays }));
        }
        Ok(None)
    }

    /// Collective. The same, of a release that saved it all as bytes in one file.
    pub fn latest_whole(&self) -> Result<Option<Vec<u8>>> {
        let Self::Saved(Group { cluster, .. }, _, shelf) = self else { return Ok(None) };
        let words = cluster.on_root(|| {
            for file in shelf.list()?.iter().rev() {
                if let Some(words) = shelf.values((file, 0))? {
                    return Ok(words);
                }
            }
            Ok(Vec::new())
        })?;
        let words = cluster.world.broadcast_vec(0, words);
        Ok((!words.is_empty()).then(|| cast_slice(&words).to_vec()))
    }

    /// Collective. Saves a state, keeps the one before it in case this one is damaged, and then removes
    /// the stages whose names begin with `spent`.
    pub fn save(
        &self,
        (number, common): (usize, &[u8]),
        (own, arrays): (Range<usize>, &[Vec<f32>]),
        spent: &str,
    ) -> Result<()> {
        let (Group { cluster, team, peers, .. }, folder, shelf) = match self {
            Self::Saved(group, folder, shelf) => (group, folder, shelf),
            Self::Unsaved(memory) => {
                memory.forget(spent);
                return Ok(());
            }
        };
        let set = FileSet { name: name(number), parts: team.ranks };
        let write = || {
            let mut words = vec![0.0_f32; common.len().div_ceil(size_of::<f32>())];
            cast_slice_mut(&mut words)[..common.len()].copy_from_slice(common);
            let rows =
                arrays.iter().enumerate().flat_map(|(at, row)| Record::of_row(at, own.start, row));
            let (file, ends) = (set.file(team.rank), [own.start, own.end]);
            shelf.write(&file, cast_slice(&ends), Record::of_run(0, 1.0, &words).chain(rows))?;
            shelf.sync(&file)
        };
        let tidy = || {
            let (new, last) = (Vec::from_iter(set.files()), name(number.saturating_sub(1)));
            let all = shelf.list()?;
            let mut old = all.iter().filter(|file| !new.contains(file) && !file.starts_with(&last));
            old.try_for_each(|file| shelf.remove(file))?;
            remove_stages(folder, spent)
        };
        cluster.timing.files.time(|| {
            cluster.on_root(|| shelf.list().map(drop))?;
            cluster.agree((peers.rank == 0).then(write).transpose())?;
            cluster.on_root(tidy)
        })
    }
}

/// `None` if any file that has some of the stretch `own` is damaged.
fn read(shelf: &Shelf, set: &FileSet, own: &Range<usize>) -> Result<Option<Checkpoint>> {
    let mut state = Checkpoint::default();
    for (part, file) in set.files().enumerate() {
        // In place of shots, a file lists the ends of its stretch.
        let Some(chain) = shelf.chains(&file)?.pop() else { return Ok(None) };
        let [start, end]: [usize; 2] = bytemuck::pod_read_unaligned(cast_slice(&chain.shots));
        if start.max(own.start) >= end.min(own.end) && (part > 0 || own.start > 0) {
            continue;
        }
        let keep = |record: Record| match record {
            Record::Values { values, .. } if part == 0 => {
                state.common.extend(cast_slice::<_, u8>(values))
            }
            Record::Row { array, first, values } => {
                let count = state.arrays.len().max(array + 1);
                state.arrays.resize_with(count, || Vec::with_capacity(own.len()));
                let [from, to] =
                    [own.start, own.end].map(|at| at.saturating_sub(first).min(values.len()));
                state.arrays[array].extend(&values[from..to]);
            }
            _ => (),
        };
        if shelf.read((&file, 0), |_, _| true, keep)?.is_none() {
            return Ok(None);
        }
    }
    Ok(Some(state))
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
fn name(number: usize) -> String {
    format!("state-{number:09}")
}
