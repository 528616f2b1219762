//! A summed stage's state: one group's sums in memory, and the journal entries that equal them.
//!
//! An entry covers a set of shots, in one file for each member of the group that wrote it, and
//! counts only if all those files are sound. Each shot becomes an entry. From time to time a group
//! folds its entries: it saves its sums as a new one, and only then deletes the old. A kill in
//! between leaves entries that overlap, so a resumed run picks a set that does not.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashSet};
use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::accumulator::{Accumulator, Contribution, Run};
use super::channel::Operation;
use super::group::Group;
use super::shelf::{Record, Shelf};
use super::sums::{Sums, gather};
use crate::error::Result;

/// A group folds when it has this many entries,
const MOST_ENTRIES: usize = 64;
/// or when they take this many times the room of its sums, and too much to ignore.
const MOST_COPIES: u64 = 3;
const NEGLIGIBLE_BYTES: u64 = 16 << 20;

/// A fold that holds less work than this is not worth a sync.
const WORTH_A_SYNC: Duration = Duration::from_secs(30);

#[derive(Clone, Serialize, Deserialize)]
struct Entry {
    name: String,
    parts: usize,
    shots: Vec<u32>,
}

impl Entry {
    fn files(&self) -> impl Iterator<Item = String> {
        (0..self.parts).map(|part| self.file(part))
    }

    fn file(&self, part: usize) -> String {
        format!("{}.{}of{}", self.name, part + 1, self.parts)
    }
}

