//! Saves one solve of a long shot part-way, and takes it up again on any split.

use super::kernel::{Layout, Real, Wavefield};
use crate::error::Result;
use crate::wave::{Rows, Team};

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
    /// Only the latest save of these is of any use.
    Modelled,
    Adjoint,
    /// It is played backwards later, from all of its saves.
    Incident,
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
        saves.save(&self.name(which), steps, which == Field::Incident, rows(field, layout, made))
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
