//! Bodies that stand alone in the unfiltered image, which are therefore no reflectors.
//!
//! A narrow beam or a target's own width makes a spot wider than the stations' spread predicts. The
//! filter would take most of such a spot and leave side lobes, so it is put back as it was.

use std::collections::HashSet;

use ndarray::Array3;
use rayon::prelude::*;

use super::significance::ABOVE_REMOVED;
use super::{Blur, Lone, Remainder, sizes_between};
use crate::experiment::{Grid, VolumeView};
use crate::imaging::indications::ABOVE_BACKGROUND;
use crate::imaging::peaks::{DIP, maxima, neighbourhood};
use crate::signal::{quantile, ramp};

/// A body ends at this share of its height, within so many spot sizes of its top.
const OUTLINE: f32 = 0.25;
const WIDEST: f64 = 2.0;
/// Out to twice its outline, nothing else reaches this share.
pub const CLEAR: f32 = 0.35;
/// From this share up, it is put back whole, and a second summit in it is a target too.
const BRIGHT: f32 = 0.5;
/// In spot sizes: how far beyond it the filter makes side lobes.
const LOBES: f64 = 1.5;

pub struct Body {
    /// Its top first.
    nodes: Vec<[usize; 3]>,
    /// From its top to the farthest of them, in spot sizes.
    reach: f64,
}

impl Body {
    /// The nodes that are joined to `top` above `share` of its height. `None` if they lead to a
    /// higher one, to the grid's edge, or over `widest` times `size` away.
    pub fn around(
        (grid, map): (&Grid, VolumeView),
        top: [usize; 3],
        share: f32,
        (widest, size): (f64, [f64; 3]),
    ) -> Option<Self> {
        // Most tops lead to a higher one along a straight line, which is far quicker to follow.
        for beside in neighbourhood(top, grid.shape).filter(|&it| it != top) {
            let mut node = beside;
            while let Some(value) = map.get(node).filter(|&value| value > share * map.at(top)) {
                if value > map.at(top) || is_on_edge(grid, node) {
                    return None;
                }
                for axis in 0..3 {
                    node[axis] = (node[axis] + beside[axis]).wrapping_sub(top[axis]);
                }
            }
        }
        let (mut body, mut seen) = (Self { nodes: vec![top], reach: 0.0 }, HashSet::from([top]));
        // Depth first, since that soon leaves a body that is too wide.
        let mut pending = vec![top];
        while let Some(node) = pending.pop() {
            body.reach = body.reach.max(sizes_between(grid.point(node), grid.point(top), size));
            if map.at(node) > map.at(top) || body.reach > widest || is_on_edge(grid, node) {
                return None;
            }
            for next in neighbourhood(node, grid.shape) {
                if map.at(next) > share * map.at(top) && seen.insert(next) {
                    pending.push(next);
                    body.nodes.push(next);
                }
            }
        }
        Some(body)
    }

    /// The map's values at what its nodes become when it is enlarged about its top, and leave it.
    fn surroundings(&self, map: &Array3<f32>, factor: f64) -> Vec<f32> {
        let (top, own) = (self.nodes[0], HashSet::<_>::from_iter(&self.nodes));
        let moved = |node: &[usize; 3]| {
            [0, 1, 2].map(|axis| {
                let at = top[axis] as f64 + factor * (node[axis] as f64 - top[axis] as f64);
                (at.round() as usize).min(map.shape()[axis] - 1)
            })
        };
        self.nodes.iter().map(moved).filter(|it| !own.contains(it)).map(|it| map[it]).collect()
    }

    /// Its bright maxima that a dip parts from every higher one, highest first.
    fn summits(&self, map: &Array3<f32>) -> Vec<[usize; 3]> {
        let is_top = |&node: &[usize; 3]| {
            map[node] >= BRIGHT * map[self.nodes[0]]
                && neighbourhood(node, map.dim().into()).all(|other| map[other] <= map[node])
        };
        let mut tops = Vec::from_iter(self.nodes.iter().copied().filter(is_top));
        tops.sort_by(|&one, &other| map[other].total_cmp(&map[one]));
        let dips = |from: [usize; 3], to: [usize; 3]| {
            let steps = (0..3).map(|axis| from[axis].abs_diff(to[axis])).max().unwrap_or(0);
            (1..steps).any(|step| {
                let along =
                    |it: usize| (from[it] * (steps - step) + to[it] * step + steps / 2) / steps;
                map[[0, 1, 2].map(along)] < DIP * map[from]
            })
        };
        tops.into_iter().fold(Vec::new(), |mut kept, top| {
            if kept.iter().all(|&higher| dips(top, higher)) {
                kept.push(top);
            }
            kept
        })
    }
}

impl Remainder {
    /// `passed` is the signed image whose envelope is `whole`.
    pub(super) fn restore_lone_bodies(&mut self, passed: &Array3<f32>, blur: &Blur) {
        let tops = maxima(self.whole.view(), 0.0).into_par_iter();
        let bodies: Vec<_> = tops.filter_map(|top| self.lone_body(top, blur)).collect();
        for (body, _) in &bodies {
            // Beside a lone body there is no reflector to cancel, so what the filter adds is a lobe.
            let size = blur.at(self.grid.point(body.nodes[0]));
            for near in self.around(body.nodes[0], size, body.reach + LOBES, 1) {
                let gain = (self.whole[near.node] / self.envelope[near.node]).min(1.0).powi(2);
                self.values[near.node] *= gain;
                self.envelope[near.node] *= gain;
            }
        }
        for (body, background) in bodies {
            let height = self.whole[body.nodes[0]];
            for &node in &body.nodes {
                let share = f64::from(self.whole[node] / height);
                let weight = ramp(share, OUTLINE.into(), BRIGHT.into()) as f32;
                self.values[node] += weight * (passed[node] - self.values[node]);
                self.envelope[node] += weight * (self.whole[node] - self.envelope[node]);
            }
            let lone = |node| Lone { node, contrast: self.whole[node] / background };
            self.lone.extend(body.summits(&self.whole).into_iter().map(lone));
            self.restored.extend(body.nodes);
        }
    }

    /// And the median around it.
    fn lone_body(&self, top: [usize; 3], blur: &Blur) -> Option<(Body, f32)> {
        let (height, size) = (self.whole[top], blur.at(self.grid.point(top)));
        let body =
            Body::around((&self.grid, self.whole.view().into()), top, OUTLINE, (WIDEST, size))?;
        let around = |factor| body.surroundings(&self.whole, factor);
        let background = quantile(around(3.0), 0.5)?.max(f32::EPSILON * height);
        let is_lone = height >= ABOVE_BACKGROUND * background
            && [1.5, 2.0].into_iter().flat_map(around).all(|value| value < CLEAR * height)
            // A short array sees only a short piece of a wall, but the filter leaves nothing of it.
            && body.nodes.iter().any(|&node| self.envelope[node] >= ABOVE_REMOVED * height);
        is_lone.then_some((body, background))
    }
}

pub fn is_on_edge(grid: &Grid, node: [usize; 3]) -> bool {
    grid.space.axes().iter().any(|&axis| node[axis] == 0 || node[axis] + 1 == grid.shape[axis])
}
