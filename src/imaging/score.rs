//! How near a method's answer is to the truth.
//!
//! A sharp spot in the wrong place has a small radius about itself, and a list of many points lies
//! near everything. So the radius is taken about the true targets, only the strongest points may
//! stand for them, and every other point counts against the method.

use ndarray::ArrayView3;

use super::peaks::{is_interior, refined, summits_above};
use super::spot::share_of_space;
use crate::experiment::{Grid, Point, is_between};

/// A summit of an image counts as a target if it reaches this share of the highest.
const BRIGHT: f32 = 0.25;
/// A target is found by a point within this share of a wavelength, and of the way to the next target.
pub const NEAR: f64 = 0.25;

/// One map on the image region, and on each patch.
pub type Layers<'a> = [(Grid, ArrayView3<'a, f32>)];

#[derive(Clone, Debug)]
pub struct Truth {
    pub targets: Vec<Point>,
    /// How far from a target the radius is measured.
    pub within: f64,
    /// How far from a lone target a point may be.
    pub tolerance: f64,
}

pub struct Score {
    /// The RMS distance from each target to the nearest of as many of the strongest points. NaN if
    /// there are none.
    pub position_error: f64,
    /// The share of the targets that have one of those points near them.
    pub found: f64,
    /// The points that are at no target, however faint.
    pub false_targets: usize,
    /// Whether the strongest points are the targets, each of them.
    pub is_resolved: bool,
}

/// A summit is the lobe of a brighter one of the other sign within this share of [`Truth::within`], which
/// is a wavelength by default.
const LOBES: f64 = 0.6;

impl Truth {
    /// The least distance between two targets.
    pub fn gap(&self) -> Option<f64> {
        (0..self.targets.len()).filter_map(|target| self.gap_from(target)).reduce(f64::min)
    }

    fn gap_from(&self, target: usize) -> Option<f64> {
        let others = self.targets.iter().enumerate().filter(|(other, _)| *other != target);
        others.map(|(_, at)| at.distance(self.targets[target])).reduce(f64::min)
    }

    /// `points` are strongest first.
    pub fn score(&self, points: &[Point]) -> Score {
        let count = self.targets.len();
        let strongest = &points[..count.min(points.len())];
        // No two targets can claim one point.
        let found = |points: &[Point]| {
            let is_found = |&target: &usize| {
                let reach = self.tolerance.min(NEAR * self.gap_from(target).unwrap_or(f64::MAX));
                nearest(points, self.targets[target]) <= reach
            };
            (0..count).filter(is_found).count()
        };
        let squares = self.targets.iter().map(|&target| nearest(strongest, target).powi(2));
        Score {
            position_error: (squares.sum::<f64>() / count as f64).sqrt(),
            found: found(strongest) as f64 / count as f64,
            false_targets: points.len() - found(points),
            is_resolved: found(strongest) == count,
        }
    }

    /// `R = sqrt(sum r^2 I^2 / sum I^2)`, with `r` the distance to the nearest target.
    pub fn radius_of_map(&self, layers: &Layers) -> f64 {
        let grids = &Vec::from_iter(layers.iter().map(|layer| layer.0));
        self.radius(layers.iter().enumerate().flat_map(|(number, (grid, values))| {
            values.indexed_iter().filter(|(_, value)| **value != 0.0).map(move |(node, &value)| {
                let at = grid.point(node.into());
                (at, f64::from(value).powi(2) * share_of_space(grids, number, at))
            })
        }))
    }

    /// The same, of places with their weights. NaN if none is near a target.
    pub fn radius(&self, weighted: impl Iterator<Item = (Point, f64)>) -> f64 {
        let (mut spread, mut total) = (0.0, 0.0);
        for (at, weight) in weighted {
            let distance = nearest(&self.targets, at);
            if is_between(distance, [0.0, self.within]) {
                (spread, total) = (spread + weight * distance * distance, total + weight);
            }
        }
        (spread / total).sqrt()
    }
}

fn nearest(points: &[Point], to: Point) -> f64 {
    points.iter().map(|at| at.distance(to)).reduce(f64::min).unwrap_or(f64::NAN)
}

/// What a reader would take for targets: the bright summits of either sign, in order, but for the lobes
/// of a brighter one. A map may go on rising beyond its edge, so none there counts.
pub fn bright_points(layers: &Layers, within: f64) -> Vec<Point> {
    let brightest = layers
        .iter()
        .fold(0.0, |most, (_, values)| values.fold(most, |most: f32, it| most.max(it.abs())));
    let (grids, mut peaks) = (Vec::from_iter(layers.iter().map(|layer| layer.0)), Vec::new());
    for (number, (grid, values)) in layers.iter().enumerate() {
        let counts = |node: &[usize; 3]| {
            is_interior(*node, grid.shape)
                && share_of_space(&grids, number, grid.point(*node)) > 0.0
        };
        for sign in [1.0_f32, -1.0] {
            let values = values * sign;
            let summits = summits_above(&values, BRIGHT * brightest).filter(counts);
            peaks.extend(summits.map(|node| (sign, refined(grid, values.view(), node))));
        }
    }
    peaks.sort_by(|one, other| other.1.height.total_cmp(&one.1.height));
    let mut kept: Vec<(f32, Point)> = Vec::new();
    for (sign, peak) in peaks {
        if kept.iter().all(|&(own, at)| own == sign || at.distance(peak.at) > LOBES * within) {
            kept.push((sign, peak.at));
        }
    }
    kept.into_iter().map(|(_, at)| at).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::experiment::Space;

    #[test]
    fn neither_a_merged_pair_nor_a_shower_of_points_passes_for_the_targets() {
        let at = |x: f64| Point::new(x, 0.0, 0.0);
        let truth = Truth { targets: vec![at(0.0), at(8.0)], within: 100.0, tolerance: 25.0 };
        let judged = |xs: &[f64]| {
            let score = truth.score(&Vec::from_iter(xs.iter().copied().map(at)));
            (score.position_error, score.found, score.false_targets, score.is_resolved)
        };
        assert_eq!(judged(&[9.0, 1.0]), (1.0, 1.0, 0, true));
        assert_eq!(judged(&[4.0]), (4.0, 0.0, 1, false));
        assert_eq!(judged(&[-20.0, 28.0, 0.0, 8.0, 4.0]), (20.0, 0.0, 3, false));
        assert!(judged(&[]).0.is_nan());
    }

    #[test]
    fn a_target_of_the_other_sign_counts_and_a_lobe_does_not() {
        let grid = Grid::spanning(Space::Plane, Point::default(), Point::new(300.0, 0.0, 8.0), 2.0);
        let spots = [(100.0, -1.0), (130.0, 0.6), (200.0, 0.5), (230.0, 0.4), (270.0, -0.1)];
        let values = ndarray::Array3::from_shape_fn(grid.shape, |node| {
            let at = grid.point(node.into());
            let share = |x: f64| (-(at.distance(Point::new(x, 0.0, 4.0)) / 6.0).powi(2)).exp();
            spots.iter().map(|&(x, height)| height * share(x)).sum::<f64>() as f32
        });
        let points = bright_points(&[(grid, values.view())], 100.0);
        assert_eq!(Vec::from_iter(points.iter().map(|at| at.x.round())), [100.0, 200.0, 230.0]);
    }
}
