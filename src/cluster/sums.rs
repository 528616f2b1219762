//! The exact reduction of a stage's sums: first across groups, then across one group's members.

use std::ops::Range;
use std::sync::Arc;

use super::accumulator::{Accumulator, BLOCK, ExactSum};
use super::channel::{Channel, Operation};
use super::group::Group;
use super::process::Cluster;

/// Blocks that climb the tree together, so that its levels all work at once.
const STRIPE: usize = 64;

/// Elements that a team reduces at a time.
const CHUNK: usize = 1 << 16;

/// Moves all `peers`' sums to the first of them. Only blocks that were touched travel.
pub fn gather(sums: &mut Accumulator, peers: Channel) {
    let blocks = sums.length().div_ceil(BLOCK);
    let mut incoming = vec![ExactSum::default(); BLOCK];
    for start in (0..blocks).step_by(STRIPE) {
        let stripe = start..blocks.min(start + STRIPE);
        for child in peers.children() {
            let mut lengths = vec![0usize; stripe.len()];
            peers.receive(child, &mut lengths);
            for (block, length) in stripe.clone().zip(lengths).filter(|&(_, length)| length > 0) {
                peers.receive(child, &mut incoming[..length]);
                sums.merge(block, &incoming[..length]);
            }
        }
        if let Some(parent) = peers.parent() {
            let outgoing: Vec<_> = stripe.map(|block| sums.take(block)).collect();
            peers.send(parent, &outgoing.iter().map(Vec::len).collect::<Vec<_>>());
            outgoing.iter().for_each(|block| peers.send(parent, block));
        }
    }
}

/// A finished stage's sums. They stay spread over the first group until a range is asked for.
pub struct Sums<'a> {
    cluster: &'a Cluster,
    /// `None` outside the first group.
    holders: Option<Channel>,
    peers: Channel,
    part: Arc<Accumulator>,
}

impl<'a> Sums<'a> {
    /// `part` has been through [`gather`].
    pub(super) fn new(group: &Group<'a>, part: Arc<Accumulator>) -> Self {
        let holders = (group.peers.rank == 0).then_some(group.team);
        Self { cluster: group.cluster, holders, peers: group.peers, part }
    }

    /// Collective. `None` on every rank but the root.
    pub fn on_root(&self, range: Range<usize>) -> Option<Vec<f64>> {
        self.on_root_as(range, |value| value)
    }

    /// Collective. As [`Self::on_root`], in half the memory.
    pub fn on_root_in_single(&self, range: Range<usize>) -> Option<Vec<f32>> {
        self.on_root_as(range, |value| value as f32)
    }

    /// Collective. Gives each member of a group the stretch of `range` that is its `own` in every group.
    pub fn shared(&self, range: Range<usize>, own: Range<usize>) -> Vec<f32> {
        let mut values = self.values(range, own.clone(), |value| value as f32);
        values.resize(own.len(), 0.0);
        self.cluster.timing.reduction.time(|| {
            self.peers.meet();
            self.peers.broadcast(0, &mut values);
        });
        values
    }

    /// Collective.
    pub fn everywhere(&self, range: Range<usize>) -> Vec<f64> {
        let mut values = self.on_root(range.clone()).unwrap_or_else(|| vec![0.0; range.len()]);
        self.cluster.timing.reduction.time(|| {
            self.cluster.world.meet();
            self.cluster.world.broadcast(0, &mut values);
        });
        values
    }

    fn on_root_as<T>(&self, range: Range<usize>, convert: fn(f64) -> T) -> Option<Vec<T>> {
        let is_root = self.cluster.is_root();
        let values = self.values(range.clone(), if is_root { range } else { 0..0 }, convert);
        is_root.then_some(values)
    }

    /// Reduces `range`, and gives a holder what it has `wanted` of that.
    fn values<T>(
        &self,
        range: Range<usize>,
        wanted: Range<usize>,
        convert: fn(f64) -> T,
    ) -> Vec<T> {
        assert!(range.end <= self.part.length(), "a range ends beyond the sums");
        let Some(holders) = self.holders else { return Vec::new() };
        self.cluster.timing.reduction.time(|| {
            holders.meet();
            let mut values = Vec::with_capacity(wanted.len());
            for start in range.clone().step_by(CHUNK) {
                let totals = self.reduce(holders, start..range.end.min(start + CHUNK));
                let [from, to] = [wanted.start, wanted.end].map(|at| at.saturating_sub(start));
                values.extend(totals.take(to).skip(from).map(|sum| convert(sum.value())));
            }
            values
        })
    }

    /// Once all members use the highest bin of any, their digits add as plain integers.
    fn reduce(&self, holders: Channel, range: Range<usize>) -> impl Iterator<Item = ExactSum> {
        let own = range.map(|index| self.part.get(index));
        let mut bins: Vec<_> = own.clone().map(ExactSum::bin).collect();
        holders.combine(&mut bins, Operation::Max);
        let mut digits: Vec<_> = own.zip(&bins).map(|(sum, &bin)| sum.digits_at(bin)).collect();
        holders.combine(digits.as_flattened_mut(), Operation::Sum);
        bins.into_iter().zip(digits).map(|(bin, digits)| ExactSum::new(bin, digits))
    }
}
