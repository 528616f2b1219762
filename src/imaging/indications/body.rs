//! The connected nodes around a peak that stay above half of it.

use ndarray::ArrayView3;

use crate::experiment::{Grid, Point};

pub struct Body {
    /// Along each axis, between the outermost places where the envelope falls to the level.
    pub extent: [f64; 3],
    pub middle: Point,
    /// Whether the grid ends before it does.
    pub is_cut: [bool; 3],
}

/// Which peak's body each node is in.
pub struct Claims(Vec<u32>);

impl Claims {
    pub fn new(grid: &Grid) -> Self {
        Self(vec![0; grid.nodes()])
    }

    /// Claims the body of `top` for peak `number`, from 1. `None` if it runs into an earlier body or
    /// higher ground, of which it is then a part.
    pub fn flood(
        &mut self,
        grid: &Grid,
        envelope: ArrayView3<f32>,
        (number, top): (u32, [usize; 3]),
    ) -> Option<Body> {
        let (values, marks) = (envelope.as_slice().expect("in standard order"), &mut self.0);
        let (height, strides) = (envelope[top], [grid.shape[1] * grid.shape[2], grid.shape[2], 1]);
        if marks[grid.number(top)] != 0 {
            return None;
        }
        marks[grid.number(top)] = number;
        let (mut ends, mut is_cut) = (top.map(|at| [at as f64; 2]), [false; 3]);
        let (level, mut pending, mut is_alone) = (0.5 * height, vec![top], true);
        while let Some(node) = pending.pop() {
            let own = grid.number(node);
            for &axis in grid.space.axes() {
                for step in [-1, 1] {
                    let (mut next, place) =
                        (node, own.wrapping_add_signed(step * strides[axis] as isize));
                    next[axis] = node[axis].wrapping_add_signed(step);
                    let beyond = if next[axis] >= grid.shape[axis] {
                        is_cut[axis] = true;
                        0.0
                    } else if values[place] < level {
                        f64::from((values[own] - level) / (values[own] - values[place]))
                    } else {
                        let is_open = marks[place] == 0 && values[place] <= height;
                        is_alone &= is_open || marks[place] == number;
                        if is_open {
                            marks[place] = number;
                            pending.push(next);
                        }
                        continue;
                    };
                    let edge = node[axis] as f64 + step as f64 * beyond;
                    ends[axis] = [ends[axis][0].min(edge), ends[axis][1].max(edge)];
                }
            }
        }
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
