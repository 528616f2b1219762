//! The order in which cells take a block of steps, so that they stay in cache and threads and ranks
//! can work at once.
//!
//! A cell can take step `t + 1` once its neighbours have taken step `t`. So a front moves along x,
//! and each step follows one radius behind the step before. In 3D the front crosses one tile of y at
//! a time, and the tiles lean the same way.
//!
//! ```text
//!  step 2  |rank|  \  thread 0  /  wedge  \  thread 1  /  |rank|
//!  step 1  |edge|   ...each piece narrows by a radius...  |edge|
//!  step 0  |    |\_______________/\/\________________/    |    |   -> x
//! ```
//!
//! Each thread's piece narrows with every step, and so needs nothing from its neighbours. The wedges
//! between pieces are filled in afterwards. A wedge at a rank's edge goes a step at a time, trading
//! its halo while the rest of it is updated.

use std::ops::Range;
use std::slice::{from_raw_parts, from_raw_parts_mut};

use rayon::prelude::*;

use super::Real;
use super::layout::{Coefficients, Wavefield};
use super::update::Operands;
use crate::experiment::Space;
use crate::wave::finite_difference::cells::{Cells, overlap};
use crate::wave::finite_difference::domain::{Domain, VECTOR};
use crate::wave::finite_difference::stations::Stations;
use crate::wave::sinc::TAPS;
use crate::wave::{Edge, Team};

/// The most steps in a block.
pub const BLOCK: usize = 8;

/// With fewer cell updates than this each, threads cost more than they save.
const WORK_FOR_A_THREAD: usize = 50_000;

/// The front moves this many planes at a time, in 2D and in 3D.
const THICKNESS: [usize; 2] = [12, 4];

/// The rows in a tile, in 3D.
const TILE: usize = 32;

/// The most planes by which the last step trails the first. Any more would spill from the cache.
const MOST_LEAN: usize = 32;

/// A thread's share of this many cells stays in its own cache, whatever the order.
const CELLS_IN_CACHE: usize = 50_000;

/// Some steps, and what the stations do during them.
pub struct Block<'a, T> {
    /// For each step, the cells that take it: whole vectors along z.
    pub active: &'a [Cells],
    /// Each column's amplitude in each step.
    pub sources: (&'a Stations<T>, &'a [[T; BLOCK]]),
    /// Each column's pressure after each step.
    pub receivers: (&'a Stations<T>, &'a mut [[T; BLOCK]]),
}

impl<T: Real> Coefficients<T> {
    /// Takes a block of steps. On return the halo is up to date.
    pub fn advance(&self, field: &mut Wavefield<T>, block: Block<T>, team: &dyn Team) {
        let domain = &self.layout.domain;
        let whole = Cells::all(domain.shape);
        // The raw pointers below rely on these.
        assert_eq!(field.values.len(), self.layout.length);
        assert!(block.active.len() <= BLOCK);
        assert_eq!(block.receivers.0.columns().len(), block.receivers.1.len());
        for cells in block.active {
            assert!(
                cells.0[2].start.is_multiple_of(VECTOR) && cells.0[2].end.is_multiple_of(VECTOR)
            );
            assert!(cells.is_empty() || cells.intersection(&whole) == *cells);
        }
        assert!(block.sources.0.fit(domain) && block.receivers.0.fit(domain));

        block.receivers.1.fill([T::zero(); BLOCK]);
        let sweep = Sweep {
            coefficients: self,
            domain,
            state: field.values.as_mut_ptr(),
            taken: field.steps,
            active: block.active,
            sources: block.sources,
            receivers: (block.receivers.0, block.receivers.1.as_mut_ptr()),
        };
        field.steps += block.active.len();
        if domain.slab.is_empty() {
            block.active.iter().for_each(|_| team.exchange(None, None, &mut || ()));
            return;
        }
        let runs = block.active.len().div_ceil(sweep.depth());
        let bound = |run: usize| run * block.active.len() / runs;
        (0..runs).for_each(|run| sweep.run(bound(run)..bound(run + 1), team));
    }
}

