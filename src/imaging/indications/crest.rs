//! The line along which an envelope stays high to either side of a peak, as it does on a wall.

use crate::experiment::{Grid, VolumeView};

/// A crest stays above this share of its peak: 12 dB.
const LEVEL: f32 = 0.25;
/// It goes on through shadows of up to so many spots, if this share of it is lit.
const LONGEST_GAP: f64 = 2.0;
const LIT: f64 = 0.7;
/// The steepest that it can turn, as a slope.
const TURN: f64 = 0.5;

pub struct Crest {
    /// Along x or y.
    axis: usize,
    nodes: Vec<[usize; 3]>,
    /// How many nodes above or below it are still on it.
    reach: usize,
    pub length: f64,
    pub spans_the_grid: bool,
}

impl Crest {
    /// The longer of those along x and along y, through a peak that is so thick.
    pub fn through(
        grid: &Grid,
        envelope: VolumeView,
        top: [usize; 3],
        [spot, thickness]: [f64; 2],
    ) -> Self {
        let [along_x, along_y] =
            [0, 1].map(|axis| Self::along(axis, grid, envelope, top, [spot, thickness]));
        if along_y.length > along_x.length { along_y } else { along_x }
    }

    fn along(
        axis: usize,
        grid: &Grid,
        envelope: VolumeView,
        top: [usize; 3],
        [spot, thickness]: [f64; 2],
    ) -> Self {
        let stride = ((0.25 * spot / grid.spacing) as isize).clamp(1, grid.shape[axis] as isize);
        let window = (0.25 * thickness / grid.spacing).max(TURN * stride as f64).ceil() as usize;
        let mut nodes = vec![top];
        let mut steps = [0, 0];
        for (side, way) in [-stride, stride].into_iter().enumerate() {
            let (mut node, mut last) = (top, top);
            for step in 1.. {
                node[axis] = node[axis].wrapping_add_signed(way);
                let gap = node[axis].abs_diff(last[axis]) as f64 * grid.spacing;
                if node[axis] >= grid.shape[axis]
                    || gap > (LONGEST_GAP * spot).max(1.5 * grid.spacing)
                {
                    break;
                }
                let near = (last[2].saturating_sub(window)
                    ..grid.shape[2].min(last[2] + window + 1))
                    .map(|z| [node[0], node[1], z]);
                let best = near
                    .max_by(|&one, &other| envelope.at(one).total_cmp(&envelope.at(other)))
                    .unwrap_or(node);
                if envelope.at(best) >= LEVEL * envelope.at(top) {
                    (last, steps[side]) = (best, step);
                    nodes.push(best);
                }
            }
        }
        let steps = steps[0] + steps[1];
        let cells =
            if nodes.len() as f64 >= LIT * steps as f64 { steps * stride as usize } else { 0 };
        let spans_the_grid = cells + 2 * stride as usize >= grid.shape[axis];
        let reach = (thickness / grid.spacing).ceil() as usize + window;
        Self { axis, nodes, reach, length: cells as f64 * grid.spacing, spans_the_grid }
    }

    /// Whether the two have a stretch in common. In a volume, those that run side by side at one depth do.
    pub fn meets(&self, other: &Self) -> bool {
        let is_on = |node: &[usize; 3]| {
            let nearest =
                self.nodes.iter().min_by_key(|it| it[self.axis].abs_diff(node[self.axis]));
            nearest.is_some_and(|it| {
                // A wall may tilt across the crest too.
                let aside = it[1 - self.axis].abs_diff(node[1 - self.axis]);
                it[self.axis].abs_diff(node[self.axis]) <= 4 * self.reach
                    && it[2].abs_diff(node[2]) <= self.reach + aside / 8
            })
        };
        other.nodes.iter().step_by(other.nodes.len().div_ceil(16)).any(is_on)
    }
}