pub struct Ledger<'l, 'a> {
    group: &'l Group<'a>,
    shelf: Shelf,
    sums: Accumulator,
    entries: Vec<Entry>,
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
        let (files, found) = cluster.on_root(|| {
            let files = shelf.list()?;
            let entries = complete_entries(&shelf, &files)?;
            Ok((files, serde_json::to_vec(&entries).expect("entries are plain data")))
        })?;
        let mut candidates: Vec<Entry> =
            serde_json::from_slice(&cluster.world.broadcast_vec(0, found))
                .expect("the root sent entries");
        let mut ledger = Self {
            group,
            shelf,
            sums: Accumulator::new(length),
            entries: Vec::new(),
            bytes: 0,
            attempt: cluster.broadcast(RandomState::new().hash_one(Instant::now())),
            started: Instant::now(),
            is_resumed: !candidates.is_empty(),
        };
        // Damage is rare, so entries are checked as they are added, and all starts over if need be.
        let (chosen, missing) = loop {
            let (chosen, missing) = choose(&candidates, shots);
            let mut damaged = cluster.agree(ledger.replay(&chosen))?;
            cluster.world.combine(&mut damaged, Operation::Max);
            let spoilt = chosen.iter().zip(damaged).filter(|&(_, flag)| flag != 0);
            let spoilt: HashSet<_> = spoilt.map(|(entry, _)| &entry.name).collect();
            if spoilt.is_empty() {
                break (chosen, missing);
            }
            candidates.retain(|entry| !spoilt.contains(&entry.name));
        };
        cluster.on_root(|| {
            let live: HashSet<_> = chosen.iter().flat_map(Entry::files).collect();
            let mut unused = files.iter().filter(|file| !live.contains(*file));
            unused.try_for_each(|file| ledger.shelf.remove(file))
        })?;
        Ok((ledger, missing))
    }

    /// Takes on this group's share of `chosen`, and flags those in which this member met damage.
    fn replay(&mut self, chosen: &[Entry]) -> Result<Vec<u8>> {
        (self.sums, self.bytes) = (Accumulator::new(self.sums.length()), 0);
        self.entries.clear();
        let mut damaged = vec![0; chosen.len()];
        for (entry, flag) in self.group.dealt(chosen.iter().zip(&mut damaged)) {
            *flag = u8::from(!self.replay_share(entry)?);
            self.entries.push(entry.clone());
        }
        Ok(damaged)
    }

    /// The parts, laid end to end, are cut evenly among the members. So a member takes on about
    /// the slab that it is going to work on, whatever the size of the group that wrote them.
    fn replay_share(&mut self, entry: &Entry) -> Result<bool> {
        let (member, members) = (self.group.team.rank, self.group.team.ranks);
        let parts = entry.parts;
        let mut is_sound = true;
        for part in member * parts / members..((member + 1) * parts).div_ceil(members) {
            let is_own = |place, count| {
                let owner = (part as u64 * count + place) * members as u64 / (parts as u64 * count);
                owner == member as u64
            };
            let bytes = self.shelf.read(&entry.file(part), is_own, |record| match record {
                Record::Values { first, scale, values } => {
                    is_sound &= self.sums.add(first, scale, values);
                }
                Record::Sums { block, sums } => self.sums.merge(block, sums),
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
        if group.team.any(self.entries.len() >= MOST_ENTRIES || self.bytes >= room) {
            let files = &group.cluster.timing.files;
            let (entry, bytes) = group.agree(files.time(|| self.save_sums(self.shots())))?;
            group.agree(files.time(|| self.remove_entries()))?;
            (self.entries, self.bytes) = (vec![entry], bytes);
        }
        Ok(())
    }

    /// Collective, once all `shots` are recorded. Leaves at most about one copy of the sums on disk.
    pub fn close(mut self, shots: usize) -> Result<Sums<'a>> {
        let (group, cluster) = (self.group, self.group.cluster);
        cluster.timing.reduction.time(|| gather(&mut self.sums, group.peers));
        let entries = group.peers.total(self.entries.len() as u64);
        let [on_disk, one_copy] =
            [self.bytes, self.sums.bytes()].map(|own| cluster.world.total(own));
        if entries > 1 && on_disk > one_copy {
            cluster.timing.files.time(|| {
                let all = (0..shots as u32).collect();
                cluster.agree((group.peers.rank == 0).then(|| self.save_sums(all)).transpose())?;
                cluster.agree(self.remove_entries())
            })?;
        }
        Ok(Sums::new(group, self.sums.into()))
    }

    fn add(&mut self, shot: usize, runs: &[Run]) -> Result<()> {
        self.sums.add_shot(shot, runs)?;
        let entry = self.new_entry(format!("shot-{shot}"), vec![shot as u32]);
        let records = runs.iter().flat_map(|run| Record::of_run(run.first, run.scale, &run.values));
        let write = || self.shelf.write(&entry.file(self.group.team.rank), &entry.shots, records);
        self.bytes += self.group.cluster.timing.files.time(write)?;
        self.entries.push(entry);
        Ok(())
    }

    /// Writes this member's part of an entry, and gives the part's size.
    fn save_sums(&self, shots: Vec<u32>) -> Result<(Entry, u64)> {
        // Each of a group's folds has more shots than the last, so no name is used twice.
        let entry =
            self.new_entry(format!("sums-{}-{}", self.group.peers.rank, shots.len()), shots);
        let file = entry.file(self.group.team.rank);
        let records = self.sums.blocks().map(|(block, sums)| Record::Sums { block, sums });
        let bytes = self.shelf.write(&file, &entry.shots, records)?;
        if self.is_resumed || self.started.elapsed() >= WORTH_A_SYNC {
            self.shelf.sync(&file)?;
        }
        Ok((entry, bytes))
    }

    fn new_entry(&self, label: String, shots: Vec<u32>) -> Entry {
        let name = format!("{label}-{:016x}", self.attempt);
        Entry { name, parts: self.group.team.ranks, shots }
    }

    fn shots(&self) -> Vec<u32> {
        self.entries.iter().flat_map(|entry| &entry.shots).copied().collect()
    }

    fn remove_entries(&self) -> Result<()> {
        let team = self.group.team;
        self.entries.iter().try_for_each(|entry| {
            let mut own = (team.rank..entry.parts).step_by(team.ranks);
            own.try_for_each(|part| self.shelf.remove(&entry.file(part)))
        })
    }
}

/// The entries that have all their `files`, those with the most shots first.
fn complete_entries(shelf: &Shelf, files: &[String]) -> Result<Vec<Entry>> {
    let mut present = BTreeMap::<(&str, usize), usize>::new();
    for (name, suffix) in files.iter().filter_map(|file| file.split_once('.')) {
        if let Some(parts) = suffix.split_once("of").and_then(|(_, parts)| parts.parse().ok()) {
            *present.entry((name, parts)).or_default() += 1;
        }
    }
    let mut entries = Vec::new();
    for ((name, parts), _) in present.into_iter().filter(|&((_, parts), count)| count >= parts) {
        let entry = Entry { name: name.into(), parts, shots: Vec::new() };
        // A shot's number is in its name, which spares the root opening most of the files.
        let shot = name.strip_prefix("shot-").and_then(|rest| rest.split('-').next()?.parse().ok());
        let shots = match shot {
            Some(shot) => Some(vec![shot]),
            None => shelf.shots(&entry.file(0))?,
        };
        entries.extend(shots.map(|shots| Entry { shots, ..entry }));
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
