//! The saves of shots that are under way, in a folder beside their stage's.
//!
//! Each member saves its own rows of some arrays. The members that resume may be split in another
//! way, so they pick their rows out of all the files. No save waits for the disk: after a crash of the
//! node, the one before it serves.

use std::cell::{Cell, RefCell};
use std::collections::HashSet;
use std::fs;
use std::iter::zip;
use std::time::{Duration, Instant};

use bytemuck::{cast_slice, pod_read_unaligned};

use super::channel::Channel;
use super::folder::{Folder, absent_is_fine, cannot_write};
use super::frames::Record;
use super::process::Cluster;
use super::shelf::{FileSet, Shelf};
use crate::error::Result;
use crate::wave::Rows;

/// Unless told, a shot is saved this often, or as seldom as keeps saving to a twentieth of the time.
const INTERVAL: Duration = Duration::from_secs(30);
const WORK_A_SAVE: u32 = 19;

/// Less work than this is not saved when the job stops.
const WORTH_SAVING: Duration = Duration::from_secs(2);

/// Assumed until a save has been timed.
const SECONDS_A_BYTE: f64 = 2e-9;

/// The version of what the solvers save.
const LAYOUT: &str = "part-way 1";

#[derive(Clone)]
struct Save {
    shot: usize,
    name: String,
    mark: usize,
    files: FileSet,
}

impl Save {
    fn of(files: FileSet) -> Option<Self> {
        let [shot, name, mark, _] = Vec::from_iter(files.name.split('-'))[..] else { return None };
        let (shot, name, mark) = (shot.parse().ok()?, name.into(), mark.parse().ok()?);
        Some(Self { shot, name, mark, files })
    }
}

pub struct PartWay {
    shelf: Shelf,
    /// Those that were there when the stage began, and this group's since.
    saves: RefCell<Vec<Save>>,
    /// In every name written. The files of different attempts may be split differently, and must not mix.
    attempt: u64,
    interval: Option<Duration>,
    /// The shot in hand, and its solves so far.
    shot: Cell<usize>,
    solves: Cell<usize>,
    unsaved_since: Cell<Instant>,
    last_cost: Cell<Duration>,
    seconds_a_byte: Cell<f64>,
}

impl PartWay {
    /// Collective. `stage` and `shape` are those of the stage's own shelf.
    pub fn open(
        cluster: &Cluster,
        (folder, stage, shape): (&Folder, &str, &str),
        interval: Option<Duration>,
    ) -> Result<Self> {
        let shelf = Shelf::new(folder, &format!("{stage}.part-way"), &format!("{shape}, {LAYOUT}"));
        let sets = cluster.made_on_root(|| {
            let files = if shelf.path.exists() { shelf.list()? } else { Vec::new() };
            let sets = FileSet::among(&files);
            let whole = HashSet::<_>::from_iter(sets.iter().flat_map(FileSet::files));
            files
                .iter()
                .filter(|file| !whole.contains(*file))
                .try_for_each(|file| shelf.remove(file))?;
            Ok(sets)
        })?;
        Ok(Self {
            shelf,
            saves: RefCell::new(sets.into_iter().filter_map(Save::of).collect()),
            attempt: cluster.attempt(),
            interval,
            shot: Cell::new(0),
            solves: Cell::new(0),
            unsaved_since: Cell::new(Instant::now()),
            last_cost: Cell::default(),
            seconds_a_byte: Cell::new(SECONDS_A_BYTE),
        })
    }

    pub fn begin(&self, shot: usize) {
        self.shot.set(shot);
        self.solves.set(0);
        self.unsaved_since.set(Instant::now());
    }

    /// Whether the shot in hand has any saves.
    pub fn is_saved(&self) -> bool {
        self.saves.borrow().iter().any(|save| save.shot == self.shot.get())
    }

    pub fn is_due(&self, is_stopping: bool) -> bool {
        let interval = self.interval.unwrap_or(INTERVAL.max(WORK_A_SAVE * self.last_cost.get()));
        self.unsaved_since.get().elapsed()
            >= if is_stopping { interval.min(WORTH_SAVING) } else { interval }
    }

    /// A job that is stopping has no more work to delay, but may soon be killed.
    pub fn affords(&self, bytes: usize, is_stopping: bool) -> bool {
        let work = self.unsaved_since.get().elapsed();
        let spare = if is_stopping { INTERVAL.min(work / 2) } else { work / WORK_A_SAVE };
        self.interval == Some(Duration::ZERO)
            || bytes as f64 * self.seconds_a_byte.get() <= spare.as_secs_f64()
    }

    pub fn next_solve(&self) -> usize {
        self.solves.replace(self.solves.get() + 1)
    }

    pub fn marks(&self, name: &str) -> Vec<usize> {
        let saves = self.saves.borrow();
        let own = saves.iter().filter(|save| save.shot == self.shot.get() && save.name == name);
        let mut marks = Vec::from_iter(own.map(|save| save.mark));
        marks.sort();
        marks
    }

