//! The exact reduction of a stage's sums: first across groups, then across one group's members.

use std::ops::Range;
use std::sync::Arc;

use bytemuck::{cast_slice, cast_slice_mut};

use super::accumulator::{Accumulator, BLOCK, ExactSum};
use super::channel::{Channel, Operation};
use super::group::Group;
use super::process::Cluster;
use crate::wave::Mail;

/// Blocks that climb the tree together, so that its levels all work at once.
const STRIPE: usize = 64;

/// The most blocks that a member takes in from the others at a time.
const MOST_INCOMING: usize = 256;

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
    member: usize,
    part: Arc<Accumulator>,
}

impl<'a> Sums<'a> {
    /// `part` has been through [`gather`].
    pub(super) fn new(group: &Group<'a>, part: Arc<Accumulator>) -> Self {
        let holders = (group.peers.rank == 0).then_some(group.team);
        Self { cluster: group.cluster, holders, peers: group.peers, member: group.team.rank, part }
    }

    /// Collective. `None` on every rank but the root.
    pub fn on_root(&self, range: Range<usize>) -> Option<Vec<f64>> {
        self.on_root_as(range, |value| value)
    }

    /// Collective. As [`Self::on_root`], in half the memory.
    pub fn on_root_in_single(&self, range: Range<usize>) -> Option<Vec<f32>> {
        self.on_root_as(range, |value| value as f32)
    }

    /// Collective. Gives each member of every group the stretch that it has `wanted`.
    pub fn shared(&self, wanted: &dyn Fn(usize) -> Range<usize>) -> Vec<f32> {
        let mut values = self.values(wanted, |value| value as f32);
        values.resize(wanted(self.member).len(), 0.0);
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
        let wanted = |member| if member == 0 { range.clone() } else { range.end..range.end };
        let values = self.values(&wanted, convert);
        self.cluster.is_root().then_some(values)
    }

    /// Gives each holder the totals that it has `wanted`, which follow one another. A block travels
    /// only from those that have touched it, and only to those that want it.
    fn values<T>(&self, wanted: &dyn Fn(usize) -> Range<usize>, convert: fn(f64) -> T) -> Vec<T> {
        let Some(holders @ Channel { rank: member, ranks: members, .. }) = self.holders else {
            return Vec::new();
        };
        let (own, all) = (wanted(member), blocks_of(wanted(0).start..wanted(members - 1).end));
        assert!(own.end <= self.part.length(), "a range ends beyond the sums");
        self.cluster.timing.reduction.time(|| {
            let (flag, stripe) = (
                |member, block| member * all.len() + block - all.start,
                MOST_INCOMING.div_ceil(members),
            );
            let mut lengths = vec![0_u16; members * all.len()];
            all.clone().for_each(|block| {
                lengths[flag(member, block)] = self.part.block(block).len() as u16
            });
            holders.meet();
            holders.combine(&mut lengths, Operation::Max);
            let blocks = Vec::from_iter((0..members).map(|member| blocks_of(wanted(member))));
            let mut values = Vec::with_capacity(own.len());
            for passed in (0..blocks.iter().map(Range::len).max().unwrap_or(0)).step_by(stripe) {
                let now = |member: usize| blocks[member].clone().skip(passed).take(stripe);
                let others = (0..members).filter(|&other| other != member);
                let (mut mail, mut parcels) = (Mail::default(), Vec::new());
                for other in others {
                    mail.outgoing.extend(
                        now(other).map(|block| (other, cast_slice(self.part.block(block)))),
                    );
                    let room =
                        |block| vec![ExactSum::default(); lengths[flag(other, block)].into()];
                    parcels.extend(now(member).map(|block| (other, block, room(block))));
                }
                mail.incoming
                    .extend(parcels.iter_mut().map(|it| (it.0, cast_slice_mut(&mut it.2))));
                holders.exchange(mail, || ());
                for block in now(member) {
                    let mut totals = self.part.block(block).to_vec();
                    totals.resize(BLOCK, ExactSum::default());
                    parcels
                        .iter()
                        .filter(|it| it.1 == block)
                        .for_each(|it| ExactSum::add_all(&mut totals, &it.2));
                    let [from, to] =
                        [own.start, own.end].map(|at| at.saturating_sub(block * BLOCK).min(BLOCK));
                    values.extend(totals[from..to].iter().map(|sum| convert(sum.value())));
                }
            }
            values
        })
    }
}

fn blocks_of(elements: Range<usize>) -> Range<usize> {
    let first = elements.start / BLOCK;
    first..if elements.is_empty() { first } else { elements.end.div_ceil(BLOCK) }
}
