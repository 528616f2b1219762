//! One member's box of a shot's grid, and the halo of its neighbours' cells around it.
//!
//! The grid is cut along x and y, and never along z. A halo is deep enough for several steps, so a
//! member steps part of it as well, and trades it only after them.

use std::ops::Range;

use crate::wave::cells::Cells;

/// How much more a plane costs in the PML than inside it.
const PML_COST: usize = 2;

/// A halo takes memory and steps. So it lasts for up to so many steps, if the grid has so many times
/// its depth in planes for each face.
const STEPS_A_TRADE: [(usize, usize); 4] = [(8, 16), (4, 6), (3, 2), (2, 2)];

/// The grid along x or y.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Span {
    pub length: usize,
    /// What lies between the PML's layers. A layer is stepped in order, so nothing may cut it.
    pub free: Range<usize>,
}

impl Span {
    /// A piece has room for a halo at each end, and no halo reaches a layer.
    pub fn most_pieces(&self, halo: usize) -> usize {
        self.free.len() / (2 * halo) + 1
    }

    /// The `pieces + 1` bounds that divide `planes` into pieces of equal cost, if a cut costs as much
    /// as `face` planes on either side.
    pub fn even_cuts(&self, planes: &Range<usize>, pieces: usize, face: usize) -> Vec<usize> {
        let cost = |index: usize| if self.free.contains(&index) { 1 } else { PML_COST };
        let total = planes.clone().map(cost).sum::<usize>() + 2 * (pieces - 1) * face;
        let (mut index, mut spent) = (planes.start, 0);
        let cut = |piece: usize| {
            let faces = (2 * piece - 1) * face;
            while index < planes.end && (spent + faces) * pieces < piece * total {
                spent += cost(index);
                index += 1;
            }
            index
        };
        [planes.start].into_iter().chain((1..pieces).map(cut)).chain([planes.end]).collect()
    }

    fn cuts(&self, pieces: usize, halo: usize) -> Vec<usize> {
        // Stepping a halo and trading it cost about half its depth.
        let mut cuts = self.even_cuts(&(0..self.length), pieces, halo / 2);
        for piece in 1..pieces {
            let earliest = self.free.start + (2 * piece - 1) * halo;
            let latest = self.free.end - (2 * (pieces - piece) - 1) * halo;
            let clear_of_last = if piece == 1 { 0 } else { cuts[piece - 1] + 2 * halo };
            cuts[piece] = cuts[piece].max(earliest).max(clear_of_last).min(latest);
        }
        cuts
    }
}

