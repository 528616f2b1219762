//! Stations on a ring or a sphere.

use std::f64::consts::{PI, TAU};

use super::keys::{Axis, Layout, Round};
use crate::deck::forms::Either;
use crate::error::Result;
use crate::experiment::{Point, Space};

pub fn is_round(keys: &Layout) -> bool {
    let round = [&*keys.radius, &keys.centre, &keys.shape, &keys.arc, &keys.axis];
    round.iter().any(|key| key.is_set())
}

pub fn load(keys: &Layout, space: Space) -> Result<Vec<Point>> {
    if let Some(end) = [&keys.from, &keys.to].into_iter().find(|end| end.is_set()) {
        let cure = "Give a line { from, to, count } or a ring { centre, radius, count }";
        return Err(end.refuse("a ring or a sphere has no ends", cure));
    }
    let centre = keys.centre.need("the middle of the ring")?.coordinates();
    let radius: f64 = keys.radius.need("the distance from the centre to the stations")?;
    let count = keys.count.get().and_then(Either::first);
    let count = count.ok_or_else(|| keys.count.missing("one number of stations"))?;
    let is_sphere = keys.shape.or_default() == Round::Sphere;
    let axis = keys.axis.or(if is_sphere { Axis::Z } else { Axis::Y });
    if space == Space::Plane && (is_sphere || axis != Axis::Y) {
        let cause = "these stations would leave the plane of a 2D run";
        return Err(keys.refuse(cause, "Use a ring about y, or write points as [x, y, z]"));
    }
    let arc = keys.arc.get();
    if let Some([from, to]) = arc
        && (from == to
            || (to - from).abs() >= 360.0
            || is_sphere && from.abs().max(to.abs()) > 90.0)
    {
        let cure = "Give two angles under 360 degrees apart, or on a sphere two latitudes from -90 \
                    to 90. Leave it out for the whole";
        return Err(keys.arc.refuse(format!("[{from}, {to}] is not an arc"), cure));
    }
    let direction = |index| match is_sphere {
        true => on_sphere(index, count, heights(arc)),
        false => on_ring(index, count, arc),
    };
    let station = |index| {
        let [first, second, along] = direction(index);
        let unit = match axis {
            Axis::X => [along, first, second],
            Axis::Y => [first, along, second],
            Axis::Z => [first, second, along],
        };
        Point::from([0, 1, 2].map(|axis| centre[axis] + radius * unit[axis]))
    };
    Ok((0..count).map(station).collect())
}

/// The area of each station, if `keys` is a sphere that has been loaded.
pub fn areas_on_sphere(keys: &Layout) -> Vec<f64> {
    let (Some(Round::Sphere), Some(radius), Some(Either::First(count))) =
        (keys.shape.get(), keys.radius.get(), keys.count.get())
    else {
        return Vec::new();
    };
    let [from, to] = heights(keys.arc.get());
    vec![TAU * radius * radius * (to - from).abs() / count as f64; count]
}

fn on_ring(index: usize, count: usize, arc: Option<[f64; 2]>) -> [f64; 3] {
    let angle = match arc {
        Some([from, to]) => from + (to - from) * index as f64 / (count - 1).max(1) as f64,
        None => 360.0 * index as f64 / count as f64,
    };
    [angle.to_radians().cos(), angle.to_radians().sin(), 0.0]
}

/// Fibonacci's lattice, which gives each station the same area.
fn on_sphere(index: usize, count: usize, [from, to]: [f64; 2]) -> [f64; 3] {
    let height = from + (to - from) * (index as f64 + 0.5) / count as f64;
    let (across, turn) = ((1.0 - height * height).sqrt(), PI * (3.0 - 5_f64.sqrt()) * index as f64);
    [across * (turn % TAU).cos(), across * (turn % TAU).sin(), height]
}

fn heights(latitudes: Option<[f64; 2]>) -> [f64; 2] {
    latitudes.unwrap_or([-90.0, 90.0]).map(|degrees| degrees.to_radians().sin())
}
