//! A stage whose results are not summed. Each group adds its own to one file, and any rank reads them back.

use super::channel::Operation;
use super::frames::Record;
use super::group::Group;
use super::memory::Results;
use super::part::Part;
use super::shelf::{Pack, Shelf};
use crate::error::{Error, Result};

/// A place is a file's number, from 1, above so many bits of a chain's start in it.
const START_BITS: u32 = 44;

pub enum Kept {
    Saved(Packs),
    Held(Results),
}

pub struct Packs {
    shelf: Shelf,
    files: Vec<String>,
    /// For each shot, or 0 if it is not saved.
    places: Vec<u64>,
    /// The number of the file that this group adds to, and that file once it is open.
    own: (usize, Option<Pack>),
}

fn place(file: usize, start: u64) -> u64 {
    (file as u64 + 1) << START_BITS | start
}

impl Kept {
    /// Collective. Checks what the shelf holds of a stage, and names the shots still to do. Other parts
    /// than this `part` may be adding to it.
    pub(super) fn resume(
        group: &Group,
        (shelf, part): (Shelf, Option<Part>),
        shots: usize,
    ) -> Result<(Self, Vec<usize>)> {
        let cluster = group.cluster;
        // No rank tries a file that is not listed: NFS would go on denying it once it is written.
        let listed = cluster.made_on_root(|| shelf.list())?;
        let prefix = Part::prefix(part);
        let mut places = vec![0; shots];
        let added =
            Vec::from_iter((0..group.peers.ranks).map(|group| format!("{prefix}group-{group}")));
        let mut own = listed.iter().enumerate().skip(cluster.rank()).step_by(cluster.ranks());
        cluster.agree(own.try_for_each(|(number, file)| {
            let chains = shelf.sound_chains(file)?;
            for chain in &chains {
                let slot = chain.shots.first().and_then(|&shot| places.get_mut(shot as usize));
                slot.into_iter().for_each(|slot| *slot = place(number, chain.start));
            }
            let is_spent = chains.is_empty() && file.starts_with(&prefix) && !added.contains(file);
            if is_spent { shelf.remove(file) } else { Ok(()) }
        }))?;
        cluster.world.combine(&mut places, Operation::Max);
        let missing = (0..shots).filter(|&shot| places[shot] == 0).collect();
        let (own, files) = (listed.len() + group.peers.rank, [listed, added].concat());
        Ok((Self::Saved(Packs { shelf, files, places, own: (own, None) }), missing))
    }

    /// As [`Kept::resume`], with no journal.
    pub(super) fn hold(results: Results, shots: usize) -> (Self, Vec<usize>) {
        let missing = (0..shots).filter(|shot| !results.lock().unwrap().contains_key(shot));
        (Self::Held(results.clone()), missing.collect())
    }

    /// Collective over the group. On return the shot is saved.
    pub(super) fn record(
        &mut self,
        group: &Group,
        shot: usize,
        values: Result<Vec<f32>>,
    ) -> Result<()> {
        group.agree(values.and_then(|values| {
            match self {
                Self::Held(results) => _ = results.lock().unwrap().insert(shot, values),
                Self::Saved(packs) if group.team.rank == 0 => {
                    group.cluster.timing.files.time(|| packs.add(shot, &values))?;
                }
                Self::Saved(_) => (),
            }
            Ok(())
        }))
    }

    /// Collective. Lets every rank read what the others have recorded.
    pub(super) fn close(&mut self, group: &Group) {
        if let Self::Saved(Packs { places, own, .. }) = self {
            own.1 = None;
            group.cluster.world.combine(places, Operation::Max);
        }
    }

    /// Not collective.
    pub fn read(&self, shot: usize) -> Result<Vec<f32>> {
        let Packs { shelf, files, places, .. } = match self {
            Self::Held(results) => return Ok(results.lock().unwrap()[&shot].clone()),
            Self::Saved(packs) => packs,
        };
        let file =
            (places[shot] >> START_BITS).checked_sub(1).map(|number| &files[number as usize]);
        let values = file.map(|file| shelf.values((file, places[shot] % (1 << START_BITS))));
        values.transpose()?.flatten().ok_or_else(|| {
            Error::failed(
                shelf.path.join(file.map_or("", String::as_str)).display(),
                format!("entry {} of this stage of the journal is missing or damaged", shot + 1),
                "Run the same command again to redo its shot",
            )
        })
    }
}

impl Packs {
    fn add(&mut self, shot: usize, values: &[f32]) -> Result<()> {
        let (name, (number, pack)) = (&self.files[self.own.0], &mut self.own);
        let pack = match pack {
            Some(pack) => pack,
            // A killed job may have left part of a chain at the end.
            None => {
                let end = self.shelf.chains(name)?.last().map_or(0, |chain| chain.end);
                pack.insert(self.shelf.pack(name, end)?)
            }
        };
        let start = pack.end;
        pack.append(&[shot as u32], Record::of_run(0, 1.0, values))?;
        self.places[shot] = place(*number, start);
        Ok(())
    }
}
