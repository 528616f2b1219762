//! The picture of the singular values.

use ndarray::ArrayView2;

use crate::error::Result;
use crate::report::graphs::{Chart, Curve, GraphScale, Quantity, Spacing, Stroke};
use crate::report::{Picture, Unit};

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
    let lowest = Curve::lowest(&curves).min(-10.0);
    let cut = [0.0, lowest].map(|level| [rank as f64 + 0.5, level]);
    curves.push(Curve::through(&format!("rank {rank}"), Stroke::Dashed, cut));
    let orders = Spacing::Between(0.5, shown.max(rank + 1) as f64 + 0.5);
    let scales = [
        GraphScale("singular value", Quantity::Count, orders),
        GraphScale("level (dB)", Quantity::Plain, Spacing::Between(1.04 * lowest, -0.04 * lowest)),
    ];
    let heading = "Singular values of the responses, at each frequency".into();
    Chart::lone(title, heading, scales, curves).picture("singular_values.png")
}
