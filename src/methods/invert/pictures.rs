//! Pictures of an inversion's model, its progress and its fit to the traces.

use ndarray::{Array2, Axis as ArrayAxis};

use super::constraint::{Constraint, NOTICED, SLOWING};
use super::examination::{Agreement, Written};
use crate::error::Result;
use crate::experiment::{Image, Map, Space};
use crate::products::Scene;
use crate::report::axis::{Axis, Span};
use crate::report::colour::{ColourScale, finite_range, quantile};
use crate::report::figure::{Figure, Plot};
use crate::report::focus::{middle, strongest};
use crate::report::graphs::{Chart, Curve, Graph, GraphScale, Quantity, Spacing, Stroke};
use crate::report::panel::Panel;
use crate::report::raster::Raster;
use crate::report::section::{Sections, cells_of};
use crate::report::{Picture, Unit};

/// Recorded and predicted traces take turns so many times across a gather.
const BLOCKS: usize = 12;

/// Draws `model.png` from the maps `start`, `velocity` and perhaps `truth`, in that order.
pub fn model_picture(
    Image { grid, maps }: &Image,
    change: &Map,
    title: Option<&str>,
) -> Result<Picture> {
    let ranges = maps.iter().map(|map| finite_range(map.values.iter()));
    let [slowest, fastest] =
        ranges.fold([f32::MAX, f32::MIN], |all, one| [all[0].min(one[0]), all[1].max(one[1])]);
    let typical = quantile(maps[0].values.iter(), 0.5);
    let [least, most] = finite_range(change.values.iter());
    let through = strongest(grid, change).map_or(middle(grid), |(point, _)| point);
    let plot = |(map, caption): (_, &str)| {
        let (layers, view) = (vec![(grid, map)], cells_of(grid));
        let sections = Sections { layers, view, through, bold: false, patches: Vec::new() };
        let mut panels = sections.panels([760, 300]);
        panels[0].caption = match grid.space {
            Space::Plane => caption.into(),
            Space::Volume => format!("{caption}, {}", panels[0].caption),
        };
        let scale = match std::ptr::eq(map, change) {
            true => ColourScale::signed("change", "m/s", most.max(-least)),
            false => ColourScale::velocity(slowest, fastest, typical),
        };
        vec![Plot { panels, scale }]
    };
    let shown =
        maps.iter().zip(["Start", "Recovered", "Truth"]).chain([(change, "Recovered less start")]);
    let (heading, rows) = ("Velocity".into(), shown.map(plot).collect());
    Figure { title, heading, rows, legend: Vec::new() }.picture("model.png".into())
}

/// Draws `misfit.png`, from a curve for each band. There are `errors` if the truth is known.
pub fn history_picture(
    misfits: &[Curve],
    errors: &[Curve],
    title: Option<&str>,
) -> Result<Picture> {
    const ACROSS: GraphScale = GraphScale("iteration", Quantity::Plain, Spacing::Even);
    let misfit = GraphScale("share of the band's energy", Quantity::Plain, Spacing::Logarithmic);
    let mut graphs = vec![Graph::new("Misfit", [ACROSS, misfit], misfits.into())];
    if !errors.is_empty() {
        let error = GraphScale("RMS error (m/s)", Quantity::Plain, Spacing::Even);
        graphs.push(Graph::new("Velocity against the truth", [ACROSS, error], errors.into()));
    }
    Chart { title, heading: "The inversion's history".into(), rows: vec![graphs] }
        .picture("misfit.png")
}

fn panel<'a>(
    caption: &str,
    values: &'a Array2<f32>,
    axes: &[Axis; 2],
    size: [i32; 2],
) -> Panel<'a> {
    let covers = [axes[0].span, axes[1].span];
    let rasters = vec![Raster { values: values.view().into(), covers, bold: false }];
    Panel { caption: caption.into(), rasters, ..Panel::empty(axes.clone(), size) }
}

