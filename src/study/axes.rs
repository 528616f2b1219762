//! What a study sweeps. Its cases are numbered through every combination, the last axis fastest.

use std::fmt::Display;

use toml::Value;

use crate::deck::forms::{Either, word};
use crate::deck::{Change, Deck, Entry, spelt};
use crate::error::{Error, Result};
use crate::setup::keys::{self, Keys};
use crate::setup::noise::Level;
use crate::setup::study::{StudySettings, rising};

const MOST_CASES: usize = 100_000;

/// Lists of `[noise]` that are axes by themselves, and may as well stand in `[sweep]`.
pub const LISTS: [&str; 4] =
    ["noise.sigma", "noise.amplitude", "noise.gaps", "noise.velocity_error"];

pub struct Axes(pub Vec<Axis>);

pub struct Axis {
    /// Several keys may move together.
    pub columns: Vec<Column>,
    pub effect: Effect,
    pub place: String,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Effect {
    /// Each column is a key of the deck.
    Keys,
    VelocityError,
    /// The truth's one target is made two, along an axis and so far apart.
    GapAxis,
    Gap,
    /// Of this kind.
    Level(Level),
}

pub struct Column {
    pub name: String,
    pub unit: &'static str,
    pub written: Vec<Value>,
    /// With numbers in SI units.
    pub shown: Vec<Value>,
}

impl Column {
    fn new(
        name: &str,
        unit: &'static str,
        values: impl IntoIterator<Item = impl Into<Value>>,
    ) -> Self {
        let written = Vec::from_iter(values.into_iter().map(Into::into));
        Self { name: name.into(), unit, shown: written.clone(), written }
    }

    pub fn number(&self, index: usize) -> Option<f64> {
        let value = &self.shown[index];
        value.as_float().or(value.as_integer().map(|whole| whole as f64))
    }

    /// If every value is one.
    pub fn numbers(&self) -> Option<Vec<f64>> {
        (0..self.shown.len()).map(|index| self.number(index)).collect()
    }

    pub fn text(&self, index: usize) -> String {
        spelt(&self.shown[index])
    }

    /// With its unit, for people to read.
    pub fn spoken(&self, index: usize) -> String {
        let text = self.text(index);
        // Until its case is planned, a value is as it was written, with any unit of its own.
        if text.contains(|it: char| it.is_alphabetic() && it != 'e') {
            text
        } else {
            self.with_unit(text)
        }
    }

    pub fn with_unit(&self, number: impl Display) -> String {
        if self.unit == "1" { number.to_string() } else { format!("{number} {}", self.unit) }
    }
}

impl Axis {
    /// The column that stands for it.
    pub fn lead(&self) -> &Column {
        &self.columns[0]
    }

    pub fn len(&self) -> usize {
        self.lead().written.len()
    }

    /// Of one entry of `[sweep]`.
    fn of_keys(name: &str, values: Vec<Value>, place: String) -> Result<Self> {
        let names = Vec::from_iter(name.split(',').map(str::trim));
        let column = |(index, name): (usize, &&str)| {
            let own = |value: &Value| match value.as_array() {
                _ if names.len() == 1 => Ok(value.clone()),
                Some(set) if set.len() == names.len() => Ok(set[index].clone()),
                _ => {
                    let cause =
                        format!("{value} is not one value for each of {} keys", names.len());
                    Err(Error::bad_input(
                        &place,
                        cause,
                        "Give a list of lists, as in [[1, 2], [3, 4]]",
                    ))
                }
            };
            Ok(Column::new(name, "1", values.iter().map(own).collect::<Result<Vec<_>>>()?))
        };
        let columns = names.iter().enumerate().map(column).collect::<Result<_>>()?;
        Ok(Self { columns, effect: Effect::Keys, place })
    }
}

impl Axes {
    pub fn load(settings: &StudySettings, deck: &Deck) -> Result<Self> {
        let (mut axes, mut lifted) = (Vec::new(), Vec::new());
        for (key, values) in settings.sweep.get().unwrap_or_default() {
            let place = settings.sweep.child(&key).place();
            match LISTS.contains(&&*key) {
                true => lifted.push(Change { key, value: Some(values.into()), place }),
                false => axes.push(Axis::of_keys(&key, values, place)?),
            }
        }
        let deck = deck.varied(&lifted)?;
        let (Keys { noise: levels, .. }, StudySettings { noise, .. }) =
            (deck.settings(), deck.settings());
        let mut add = |key: &Entry, name: &str, unit, effect, values: Vec<Value>| {
            let name = if lifted.iter().any(|it| it.key == key.name()) { key.name() } else { name };
            if !values.is_empty() {
                let columns = vec![Column::new(name, unit, values)];
                axes.push(Axis { columns, effect, place: key.place() });
            }
        };
        let sorted = |key: &Entry, values: Option<Vec<f64>>| -> Result<Vec<Value>> {
            if values.as_ref().is_some_and(Vec::is_empty) {
                return Err(key.refuse("the list is empty", "Give a value, or remove the key"));
            }
            Ok(rising(key, values)?.into_iter().map(Value::from).collect())
        };
        let errors = sorted(&noise.velocity_error, noise.velocity_error.get())?;
        add(&noise.velocity_error, "velocity_error", "1", Effect::VelocityError, errors);

        let mut gaps = noise.gaps.get().unwrap_or_default();
        if !gaps.is_empty() || lone_target(&deck).is_some() {
            gaps.extend(noise.design.gap.get());
        }
        if !gaps.is_empty() {
            let key: &Entry = if noise.gaps.is_set() { &noise.gaps } else { &noise.design.gap };
            let ways = noise.gap_axes.get().filter(|ways| !ways.is_empty());
            let ways = ways.unwrap_or(vec![keys::Axis::X, keys::Axis::Z]);
            let ways: Vec<Value> = ways.into_iter().map(|way| word(way).into()).collect();
            if let Some(twice) = (1..ways.len()).find(|&at| ways[..at].contains(&ways[at])) {
                return Err(noise
                    .gap_axes
                    .refuse(format!("{} comes twice", ways[twice]), "Give each once"));
            }
            add(&noise.gap_axes, "gap_axis", "1", Effect::GapAxis, ways);
            // The lone target is the control: it must not be found as two.
            gaps.push(0.0);
            add(key, "gap", "m", Effect::Gap, sorted(key, Some(gaps))?);
        } else if noise.gap_axes.is_set() {
            return Err(noise.gap_axes.refuse("there are no gaps", "Give noise.gaps too"));
        }

        let sigmas = sorted(&levels.sigma, levels.sigma.get().map(Either::into_list))?;
        add(&levels.sigma, "sigma", "1", Effect::Level(Level::Sigma(1.0)), sigmas);
        let amplitudes = sorted(&levels.amplitude, levels.amplitude.get().map(Either::into_list))?;
        add(&levels.amplitude, "amplitude", "1", Effect::Level(Level::Amplitude(1.0)), amplitudes);
        Self(axes).checked()
    }

