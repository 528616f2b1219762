//! The order in which cells take a block of steps, so that they stay in cache and threads and ranks
//! can work at once. It knows nothing of the equation but its radius.
//!
//! A cell can take step `t + 1` once its neighbours have taken step `t`. So a front moves along x,
//! and each step follows one radius behind the step before. In 3D the front crosses one tile of y at
//! a time, and the tiles lean the same way.
//!
//! ```text
//!  step 2      |rim\  thread 0  /  wedge  \  thread 1  /rim|
//!  step 1     /|    \  each piece narrows by a radius /    |\
//!  step 0    /_|_____\_____________/\/\______________/_____|_\   -> x
//!          halo
//! ```
//!
//! The rim of a rank's box goes first, with as much of the halo as it will need. The core is stepped
//! while the rim travels to the neighbours. Threads divide either into pieces that narrow with every
//! step, and so need nothing from each other. The wedges between pieces are filled in afterwards.

use std::ops::Range;

use rayon::prelude::*;

use super::tiling::{Caches, Tiling};
use crate::experiment::Space;
use crate::wave::cells::{Cells, overlap};
use crate::wave::finite_difference::domain::Domain;

/// The most steps in a block.
pub const BLOCK: usize = 8;

/// With fewer cell updates than this each, threads cost more than they save.
const WORK_FOR_A_THREAD: usize = 50_000;

/// A thread's share of this many cells stays in its own cache, whatever the order.
const CELLS_IN_CACHE: usize = 50_000;

/// The fields of one wave equation, during a block of steps.
pub trait Equation: Sync {
    /// Of all the arrays that a step reads, but for the PML's.
    fn bytes_a_cell(&self) -> usize;

    /// One step on some cells, with all that their stations and their surface do. So many steps of
    /// the same front `lead` it.
    ///
    /// # Safety
    /// The cells are active, and within a radius of them every cell is held or beyond the grid. No
    /// other thread touches their rows, or writes what they read.
    unsafe fn take(&self, step: usize, cells: &Cells, lead: usize);

    /// Reads the receivers at cells that a neighbour has taken through `step`.
    ///
    /// # Safety
    /// The cells are active and held, and no other thread is at work.
    unsafe fn record(&self, step: usize, cells: &Cells);
}

/// Brings the halo up to date after the given steps, and runs the given work meanwhile.
pub type Trade<'a> = &'a mut dyn FnMut(&Range<usize>, &mut dyn FnMut());

/// For each step, two boxes. What their cells depend on is in them, or has been stepped already.
type Region<'a> = &'a (dyn Fn(usize) -> [Cells; 2] + Sync);

/// For each step, one box.
type Bounds<'a> = &'a (dyn Fn(usize) -> Cells + Sync);

pub struct Sweep<'a> {
    pub equation: &'a dyn Equation,
    pub domain: &'a Domain,
    /// For each step of the block, the cells that take it.
    pub active: &'a [Cells],
    pub move_mail: fn(),
}

/// Cuts `steps` into the fewest runs of at most `longest`, and as evenly as can be.
fn runs(steps: Range<usize>, longest: usize) -> impl Iterator<Item = Range<usize>> {
    let (first, length, count) = (steps.start, steps.len(), steps.len().div_ceil(longest));
    (0..count).map(move |run| first + run * length / count..first + (run + 1) * length / count)
}

