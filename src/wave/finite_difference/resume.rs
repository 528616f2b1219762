//! Saves one solve of a long shot part-way, and takes it up again on any split.

use std::ops::Range;

use super::kernel::{Halo, Layout, Real, Wavefield};
use crate::error::Result;
use crate::wave::{Rows, Saves, Team};

/// What a solve has made so far, beside its wavefield.
pub trait Progress {
    fn add_rows<'a>(&'a mut self, rows: &mut Rows<'a>);

    /// Follows the loading of its rows, from after so many steps. Returns whether it has more rows now.
    fn restored(&mut self, _steps: usize) -> bool {
        false
    }
}

impl Progress for () {
    fn add_rows<'a>(&'a mut self, _: &mut Rows<'a>) {}
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Field {
    Modelled,
    Adjoint,
    /// It is played backwards later, from all of its saves.
    Incident,
    /// Its frames, which spare stepping it again.
    Frames,
}

impl Field {
    /// How many of its saves. The one before the latest serves if that is damaged.
    fn kept(self) -> usize {
        if matches!(self, Self::Modelled | Self::Adjoint) { 2 } else { 12 }
    }
}

/// A wavefield, its layout, and what goes with it.
pub type State<'a, T> = (&'a mut Wavefield<T>, &'a Layout, &'a mut dyn Progress);

#[derive(Clone, Copy)]
pub struct Solve<'a> {
    pub team: &'a dyn Team,
    number: usize,
}

impl<'a> Solve<'a> {
    pub fn next(team: &'a dyn Team) -> Self {
        Self { team, number: team.saves().map_or(0, |saves| saves.next_solve()) }
    }

    pub fn save<T: Real>(self, which: Field, (field, layout, made): State<T>) -> Result<()> {
        let (saves, steps) =
            (self.team.saves().expect("a team with none orders none"), field.steps);
        saves.save(&self.name(which), steps, which.kept(), rows(field, layout, made))?;
        saves.carry_on()
    }

    /// Whether the incident field has been saved, and there is time to save so many more `bytes`.
    pub fn affords_another(self, bytes: usize) -> bool {
        let is_long = |saves: &&dyn Saves| !saves.marks(&self.name(Field::Incident)).is_empty();
        self.team.saves().filter(is_long).is_some_and(|saves| saves.affords(bytes))
    }

    /// Saves some `frames` of the incident field, of so many `bytes`, if there is time.
    pub fn save_frames<'r>(
        self,
        frames: Range<usize>,
        bytes: usize,
        rows: impl FnOnce() -> Rows<'r>,
    ) -> Result<()> {
        let saves = self.team.saves().filter(|saves| !frames.is_empty() && saves.affords(bytes));
        let mark = frames.start << u32::BITS | frames.end;
        saves.map_or(Ok(()), |saves| {
            saves.save(&self.name(Field::Frames), mark, Field::Frames.kept(), rows())
        })
    }

    /// Those that were saved together with `frame`.
    pub fn saved_frames(self, frame: usize) -> Option<Range<usize>> {
        let marks = self.team.saves()?.marks(&self.name(Field::Frames)).into_iter();
        marks.map(|mark| mark >> u32::BITS..mark as u32 as usize).find(|it| it.contains(&frame))
    }

    /// Gives false if their save is damaged.
    pub fn load_frames(self, saved: Range<usize>, mut rows: Rows) -> Result<bool> {
        let (saves, mark) =
            (self.team.saves().expect("it has saved them"), saved.start << u32::BITS | saved.end);
        saves.load(&self.name(Field::Frames), mark, &mut rows)
    }

    /// Takes a field that is at rest to its latest sound save of at most so many steps, if it has one.
    pub fn resume<T: Real>(self, which: Field, most: usize, state: State<T>) -> Result<()> {
        let Some(saves) = self.team.saves() else { return Ok(()) };
        let (name, (field, layout, made)) = (self.name(which), state);
        for steps in saves.marks(&name).into_iter().rev().filter(|&steps| steps <= most) {
            if saves.load(&name, steps, &mut rows(field, layout, made))?
                && (!made.restored(steps)
                    || saves.load(&name, steps, &mut rows(field, layout, made))?)
            {
                field.steps = steps;
                Halo::fill(field, layout, self.team);
                break;
            }
            let loaded = rows(field, layout, made).arrays.into_iter().flatten();
            loaded.for_each(|(_, values)| values.fill(0.0));
            made.restored(0);
        }
        Ok(())
    }

    fn name(self, which: Field) -> String {
        format!("{which:?}{}", self.number).to_lowercase()
    }
}

fn rows<'a, T: Real>(
    field: &'a mut Wavefield<T>,
    layout: &Layout,
    made: &'a mut dyn Progress,
) -> Rows<'a> {
    let mut rows = Rows::default();
    field.add_rows(layout, &mut rows);
    made.add_rows(&mut rows);
    rows
}
