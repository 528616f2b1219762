//! An uneven free surface.

use ndarray::Array2;

use super::{Point, Surface};

#[derive(Clone, Debug, PartialEq)]
pub enum Topography {
    Shape(Surface),
    /// `depths` are indexed `[x, y]`, at rising coordinates. They are joined by straight lines, and
    /// held beyond the ends.
    Table {
        along: [Vec<f64>; 2],
        depths: Array2<f64>,
    },
}

impl Topography {
    /// The z of the surface above or below a point.
    pub fn depth_at(&self, at: Point) -> f64 {
        let (along, depths) = match self {
            Self::Shape(surface) => return surface.depth_at(at.x),
            Self::Table { along, depths } => (along, depths),
        };
        let [xs, ys] = [neighbours(&along[0], at.x), neighbours(&along[1], at.y)];
        let across = |x: usize| ys.iter().map(|&(y, weight)| weight * depths[[x, y]]).sum::<f64>();
        xs.iter().map(|&(x, weight)| weight * across(x)).sum()
    }

    /// Of unit length and pointing down, over a stretch of this `width`.
    pub fn normal(&self, at: Point, width: f64) -> Point {
        let [x, y] = [0, 1].map(|axis| {
            let [before, after] = at.either_side(axis, width).map(|it| self.depth_at(it));
            (before - after) / width
        });
        Point::new(x, y, 1.0).unit()
    }
}

/// The two entries of a rising list around a coordinate, with their weights.
fn neighbours(list: &[f64], coordinate: f64) -> [(usize, f64); 2] {
    let passed = list.partition_point(|&it| it <= coordinate);
    let (before, after) = (passed.saturating_sub(1), passed.min(list.len() - 1));
    let run = list[after] - list[before];
    let share = if run > 0.0 { (coordinate - list[before]) / run } else { 0.0 };
    [(before, 1.0 - share), (after, share)]
}
