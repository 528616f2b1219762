//! Which cells can matter at which step.
//!
//! A cell needs updating only once a wave can have reached it, and only while it can still send one
//! to where it is wanted. Both are bounded by the least time to cross each plane of the grid. The
//! bounds depend on nothing but the deck, so they are the same on any team.

use std::ops::Range;

use super::FiniteDifference;
use super::domain::{Domain, VECTOR};
use crate::experiment::{Grid, Point, Shot};
use crate::wave::cells::{Cells, overlap};
use crate::wave::sinc;

/// Cells kept beyond the bounds, besides the stencil's and the stations' own reach.
const MARGIN: usize = 4;

/// The box of grid nodes around some points.
pub fn surrounding(grid: &Grid, points: &[Point]) -> Cells {
    Cells([0, 1, 2].map(|axis| {
        let cells = points.iter().map(|point| grid.cells_to(axis, point.coordinates()[axis]));
        let (low, high) =
            cells.fold((f64::MAX, 0.0_f64), |(low, high), at| (low.min(at), high.max(at)));
        let last = grid.shape[axis] - 1;
        (low as usize).min(last)..(high.ceil() as usize).min(last) + 1
    }))
}

/// The boxes around a shot's source and around its receivers.
pub fn around_stations(grid: &Grid, shot: &Shot) -> (Cells, Cells) {
    (surrounding(grid, &[shot.source]), surrounding(grid, &shot.receivers))
}

/// A bound that moves: cells no more than `steps + growth * step` steps' travel from `around`.
#[derive(Clone, Debug)]
pub struct Cone {
    around: Cells,
    steps: f64,
    growth: f64,
}

impl Cone {
    /// What can be reached from `around` by a wave that leaves it in the first step.
    pub fn opening(around: &Cells) -> Self {
        Self { around: around.clone(), steps: 1.0, growth: 1.0 }
    }

    /// What can reach `around` by step `deadline`.
    pub fn closing(around: &Cells, deadline: f64) -> Self {
        Self { around: around.clone(), steps: deadline, growth: -1.0 }
    }
}

pub struct Reach {
    /// For each axis, the fewest steps in which a wave gets from the first plane to each.
    travel: [Vec<f64>; 3],
    margin: usize,
    enabled: bool,
}

impl Reach {
    pub fn new(solver: &FiniteDifference, step: f64) -> Self {
        let stencil = solver.settings.stencil();
        let courant = |speed: f64| speed * step / solver.grid.spacing;
        let speedup =
            stencil.top_group_speed(courant(solver.speeds.fastest)) * solver.settings.speedup();
        let travel = solver.speeds.fastest_on_plane.each_ref().map(|speeds| {
            let mut travel = vec![0.0; speeds.len()];
            for (plane, pair) in speeds.windows(2).enumerate() {
                let crossing = 1.0 / (speedup * courant(pair[0].max(pair[1]).into()));
                travel[plane + 1] = travel[plane] + crossing;
            }
            travel
        });
        let margin = stencil.radius + sinc::REACH + MARGIN;
        Self { travel, margin, enabled: solver.settings.skip }
    }

    /// The fewest steps between two boxes of nodes.
    pub fn steps_between(&self, a: &Cells, b: &Cells) -> usize {
        let gap = |axis: usize| {
            let ([a_low, a_high], [b_low, b_high]) = (self.ends(axis, a), self.ends(axis, b));
            (b_low - a_high).max(a_low - b_high)
        };
        if self.enabled { (0..3).map(gap).fold(0.0, f64::max) as usize } else { 0 }
    }

    /// The nodes that a wave can visit on its way from `source` to `receivers` within `steps`.
    /// Depth is left whole, since rows are never split.
    pub fn crop(&self, source: &Cells, receivers: &Cells, steps: f64) -> Cells {
        Cells([0, 1, 2].map(|axis| {
            let length = self.travel[axis].len();
            if axis == 2 || !self.enabled {
                return 0..length;
            }
            let ([from_low, from_high], [to_low, to_high]) =
                (self.ends(axis, source), self.ends(axis, receivers));
            let (low, high) =
                (0.5 * (from_low + to_low - steps), 0.5 * (from_high + to_high + steps));
            let nodes = self.nodes(axis, low.min(from_low), high.max(from_high));
            nodes.start.saturating_sub(self.margin)..(nodes.end + self.margin).min(length)
        }))
    }

    /// For each of so many steps, the cells that can carry a wave from one box of nodes to another.
    pub fn between(&self, domain: &Domain, from: &Cells, to: &Cells, steps: usize) -> Vec<Cells> {
        self.active(domain, &[Cone::opening(from), Cone::closing(to, steps as f64)], steps)
    }

    /// For each step, the cells of the domain that lie in every cone.
    pub fn active(&self, domain: &Domain, cones: &[Cone], steps: usize) -> Vec<Cells> {
        if !self.enabled {
            return vec![Cells::all(domain.shape); steps];
        }
        let along = |axis: usize, step: usize| {
            let (mut low, mut high) = (f64::MIN, f64::MAX);
            for cone in cones {
                let ([first, last], radius) =
                    (self.ends(axis, &cone.around), cone.steps + cone.growth * step as f64);
                (low, high) = (low.max(first - radius), high.min(last + radius));
            }
            let nodes = self.nodes(axis, low, high);
            let (crop, padding) = (&domain.crop.0[axis], domain.padding[axis]);
            let nodes =
                overlap(&(nodes.start.saturating_sub(self.margin)..nodes.end + self.margin), crop);
            if nodes.is_empty() {
                return 0..0;
            }
            // A layer joins whole, as soon as the node beside it does.
            let cell = |node: usize| node - crop.start + padding;
            let start = if nodes.start == crop.start { 0 } else { cell(nodes.start) };
            let end = if nodes.end == crop.end { domain.shape[axis] } else { cell(nodes.end) };
            let unit = if axis == 2 { VECTOR } else { 1 };
            start / unit * unit..end.next_multiple_of(unit)
        };
        (0..steps).map(|step| Cells([0, 1, 2].map(|axis| along(axis, step)))).collect()
    }

    fn ends(&self, axis: usize, cells: &Cells) -> [f64; 2] {
        [self.travel[axis][cells.0[axis].start], self.travel[axis][cells.0[axis].end - 1]]
    }

    fn nodes(&self, axis: usize, low: f64, high: f64) -> Range<usize> {
        let travel = &self.travel[axis];
        travel.partition_point(|&steps| steps < low)..travel.partition_point(|&steps| steps <= high)
    }
}

pub fn updates(active: &[Cells]) -> u64 {
    active.iter().map(|cells| cells.count() as u64).sum()
}
