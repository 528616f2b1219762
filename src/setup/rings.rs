//! Stations on a ring or a sphere.

use std::f64::consts::{PI, TAU};

use crate::deck::Section;
use crate::error::Result;
use crate::experiment::{Point, Space};

pub fn is_round(section: &Section) -> bool {
    ["radius", "centre", "shape", "arc", "axis"].iter().any(|name| section.has(name))
}

pub fn load(section: &Section, space: Space) -> Result<Vec<Point>> {
    if let Some(name) = ["from", "to"].into_iter().find(|name| section.has(name)) {
        let cure = "Give a line { from, to, count } or a ring { centre, radius, count }";
        return Err(section.refuse(name, "a ring or a sphere has no ends", cure));
    }
    let centre = section.need::<Point>("centre", "the middle of the ring")?.coordinates();
    let radius: f64 = section.need("radius", "the distance from the centre to the stations")?;
    let count = section.need("count", "one number of stations")?;
    let is_sphere = section.or("shape", "ring") == "sphere";
    let axis = section.or("axis", if is_sphere { "z" } else { "y" });
    if space == Space::Plane && (is_sphere || axis != "y") {
        let cause = "these stations would leave the plane of a 2D run";
        return Err(section.refuse("", cause, "Use a ring about y, or write points as [x, y, z]"));
    }
    let arc = section.get::<[f64; 2]>("arc");
    if let Some([from, to]) = arc
        && (from == to
            || (to - from).abs() >= 360.0
            || is_sphere && from.abs().max(to.abs()) > 90.0)
    {
        let cure = "Give two angles under 360 degrees apart, or on a sphere two latitudes from -90 \
                    to 90. Leave it out for the whole";
        return Err(section.refuse("arc", format!("[{from}, {to}] is not an arc"), cure));
    }
    let direction = |index| match is_sphere {
        true => on_sphere(index, count, heights(arc)),
        false => on_ring(index, count, arc),
    };
    let station = |index| {
        let [first, second, along] = direction(index);
        let unit = match axis {
            "x" => [along, first, second],
            "y" => [first, along, second],
            _ => [first, second, along],
        };
        Point::from([0, 1, 2].map(|axis| centre[axis] + radius * unit[axis]))
    };
    Ok((0..count).map(station).collect())
}

/// The area of each station, if `section` is a sphere that has been loaded.
pub fn areas_on_sphere(section: &Section) -> Vec<f64> {
    let (Some("sphere"), Some(radius), Some(count)) =
        (section.get("shape"), section.get::<f64>("radius"), section.get::<usize>("count"))
    else {
        return Vec::new();
    };
    let [from, to] = heights(section.get("arc"));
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
