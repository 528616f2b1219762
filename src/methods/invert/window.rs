//! `invert.window`: the times that count in each trace, about a line that follows the offset or picks.

use std::collections::HashMap;
use std::path::Path;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::deck::forms::{Delay, FilePath, Instant, Velocity};
use crate::deck::{Dimension, Key, Section};
use crate::error::{Error, Result};
use crate::experiment::{Gather, Grid, Point, Shot, Survey, is_between};
use crate::formats::{NumberTable, read_table};
use crate::setup::Experiment;
use crate::setup::stations::unit_scale;
use crate::signal::ramp;
use crate::wave::rays::Traveltimes;

/// A pick belongs to a station within this share of its shot's longest offset.
const SAME_PLACE: f64 = 1e-3;

/// In periods of the pulse: the ends of a window on a first arrival's leading edge, from its peak, and
/// its taper. The weight has halved by a quarter of a period after that peak.
const LEADING_EDGE: [f64; 2] = [-3.0, -1.0];
const LEADING_TAPER: f64 = 2.5;

/// First arrivals are timed on about so many nodes at most, which take so many bytes each.
const MOST_NODES: usize = 1 << 20;
const NODE_BYTES: usize = 32;

const COLUMNS: &str = "Give the columns offset and time; or shot, receiver and time, counted from 1; or source_x, receiver_x and time";

#[derive(Deserialize, JsonSchema)]
pub struct WindowKeys {
    velocity: Key<Velocity>,
    picks: Key<FilePath>,
    from: Key<Instant>,
    to: Key<Instant>,
    taper: Key<Delay>,
}

pub struct Window {
    guide: Guide,
    /// From the guide's time.
    ends: [f64; 2],
    /// The length of the slope outside each end.
    taper: f64,
}

enum Guide {
    /// The offset over this velocity.
    Line(f64),
    /// Offsets, in rising order, and their times. It is straight between them, and ends with them.
    Curve(Vec<[f64; 2]>),
    /// By the numbers of the shot and the receiver.
    Picks(HashMap<[usize; 2], f64>),
}

impl Window {
    pub fn load(keys: &Section<WindowKeys>, experiment: &Experiment) -> Result<Option<Self>> {
        let Experiment { survey, wavelet, .. } = experiment;
        if !keys.is_set() {
            return Ok(None);
        }
        let guide = match (keys.velocity.get(), keys.picks.get()) {
            (Some(velocity), None) => Guide::Line(velocity),
            (None, Some(path)) => from_table(&keys.picks.input(path)?, survey)?,
            _ => {
                return Err(
                    keys.refuse("it needs one line to follow", "Give `velocity` or `picks`")
                );
            }
        };
        let ends = [keys.from.get().unwrap_or(f64::MIN), keys.to.get().unwrap_or(f64::MAX)];
        if ends[0] >= ends[1] || !(keys.from.is_set() || keys.to.is_set()) {
            let cure = "Give `from`, `to` or both, in that order, as times after the line";
            return Err(keys.refuse("it has no length", cure));
        }
        let window = Self { guide, ends, taper: keys.taper.or(0.5 / wavelet.peak_frequency()) };
        let shots = survey.shots.iter().enumerate();
        let traces =
            shots.flat_map(|(shot, one)| (0..one.receivers.len()).map(move |at| [shot, at]));
        let is_recorded =
            |time: &f64| time + ends[0] < survey.time.end() && time + ends[1] > survey.time.start;
        let (kept, all) = (
            traces.filter_map(|trace| window.time(survey, trace)).filter(is_recorded).count(),
            survey.traces(),
        );
        if kept == 0 {
            return Err(
                keys.refuse("it holds no sample of any trace", "Check the units of its times")
            );
        }
        if 2 * kept < all {
            keys.entry.warn(format!("only {kept} of {all} traces count. The rest have no time on its line, or none within the record"));
        }
        Ok(Some(window))
    }

