//! The connected nodes around a peak that stay above half of it.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::experiment::{Grid, Point, VolumeView};

pub struct Body {
    /// Along each axis, between the outermost places where the envelope falls to the level.
    pub extent: [f64; 3],
    pub middle: Point,
    /// Whether the grid ends before it does.
    pub is_cut: [bool; 3],
}

/// A bit for each node: whether it is in an earlier peak's body, and whether in the one in hand.
pub struct Claims {
    earlier: Vec<u64>,
    own: Vec<u64>,
}

impl Claims {
    pub fn new(grid: &Grid) -> Self {
        let words = grid.nodes().div_ceil(64);
        Self { earlier: vec![0; words], own: vec![0; words] }
    }

    /// Claims the body of `top`. `None` if it runs into an earlier body or higher ground, of which it is
    /// then a part.
    pub fn flood(&mut self, grid: &Grid, envelope: VolumeView, top: [usize; 3]) -> Option<Body> {
        let (Self { earlier, own }, height) = (self, envelope.at(top));
        let place = |node| (grid.number(node) / 64, 1 << (grid.number(node) % 64));
        let (word, bit) = place(top);
        if earlier[word] & bit != 0 {
            return None;
        }
        own[word] |= bit;
        let (mut ends, mut is_cut) = (top.map(|at| [at as f64; 2]), [false; 3]);
        let (level, mut words, mut is_alone) = (0.5 * height, word..word + 1, true);
        // The lowest x goes first, so that only a front waits, and the nodes that are read lie together.
        let mut pending = BinaryHeap::from([Reverse(grid.number(top))]);
        while let Some(Reverse(number)) = pending.pop() {
            let (row, z) = (number / grid.shape[2], number % grid.shape[2]);
            let node = [row / grid.shape[1], row % grid.shape[1], z];
            for &axis in grid.space.axes() {
                for step in [-1, 1] {
                    let mut next = node;
                    next[axis] = node[axis].wrapping_add_signed(step);
                    let beyond = if next[axis] >= grid.shape[axis] {
                        is_cut[axis] = true;
                        0.0
                    } else {
                        let (word, bit) = place(next);
                        if own[word] & bit != 0 {
                            continue;
                        }
                        let value = envelope.at(next);
                        if value < level {
                            f64::from((envelope.at(node) - level) / (envelope.at(node) - value))
                        } else {
                            let is_open = earlier[word] & bit == 0 && value <= height;
                            is_alone &= is_open;
                            if is_open {
                                own[word] |= bit;
                                words = words.start.min(word)..words.end.max(word + 1);
                                pending.push(Reverse(grid.number(next)));
                            }
                            continue;
                        }
                    };
                    let edge = node[axis] as f64 + step as f64 * beyond;
                    ends[axis] = [ends[axis][0].min(edge), ends[axis][1].max(edge)];
                }
            }
        }
        words.for_each(|word| earlier[word] |= std::mem::take(&mut own[word]));
        let middle =
            grid.origin + Point::from(ends.map(|[low, high]| low.midpoint(high) * grid.spacing));
        is_alone.then(|| Body {
            middle,
            extent: ends.map(|[low, high]| (high - low) * grid.spacing),
            is_cut,
        })
    }
}

impl Body {
    /// Its longer side across the depth.
    pub fn width(&self) -> f64 {
        self.extent[0].max(self.extent[1])
    }
}
