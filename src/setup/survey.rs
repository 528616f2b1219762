//! `[survey]`, which fills in and overrides what a file of traces says.

use std::sync::Arc;

use super::acquisition::compare;
use super::firing::{self, Emitter};
use super::keys::{SpreadKind, Stations, SurveyKeys};
use super::medium::Assumed;
use super::traces::Traces;
use super::{rotation, stations};
use crate::deck::Key;
use crate::error::{Error, Result};
use crate::experiment::{Grid, Merged, Point, Shot, Survey, TimeAxis};

/// In a trace. No pulse may lead the record by more, since the solvers start with it.
pub const MOST_SAMPLES: f64 = 1e7;
const MOST_IN_A_GATHER: f64 = 1e10;
const MOST_ROLLED: f64 = 1e8;

/// Also says whether any stations that were given apart are in one place.
pub fn load(
    keys: &SurveyKeys,
    assumed: &Assumed,
    traces: Option<&Traces>,
) -> Result<(Survey, Merged)> {
    let space = assumed.space;
    let firsts = |shots: Vec<Vec<Emitter>>| shots.iter().map(|shot| shot[0].at).collect();
    let sources = repeated(keys, firing::emitters(keys, space)?.map(firsts))?;
    let receivers = stations::load(&keys.receivers, keys, space)?.map(Arc::<[Point]>::from);
    if let Some(traces) = traces {
        check_counts(keys, traces, sources.as_deref(), receivers.as_deref())?;
    }
    let missing = |key: &Key<Stations>| {
        let why = if traces.is_some() { ": the file of traces has no positions" } else { "" };
        let what = format!("a line {{ from, to, count }}, a list of points or a CSV file{why}");
        key.missing(&what)
    };
    let recorded = traces.and_then(|traces| traces.file.shots.as_deref());
    let sources = sources
        .or_else(|| Some(recorded?.iter().map(|shot| shot.source).collect()))
        .ok_or_else(|| missing(&keys.sources))?;
    let is_rolling = keys.spread.or_default() == SpreadKind::Rolling;
    if is_rolling {
        let spread = receivers.as_ref().ok_or_else(|| missing(&keys.receivers))?;
        if (spread.len() * sources.len()) as f64 > MOST_ROLLED {
            let cure = format!("Give at most {MOST_ROLLED:e} traces in all");
            return Err(keys.spread.refuse("there are too many traces", cure));
        }
    }
    let shot = |(index, source): (usize, Point)| {
        if let Some(spread) = receivers.as_ref().filter(|_| is_rolling) {
            let moved = |at: &Point| Point::new(source.x + at.x, source.y + at.y, at.z);
            return Ok(Shot { source, receivers: spread.iter().map(moved).collect() });
        }
        let receivers = receivers.as_ref().or_else(|| Some(&recorded?[index].receivers));
        let receivers = receivers.ok_or_else(|| missing(&keys.receivers))?.clone();
        Ok(Shot { source, receivers })
    };
    let mut shots: Vec<Shot> = sources.into_iter().enumerate().map(shot).collect::<Result<_>>()?;
    let is_projected =
        keys.line.is_set() || traces.is_some_and(|traces| traces.file.line.is_some());
    if let Some(grid) = assumed.grid.filter(|_| is_projected) {
        pull_inside(&mut shots, &grid);
    }
    if let Some((frame, grid)) = assumed.frame.zip(assumed.bare_grid) {
        rotation::bring_onto_grid(&mut shots, &frame, &grid, &keys.sources)?;
    }
    let widest = shots.iter().map(|shot| shot.receivers.len()).max().unwrap_or(1);
    let mut survey = Survey { space, time: time(keys, traces, widest)?, shots };
    let merged = survey.merge_places();
    if traces.is_some_and(|traces| traces.file.is_half) && !is_reciprocal(&survey.shots) {
        let cause = "a half matrix needs the sources and the receivers to be the same stations";
        return Err(keys.receivers.refuse(cause, "Give both the same positions, in one order"));
    }
    Ok((survey, merged))
}

