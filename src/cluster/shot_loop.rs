//! The one loop over shots: it deals them to groups, saves each, and stops when asked.

use std::fs::File;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use super::accumulator::{Contribution, MOST_TERMS};
use super::checkpoint::Checkpoints;
use super::folder::Folder;
use super::group::Group;
use super::kept::Kept;
use super::ledger::Ledger;
use super::part::Part;
use super::process::Cluster;
use super::shelf::Shelf;
use super::sums::Sums;
use super::timing::Seconds;
use crate::error::{Error, Result};
use crate::wave::Team;

pub struct LoopSettings {
    pub folder: PathBuf,
    /// Tells this run's journal from any other's.
    pub identity: u128,
    /// Discards the folder's journal, whoever's it is.
    pub force: bool,
    pub ranks_per_shot: usize,
    /// Applies once a group has finished its first shot.
    pub deadline: Option<Instant>,
}

/// One pass over the shots.
pub struct Stage<'a> {
    /// The stage's key in the journal: letters, digits, `-`, `_` and `.`.
    pub name: &'a str,
    pub shots: usize,
    /// Told about how many shots are finished, resumed ones included.
    pub done: &'a dyn Fn(usize),
}

/// Keeps other jobs out of the folder for as long as it lives.
pub struct ShotLoop<'a> {
    group: Group<'a>,
    folder: Folder,
    part: Option<Part>,
    _locks: Vec<File>,
}

impl<'a> ShotLoop<'a> {
    /// Collective.
    #[cfg(test)]
    pub fn open(cluster: &'a Cluster, settings: LoopSettings) -> Result<Self> {
        Self::open_part(cluster, settings, None)
    }

    /// Collective. Parts share the folder, and each has its own copy of every stage that they do not split.
    pub fn open_part(
        cluster: &'a Cluster,
        settings: LoopSettings,
        part: Option<Part>,
    ) -> Result<Self> {
        let LoopSettings { folder, identity, force, ranks_per_shot, deadline } = settings;
        let ranks = cluster.ranks();
        if !ranks.is_multiple_of(ranks_per_shot) {
            return Err(Error::bad_input(
                "parallel.ranks_per_shot",
                format!("groups of {ranks_per_shot} do not divide the job's ranks ({ranks})"),
                "Choose a divisor of the number of ranks, or start a multiple of it with mpirun",
            ));
        }
        let folder = Folder { path: folder, identity };
        let locks = cluster.on_root(|| folder.claim(force, part))?;
        cluster.agree(folder.check_shared(cluster.rank()))?;
        Ok(Self {
            group: Group::new(cluster, ranks_per_shot, deadline),
            folder,
            part,
            _locks: locks,
        })
    }

    /// This rank's group.
    pub fn team(&self) -> &dyn Team {
        &self.group
    }