struct Sweep<'a, T> {
    coefficients: &'a Coefficients<T>,
    domain: &'a Domain,
    state: *mut T,
    /// The steps taken before this block.
    taken: usize,
    active: &'a [Cells],
    sources: (&'a Stations<T>, &'a [[T; BLOCK]]),
    receivers: (&'a Stations<T>, *mut [T; BLOCK]),
}

// SAFETY: threads get pieces or wedges whose cells are disjoint in every step. At each step, a
// piece reads only cells that it has itself brought to that step or that nobody has touched, and a
// wedge only those that it or the finished pieces have.
unsafe impl<T: Sync> Sync for Sweep<'_, T> {}

impl<T: Real> Sweep<'_, T> {
    /// Whether a neighbouring member lies before, and after, the slab.
    fn neighbours(&self) -> [bool; 2] {
        [self.domain.slab.start > 0, self.domain.slab.end < self.domain.shape[0]]
    }

    /// The slab less the planes that it sends.
    fn core(&self) -> Range<usize> {
        let [before, after] =
            self.neighbours().map(|there| usize::from(there) * self.domain.halo());
        self.domain.slab.start + before..self.domain.slab.end - after
    }

    /// The planes that wedges may cover. A layer along x must be swept in order, so it is not among them.
    fn free_planes(&self) -> Range<usize> {
        let [before, after] = self.domain.layers(0);
        overlap(&self.core(), &(before.end..after.start))
    }

    /// How many steps go together: as many as pay, and as leave room for the wedges.
    fn depth(&self) -> usize {
        let threads = rayon::current_num_threads();
        // Then blocking only saves the threads some meetings, at the price of wider wedges.
        let cached = threads > 1 && self.domain.held().count() < threads * CELLS_IN_CACHE;
        let best = (MOST_LEAN / self.domain.radius).min(if cached { BLOCK / 2 } else { BLOCK });
        let edges = self.neighbours().iter().filter(|&&there| there).count();
        let slopes = 2 * (threads - 1) + edges;
        self.free_planes()
            .len()
            .checked_div(slopes * self.domain.radius)
            .map_or(best, |room| best.min(room + 1))
    }

    fn run(&self, steps: Range<usize>, team: &dyn Team) {
        let (slab, core, neighbours) = (&self.domain.slab, self.core(), self.neighbours());
        for step in steps.clone() {
            self.in_parallel(step, [slab.start..core.start, core.end..slab.end]);
            let [before, after] = self.edges(step);
            let [early, late] = neighbours
                .map(|there| usize::from(there) * (step - steps.start) * self.domain.radius);
            team.exchange(before, after, &mut || {
                if step == steps.start {
                    self.narrowing(&steps);
                } else {
                    self.in_parallel(
                        step,
                        [core.start..core.start + early, core.end - late..core.end],
                    );
                }
            });
            let Cells([held, rows, _]) = self.domain.held();
            for halo in [held.start..slab.start, slab.end..held.end] {
                self.record(
                    step,
                    &overlap(&halo, &self.active[step].0[0]),
                    &overlap(&rows, &self.active[step].0[1]),
                );
            }
        }
    }

    /// The planes to send and to receive once the slab's edges have taken `step`.
    fn edges(&self, step: usize) -> [Option<Edge<'_>>; 2] {
        let (slab, halo, layout) =
            (&self.domain.slab, self.domain.halo(), &self.coefficients.layout);
        let (level, length) = (self.level(step + 1), halo * layout.plane);
        let [before, after] = self.neighbours();
        let edge = |send: usize, receive: usize| {
            // SAFETY: both lie in the level. Until the exchange ends, what else is updated lies at
            // least a radius from the halo, and writes none of the planes sent.
            let (send, receive) = unsafe {
                (
                    from_raw_parts(level.add(layout.plane_start(send)), length),
                    from_raw_parts_mut(level.add(layout.plane_start(receive)), length),
                )
            };
            Edge { send: bytemuck::cast_slice(send), receive: bytemuck::cast_slice_mut(receive) }
        };
        [
            before.then(|| edge(slab.start, slab.start - halo)),
            after.then(|| edge(slab.end - halo, slab.end)),
        ]
    }

    /// One step on planes outside the layers along x, which can be taken in any order.
    fn in_parallel(&self, step: usize, ranges: [Range<usize>; 2]) {
        let Cells([active, rows, depths]) = &self.active[step];
        let ranges = ranges.map(|planes| overlap(&planes, active));
        let work = (ranges[0].len() + ranges[1].len()) * rows.len() * depths.len();
        if work < 2 * WORK_FOR_A_THREAD || rayon::current_num_threads() == 1 {
            return ranges.into_iter().for_each(|planes| self.take(step, planes, rows.clone()));
        }
        let pairs = ranges
            .iter()
            .flat_map(|planes| planes.clone().step_by(2).map(|x| x..planes.end.min(x + 2)));
        pairs
            .collect::<Vec<_>>()
            .into_par_iter()
            .for_each(|planes| self.take(step, planes, rows.clone()));
    }

    /// All the steps on the core, which narrows where it has a neighbour.
    fn narrowing(&self, steps: &Range<usize>) {
        let (core, [before, after]) = (self.core(), self.neighbours());
        let mut bounds = vec![(core.start, before)];
        bounds.extend(self.thread_cuts(steps).into_iter().map(|cut| (cut, true)));
        bounds.push((core.end, after));
        let piece = |ends: &[(usize, bool)]| {
            self.front(steps, |lean| {
                ends[0].0 + usize::from(ends[0].1) * lean..ends[1].0 - usize::from(ends[1].1) * lean
            });
        };
        if bounds.len() == 2 {
            return piece(&bounds);
        }
        bounds.par_windows(2).for_each(piece);
        let cuts = &bounds[1..bounds.len() - 1];
        cuts.par_iter().for_each(|&(cut, _)| self.front(steps, |lean| cut - lean..cut + lean));
    }

    /// Where to divide the active planes among threads, with room for a wedge at each cut.
    fn thread_cuts(&self, steps: &Range<usize>) -> Vec<usize> {
        let work: usize = self.active[steps.clone()]
            .iter()
            .map(|cells| cells.intersection(&self.domain.held()).count())
            .sum();
        let pieces = rayon::current_num_threads().min(work / WORK_FOR_A_THREAD);
        if pieces < 2 {
            return Vec::new();
        }
        let lean = (steps.len() - 1) * self.domain.radius;
        let (free, [before, after]) =
            (self.free_planes(), self.neighbours().map(|there| (1 + usize::from(there)) * lean));
        let busy = overlap(&self.active[(steps.start + steps.end) / 2].0[0], &self.core());
        let mut earliest = free.start + before;
        let mut cuts = Vec::new();
        for &even in &self.domain.even_cuts(&busy, pieces)[1..pieces] {
            let cut = even.max(earliest);
            if cut + after <= free.end {
                cuts.push(cut);
                earliest = cut + (2 * lean).max(1);
            }
        }
        cuts
    }

    /// Moves a front across `planes(lean)`, where `lean` is a radius for each step already taken.
    fn front(&self, steps: &Range<usize>, planes: impl Fn(usize) -> Range<usize>) {
        let (radius, rows) = (self.domain.radius, self.domain.shape[1]);
        let volume = self.domain.grid.space == Space::Volume;
        let thickness = THICKNESS[usize::from(volume)];
        let last_lean = (steps.len() - 1) * radius;
        let (mut first, mut end) = (usize::MAX, 0);
        let mut wanted = [const { 0..0 }; BLOCK];
        for (taken, step) in steps.clone().enumerate() {
            let lean = taken * radius;
            wanted[taken] = overlap(&planes(lean), &self.active[step].0[0]);
            if !wanted[taken].is_empty() {
                (first, end) =
                    (first.min(wanted[taken].start + lean), end.max(wanted[taken].end + lean));
            }
        }
        for y in (0..if volume { rows + last_lean } else { 1 }).step_by(TILE) {
            for x in (first..end).step_by(thickness) {
                for (taken, step) in steps.clone().enumerate() {
                    let behind = |start: usize, length: usize| {
                        start.saturating_sub(taken * radius)
                            ..(start + length).saturating_sub(taken * radius)
                    };
                    let rows = if volume { behind(y, TILE) } else { 0..1 };
                    self.take(
                        step,
                        overlap(&behind(x, thickness), &wanted[taken]),
                        overlap(&rows, &self.active[step].0[1]),
                    );
                }
            }
        }
    }

    /// The level that holds the field after `steps` of this block.
    fn level(&self, steps: usize) -> *mut T {
        self.state.wrapping_add((self.taken + steps) % 2 * self.coefficients.layout.level)
    }

    /// One step on some rows, with all that their stations and their surface do.
    fn take(&self, step: usize, planes: Range<usize>, rows: Range<usize>) {
        let cells = Cells([planes, rows, self.active[step].0[2].clone()]);
        if cells.is_empty() {
            return;
        }
        let (coefficients, next) = (self.coefficients, self.level(step + 1));
        let operands = Operands { coefficients, state: self.state, now: self.level(step), next };
        let divided = |axis: usize| coefficients.layout.memories[axis].divide(&cells.0[axis]);
        let (along_x, along_y, [top, middle, bottom]) = (divided(0), divided(1), divided(2));
        // The middle streams whole rows into the cache, where the two short ends then find them.
        let along_z = [middle, top, bottom];
        for (planes, x) in along_x.iter().filter(|part| !part.0.is_empty()) {
            for (rows, y) in along_y.iter().filter(|part| !part.0.is_empty()) {
                for (depths, z) in along_z.iter().filter(|part| !part.0.is_empty()) {
                    let part = Cells([planes.clone(), rows.clone(), depths.clone()]);
                    let layers = x | y << 1 | z << 2;
                    // SAFETY: `advance` checked the layout and the active cells, the planes are in the
                    // slab, and `Sync` above gives the argument for threads.
                    unsafe { coefficients.updates[layers](&operands, &part, layers) };
                }
            }
        }

        let Cells([planes, rows, depths]) = &cells;
        let (stations, amplitudes) = self.sources;
        stations.for_each_column(planes, rows, |number, column| {
            let [x, y, z] = column.node;
            if z + TAPS > depths.start && z < depths.end {
                let at = coefficients.layout.row(x, y) + z;
                // SAFETY: the column lies in a row that this call has just updated.
                let nodes = unsafe { &mut *next.add(at).cast::<[T; TAPS]>() };
                let (courant_squared, amplitude) =
                    (&coefficients.courant_squared[at..at + TAPS], amplitudes[number][step]);
                *nodes = std::array::from_fn(|tap| {
                    nodes[tap] + courant_squared[tap] * column.weights[tap] * amplitude
                });
            }
        });
        if self.domain.free_surface && depths.start == 0 {
            for (x, y) in planes.clone().flat_map(|x| rows.clone().map(move |y| (x, y))) {
                let surface = next.wrapping_add(coefficients.layout.row(x, y));
                for depth in 1..=self.domain.radius {
                    // SAFETY: the row has just been updated, and the padding before it is its own.
                    unsafe { *surface.sub(depth) = -*surface.add(depth) };
                }
            }
        }
        self.record(step, planes, rows);
    }

    /// Reads the columns of rows that have just taken `step`, or have just arrived in the halo.
    fn record(&self, step: usize, planes: &Range<usize>, rows: &Range<usize>) {
        let ((stations, recorded), depths) = (self.receivers, &self.active[step].0[2]);
        stations.for_each_column(planes, rows, |number, column| {
            let [x, y, z] = column.node;
            if z + TAPS > depths.start && z < depths.end {
                // SAFETY: the row is the caller's during this step, and so are its columns' results.
                unsafe {
                    let nodes = *self
                        .level(step + 1)
                        .add(self.coefficients.layout.row(x, y) + z)
                        .cast::<[T; TAPS]>();
                    let pairs: [T; 4] = std::array::from_fn(|tap| {
                        nodes[tap] * column.weights[tap] + nodes[tap + 4] * column.weights[tap + 4]
                    });
                    (*recorded.add(number))[step] = (pairs[0] + pairs[2]) + (pairs[1] + pairs[3]);
                }
            }
        });
    }
}