/// Each source once for every time that it is fired.
fn repeated(keys: &SurveyKeys, sources: Option<Vec<Point>>) -> Result<Option<Vec<Point>>> {
    let repeats = keys.repeats.or(1);
    let Some(sources) = sources else {
        keys.repeats.ignore();
        return Ok(None);
    };
    if sources.len() * repeats > stations::MOST {
        let cause = format!("there would be {} shots", sources.len() * repeats);
        return Err(keys.repeats.refuse(cause, format!("Give at most {}", stations::MOST)));
    }
    Ok(Some(sources.into_iter().flat_map(|source| std::iter::repeat_n(source, repeats)).collect()))
}

fn is_reciprocal(shots: &[Shot]) -> bool {
    let sources: Vec<Point> = shots.iter().map(|shot| shot.source).collect();
    [shots.first(), shots.last()].into_iter().flatten().all(|shot| *shot.receivers == *sources)
}

/// Rounding on the map can leave a line's end stations a little outside the model.
fn pull_inside(shots: &mut [Shot], grid: &Grid) {
    let pulled = |&point: &Point| {
        let x = point.x.clamp(grid.origin.x, grid.end().x);
        if (x - point.x).abs() < 0.1 * grid.spacing { Point { x, ..point } } else { point }
    };
    for shot in shots {
        shot.source = pulled(&shot.source);
        if shot.receivers.iter().any(|receiver| pulled(receiver) != *receiver) {
            shot.receivers = shot.receivers.iter().map(pulled).collect();
        }
    }
}

fn check_counts(
    keys: &SurveyKeys,
    Traces { name, file }: &Traces,
    sources: Option<&[Point]>,
    receivers: Option<&[Point]>,
) -> Result<()> {
    let cure = match &file.axes {
        Some(axes) => format!(
            "Make the counts agree. The array was read as {axes:?}: if that is wrong, set \
             data.axes, or data.pairs for a list of every pair's trace"
        ),
        None => "Make the counts agree".into(),
    };
    let counts = &file.receivers_per_shot;
    if let Some(given) = sources.map(<[_]>::len).filter(|&given| given != counts.len()) {
        let cause = format!("the deck gives {given}, but {name} has {}", counts.len());
        return Err(keys.sources.refuse(cause, cure));
    }
    if let Some(given) = receivers.map(<[_]>::len)
        && let Some(shot) = counts.iter().position(|&count| count != given)
    {
        let (count, shot) = (counts[shot], shot + 1);
        let cause = format!("the deck gives {given}, but {name} has {count} in shot {shot}");
        return Err(keys.receivers.refuse(cause, cure));
    }
    Ok(())
}

fn time(keys: &SurveyKeys, traces: Option<&Traces>, receivers: usize) -> Result<TimeAxis> {
    let file = traces.map(|traces| &traces.file);
    let what = "the time between the traces' samples";
    let interval = match traces.map(|traces| (&traces.name, &traces.file.interval)) {
        Some((_, Ok(interval))) => keys.interval.or(*interval),
        Some((name, Err(why))) => keys
            .interval
            .get()
            .ok_or_else(|| Error::bad_input(name, why, format!("Set survey.interval to {what}")))?,
        None => keys.interval.need(what)?,
    };
    let start = keys.start.or(file.and_then(|file| file.start).unwrap_or(0.0));
    compare(
        &keys.interval,
        interval,
        file.and_then(|file| file.interval.as_ref().ok().copied()),
        "s",
    );
    // A file with no delay in its headers may simply not have recorded one.
    compare(&keys.start, start, file.and_then(|file| file.start).filter(|&it| it != 0.0), "s");
    let duration = match file {
        Some(file) => keys.duration.or(file.samples.saturating_sub(1) as f64 * interval),
        None => keys.duration.need("the time from the first sample to the last")?,
    };
    let samples = (duration / interval).round() + 1.0;
    let sampling = format!("{duration} s at {interval} s is {samples} samples");
    if let Some(Traces { name, file }) = traces
        && samples > file.samples as f64
    {
        let cause = format!("{sampling}, but {name} has {}", file.samples);
        return Err(keys.duration.refuse(cause, "Leave it out to use the whole record"));
    }
    let most = MOST_SAMPLES.min(MOST_IN_A_GATHER / receivers as f64).floor();
    if !(2.0..=most).contains(&samples) {
        let cure = format!("Check the units of both: a trace may have from 2 to {most} samples");
        return Err(keys.duration.refuse(sampling, cure));
    }
    Ok(TimeAxis { start, interval, samples: samples as usize })
}