impl Sweep<'_> {
    pub fn run(&self, trade: Trade) {
        let (part, radius) = (&self.domain.subdomain, self.domain.radius);
        let all = 0..self.active.len();
        if part.neighbours.is_empty() {
            let own = &|_| [part.own.clone(), Cells::default()];
            return runs(all, self.depth()).for_each(|steps| self.sweep(&steps, own, 0));
        }
        // All members trade after the same steps. How many trades the core spans is each one's own affair.
        let trades = Vec::from_iter(runs(all, part.steps_a_trade));
        let together = if part.are_alike { self.depth() / trades[0].len() } else { 1 };
        for trades in trades.chunks(together.max(1)) {
            let steps = trades[0].start..trades[trades.len() - 1].end;
            // What need not take a step before the trade that follows step `end - 1`.
            let inside =
                |end: usize| move |step| part.inset(part.halo() + (end - 1 - step) * radius);
            let core = inside(steps.end);
            for traded in trades {
                let (last, unsent) = (traded.end - 1, inside(traded.end));
                let needed = |step| part.grown(&part.own, (last - step) * part.reach);
                self.ring(traded, &needed, &unsent);
                trade(traded, &mut || {
                    if traded.end == steps.end {
                        self.sweep(&steps, &|step| [core(step), Cells::default()], 0);
                    } else {
                        self.ring(traded, &unsent, &core);
                    }
                });
                let read = part.grown(&part.own, part.reach);
                for cells in [0, 1].into_iter().flat_map(|axis| read.beside(&part.own, axis)) {
                    // SAFETY: these lie in the halo, and the trade has ended.
                    unsafe { self.equation.record(last, &cells.intersection(&self.active[last])) };
                }
            }
        }
    }

    fn tiling(&self) -> Tiling {
        let Domain { grid, radius, shape, .. } = self.domain;
        let fitted = if grid.space == Space::Volume { Tiling::volume } else { Tiling::plane };
        fitted(Caches::of_this_processor(), *radius, shape[2] * self.equation.bytes_a_cell())
    }

    /// How many steps go together: as many as pay, and as leave room for the threads' wedges.
    fn depth(&self) -> usize {
        let (threads, part) = (rayon::current_num_threads(), &self.domain.subdomain);
        // Then blocking only saves the threads some meetings, at the price of wider wedges.
        let cached = threads > 1 && part.own.count() < threads * CELLS_IN_CACHE;
        let best = self.tiling().depth.min(if cached { BLOCK / 2 } else { BLOCK });
        let free = overlap(&part.own.0[0], &part.spans[0].free).len();
        let room = free.checked_div(2 * (threads - 1) * self.domain.radius);
        best.min(room.map_or(best, |room| room + 1))
    }

    /// Steps what lies in `outer` and not in `inner`. Threads divide each side along its length.
    fn ring(&self, steps: &Range<usize>, outer: Bounds, inner: Bounds) {
        let lengthwise = usize::from(self.domain.grid.space == Space::Volume);
        self.sweep(steps, &|step| outer(step).beside(&inner(step), 0), lengthwise);
        self.sweep(steps, &|step| outer(step).beside(&inner(step), 1), 0);
    }

    /// Steps a region, which threads divide along `axis`.
    fn sweep(&self, steps: &Range<usize>, region: Region, axis: usize) {
        let active = |step: usize| region(step).map(|cells| cells.intersection(&self.active[step]));
        let cuts = self.thread_cuts(steps, &active, axis);
        if cuts.is_empty() {
            return self.front(steps, &active);
        }
        // `lean` is a radius for each step already taken.
        let between = |step: usize, bounds: &dyn Fn(usize) -> Range<usize>| {
            let bounds = bounds((step - steps.start) * self.domain.radius);
            active(step).map(|cells| cells.within(axis, &bounds))
        };
        (0..=cuts.len()).into_par_iter().for_each(|piece| {
            let (before, after) = (cuts[..piece].last(), cuts.get(piece));
            let bounds = |lean: usize| {
                before.map_or(0, |cut| cut + lean)..after.map_or(usize::MAX, |cut| cut - lean)
            };
            self.front(steps, &|step| between(step, &bounds));
        });
        cuts.par_iter().for_each(|cut| {
            let wedge = |step| between(step, &|lean| cut - lean..cut + lean);
            // A single wedge would leave the other thread idle.
            match cuts.len() == 1 && axis == 0 && self.domain.grid.space == Space::Volume {
                true => self.sweep(steps, &wedge, 1),
                false => self.front(steps, &wedge),
            }
        });
    }

    /// Where to divide a region among threads, with room for a wedge at each cut.
    fn thread_cuts(&self, steps: &Range<usize>, region: Region, axis: usize) -> Vec<usize> {
        let threads = rayon::current_num_threads();
        if threads == 1 {
            return Vec::new();
        }
        let work: usize = steps.clone().flat_map(region).map(|cells| cells.count()).sum();
        let pieces = threads.min(work / WORK_FOR_A_THREAD).max(1);
        let (span, lean) =
            (&self.domain.subdomain.spans[axis], (steps.len() - 1) * self.domain.radius);
        let [one, other] = region((steps.start + steps.end) / 2);
        let (mut earliest, mut cuts) = (span.free.start + lean, Vec::new());
        for &even in &span.even_cuts(&one.hull(&other).0[axis], pieces, 0)[1..pieces] {
            let cut = even.max(earliest);
            if cut + lean <= span.free.end {
                cuts.push(cut);
                earliest = cut + (2 * lean).max(1);
            }
        }
        cuts
    }

    /// Moves a front across a region.
    fn front(&self, steps: &Range<usize>, region: Region) {
        let volume = self.domain.grid.space == Space::Volume;
        let (Tiling { thickness, rows: tile, .. }, radius) = (self.tiling(), self.domain.radius);
        let mut wanted = <[[Cells; 2]; BLOCK]>::default();
        // Where the front must stand for some step to reach the region.
        let mut crossed = Cells::default();
        for (taken, step) in steps.clone().enumerate() {
            wanted[taken] = region(step);
            for Cells([planes, rows, _]) in &wanted[taken] {
                let ahead = |of: &Range<usize>| of.start + taken * radius..of.end + taken * radius;
                crossed = crossed.hull(&Cells([ahead(planes), ahead(rows), 0..1]));
            }
        }
        let Cells([planes, rows, _]) = crossed;
        for y in if volume { rows } else { 0..1 }.step_by(tile) {
            for x in planes.clone().step_by(thickness) {
                (self.move_mail)();
                for (taken, step) in steps.clone().enumerate() {
                    let behind = |start: usize, length: usize| {
                        start.saturating_sub(taken * radius)
                            ..(start + length).saturating_sub(taken * radius)
                    };
                    let (planes, rows) =
                        (behind(x, thickness), if volume { behind(y, tile) } else { 0..1 });
                    for cells in &wanted[taken] {
                        let cells = cells.within(0, &planes).within(1, &rows);
                        if !cells.is_empty() {
                            // SAFETY: no region comes within a radius of the halo's edge. Threads get
                            // pieces or wedges that are apart in every step. A piece reads only what
                            // it has itself brought to that step or no thread touches, and a wedge
                            // only what it or the finished pieces have.
                            unsafe { self.equation.take(step, &cells, taken) };
                        }
                    }
                }
            }
        }
    }
}