    /// Collective. Adds up what `work` gives for each shot, in `length` sums. All members of one
    /// group are given each shot that the journal lacks.
    pub fn sum(
        &self,
        stage: &Stage,
        length: usize,
        mut work: impl FnMut(usize) -> Result<Contribution>,
    ) -> Result<Sums<'a>> {
        let shelf = self.shelf(stage, &format!("{length} sums"))?;
        let resume = || Ledger::resume(&self.group, shelf, length, stage.shots);
        let (mut ledger, missing) = self.group.cluster.timing.files.time(resume)?;
        let mut work = |shot| self.group.cluster.timing.computing(|| work(shot));
        self.deal(stage, &missing, |shot| ledger.record(shot, work(shot)))?;
        ledger.close(stage.shots)
    }

    /// Collective. Saves what `work` gives for each shot, which is the same on every member.
    pub fn keep(
        &self,
        stage: &Stage,
        mut work: impl FnMut(usize) -> Result<Vec<f32>>,
    ) -> Result<Kept> {
        let shelf = self.shelf(stage, "kept")?;
        let resume = || Kept::resume(&self.group, shelf, stage.shots);
        let (kept, missing) = self.group.cluster.timing.files.time(resume)?;
        let mut work = |shot| self.group.cluster.timing.computing(|| work(shot));
        self.deal(stage, &missing, |shot| kept.record(&self.group, shot, work(shot)))?;
        Ok(kept)
    }

    /// Collective. As [`Self::keep`], for just this part's share of a stage that all parts split.
    pub fn keep_part(
        &self,
        stage: &Stage,
        mut work: impl FnMut(usize) -> Result<Vec<f32>>,
    ) -> Result<()> {
        let (kept, mut missing) = self.split_stage(stage.name, stage.shots)?;
        let mut work = |item| self.group.cluster.timing.computing(|| work(item));
        missing.retain(|&item| self.part.is_none_or(|part| part.takes(item)));
        self.deal(stage, &missing, |item| kept.record(&self.group, item, work(item)))
    }

    /// Collective. What the parts have kept of a stage, if that is all of it.
    pub fn all_parts(&self, stage: &str, items: usize) -> Result<Option<Kept>> {
        let (kept, missing) = self.split_stage(stage, items)?;
        // With no other parts, whatever is missing was lost, and reading it will say so.
        Ok((missing.is_empty() || self.part.is_none()).then_some(kept))
    }

    fn split_stage(&self, stage: &str, items: usize) -> Result<(Kept, Vec<usize>)> {
        let resume = || Kept::resume(&self.group, Shelf::new(&self.folder, stage, "split"), items);
        self.group.cluster.timing.files.time(resume)
    }

    pub fn checkpoints(&self, layout: &str) -> Checkpoints<'_> {
        Checkpoints::new(self.group.cluster, &self.folder, layout)
    }

    pub fn cluster(&self) -> &'a Cluster {
        self.group.cluster
    }

    pub fn seconds(&self) -> Seconds {
        self.group.cluster.timing.seconds()
    }

    fn shelf(&self, stage: &Stage, shape: &str) -> Result<Shelf> {
        if stage.shots > MOST_TERMS {
            let cause = format!("{} shots are more than one run can take", stage.shots);
            let cure = format!("Split it into runs of at most {MOST_TERMS} shots");
            return Err(Error::bad_input("the survey", cause, cure));
        }
        let name = self.part.map_or(stage.name.into(), |part| format!("{}.{part}", stage.name));
        Ok(Shelf::new(&self.folder, &name, shape))
    }

    /// Collective. `shoot` does and saves one shot, and has the same outcome on every member.
    fn deal(
        &self,
        stage: &Stage,
        missing: &[usize],
        mut shoot: impl FnMut(usize) -> Result<()>,
    ) -> Result<()> {
        let (group, cluster) = (&self.group, self.group.cluster);
        let resumed = stage.shots - missing.len();
        (stage.done)(resumed);
        let (mut finished, mut longest, mut outcome) = (0, Duration::ZERO, Ok(()));
        for &shot in group.dealt(missing.iter()) {
            if !group.may_start(longest) {
                break;
            }
            let start = Instant::now();
            match shoot(shot) {
                Ok(()) => group.note_progress(),
                Err(Error::Stopped(_)) => break,
                Err(failure) => {
                    outcome = Err(failure);
                    break;
                }
            }
            (finished, longest) = (finished + 1, longest.max(start.elapsed()));
            // The other groups are taken to keep pace.
            (stage.done)(stage.shots.min(resumed + finished * group.peers.ranks));
        }
        cluster.timing.reduction.time(|| cluster.agree(outcome))?;
        let saved = resumed + group.peers.total(finished as u64) as usize;
        (stage.done)(saved);
        if saved == stage.shots {
            return Ok(());
        }
        let by_signal = cluster.world.any(cluster.alarm.is_raised());
        Err(Error::Stopped(format!(
            "Stopped {}, with {saved} of {} shots of \"{}\" saved in {}.\n\
             Run the same command, without --force, to resume.",
            if by_signal { "by a signal" } else { "for the time limit" },
            stage.shots,
            stage.name,
            self.folder.path.display(),
        )))
    }
}
