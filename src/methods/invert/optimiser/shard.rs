//! A member's planes of a model, and what is worked out over all of them.
//!
//! Every group of ranks holds the whole model between its members, and runs the same optimiser. Sums go
//! plane by plane, so their bits do not depend on the members. Whatever spans planes is collective.

use std::array::from_fn;
use std::borrow::Cow;
use std::ops::Range;
use std::path::Path;

use bytemuck::{cast_slice, cast_slice_mut};

use crate::error::Result;
use crate::experiment::{Speeds, Volume, slabs};
use crate::wave::{Cells, Mail, Team};

#[derive(Clone, Copy)]
pub struct Shard<'a> {
    pub team: &'a dyn Team,
    /// Of the whole model.
    pub shape: [usize; 3],
}

impl Shard<'_> {
    pub fn of(self, member: usize) -> Cells {
        let end = |member: usize| member * self.shape[0] / self.team.members();
        Cells([end(member)..end(member + 1), 0..self.shape[1], 0..self.shape[2]])
    }

    pub fn own(self) -> Cells {
        self.of(self.team.member())
    }

    /// The numbers of its nodes in the whole model.
    pub fn nodes(self) -> Range<usize> {
        self.nodes_of(self.team.member())
    }

    pub fn nodes_of(self, member: usize) -> Range<usize> {
        let (Cells([planes, ..]), plane) = (self.of(member), self.shape[1] * self.shape[2]);
        planes.start * plane..planes.end * plane
    }

    /// Of the `terms` at every node, which each member counts from its own first.
    pub fn totals<const N: usize>(self, terms: impl Fn(usize) -> [f64; N]) -> [f64; N] {
        let (Cells([planes, ..]), plane) = (self.own(), self.shape[1] * self.shape[2]);
        let add = |sums: [f64; N], terms: [f64; N]| from_fn(|at| sums[at] + terms[at]);
        let mut all = vec![[0.0; N]; self.shape[0]];
        for (first, sums) in (0..).step_by(plane).zip(&mut all[planes]) {
            *sums = (first..first + plane).map(&terms).fold([0.0; N], add);
        }
        self.team.share(cast_slice_mut(all.as_flattened_mut()));
        all.into_iter().fold([0.0; N], add)
    }

    pub fn total(self, term: impl Fn(usize) -> f64) -> f64 {
        self.totals(|node| [term(node)])[0]
    }

    pub fn dot(self, one: &[f32], other: &[f32]) -> f64 {
        self.total(|node| f64::from(one[node]) * f64::from(other[node]))
    }

    /// The largest size among all members' `values`.
    pub fn largest(self, values: &[f32]) -> f64 {
        let own = values.iter().fold(0.0, |most, value| value.abs().max(most));
        self.team.each(&[own]).into_iter().fold(0.0, f32::max).into()
    }

    /// Of all members' `values`, which are positive and finite.
    pub fn median(self, values: &[f32]) -> Option<f32> {
        let up_to = |bits: u32| {
            let own = values.iter().filter(|value| value.to_bits() <= bits).count();
            self.team.each(&[own]).into_iter().sum::<usize>()
        };
        let rank = up_to(u32::MAX).checked_sub(1)?.div_ceil(2);
        // Positive numbers are in the order of their bits.
        let lower = |bits: u32, bit: u32| {
            if up_to(bits - (1 << bit)) > rank { bits - (1 << bit) } else { bits }
        };
        Some(f32::from_bits((0..u32::BITS).rev().fold(u32::MAX, lower)))
    }

    pub fn speeds(self, velocities: &[f32]) -> Speeds {
        let mut own = self.shape.map(|nodes| vec![0.0_f32; nodes]);
        for ([x, y], row) in self.own().rows().zip(velocities.chunks(self.shape[2])) {
            let fastest = row.iter().copied().fold(0.0, f32::max);
            (own[0][x], own[1][y]) = (own[0][x].max(fastest), own[1][y].max(fastest));
            own[2].iter_mut().zip(row).for_each(|(most, velocity)| *most = most.max(*velocity));
        }
        let fastest_on_plane = own.map(|own| {
            let all = self.team.each(&own);
            let at = |plane| all.iter().skip(plane).step_by(own.len()).copied().fold(0.0, f32::max);
            (0..own.len()).map(at).collect()
        });
        let slowest = self.team.each(&[velocities.iter().copied().fold(f32::MAX, f32::min)]);
        let slowest = slowest.into_iter().fold(f32::MAX, f32::min).into();
        Speeds { slowest, fastest: self.largest(velocities), fastest_on_plane }
    }

    /// Gives each member the model's `values` at the nodes that it has `wanted`, in whole rows along z.
    pub fn fetch<'v>(self, values: &'v [f32], wanted: impl Fn(usize) -> Cells) -> Cow<'v, [f32]> {
        let (own, to_have, members) = (self.own(), wanted(self.team.member()), self.team.members());
        if members == 1 && to_have == own {
            return values.into();
        }
        let parcel = |member| match &wanted(member).intersection(&own).runs_in(&own)[..] {
            [run] => Cow::from(&values[run.clone()]),
            runs => runs.iter().flat_map(|run| &values[run.clone()]).copied().collect(),
        };
        let (parcels, mut fetched) =
            (Vec::from_iter((0..members).map(parcel)), vec![0.0; to_have.count()]);
        let (mut rest, mut mail) = (&mut fetched[..], Mail::default());
        for (member, parcel) in parcels.iter().enumerate() {
            let count = to_have.intersection(&self.of(member)).count();
            let room = rest.split_off_mut(..count).expect("the members' planes come in order");
            if member == self.team.member() {
                room.copy_from_slice(parcel);
            } else {
                mail.outgoing.push((member, cast_slice(parcel)));
                mail.incoming.push((member, cast_slice_mut(room)));
            }
        }
        self.team.exchange(mail, &mut || ());
        fetched.into()
    }

    /// Brings the `values` to the first member, a slab at a time.
    pub fn gathered(self, values: &[f32], scratch: Option<&Path>) -> Result<Option<Volume>> {
        let mut slabs = slabs(self.shape).map(|planes| {
            let slab = Cells([planes, 0..self.shape[1], 0..self.shape[2]]);
            let wanted = |member| if member == 0 { slab.clone() } else { Cells::default() };
            Ok(self.fetch(values, wanted).into_owned())
        });
        let is_first = self.team.member() == 0;
        let gathered = is_first.then(|| Volume::of_slabs(self.shape, scratch, &mut slabs));
        slabs.for_each(drop);
        gathered.transpose()
    }
}
