//! The picture of one shot's traces.

use ndarray::s;

use super::Picture;
use super::axis::{Axis, Span, Unit};
use super::colour::{ColourScale, finite_range, quantile};
use super::figure::{Figure, Plot};
use super::panel::Panel;
use super::raster::Raster;
use crate::error::Result;
use crate::experiment::{Gather, Point, Shot, TimeAxis};

/// Clipping keeps the direct wave from hiding the echoes.
const CLIP_PERCENTILE: u8 = 99;

/// Draws `gather.png`, with time running downwards. `number` is written as it is given.
/// A `shot` with no receivers stands for unknown positions.
pub fn gather_picture(
    gather: &Gather,
    shot: &Shot,
    time: &TimeAxis,
    number: usize,
    title: Option<&str>,
) -> Result<Picture> {
    let [low, high] = finite_range(gather.view());
    let clip = quantile(gather.iter().map(|value| value.abs()), f64::from(CLIP_PERCENTILE) / 100.0);
    let limit = if clip > 0.0 { clip } else { high.max(-low) };
    let mut scale = ColourScale::signed("amplitude", "", limit);
    scale.clipped = [low < -limit, high > limit];
    let mut heading = format!("Shot {number}");
    if !shot.receivers.is_empty() {
        heading += &format!(", source at {}", source_position(shot));
    }
    if scale.clipped.contains(&true) {
        heading += &format!("; clipped at the {CLIP_PERCENTILE}th percentile");
    }

    let receivers = &shot.receivers;
    let (across, values) = match even_step_in_x(receivers) {
        Some(step) => {
            let first = receivers[0].x.min(receivers[receivers.len() - 1].x);
            let span = Span::of_cells(first, step.abs(), receivers.len());
            let axis = Axis::new("receiver x", span, Unit::of_length(span.length()));
            (axis, gather.slice(s![..;step.signum() as isize, ..]))
        }
        None => {
            let span = Span::of_cells(1.0, 1.0, gather.nrows());
            (Axis::counted("receiver", span), gather.view())
        }
    };
    let span = Span::of_cells(time.start, time.interval, gather.ncols());
    let panel = Panel {
        caption: String::new(),
        rasters: vec![Raster { values, covers: [across.span, span], bold: false }],
        axes: [across, Axis::new("time", span, Unit::of_time(span.length()))],
        size: [680, 580],
        marks: Vec::new(),
    };
    let rows = vec![vec![Plot { panels: vec![panel], scale }]];
    Figure { title, heading, rows, legend: Vec::new() }.picture("gather.png".into())
}

/// The step from each receiver to the next, if they lie evenly along x to a quarter of it.
fn even_step_in_x(receivers: &[Point]) -> Option<f64> {
    let [first, .., last] = receivers else { return None };
    let step = (last.x - first.x) / (receivers.len() - 1) as f64;
    let in_place = |(index, receiver): (usize, &Point)| {
        (receiver.x - first.x - index as f64 * step).abs() < step.abs() / 4.0
    };
    receivers.iter().enumerate().all(in_place).then_some(step)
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
