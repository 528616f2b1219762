//! The work as the ranks share it, and its results as the root reads them back.
//!
//! An item is a batch of frames on a run of blocks. A single batch is cut into several runs, so that
//! one frame also keeps several ranks busy. No value depends on how the work is cut.

use std::cell::RefCell;
use std::ops::Range;

use super::analytic::Filter;
use super::block::{Lattice, POINTS};
use super::imager::Imager;
use super::pairs::Pairs;
use super::sum::FRAMES_AT_ONCE;
use crate::cluster::Kept;
use crate::error::Result;
use crate::imaging::revision::{RAYS, TRACES};
use crate::imaging::traces::Traces;
use crate::imaging::{Executor, Revision};

const FOCUSING: Revision = Revision::new(0, &[TRACES, RAYS]);
/// Frames go one at a time if a batch's traces, or its images, would take more.
const MOST_IN_A_BATCH: usize = 500_000_000;
/// Runs of blocks are made until there are so many items, if each then has so many reads of a trace.
const ITEMS: usize = 16;
const LEAST_READS: usize = 50_000_000;

#[derive(Clone, Copy)]
pub struct Shares {
    pub frames: usize,
    /// Frames in a batch.
    pub width: usize,
    runs: usize,
    lattice: Lattice,
    views: usize,
}

pub struct Frames {
    pub shares: Shares,
    kept: Kept,
    /// The batch that was read last, and its items.
    held: RefCell<Option<(usize, Vec<Vec<f32>>)>>,
}

impl Shares {
    pub fn new(
        frames: usize,
        lattice: Lattice,
        views: usize,
        pairs: &Pairs,
        filter: &Filter,
    ) -> Self {
        let bytes =
            filter.bytes(pairs, FRAMES_AT_ONCE).max(4 * FRAMES_AT_ONCE * views * lattice.nodes());
        let width = if frames > 2 && bytes <= MOST_IN_A_BATCH { FRAMES_AT_ONCE } else { 1 };
        let reads = pairs.count.saturating_mul(lattice.nodes() * views);
        let runs =
            (ITEMS / frames.div_ceil(width)).min(reads / LEAST_READS).min(lattice.blocks()).max(1);
        Self { frames, width, runs, lattice, views }
    }

    pub fn batches(&self) -> usize {
        self.frames.div_ceil(self.width)
    }

    fn frames_of(&self, batch: usize) -> Range<usize> {
        batch * self.width..self.frames.min((batch + 1) * self.width)
    }

    fn blocks_of(&self, run: usize) -> Range<usize> {
        self.lattice.blocks() * run / self.runs..self.lattice.blocks() * (run + 1) / self.runs
    }

    /// Collective.
    pub fn image(
        self,
        executor: &Executor,
        imager: &Imager,
        (filter, pairs): (&Filter, &Pairs),
        traces: &Traces,
    ) -> Result<Frames> {
        let mut held = None;
        let kept =
            executor.keep(("focusing", FOCUSING), self.batches() * self.runs, |item, _| {
                let (batch, frames) = (item / self.runs, self.frames_of(item / self.runs));
                let analytic = match held.take().filter(|(known, _)| *known == batch) {
                    Some((_, analytic)) => analytic,
                    None => filter.analytic(pairs, [self.width, frames.len()], |frame, shot| {
                        traces.in_frame(frames.start + frame, shot)
                    })?,
                };
                Ok(imager.envelopes(
                    &held.insert((batch, analytic)).1,
                    frames.len(),
                    self.blocks_of(item % self.runs),
                ))
            })?;
        Ok(Frames { shares: self, kept, held: RefCell::default() })
    }
}

impl Frames {
    /// Each view of one frame, z fastest.
    pub fn views(&self, frame: usize) -> Result<Vec<Vec<f32>>> {
        let (shares, mut held) = (self.shares, self.held.borrow_mut());
        let (batch, frames) = (frame / shares.width, shares.frames_of(frame / shares.width));
        let items = match held.take().filter(|(known, _)| *known == batch) {
            Some((_, items)) => items,
            None => (0..shares.runs)
                .map(|run| self.kept.read(batch * shares.runs + run))
                .collect::<Result<_>>()?,
        };
        let mut views = vec![vec![0.0; shares.lattice.nodes()]; shares.views];
        let blocks = held
            .insert((batch, items))
            .1
            .iter()
            .flat_map(|item| item.chunks(shares.views * frames.len() * POINTS));
        for (block, values) in blocks.enumerate() {
            for (view, values) in views.iter_mut().zip(values.chunks(frames.len() * POINTS)) {
                shares.lattice.scatter(block, &values[(frame - frames.start) * POINTS..], view);
            }
        }
        Ok(views)
    }
}
