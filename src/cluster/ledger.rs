//! A summed stage's state: one group's sums in memory, and the journal entries that equal them.
//!
//! An entry covers a set of shots, in a chain from each member of the group that wrote it, and counts
//! only if all those are sound. Each shot becomes an entry at the end of the group's files. From time to
//! time a group folds its entries: it saves its sums as a new one, and only then deletes the old. A kill
//! in between leaves entries that overlap, so a resumed run picks a set that does not.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashSet};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::accumulator::{Accumulator, Contribution, Run};
use super::channel::Operation;
use super::frames::Record;
use super::group::Group;
use super::shelf::{FileSet, Pack, Shelf};
use super::sums::{Sums, gather};
use crate::error::Result;

/// A group folds when it has this many entries,
const MOST_ENTRIES: usize = 1024;
/// or when they take this many times the room of its sums, and too much to ignore.
const MOST_COPIES: u64 = 3;
const NEGLIGIBLE_BYTES: u64 = 16 << 20;

/// A fold that holds less work than this is not worth a sync.
const WORTH_A_SYNC: Duration = Duration::from_secs(30);

#[derive(Clone, Serialize, Deserialize)]
struct Entry {
    files: FileSet,
    /// Of its chain in each file.
    starts: Vec<u64>,
    shots: Vec<u32>,
}

pub struct Ledger<'l, 'a> {
    group: &'l Group<'a>,
    shelf: Shelf,
    sums: Accumulator,
    /// The entries that make up the sums: their files, their count and their shots.
    files: Vec<FileSet>,
    entries: usize,
    shots: Vec<u32>,
    /// The file that this member is adding shots to.
    pack: Option<Pack>,
    /// This member's share of the entries' size.
    bytes: u64,
    /// In every name written. Parts of different attempts may be cut differently, and must not mix.
    attempt: u64,
    started: Instant,
    is_resumed: bool,
}

impl<'l, 'a> Ledger<'l, 'a> {
    /// Collective. Replays what the shelf holds of a stage, and names the shots still to do.
    pub fn resume(
        group: &'l Group<'a>,
        shelf: Shelf,
        length: usize,
        shots: usize,
    ) -> Result<(Self, Vec<usize>)> {
        let cluster = group.cluster;
        let mut files = Vec::new();
        let mut candidates = cluster.made_on_root(|| {
            files = shelf.list()?;
            complete_entries(&shelf, &files)
        })?;
        let mut ledger = Self {
            group,
            shelf,
            sums: Accumulator::new(length),
            files: Vec::new(),
            entries: 0,
            shots: Vec::new(),
            pack: None,
            bytes: 0,
            attempt: cluster.attempt(),
            started: Instant::now(),
            is_resumed: !candidates.is_empty(),
        };
        // Damage is rare, so entries are checked as they are added, and all starts over if need be.
        let (chosen, missing) = loop {
            let (chosen, missing) = choose(&candidates, shots);
            let mut damaged = cluster.agree(ledger.replay(&chosen))?;
            cluster.world.combine(&mut damaged, Operation::Max);
            let spoilt = chosen.iter().zip(damaged).filter(|&(_, flag)| flag != 0);
            let spoilt: HashSet<_> = spoilt.map(|(it, _)| (&it.files.name, it.starts[0])).collect();
            if spoilt.is_empty() {
                break (chosen, missing);
            }
            candidates.retain(|it| !spoilt.contains(&(&it.files.name, it.starts[0])));
        };
        cluster.on_root(|| {
            let live: HashSet<_> =
                chosen.chunk_by(share_files).flat_map(|it| it[0].files.files()).collect();
            let mut unused = files.iter().filter(|file| !live.contains(*file));
            unused.try_for_each(|file| ledger.shelf.remove(file))
        })?;
        Ok((ledger, missing))
    }

    /// Takes on this group's share of `chosen`, and flags those in which this member met damage. Entries
    /// that share files go to one group, which alone may delete those.
    fn replay(&mut self, chosen: &[Entry]) -> Result<Vec<u8>> {
        (self.sums, self.bytes) = (Accumulator::new(self.sums.length()), 0);
        (self.files, self.entries, self.shots) = Default::default();
        let (peers, mut damaged) = (self.group.peers, Vec::new());
        for (number, entries) in chosen.chunk_by(share_files).enumerate() {
            let is_own = number % peers.ranks == peers.rank;
            for entry in entries {
                damaged.push(u8::from(is_own && !self.replay_share(entry)?));
            }
            if is_own {
                self.files.push(entries[0].files.clone());
                self.entries += entries.len();
                self.shots.extend(entries.iter().flat_map(|entry| &entry.shots));
            }
        }
        Ok(damaged)
    }

    /// The parts, laid end to end, are cut evenly among the members. So a member takes on about
    /// the box that it is going to work on, whatever the size of the group that wrote them.
    fn replay_share(&mut self, entry: &Entry) -> Result<bool> {
        let (member, members) = (self.group.team.rank, self.group.team.ranks);
        let parts = entry.files.parts;
        let mut is_sound = true;
        for part in member * parts / members..((member + 1) * parts).div_ceil(members) {
            let is_own = |place, count| {
                let owner = (part as u64 * count + place) * members as u64 / (parts as u64 * count);
                owner == member as u64
            };
            let chain = (&*entry.files.file(part), entry.starts[part]);
            let bytes = self.shelf.read(chain, is_own, |record| match record {
                Record::Values { first, scale, values } => {
                    is_sound &= self.sums.add(first, scale, values);
                }
                Record::Sums { block, sums } => self.sums.merge(block, sums),
                Record::Row { .. } => is_sound = false,
            })?;
            let Some(bytes) = bytes else { return Ok(false) };
            self.bytes += bytes;
        }
        Ok(is_sound)
    }

