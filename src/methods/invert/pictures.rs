//! Pictures of an inversion's model and of its progress.

use crate::error::Result;
use crate::experiment::{Image, Map, Space};
use crate::report::Picture;
use crate::report::colour::{ColourScale, finite_range, quantile};
use crate::report::figure::{Figure, Plot};
use crate::report::focus::{middle, strongest};
use crate::report::graphs::{Chart, Curve, Graph, GraphScale, Quantity, Spacing};
use crate::report::section::{Sections, cells_of};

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
