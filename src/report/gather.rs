//! The picture of one shot's traces, or of a profile's.

use ndarray::s;

use super::Picture;
use super::axis::{Axis, Span, Unit};
use super::colour::{ColourScale, finite_peak, finite_range, quantile};
use super::figure::{Figure, Plot};
use super::panel::Panel;
use super::raster::Raster;
use crate::error::Result;
use crate::experiment::{Gather, Point, Shot, Style, Survey, TimeAxis};

/// Clipping keeps the direct wave from hiding the echoes.
const CLIP_PERCENTILE: f64 = 99.0;

/// Traces are normalised if over a third of them would reach under this share of the colours.
const UNSEEN: f32 = 0.05;

/// In sparse traces that percentile is only rounding, so the clip is at least this share of the peak.
const LEAST_CLIP: f32 = 1e-3;

/// No more are read for a profile's picture.
const MOST_SHOTS: usize = 340;

/// Draws `gather.png`, with time running downwards. `number` is written as it is given.
/// A `shot` with no receivers stands for unknown positions.
pub fn gather_picture(
    gather: &Gather,
    shot: &Shot,
    time: &TimeAxis,
    number: usize,
    title: Option<&str>,
    style: Style,
) -> Result<Picture> {
    let mut heading = format!("Shot {number}");
    if !shot.receivers.is_empty() {
        heading += &format!(", source at {}", source_position(shot));
    }
    let across = across("receiver", &shot.receivers, gather.nrows(), 1);
    traces_picture(gather, across, time, heading, title, style)
}

/// Draws one shot, counted from 0. If each shot is heard at one place, it draws them side by side.
pub fn survey_gather_picture(
    Survey { shots, time, .. }: &Survey,
    shot: usize,
    gather: impl Fn(usize) -> Result<Gather>,
    title: Option<&str>,
    style: Style,
) -> Result<Picture> {
    let is_spread = |shot: &Shot| shot.receivers.iter().any(|&at| at != shot.receivers[0]);
    if shots.len() == 1 || shots.iter().any(is_spread) {
        return gather_picture(&gather(shot)?, &shots[shot], time, shot + 1, title, style);
    }
    let stride = shots.len().div_ceil(MOST_SHOTS);
    let sources = Vec::from_iter(shots.iter().step_by(stride).map(|shot| shot.source));
    let mut traces = Gather::zeros((sources.len(), time.samples));
    for (number, mut trace) in traces.rows_mut().into_iter().enumerate() {
        trace.assign(&gather(number * stride)?.row(0));
    }
    let heading = match stride {
        1 => "The trace of each shot".into(),
        _ => format!("The trace of one shot in {stride}"),
    };
    traces_picture(
        &traces,
        across("source", &sources, sources.len(), stride),
        time,
        heading,
        title,
        style,
    )
}

/// The axis along so many traces, and the step that puts them in its order.
fn across(kind: &str, stations: &[Point], traces: usize, stride: usize) -> (Axis, isize) {
    let Some(step) = even_step_in_x(stations) else {
        return (Axis::counted(kind, Span::of_cells(1.0, stride as f64, traces)), 1);
    };
    let first = stations[0].x.min(stations[stations.len() - 1].x);
    let span = Span::of_cells(first, step.abs(), stations.len());
    (Axis::new(&format!("{kind} x"), span, Unit::of_length(span.length())), step.signum() as isize)
}

fn traces_picture(
    gather: &Gather,
    (across, step): (Axis, isize),
    time: &TimeAxis,
    mut heading: String,
    title: Option<&str>,
    style: Style,
) -> Result<Picture> {
    let (gather, scale, remark) = shown(gather, style);
    heading += &remark;
    let values = gather.slice(s![..;step, ..]);
    let span = Span::of_cells(time.start, time.interval, gather.ncols());
    let rasters = vec![Raster { values: values.into(), covers: [across.span, span], bold: false }];
    let axes = [across, Axis::new("time", span, Unit::of_time(span.length()))];
    let panel = Panel { rasters, ..Panel::empty(axes, [680, 580]) };
    let rows = vec![vec![Plot { panels: vec![panel], scale }]];
    Figure { title, heading, rows, legend: Vec::new() }.picture("gather.png".into())
}

/// The traces as they are drawn, their colours, and what the heading says of both.
fn shown(gather: &Gather, style: Style) -> (Gather, ColourScale, String) {
    let percentile = style.clip.unwrap_or(CLIP_PERCENTILE);
    let limit_of = |gather: &Gather| {
        let [low, high] = finite_range(gather.iter().copied());
        let clip = quantile(gather.iter().map(|value| value.abs()), percentile / 100.0);
        (clip.max(LEAST_CLIP * high.max(-low)), clip, [low, high])
    };
    let peaks = gather.map_axis(ndarray::Axis(1), |trace| finite_peak(trace.iter().copied()));
    let is_normalised = style.normalises_traces.unwrap_or_else(|| {
        let (live, faint) = (peaks.iter().filter(|&&peak| peak > 0.0), UNSEEN * limit_of(gather).0);
        3 * live.clone().filter(|&&peak| peak < faint).count() > live.count()
    });
    let (gather, mut remark) = match is_normalised {
        true => {
            let peaks = peaks.mapv(|peak| if peak > 0.0 { peak } else { 1.0 });
            (gather / &peaks.insert_axis(ndarray::Axis(1)), "; each trace over its peak".to_owned())
        }
        false => (gather.clone(), String::new()),
    };
    let (limit, clip, [low, high]) = limit_of(&gather);
    let mut scale = ColourScale::signed("amplitude", "", limit).greyed(style.is_grey);
    scale.clipped = [low < -limit, high > limit];
    if limit > clip {
        remark += &format!("; clipped at {LEAST_CLIP} of the peak");
    } else if scale.clipped.contains(&true) {
        // It is at least 50, so never in the teens.
        let ending = match percentile.to_string().pop() {
            Some('1') => "st",
            Some('2') => "nd",
            Some('3') => "rd",
            _ => "th",
        };
        remark += &format!("; clipped at the {percentile}{ending} percentile");
    }
    (gather, scale, remark)
}

/// The step from each station to the next, if they lie evenly along x to a quarter of it.
fn even_step_in_x(stations: &[Point]) -> Option<f64> {
    let [first, .., last] = stations else { return None };
    let step = (last.x - first.x) / (stations.len() - 1) as f64;
    let in_place = |(index, station): (usize, &Point)| {
        (station.x - first.x - index as f64 * step).abs() < step.abs() / 4.0
    };
    stations.iter().enumerate().all(in_place).then_some(step)
}

fn source_position(shot: &Shot) -> String {
    let source = shot.source;
    let farthest = shot.receivers.iter().map(|&at| source.distance(at)).fold(0.0, f64::max);
    let extent = if farthest > 0.0 { farthest } else { 1.0 };
    let write = |value| Unit::of_length(extent).write(value, extent / 1e4);
    let in_plane = source.y == 0.0 && shot.receivers.iter().all(|receiver| receiver.y == 0.0);
    let y = if in_plane { String::new() } else { format!(", y = {}", write(source.y)) };
    format!("x = {}{y}, z = {}", write(source.x), write(source.z))
}
