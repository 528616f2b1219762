//! The ranks that work on one shot together.

use std::cell::Cell;
use std::time::{Duration, Instant};

use super::abort::PanicGuard;
use super::channel::{Channel, Operation};
use super::process::Cluster;
use super::verdict::Verdict;
use crate::error::Result;
use crate::wave::{Edge, Team};

/// How often the members compare their reasons to abandon a shot.
const VOTE_INTERVAL: Duration = Duration::from_millis(50);

/// Bounds the delay when a solver's blocks of steps suddenly get slower.
const MOST_CALLS_BETWEEN_VOTES: u32 = 64;

pub struct Group<'a> {
    pub cluster: &'a Cluster,
    /// This group's members: consecutive ranks, which launchers place on the same node.
    pub team: Channel,
    /// The member in this one's place in every group. Its rank there is the group's number.
    pub peers: Channel,
    verdict: Verdict,
    deadline: Option<Instant>,
    /// Until a shot is finished the deadline is ignored, so that every run gets somewhere.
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
            verdict: Verdict::among(team),
            deadline,
            has_progressed: Cell::new(false),
            schedule: Cell::new(VoteSchedule::after(1)),
        }
    }

    /// This group's even share of `items`.
    pub fn dealt<I: Iterator>(&self, items: I) -> impl Iterator<Item = I::Item> + use<I> {
        items.skip(self.peers.rank).step_by(self.peers.ranks)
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

    fn must_stop_within(&self, time: Duration) -> bool {
        let is_late = self.deadline.is_some_and(|deadline| Instant::now() + time >= deadline);
        self.cluster.alarm.is_raised() || (is_late && self.has_progressed.get())
    }
}

impl Team for Group<'_> {
    fn member(&self) -> usize {
        self.team.rank
    }

    fn members(&self) -> usize {
        self.team.ranks
    }

    fn exchange(&self, before: Option<Edge>, after: Option<Edge>, meanwhile: &mut dyn FnMut()) {
        if self.team.mpi.is_none() {
            return meanwhile();
        }
        let halo = &self.cluster.timing.halo;
        halo.time(|| {
            self.team.exchange([before, after], || {
                let _guard = PanicGuard;
                halo.leave_out(meanwhile);
            });
        });
    }

    fn share(&self, values: &mut [f32]) {
        // Unlike a sum, this keeps the sign of a zero.
        let bits = bytemuck::cast_slice_mut::<f32, u32>(values);
        self.cluster.timing.halo.time(|| self.team.combine(bits, Operation::Or));
    }

    fn interrupted(&self) -> bool {
        if self.team.ranks == 1 {
            return self.must_stop_within(Duration::ZERO);
        }
        let mut schedule = self.schedule.get();
        schedule.calls += 1;
        if schedule.calls < schedule.due {
            self.schedule.set(schedule);
            return false;
        }
        // A proposal of no more calls is a vote to stop.
        let own = if self.must_stop_within(Duration::ZERO) { 0 } else { schedule.proposal() };
        let due = self.cluster.timing.halo.time(|| self.team.combined(own, Operation::Min));
        self.schedule.set(VoteSchedule::after(due.max(1)));
        due == 0
    }
}
