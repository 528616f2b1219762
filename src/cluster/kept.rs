//! A stage whose results are not summed: one file a shot, which the root reads back, or memory.

use super::channel::Operation;
use super::group::Group;
use super::memory::Results;
use super::shelf::{Record, Shelf};
use crate::error::{Error, Result};

pub enum Kept {
    Saved(Shelf),
    Held(Results),
}

impl Kept {
    /// Collective. Checks what the shelf holds of a stage, and names the shots still to do.
    pub(super) fn resume(group: &Group, shelf: Shelf, shots: usize) -> Result<(Self, Vec<usize>)> {
        let cluster = group.cluster;
        // No rank tries a file that is not listed: NFS would go on denying it once it is written.
        let listed = cluster.on_root(|| {
            let files = shelf.list()?;
            Ok((0..shots).filter(|&shot| files.binary_search(&file(shot)).is_ok()).collect())
        })?;
        let listed: Vec<usize> = cluster.world.broadcast_vec(0, listed);
        let mut is_sound = vec![0u8; shots];
        let mut own = listed.into_iter().skip(cluster.rank()).step_by(cluster.ranks());
        cluster.agree(own.try_for_each(|shot| {
            is_sound[shot] = shelf.read(&file(shot), |_, _| true, |_| ())?.is_some().into();
            Ok(())
        }))?;
        cluster.world.combine(&mut is_sound, Operation::Max);
        Ok((Self::Saved(shelf), (0..shots).filter(|&shot| is_sound[shot] == 0).collect()))
    }

    /// As [`Kept::resume`], with no journal.
    pub(super) fn hold(results: Results, shots: usize) -> (Self, Vec<usize>) {
        let missing = (0..shots).filter(|shot| !results.lock().unwrap().contains_key(shot));
        (Self::Held(results.clone()), missing.collect())
    }

    /// Collective over the group. On return the shot is saved.
    pub(super) fn record(
        &self,
        group: &Group,
        shot: usize,
        values: Result<Vec<f32>>,
    ) -> Result<()> {
        group.agree(values.and_then(|values| {
            match self {
                Self::Held(results) => _ = results.lock().unwrap().insert(shot, values),
                Self::Saved(shelf) if group.team.rank == 0 => {
                    let records = Record::of_run(0, 1.0, &values);
                    let write = || shelf.write(&file(shot), &[shot as u32], records);
                    group.cluster.timing.files.time(write)?;
                }
                Self::Saved(_) => (),
            }
            Ok(())
        }))
    }

    /// For the root. Removes the files of `shots`.
    pub(super) fn discard(&self, shots: &[usize]) -> Result<()> {
        let Self::Saved(shelf) = self else { return Ok(()) };
        shots.iter().try_for_each(|&shot| shelf.remove(&file(shot)))
    }

    /// Not collective.
    pub fn read(&self, shot: usize) -> Result<Vec<f32>> {
        let shelf = match self {
            Self::Held(results) => return Ok(results.lock().unwrap()[&shot].clone()),
            Self::Saved(shelf) => shelf,
        };
        shelf.values(&file(shot))?.ok_or_else(|| {
            Error::failed(
                shelf.path.join(file(shot)).display(),
                "this journal entry is missing or damaged",
                "Run the same command again to redo its shot",
            )
        })
    }
}

fn file(shot: usize) -> String {
    format!("shot-{shot}")
}
