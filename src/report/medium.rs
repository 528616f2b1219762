//! The picture of the medium and the stations in it.

use ndarray::ArrayView2;

use super::Picture;
use super::axis::{Axis, Span, Unit};
use super::colour::{ColourScale, finite_range, quantile};
use super::figure::{Figure, Plot};
use super::panel::{Panel, Symbol, true_to_scale};
use super::raster::Raster;
use super::stations::station_marks;
use crate::error::Result;
use crate::experiment::{Grid, Space, Survey};

/// Draws `medium.png`.
///
/// `velocity` is indexed `[x, z]`, and in 3D is the slice at the middle y. It spans the grid, but
/// may have fewer nodes.
pub fn medium_picture(
    grid: &Grid,
    velocity: ArrayView2<f32>,
    survey: &Survey,
    title: Option<&str>,
) -> Result<Picture> {
    let covers = [(0, velocity.nrows()), (2, velocity.ncols())].map(|(axis, count)| {
        let (first, nodes) = (grid.coordinate(axis, 0), grid.shape[axis]);
        match count.min(nodes) {
            0 | 1 => Span::of_cells(first, grid.spacing, nodes),
            _ => {
                Span::of_cells(first, grid.spacing * (nodes - 1) as f64 / (count - 1) as f64, count)
            }
        }
    });
    let marks = station_marks(survey, [0, 2]);

    // Stations may stand outside the grid, when a solver needs none.
    let view = [0, 1].map(|way| {
        let stations = marks.iter().flat_map(|mark| mark.ends(way));
        Span::around(stations.chain([covers[way].from, covers[way].to]))
    });
    let unit = Unit::of_length(view[0].length().max(view[1].length()));
    let [slowest, fastest] = finite_range(velocity.iter().copied());
    let subject =
        if slowest == fastest { format!("Velocity of {fastest} m/s") } else { "Velocity".into() };
    let heading = match grid.space {
        Space::Plane => format!("{subject}, and the stations"),
        Space::Volume => {
            let y = unit.write(grid.origin.y.midpoint(grid.end().y), grid.spacing / 10.0);
            format!("{subject} at y = {y}, with all stations projected onto that plane")
        }
    };
    let axes = [Axis::in_space(0, view[0], unit), Axis::in_space(2, view[1], unit)];
    let size = true_to_scale(view.map(Span::length), [760, 580]);
    let rasters = vec![Raster { values: velocity.view().into(), covers, bold: false }];
    let panel = Panel { rasters, marks, ..Panel::empty(axes, size) };
    let scale = ColourScale::velocity(slowest, fastest, quantile(velocity.iter().copied(), 0.5));
    let rows = vec![vec![Plot { panels: vec![panel], scale }]];
    Figure { title, heading, rows, legend: Symbol::LEGEND.into() }.picture("medium.png".into())
}
