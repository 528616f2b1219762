//! Pictures of resonant multiples: the zero-offset sections, and each order's horizon.

use ndarray::{Array2, ArrayView2, Axis as Along, s};

use crate::error::Result;
use crate::experiment::{Grid, Map};
use crate::report::Picture;
use crate::report::axis::{Axis, Span, Unit};
use crate::report::colour::{ColourScale, finite_range, quantile};
use crate::report::figure::{Figure, Plot};
use crate::report::graphs::{Chart, Curve, Graph, GraphScale, Quantity, Spacing, Stroke};
use crate::report::panel::{Mark, Panel, Symbol};
use crate::report::raster::Raster;

/// The marks on each order's arrival.
const MARKS: usize = 24;

/// Draws `sections.png`. The `stack` and the `windows` of the orders are indexed `[midpoint, time]`,
/// and `arrivals` `[order, midpoint]`.
pub fn sections_picture(
    x: &[f64],
    interval: f64,
    stack: ArrayView2<f32>,
    windows: &[ArrayView2<f32>],
    arrivals: ArrayView2<f64>,
    title: Option<&str>,
) -> Result<Picture> {
    // Bins need not be evenly spaced, so each column shows the first at or beyond it.
    let step = if x.len() > 1 { (x[x.len() - 1] - x[0]) / (x.len() - 1) as f64 } else { 1.0 };
    let bin = |column: usize| x.partition_point(|&at| at < x[0] + (column as f64 - 0.5) * step);
    let bins: Vec<usize> = (0..x.len()).map(bin).collect();
    let evenly: Vec<Array2<f32>> = [stack.view()]
        .into_iter()
        .chain(windows.iter().map(|it| it.view()))
        .map(|it| it.select(Along(0), &bins))
        .collect();
    let across = Span::of_cells(x[0], step, x.len());
    let plot = |number: usize, caption: String, size: [i32; 2], marks: Vec<Mark>| {
        let values = evenly[number].view();
        let start = if number == 0 { 0.0 } else { -0.5 * (values.ncols() - 1) as f64 * interval };
        let down = Span::of_cells(start, interval, values.ncols());
        let axes = [
            Axis::new("midpoint", across, Unit::of_length(across.length())),
            Axis::new(if number == 0 { "time" } else { "lag" }, down, Unit::of_time(down.length())),
        ];
        let rasters = vec![Raster { values, covers: [across, down], bold: false }];
        Plot { panels: vec![Panel { caption, axes, size, rasters, marks }], scale: clipped(values) }
    };
    let marked = arrivals
        .indexed_iter()
        .filter(|((_, bin), time)| bin % x.len().div_ceil(MARKS) == 0 && time.is_finite());
    let at: Vec<_> = marked.map(|((_, bin), &time)| [x[bin], time]).collect();
    let legend = if at.is_empty() {
        Vec::new()
    } else {
        vec![(Symbol::Receiver, "where each order is expected")]
    };
    let marks = vec![Mark::Stations { symbol: Symbol::Receiver, at }];
    let mut rows = vec![vec![plot(0, "The whole record".into(), [840, 420], marks)]];
    let window = |order: usize| {
        plot(order + 1, format!("Order {order}, about its expected time"), [330, 160], Vec::new())
    };
    let pairs = (0..windows.len())
        .step_by(2)
        .map(|first| (first..windows.len().min(first + 2)).map(window).collect());
    rows.extend(pairs);
    Figure { title, heading: "Stacked to zero offset".into(), rows, legend }
        .picture("sections.png".into())
}

/// Clipping keeps the primary from hiding its multiples.
fn clipped(values: ArrayView2<f32>) -> ColourScale {
    let [low, high] = finite_range(values);
    let limit = quantile(values.iter().map(|value| value.abs()).filter(|&size| size > 0.0), 0.98)
        .max(0.03 * high.max(-low));
    let scale = if low < -0.3 * limit { ColourScale::signed } else { ColourScale::magnitude };
    let mut scale = scale("amplitude", "", limit);
    scale.clipped = [low < -limit, high > limit];
    scale
}

/// Draws `horizon.png`. `maps` are the orders', and the figures are indexed `[order, x]`.
pub fn horizon_picture(
    (grid, maps): (&Grid, &[&Map]),
    depths: &Array2<f64>,
    thicknesses: &Array2<f64>,
    title: Option<&str>,
) -> Result<Picture> {
    // A line for each unbroken run of finite values.
    let curves = |points: &dyn Fn(usize) -> Vec<[f64; 2]>| {
        let mut curves = Vec::new();
        for order in 0..depths.nrows() {
            let label = if order == 0 { "primary".into() } else { format!("order {order}") };
            let points = points(order);
            let runs = points.split(|at| at[1].is_nan()).filter(|run| !run.is_empty());
            curves.extend(runs.map(|run| Curve {
                label: label.clone(),
                stroke: Stroke::Line,
                dots: run.iter().map(|&at| at.into()).collect(),
            }));
        }
        curves
    };
    let ends = |axis: usize| {
        let span = Span::of_cells(grid.coordinate(axis, 0), grid.spacing, grid.shape[axis]);
        [span.from, span.to]
    };
    let along = |caption: &str, up: GraphScale, figures: &Array2<f64>| Graph {
        caption: caption.into(),
        scales: [GraphScale("x", Quantity::Length, Spacing::Between(ends(0)[0], ends(0)[1])), up],
        curves: curves(&|order| {
            figures
                .row(order)
                .indexed_iter()
                .map(|(x, &value)| [grid.coordinate(0, x), value])
                .collect()
        }),
        shares: None,
    };
    let depth = GraphScale("z", Quantity::Length, Spacing::Between(ends(2)[1], ends(2)[0]));
    let mut graphs = vec![
        along("Depth", depth, depths),
        along(
            "Width at half height",
            GraphScale("thickness", Quantity::Length, Spacing::Even),
            thicknesses,
        ),
    ];
    let complete: Vec<usize> =
        (0..grid.shape[0]).filter(|&x| thicknesses.column(x).sum().is_finite()).collect();
    if let Some(&x) = complete.get(complete.len() / 2) {
        let [top, bottom] = [-4.0, 4.0].map(|widths| depths[[0, x]] + widths * thicknesses[[0, x]]);
        let profile = |order: usize| {
            let column = maps[order].values.slice(s![x, 0, ..]);
            let peak = column.fold(f32::MIN_POSITIVE, |most, value| most.max(value.abs()));
            let points = column
                .indexed_iter()
                .map(|(z, value)| [grid.coordinate(2, z), (value / peak).into()]);
            points.filter(|at| (top..bottom).contains(&at[0])).collect()
        };
        let place = Unit::of_length(grid.end().x.abs().max(grid.origin.x.abs()))
            .write(grid.coordinate(0, x), grid.spacing);
        graphs.push(Graph {
            caption: format!("Across it, at x = {place}"),
            scales: [
                GraphScale("z", Quantity::Length, Spacing::Between(top, bottom)),
                GraphScale("amplitude", Quantity::Plain, Spacing::Between(-1.05, 1.05)),
            ],
            curves: curves(&profile),
            shares: None,
        });
    }
    Chart { title, heading: "The horizon in each order's image".into(), rows: vec![graphs] }
        .picture("horizon.png")
}
