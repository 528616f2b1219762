//! The source's field, played backwards beside the adjoint one, by checkpointing within a budget of memory.
//!
//! Frames are kept for one segment of time. Earlier segments keep only the state at their start, and
//! are stepped again when their turn comes. States and frames share one stack, so that each state's
//! room goes to frames once it has been used. Stepping again gives the same bits.
//!
//! A shot that is taken up part-way has only the states that were saved on disk. The time from each
//! of those to the next is played in the same way.

use std::ops::Range;

use rayon::prelude::*;

use super::kernel::{Layout, Real, Wavefield};
use super::propagator::{Propagator, Receivers, Sources};
use super::resume::{Field, Progress, Solve};
use super::view::View;
use crate::error::Result;
use crate::wave::cells::Cells;
use crate::wave::pages::Pages;
use crate::wave::{Demand, Team};

/// The snapshots to keep, which are called frames. Frame `i` comes after `(first + i) * stride` steps.
pub struct SnapshotSchedule {
    pub first: usize,
    pub stride: usize,
    /// The cells of each frame.
    pub cells: Vec<Cells>,
}

impl SnapshotSchedule {
    pub fn steps_to(&self, frame: usize) -> usize {
        (self.first + frame) * self.stride
    }
}

/// The most that any member of a team needs of each thing, so that all of them replay alike.
#[derive(Default)]
pub struct Budget {
    /// Bytes held whatever is recomputed, and in a value.
    fixed: u64,
    width: usize,
    /// Values in a saved state, and in each frame.
    state: usize,
    frames: Vec<usize>,
}

impl Budget {
    /// From each member's layout and snapshots, and the bytes that it holds beside its propagator.
    pub fn new<T: Real>(members: impl Iterator<Item = (Layout, SnapshotSchedule, u64)>) -> Self {
        let mut all = Self { width: size_of::<T>(), ..Self::default() };
        for (layout, snapshots, besides) in members {
            all.fixed = all.fixed.max(Propagator::<T>::memory(&layout) + besides);
            all.state = all.state.max(layout.length);
            all.frames.resize(snapshots.cells.len(), 0);
            let frames = all.frames.iter_mut().zip(snapshots.cells);
            frames.for_each(|(most, cells)| *most = cells.count().max(*most));
        }
        all
    }

    pub fn demand(&self, updates: u64) -> Demand {
        let values = [least_room(&self.frames, self.state), self.frames.iter().sum()];
        let [least_memory, full_memory] = values.map(|values| (values * self.width) as u64);
        Demand { least_memory, full_memory, updates }.plus_memory(self.fixed)
    }

    /// How to replay some `frames` in `memory` bytes, or in as few as they can be.
    fn segments(&self, frames: Range<usize>, memory: u64) -> Vec<Range<usize>> {
        let sizes = &self.frames[frames.clone()];
        // The frames before these will be stepped again, in a second wavefield.
        let spare = if frames.start > 0 { self.state } else { 0 };
        let room = (memory.saturating_sub(self.fixed) as usize / self.width).saturating_sub(spare);
        let found = segments(sizes, self.state, room)
            .or_else(|| segments(sizes, self.state, least_room(sizes, self.state)))
            .expect("the least room is enough");
        found.into_iter().map(|it| frames.start + it.start..frames.start + it.end).collect()
    }
}

/// Divides frames of these `sizes` into the fewest segments that fit `room` values, where a saved
/// state takes `state`. The last segment is as long as it can be, since it is not stepped again.
fn segments(sizes: &[usize], state: usize, room: usize) -> Option<Vec<Range<usize>>> {
    if sizes.iter().sum::<usize>() <= room {
        return Some(std::iter::once(0..sizes.len()).collect());
    }
    // Stepping again needs a second wavefield.
    let room = room.checked_sub(state)?;
    (2..=sizes.len().min(room / state + 2)).find_map(|count| {
        let mut end = sizes.len();
        let mut found = Vec::new();
        for segment in (0..count).rev() {
            // The first segment starts from rest, and a segment's own state is used up before it is filled.
            let mut left = room.checked_sub(segment.saturating_sub(1) * state)?;
            let fits =
                |size: &&usize| left.checked_sub(**size).inspect(|rest| left = *rest).is_some();
            let start = end - sizes[..end].iter().rev().take_while(fits).count();
            found.push(start..end);
            end = start;
        }
        found.reverse();
        (end == 0).then_some(found)
    })
}

