//! Where in an image to look.

use super::axis::Span;
use super::colour::finite_peak;
use super::maps::envelope;
use super::section::{cells_of, node_at};
use crate::experiment::{Grid, Image, Map, Point};

/// One map on each grid that has it, the coarsest first.
pub fn layers<'a>(images: &'a [Image], name: &str) -> Vec<(&'a Grid, &'a Map)> {
    let mut layers: Vec<_> =
        images.iter().filter_map(|image| Some((&image.grid, image.map(name)?))).collect();
    layers.sort_by(|one, other| other.0.spacing.total_cmp(&one.0.spacing));
    layers
}

/// Where a map is largest in magnitude on any grid, unless it is empty.
pub fn strongest_of_all(images: &[Image], name: &str) -> Option<Point> {
    let spots = layers(images, name).into_iter().filter_map(|(grid, map)| strongest(grid, map));
    spots.max_by(|one, other| one.1.total_cmp(&other.1)).map(|(point, _)| point)
}

/// Where a map is largest in magnitude, and that magnitude, unless it is empty.
pub fn strongest(grid: &Grid, map: &Map) -> Option<(Point, f32)> {
    let peak = Some(finite_peak(map.values.iter())).filter(|&peak| peak > 0.0)?;
    let index = map.values.iter().position(|value| value.abs() == peak)?;
    let [_, ny, nz] = grid.shape;
    Some((grid.point([index / (ny * nz), index / nz % ny, index % nz]), peak))
}

pub fn middle(grid: &Grid) -> Point {
    grid.point(grid.shape.map(|nodes| nodes / 2))
}

/// The part of the region around `spot` that shows the whole of the standard image's blur.
pub fn zoom(region: &Image, standard: &Map, spot: Point) -> [Span; 3] {
    let grid = &region.grid;
    let whole = cells_of(grid);
    let [Some(x), Some(y), Some(z)] =
        [0, 1, 2].map(|axis| node_at(grid, axis, spot.coordinates()[axis]))
    else {
        return whole;
    };
    // The standard image's main lobe is much narrower than its envelope.
    let (blur, widths) = envelope(region).map_or((standard, 4.0), |envelope| (envelope, 1.5));
    let half_height = blur.values.at([x, y, z]).abs() / 2.0;
    let lobe = |axis: usize| {
        let is_high = |&node: &usize| {
            let mut index = [x, y, z];
            index[axis] = node;
            blur.values.at(index).abs() >= half_height
        };
        let centre = [x, y, z][axis];
        (0..centre).rev().take_while(is_high).count()
            + (centre..grid.shape[axis]).take_while(is_high).count()
    };
    // The narrowest way, because a reflector has no end along itself.
    let nodes = (0..3).filter(|&axis| grid.shape[axis] > 1).map(lobe).min().unwrap_or(0);
    let reach = (widths * nodes as f64).max(8.0) * grid.spacing;
    [0, 1, 2].map(|axis| {
        let centre = spot.coordinates()[axis];
        Span { from: whole[axis].from.max(centre - reach), to: whole[axis].to.min(centre + reach) }
    })
}
