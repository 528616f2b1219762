//! From the solver's grid to an image's. Fields are interpolated, never images: a product of two
//! fields is too rough for the solver's grid.

use std::ops::Range;

use super::domain::{Domain, VECTOR};
use super::view::View;
use crate::experiment::Grid;
use crate::wave::Tile;
use crate::wave::cells::{Cells, overlap};
use crate::wave::sinc::Footprint;

/// How one tile of image points is made from a line of nodes along z.
struct Depths {
    nodes: Range<usize>,
    /// One for each node, or none if the points are the nodes themselves.
    weights: Vec<Tile>,
}

/// Where the points of an image grid lie in a domain.
pub struct Projection {
    /// The image's indices along x and y at which this member makes it.
    pub points: [Range<usize>; 2],
    /// The fractional index of each of those, and of each depth.
    indices: [Vec<Option<f64>>; 3],
    sideways: [Vec<Option<Footprint>>; 2],
    tiles: Vec<Depths>,
}

impl Projection {
    pub fn new(domain: &Domain, image: &Grid) -> Self {
        let mut indices: [Vec<_>; 3] = [0, 1, 2].map(|axis| {
            image.coordinates(axis).into_iter().map(|at| domain.locate(axis, at)).collect()
        });
        let points = [0, 1].map(|axis| {
            let owned = |index: &Option<f64>| index.is_some_and(|at| domain.owns(axis, at));
            let first = indices[axis].iter().position(owned).unwrap_or(0);
            indices[axis].retain(owned);
            first..first + indices[axis].len()
        });
        let footprints = |axis: usize| -> Vec<_> {
            indices[axis].iter().map(|index| index.map(|at| domain.footprint(axis, at))).collect()
        };
        Self {
            points,
            sideways: [footprints(0), footprints(1)],
            tiles: footprints(2).chunks(Tile::POINTS).map(Depths::new).collect(),
            indices,
        }
    }

    /// The nodes that the points are made from, in whole vectors along z.
    pub fn cells(&self) -> Cells {
        let hull = |ranges: &mut dyn Iterator<Item = Range<usize>>| {
            ranges.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)).unwrap_or(0..0)
        };
        let sideways = self.sideways.each_ref();
        let [x, y] = sideways.map(|all| hull(&mut all.iter().flatten().map(Footprint::nodes)));
        let z = hull(&mut self.tiles.iter().map(|tile| tile.nodes.clone()));
        Cells([x, y, z.start / VECTOR * VECTOR..z.end.next_multiple_of(VECTOR)])
    }

    pub fn rows(&self) -> usize {
        self.points[0].len() * self.points[1].len()
    }

    /// Where one of its rows comes among all those of the image's `grid`.
    pub fn row_in(&self, grid: &Grid, row: usize) -> usize {
        let [planes, rows] = &self.points;
        (planes.start + row / rows.len()) * grid.shape[1] + rows.start + row % rows.len()
    }

    pub fn tiles(&self) -> usize {
        self.tiles.len()
    }

    /// The node nearest to each point of a tile. Points past the row's end repeat its last.
    pub fn nearest_nodes(
        &self,
        row: usize,
        tile: usize,
    ) -> Option<([usize; 2], [usize; Tile::POINTS])> {
        let [planes, rows, depths] = &self.indices;
        let nearest = |index: Option<f64>| index.map(|index| (index + 0.5) as usize);
        let depth = |point: usize| {
            nearest(depths[(tile * Tile::POINTS + point).min(depths.len() - 1)]).unwrap_or(0)
        };
        let place = [nearest(planes[row / rows.len()])?, nearest(rows[row % rows.len()])?];
        Some((place, std::array::from_fn(depth)))
    }

    /// The tiles that read any of these depths.
    pub fn tiles_within(&self, depths: &Range<usize>) -> Range<usize> {
        let first = self.tiles.partition_point(|tile| tile.nodes.end <= depths.start);
        first..self.tiles.partition_point(|tile| tile.nodes.start < depths.end).max(first)
    }

    /// Interpolates a view sideways onto one row of the image, at every depth of the solver.
    /// `buffer` is zero outside the view's depths, and a tile longer than the domain is deep.
    #[inline(always)]
    pub fn line<'a>(
        &self,
        view: &View<'a>,
        row: usize,
        buffer: &'a mut [f32],
    ) -> Option<&'a [f32]> {
        let [planes, rows] = &self.sideways;
        let (along_x, along_y) =
            (planes[row / rows.len()].as_ref()?, rows[row % rows.len()].as_ref()?);
        let Cells([xs, ys, depths]) = &view.cells;
        let (xs, ys) = (overlap(&along_x.nodes(), xs), overlap(&along_y.nodes(), ys));
        if xs.is_empty() || ys.is_empty() || depths.is_empty() {
            return None;
        }
        let line = buffer[depths.clone()].as_chunks_mut().0;
        for x in xs.clone() {
            for y in ys.clone() {
                let weight = (along_x.weights[x - along_x.first]
                    * along_y.weights[y - along_y.first]) as f32;
                let pairs = line.iter_mut().zip(view.row(x, y).as_chunks().0);
                if (x, y) == (xs.start, ys.start) {
                    for (sum, values) in pairs {
                        *sum = (Tile(*values) * weight).0;
                    }
                } else {
                    for (sum, values) in pairs {
                        *sum = (Tile(*sum) + Tile(*values) * weight).0;
                    }
                }
            }
        }
        Some(buffer)
    }

    /// Interpolates a line along z onto one tile.
    #[inline(always)]
    pub fn tile(&self, line: Option<&[f32]>, tile: usize) -> Tile {
        let (Some(line), Depths { nodes, weights }) = (line, &self.tiles[tile]) else {
            return Tile::ZERO;
        };
        if weights.is_empty() {
            return Tile::read(&line[nodes.start..]);
        }
        let mut sum = Tile::ZERO;
        for (weights, value) in weights.iter().zip(&line[nodes.clone()]) {
            sum += *weights * *value;
        }
        sum.settled()
    }
}

impl Depths {
    fn new(points: &[Option<Footprint>]) -> Self {
        let nodes = || points.iter().flatten().flat_map(Footprint::nodes);
        let nodes = nodes().min().unwrap_or(0)..nodes().max().map_or(0, |last| last + 1);
        let is_node = |(point, footprint): (usize, &Option<Footprint>)| {
            footprint
                .as_ref()
                .is_some_and(|it| it.first == nodes.start + point && it.weights.len() == 1)
        };
        if points.iter().enumerate().all(is_node) {
            return Self { nodes, weights: Vec::new() };
        }
        let mut weights = vec![Tile::ZERO; nodes.len()];
        for (point, footprint) in points.iter().enumerate() {
            for (node, weight) in footprint.iter().flat_map(Footprint::taps) {
                weights[node - nodes.start].0[point] = weight as f32;
            }
        }
        Self { nodes, weights }
    }
}
