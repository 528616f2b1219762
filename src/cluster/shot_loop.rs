//! The one loop over shots: it deals them to groups, saves each, and stops when asked.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::accumulator::{Accumulator, Contribution, MOST_TERMS};
use super::checkpoint::Checkpoints;
use super::folder::{Folder, Journal};
use super::group::Group;
use super::kept::Kept;
use super::ledger::Ledger;
use super::log::Log;
use super::memory::Memory;
use super::part::Part;
use super::part_way::PartWay;
use super::process::Cluster;
use super::shelf::Shelf;
use super::shot_queue::ShotQueue;
use super::sums::Sums;
use super::timing::Seconds;
use super::watch::Watch;
use crate::error::{Error, Result};
use crate::wave::Team;

pub struct LoopSettings {
    /// Without one the loop touches no file, cannot be resumed, and takes one rank.
    pub journal: Option<Journal>,
    pub ranks_per_shot: usize,
    /// Applies once a group has finished its first shot, or saved it part-way.
    pub deadline: Option<Instant>,
}

/// One pass over the shots.
pub struct Stage<'a> {
    /// The stage's key in the journal: letters, digits, `-`, `_` and `.`.
    pub name: &'a str,
    /// Goes up when what the pass computes changes. Work saved under another is redone.
    pub revision: u32,
    pub shots: usize,
    /// Told about how many shots are finished, resumed ones included.
    pub done: &'a dyn Fn(usize),
}

/// Keeps other jobs out of the folder for as long as it lives.
pub struct ShotLoop<'a> {
    group: Group<'a>,
    folder: Option<Folder>,
    /// Used in place of a folder.
    memory: Memory,
    part: Option<Part>,
    /// Between the saves of a shot that is under way, if the user has set it.
    save_interval: Option<Duration>,
    /// Added to every stage's.
    revision: u32,
}

impl<'a> ShotLoop<'a> {
    /// Collective.
    pub fn open(cluster: &'a Cluster, settings: LoopSettings) -> Result<Self> {
        let LoopSettings { journal, ranks_per_shot, deadline } = settings;
        let ranks = cluster.ranks();
        if !ranks.is_multiple_of(ranks_per_shot) {
            return Err(Error::bad_input(
                "parallel.ranks_per_shot, or parallel.split",
                format!("groups of {ranks_per_shot} do not divide the job's ranks ({ranks})"),
                "Choose a divisor of the number of ranks, or start a multiple of it with mpirun",
            ));
        }
        assert!(journal.is_some() || ranks == 1, "ranks share their results through a journal");
        Ok(Self {
            part: journal.as_ref().and_then(|journal| journal.part),
            folder: journal.map(|journal| Folder::claim(cluster, journal)).transpose()?,
            memory: Memory::default(),
            group: Group::new(cluster, ranks_per_shot, deadline),
            save_interval: None,
            revision: 0,
        })
    }

    /// No shot is saved once one of `inputs` has changed.
    pub fn watching(mut self, inputs: Watch) -> Self {
        self.group.inputs = inputs;
        self
    }

    pub fn saving_every(self, save_interval: Option<Duration>) -> Self {
        Self { save_interval, ..self }
    }

    /// Raises the revision of every stage.
    pub fn revised(self, revision: u32) -> Self {
        Self { revision, ..self }
    }

    /// Applies the deadline to the first shot too.
    pub fn impatient(self) -> Self {
        self.group.note_progress();
        self
    }

    /// The task of a job array that this is.
    pub fn part(&self) -> Option<Part> {
        self.part
    }

    /// Collective. Fails if an input has changed.
    pub fn check_inputs(&self) -> Result<()> {
        self.group.cluster.agree(self.group.inputs.check_all())
    }

    /// Whether the run writes files.
    pub fn has_folder(&self) -> bool {
        self.folder.is_some()
    }

    /// Where the root keeps a large image, if shots are split so that no rank need hold all of one.
    pub fn scratch(&self) -> Option<PathBuf> {
        self.folder.as_ref().filter(|_| self.group.team.ranks > 1).map(Folder::stages)
    }

    /// This rank's group.
    pub fn team(&self) -> &dyn Team {
        &self.group
    }