pub fn fit_picture(written: &Written, number: usize, scene: &Scene) -> Result<Picture> {
    let time = written.survey.time;
    let [mut recorded, mut predicted] = written.pair(number)?;
    let peaks =
        recorded.map_axis(ArrayAxis(1), |trace| trace.fold(0.0_f32, |peak, it| it.abs().max(peak)));
    let mut peaks = peaks.mapv(|peak| if peak > 0.0 { peak } else { f32::INFINITY });
    if scene.style.normalises_traces == Some(false) {
        let largest = quantile(peaks.iter().copied(), 1.0);
        peaks.fill(largest.max(f32::MIN_POSITIVE));
    }
    let peaks = peaks.insert_axis(ArrayAxis(1));
    (recorded, predicted) = (recorded / &peaks, predicted / &peaks);
    let block = recorded.nrows().div_ceil(BLOCKS);
    let interleaved =
        Array2::from_shape_fn(recorded.dim(), |at| [&recorded, &predicted][at.0 / block % 2][at]);
    let residual = &recorded - &predicted;
    let span = Span::of_cells(time.start, time.interval, time.samples);
    let receivers = Axis::counted("receiver", Span::of_cells(1.0, 1.0, recorded.nrows()));
    let axes = [receivers, Axis::new("time", span, Unit::of_time(span.length()))];
    let turns = format!("Recorded and predicted, {block} at a time");
    let shown =
        [("Recorded", &recorded), (&*turns, &interleaved), ("Recorded less predicted", &residual)];
    let panels = shown.map(|(caption, values)| panel(caption, values, &axes, [340, 520])).into();
    let scale = ColourScale::signed("over the recorded peak", "", 0.5).greyed(scene.style.is_grey);
    let rows = vec![vec![Plot { panels, scale: ColourScale { clipped: [true; 2], ..scale } }]];
    let heading = format!(
        "Shot {}, which fits worst, in the last band. Where the model fits, events run on across the middle panel",
        written.shots[number] + 1
    );
    Figure { title: scene.title, heading, rows, legend: Vec::new() }.picture("fit.png".into())
}

pub fn lag_picture(ends: [&Agreement; 2], scene: &Scene) -> Result<Picture> {
    let lags = ends.map(|end| end.lags.t().mapv(|lag| lag / end.period as f32));
    let counted = |name, count| Axis::counted(name, Span::of_cells(1.0, 1.0, count));
    let axes = [counted("receiver", lags[0].nrows()), counted("shot", lags[0].ncols())];
    let panels = vec![
        panel("The start, in the first band", &lags[0], &axes, [420, 320]),
        panel("The end, in the last band", &lags[1], &axes, [420, 320]),
    ];
    let scale = ColourScale { clipped: [true; 2], ..ColourScale::signed("lag", "periods", 1.0) };
    let heading = "Each trace's longest lag. Beyond half a period a cycle is skipped; red is predicted too early";
    Figure {
        title: scene.title,
        heading: heading.into(),
        rows: vec![vec![Plot { panels, scale }]],
        legend: Vec::new(),
    }
    .picture("lags.png".into())
}

pub fn constraint_picture(
    Constraint { changes, bottom, .. }: &Constraint,
    scene: &Scene,
) -> Result<Picture> {
    let dots = changes.iter().map(|&[depth, change]| [depth, change.max(1e-6)]);
    let curves = vec![
        Curve::through(
            &format!("{}% slower below that depth", 100.0 * SLOWING),
            Stroke::Measured,
            dots,
        ),
        Curve::through(
            "unconstrained under this",
            Stroke::Dashed,
            [[changes[0][0], NOTICED], [*bottom, NOTICED]],
        ),
    ];
    let axes = [
        GraphScale("depth z (m)", Quantity::Plain, Spacing::Even),
        GraphScale(
            "change in the traces, over the residual",
            Quantity::Plain,
            Spacing::Logarithmic,
        ),
    ];
    Chart::lone(scene.title, "What the traces constrain".into(), axes, curves)
        .picture("constraint.png")
}
