//! `data.spectra`: complex responses in a table, in place of traces.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use num_complex::Complex64;
use schemars::JsonSchema;
use serde::Deserialize;

use super::matrices::Responses;
use crate::deck::forms::{Either, Frequency, List, words};
use crate::deck::{Dimension, Key};
use crate::error::{Error, Result};
use crate::experiment::{Point, Shot, Spread, Survey, TimeAxis};
use crate::formats::read_table;
use crate::setup::keys::ImageKeys;
use crate::setup::{Setup, stations};

const COLUMNS: &str = "Give the columns source, receiver, frequency, real and imaginary, and then any incident \
                       field's real and imaginary. Stations count from 1";
const MOST_ENTRIES: usize = 200_000_000;

words!(TimeFactor: #[serde(rename = "exp(+iwt)")] Positive, #[serde(rename = "exp(-iwt)")] Negative);

#[derive(Deserialize, JsonSchema)]
pub struct SpectraKeys {
    time_factor: Key<TimeFactor>,
    frequency_unit: Key<Frequency>,
}

pub struct Spectra {
    /// Those that the deck asks for, in rising order.
    pub frequencies: Vec<f64>,
    pub responses: Responses,
    /// Its time axis is nominal.
    pub survey: Survey,
    pub table_rows: usize,
}

/// `listed` is `image.frequencies`.
pub fn load(own: &SpectraKeys, listed: &Key<List<Frequency>>, setup: &Setup) -> Result<Spectra> {
    let Setup { keys, assumed, .. } = setup;
    let (file, survey) = (&keys.data.file, &keys.survey);
    let what =
        "\"exp(+iwt)\" or \"exp(-iwt)\": what a value is multiplied by to give the field in time";
    let sign = if own.time_factor.need(what)? == TimeFactor::Positive { 1.0 } else { -1.0 };
    let path = file.get().and_then(Either::first);
    let path = file.input(path.ok_or_else(|| file.missing("the path of one table"))?)?;
    let mut table = read_table(&path)?;
    if ![5, 7].contains(&table.rows[0].len()) {
        let cause = format!("the table has {} columns", table.rows[0].len());
        return Err(Error::bad_input(path.display(), cause, COLUMNS));
    }
    let order = table.columns.as_deref().and_then(named_order).filter(|order| !order.is_sorted());
    if let Some(order) = &order {
        table.rows.iter_mut().for_each(|row| *row = order.iter().map(|&at| row[at]).collect());
    }
    let heading = table.columns.as_ref().map(|all| &all[order.as_ref().map_or(2, |it| it[2])]);
    let stated = heading.and_then(|heading| frequency_unit(heading));
    let unit = own.frequency_unit.or(stated.unwrap_or(1.0));
    if stated.is_some_and(|stated| stated != unit) {
        own.frequency_unit.warn("it overrules the unit in the table's heading");
    }
    if unit != 1.0 && !own.frequency_unit.is_set() {
        file.warn(format!("by its heading, a frequency of 1 is {unit} Hz. Set data.spectra.frequency_unit to confirm or overrule that"));
    }
    if order.is_some() || unit != 1.0 && !own.frequency_unit.is_set() {
        file.note_rereading();
    }
    let [sources, receivers] = [&survey.sources, &survey.receivers].map(|key| {
        stations::load(key, survey, assumed.space)?
            .ok_or_else(|| key.missing("the stations that the table numbers"))
    });
    let (sources, receivers) = (sources?, Arc::<[Point]>::from(&receivers?[..]));
    let held = table.rows.iter().map(|row| row[2] * unit).collect();
    let frequencies = chosen(listed, &keys.image, held)?;
    let shots = sources.into_iter().map(|source| Shot { source, receivers: receivers.clone() });
    let time =
        TimeAxis { start: 0.0, interval: 0.25 / frequencies[frequencies.len() - 1], samples: 2 };
    let mut survey = Survey { space: assumed.space, shots: shots.collect(), time };
    survey.merge_places();
    let spread = Spread::of_receivers(&survey);
    let places = spread.numbers(&survey.shots[0].receivers);
    if spread.stations.len() < places.len() {
        keys.survey.receivers.warn("some stand in one place, which takes the mean of their values");
    }

    // Each value, after the numbers of its frequency, source and place.
    let (mut entries, mut seen) = (Vec::new(), HashSet::new());
    for (row, line) in table.rows.iter().zip(&table.lines) {
        let refuse = |cause: String, cure| {
            Error::bad_input(format!("{}, line {line}", path.display()), cause, cure)
        };
        let index = |number: f64, count: usize, role: &str| {
            if number.fract() == 0.0 && (1.0..=count as f64).contains(&number) {
                return Ok(number as usize - 1);
            }
            Err(refuse(format!("there is no {role} {number}: the deck gives {count}"), COLUMNS))
        };
        let source = index(row[0], survey.shots.len(), "source")?;
        let receiver = index(row[1], places.len(), "receiver")?;
        let Ok(frequency) = frequencies.binary_search_by(|known| known.total_cmp(&(row[2] * unit)))
        else {
            continue;
        };
        let part = |column: usize| row[column] - row.get(column + 2).unwrap_or(&0.0);
        let value = Complex64::new(part(3), sign * part(4));
        if value == Complex64::ZERO {
            continue;
        }
        if !seen.insert([frequency, source, receiver].map(|number| number as u32)) {
            let cause = "this pair already has a value at this frequency";
            return Err(refuse(cause.into(), "Give each once"));
        }
        entries.push(([frequency, source, places[receiver]], value));
    }
    let table_rows = table.rows.len();
    drop((table, seen));

    let mut pairs = vec![BTreeSet::new(); survey.shots.len()];
    entries.iter().for_each(|&([_, source, place], _)| _ = pairs[source].insert(place));
    let pairs: Vec<Arc<[usize]>> = pairs.into_iter().map(Arc::from_iter).collect();
    let mut starts = vec![0];
    pairs.iter().for_each(|own| starts.push(starts[starts.len() - 1] + own.len()));
    let count = starts[pairs.len()];
    if frequencies.len().saturating_mul(count) > MOST_ENTRIES {
        let cause = format!("the responses would have over {MOST_ENTRIES} entries");
        let cure = "Choose fewer with image.band or image.frequencies";
        return Err(Error::bad_input(path.display(), cause, cure));
    }
    let mut values = vec![vec![Complex64::ZERO; count]; frequencies.len()];
    entries.sort_by_key(|entry| entry.0);
    for same in entries.chunk_by(|one, next| one.0 == next.0) {
        let [frequency, source, place] = same[0].0;
        let at = starts[source] + pairs[source].partition_point(|&other| other < place);
        values[frequency][at] = same.iter().map(|it| it.1).sum::<Complex64>() / same.len() as f64;
    }
    let responses = Responses { receivers: spread.stations, pairs, values };
    Ok(Spectra { frequencies, responses, survey, table_rows })
}

fn words(heading: &str) -> impl Iterator<Item = &str> {
    heading.split(|letter: char| !letter.is_alphanumeric())
}

/// Which column holds each of [`COLUMNS`], if the headings name them all.
fn named_order(headings: &[String]) -> Option<Vec<usize>> {
    let names: [&[&str]; 5] = [
        &["source", "src", "shot", "tx", "transmitter", "emitter"],
        &["receiver", "rec", "rx", "channel"],
        &["frequency", "freq", "f"],
        &["real", "re"],
        &["imaginary", "imag", "im"],
    ];
    let column = |place: usize| {
        let (names, is_incident) = (names[if place < 5 { place } else { place - 2 }], place >= 5);
        headings.iter().position(|heading| {
            words(heading).any(|word| names.contains(&word))
                && words(heading).any(|word| word.starts_with("inc")) == is_incident
        })
    };
    let order: Vec<usize> = (0..headings.len()).map(column).collect::<Option<_>>()?;
    (BTreeSet::from_iter(&order).len() == order.len()).then_some(order)
}

/// The hertz in the unit that a heading gives. Headings have no capitals, so "mhz" is MHz.
fn frequency_unit(heading: &str) -> Option<f64> {
    let is_named = |unit: &&str| words(heading).any(|word| word.eq_ignore_ascii_case(unit));
    Dimension::Frequency.to_si(1.0, Dimension::Frequency.units().into_iter().find(is_named)?)
}

/// Those of the table's frequencies that `[image]` lists, or that lie in its band.
fn chosen(list: &Key<List<Frequency>>, image: &ImageKeys, mut held: Vec<f64>) -> Result<Vec<f64>> {
    const ROUNDING: f64 = 1e-6;
    held.sort_by(f64::total_cmp);
    held.dedup();
    let cure = format!(
        "The table has {} frequencies, from {} to {} Hz. Choose among those above zero, and check data.spectra.frequency_unit",
        held.len(),
        held[0],
        held[held.len() - 1]
    );
    let is_near = |one: f64, other: f64| (one - other).abs() <= ROUNDING * other;
    let listed = list.get();
    let [low, high] = listed.is_none().then(|| image.band.get()).flatten().unwrap_or([0.0, 1e13]);
    let is_held = |asked: f64| held.iter().any(|&it| is_near(it, asked));
    if let Some(absent) = listed.iter().flatten().find(|&&asked| !is_held(asked)) {
        return Err(list.refuse(format!("{absent} Hz is outside the data"), cure));
    }
    let band = low * (1.0 - ROUNDING)..=high * (1.0 + ROUNDING);
    held.retain(|&frequency| match &listed {
        Some(listed) => listed.iter().any(|&asked| is_near(frequency, asked)),
        None => band.contains(&frequency) && frequency > ROUNDING,
    });
    if held.is_empty() {
        let key = if listed.is_some() { &**list } else { &*image.band };
        return Err(key.refuse("no frequency of the data is chosen", cure));
    }
    Ok(held)
}
