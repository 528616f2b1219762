//! `data.spectra`: complex responses in a table, in place of traces.

use std::sync::Arc;

use num_complex::Complex64;
use schemars::JsonSchema;
use serde::Deserialize;

use super::matrices::Responses;
use crate::deck::Key;
use crate::deck::forms::{Either, Frequency, List, words};
use crate::error::{Error, Result};
use crate::experiment::{Point, Shot, Spread, Survey, TimeAxis};
use crate::formats::read_table;
use crate::setup::keys::ImageKeys;
use crate::setup::{Setup, stations};
use crate::signal::matrix::Matrix;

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
    let (table, unit) = (read_table(&path)?, own.frequency_unit.or(1.0));
    if ![5, 7].contains(&table.rows[0].len()) {
        let cause = format!("the table has {} columns", table.rows[0].len());
        return Err(Error::bad_input(path.display(), cause, COLUMNS));
    }
    let [sources, receivers] = [&survey.sources, &survey.receivers].map(|key| {
        stations::load(key, survey, assumed.space)?
            .ok_or_else(|| key.missing("the stations that the table numbers"))
    });
    let (sources, receivers) = (sources?, receivers?);
    if Spread::of(receivers.iter().copied()).stations.len() < receivers.len() {
        let cause = "two receivers stand in one place";
        return Err(survey.receivers.refuse(cause, "Give each place one number"));
    }
    let held = table.rows.iter().map(|row| row[2] * unit).collect();
    let frequencies = chosen(listed, &keys.image, held)?;
    if frequencies.len().saturating_mul(sources.len() * receivers.len()) > MOST_ENTRIES {
        let cause = format!("the responses would have over {MOST_ENTRIES} entries");
        let cure = "Choose fewer with image.band or image.frequencies";
        return Err(Error::bad_input(path.display(), cause, cure));
    }

    let mut matrices = vec![Matrix::zeros((sources.len(), receivers.len())); frequencies.len()];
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
        let pair =
            [index(row[0], sources.len(), "source")?, index(row[1], receivers.len(), "receiver")?];
        let Ok(frequency) = frequencies.binary_search_by(|known| known.total_cmp(&(row[2] * unit)))
        else {
            continue;
        };
        let part = |column: usize| row[column] - row.get(column + 2).unwrap_or(&0.0);
        if matrices[frequency][pair] != Complex64::ZERO {
            let cause = "this pair already has a value at this frequency";
            return Err(refuse(cause.into(), "Give each once"));
        }
        matrices[frequency][pair] = Complex64::new(part(3), sign * part(4));
    }
    let spread: Arc<[Point]> = receivers[..].into();
    let shots =
        sources.into_iter().map(|source| Shot { source, receivers: spread.clone() }).collect();
    let time =
        TimeAxis { start: 0.0, interval: 0.25 / frequencies[frequencies.len() - 1], samples: 2 };
    let (survey, table_rows) = (Survey { space: assumed.space, shots, time }, table.rows.len());
    Ok(Spectra { frequencies, responses: Responses { receivers, matrices }, survey, table_rows })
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
