//! Pictures of resonant multiples: the zero-offset sections, and each order's horizon.

use ndarray::{Array1, Array2, ArrayView2, Axis as Along};

use super::picks::{Pick, figures};
use super::stacking::Stacked;
use crate::error::Result;
use crate::experiment::Image;
use crate::report::Picture;
use crate::report::axis::{Axis, Span, Unit};
use crate::report::colour::{ColourScale, finite_range, quantile};
use crate::report::figure::{Figure, Plot};
use crate::report::graphs::{Chart, Curve, Graph, GraphScale, Quantity, Spacing, Stroke};
use crate::report::panel::{Mark, Panel, Symbol};
use crate::report::raster::Raster;

/// The marks on each order's arrival.
const MARKS: usize = 24;

/// Draws `sections.png`, with the first so many orders' `windows`.
pub fn sections_picture(
    x: &[f64],
    stacked: &Stacked,
    windows: usize,
    title: Option<&str>,
) -> Result<Picture> {
    let (interval, arrivals) = (stacked.stack.interval, stacked.arrivals());
    // Bins need not be evenly spaced, so each column shows the first at or beyond it.
    let step = if x.len() > 1 { (x[x.len() - 1] - x[0]) / (x.len() - 1) as f64 } else { 1.0 };
    let bin = |column: usize| x.partition_point(|&at| at < x[0] + (column as f64 - 0.5) * step);
    let bins: Vec<usize> = (0..x.len()).map(bin).collect();
    let orders = stacked.orders[..windows].iter().map(|order| &order.section);
    let sections = [&stacked.stack].into_iter().chain(orders);
    let evenly = Vec::from_iter(sections.map(|it| it.traces.select(Along(0), &bins)));
    let across = Span::of_cells(x[0], step, x.len());
    let plot = |number: usize, caption: String, size: [i32; 2], marks: Vec<Mark>| {
        let values = evenly[number].view();
        let start = if number == 0 { 0.0 } else { -0.5 * (values.ncols() - 1) as f64 * interval };
        let down = Span::of_cells(start, interval, values.ncols());
        let axes = [
            Axis::new("midpoint", across, Unit::of_length(across.length())),
            Axis::new(if number == 0 { "time" } else { "lag" }, down, Unit::of_time(down.length())),
        ];
        let rasters = vec![Raster { values: values.into(), covers: [across, down], bold: false }];
        Plot { panels: vec![Panel { caption, axes, size, rasters, marks }], scale: clipped(values) }
    };
    let marked = arrivals
        .indexed_iter()
        .filter(|((_, bin), time)| bin % x.len().div_ceil(MARKS) == 0 && time.is_finite());
    let at: Vec<_> = marked.map(|((_, bin), &time)| [x[bin], time]).collect();
    let expected = (Symbol::Receiver, "where each order is expected");
    let legend = if at.is_empty() { Vec::new() } else { vec![expected] };
    let marks = vec![Mark::Stations { symbol: Symbol::Receiver, at }];
    let mut rows = vec![vec![plot(0, "The whole record".into(), [840, 420], marks)]];
    let window = |order: usize| {
        plot(order + 1, format!("Order {order}, about its expected time"), [330, 160], Vec::new())
    };
    let pairs =
        (0..windows).step_by(2).map(|first| (first..windows.min(first + 2)).map(window).collect());
    rows.extend(pairs);
    Figure { title, heading: "Stacked to zero offset".into(), rows, legend }
        .picture("sections.png".into())
}

/// Clipping keeps the primary from hiding its multiples.
fn clipped(values: ArrayView2<f32>) -> ColourScale {
    let [low, high] = finite_range(values.iter().copied());
    let limit = quantile(values.iter().map(|value| value.abs()).filter(|&size| size > 0.0), 0.98)
        .max(0.03 * high.max(-low));
    let scale = if low < -0.3 * limit { ColourScale::signed } else { ColourScale::magnitude };
    let mut scale = scale("amplitude", "", limit);
    scale.clipped = [low < -limit, high > limit];
    scale
}

/// Draws `horizon.png`. The highest order's map follows the primary's.
pub fn horizon_picture(image: &Image, picks: &[Vec<Pick>], title: Option<&str>) -> Result<Picture> {
    let (grid, mut maps) = (&image.grid, Vec::from_iter(&image.maps));
    maps[1..].rotate_left(1);
    let (depths, thicknesses) = (figures(picks, |it| it.depth), figures(picks, |it| it.thickness));
    // A line for each unbroken run of finite values.
    let curves = |points: &dyn Fn(usize) -> Vec<[f64; 2]>| {
        let mut curves = Vec::new();
        for order in 0..depths.nrows() {
            let label = if order == 0 { "primary".into() } else { format!("order {order}") };
            let points = points(order);
            let runs = points.split(|at| at[1].is_nan()).filter(|run| !run.is_empty());
            curves
                .extend(runs.map(|run| Curve::through(&label, Stroke::Line, run.iter().copied())));
        }
        curves
    };
    let ends = |axis: usize| {
        let span = Span::of_cells(grid.coordinate(axis, 0), grid.spacing, grid.shape[axis]);
        [span.from, span.to]
    };
    let along = |caption: &str, up: GraphScale, figures: &Array2<f64>| {
        let across = GraphScale("x", Quantity::Length, Spacing::Between(ends(0)[0], ends(0)[1]));
        let point = |(x, &value): (usize, &f64)| [grid.coordinate(0, x), value];
        let points = |order| figures.row(order).indexed_iter().map(point).collect();
        Graph::new(caption, [across, up], curves(&points))
    };
    let depth = GraphScale("z", Quantity::Length, Spacing::Between(ends(2)[1], ends(2)[0]));
    let thickness = GraphScale("thickness", Quantity::Length, Spacing::Even);
    let mut graphs = vec![
        along("Depth", depth, &depths),
        along("Width at half height", thickness, &thicknesses),
    ];
    let complete: Vec<usize> =
        (0..grid.shape[0]).filter(|&x| thicknesses.column(x).sum().is_finite()).collect();
    if let Some(&x) = complete.get(complete.len() / 2) {
        let [top, bottom] = [-4.0, 4.0].map(|widths| depths[[0, x]] + widths * thicknesses[[0, x]]);
        let profile = |order: usize| {
            let column = Array1::from(maps[order].values.view().line(2, [x, 0, 0]));
            let peak = column.fold(f32::MIN_POSITIVE, |most, value| most.max(value.abs()));
            let points = column
                .indexed_iter()
                .map(|(z, value)| [grid.coordinate(2, z), (value / peak).into()]);
            points.filter(|at| (top..bottom).contains(&at[0])).collect()
        };
        let place = Unit::of_length(grid.end().x.abs().max(grid.origin.x.abs()))
            .write(grid.coordinate(0, x), grid.spacing);
        let scales = [
            GraphScale("z", Quantity::Length, Spacing::Between(top, bottom)),
            GraphScale("amplitude", Quantity::Plain, Spacing::Between(-1.05, 1.05)),
        ];
        graphs.push(Graph::new(&format!("Across it, at x = {place}"), scales, curves(&profile)));
    }
    Chart { title, heading: "The horizon in each order's image".into(), rows: vec![graphs] }
        .picture("horizon.png")
}