    /// For one `shot`: on the leading edge of each first arrival in the starting model, on the solver's `grid`.
    ///
    /// A smooth model has none of the strong echoes that follow a recorded first arrival. With those in
    /// its window, an envelope would slow the model until its one arrival lay among them.
    pub fn on_first_arrivals(experiment: &Experiment, grid: &Grid, shot: usize) -> Result<Self> {
        let Experiment { solver, survey, wavelet, .. } = experiment;
        let share = grid.nodes() as f64 / MOST_NODES as f64;
        let stride = share.powf((grid.space.dimensions() as f64).recip()).ceil();
        let grid = Grid::spanning(grid.space, grid.origin, grid.end(), stride * grid.spacing);
        let velocities = solver.medium.velocities(&grid, 0..grid.shape[0])?;
        let times = Traveltimes::from_source(&grid, velocities.view(), survey.shots[shot].source);
        let (peak, period) = (wavelet.peak_time(), wavelet.peak_frequency().recip());
        let pick = |(receiver, &at)| ([shot, receiver], times.at(at) + peak);
        Ok(Self {
            guide: Guide::Picks(
                survey.shots[shot].receivers.iter().enumerate().map(pick).collect(),
            ),
            ends: LEADING_EDGE.map(|periods| periods * period),
            taper: LEADING_TAPER * period,
        })
    }

    /// The bytes that [`Self::on_first_arrivals`] takes.
    pub fn timing_memory(grid: &Grid) -> u64 {
        (NODE_BYTES * grid.nodes().min(MOST_NODES)) as u64
    }

    fn time(&self, survey: &Survey, trace @ [shot, receiver]: [usize; 2]) -> Option<f64> {
        let offset = survey.shots[shot].source.distance(survey.shots[shot].receivers[receiver]);
        match &self.guide {
            Guide::Line(velocity) => Some(offset / velocity),
            Guide::Picks(times) => times.get(&trace).copied(),
            Guide::Curve(points) => {
                let pair =
                    points.windows(2).find(|pair| is_between(offset, [pair[0][0], pair[1][0]]))?;
                let ([near, early], [far, late]) = (pair[0], pair[1]);
                Some(early + (late - early) * (offset - near) / (far - near))
            }
        }
    }

    /// Weighs a shot's traces, which are on the record's axis. One that the guide misses is left out.
    pub fn apply(&self, gather: &mut Gather, survey: &Survey, shot: usize) {
        for (receiver, mut trace) in gather.rows_mut().into_iter().enumerate() {
            let guide = self.time(survey, [shot, receiver]);
            for (sample, value) in trace.iter_mut().enumerate() {
                let after = guide.map(|guide| survey.time.time(sample) - guide);
                match after
                    .map_or(f64::MAX, |after| (self.ends[0] - after).max(after - self.ends[1]))
                {
                    ..=0.0 => {}
                    outside if outside < self.taper => {
                        *value *= ramp(outside, self.taper, 0.0) as f32
                    }
                    _ => *value = 0.0,
                }
            }
        }
    }
}

fn from_table(path: &Path, survey: &Survey) -> Result<Guide> {
    let table = &read_table(path)?;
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
        return Err(fault(
            path,
            table,
            row,
            "this time is before the record",
            "Remove the rows that have no pick",
        ));
    }
    let mut picks = HashMap::new();
    let mut add = |row: usize, traces: Vec<[usize; 2]>| {
        if traces.is_empty() {
            return Err(fault(path, table, row, "the survey has no such trace", COLUMNS));
        }
        match traces.into_iter().any(|trace| picks.insert(trace, times[row]).is_some()) {
            true => Err(fault(path, table, row, "this trace has a pick already", "Keep one")),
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
            return Err(fault(
                path,
                table,
                row,
                "the offsets do not rise",
                "Give distances, in order",
            ));
        }
        return Ok(Guide::Curve(offsets.into_iter().zip(times).map(Into::into).collect()));
    }
    Ok(Guide::Picks(picks))
}

fn fault(path: &Path, table: &NumberTable, row: usize, cause: &str, cure: &str) -> Error {
    Error::bad_input(format!("{}, line {}", path.display(), table.lines[row]), cause, cure)
}
