//! Views of a lattice of points: the tables of each block, and the sums along them.

use std::ops::Range;
use std::sync::OnceLock;

use rayon::prelude::*;

use super::analytic::{Analytic, MARGIN};
use super::block::{Lattice, POINTS, Sight};
use super::laws;
use super::pairs::Pairs;
use super::part::Part;
use super::paths::{Paths, Sights, Taper};
use super::probe::Probe;
use super::sum::{Clock, envelopes};
use super::view::{Leg, View};
use crate::experiment::{Space, TimeAxis};
use crate::wave::rays::FirstArrivals;

/// All that the times depend on, but for the part.
#[derive(Clone, Copy)]
pub struct Rig<'a> {
    pub probe: &'a Probe,
    pub pairs: &'a Pairs,
    pub rays: Option<&'a FirstArrivals>,
    pub space: Space,
    pub frequency: f64,
    /// Of the analytic traces, and of the pulse's peak on their clock.
    pub time: TimeAxis,
    pub delay: f64,
}

pub struct Imager<'a> {
    rig: Rig<'a>,
    pub lattice: Lattice,
    /// Each distinct leg, and whether it is that of a delay law.
    legs: Vec<(Paths<'a>, bool)>,
    /// The two of each view.
    views: Vec<[usize; 2]>,
    /// Each block's tables once they are made, if they are to be used again.
    held: Vec<OnceLock<Vec<Sights>>>,
}

/// Each leg of some views once, with whether it is that of a delay law, and the two of each view.
pub fn distinct_legs<'v>(
    views: &'v [View],
    pairs: &Pairs,
) -> (Vec<(&'v Leg, bool)>, Vec<[usize; 2]>) {
    let mut legs = Vec::new();
    let mut number = |leg| {
        legs.iter().position(|known| *known == leg).unwrap_or_else(|| {
            legs.push(leg);
            legs.len() - 1
        })
    };
    let both = |view: &'v View| {
        [number((&view.legs[0], !pairs.firings.is_empty())), number((&view.legs[1], false))]
    };
    let views = views.iter().map(both).collect();
    (legs, views)
}

impl<'a> Imager<'a> {
    pub fn new(rig: Rig<'a>, part: &Part, views: &[View], lattice: Lattice) -> Self {
        let (legs, views) = distinct_legs(views, rig.pairs);
        let paths = |(leg, is_law)| {
            (
                Paths::new(part, rig.rays, leg, &rig.probe.elements, lattice.ends(), rig.frequency),
                is_law,
            )
        };
        Self { rig, lattice, legs: legs.into_iter().map(paths).collect(), views, held: Vec::new() }
    }

    pub fn holding_its_tables(self) -> Self {
        Self { held: (0..self.lattice.blocks()).map(|_| OnceLock::new()).collect(), ..self }
    }

    /// For each distinct leg.
    fn tables(&self, block: usize) -> Vec<Sights> {
        let (Rig { probe, pairs, space, frequency, .. }, block) =
            (self.rig, self.lattice.block(block));
        let leg = |(paths, is_law): &(Paths, bool)| {
            if !is_law {
                let taper = Taper { widest_sine: probe.widest_sine.map(|it| it as f32) };
                return paths.sights(&block, &probe.elements, taper, Sight::is_lit);
            }
            let sights = paths.sights(&block, &probe.elements, Taper::NONE, |sight| {
                sight.times != Sight::DARK.times
            });
            pairs
                .firings
                .iter()
                .map(|firing| laws::wave(firing, &sights, frequency.recip() as f32, space))
                .collect()
        };
        self.legs.iter().map(leg).collect()
    }

    fn clock(&self) -> Clock {
        let Rig { time, delay, .. } = self.rig;
        Clock {
            rate: time.interval.recip() as f32,
            first: ((delay - time.start) / time.interval) as f32,
        }
    }

    /// Indexed `[block, view, frame, point]`, for the first `frames` of the traces.
    pub fn envelopes(&self, traces: &Analytic, frames: usize, blocks: Range<usize>) -> Vec<f32> {
        let size = self.views.len() * frames * POINTS;
        let mut all = vec![0.0; blocks.len() * size];
        all.par_chunks_mut(size).zip(blocks).for_each(|(values, block)| {
            let fresh = OnceLock::new();
            let tables = self.held.get(block).unwrap_or(&fresh).get_or_init(|| self.tables(block));
            for (own, legs) in values.chunks_mut(frames * POINTS).zip(&self.views) {
                own.copy_from_slice(
                    &envelopes(traces, self.rig.pairs, legs.map(|leg| &tables[leg]), self.clock())
                        [..own.len()],
                );
            }
        });
        all
    }

    /// The first view of the first frame, z fastest.
    pub fn image(&self, traces: &Analytic) -> Vec<f32> {
        let (mut image, all) =
            (vec![0.0; self.lattice.nodes()], self.envelopes(traces, 1, 0..self.lattice.blocks()));
        for (block, values) in all.chunks(self.views.len() * POINTS).enumerate() {
            self.lattice.scatter(block, values, &mut image);
        }
        image
    }

    /// For each view, whether some pair has a path to some point, and whether that is within the record.
    pub fn reaches(&self) -> Vec<[bool; 2]> {
        let (Clock { rate, first }, mut found) = (self.clock(), vec![[false; 2]; self.views.len()]);
        let recorded = MARGIN as f32..(self.rig.time.samples - MARGIN) as f32;
        for block in 0..self.lattice.blocks() {
            if found.iter().all(|it| it[1]) {
                break;
            }
            let tables = self.tables(block);
            for (found, &[out, back]) in
                found.iter_mut().zip(&self.views).filter(|(found, _)| !found[1])
            {
                let pairs = self
                    .rig
                    .pairs
                    .groups
                    .iter()
                    .flat_map(|(source, own)| own.iter().map(move |it| (*source, it.0)));
                for (out, back) in pairs.filter_map(|(source, receiver)| {
                    tables[out][source].as_ref().zip(tables[back][receiver].as_ref())
                }) {
                    for point in
                        (0..POINTS).filter(|&point| out.weights[point] * back.weights[point] > 0.01)
                    {
                        *found = [
                            true,
                            found[1]
                                || recorded.contains(
                                    &((out.times[point] + back.times[point]) * rate + first),
                                ),
                        ];
                    }
                }
            }
        }
        found
    }
}
