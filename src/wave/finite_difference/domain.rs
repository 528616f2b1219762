//! The grid that is stepped: the model, the layers of its PML, and one member's slab of it all.
//!
//! Indices here count from the outer edge of the layers. Nothing but `slab` depends on the team or
//! on the processor.

use std::ops::Range;

use super::Settings;
use super::cells::{Cells, overlap};
use crate::experiment::{Grid, Space};
use crate::wave::sinc::{self, Footprint};

/// Rows along z are padded to a multiple of the widest vector.
pub const VECTOR: usize = 16;

/// How much more a plane costs in the PML than inside it, for even splits.
const PML_COST: usize = 2;

#[derive(Clone, Debug, PartialEq)]
pub struct Domain {
    pub grid: Grid,
    /// The part of `grid` in use.
    pub crop: Cells,
    pub free_surface: bool,
    pub radius: usize,
    pub absorbing_cells: usize,
    /// The index of the crop's first node.
    pub padding: [usize; 3],
    pub shape: [usize; 3],
    /// The planes of x that this member updates.
    pub slab: Range<usize>,
}

impl Domain {
    /// The whole of a cropped grid, for a team of one.
    pub fn new(grid: &Grid, crop: Cells, free_surface: bool, settings: &Settings) -> Self {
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
            radius: settings.order / 2,
            absorbing_cells: settings.absorbing_cells,
            padding,
            shape: [x + 2 * border, y + 2 * sideways, depth],
            slab: 0..x + 2 * border,
        };
        while domain.layers(2)[0].end > domain.layers(2)[1].start {
            domain.shape[2] += VECTOR;
        }
        domain
    }

    /// Narrows the domain to one member's slab. Members beyond [`Domain::most_members`] get none.
    pub fn for_member(mut self, member: usize, members: usize) -> Self {
        let members = members.min(self.most_members());
        let [before, after] = self.layers(0);
        let mut cuts = self.even_cuts(&(0..self.shape[0]), members);
        for piece in 1..members {
            let earliest = before.end + (2 * piece - 1) * self.halo();
            let latest = after.start - (2 * (members - piece) - 1) * self.halo();
            let clear_of_last = if piece == 1 { 0 } else { cuts[piece - 1] + 2 * self.halo() };
            cuts[piece] = cuts[piece].max(earliest).max(clear_of_last).min(latest);
        }
        self.slab = cuts[member.min(members)]..cuts[(member + 1).min(members)];
        self
    }

    /// A slab sends a halo to each side, and a cut must not pass through a layer.
    pub fn most_members(&self) -> usize {
        let [before, after] = self.layers(0);
        (after.start.saturating_sub(before.end) / (2 * self.halo())) + 1
    }

    /// The `pieces + 1` bounds that divide `planes` into pieces of equal cost.
    pub fn even_cuts(&self, planes: &Range<usize>, pieces: usize) -> Vec<usize> {
        let layers = self.layers(0);
        let cost =
            |x: usize| if layers.iter().any(|layer| layer.contains(&x)) { PML_COST } else { 1 };
        let total: usize = planes.clone().map(cost).sum();
        let (mut x, mut spent) = (planes.start, 0);
        let cut = |piece: usize| {
            while spent * pieces < piece * total {
                spent += cost(x);
                x += 1;
            }
            x
        };
        (0..=pieces).map(cut).collect()
    }

    /// How many of a neighbour's planes a member holds copies of.
    pub fn halo(&self) -> usize {
        self.radius.max(sinc::REACH)
    }

    /// The cells that this member holds: its slab, and the halo on either side.
    pub fn held(&self) -> Cells {
        let mut cells = Cells::all(self.shape);
        let halo = if self.slab.is_empty() { 0 } else { self.halo() };
        cells.0[0] =
            self.slab.start.saturating_sub(halo)..(self.slab.end + halo).min(self.shape[0]);
        cells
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

    /// The cells of this member's slab that are nodes of the model.
    pub fn own_nodes(&self) -> Cells {
        let [x, y, z] =
            [0, 1, 2].map(|axis| self.padding[axis]..self.padding[axis] + self.crop.0[axis].len());
        Cells([overlap(&x, &self.slab), y, z])
    }

    /// Where a cell's node comes among all the model's, z fastest.
    pub fn node_number(&self, cell: [usize; 3]) -> usize {
        self.grid.number([0, 1, 2].map(|axis| self.model_node(axis, cell[axis])))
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

    /// Whether this member is the one that reads the field at a fractional index along x.
    pub fn owns(&self, x: f64) -> bool {
        self.slab.contains(&(x as usize))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::experiment::Point;

    #[test]
    fn slabs_tile_the_domain_and_keep_their_cuts_out_of_the_layers() {
        for (nodes, order, members) in (1..70)
            .flat_map(|nodes| [2, 8, 16].map(|order| (nodes, order)))
            .flat_map(|(nodes, order)| (1..9).map(move |members| (nodes, order, members)))
        {
            let shape = [nodes, 1, 9];
            let grid = Grid { space: Space::Plane, origin: Point::default(), spacing: 1.0, shape };
            let settings = Settings { order, ..Settings::default() };
            let whole = Domain::new(&grid, Cells::all(shape), false, &settings);
            let [before, after] = whole.layers(0);
            let mut next = 0;
            for member in 0..members {
                let slab = whole.clone().for_member(member, members).slab;
                assert_eq!(slab.start, next);
                assert_eq!(slab.is_empty(), member >= whole.most_members());
                if member > 0 && !slab.is_empty() {
                    assert!(slab.len() >= 2 * whole.halo());
                    assert!(before.end + whole.halo() <= slab.start);
                    assert!(slab.start + whole.halo() <= after.start);
                }
                next = slab.end;
            }
            assert_eq!(next, whole.shape[0]);
        }
    }
}
