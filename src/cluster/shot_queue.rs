//! Which of a stage's shots one group takes: one to start with, and the next whenever it is free.

use std::ops::Range;
use std::time::{Duration, Instant};

use super::dealer::Dealer;
use super::group::Group;

/// Quick shots are drawn several at a time, so that asking for them costs little.
const WORTH_ASKING: Duration = Duration::from_millis(100);

/// Every member of the group has one, and they give the same shots.
pub struct ShotQueue<'g> {
    group: &'g Group<'g>,
    stage: u64,
    shots: usize,
    /// Drawn, and not yet begun.
    held: Range<usize>,
    begun: u32,
    since: Instant,
}

impl<'g> ShotQueue<'g> {
    /// Every rank makes one for each stage.
    pub fn new(group: &'g Group<'g>, shots: usize) -> Self {
        let (stage, first) = (group.cluster.next_stage(), group.peers.rank);
        if group.cluster.is_root() && group.peers.ranks > 1 {
            group.cluster.dealer.iter().for_each(Dealer::wake);
        }
        let held = if group.peers.ranks == 1 { 0..shots } else { first..first + 1 };
        Self { group, stage, shots, held, begun: 0, since: Instant::now() }
    }

    /// About how many shots all the groups have finished, once this one has finished its latest.
    pub fn finished_by_all(&self) -> usize {
        (self.held.start + 1).saturating_sub(self.group.peers.ranks).max(self.begun as usize)
    }

    fn draw(&self) -> Range<usize> {
        let (Group { cluster, team, peers, .. }, last) = (self.group, self.held.end - 1);
        let Some(dealer) = &cluster.dealer else {
            return last + peers.ranks..last + peers.ranks + 1;
        };
        let left = self.shots.saturating_sub(self.held.end.max(peers.ranks));
        let mut drawn = [self.shots, 0];
        if team.rank == 0 && left > 0 {
            let quick = WORTH_ASKING.div_duration_f64(self.since.elapsed() / self.begun) as usize;
            // Fewer towards the end, so that all groups end together.
            let count = quick.min(left / (4 * peers.ranks)).max(1);
            let ask = || dealer.draw(cluster.rank(), self.stage, count);
            drawn = [peers.ranks + cluster.timing.reduction.time(ask), count];
        }
        team.broadcast(0, &mut drawn);
        drawn[0]..drawn[0] + drawn[1]
    }
}

impl Iterator for ShotQueue<'_> {
    type Item = usize;

    fn next(&mut self) -> Option<usize> {
        if self.held.is_empty() && self.held.end < self.shots {
            self.held = self.draw();
        }
        self.begun += 1;
        self.held.next().filter(|&shot| shot < self.shots)
    }
}
