//! `image.form`, and the share of a surface that each station stands for.

use super::settings::Setting;
use crate::deck::Section;
use crate::error::Result;
use crate::experiment::{Point, Space, Spread};
use crate::methods::backpropagation::field::{Form, Surface};
use crate::setup::{rings, stations};

/// `name` is the key of `[survey]` that may have placed `points`.
pub fn load(setting: &Setting, name: &str, points: &[Point], usual: &str) -> Result<Surface> {
    let form = match setting.image.or("form", usual) {
        "full" => Form::Full,
        "far-field" => Form::FarField,
        _ => Form::Matched,
    };
    let layouts = stations::layouts(&setting.top.section("survey"), name);
    let mut areas: Vec<f64> = layouts.iter().flat_map(rings::areas_on_sphere).collect();
    if areas.len() != points.len() {
        let layers = points.chunks(points.len().div_ceil(if form == Form::Full { 2 } else { 1 }));
        areas = layers.flat_map(|layer| areas_from_spacing(layer, setting.survey.space)).collect();
    }
    let velocity = |&point: &Point| setting.assumed.slowest_at([point].into_iter());
    Ok(Surface { form, areas, velocities: points.iter().map(velocity).collect::<Result<_>>()? })
}

/// The distance to the nearest other place, squared in 3D. Stations in one place share it.
fn areas_from_spacing(points: &[Point], space: Space) -> Vec<f64> {
    let spread = Spread::of(points.iter().copied());
    let (line, axis) = in_line(spread.stations.clone());
    let (mut areas, mut sharing) = (vec![1.0; line.len()], vec![0.0; line.len()]);
    for (index, (&point, number)) in line.iter().zip(spread.numbers(&line)).enumerate() {
        let apart = |other: &Point| (other.coordinates()[axis] - point.coordinates()[axis]).abs();
        let mut nearest = f64::INFINITY;
        for side in [
            &mut line[..index].iter().rev() as &mut dyn Iterator<Item = _>,
            &mut line[index + 1..].iter(),
        ] {
            while let Some(other) = side.next().filter(|other| apart(other) < nearest) {
                nearest = nearest.min(point.distance(*other));
            }
        }
        if nearest.is_finite() {
            areas[number] = nearest.powi(space.dimensions() as i32 - 1);
        }
    }
    let numbers = spread.numbers(points);
    numbers.iter().for_each(|&number| sharing[number] += 1.0);
    numbers.iter().map(|&number| areas[number] / sharing[number]).collect()
}

/// The points in rising order along the axis on which they spread the most, and that axis.
pub fn in_line(mut points: Vec<Point>) -> (Vec<Point>, usize) {
    let extent = |axis: &usize| {
        let along = points.iter().map(|point| point.coordinates()[*axis]);
        along.clone().fold(f64::MIN, f64::max) - along.fold(f64::MAX, f64::min)
    };
    let axis = (0..3).rev().max_by(|a, b| extent(a).total_cmp(&extent(b))).unwrap_or(0);
    points.sort_by(|a, b| a.coordinates()[axis].total_cmp(&b.coordinates()[axis]));
    (points, axis)
}

/// The full form takes the normal derivative across two layers of receivers.
pub fn check_layers(
    image: &Section,
    receivers: &[Point],
    wavelength: f64,
    middle: Point,
) -> Result<()> {
    let (inner, outer) = receivers.split_at(receivers.len() / 2);
    let pairs = || inner.iter().zip(outer);
    let cause = if inner.len() != outer.len() {
        format!("there are {} receivers, an odd number", receivers.len())
    } else if let Some(far) = pairs().position(|(a, b)| a.distance(*b) > 0.25 * wavelength) {
        format!(
            "receivers {} and {} are over a quarter of the shortest wavelength apart",
            far + 1,
            far + 1 + inner.len()
        )
    } else if pairs().map(|(a, b)| b.distance(middle) - a.distance(middle)).sum::<f64>() <= 0.0 {
        "the second half of the receivers is no farther from the image than the first".into()
    } else {
        return Ok(());
    };
    let cure = "The full form needs two close layers: list the inner one, and then the outer in the same order. For one layer, use \"far-field\"";
    Err(image.refuse("form", cause, cure))
}