    fn checked(self) -> Result<Self> {
        let (mut names, mut cases) = (Vec::new(), 1_usize);
        for axis in &self.0 {
            for Column { name, .. } in &axis.columns {
                let is_linked_list = axis.effect == Effect::Keys && LISTS.contains(&&**name);
                if names.contains(&name) || is_linked_list {
                    let cause = format!("`{name}` is swept twice, or cannot move with other keys");
                    return Err(Error::bad_input(
                        &axis.place,
                        cause,
                        "Give it one line of its own",
                    ));
                }
                names.push(name);
            }
            cases = cases.saturating_mul(axis.len());
            if cases > MOST_CASES {
                let cause = format!("with this list there are over {MOST_CASES} cases");
                return Err(Error::bad_input(&axis.place, cause, "Sweep fewer values"));
            }
        }
        Ok(self)
    }

    pub fn cases(&self) -> usize {
        self.0.iter().map(Axis::len).product()
    }

    fn stride(&self, axis: usize) -> usize {
        self.0[axis + 1..].iter().map(Axis::len).product()
    }

    /// Which of an axis's values a case has.
    pub fn index(&self, case: usize, axis: usize) -> usize {
        case / self.stride(axis) % self.0[axis].len()
    }

    /// The case that differs from this one only in having that value.
    pub fn moved(&self, case: usize, axis: usize, index: usize) -> usize {
        case - self.index(case, axis) * self.stride(axis) + index * self.stride(axis)
    }

    /// The cases that differ from this one along an axis alone, and itself.
    pub fn along(&self, case: usize, axis: usize) -> impl Iterator<Item = usize> {
        (0..self.0[axis].len()).map(move |index| self.moved(case, axis, index))
    }

    /// The axis that has an effect, and a case's place in it.
    pub fn of(&self, effect: Effect, case: usize) -> Option<(&Axis, usize)> {
        let axis = self.0.iter().position(|axis| axis.effect == effect)?;
        Some((&self.0[axis], self.index(case, axis)))
    }

    /// `None` leaves the noise as the deck has it.
    pub fn levels(&self) -> Vec<Option<Level>> {
        match self.0.last() {
            Some(axis @ &Axis { effect: Effect::Level(kind), .. }) => (0..axis.len())
                .map(|at| axis.lead().number(at).map(|it| kind.with_value(it)))
                .collect(),
            _ => vec![None],
        }
    }

    /// Each column of the axes that `counts`, and a case's place in it.
    pub fn columns(
        &self,
        case: usize,
        counts: impl Fn(usize) -> bool,
    ) -> impl Iterator<Item = (&Column, usize)> {
        let axes = self.0.iter().enumerate().filter(move |(number, _)| counts(*number));
        axes.flat_map(move |(number, axis)| {
            axis.columns.iter().map(move |column| (column, self.index(case, number)))
        })
    }

    /// As in `wavelet.frequency = 25 Hz, sigma = 0.1`.
    pub fn spoken(&self, case: usize, counts: impl Fn(usize) -> bool) -> String {
        let setting =
            |(column, at): (&Column, usize)| format!("{} = {}", column.name, column.spoken(at));
        Vec::from_iter(self.columns(case, counts).map(setting)).join(", ")
    }
}

/// The key that lists the truth's only target, and that target.
pub fn lone_target(deck: &Deck) -> Option<(&'static str, &Value)> {
    let listed = |key| {
        let targets = deck.reading.value(key).and_then(Value::as_array);
        targets.into_iter().flatten().map(move |target| (key, target))
    };
    let all = Vec::from_iter(["truth.scatterers", "truth.points"].into_iter().flat_map(listed));
    (all.len() == 1).then(|| all[0])
}
