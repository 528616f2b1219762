//! How wide an image's strongest spot is, and whether it shows two targets as two.

use ndarray::Array1;

use crate::experiment::{Image, Point};
use crate::signal::profile::width;

/// Two targets are told apart if the image between them falls to this share of the lower summit.
pub const RESOLVING_DIP: f64 = 0.8;

/// The node of largest magnitude in the first map of some images.
pub struct Strongest {
    pub at: Point,
    pub value: f32,
    /// At half its height, along x, y and z. `None` unless it falls that far on both sides.
    pub widths: [Option<f64>; 3],
}

impl Strongest {
    /// `None` if the map is zero throughout.
    pub fn find(images: &[Image]) -> Option<Self> {
        let largest = |image: &Image| {
            let values = image.maps[0].values.view();
            values.indexed_in(values.all()).max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))
        };
        let each = images.iter().filter_map(|image| Some((image, largest(image)?)));
        let (image, (node, _)) = each.max_by(|a, b| a.1.1.abs().total_cmp(&b.1.1.abs()))?;
        // A coarse node may chance to lie nearer the top than any of a patch's.
        let around = image.grid.point(node);
        let image = finest(images, &[around])?;
        let (node, value) = largest(image).filter(|(_, value)| *value != 0.0)?;
        let (grid, values) = (&image.grid, &image.maps[0].values);
        let along = |axis: usize| {
            let line = values.view().line(axis, node);
            let profile: Array1<f64> = line.iter().map(|&own| f64::from(own / value)).collect();
            width(profile.view(), &grid.coordinates(axis), node[axis])
        };
        Some(Self { at: grid.point(node), value, widths: [0, 1, 2].map(along) })
    }
}

fn finest<'a>(images: &'a [Image], holding: &[Point]) -> Option<&'a Image> {
    let holds = |image: &&Image| holding.iter().all(|&point| image.grid.contains(point));
    images.iter().filter(holds).min_by(|a, b| a.grid.spacing.total_cmp(&b.grid.spacing))
}

/// The first map, between its nodes.
pub fn value_at(images: &[Image], point: Point) -> f64 {
    let image = finest(images, &[point]).unwrap_or(&images[0]);
    let weighed = |(node, weight)| weight * f64::from(image.maps[0].values.at(node));
    image.grid.corners(point).map(weighed).sum()
}

/// The image midway between two targets, over the lower of their summits along the line through
/// them. `None` unless each has a summit, of the sign of `polarity`, within half their gap.
pub fn dip(images: &[Image], [first, second]: [Point; 2], polarity: f64) -> Option<f64> {
    // From the middle to one target.
    const STEPS: i32 = 100;
    let (from, to) = (first.coordinates(), second.coordinates());
    let height = |step: i32| {
        let share = 0.5 + 0.5 * f64::from(step) / f64::from(STEPS);
        let at = [0, 1, 2].map(|axis| from[axis] + share * (to[axis] - from[axis]));
        polarity * value_at(images, at.into())
    };
    let summit = |side: i32| {
        let is_summit =
            |&step: &i32| height(step) > height(step - side) && height(step) >= height(step + side);
        let summits = (1..2 * STEPS).map(|step| side * step).filter(is_summit);
        summits.map(height).filter(|&height| height > 0.0).reduce(f64::max)
    };
    Some(height(0) / summit(-1)?.min(summit(1)?))
}
