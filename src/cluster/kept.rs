//! A stage whose results are not summed: one file a shot, which the root reads back.

use super::channel::Operation;
use super::group::Group;
use super::shelf::{Record, Shelf};
use crate::error::{Error, Result};

pub struct Kept {
    shelf: Shelf,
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
        Ok((Self { shelf }, (0..shots).filter(|&shot| is_sound[shot] == 0).collect()))
    }

    /// Collective over the group. On return the shot is saved.
    pub(super) fn record(
        &self,
        group: &Group,
        shot: usize,
        values: Result<Vec<f32>>,
    ) -> Result<()> {
        group.agree(values.and_then(|values| {
            if group.team.rank == 0 {
                let records = Record::of_run(0, 1.0, &values);
                let write = || self.shelf.write(&file(shot), &[shot as u32], records);
                group.cluster.timing.files.time(write)?;
            }
            Ok(())
        }))
    }

    /// Not collective.
    pub fn read(&self, shot: usize) -> Result<Vec<f32>> {
        self.shelf.values(&file(shot))?.ok_or_else(|| {
            Error::failed(
                self.shelf.path.join(file(shot)).display(),
                "this journal entry is missing or damaged",
                "Run the same command again to redo its shot",
            )
        })
    }
}

fn file(shot: usize) -> String {
    format!("shot-{shot}")
}
