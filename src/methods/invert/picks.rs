//! `invert.window.picks`: a table of times, by offset or by trace.

use std::collections::HashMap;
use std::path::Path;

use crate::deck::Dimension;
use crate::error::{Error, Result};
use crate::experiment::{Point, Shot, Survey};
use crate::formats::read_table;
use crate::setup::stations::unit_scale;

/// A pick belongs to a station within this share of its shot's longest offset.
const SAME_PLACE: f64 = 1e-3;

const COLUMNS: &str = "Give the columns offset and time; or shot, receiver and time, counted from 1; or source_x, receiver_x and time";

pub enum Guide {
    /// The offset over this velocity.
    Line(f64),
    /// Offsets, in rising order, and their times. It is straight between them, and ends with them.
    Curve(Vec<[f64; 2]>),
    /// By the numbers of the shot and the receiver.
    Picks(HashMap<[usize; 2], f64>),
}

pub fn read(path: &Path, survey: &Survey) -> Result<Guide> {
    let table = &read_table(path)?;
    let refuse = |row: usize, cause: &str, cure: &str| {
        Error::bad_input(format!("{}, line {}", path.display(), table.lines[row]), cause, cure)
    };
    let unnamed: &[&str] = match table.rows.first().map(Vec::len) {
        Some(2) => &["offset", "time"],
        Some(3) => &["shot", "receiver", "time"],
        _ => &[],
    };
    let names =
        table.columns.clone().unwrap_or_else(|| unnamed.iter().map(|&it| it.into()).collect());
    // A heading may go on with a unit and nothing else: `receiver_x` is not `receiver`, nor `time_error` `time`.
    let find = |name: &str| {
        let is_named = |heading: &String| {
            let heading = heading.to_lowercase();
            let bare =
                heading.split(['(', '[', '/']).next().unwrap_or_default().trim().replace(' ', "_");
            let is_unit = |unit: &str| {
                [Dimension::Time, Dimension::Length].iter().any(|it| it.to_si(1.0, unit).is_some())
            };
            bare == name
                || bare.rsplit_once('_').is_some_and(|(stem, unit)| stem == name && is_unit(unit))
        };
        let mut found = (0..names.len()).filter(|&at| is_named(&names[at]));
        found.next().filter(|_| found.next().is_none())
    };
    let column = |name: &str, dimension| -> Result<Option<Vec<f64>>> {
        let Some(at) = find(name) else { return Ok(None) };
        let scale = unit_scale(path, table, at, dimension)?;
        Ok(Some(table.rows.iter().map(|row| scale * row[at]).collect()))
    };
    let unknown =
        || Error::bad_input(path.display(), format!("its columns are {names:?}"), COLUMNS);
    let times = column("time", Dimension::Time)?.ok_or_else(unknown)?;
    let [offsets, source_x, source_y, receiver_x, receiver_y] =
        ["offset", "source_x", "source_y", "receiver_x", "receiver_y"]
            .map(|it| column(it, Dimension::Length));
    if let Some(row) = times.iter().position(|&time| time < survey.time.start.min(0.0)) {
        return Err(refuse(
            row,
            "this time is before the record",
            "Remove the rows that have no pick",
        ));
    }
    let mut picks = HashMap::new();
    let mut add = |row: usize, traces: Vec<[usize; 2]>| {
        if traces.is_empty() {
            return Err(refuse(row, "the survey has no such trace", COLUMNS));
        }
        match traces.into_iter().any(|trace| picks.insert(trace, times[row]).is_some()) {
            true => Err(refuse(row, "this trace has a pick already", "Keep one")),
            false => Ok(()),
        }
    };
    if let (Some(shot), Some(receiver)) = (find("shot"), find("receiver")) {
        for (row, cells) in table.rows.iter().enumerate() {
            let number =
                |cell: f64| (cell >= 1.0 && cell.fract() == 0.0).then(|| cell as usize - 1);
            let trace = number(cells[shot]).zip(number(cells[receiver])).filter(|&(shot, at)| {
                survey.shots.get(shot).is_some_and(|shot| at < shot.receivers.len())
            });
            add(row, Vec::from_iter(trace.map(<[usize; 2]>::from)))?;
        }
    } else if let (Some(source_x), Some(receiver_x)) = (source_x?, receiver_x?) {
        let (source, receiver) = ((source_x, source_y?), (receiver_x, receiver_y?));
        let longest = |shot: &Shot| {
            shot.receivers.iter().fold(0.0, |most, &at| shot.source.distance(at).max(most))
        };
        let slacks = Vec::from_iter(survey.shots.iter().map(|shot| SAME_PLACE * longest(shot)));
        for row in 0..times.len() {
            let mut traces = Vec::new();
            for (number, shot) in survey.shots.iter().enumerate() {
                let is_at = |at: &Point, (x, y): &(Vec<f64>, Option<Vec<f64>>)| {
                    (at.x - x[row]).hypot(y.as_ref().map_or(0.0, |y| at.y - y[row]))
                        <= slacks[number]
                };
                if is_at(&shot.source, &source) {
                    let heard =
                        shot.receivers.iter().enumerate().filter(|(_, at)| is_at(at, &receiver));
                    traces.extend(heard.map(|(at, _)| [number, at]));
                }
            }
            add(row, traces)?;
        }
    } else {
        let offsets = offsets?.filter(|all| all.len() > 1).ok_or_else(unknown)?;
        if let Some(row) = (1..offsets.len()).find(|&row| offsets[row] <= offsets[row - 1].max(0.0))
        {
            return Err(refuse(row, "the offsets do not rise", "Give distances, in order"));
        }
        return Ok(Guide::Curve(offsets.into_iter().zip(times).map(Into::into).collect()));
    }
    Ok(Guide::Picks(picks))
}
