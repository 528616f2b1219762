//! The ordinary deck that a case stands for.

use toml::Value;

use super::axes::{Axes, Axis, Effect, LISTS, lone_target};
use crate::deck::{Change, Deck, SWEEP};
use crate::error::{Error, Result};
use crate::methods::METHODS;
use crate::setup::noise::Level;

/// Besides the lists, the keys that only the study reads. None changes any one sample, but for the
/// tolerance.
pub const OWN: [&str; 7] = [
    SWEEP,
    "noise.realisations",
    "noise.precision",
    "noise.gap_axes",
    "noise.design",
    "noise.locate",
    TOLERANCE,
];
pub const METHOD: &str = "image.method";
pub const TOLERANCE: &str = "noise.tolerance";
pub const SEED: &str = "noise.seed";

/// What is remembered of the cases that differ only in their level of noise.
pub struct Variant {
    /// A hash of all that its samples depend on.
    pub key: u64,
    /// The first variant that has this key. The others take its samples.
    pub first: usize,
    /// Hashes of what its clean traces depend on, and of what its Cramer-Rao bound does, if it has one.
    pub data: u64,
    pub bound: Option<u64>,
    /// Between its nearest two targets.
    pub gap: Option<f64>,
    /// Its noise, unless the study sets the level, and whether anything else is drawn at random.
    pub level: Option<Level>,
    pub has_errors: bool,
    /// For each axis, whether it has any effect here.
    pub heeds: Vec<bool>,
    /// Its task and method, and a rough measure of a sample's work.
    pub kind: (&'static str, Option<&'static str>),
    pub work: f64,
}

/// The study's deck with a case's values for the swept keys. Its level of noise is one.
pub fn swept(deck: &Deck, axes: &Axes, case: usize) -> Result<Deck> {
    let place = deck.reading.place("task");
    let removed = |&key: &&str| Change { key: key.into(), value: None, place: place.clone() };
    let mut changes = Vec::from_iter(OWN.iter().chain(&LISTS).map(removed));
    changes.push(Change { key: "task".into(), value: Some("image".into()), place });
    for (number, Axis { columns, effect, place }) in axes.0.iter().enumerate() {
        let mut set = |key: &str, value: Value| {
            changes.push(Change { key: key.into(), value: Some(value), place: place.clone() })
        };
        match effect {
            Effect::Keys => columns
                .iter()
                .for_each(|it| set(&it.name, it.written[axes.index(case, number)].clone())),
            Effect::Level(level) if level.is_relative() => set("noise.sigma", 1.into()),
            Effect::Level(_) => set("noise.amplitude", 1.into()),
            _ => {}
        }
    }
    deck.varied(&changes)
}

/// A [`swept`] deck, with its target split by any gap, and under the task that its method needs.
pub fn runnable(deck: &Deck, axes: &Axes, case: usize) -> Result<Deck> {
    let mut changes = Vec::new();
    let mut change = |key: &str, value, place: &str| {
        changes.push(Change { key: key.into(), value, place: place.into() })
    };
    change(TOLERANCE, None, "");
    // An ordinary run would ask for the noise that such a seed is for.
    let mut noise = deck.reading.value("noise").and_then(Value::as_table).into_iter().flatten();
    if noise.all(|(name, _)| ["seed", "tolerance"].contains(&name.as_str()))
        && deck.reading.value("truth.jitter").is_none()
    {
        change(SEED, None, "");
    }
    if let Some(task) = deck.reading.word(METHOD).filter(|word| METHODS.is_a_task(word)) {
        change("task", Some(task.into()), &deck.reading.place(METHOD));
        change(METHOD, None, "");
    }
    if let (Some((gaps, gap)), Some((ways, way))) =
        (axes.of(Effect::Gap, case), axes.of(Effect::GapAxis, case))
    {
        let (key, one) = lone_target(deck).ok_or_else(|| {
            let cause = "there must be just one target to split";
            Error::bad_input(&gaps.place, cause, "Give [truth] one scatterer")
        })?;
        let count = one.get("at").and_then(Value::as_array).map_or(0, Vec::len);
        let axis = match (&*ways.lead().text(way), count) {
            ("y", 2) => {
                return Err(Error::bad_input(&ways.place, "a 2D study has no y", "Remove it"));
            }
            ("y", _) | ("z", 2) => 1,
            ("z", _) => 2,
            _ => 0,
        };
        if let Some(gap) = gaps.lead().number(gap).filter(|&gap| gap > 0.0 && count > 0) {
            let half = |side: f64| {
                let mut half = one.clone();
                half["at"][axis] = (one["at"][axis].as_float().unwrap_or(0.0) + side * gap).into();
                half
            };
            change(key, Some(vec![half(-0.5), half(0.5)].into()), &gaps.place);
        }
        change("image.measure.at", None, "");
    }
    deck.varied(&changes)
}

/// Adds to an error the case that it is about.
pub fn in_case(error: Error, axes: &Axes, case: usize) -> Error {
    let spoken = axes.spoken(case, |axis| !matches!(axes.0[axis].effect, Effect::Level(_)));
    match error {
        Error::BadInput(text) if !spoken.is_empty() => {
            Error::BadInput(format!("{text}\nThis is in the study's case {spoken}."))
        }
        other => other,
    }
}
