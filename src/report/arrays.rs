//! Pictures of singular values, and of the time-reversal mirror.

use ndarray::ArrayView2;

use super::Picture;
use super::axis::{Axis, Span, Unit};
use super::colour::ColourScale;
use super::figure::{Figure, Plot};
use super::graphs::{Chart, Curve, Graph, Quantity, Scale, Spacing, Stroke};
use super::panel::Panel;
use super::raster::Raster;
use crate::error::Result;

/// `relative` is indexed `[frequency, order]`, and each row starts at one.
pub fn singular_value_picture(
    relative: ArrayView2<f64>,
    frequencies: &[f64],
    rank: usize,
    title: Option<&str>,
) -> Result<Picture> {
    const FLOOR: f64 = -160.0;
    let shown = relative.ncols().min((4 * rank).max(24));
    let curve = |row: usize, label: &str, stroke| {
        let decibels = |order: usize| (20.0 * relative[[row, order]].log10()).max(FLOOR);
        Curve::through(label, stroke, (0..shown).map(|order| [order as f64 + 1.0, decibels(order)]))
    };
    let last = frequencies.len() - 1;
    let between = (1..last).map(|row| curve(row, "frequencies between", Stroke::Line));
    let ends = [0, last].into_iter().take(frequencies.len()).map(|row| {
        let hertz = frequencies[row];
        curve(row, &Unit::of_frequency(hertz).write(hertz, hertz / 100.0), Stroke::Measured)
    });
    let mut curves: Vec<Curve> = between.chain(ends).collect();
    let lowest = lowest(&curves).min(-10.0);
    let cut = [0.0, lowest].map(|level| [rank as f64 + 0.5, level]);
    curves.push(Curve::through(&format!("rank {rank}"), Stroke::Dashed, cut));
    let scales = [
        Scale(
            "singular value",
            Quantity::Count,
            Spacing::Between(0.5, shown.max(rank + 1) as f64 + 0.5),
        ),
        Scale("level (dB)", Quantity::Plain, Spacing::Between(1.04 * lowest, -0.04 * lowest)),
    ];
    let heading = "Singular values of the responses, at each frequency".into();
    lone_graph(title, heading, scales, curves).picture("singular_values.png")
}

/// `profiles` are the scattered and the direct wave's, in the whole band and then low-passed.
/// `source` counts from one.
pub fn profile_picture(
    along: &[f64],
    profiles: &[Vec<f64>],
    source: usize,
    title: Option<&str>,
) -> Result<Picture> {
    let kinds = [
        ("scattered", Stroke::Measured),
        ("direct", Stroke::Measured),
        ("scattered, low-passed", Stroke::Dashed),
        ("direct, low-passed", Stroke::Dashed),
    ];
    let curve = |((label, stroke), profile): (_, &Vec<f64>)| {
        let largest = largest(profile);
        let points = along.iter().zip(profile).map(|(&at, value)| [at, value / largest]);
        Curve::through(label, stroke, points)
    };
    let curves: Vec<Curve> = kinds.into_iter().zip(profiles).map(curve).collect();
    let length = along[along.len() - 1];
    let scales = [
        Scale(
            "distance along the shots",
            Quantity::Length,
            Spacing::Between(-0.02 * length, 1.02 * length),
        ),
        Scale(
            "amplitude",
            Quantity::Plain,
            Spacing::Between(lowest(&curves).min(0.0) - 0.05, 1.05),
        ),
    ];
    let heading = format!("Time-reversal mirror for shot position {source}");
    lone_graph(title, heading, scales, curves).picture(&format!("profile_{source}.png"))
}

pub fn mirror_picture(mirror: ArrayView2<f64>, title: Option<&str>) -> Result<Picture> {
    let largest = largest(mirror);
    let values = mirror.mapv(|value| (value / largest) as f32);
    let span = Span::of_cells(1.0, 1.0, values.nrows());
    let panel = Panel {
        caption: String::new(),
        rasters: vec![Raster { values: values.view(), covers: [span; 2], bold: false }],
        axes: ["trial position", "shot position"].map(|name| Axis::counted(name, span)),
        size: [520; 2],
        marks: Vec::new(),
    };
    let scale = ColourScale::signed("amplitude", "", 1.0);
    let rows = vec![vec![Plot { panels: vec![panel], scale }]];
    let heading = "Time-reversal mirror between all shot positions".into();
    Figure { title, heading, rows, legend: Vec::new() }.picture("time_reversal_mirror.png".into())
}

fn lone_graph(
    title: Option<&str>,
    heading: String,
    scales: [Scale; 2],
    curves: Vec<Curve>,
) -> Chart<'_> {
    let graph = Graph { caption: String::new(), scales, curves, shares: None };
    Chart { title, heading, rows: vec![vec![graph]] }
}

fn lowest(curves: &[Curve]) -> f64 {
    Span::around(curves.iter().flat_map(|curve| &curve.dots).map(|dot| dot.at[1])).from
}

/// The largest magnitude, or one that is safe to divide by.
fn largest<'a>(values: impl IntoIterator<Item = &'a f64>) -> f64 {
    values.into_iter().fold(f64::MIN_POSITIVE, |most, value| value.abs().max(most))
}
