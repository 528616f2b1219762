//! The source's field, played backwards within a budget of memory.
//!
//! Frames are kept for one segment of time. Earlier segments keep only the state at their start, and
//! are stepped again when their turn comes. States and frames share one stack, so that each state's
//! room goes to frames once it has been used. Stepping again gives the same bits.

use std::ops::Range;

use rayon::prelude::*;

use super::cells::Cells;
use super::kernel::{Real, Wavefield};
use super::propagator::{Drive, Listeners, Propagator};
use super::view::View;
use crate::error::Result;
use crate::wave::Team;
use crate::wave::pages::Pages;

/// The frames to keep: frame `i` comes after `(first + i) * stride` steps.
pub struct Film {
    pub first: usize,
    pub stride: usize,
    /// The cells of each frame.
    pub cells: Vec<Cells>,
}

impl Film {
    pub fn steps_to(&self, frame: usize) -> usize {
        (self.first + frame) * self.stride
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

/// As [`segments`], or in the least room that will do if `room` is too little.
pub fn segments_within(sizes: &[usize], state: usize, room: usize) -> Vec<Range<usize>> {
    segments(sizes, state, room)
        .or_else(|| segments(sizes, state, least_room(sizes, state)))
        .expect("the least room is enough")
}

/// The least room with which [`segments`] succeeds, to within a hundredth.
pub fn least_room(sizes: &[usize], state: usize) -> usize {
    let (mut too_little, mut enough) = (0, sizes.iter().sum::<usize>());
    while enough - too_little > 1 + enough / 100 {
        let middle = too_little + (enough - too_little) / 2;
        *(if segments(sizes, state, middle).is_some() { &mut enough } else { &mut too_little }) =
            middle;
    }
    enough
}

pub struct Replay<'a, T> {
    film: &'a Film,
    drive: &'a Drive<T>,
    /// Those still to be played. The last is on the stack.
    segments: Vec<Range<usize>>,
    stack: &'a mut Pages<T>,
    /// Where each frame of the last segment starts.
    starts: Vec<usize>,
    /// The field that is stepped again, beside the adjoint one.
    spare: Option<Wavefield<T>>,
}

impl<'a, T: Real> Replay<'a, T> {
    pub fn new(
        film: &'a Film,
        drive: &'a Drive<T>,
        segments: Vec<Range<usize>>,
        stack: &'a mut Pages<T>,
    ) -> Self {
        Self { film, drive, segments, stack, starts: Vec::new(), spare: None }
    }

    /// Steps the source's field from rest, and shows `watch` every frame on the way.
    pub fn record(
        &mut self,
        propagator: &mut Propagator<T>,
        mut listeners: Option<&mut Listeners<T>>,
        team: &dyn Team,
        mut watch: impl FnMut(usize, &View<T>) -> Result<()>,
    ) -> Result<()> {
        let state = propagator.layout().length;
        let height = |(number, frames): (usize, &Range<usize>)| {
            number.saturating_sub(1) * state
                + self.film.cells[frames.clone()].iter().map(Cells::count).sum::<usize>()
        };
        let needed = self.segments.iter().enumerate().map(height).max().unwrap_or(0);
        if self.stack.len() < needed {
            *self.stack = Pages::zeros(needed);
        }
        let last = self.segments.len() - 1;
        for number in 0..last {
            if number > 0 {
                propagator.advance(
                    self.drive,
                    self.film.steps_to(self.segments[number].start),
                    listeners.as_deref_mut(),
                    team,
                )?;
                copy(propagator.field.state(), &mut self.stack[(number - 1) * state..][..state]);
            }
            for frame in self.segments[number].clone() {
                propagator.advance(
                    self.drive,
                    self.film.steps_to(frame),
                    listeners.as_deref_mut(),
                    team,
                )?;
                watch(frame, &View::of_field(propagator, self.film.cells[frame].clone()))?;
            }
        }
        self.fill(propagator, listeners, team, watch)
    }

    /// One frame. They must be asked for from last to first.
    pub fn frame(
        &mut self,
        frame: usize,
        propagator: &mut Propagator<T>,
        team: &dyn Team,
    ) -> Result<View<'_, T>> {
        while self.segments.pop_if(|segment| frame < segment.start).is_some() {
            let (number, state) = (self.segments.len() - 1, propagator.layout().length);
            let mut field =
                self.spare.take().unwrap_or_else(|| Wavefield::at_rest(propagator.layout()));
            match number.checked_sub(1) {
                Some(below) => field.restore(
                    &self.stack[below * state..][..state],
                    self.film.steps_to(self.segments[number].start),
                ),
                None => field.come_to_rest(),
            }
            let adjoint = std::mem::replace(&mut propagator.field, field);
            self.fill(propagator, None, team, |_, _| Ok(()))?;
            self.spare = Some(std::mem::replace(&mut propagator.field, adjoint));
        }
        let first = self.segments.last().map_or(0, |segment| segment.start);
        Ok(View::packed(&self.stack[self.starts[frame - first]..], self.film.cells[frame].clone()))
    }

    /// Steps through the last segment, and stacks its frames on the states of those before.
    fn fill(
        &mut self,
        propagator: &mut Propagator<T>,
        mut listeners: Option<&mut Listeners<T>>,
        team: &dyn Team,
        mut watch: impl FnMut(usize, &View<T>) -> Result<()>,
    ) -> Result<()> {
        let number = self.segments.len() - 1;
        let mut top = number.saturating_sub(1) * propagator.layout().length;
        self.starts.clear();
        for frame in self.segments[number].clone() {
            propagator.advance(
                self.drive,
                self.film.steps_to(frame),
                listeners.as_deref_mut(),
                team,
            )?;
            let view = View::of_field(propagator, self.film.cells[frame].clone());
            let size = self.film.cells[frame].count();
            view.pack(&mut self.stack[top..top + size]);
            watch(frame, &view)?;
            self.starts.push(top);
            top += size;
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
            assert_eq!(
                found.iter().flat_map(Range::clone).collect::<Vec<_>>(),
                (0..300).collect::<Vec<_>>()
            );
            for (number, frames) in found.iter().enumerate() {
                let states = number.saturating_sub(1) + usize::from(found.len() > 1);
                assert!(states * state + sizes[frames.clone()].iter().sum::<usize>() <= room);
            }
        }
    }
}
