//! `[wavelet]`.

use super::keys::{BurstKeys, DirectWaveKind, Keys, SampledKeys, WaveletKeys};
use super::medium::Site;
use super::needs::{Needs, Role};
use super::stations::unit_scale;
use super::traces::Traces;
use super::{acquisition, estimate, survey};
use crate::deck::forms::Frequency;
use crate::deck::{Dimension, Entry, Key};
use crate::error::{Error, Result};
use crate::experiment::{Acquisition, TimeAxis};
use crate::formats::read_table;
use crate::signal::Wavelet;

const MOST_SAMPLES: usize = 100_000;
/// Of a burst, unless the deck or the file gives another.
pub const BANDWIDTH: f64 = 0.6;

/// The survey's pulse, and each shot's if they differ.
pub fn load(site: Site, traces: Option<&Traces>, needs: Needs) -> Result<(Wavelet, Vec<Wavelet>)> {
    const FREQUENCY: &str = "the pulse's peak frequency";
    if let Some(highest) = needs.highest_frequency.filter(|_| may_be_unknown(site.keys)) {
        return Ok((nominal(highest), Vec::new()));
    }
    let mut each = Vec::new();
    let unstated = Acquisition::default();
    let stated = traces.map_or(&unstated, |traces| &traces.file.acquisition);
    // A file's own clock counts from the pulse's middle, as far as anyone knows.
    let own = stated.frequency.filter(|_| acquisition::gives_the_pulse(site.keys));
    let bandwidth = stated.bandwidth.unwrap_or(BANDWIDTH).clamp(0.01, 2.0);
    let frequency = |key: &Key<Frequency>| {
        let used =
            stated.frequency.map_or_else(|| key.need(FREQUENCY), |stated| Ok(key.or(stated)))?;
        acquisition::compare(
            key,
            used,
            stated.frequency.filter(|_| stated.convention.is_some()),
            "Hz",
        );
        Ok(used)
    };
    let kind = if own.is_some() && !site.keys.wavelet.entry.child("kind").is_set() {
        "burst"
    } else {
        "ricker"
    };
    let (wavelet, timing) = match site.keys.wavelet.variant(Some(kind)) {
        WaveletKeys::Ricker(pulse) if kind == "burst" => {
            site.keys.wavelet.entry.child("bandwidth").default(bandwidth);
            (
                Wavelet::burst(frequency(&pulse.frequency)?, bandwidth, pulse.delay.or(0.0)),
                &*pulse.delay,
            )
        }
        WaveletKeys::Ricker(pulse) => {
            let frequency = frequency(&pulse.frequency)?;
            (Wavelet::ricker(frequency, pulse.delay.or(1.5 / frequency)), &*pulse.delay)
        }
        WaveletKeys::Burst(BurstKeys { pulse, bandwidth: key }) => {
            // A deck that gives its own frequency keeps the defaults that go with that.
            let (frequency, bandwidth) =
                (frequency(&pulse.frequency)?, key.or(own.map_or(BANDWIDTH, |_| bandwidth)));
            let half = Wavelet::burst(frequency, bandwidth, 0.0).support().end;
            let delay = pulse.delay.or(own.map_or(half, |_| 0.0));
            (Wavelet::burst(frequency, bandwidth, delay), &*pulse.delay)
        }
        WaveletKeys::File(sampled) => {
            each = from_file(sampled, site.survey.shots.len())?;
            let mut sorted = Vec::from_iter(&each);
            sorted.sort_by(|a, b| a.peak_frequency().total_cmp(&b.peak_frequency()));
            (sorted[(sorted.len() - 1) / 2].clone(), &*sampled.file)
        }
        WaveletKeys::Estimated(own) => (estimate::load(own, site, traces)?, &*own.window),
    };
    if each.len() == 1 {
        each.clear();
    }
    let subtracts = site.keys.data.direct_wave.peek() == Some(DirectWaveKind::Subtract);
    let is_solved = needs.role != Role::Idle || traces.is_none() || subtracts;
    for one in each.iter().chain([&wavelet]) {
        check_fit(site, timing, one)?;
        if is_solved {
            check_lead(site.survey.time, timing, one)?;
        }
    }
    Ok((wavelet, each))
}

/// Stands in for an unknown pulse, for the defaults that depend on the wavelength.
pub fn nominal(highest: f64) -> Wavelet {
    Wavelet::ricker(highest / 1.5, 0.0)
}