    /// Collective over the `team`, through `agree`. Thins the saves of this name towards `kept`, and
    /// returns whether there was anything new to save.
    pub fn save(
        &self,
        (name, mark): (&str, usize),
        kept: usize,
        rows: &Rows,
        team: Channel,
        agree: &dyn Fn(Result<()>) -> Result<()>,
    ) -> Result<bool> {
        let (start, shot, is_new) =
            (Instant::now(), self.shot.get(), !self.marks(name).contains(&mark));
        if is_new {
            let label = format!("{shot}-{name}-{mark}-{:016x}", self.attempt);
            let files = FileSet { name: label, parts: team.ranks };
            let records = rows.arrays.iter().enumerate().flat_map(|(array, rows)| {
                rows.iter().flat_map(move |(first, row)| Record::of_row(array, *first, row))
            });
            let (file, path) = (files.file(team.rank), &self.shelf.path);
            let made = fs::create_dir_all(path).map_err(|cause| cannot_write(path, &cause));
            let written =
                made.and_then(|()| self.shelf.write(&file, cast_slice(&extents(rows)), records));
            let bytes = written.as_ref().map_or(1, |&bytes| bytes);
            agree(written.map(drop))?;
            self.seconds_a_byte.set(start.elapsed().as_secs_f64() / bytes as f64);
            self.saves.borrow_mut().push(Save { shot, name: name.into(), mark, files });
            self.last_cost.set(start.elapsed());
        }
        self.unsaved_since.set(Instant::now());
        agree(self.thin(name, kept, team))?;
        Ok(is_new)
    }

    /// Fills one `member`'s rows. Returns whether all that it read was sound.
    pub fn load(
        &self,
        (name, mark): (&str, usize),
        rows: &mut Rows,
        member: usize,
    ) -> Result<bool> {
        let saves = self.saves.borrow();
        let is_it = |it: &&Save| (it.shot, &*it.name, it.mark) == (self.shot.get(), name, mark);
        let Some(Save { files, .. }) = saves.iter().find(is_it) else { return Ok(false) };
        rows.arrays.iter_mut().for_each(|rows| rows.sort_by_key(|row| row.0));
        let wanted: usize = rows.arrays.iter().flatten().map(|row| row.1.len()).sum();
        let own = extents(rows);
        for file in (0..files.parts).map(|part| files.file((member + part) % files.parts)) {
            // In place of shots, a file lists its extents.
            let Some(chain) = self.shelf.chains(&file)?.pop() else { return Ok(false) };
            let saved = cast_slice::<_, u8>(&chain.shots).chunks(size_of::<[usize; 2]>());
            let mut both = zip(&own, saved.map(pod_read_unaligned::<[usize; 2]>));
            if !both.any(|(own, saved)| own[0].max(saved[0]) < own[1].min(saved[1])) {
                continue;
            }
            let mut filled = 0;
            let fill = |record: Record| {
                if let Record::Row { array, first, values } = record
                    && let Some(rows) = rows.arrays.get_mut(array)
                {
                    filled += copy_overlaps((first, values), rows);
                }
            };

            if self.shelf.read((&file, 0), |_, _| true, fill)?.is_none() {
                return Ok(false);
            }
            // On the same split, a member's own file has it all.
            if filled == wanted {
                break;
            }
        }
        Ok(true)
    }

    /// For every member of the `team`. If over `kept` saves have this name, removes the one that leaves the
    /// shortest gap. The latest two stay.
    fn thin(&self, name: &str, kept: usize, team: Channel) -> Result<()> {
        let marks = self.marks(name);
        let gap = |at: &usize| marks[at + 1] - at.checked_sub(1).map_or(0, |before| marks[before]);
        let spare =
            (0..marks.len().saturating_sub(2)).min_by_key(gap).filter(|_| marks.len() > kept);
        self.forget(team, |other, mark| other == name && spare.is_some_and(|at| marks[at] == mark))
    }

    /// For every member of the `team`. Removes those saves of the shot in hand that `is_spent` picks by
    /// their names and marks.
    pub fn forget(&self, team: Channel, is_spent: impl Fn(&str, usize) -> bool) -> Result<()> {
        let mut saves = self.saves.borrow_mut();
        let is_spent = |it: &mut Save| it.shot == self.shot.get() && is_spent(&it.name, it.mark);
        let spent = Vec::from_iter(saves.extract_if(.., is_spent));
        spent.iter().try_for_each(|it| self.shelf.remove_share(&it.files, team.rank, team.ranks))
    }

    /// For the root, once no shot needs them.
    pub fn clear(&self) -> Result<()> {
        let path = &self.shelf.path;
        absent_is_fine(fs::remove_dir_all(path)).map_err(|cause| cannot_write(path, &cause))
    }
}

/// For each array, where its first row starts and its last ends.
fn extents(rows: &Rows) -> Vec<[usize; 2]> {
    let wider = |[start, end]: [usize; 2], (first, row): &(usize, &mut [f32])| {
        [start.min(*first), end.max(first + row.len())]
    };
    rows.arrays.iter().map(|rows| rows.iter().fold([usize::MAX, 0], wider)).collect()
}

/// Copies a stretch of an array into those of its `rows`, in order, that it meets. Returns the values copied.
fn copy_overlaps((first, values): (usize, &[f32]), rows: &mut [(usize, &mut [f32])]) -> usize {
    let passed = rows.partition_point(|(start, row)| start + row.len() <= first);
    let met = rows[passed..].iter_mut().take_while(|(start, _)| *start < first + values.len());
    let copy = |(start, row): &mut (usize, &mut [f32])| {
        let both = first.max(*start)..(first + values.len()).min(*start + row.len());
        let from = &values[both.start - first..both.end - first];
        row[both.start - *start..both.end - *start].copy_from_slice(from);
        both.len()
    };
    met.map(copy).sum()
}
