//! Pictures of singular values, and of the time-reversal mirror.

use ndarray::ArrayView2;

use super::Picture;
use super::axis::{Axis, Span, Unit};
use super::chart::{Chart, Curve};
use super::colour::ColourScale;
use super::figure::{Figure, Plot};
use super::panel::Panel;
use super::raster::Raster;
use crate::error::Result;

const BLUE: [u8; 3] = [33, 102, 172];
const RED: [u8; 3] = [200, 40, 40];

/// `relative` is indexed `[frequency, order]`, and each row starts at one.
pub fn singular_value_picture(
    relative: ArrayView2<f64>,
    frequencies: &[f64],
    rank: usize,
    title: Option<&str>,
) -> Result<Picture> {
    const FLOOR: f64 = -160.0;
    let shown = relative.ncols().min((4 * rank).max(24));
    let last = frequencies.len() - 1;
    let curve = |(row, hertz): (usize, &f64)| {
        let decibels = |order: usize| (20.0 * relative[[row, order]].log10()).max(FLOOR);
        let shade = 0.85 * row as f64 / last.max(1) as f64;
        Curve {
            label: (row == 0 || row == last).then(|| written_frequency(*hertz)),
            colour: colorous::VIRIDIS.eval_continuous(shade).into_array(),
            dashed: false,
            points: (0..shown).map(|order| [order as f64 + 1.0, decibels(order)]).collect(),
        }
    };
    let mut curves: Vec<Curve> = frequencies.iter().enumerate().map(curve).collect();
    let lowest =
        curves.iter().flat_map(|curve| &curve.points).fold(-10.0_f64, |low, at| low.min(at[1]));
    let points =
        (0..=40).map(|step| [rank as f64 + 0.5, lowest * f64::from(step) / 40.0]).collect();
    curves.push(Curve { label: Some(format!("rank {rank}")), colour: RED, dashed: true, points });
    let axes = [
        counted("singular value", Span::of_cells(1.0, 1.0, shown.max(rank + 1))),
        counted("level (dB)", Span { from: 1.04 * lowest, to: -0.04 * lowest }),
    ];
    let heading = "Singular values of the responses, at each frequency".into();
    Chart { title, heading, axes, curves }.picture("singular_values.png")
}

fn written_frequency(hertz: f64) -> String {
    let units = [("GHz", 1e9), ("MHz", 1e6), ("kHz", 1e3)];
    let (symbol, size) = units.into_iter().find(|unit| hertz >= unit.1).unwrap_or(("Hz", 1.0));
    Unit { symbol, size }.write(hertz, hertz / 100.0)
}

fn counted(label: &str, span: Span) -> Axis {
    Axis { label: label.into(), span, unit: 1.0, finest_step: 1.0 }
}

/// `profiles` are the scattered and the direct wave's, in the whole band and then low-passed.
/// `source` counts from one.
pub fn profile_picture(
    along: &[f64],
    profiles: &[Vec<f64>],
    source: usize,
    title: Option<&str>,
) -> Result<Picture> {
    let labels = ["scattered", "direct", "scattered, low-passed", "direct, low-passed"];
    let curve = |(number, profile): (usize, &Vec<f64>)| {
        let largest = profile.iter().fold(f64::MIN_POSITIVE, |most, value| value.abs().max(most));
        Curve {
            label: Some(labels[number].into()),
            colour: [RED, BLUE][number % 2],
            dashed: number >= 2,
            points: along.iter().zip(profile).map(|(&at, value)| [at, value / largest]).collect(),
        }
    };
    let curves: Vec<Curve> = profiles.iter().enumerate().map(curve).collect();
    let lowest =
        curves.iter().flat_map(|curve| &curve.points).fold(0.0_f64, |low, at| low.min(at[1]));
    let length = along[along.len() - 1];
    let line = Span { from: -0.02 * length, to: 1.02 * length };
    let axes = [
        Axis::new("distance along the shots", line, Unit::of_length(length)),
        Axis { finest_step: 0.0, ..counted("amplitude", Span { from: lowest - 0.05, to: 1.05 }) },
    ];
    let heading = format!("Time-reversal mirror for shot position {source}");
    Chart { title, heading, axes, curves }.picture(&format!("profile_{source}.png"))
}

pub fn mirror_picture(mirror: ArrayView2<f64>, title: Option<&str>) -> Result<Picture> {
    let largest = mirror.fold(f64::MIN_POSITIVE, |most, value| value.abs().max(most));
    let values = mirror.mapv(|value| (value / largest) as f32);
    let span = Span::of_cells(1.0, 1.0, values.nrows());
    let panel = Panel {
        caption: String::new(),
        rasters: vec![Raster { values: values.view(), covers: [span; 2], bold: false }],
        axes: [counted("trial position", span), counted("shot position", span)],
        size: [520; 2],
        marks: Vec::new(),
    };
    let rows =
        vec![vec![Plot { panels: vec![panel], scale: ColourScale::signed("amplitude", "", 1.0) }]];
    let heading = "Time-reversal mirror between all shot positions".into();
    Figure { title, heading, rows, legend: Vec::new() }.picture("time_reversal_mirror.png".into())
}