    /// Collective over the group. On return the shot is saved, by every member.
    pub fn record(&mut self, shot: usize, contribution: Result<Contribution>) -> Result<()> {
        let group = self.group;
        group.agree(contribution.and_then(|contribution| self.add(shot, &contribution.runs)))?;
        let room = NEGLIGIBLE_BYTES.max(MOST_COPIES * self.sums.bytes());
        if group.team.any(self.entries >= MOST_ENTRIES || self.bytes >= room) {
            let files = &group.cluster.timing.files;
            let (folded, bytes) = group.agree(files.time(|| self.save_sums(&self.shots)))?;
            group.agree(files.time(|| self.remove_entries()))?;
            (self.files, self.entries, self.bytes) = (vec![folded], 1, bytes);
        }
        Ok(())
    }

    /// Collective, once all `shots` are recorded. Leaves at most about one copy of the sums on disk.
    pub fn close(mut self, shots: usize) -> Result<Sums<'a>> {
        let (group, cluster) = (self.group, self.group.cluster);
        cluster.timing.reduction.time(|| gather(&mut self.sums, group.peers));
        let entries = group.peers.total(self.entries as u64);
        let [on_disk, one_copy] =
            [self.bytes, self.sums.bytes()].map(|own| cluster.world.total(own));
        if entries > 1 && on_disk > one_copy {
            cluster.timing.files.time(|| {
                let all = &Vec::from_iter(0..shots as u32);
                cluster.agree((group.peers.rank == 0).then(|| self.save_sums(all)).transpose())?;
                cluster.agree(self.remove_entries())
            })?;
        }
        Ok(Sums::new(group, self.sums.into()))
    }

    fn add(&mut self, shot: usize, runs: &[Run]) -> Result<()> {
        self.sums.add_shot(shot, runs)?;
        let records = runs.iter().flat_map(|run| Record::of_run(run.first, run.scale, &run.values));
        self.group.cluster.timing.files.time(|| {
            let pack = match &mut self.pack {
                Some(pack) => pack,
                None => {
                    let files = self.new_files("shots", self.shots.len());
                    let pack = self.shelf.pack(&files.file(self.group.team.rank), 0)?;
                    self.files.push(files);
                    self.pack.insert(pack)
                }
            };
            self.bytes += pack.append(&[shot as u32], records)?;
            self.entries += 1;
            self.shots.push(shot as u32);
            Ok(())
        })
    }

    /// Writes this member's part of an entry, and gives the part's size.
    fn save_sums(&self, shots: &[u32]) -> Result<(FileSet, u64)> {
        let files = self.new_files("sums", shots.len());
        let file = files.file(self.group.team.rank);
        let records = self.sums.blocks().map(|(block, sums)| Record::Sums { block, sums });
        let bytes = self.shelf.write(&file, shots, records)?;
        if self.is_resumed || self.started.elapsed() >= WORTH_A_SYNC {
            self.shelf.sync(&file)?;
        }
        Ok((files, bytes))
    }

    /// A group's count of `shots` only rises, so no name is used twice.
    fn new_files(&self, kind: &str, shots: usize) -> FileSet {
        let name = format!("{kind}-{}-{shots}-{:016x}", self.group.peers.rank, self.attempt);
        FileSet { name, parts: self.group.team.ranks }
    }

    fn remove_entries(&mut self) -> Result<()> {
        let team = self.group.team;
        self.pack = None;
        self.files.iter().try_for_each(|set| self.shelf.remove_share(set, team.rank, team.ranks))
    }
}

fn share_files(one: &Entry, other: &Entry) -> bool {
    one.files == other.files
}

/// The entries that have a chain in each of their `files`. Those with the most shots come first, and
/// those that share files come together.
fn complete_entries(shelf: &Shelf, files: &[String]) -> Result<Vec<Entry>> {
    let mut entries = Vec::new();
    for files in FileSet::among(files) {
        let mut starts = BTreeMap::<_, Vec<u64>>::new();
        for file in files.files() {
            for chain in shelf.chains(&file)? {
                starts.entry(chain.shots).or_default().push(chain.start);
            }
        }
        let whole = starts.into_iter().filter(|(_, starts)| starts.len() == files.parts);
        entries.extend(whole.map(|(shots, starts)| Entry { files: files.clone(), starts, shots }));
    }
    entries.sort_by_key(|entry| Reverse(entry.shots.len()));
    Ok(entries)
}

/// Takes each candidate that repeats no shot of an earlier one. Also gives the shots left over.
fn choose(candidates: &[Entry], shots: usize) -> (Vec<Entry>, Vec<usize>) {
    let mut is_missing = vec![true; shots];
    let mut chosen = Vec::new();
    for entry in candidates {
        if entry.shots.iter().all(|&shot| is_missing.get(shot as usize) == Some(&true)) {
            entry.shots.iter().for_each(|&shot| is_missing[shot as usize] = false);
            chosen.push(entry.clone());
        }
    }
    (chosen, (0..shots).filter(|&shot| is_missing[shot]).collect())
}