    /// Collective. Adds up what `work` gives for each shot, in `length` sums. All members of one
    /// group are given each shot that the journal lacks. A long one may be saved part-way.
    pub fn sum(
        &self,
        stage: &Stage,
        length: usize,
        work: impl FnMut(usize) -> Result<Contribution>,
    ) -> Result<Sums<'a>> {
        let (name, shape) =
            (self.own_name(stage)?, self.shape(&format!("{length} sums"), stage.revision));
        let Some(folder) = &self.folder else {
            let key = (name, shape);
            let held = self.memory.sums.borrow().get(&key).cloned();
            let missing = Vec::from_iter((0..stage.shots).filter(|_| held.is_none()));
            let mut sums = Accumulator::new(length);
            let save = |shot, made: Result<Contribution>| sums.add_shot(shot, &made?.runs);
            self.deal((stage, "shots"), &missing, work, save, || Ok(()))?;
            let sums = held.unwrap_or_else(|| Arc::new(sums));
            self.memory.sums.borrow_mut().insert(key, sums.clone());
            return Ok(Sums::new(&self.group, sums));
        };
        let shelf = Shelf::new(folder, &name, &shape);
        let resume = || Ledger::resume(&self.group, shelf, length, stage.shots);
        let (mut ledger, missing) = self.group.cluster.timing.files.time(resume)?;
        let discard = || self.discard(&name);
        self.saving_part_way((&name, &shape), || {
            self.deal(
                (stage, "shots"),
                &missing,
                work,
                |shot, made| ledger.record(shot, made),
                discard,
            )
        })?;
        ledger.close(stage.shots)
    }

    /// Collective. Saves what `work` gives for each shot, which is the same on every member.
    pub fn keep(&self, stage: &Stage, work: impl FnMut(usize) -> Result<Vec<f32>>) -> Result<Kept> {
        let (name, shape) = (self.own_name(stage)?, self.shape("kept", stage.revision));
        let (mut kept, missing) = self.kept((&name, &shape), stage.shots)?;
        let save = |shot, made| kept.record(&self.group, shot, made);
        self.saving_part_way((&name, &shape), || {
            self.deal((stage, "shots"), &missing, work, save, || self.discard(&name))
        })?;
        kept.close(&self.group);
        Ok(kept)
    }

    /// Collective. As [`Self::keep`], for just this part's share of a stage that all parts split.
    pub fn keep_part(
        &self,
        stage: &Stage,
        work: impl FnMut(usize) -> Result<Vec<f32>>,
    ) -> Result<()> {
        let (mut kept, mut missing) =
            self.kept((stage.name, &self.shape("split", stage.revision)), stage.shots)?;
        missing.retain(|&item| self.part.is_none_or(|part| part.takes(item)));
        let save = |item, made| kept.record(&self.group, item, made);
        self.deal((stage, "shots"), &missing, work, save, || self.discard(stage.name))?;
        kept.close(&self.group);
        Ok(())
    }

    /// Collective. What the parts have kept of a stage, if that is all of it.
    pub fn all_parts(&self, stage: &str, revision: u32, items: usize) -> Result<Option<Kept>> {
        let (kept, missing) = self.kept((stage, &self.shape("split", revision)), items)?;
        // With no other parts, whatever is missing was lost, and reading it will say so.
        Ok((missing.is_empty() || self.part.is_none()).then_some(kept))
    }

    /// A stage that all parts share. Its lines say for themselves what they are.
    pub fn log(&self, name: &str, revision: u32) -> Log {
        let shelf = |folder| Shelf::new(folder, name, &format!("lines, revision {revision}"));
        Log::new(self.folder.as_ref().map(shelf), self.part, self.group.cluster.rank())
    }

    /// Collective, once the root has read `log`. Adds the lines that `work` gives for each of the last
    /// `missing` realisations of the stage, which it numbers from 0.
    pub fn append(
        &self,
        (stage, missing): (&Stage, usize),
        log: &Log,
        work: impl FnMut(usize) -> Result<Vec<String>>,
    ) -> Result<()> {
        let (group, cluster) = (&self.group, self.group.cluster);
        let write = |lines| if group.team.rank == 0 { log.append(lines) } else { Ok(()) };
        let save = |_, made: Result<_>| group.agree(cluster.timing.files.time(|| write(made?)));
        let missing = Vec::from_iter(0..missing);
        self.deal((stage, "realisations"), &missing, work, save, || log.discard())?;
        cluster.agree(log.close())?;
        cluster.on_root(|| log.fold())
    }

    /// Also names the items still to do.
    fn kept(&self, (name, shape): (&str, &str), items: usize) -> Result<(Kept, Vec<usize>)> {
        let Some(folder) = &self.folder else {
            let mut stages = self.memory.kept.borrow_mut();
            return Ok(Kept::hold(
                stages.entry((name.into(), shape.into())).or_default().clone(),
                items,
            ));
        };
        let resume =
            || Kept::resume(&self.group, (Shelf::new(folder, name, shape), self.part), items);
        self.group.cluster.timing.files.time(resume)
    }

    /// For the root. Removes all that a stage has saved, since old shots and new ones share their files.
    fn discard(&self, name: &str) -> Result<()> {
        self.group.part_way.borrow().iter().try_for_each(PartWay::clear)?;
        self.folder.as_ref().map_or(Ok(()), |folder| Shelf::new(folder, name, "").clear())
    }

    /// Collective. Lets the shots that `deal` deals be saved part-way, if there is a journal.
    fn saving_part_way(
        &self,
        (name, shape): (&str, &str),
        deal: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        let (Some(folder), cluster) = (&self.folder, self.group.cluster) else { return deal() };
        let saves = PartWay::open(cluster, (folder, name, shape), self.save_interval)?;
        self.group.part_way.replace(Some(saves));
        let (dealt, saves) = (deal(), self.group.part_way.take());
        dealt.and_then(|()| cluster.on_root(|| saves.map_or(Ok(()), |saves| saves.clear())))
    }

    /// `layout` names the form of what is saved, and `revision` is as a [`Stage`]'s.
    pub fn checkpoints(&self, layout: &str, revision: u32) -> Checkpoints<'_> {
        self.folder.as_ref().map_or(Checkpoints::Unsaved(&self.memory), |folder| {
            Checkpoints::saved(&self.group, folder, &self.shape(layout, revision))
        })
    }

    /// Frees the stages whose names begin with `prefix`, if they are held in memory.
    pub fn forget(&self, prefix: &str) {
        self.memory.forget(prefix);
    }

    pub fn cluster(&self) -> &'a Cluster {
        self.group.cluster
    }

    pub fn seconds(&self) -> Seconds {
        self.group.cluster.timing.seconds()
    }

    /// This is in every entry's checksum, so entries of two revisions can never be mixed.
    fn shape(&self, shape: &str, revision: u32) -> String {
        match revision + self.revision {
            0 => shape.into(),
            revision => format!("{shape}, revision {revision}"),
        }
    }

    /// The name of this part's copy of a stage.
    fn own_name(&self, stage: &Stage) -> Result<String> {
        if stage.shots > MOST_TERMS {
            let cause = format!("{} shots are more than one run can take", stage.shots);
            let cure = format!("Split it into runs of at most {MOST_TERMS} shots");
            return Err(Error::bad_input("the survey", cause, cure));
        }
        Ok(self.part.map_or(stage.name.into(), |part| format!("{}.{part}", stage.name)))
    }

    /// Collective. `save` takes what `work` made of a shot, and has the same outcome on every member.
    /// The root calls `discard` if some of what was saved may have come from an input that had changed.
    fn deal<T>(
        &self,
        (stage, items): (&Stage, &str),
        missing: &[usize],
        mut work: impl FnMut(usize) -> Result<T>,
        mut save: impl FnMut(usize, Result<T>) -> Result<()>,
        discard: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        let (group, cluster) = (&self.group, self.group.cluster);
        let resumed = stage.shots - missing.len();
        (stage.done)(resumed);
        let (mut finished, mut longest, mut outcome) = (0, Duration::ZERO, Ok(()));
        let (mut queue, part_way) = (ShotQueue::new(group, missing.len()), group.part_way.borrow());
        let is_saved = || part_way.as_ref().is_some_and(PartWay::is_saved);
        let mut is_part_way = false;
        while group.may_start(longest)
            && let Some(shot) = queue.next().map(|turn| missing[turn])
        {
            let start = Instant::now();
            part_way.iter().for_each(|saves| saves.begin(shot));
            let made = cluster.timing.computing(|| work(shot));
            is_part_way = is_saved();
            outcome = save(shot, group.inputs.check_in_turn(finished).and(made));
            if let Some(saves) = part_way.as_ref().filter(|_| is_part_way && outcome.is_ok()) {
                outcome = group.agree(saves.forget(group.team, |_, _| true));
            }
            if outcome.is_err() {
                break;
            }
            group.note_progress();
            // A shot that can be saved is worth starting, however little time is left.
            longest = if is_part_way { Duration::ZERO } else { longest.max(start.elapsed()) };
            (finished, is_part_way) = (finished + 1, false);
            (stage.done)(resumed + queue.finished_by_all());
        }
        let outcome =
            outcome.or_else(|it| if matches!(it, Error::Stopped(_)) { Ok(()) } else { Err(it) });
        // This comes first, since it is what tells the other ranks to stop.
        let outcome = cluster.timing.reduction.time(|| cluster.agree(outcome));
        let inputs = if self.group.inputs.takes_turns() { self.check_inputs() } else { Ok(()) };
        if inputs.is_err() {
            cluster.on_root(|| if missing.is_empty() { Ok(()) } else { discard() })?;
        }
        outcome.and(inputs)?;
        let saved = resumed + group.peers.total(finished as u64) as usize;
        (stage.done)(saved);
        if saved == stage.shots {
            return Ok(());
        }
        let by_signal = cluster.world.any(cluster.alarm.is_raised());
        let why = if by_signal { "by a signal" } else { "for the time limit" };
        let unfinished = match group.peers.total(is_part_way.into()) {
            0 => String::new(),
            count => format!(", and {count} more saved part-way"),
        };
        let fate =
            self.folder.as_ref().map_or("done, and no folder to save them in".into(), |it| {
                let resume = "Run the same command, without --force, to resume";
                format!("saved in {}{unfinished}.\n{resume}", it.path.display())
            });
        let Stage { shots, name, .. } = stage;
        Err(Error::Stopped(format!(
            "Stopped {why}, with {saved} of {shots} {items} of \"{name}\" {fate}."
        )))
    }
}