/// The least room with which [`segments`] succeeds, to within a hundredth.
fn least_room(sizes: &[usize], state: usize) -> usize {
    let (mut too_little, mut enough) = (0, sizes.iter().sum::<usize>());
    while enough - too_little > 1 + enough / 100 {
        let middle = too_little + (enough - too_little) / 2;
        *(if segments(sizes, state, middle).is_some() { &mut enough } else { &mut too_little }) =
            middle;
    }
    enough
}

/// What goes forwards with the source's field.
pub trait Follower<T>: Progress {
    fn receivers(&mut self) -> Option<&mut Receivers<T>> {
        None
    }

    /// The source's field is at a frame that has these `cells`.
    fn watch(&mut self, _frame: usize, _cells: &Cells, _incident: &Propagator<T>) {}
}

impl<T> Follower<T> for () {}

/// What goes backwards with the adjoint field.
pub trait Correlator<T>: Progress {
    fn add(&mut self, frame: usize, incident: &View<T>, adjoint: &Propagator<T>);
}

/// Why the source's field is being stepped, which decides what is saved if it pauses.
enum Errand<'a, T> {
    Forward(&'a mut dyn Follower<T>),
    /// The adjoint field is waiting.
    Again(&'a mut Wavefield<T>, &'a mut dyn Progress),
}

pub struct Replay<'a, T> {
    pub propagator: &'a mut Propagator<T>,
    pub snapshots: SnapshotSchedule,
    pub sources: Sources<T>,
    solve: Solve<'a>,
    /// And the most bytes to use.
    budget: (Budget, u64),
    /// Those still to be played. The last is on the stack.
    segments: Vec<Range<usize>>,
    stack: &'a mut Pages<T>,
    /// Where each frame of the last segment starts.
    starts: Vec<usize>,
}

