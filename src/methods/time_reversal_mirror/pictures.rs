//! Pictures of the mirror and of its profiles.

use ndarray::{Array2, ArrayView2};

use crate::error::Result;
use crate::report::Picture;
use crate::report::axis::{Axis, Span};
use crate::report::colour::ColourScale;
use crate::report::figure::{Figure, Plot};
use crate::report::graphs::{Chart, Curve, GraphScale, Quantity, Spacing, Stroke};
use crate::report::panel::Panel;
use crate::report::raster::Raster;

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
    let across = Spacing::Between(-0.02 * length, 1.02 * length);
    let up = Spacing::Between(Curve::lowest(&curves).min(0.0) - 0.05, 1.05);
    let scales = [
        GraphScale("distance along the shots", Quantity::Length, across),
        GraphScale("amplitude", Quantity::Plain, up),
    ];
    let heading = format!("Time-reversal mirror for shot position {source}");
    Chart::lone(title, heading, scales, curves).picture(&format!("profile_{source}.png"))
}

pub fn normalised(mirror: ArrayView2<f64>) -> Array2<f32> {
    let largest = largest(mirror);
    mirror.mapv(|value| (value / largest) as f32)
}

/// `values` are [`normalised`].
pub fn mirror_picture(values: ArrayView2<f32>, title: Option<&str>) -> Result<Picture> {
    let span = Span::of_cells(1.0, 1.0, values.nrows());
    let panel = Panel {
        caption: String::new(),
        rasters: vec![Raster { values: values.view().into(), covers: [span; 2], bold: false }],
        axes: ["trial position", "shot position"].map(|name| Axis::counted(name, span)),
        size: [520; 2],
        marks: Vec::new(),
    };
    let scale = ColourScale::signed("amplitude", "", 1.0);
    let rows = vec![vec![Plot { panels: vec![panel], scale }]];
    let heading = "Time-reversal mirror between all shot positions".into();
    Figure { title, heading, rows, legend: Vec::new() }.picture("time_reversal_mirror.png".into())
}

/// The largest magnitude, or one that is safe to divide by.
fn largest<'a>(values: impl IntoIterator<Item = &'a f64>) -> f64 {
    values.into_iter().fold(f64::MIN_POSITIVE, |most, value| value.abs().max(most))
}
