//! Views of an image's grid: its plane in 2D, or three slices through a point in 3D.

use super::axis::{Axis, Span, Unit};
use super::panel::{Mark, Panel, true_to_scale};
use super::raster::Raster;
use crate::experiment::{AXES, Grid, Map, Point, Space};

/// What a grid's cells cover along x, y and z.
pub fn cells_of(grid: &Grid) -> [Span; 3] {
    [0, 1, 2].map(|axis| Span::of_cells(grid.coordinate(axis, 0), grid.spacing, grid.shape[axis]))
}

/// The node nearest to `coordinate` along `axis`, if the grid's cells reach that far.
pub fn node_at(grid: &Grid, axis: usize, coordinate: f64) -> Option<usize> {
    let node = grid.cells_to(axis, coordinate).round();
    (0.0..grid.shape[axis] as f64).contains(&node).then_some(node as usize)
}

/// The pairs of axes on which to show a grid: three for a volume, unless it is a single plane or line.
pub fn planes(grid: &Grid) -> Vec<[usize; 2]> {
    let all = [[0, 2], [1, 2], [0, 1]];
    let flat = all.into_iter().find(|[across, down]| grid.shape[3 - across - down] == 1);
    flat.map_or(all.into(), |only| vec![only])
}

/// The values at the nodes that lie in `view`.
pub fn within<'a>(
    grid: &Grid,
    map: &'a Map,
    view: [Span; 3],
) -> impl Iterator<Item = f32> + use<'a> {
    map.values.view().iter_in([0, 1, 2].map(|axis| {
        let before = |edge| (grid.cells_to(axis, edge).ceil() as usize).min(grid.shape[axis]);
        before(view[axis].from)..before(view[axis].to)
    }))
}

pub struct Sections<'a> {
    /// Maps of one quantity, each painted over those before it. There is at least one.
    pub layers: Vec<(&'a Grid, &'a Map)>,
    /// What to show along x, y and z.
    pub view: [Span; 3],
    pub through: Point,
    /// See [`Raster::bold`].
    pub bold: bool,
    /// Grids to outline and number.
    pub patches: Vec<&'a Grid>,
}

impl<'a> Sections<'a> {
    /// `room` is the largest size of a 2D panel, in pixels.
    pub fn panels(&self, room: [i32; 2]) -> Vec<Panel<'a>> {
        let lengths = self.view.map(Span::length);
        match &planes(self.layers[0].0)[..] {
            &[axes] => vec![self.panel(axes, true_to_scale(axes.map(|axis| lengths[axis]), room))],
            all => {
                let pixels = true_to_scale(lengths, [320; 3]);
                all.iter().map(|&axes| self.panel(axes, axes.map(|axis| pixels[axis]))).collect()
            }
        }
    }

    /// The same, with each of `places` numbered on any panel that passes within a few cells of it.
    pub fn marked_panels(&self, room: [i32; 2], places: &[Point]) -> Vec<Panel<'a>> {
        const NEAR: f64 = 2.0;
        let (grid, mut panels) = (self.layers[0].0, self.panels(room));
        for (panel, axes) in panels.iter_mut().zip(planes(grid)) {
            let normal = 3 - axes[0] - axes[1];
            let is_shown = |at: &Point| {
                let away = at.coordinates()[normal] - self.through.coordinates()[normal];
                away.abs() <= NEAR * grid.spacing
                    && axes
                        .iter()
                        .all(|&axis| node_at(grid, axis, at.coordinates()[axis]).is_some())
            };
            let mark = |(number, at): (usize, &Point)| Mark::Place {
                at: axes.map(|axis| at.coordinates()[axis]),
                number,
            };
            panel.marks.extend((1..).zip(places).filter(|(_, at)| is_shown(at)).map(mark));
        }
        panels
    }

    fn panel(&self, axes: [usize; 2], size: [i32; 2]) -> Panel<'a> {
        let (grid, _) = self.layers[self.layers.len() - 1];
        let extents = grid.space.axes().iter().map(|&axis| self.view[axis].length());
        let unit = Unit::of_length(extents.fold(0.0, f64::max));
        let normal = 3 - axes[0] - axes[1];
        let level = self.through.coordinates()[normal];
        let caption = match grid.space {
            Space::Plane => String::new(),
            Space::Volume => {
                format!("{} = {}", AXES[normal], unit.write(level, grid.spacing / 10.0))
            }
        };
        let covers = |grid: &Grid| axes.map(|axis| cells_of(grid)[axis]);
        let rasters = self.layers.iter().filter_map(|&(grid, map)| {
            let values = map.values.view().section(normal, node_at(grid, normal, level)?);
            Some(Raster { values, covers: covers(grid), bold: self.bold })
        });
        let marks = self.patches.iter().enumerate().filter_map(|(number, patch)| {
            node_at(patch, normal, level)?;
            let label = (self.patches.len() > 1).then(|| number.to_string());
            Some(Mark::Patch { covers: covers(patch), label })
        });
        let axes = axes.map(|axis| Axis::in_space(axis, self.view[axis], unit));
        Panel { caption, axes, size, rasters: rasters.collect(), marks: marks.collect() }
    }
}
