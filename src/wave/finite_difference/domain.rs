//! The grid that is stepped: the model, the layers of its PML, and one member's box of it all.
//!
//! Indices here count from the outer edge of the layers. Nothing but `subdomain` depends on the team
//! or on the processor.

use std::ops::Range;
use std::sync::Arc;

use super::Settings;
use super::stencil::Stencil;
use super::subdomain::{Span, Subdomain, least_surface};
use crate::experiment::{Grid, Medium, Point, Space, Top, Topography};
use crate::wave::cells::Cells;
use crate::wave::sinc::{self, Footprint};

/// Rows along z are padded to a multiple of the widest vector.
pub const VECTOR: usize = 16;

#[derive(Clone, Debug, PartialEq)]
pub struct Domain {
    pub grid: Grid,
    /// The part of `grid` in use.
    pub crop: Cells,
    /// Whether the first row of nodes is a free surface. An uneven one has the PML above it.
    pub free_surface: bool,
    pub topography: Option<Arc<Topography>>,
    pub has_density: bool,
    pub is_lossy: bool,
    pub radius: usize,
    pub stencil: Stencil,
    pub absorbing_cells: usize,
    /// The index of the crop's first node.
    pub padding: [usize; 3],
    pub shape: [usize; 3],
    pub subdomain: Subdomain,
    split: Option<[usize; 2]>,
}

impl Domain {
    /// The whole of a cropped grid, for a team of one.
    pub fn new(grid: &Grid, crop: Cells, medium: &Medium, settings: &Settings) -> Self {
        let free_surface = medium.top != Top::Absorbing;
        // Stations and image points reach past the model's edge, and must not touch the PML.
        let border = settings.absorbing_cells + sinc::REACH;
        let sideways = if grid.space == Space::Volume { border } else { 0 };
        let padding = [border, sideways, if free_surface { 0 } else { border }];
        let [x, y, z] = crop.shape();
        let depth = (padding[2] + z + border).next_multiple_of(VECTOR);
        let mut domain = Self {
            grid: *grid,
            crop,
            free_surface,
            topography: medium.topography.clone(),
            has_density: settings.regime.has_density,
            is_lossy: medium.is_lossy(),
            radius: settings.order / 2,
            stencil: settings.stencil(),
            absorbing_cells: settings.absorbing_cells,
            padding,
            shape: [x + 2 * border, y + 2 * sideways, depth],
            subdomain: Subdomain::default(),
            split: settings.split,
        };
        while domain.layers(2)[0].end > domain.layers(2)[1].start {
            domain.shape[2] += VECTOR;
        }
        let spans = [0, 1].map(|axis| {
            let [before, after] = domain.layers(axis);
            Span { length: domain.shape[axis], free: before.end..after.start.max(before.end) }
        });
        domain.subdomain = Subdomain::whole(spans, domain.shape[2], domain.radius.max(sinc::REACH));
        domain
    }

    /// Narrows the domain to one member's box, for a field that is read after every `block` steps.
    pub fn for_member(self, member: usize, members: usize, block: usize) -> Self {
        let split = self.split(members);
        Self { subdomain: self.subdomain.of_member(member, split, block), ..self }
    }

    /// The boxes along x and y. A small crop may have fewer than there are `members`.
    pub fn split(&self, members: usize) -> [usize; 2] {
        let most = self.subdomain.most_boxes();
        match self.split.filter(|[x, y]| x * y == members) {
            Some([x, y]) => [x.min(most[0]), y.min(most[1])],
            None => least_surface(members, most, [self.shape[0], self.shape[1]]),
        }
    }

    /// The indices at the start and at the end of `axis` that need the absorbing arithmetic.
    pub fn layers(&self, axis: usize) -> [Range<usize>; 2] {
        let length = self.shape[axis];
        if !self.grid.space.axes().contains(&axis) {
            return [0..0, length..length];
        }
        let unit = if axis == 2 { VECTOR } else { 1 };
        let open = axis == 2 && self.free_surface;
        let before =
            if open { 0 } else { (self.absorbing_cells + self.radius).next_multiple_of(unit) };
        [0..before, (length - self.absorbing_cells - 1) / unit * unit..length]
    }

    /// The model's node whose velocity holds at `index`: the layers repeat the crop's edge.
    pub fn model_node(&self, axis: usize, index: usize) -> usize {
        let crop = &self.crop.0[axis];
        (crop.start + index.saturating_sub(self.padding[axis])).min(crop.end - 1)
    }

    /// The cells that are nodes of the model.
    pub fn model_cells(&self) -> Cells {
        Cells(
            [0, 1, 2].map(|axis| self.padding[axis]..self.padding[axis] + self.crop.0[axis].len()),
        )
    }

    /// The model's nodes whose velocities hold in some cells.
    pub fn nodes_of(&self, cells: &Cells) -> Cells {
        let along = |axis: usize| {
            let indices = &cells.0[axis];
            self.model_node(axis, indices.start)..self.model_node(axis, indices.end - 1) + 1
        };
        if cells.is_empty() { Cells::default() } else { Cells([0, 1, 2].map(along)) }
    }

    pub fn node_of(&self, cell: [usize; 3]) -> [usize; 3] {
        [0, 1, 2].map(|axis| self.model_node(axis, cell[axis]))
    }

    /// The fractional index of `coordinate` along `axis`, if that lies in the crop.
    pub fn locate(&self, axis: usize, coordinate: f64) -> Option<f64> {
        let (cells, crop) = (self.grid.cells_to(axis, coordinate), &self.crop.0[axis]);
        let inside = (crop.start as f64..=(crop.end - 1) as f64).contains(&cells);
        inside.then(|| cells - crop.start as f64 + self.padding[axis] as f64)
    }

    /// The nodes that give the field at a fractional index.
    pub fn footprint(&self, axis: usize, index: f64) -> Footprint {
        if axis == 2 && self.free_surface {
            Footprint::below_mirror(index)
        } else {
            Footprint::at(index)
        }
    }

    /// About how many of `points` this member has a share in.
    pub fn stations_held(&self, points: &[Point]) -> usize {
        if self.subdomain.own == Cells::all(self.shape) {
            return points.len();
        }
        let held = self.subdomain.held();
        let is_held = |point: &Point, axis: usize| {
            let index = self.locate(axis, point.coordinates()[axis]);
            index.is_some_and(|index| held.0[axis].contains(&(index as usize)))
        };
        points.iter().filter(|point| is_held(point, 0) && is_held(point, 1)).count()
    }

    /// A member reads the field at the fractional indices that it owns along both x and y.
    pub fn owns(&self, axis: usize, index: f64) -> bool {
        self.subdomain.own.0[axis].contains(&(index as usize))
    }
}
