//! The source's field, played backwards beside the adjoint one, by checkpointing within a budget of memory.
//!
//! Frames are kept for one segment of time. Earlier segments keep only the state at their start, and
//! are stepped again when their turn comes. States and frames share one stack, so that each state's
//! room goes to frames once it has been used. Stepping again gives the same bits.

use std::ops::Range;

use rayon::prelude::*;

use super::cells::Cells;
use super::kernel::{Layout, Real, Wavefield};
use super::propagator::{Propagator, Receivers, Sources};
use super::view::View;
use crate::error::Result;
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

    /// How to replay the source's field in `memory` bytes, or in as few as it can be.
    pub fn segments(&self, memory: u64) -> Vec<Range<usize>> {
        let within = |room| segments(&self.frames, self.state, room);
        within(memory.saturating_sub(self.fixed) as usize / self.width)
            .or_else(|| within(least_room(&self.frames, self.state)))
            .expect("the least room is enough")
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

pub struct Replay<'a, T> {
    pub propagator: &'a mut Propagator<T>,
    pub snapshots: SnapshotSchedule,
    pub sources: Sources<T>,
    /// Those still to be played. The last is on the stack.
    segments: Vec<Range<usize>>,
    stack: &'a mut Pages<T>,
    /// Where each frame of the last segment starts.
    starts: Vec<usize>,
}

/// Is shown a frame's number, the steps taken to it, and the frame.
type Watch<'a, T> = &'a mut dyn FnMut(usize, usize, &View<T>) -> Result<()>;

impl<'a, T: Real> Replay<'a, T> {
    pub fn new(
        propagator: &'a mut Propagator<T>,
        snapshots: SnapshotSchedule,
        sources: Sources<T>,
        segments: Vec<Range<usize>>,
        stack: &'a mut Pages<T>,
    ) -> Self {
        let height = |(number, frames): (usize, &Range<usize>)| {
            number.saturating_sub(1) * propagator.layout().length
                + snapshots.cells[frames.clone()].iter().map(Cells::count).sum::<usize>()
        };
        let needed = segments.iter().enumerate().map(height).max().unwrap_or(0);
        if stack.len() < needed {
            *stack = Pages::zeros(needed);
        }
        Self { propagator, snapshots, sources, segments, stack, starts: Vec::new() }
    }

    /// Steps the source's field from rest to the last frame, and shows `watch` every frame on the way.
    pub fn forward(
        &mut self,
        mut receivers: Option<&mut Receivers<T>>,
        team: &dyn Team,
        watch: Watch<T>,
    ) -> Result<()> {
        let state = self.propagator.layout().length;
        for number in 0..self.segments.len() - 1 {
            if number > 0 {
                self.advance(self.segments[number].start, receivers.as_deref_mut(), team)?;
                let saved = &mut self.stack[(number - 1) * state..][..state];
                copy(self.propagator.field.state(), saved);
            }
            for frame in self.segments[number].clone() {
                let (taken, cells) = self.advance(frame, receivers.as_deref_mut(), team)?;
                watch(frame, taken, &View::of_field(self.propagator, cells))?;
            }
        }
        self.fill(receivers, team, watch)
    }

    /// Steps the field of the `adjoint` sources, in a run of so many `steps`. At each frame, from the
    /// last to the first, `correlate` is shown the source's field and the adjoint one.
    pub fn backward(
        mut self,
        adjoint: &Sources<T>,
        steps: usize,
        team: &dyn Team,
        mut correlate: impl FnMut(usize, &View<T>, &Propagator<T>),
    ) -> Result<()> {
        // The field that is stepped again, beside the adjoint one.
        let mut spare = None;
        self.propagator.field.come_to_rest();
        for frame in (0..self.snapshots.cells.len()).rev() {
            while self.segments.pop_if(|segment| frame < segment.start).is_some() {
                let field = spare.unwrap_or_else(|| Wavefield::at_rest(self.propagator.layout()));
                spare = Some(self.step_again(field, team)?);
            }
            self.propagator.advance(adjoint, steps - self.snapshots.steps_to(frame), None, team)?;
            let start = self.starts[frame - self.segments.last().map_or(0, |it| it.start)];
            let incident = View::packed(&self.stack[start..], self.snapshots.cells[frame].clone());
            correlate(frame, &incident, self.propagator);
        }
        Ok(())
    }

    /// Fills the last segment by stepping `field` from that segment's state.
    fn step_again(&mut self, mut field: Wavefield<T>, team: &dyn Team) -> Result<Wavefield<T>> {
        let (number, state) = (self.segments.len() - 1, self.propagator.layout().length);
        let taken = self.snapshots.steps_to(self.segments[number].start);
        match number.checked_sub(1) {
            Some(below) => field.restore(&self.stack[below * state..][..state], taken),
            None => field.come_to_rest(),
        }
        let adjoint = std::mem::replace(&mut self.propagator.field, field);
        self.fill(None, team, &mut |_, _, _| Ok(()))?;
        Ok(std::mem::replace(&mut self.propagator.field, adjoint))
    }

    /// Steps through the last segment, and stacks its frames on the states of those before.
    fn fill(
        &mut self,
        mut receivers: Option<&mut Receivers<T>>,
        team: &dyn Team,
        watch: Watch<T>,
    ) -> Result<()> {
        let number = self.segments.len() - 1;
        let mut top = number.saturating_sub(1) * self.propagator.layout().length;
        self.starts.clear();
        for frame in self.segments[number].clone() {
            let (taken, cells) = self.advance(frame, receivers.as_deref_mut(), team)?;
            let (size, view) = (cells.count(), View::of_field(self.propagator, cells));
            view.pack(&mut self.stack[top..top + size]);
            watch(frame, taken, &view)?;
            self.starts.push(top);
            top += size;
        }
        Ok(())
    }

    /// Steps the source's field to a frame. Returns the steps taken in all, and the frame's cells.
    fn advance(
        &mut self,
        frame: usize,
        receivers: Option<&mut Receivers<T>>,
        team: &dyn Team,
    ) -> Result<(usize, Cells)> {
        let taken = self.snapshots.steps_to(frame);
        self.propagator.advance(&self.sources, taken, receivers, team)?;
        Ok((taken, self.snapshots.cells[frame].clone()))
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
