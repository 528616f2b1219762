//! `data.spectra`: complex responses in a table, in place of traces.

use std::sync::Arc;

use num_complex::Complex64;

use super::matrices::Responses;
use crate::deck::forms::{Either, Frequency, List, words};
use crate::deck::{Key, Section};
use crate::error::{Error, Result};
use crate::experiment::{Point, Shot, Spread, Survey, TimeAxis};
use crate::formats::read_table;
use crate::setup::keys::Keys;
use crate::setup::medium::Assumed;
use crate::setup::stations;
use schemars::JsonSchema;
use serde::Deserialize;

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
pub fn load(
    section: &Section<SpectraKeys>,
    listed: &Key<List<Frequency>>,
    keys: &Keys,
    assumed: &Assumed,
) -> Result<Spectra> {
    let (file, survey) = (&keys.data.file, &keys.survey);
    let what =
        "\"exp(+iwt)\" or \"exp(-iwt)\": what a value is multiplied by to give the field in time";
    let sign = if section.time_factor.need(what)? == TimeFactor::Positive { 1.0 } else { -1.0 };
    let path = file.input(
        file.get().and_then(Either::first).ok_or_else(|| file.missing("the path of one table"))?,
    )?;
    let (table, unit) = (read_table(&path)?, section.frequency_unit.or(1.0));
    if ![5, 7].contains(&table.rows[0].len()) {
        return Err(Error::bad_input(
            path.display(),
            format!("the table has {} columns", table.rows[0].len()),
            COLUMNS,
        ));
    }
    let [sources, receivers] = [&survey.sources, &survey.receivers].map(|key| {
        stations::load(key, survey, assumed.space)?
            .ok_or_else(|| key.missing("the stations that the table numbers"))
    });
    let (sources, receivers) = (sources?, receivers?);
    if Spread::of(receivers.iter().copied()).stations.len() < receivers.len() {
        return Err(survey
            .receivers
            .refuse("two receivers stand in one place", "Give each place one number"));
    }
    let frequencies = chosen(listed, keys, table.rows.iter().map(|row| row[2] * unit).collect())?;
    if frequencies.len().saturating_mul(sources.len() * receivers.len()) > MOST_ENTRIES {
        let cause = format!("the responses would have over {MOST_ENTRIES} entries");
        return Err(Error::bad_input(
            path.display(),
            cause,
            "Choose fewer with image.band or image.frequencies",
        ));
    }

    let mut matrices = vec![Matrix::zeros((sources.len(), receivers.len())); frequencies.len()];
    for (row, line) in table.rows.iter().zip(&table.lines) {
        let refuse = |cause: String, cure| {
            Error::bad_input(format!("{}, line {line}", path.display()), cause, cure)
        };
        let index = |number: f64, count: usize, role: &str| match number.fract() == 0.0
            && (1.0..=count as f64).contains(&number)
        {
            true => Ok(number as usize - 1),
            false => {
                Err(refuse(format!("there is no {role} {number}: the deck gives {count}"), COLUMNS))
            }
        };
        let pair =
            [index(row[0], sources.len(), "source")?, index(row[1], receivers.len(), "receiver")?];
        let Ok(frequency) = frequencies.binary_search_by(|known| known.total_cmp(&(row[2] * unit)))
        else {
            continue;
        };
        let part = |column: usize| row[column] - row.get(column + 2).unwrap_or(&0.0);
        if std::mem::replace(
            &mut matrices[frequency][pair],
            Complex64::new(part(3), sign * part(4)),
        ) != Complex64::ZERO
        {
            return Err(refuse(
                "this pair already has a value at this frequency".into(),
                "Give each once",
            ));
        }
    }
    let spread: Arc<[Point]> = receivers[..].into();
    let shots =
        sources.into_iter().map(|source| Shot { source, receivers: spread.clone() }).collect();
    let time =
        TimeAxis { start: 0.0, interval: 0.25 / frequencies[frequencies.len() - 1], samples: 2 };
    Ok(Spectra {
        table_rows: table.rows.len(),
        frequencies,
        responses: Responses { receivers, matrices },
        survey: Survey { space: assumed.space, shots, time },
    })
}

/// Those of the table's frequencies that `[image]` lists, or that lie in its band.
fn chosen(
    list: &Key<List<Frequency>>,
    Keys { image, .. }: &Keys,
    mut held: Vec<f64>,
) -> Result<Vec<f64>> {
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
    if let Some(absent) =
        listed.iter().flatten().find(|&&asked| !held.iter().any(|&it| is_near(it, asked)))
    {
        return Err(list.refuse(format!("{absent} Hz is outside the data"), cure));
    }
    held.retain(|&frequency| match &listed {
        Some(listed) => listed.iter().any(|&asked| is_near(frequency, asked)),
        None => {
            (low * (1.0 - ROUNDING)..=high * (1.0 + ROUNDING)).contains(&frequency)
                && frequency > ROUNDING
        }
    });
    if held.is_empty() {
        let key = if listed.is_some() { &**list } else { &*image.band };
        return Err(key.refuse("no frequency of the data is chosen", cure));
    }
    Ok(held)
}