impl<'a, T: Real> Replay<'a, T> {
    /// `propagator` is at rest.
    pub fn new(
        propagator: &'a mut Propagator<T>,
        snapshots: SnapshotSchedule,
        sources: Sources<T>,
        (budget, stack): ((Budget, u64), &'a mut Pages<T>),
        team: &'a dyn Team,
    ) -> Self {
        let (solve, segments, starts) = (Solve::next(team), Vec::new(), Vec::new());
        Self { propagator, snapshots, sources, solve, budget, segments, stack, starts }
    }

    /// Steps the source's field to the last frame, and shows `follower` every frame on the way.
    pub fn forward(&mut self, follower: &mut dyn Follower<T>) -> Result<()> {
        self.solve.resume(Field::Incident, usize::MAX, self.propagator.state(follower))?;
        self.lay_out(self.snapshots.cells.len(), &mut Errand::Forward(follower))
    }

    /// Steps the field of the `adjoint` sources, in a run of so many `steps`. At each frame, from the
    /// last to the first, `correlator` is shown the source's field and the adjoint one.
    pub fn backward(
        mut self,
        adjoint: &Sources<T>,
        steps: usize,
        correlator: &mut dyn Correlator<T>,
    ) -> Result<()> {
        // The field that is stepped again, beside the adjoint one.
        let mut spare = None;
        self.propagator.field.come_to_rest();
        self.solve.resume(Field::Adjoint, steps, self.propagator.state(correlator))?;
        for frame in (0..self.snapshots.cells.len()).rev() {
            let until = steps - self.snapshots.steps_to(frame);
            if until < self.propagator.field.steps {
                continue;
            }
            while self.propagator.advance(adjoint, until, None, self.solve.team)? {
                self.solve.save(Field::Adjoint, self.propagator.state(correlator))?;
            }
            if self.segments.last().is_some_and(|segment| frame < segment.start) {
                let field =
                    spare.get_or_insert_with(|| Wavefield::at_rest(self.propagator.layout()));
                std::mem::swap(field, &mut self.propagator.field);
                self.step_again(frame, &mut Errand::Again(field, correlator))?;
                std::mem::swap(field, &mut self.propagator.field);
            }
            let start = self.starts[frame - self.segments.last().map_or(0, |it| it.start)];
            let incident = View::packed(&self.stack[start..], self.snapshots.cells[frame].clone());
            correlator.add(frame, &incident, self.propagator);
        }
        Ok(())
    }

    /// Puts on the stack a segment that has `frame`.
    fn step_again(&mut self, frame: usize, errand: &mut Errand<T>) -> Result<()> {
        self.segments.retain(|segment| segment.start <= frame);
        let first = self.segments.last().map_or(frame, |segment| segment.start);
        let (taken, state) = (self.snapshots.steps_to(first), self.propagator.layout().length);
        if let Some(below) = self.segments.len().checked_sub(2) {
            self.propagator.field.restore(&self.stack[below * state..][..state], taken);
        } else {
            self.propagator.field.come_to_rest();
            self.solve.resume(Field::Incident, taken, self.propagator.state(&mut ()))?;
        }
        if self.segments.is_empty() { self.lay_out(frame + 1, errand) } else { self.fill(errand) }
    }

    /// Steps the field from where it is through the frames before `end`. Stacks the state at the start
    /// of each segment of those, and the last one's frames.
    fn lay_out(&mut self, end: usize, errand: &mut Errand<T>) -> Result<()> {
        let (state, taken) = (self.propagator.layout().length, self.propagator.field.steps);
        let first = (0..end).find(|&frame| self.snapshots.steps_to(frame) >= taken).unwrap_or(end);
        self.segments = self.budget.0.segments(first..end, self.budget.1);
        let height = |(number, frames): (usize, &Range<usize>)| {
            number.saturating_sub(1) * state
                + self.snapshots.cells[frames.clone()].iter().map(Cells::count).sum::<usize>()
        };
        let needed = self.segments.iter().enumerate().map(height).max().unwrap_or(0);
        if self.stack.len() < needed {
            *self.stack = Pages::zeros(needed);
        }
        for number in 0..self.segments.len() - 1 {
            if number > 0 {
                self.advance(self.segments[number].start, errand)?;
                let saved = &mut self.stack[(number - 1) * state..][..state];
                copy(self.propagator.field.state(), saved);
            }
            self.segments[number].clone().try_for_each(|frame| self.visit(frame, errand))?;
        }
        self.fill(errand)
    }

    /// Steps through the last segment, and stacks its frames on the states of those before.
    fn fill(&mut self, errand: &mut Errand<T>) -> Result<()> {
        let number = self.segments.len() - 1;
        let mut top = number.saturating_sub(1) * self.propagator.layout().length;
        self.starts.clear();
        for frame in self.segments[number].clone() {
            self.visit(frame, errand)?;
            let cells = self.snapshots.cells[frame].clone();
            let size = cells.count();
            View::of_field(self.propagator, cells).pack(&mut self.stack[top..top + size]);
            self.starts.push(top);
            top += size;
        }
        Ok(())
    }

    fn visit(&mut self, frame: usize, errand: &mut Errand<T>) -> Result<()> {
        self.advance(frame, errand)?;
        if let Errand::Forward(follower) = errand {
            follower.watch(frame, &self.snapshots.cells[frame], self.propagator);
        }
        Ok(())
    }

    /// Steps the source's field to a frame.
    fn advance(&mut self, frame: usize, errand: &mut Errand<T>) -> Result<()> {
        let (until, solve) = (self.snapshots.steps_to(frame), self.solve);
        let Self { propagator, sources, .. } = self;
        match errand {
            Errand::Forward(follower) => {
                while propagator.advance(sources, until, follower.receivers(), solve.team)? {
                    solve.save(Field::Incident, propagator.state(*follower))?;
                }
            }
            Errand::Again(adjoint, made) => {
                while propagator.advance(sources, until, None, solve.team)? {
                    solve.save(Field::Adjoint, (adjoint, propagator.layout(), *made))?;
                }
            }
        }
        Ok(())
    }
}

fn copy<T: Real>(from: &[T], to: &mut [T]) {
    const PIECE: usize = 1 << 18;
    to.par_chunks_mut(PIECE)
        .zip(from.par_chunks(PIECE))
        .for_each(|(to, from)| to.copy_from_slice(from));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn segments_cover_every_frame_within_the_room() {
        let sizes: Vec<usize> = (0..300).map(|frame| 40 + frame % 7 + frame / 10).collect();
        let (state, least) = (250, least_room(&sizes, 250));
        assert!(segments(&sizes, state, least * 95 / 100).is_none());
        assert!(least < sizes.iter().sum::<usize>() / 4);
        for room in (least..20_000).step_by(97) {
            let found = segments(&sizes, state, room).unwrap();
            assert_eq!(Vec::from_iter(found.iter().flat_map(Range::clone)), Vec::from_iter(0..300));
            for (number, frames) in found.iter().enumerate() {
                let states = number.saturating_sub(1) + usize::from(found.len() > 1);
                assert!(states * state + sizes[frames.clone()].iter().sum::<usize>() <= room);
            }
        }
    }
}
