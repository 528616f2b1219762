//! The ranks that work on one shot together.

use std::cell::{Cell, RefCell};
use std::time::{Duration, Instant};

use super::abort::PanicGuard;
use super::channel::{Channel, Operation};
use super::part_way::PartWay;
use super::process::Cluster;
use super::transport;
use super::verdict::Verdict;
use super::watch::Watch;
use crate::error::{Error, Result};
use crate::wave::{Mail, Order, Rows, Saves, Team};

/// How often the members compare their reasons to save or abandon a shot.
const VOTE_INTERVAL: Duration = Duration::from_millis(50);

/// Bounds the delay when a solver's blocks of steps suddenly get slower.
const MOST_CALLS_BETWEEN_VOTES: u32 = 64;

pub struct Group<'a> {
    pub cluster: &'a Cluster,
    /// This group's members: consecutive ranks, which launchers place on the same node.
    pub team: Channel,
    /// The member in this one's place in every group. Its rank there is the group's number.
    pub peers: Channel,
    /// Nothing is saved once one of these has changed.
    pub inputs: Watch,
    /// There during a stage whose shots can be saved part-way.
    pub part_way: RefCell<Option<PartWay>>,
    verdict: Verdict,
    deadline: Option<Instant>,
    /// Until a shot is finished or saved the deadline is ignored, so that every run gets somewhere.
    has_progressed: Cell<bool>,
    schedule: Cell<VoteSchedule>,
}

impl Cluster {
    /// Collective. All ranks as one team, for work that keeps no journal.
    pub fn one_team(&self) -> Box<dyn Team + '_> {
        Box::new(Group::new(self, self.ranks(), None))
    }
}

/// Members must vote at the same call, so they count calls, and agree on the next count.
#[derive(Clone, Copy)]
struct VoteSchedule {
    since: Instant,
    calls: u32,
    due: u32,
}

impl VoteSchedule {
    fn after(due: u32) -> Self {
        Self { since: Instant::now(), calls: 0, due }
    }

    fn proposal(self) -> u32 {
        let fitting = f64::from(self.calls) * VOTE_INTERVAL.div_duration_f64(self.since.elapsed());
        (fitting as u32).clamp(1, MOST_CALLS_BETWEEN_VOTES.min(2 * self.due))
    }
}

impl<'a> Group<'a> {
    /// Collective. `members` divides the number of ranks.
    pub fn new(cluster: &'a Cluster, members: usize, deadline: Option<Instant>) -> Self {
        let team = cluster.world.split(cluster.rank() / members);
        Self {
            cluster,
            team,
            peers: cluster.world.split(cluster.rank() % members),
            inputs: Watch::default(),
            part_way: RefCell::default(),
            verdict: Verdict::among(team),
            deadline,
            has_progressed: Cell::new(false),
            schedule: Cell::new(VoteSchedule::after(1)),
        }
    }

    /// As [`Cluster::agree`], among the members.
    pub fn agree<T>(&self, result: Result<T>) -> Result<T> {
        self.cluster.timing.halo.time(|| self.verdict.agree(result, &self.cluster.alarm))
    }

    /// Whether to start a shot that will take about `expected`. The same on every member.
    pub fn may_start(&self, expected: Duration) -> bool {
        self.schedule.set(VoteSchedule::after(1));
        !self.team.any(self.must_stop_within(expected))
    }

    pub fn note_progress(&self) {
        self.has_progressed.set(true);
    }

    fn is_late_within(&self, time: Duration) -> bool {
        self.deadline.is_some_and(|deadline| Instant::now() + time >= deadline)
    }

    fn must_stop_within(&self, time: Duration) -> bool {
        self.cluster.alarm.is_raised() || (self.is_late_within(time) && self.has_progressed.get())
    }