/// Whether the deck gives no pulse, and nothing that is done to its traces is timed by one.
fn may_be_unknown(Keys { data, wavelet, .. }: &Keys) -> bool {
    let is_timed = data.direct_wave.peek().unwrap_or_default() != DirectWaveKind::Absent
        || data.point_source.peek() == Some(true)
        || data.gain.time_power.is_set();
    data.is_set() && !wavelet.is_set() && !is_timed
}

/// One pulse, or one for each of so many `shots`.
fn from_file(keys: &SampledKeys, shots: usize) -> Result<Vec<Wavelet>> {
    let path = keys.file.input(keys.file.need("a table's path")?)?;
    let refuse = |cause: String, cure: &str| Error::bad_input(path.display(), cause, cure);
    let table = read_table(&path)?;
    let column = |index: usize| table.rows.iter().map(|row| row[index]).collect::<Vec<f64>>();
    let width = table.rows.first().map_or(0, Vec::len);
    let is_time = |name: &String| {
        name.starts_with("time") || name.split([' ', '_', '(', '[']).next() == Some("t")
    };
    let clock = table.columns.iter().flatten().position(is_time).unwrap_or(0);
    let is_bare = keys.interval.is_set() && !table.columns.iter().flatten().any(is_time);
    let (times, pulses) = match (table.rows.len(), width) {
        (1, _) => (None, table.rows.clone()),
        (_, width) if width == 1 || is_bare && width == shots => {
            (None, (0..width).map(column).collect())
        }
        (rows, 3..) if is_bare && rows == shots => (None, table.rows.clone()),
        (_, width) if width == 2 || width == 1 + shots => {
            (Some(column(clock)), (0..width).filter(|&at| at != clock).map(column).collect())
        }
        _ => {
            let cure = format!(
                "Give a column of times and one of values, or the values alone. Or give a column for each of the {shots} shots"
            );
            return Err(refuse(format!("the table has {width} columns"), &cure));
        }
    };
    let samples = pulses[0].len();
    if !(3..=MOST_SAMPLES).contains(&samples) {
        let cure = format!("Give from 3 to {MOST_SAMPLES}");
        return Err(refuse(format!("the pulse has {samples} samples"), &cure));
    }
    if let Some(values) = pulses.iter().find(|values| values.iter().all(|&it| it == values[0])) {
        return Err(refuse(format!("every value is {}", values[0]), "Give a pulse"));
    }
    let time = match times {
        None => {
            let interval = keys.interval.need("the time between the file's values")?;
            TimeAxis { start: keys.start.or(0.0), interval, samples }
        }
        Some(times) => {
            if let Some(key) = [&*keys.interval, &keys.start].into_iter().find(|key| key.is_set()) {
                return Err(key.refuse("the file has its own times", "Remove this key"));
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
    let wavelets = Vec::from_iter(pulses.into_iter().map(|values| Wavelet::sampled(time, values)));
    if wavelets.iter().all(|wavelet| wavelet.peak_frequency() > 0.0) {
        return Ok(wavelets);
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

/// Checks that the traces can hold the pulse, which the key `timing` places.
fn check_fit(site: Site, timing: &Entry, wavelet: &Wavelet) -> Result<()> {
    let (survey, time) = (&site.keys.survey, site.survey.time);
    let (band, nyquist) = (wavelet.usable_band(), time.nyquist());
    let shortfall = format!(
        "samples every {} s hold up to {} Hz, and the wavelet's band is {} to {} Hz",
        time.interval as f32, nyquist as f32, band.low as f32, band.high as f32
    );
    if band.low >= nyquist {
        let cure =
            format!("Check the units of both, or sample every {} s", 0.25 / band.high as f32);
        return Err(survey.interval.refuse(shortfall, cure));
    }
    if band.high > nyquist {
        survey.interval.warn(shortfall);
    }
    if wavelet.support().start >= time.end() {
        let (start, end) = (wavelet.support().start as f32, time.end() as f32);
        return Err(timing.refuse(
            format!("the pulse starts at {start} s, after the traces end at {end} s"),
            "Put the pulse on the traces' clock, in seconds, or lengthen survey.duration",
        ));
    }
    Ok(())
}

/// The solvers start with the pulse. Traces that meet no solver, as passive ones, may start at any time.
fn check_lead(time: TimeAxis, timing: &Entry, wavelet: &Wavelet) -> Result<()> {
    if (time.start - wavelet.support().start) / time.interval > survey::MOST_SAMPLES {
        let (pulse, traces) = (wavelet.support().start as f32, time.start as f32);
        return Err(timing.refuse(
            format!(
                "the pulse starts at {pulse} s, far too long before the traces do at {traces} s"
            ),
            "Put the pulse on the traces' clock, and check the units of survey.start",
        ));
    }
    Ok(())
}
