//! `[wavelet]`.

use super::stations::unit_scale;
use crate::deck::{Dimension, Section};
use crate::error::{Error, Result};
use crate::experiment::TimeAxis;
use crate::formats::read_table;
use crate::signal::Wavelet;

const MOST_SAMPLES: usize = 100_000;

pub fn load(section: &Section) -> Result<Wavelet> {
    let frequency = || section.need::<f64>("frequency", "the pulse's peak frequency");
    match section.or("kind", "ricker") {
        "ricker" => {
            let frequency = frequency()?;
            Ok(Wavelet::ricker(frequency, section.or("delay", 1.5 / frequency)))
        }
        "burst" => {
            let (frequency, bandwidth) = (frequency()?, section.or("bandwidth", 0.6));
            let half_length = Wavelet::burst(frequency, bandwidth, 0.0).support().end;
            Ok(Wavelet::burst(frequency, bandwidth, section.or("delay", half_length)))
        }
        "file" => from_file(section),
        other => unreachable!("wavelet {other} is in the schema but has no loader"),
    }
}

/// Stands in for an unknown pulse, for the defaults that depend on the wavelength.
pub fn nominal(highest: f64) -> Wavelet {
    Wavelet::ricker(highest / 1.5, 0.0)
}

/// A nominal pulse, if the deck gives none and needs none: its method cancels the pulse's phase, it
/// says which frequencies to use, and nothing that is done to its traces is timed by the pulse.
pub fn unneeded(top: &Section) -> Option<Wavelet> {
    let [image, data] = ["image", "data"].map(|name| top.section(name));
    let is_timed = data.get("direct_wave").is_some_and(|it: &str| it != "absent")
        || data.get("point_source") == Some(true)
        || data.section("gain").has("time_power");
    let listed = match crate::imaging::array::settings::chosen(top)? {
        "music" => image.get("frequencies").or(image.get("band")),
        "interferometry" => image.get("band"),
        _ => None,
    };
    let highest = listed.into_iter().flat_map(Vec::<f64>::into_iter).fold(0.0, f64::max);
    (data.exists() && !top.has("wavelet") && !is_timed && highest > 0.0).then(|| nominal(highest))
}

fn from_file(section: &Section) -> Result<Wavelet> {
    let path = section.file("file")?.ok_or_else(|| section.missing("file", "a table's path"))?;
    let refuse = |cause: String, cure: &str| Error::bad_input(path.display(), cause, cure);
    let table = read_table(&path)?;
    let column = |index: usize| table.rows.iter().map(|row| row[index]).collect::<Vec<f64>>();
    let width = table.rows.first().map_or(0, Vec::len);
    let is_time = |name: &String| {
        name.starts_with("time") || name.split([' ', '_', '(', '[']).next() == Some("t")
    };
    let clock = table.columns.iter().flatten().position(is_time).unwrap_or(0);
    let (times, values) = match (table.rows.len(), width) {
        (1, _) => (None, table.rows[0].clone()),
        (_, 1) => (None, column(0)),
        (_, 2) => (Some(column(clock)), column(1 - clock)),
        _ => {
            let cure = "Give a column of times and one of values, or the values alone";
            return Err(refuse(format!("the table has {width} columns"), cure));
        }
    };
    let samples = values.len();
    if !(3..=MOST_SAMPLES).contains(&samples) {
        let cure = format!("Give from 3 to {MOST_SAMPLES}");
        return Err(refuse(format!("the pulse has {samples} samples"), &cure));
    }
    if values.iter().all(|&value| value == values[0]) {
        return Err(refuse(format!("every value is {}", values[0]), "Give a pulse"));
    }
    let time = match times {
        None => {
            let interval = section.need("interval", "the time between the file's values")?;
            TimeAxis { start: section.or("start", 0.0), interval, samples }
        }
        Some(times) => {
            if let Some(name) = ["interval", "start"].into_iter().find(|name| section.has(name)) {
                return Err(section.refuse(name, "the file has its own times", "Remove this key"));
            }
            let scale = unit_scale(&path, &table, clock, Dimension::Time)?;
            let time = even_axis(&times).map_err(|row| {
                Error::bad_input(
                    format!("{}:{}", path.display(), table.lines[row]),
                    format!("the time {} breaks the even rise of the first column", times[row]),
                    "Give evenly spaced times first, and then the values",
                )
            })?;
            TimeAxis { start: scale * time.start, interval: scale * time.interval, samples }
        }
    };
    let wavelet = Wavelet::sampled(time, values);
    if wavelet.peak_frequency() > 0.0 {
        return Ok(wavelet);
    }
    Err(refuse("the spectrum peaks at 0 Hz".into(), "Remove the pulse's mean"))
}

/// The axis that `times` lie on, or the row whose step is the most uneven.
fn even_axis(times: &[f64]) -> Result<TimeAxis, usize> {
    // Times that were printed with few digits are this many intervals out, at most.
    const ROUNDING: f64 = 0.2;
    let samples = times.len();
    let interval = (times[samples - 1] - times[0]) / (samples - 1) as f64;
    let axis = TimeAxis { start: times[0], interval, samples };
    if (0..samples).all(|row| (times[row] - axis.time(row)).abs() < ROUNDING * interval) {
        return Ok(axis);
    }
    let unevenness = |row: &usize| (times[*row] - times[row - 1] - interval).abs();
    Err((1..samples).rev().max_by(|a, b| unevenness(a).total_cmp(&unevenness(b))).unwrap_or(0))
}

/// Checks that traces on `time` can hold the pulse.
pub fn check_fit(top: &Section, wavelet: &Wavelet, time: &TimeAxis) -> Result<()> {
    let (section, survey) = (top.section("wavelet"), top.section("survey"));
    let (band, nyquist) = (wavelet.usable_band(), time.nyquist());
    let shortfall = format!(
        "samples every {} s hold up to {} Hz, and the wavelet's band is {} to {} Hz",
        time.interval as f32, nyquist as f32, band.low as f32, band.high as f32
    );
    if band.low >= nyquist {
        let cure =
            format!("Check the units of both, or sample every {} s", 0.25 / band.high as f32);
        return Err(survey.refuse("interval", shortfall, cure));
    }
    if band.high > nyquist {
        survey.warn("interval", shortfall);
    }
    if wavelet.support().start >= time.end() {
        let (start, end) = (wavelet.support().start as f32, time.end() as f32);
        return Err(section.refuse(
            if section.has("file") { "file" } else { "delay" },
            format!("the pulse starts at {start} s, after the traces end at {end} s"),
            "Put the pulse on the traces' clock, in seconds, or lengthen survey.duration",
        ));
    }
    Ok(())
}