    /// What any member wants, if it is time for them to compare. A save comes before a stop.
    fn vote(&self, can_save: bool) -> Order {
        let mut schedule = self.schedule.get();
        schedule.calls += 1;
        if schedule.calls < schedule.due {
            self.schedule.set(schedule);
            return Order::Continue;
        }
        let must_stop = self.must_stop_within(Duration::ZERO);
        let is_due = |it: &PartWay| it.is_due(must_stop || self.is_late_within(Duration::ZERO));
        let saves = can_save && self.part_way.borrow().as_ref().is_some_and(is_due);
        let due = if self.team.ranks == 1 { 1 } else { schedule.proposal() };
        let mut least = [due, (!saves).into(), (!must_stop).into()];
        self.cluster.timing.halo.time(|| self.team.combine(&mut least, Operation::Min));
        self.schedule.set(VoteSchedule::after(least[0]));
        match least {
            [_, 0, _] => Order::Save,
            [_, _, 0] => Order::Stop,
            _ => Order::Continue,
        }
    }

    fn with_part_way<T>(&self, action: impl FnOnce(&PartWay) -> T) -> T {
        action(self.part_way.borrow().as_ref().expect("only then does a team offer saves"))
    }
}

impl Saves for Group<'_> {
    fn next_solve(&self) -> usize {
        self.with_part_way(PartWay::next_solve)
    }

    fn marks(&self, name: &str) -> Vec<usize> {
        self.with_part_way(|saves| saves.marks(name))
    }

    fn save(&self, name: &str, mark: usize, kept: usize, rows: Rows) -> Result<()> {
        self.agree(self.inputs.check_in_turn(self.team.rank + mark))?;
        let agree = |result| self.verdict.agree(result, &self.cluster.alarm);
        let save = |saves: &PartWay| saves.save((name, mark), kept, &rows, self.team, &agree);
        if self.cluster.timing.files.time(|| self.with_part_way(save))? {
            self.note_progress();
        }
        Ok(())
    }

    fn affords(&self, bytes: usize) -> bool {
        let is_stopping = self.team.any(self.must_stop_within(Duration::ZERO));
        !self.team.any(!self.with_part_way(|saves| saves.affords(bytes, is_stopping)))
    }

    fn carry_on(&self) -> Result<()> {
        if self.may_start(Duration::ZERO) { Ok(()) } else { Err(Error::abandoned_shot()) }
    }

    fn load(&self, name: &str, mark: usize, rows: &mut Rows) -> Result<bool> {
        self.with_part_way(|saves| {
            let read =
                self.cluster.timing.files.time(|| saves.load((name, mark), rows, self.team.rank));
            let is_damaged = self.team.any(!self.agree(read)?);
            self.agree(
                saves.forget(self.team, |other, at| is_damaged && (other, at) == (name, mark)),
            )?;
            Ok(!is_damaged)
        })
    }
}

impl Team for Group<'_> {
    fn member(&self) -> usize {
        self.team.rank
    }

    fn members(&self) -> usize {
        self.team.ranks
    }

    fn exchange(&self, mail: Mail, meanwhile: &mut dyn FnMut()) {
        if self.team.mpi.is_none() {
            return meanwhile();
        }
        let halo = &self.cluster.timing.halo;
        halo.time(|| {
            self.team.exchange(mail, || {
                let _guard = PanicGuard;
                halo.leave_out(meanwhile);
            });
        });
    }

    fn mover(&self) -> fn() {
        if self.team.ranks > 1 { transport::move_messages } else { || () }
    }

    fn share(&self, values: &mut [f32]) {
        // Unlike a sum, this keeps the sign of a zero.
        let bits = bytemuck::cast_slice_mut::<f32, u32>(values);
        self.cluster.timing.halo.time(|| self.team.combine(bits, Operation::Or));
    }

    fn interrupted(&self) -> bool {
        self.vote(false) == Order::Stop
    }

    fn order(&self) -> Order {
        self.vote(true)
    }

    fn saves(&self) -> Option<&dyn Saves> {
        self.part_way.borrow().is_some().then_some(self)
    }
}
