//! The source's field, played backwards beside the adjoint one, by checkpointing within a budget of memory.
//!
//! Frames are kept for one segment of time. Earlier segments keep only the state at their start, and
//! are stepped again when their turn comes. States and frames share one stack, so that each state's
//! room goes to frames once it has been used. Stepping again gives the same bits.
//!
//! A shot that is taken up part-way has only the states on disk, and any frames that there was time to
//! save. The time from each of those states to the next is played in the same way.

use std::ops::Range;

use rayon::prelude::*;

use super::kernel::{Real, Wavefield};
use super::propagator::{Propagator, Receivers, Sources};
use super::resume::{Field, Progress, Solve};
use super::segments::{Budget, SnapshotSchedule};
use super::view::View;
use crate::error::Result;
use crate::wave::cells::Cells;
use crate::wave::pages::Pages;
use crate::wave::{Rows, Team};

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
enum Purpose<'a, T> {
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
    /// How many of those frames came before the latest save.
    passed: usize,
    /// Whether frames hold the strain in place of the pressure.
    pub keeps_strain: bool,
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
        Self {
            propagator,
            snapshots,
            sources,
            solve,
            budget,
            segments,
            stack,
            starts,
            passed: 0,
            keeps_strain: false,
        }
    }

    /// Steps the source's field to the last frame, and shows `follower` every frame on the way.
    pub fn forward(&mut self, follower: &mut dyn Follower<T>) -> Result<()> {
        self.solve.resume(Field::Incident, usize::MAX, self.propagator.state(follower))?;
        self.lay_out(self.snapshots.cells.len(), &mut Purpose::Forward(follower))
    }

    /// Steps the field of the `adjoint` sources, in a run of so many `steps`. At each frame, from the
    /// last to the first, `correlator` is shown the source's field and the adjoint one.
    pub fn backward(
        &mut self,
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
                self.step_again(frame, &mut Purpose::Again(field, correlator))?;
                std::mem::swap(field, &mut self.propagator.field);
            }
            let start = self.starts[frame - self.segments.last().map_or(0, |it| it.start)];
            let incident = View::packed(&self.stack[start..], self.snapshots.cells[frame].clone());
            correlator.add(frame, &incident, self.propagator);
        }
        Ok(())
    }

    /// Puts on the stack a segment that has `frame`.
    fn step_again(&mut self, frame: usize, purpose: &mut Purpose<T>) -> Result<()> {
        self.segments.retain(|segment| segment.start <= frame);
        if self.segments.is_empty() && self.load_frames(frame)? {
            return Ok(());
        }
        let first = self.segments.last().map_or(frame, |segment| segment.start);
        let (taken, state) = (self.snapshots.steps_to(first), self.propagator.layout().length);
        if let Some(below) = self.segments.len().checked_sub(2) {
            self.propagator.field.restore(&self.stack[below * state..][..state], taken);
        } else {
            self.propagator.field.come_to_rest();
            self.solve.resume(Field::Incident, taken, self.propagator.state(&mut ()))?;
        }
        if self.segments.is_empty() { self.lay_out(frame + 1, purpose) } else { self.fill(purpose) }
    }

    /// Makes the only segment one that ends with `frame`, from a save, if there is one and it fits.
    fn load_frames(&mut self, frame: usize) -> Result<bool> {
        let Some(saved) = self.solve.saved_frames(frame) else { return Ok(false) };
        let segments = self.budget.0.segments(saved.start..frame + 1, self.budget.1);
        let [frames] = &segments[..] else { return Ok(false) };
        self.make_room(&segments);
        let (cells, shape) =
            (&self.snapshots.cells[frames.clone()], self.propagator.layout().domain.shape);
        let ends =
            cells.iter().scan(0, |top, cells| Some(std::mem::replace(top, *top + cells.count())));
        self.starts = ends.collect();
        let is_sound = self.solve.load_frames(saved, frame_rows(cells, shape, self.stack))?;
        self.segments = if is_sound { segments } else { Vec::new() };
        Ok(is_sound)
    }

    /// Saves the field, and before it the frames that have been stacked since the last save.
    fn save(&mut self, follower: &mut dyn Follower<T>) -> Result<()> {
        let first = self.segments[self.segments.len() - 1].start;
        let (new, shape) =
            (first + self.passed..first + self.starts.len(), self.propagator.layout().domain.shape);
        let bytes = self.budget.0.frames[new.clone()].iter().sum::<usize>() * size_of::<T>();
        let (cells, stack) = (&self.snapshots.cells[new.clone()], &mut *self.stack);
        self.solve.save_frames(new, bytes, || {
            frame_rows(cells, shape, &mut stack[self.starts[self.passed]..])
        })?;
        self.passed = self.starts.len();
        self.solve.save(Field::Incident, self.propagator.state(follower))
    }

    fn make_room(&mut self, segments: &[Range<usize>]) {
        let height = |(number, frames): (usize, &Range<usize>)| {
            number.saturating_sub(1) * self.propagator.layout().length
                + self.snapshots.cells[frames.clone()].iter().map(Cells::count).sum::<usize>()
        };
        let needed = segments.iter().enumerate().map(height).max().unwrap_or(0);
        if self.stack.len() < needed {
            *self.stack = Pages::zeros(needed);
        }
    }

    /// Steps the field from where it is through the frames before `end`. Stacks the state at the start
    /// of each segment of those, and the last one's frames.
    fn lay_out(&mut self, end: usize, purpose: &mut Purpose<T>) -> Result<()> {
        let (state, taken) = (self.propagator.layout().length, self.propagator.field.steps);
        let first = (0..end).find(|&frame| self.snapshots.steps_to(frame) >= taken).unwrap_or(end);
        let segments = self.budget.0.segments(first..end, self.budget.1);
        self.make_room(&segments);
        self.segments = segments;
        for number in 0..self.segments.len() - 1 {
            if number > 0 {
                self.advance(self.segments[number].start, purpose)?;
                let saved = &mut self.stack[(number - 1) * state..][..state];
                copy(self.propagator.field.state(), saved);
                // With these states on disk, a long shot is stepped no more often for being resumed.
                if let Purpose::Forward(follower) = purpose
                    && self.solve.affords_another(self.budget.0.state * size_of::<T>())
                {
                    self.save(*follower)?;
                }
            }
            self.segments[number].clone().try_for_each(|frame| self.visit(frame, purpose))?;
        }
        self.fill(purpose)
    }

    /// Steps through the last segment, and stacks its frames on the states of those before.
    fn fill(&mut self, purpose: &mut Purpose<T>) -> Result<()> {
        let number = self.segments.len() - 1;
        let mut top = number.saturating_sub(1) * self.propagator.layout().length;
        self.starts.clear();
        for frame in self.segments[number].clone() {
            self.visit(frame, purpose)?;
            let cells = self.snapshots.cells[frame].clone();
            let size = cells.count();
            match self.keeps_strain {
                true => self.propagator.pack_strain(&cells, &mut self.stack[top..top + size]),
                false => {
                    View::of_field(self.propagator, cells).pack(&mut self.stack[top..top + size])
                }
            }
            self.starts.push(top);
            top += size;
        }
        Ok(())
    }

    fn visit(&mut self, frame: usize, purpose: &mut Purpose<T>) -> Result<()> {
        self.advance(frame, purpose)?;
        if let Purpose::Forward(follower) = purpose {
            follower.watch(frame, &self.snapshots.cells[frame], self.propagator);
        }
        Ok(())
    }

    /// Steps the source's field to a frame.
    fn advance(&mut self, frame: usize, purpose: &mut Purpose<T>) -> Result<()> {
        let (until, solve) = (self.snapshots.steps_to(frame), self.solve);
        match purpose {
            Purpose::Forward(follower) => {
                while self.propagator.advance(
                    &self.sources,
                    until,
                    follower.receivers(),
                    solve.team,
                )? {
                    self.save(*follower)?;
                }
            }
            Purpose::Again(adjoint, made) => {
                while self.propagator.advance(&self.sources, until, None, solve.team)? {
                    solve.save(Field::Adjoint, (adjoint, self.propagator.layout(), *made))?;
                }
            }
        }
        Ok(())
    }
}

/// An array for each of the frames that are packed at the start of `values`, on a domain of this `shape`.
fn frame_rows<'a, T: Real>(
    frames: &[Cells],
    shape: [usize; 3],
    mut values: &'a mut [T],
) -> Rows<'a> {
    let (mut rows, domain) = (Rows::default(), Cells::all(shape));
    for cells in frames {
        let depths = &cells.0[2];
        let own = values.split_off_mut(..cells.count()).expect("the stack has room for them");
        let firsts = cells.rows().map(|[x, y]| domain.offset([x, y, depths.start]));
        rows.add(firsts.zip(own.chunks_mut(depths.len().max(1))));
    }
    rows
}

fn copy<T: Real>(from: &[T], to: &mut [T]) {
    const PIECE: usize = 1 << 18;
    to.par_chunks_mut(PIECE)
        .zip(from.par_chunks(PIECE))
        .for_each(|(to, from)| to.copy_from_slice(from));
}
