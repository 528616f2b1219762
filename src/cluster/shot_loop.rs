//! The one loop over shots: it deals them to groups, saves each, and stops when asked.

use std::fs::File;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use super::accumulator::{Contribution, MOST_TERMS};
use super::folder::Folder;
use super::group::Group;
use super::kept::Kept;
use super::ledger::Ledger;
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
    _lock: Option<File>,
}

impl<'a> ShotLoop<'a> {
    /// Collective.
    pub fn open(cluster: &'a Cluster, settings: LoopSettings) -> Result<Self> {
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
        let lock = cluster.on_root(|| folder.claim(force).map(Some))?;
        cluster.agree(folder.check_shared(cluster.rank()))?;
        Ok(Self { group: Group::new(cluster, ranks_per_shot, deadline), folder, _lock: lock })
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
        Ok(Shelf::new(&self.folder, stage.name, shape))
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
