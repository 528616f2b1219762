//! An image that holds one spot and nothing else needs no filter, and so no margin.

use super::blur::sampled_traces;
use super::lone::{Body, CLEAR, is_on_edge};
use super::significance::{ABOVE_LOBES, BACKGROUND, FAINTEST, widths};
use super::{Blur, sizes_between};
use crate::experiment::{Grid, Image, Point, Survey, VolumeView};
use crate::imaging::indications::{ABOVE_BACKGROUND, Indication};
use crate::imaging::peaks::{maxima, peaks};
use crate::signal::quantile_of_many;

/// With fewer nodes in a wavelength, a spot could hide between them.
const LEAST_NODES: f64 = 3.0;
/// Beyond its side lobes, a spot's arcs stay under this share of its height.
const ARCS: f32 = 0.1;

pub fn may_show_one_spot(grid: &Grid, blur: &Blur) -> bool {
    LEAST_NODES * grid.spacing <= blur.wavelength
}

/// `image` holds `standard` and `envelope`. The contrast is NaN if the image ends within the spot.
pub fn only_spot(image: &Image, blur: &Blur, survey: &Survey) -> Option<Indication> {
    let (grid, envelope) = (&image.grid, image.map("envelope")?.values.view());
    let tops = maxima(envelope, 0.0);
    let (&top, others) = tops.split_first()?;
    if is_on_edge(grid, top) || !may_show_one_spot(grid, blur) {
        return None;
    }
    let (height, size) = (envelope.at(top), blur.at(grid.point(top)));
    let away = |node: [usize; 3]| sizes_between(grid.point(node), grid.point(top), size);
    let nodes = || envelope.indexed_in(envelope.all()).map(|(node, value)| (away(node), value));
    // It must fall as fast as a bell that is one size wide at half height, whose top is within a cell.
    let is_under_bell = |(away, value): (f64, f32)| {
        let away_at_least = (away - grid.spacing / blur.wavelength).max(0.0);
        let floor = if away < BACKGROUND.end { CLEAR } else { ARCS };
        value <= height * floor.max(0.5_f32.powf(4.0 * away_at_least.powi(2) as f32))
    };
    let is_another = |&other: &[usize; 3]| {
        let least = if away(other) < BACKGROUND.end { ABOVE_LOBES } else { FAINTEST };
        envelope.at(other) >= least * height
            && Body::around((grid, envelope), other, 0.5, (1.0, size)).is_some()
    };
    let around = nodes().filter(|(away, _)| BACKGROUND.contains(away)).map(|(_, value)| value);
    let contrast =
        quantile_of_many(around, 0.5).map(|median| height / median.max(f32::EPSILON * height));
    let is_alone = nodes().all(is_under_bell)
        && !others.iter().any(is_another)
        && contrast.is_none_or(|contrast| contrast >= ABOVE_BACKGROUND);
    if !is_alone {
        return None;
    }
    Some(Indication {
        at: centre(grid, envelope, top, survey),
        height,
        value: image.map("standard")?.values.at(top),
        contrast: contrast.unwrap_or(f32::NAN),
        share: 1.0,
        size: widths(grid, envelope, top),
    })
}

/// Spreading draws an envelope's top towards the stations. Over the root of the illumination, it
/// peaks at the point itself.
fn centre(grid: &Grid, envelope: VolumeView, top: [usize; 3], survey: &Survey) -> Point {
    let (at, power) = (grid.point(top), 1 - grid.space.dimensions() as i32);
    let illumination = |at: Point| -> f64 {
        let spreading =
            |ends: [Point; 2]| ends.map(|end| at.distance(end).max(grid.spacing).powi(power));
        sampled_traces(survey).map(spreading).map(|[down, up]| down * up).sum()
    };
    let slopes = [0, 1, 2].map(|axis| {
        let [before, after] = [-0.5, 0.5].map(|side| {
            let mut beside = at.coordinates();
            beside[axis] += side * grid.spacing;
            illumination(beside.into())
        });
        0.5 * (after / before).ln()
    });
    let half = 0.5 * envelope.at(top);
    let level = |node: [usize; 3]| {
        let rise: f64 =
            (0..3).map(|axis| slopes[axis] * (node[axis] as f64 - top[axis] as f64)).sum();
        if envelope.at(node) > half { envelope.at(node) * (-rise).exp() as f32 } else { 0.0 }
    };
    peaks(grid, VolumeView::Computed(grid.shape, &level), 0.5).first().map_or(at, |peak| peak.at)
}
