//! `data.corrections`: takes each station's own delay and gain out of the traces.

use std::iter::zip;

use super::keys::DataKeys;
use crate::error::{Error, Result};
use crate::experiment::{AXES, Gather, Point, Recording, Spread, Survey};
use crate::formats::read_table;
use crate::signal::delay_and_scale;

/// The table's columns after a station's coordinates.
pub const COLUMNS: [&str; 4] = ["source_delay", "source_gain", "receiver_delay", "receiver_gain"];

/// A row is a station's if it lies within this share of the survey's size.
const NEAR: f64 = 1e-5;

struct Corrected {
    raw: Box<dyn Recording>,
    survey: Survey,
    stations: Spread,
    /// For each of the stations.
    faults: Vec<[f64; 4]>,
}

pub fn corrected(
    keys: &DataKeys,
    raw: Box<dyn Recording>,
    survey: &Survey,
) -> Result<Box<dyn Recording>> {
    let Some(path) = keys.corrections.get() else { return Ok(raw) };
    let path = keys.corrections.input(path)?;
    let (table, axes) = (read_table(&path)?, survey.space.axes());
    let names: Vec<String> =
        axes.iter().map(|&axis| AXES[axis]).chain(COLUMNS).map(Into::into).collect();
    if table.columns.as_ref() != Some(&names) || table.units.iter().any(Option::is_some) {
        let cure =
            format!("Head them {}, and give metres and seconds with no units", names.join(","));
        return Err(Error::bad_input(
            path.display(),
            "these are not the columns of corrections",
            cure,
        ));
    }
    let seconds = survey.time.end() - survey.time.start;
    let mut rows = Vec::new();
    for (row, line) in zip(&table.rows, &table.lines) {
        let (mut at, faults) = ([0.0; 3], [0, 1, 2, 3].map(|column| row[axes.len() + column]));
        zip(axes, row).for_each(|(&axis, value)| at[axis] = *value);
        if !faults.chunks(2).all(|it| it[0].abs() < seconds && (1e-3..1e3).contains(&it[1].abs())) {
            let cause =
                "a delay is longer than the record, or a gain is not within a thousand times of 1";
            return Err(Error::bad_input(
                format!("{}, line {line}", path.display()),
                cause,
                "Give 0 and 1 for a sound station",
            ));
        }
        rows.push((Point::from(at), faults));
    }

    let (sources, receivers) = (Spread::of_sources(survey), Spread::of_receivers(survey));
    let stations = Spread::of(sources.stations.into_iter().chain(receivers.stations));
    let size =
        stations.stations.iter().map(|at| at.distance(stations.stations[0])).fold(0.0, f64::max);
    let of_station = |&station: &Point| {
        let nearest =
            rows.iter().min_by(|a, b| a.0.distance(station).total_cmp(&b.0.distance(station)));
        nearest.filter(|(at, _)| at.distance(station) <= NEAR * size).map(|row| row.1).ok_or_else(
            || {
                let cause =
                    format!("it has no row for the station at {:?}", station.written(survey.space));
                keys.corrections
                    .refuse(cause, "Add one, or use a table that was made with this survey")
            },
        )
    };
    let faults = stations.stations.iter().map(of_station).collect::<Result<_>>()?;
    Ok(Box::new(Corrected { raw, survey: survey.clone(), stations, faults }))
}

impl Recording for Corrected {
    fn in_frame(&self, frame: usize, number: usize) -> Result<Gather> {
        let (mut gather, shot) = (self.raw.in_frame(frame, number)?, &self.survey.shots[number]);
        let [delay, gain, ..] = self.faults[self.stations.numbers(&[shot.source])[0]];
        let receivers =
            self.stations.numbers(&shot.receivers).into_iter().map(|it| self.faults[it]);
        let undone = receivers.map(|[.., late, loud]| [-(delay + late), 1.0 / (gain * loud)]);
        delay_and_scale(&mut gather, &self.survey.time, &Vec::from_iter(undone));
        Ok(gather)
    }
}