/// Of the splits with the most boxes, up to `members` in all and `most` along each axis, the one whose
/// cuts have the least surface on a grid of these `lengths`.
pub fn least_surface(members: usize, most: [usize; 2], lengths: [usize; 2]) -> [usize; 2] {
    let splits = (1..=most[1].min(members)).map(|y| [most[0].min(members / y), y]);
    let surface = |[x, y]: [usize; 2]| (x - 1) * lengths[1] + (y - 1) * lengths[0];
    splits.min_by_key(|&split| (members - split[0] * split[1], surface(split))).unwrap_or([1, 1])
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Subdomain {
    pub spans: [Span; 2],
    /// The cells that are this member's. A member that the grid has no room for has none.
    pub own: Cells,
    /// The members whose boxes touch this one, at a face or a corner, with their cells.
    pub neighbours: Vec<(usize, Cells)>,
    /// How much of a halo a step uses up. Stations and image points read no farther than this.
    pub reach: usize,
    pub steps_a_trade: usize,
    /// Whether all boxes have as many faces. If not, those with fewer would wait at each trade that
    /// has no work on the core beside it.
    pub are_alike: bool,
}

impl Subdomain {
    pub fn whole(spans: [Span; 2], depth: usize, reach: usize) -> Self {
        let own = Cells::all([spans[0].length, spans[1].length, depth]);
        Self { spans, own, neighbours: Vec::new(), reach, steps_a_trade: 1, are_alike: true }
    }

    pub fn most_boxes(&self) -> [usize; 2] {
        self.spans.each_ref().map(|span| span.most_pieces(self.reach))
    }

    /// One member's box of the whole, whose field is read after every `block` steps. `split` fits.
    pub fn of_member(self, member: usize, split: [usize; 2], block: usize) -> Self {
        let Self { spans, own: whole, reach, .. } = self;
        let faces = |(span, pieces): (&Span, usize)| {
            2.0 * (pieces - 1) as f64 / span.free.len().max(1) as f64
        };
        let faces_a_plane: f64 = spans.iter().zip(split).map(faces).sum();
        let fits = |&(steps, times): &(usize, usize)| {
            (times * steps * reach) as f64 * faces_a_plane <= 1.0
        };
        let are_alike = split.iter().all(|&pieces| pieces <= 2);
        let most = STEPS_A_TRADE.into_iter().find(fits).map_or(1, |(steps, _)| steps);

        let steps_a_trade = block.div_ceil(block.div_ceil(most));
        let cuts = [0, 1].map(|axis| spans[axis].cuts(split[axis], steps_a_trade * reach));
        let cells = |x: usize, y: usize| {
            Cells([cuts[0][x]..cuts[0][x + 1], cuts[1][y]..cuts[1][y + 1], whole.0[2].clone()])
        };
        let (place, mut neighbours) = ([member / split[1], member % split[1]], Vec::new());
        if place[0] >= split[0] {
            return Self {
                spans,
                own: Cells::default(),
                neighbours,
                reach,
                steps_a_trade,
                are_alike,
            };
        }
        let [xs, ys] = [0, 1].map(|at| place[at].saturating_sub(1)..split[at].min(place[at] + 2));
        for (x, y) in xs.flat_map(|x| ys.clone().map(move |y| (x, y))) {
            neighbours.extend(([x, y] != place).then(|| (x * split[1] + y, cells(x, y))));
        }
        Self { spans, own: cells(place[0], place[1]), neighbours, reach, steps_a_trade, are_alike }
    }

    /// Its depth, in cells.
    pub fn halo(&self) -> usize {
        self.steps_a_trade * self.reach
    }

    /// Its own cells, and its halo.
    pub fn held(&self) -> Cells {
        self.grown(&self.own, self.halo())
    }

    /// A box with so many more `cells` on each side, within the grid.
    pub fn grown(&self, from: &Cells, cells: usize) -> Cells {
        let along = |axis: usize| {
            let own = &from.0[axis];
            own.start.saturating_sub(cells)..(own.end + cells).min(self.spans[axis].length)
        };
        if from.is_empty() { from.clone() } else { Cells([along(0), along(1), from.0[2].clone()]) }
    }

    /// Its own cells, less so many beside each cut. None are left if that would divide a layer.
    pub fn inset(&self, cells: usize) -> Cells {
        let along = |axis: usize| {
            let (own, Span { length, free }) = (&self.own.0[axis], &self.spans[axis]);
            let start = if own.start == 0 { 0 } else { own.start + cells };
            let end = if own.end == *length { own.end } else { own.end.saturating_sub(cells) };
            if start > free.end || end < free.start { start..start } else { start..end.max(start) }
        };
        Cells([along(0), along(1), self.own.0[2].clone()])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn boxes_tile_the_grid_and_halos_come_from_neighbours_and_miss_the_layers() {
        for (nodes, reach) in (1..200).step_by(7).flat_map(|nodes| [(nodes, 4), (nodes, 8)]) {
            let spans = [nodes, 230 - nodes].map(|it| Span { length: it + 30, free: 17..it + 17 });
            let whole = Subdomain::whole(spans.clone(), 16, reach);
            for members in 1..14 {
                let split = least_surface(members, whole.most_boxes(), [nodes, 230 - nodes]);
                let boxes = (0..members).map(|member| whole.clone().of_member(member, split, 8));
                let mut cells = 0;
                for one in boxes {
                    let (own, held) = (one.own.count(), one.held());
                    let sent = one.neighbours.iter().map(|(_, it)| it.intersection(&held).count());
                    assert_eq!(own + sent.sum::<usize>(), held.count());
                    for (span, held) in spans.iter().zip(&held.0) {
                        let is_clear = |end| (span.free.start..=span.free.end).contains(&end);
                        let ends = [held.start, held.end].into_iter();
                        assert!(ends.filter(|end| end % span.length != 0).all(is_clear));
                    }
                    cells += own;
                }
                assert_eq!(cells, whole.own.count());
            }
        }
    }

    #[test]
    fn the_split_has_the_least_surface_that_fits() {
        assert_eq!(least_surface(16, [60, 60], [544, 544]), [4, 4]);
        assert_eq!(least_surface(2, [60, 60], [544, 544]), [2, 1]);
        assert_eq!(least_surface(6, [60, 60], [100, 900]), [1, 6]);
        assert_eq!(least_surface(6, [60, 1], [900, 1]), [6, 1]);
        assert_eq!(least_surface(7, [3, 2], [50, 45]), [3, 2]);
    }
}
