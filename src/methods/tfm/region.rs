//! The image's grid. What the deck leaves out follows from the probe, the part and the record.

use super::face::Face;
use super::imager::Rig;
use super::part::Part;
use super::view::{Mode, View};
use crate::digits::{significant, tidy};
use crate::error::Result;
use crate::experiment::{Grid, Point, Space};
use crate::imaging::region;
use crate::setup::Experiment;

/// In the shortest wavelength of any view. An envelope is then over four nodes thick.
const NODES_A_WAVELENGTH: f64 = 6.0;
/// A spacing that is left out is widened to keep to so many nodes, in 2D and in 3D.
const MOST_NODES: [f64; 2] = [3e6, 6e6];
/// An array sees this share of its length beyond each end.
const BEYOND_THE_ENDS: f64 = 0.25;
/// In wavelengths: the room around a surface or a back wall.
const ROOM: f64 = 4.0;

/// And a warning, if its spacing is too coarse to size anything.
pub fn grid(
    experiment: &Experiment,
    rig: Rig,
    part: &Part,
    views: &[View],
) -> Result<(Grid, Option<String>)> {
    let (keys, space) = (&experiment.keys.image.region, rig.space);
    let modes = views.iter().flat_map(|view| view.legs.concat());
    let layers = part.velocities[usize::from(part.has_couplant)..].iter().copied();
    let slowest = layers.chain(modes.map(|mode| mode.velocity(part))).fold(f64::MAX, f64::min);
    let wanted = slowest / rig.frequency / NODES_A_WAVELENGTH;
    let grid = if experiment.assumed.grid.is_some() {
        region::of_keys(
            &experiment.keys.image.region,
            &experiment.assumed,
            experiment.solver.grid().is_some(),
        )?
        .0
    } else {
        let [low, high] = corners(rig, part, views);
        let (from, to) = (keys.from.get(), keys.to.get());
        let lengths = (to.unwrap_or(high) - from.unwrap_or(low)).coordinates();
        let size: f64 = space.axes().iter().map(|&axis| lengths[axis].abs().max(wanted)).product();
        let affordable =
            (size / MOST_NODES[space.dimensions() - 2]).powf((space.dimensions() as f64).recip());
        let spacing = keys.spacing.get().unwrap_or(round(wanted.max(affordable)));
        let snapped = |at: Point, round: fn(f64) -> f64| {
            Point::from(at.coordinates().map(|it| tidy(round(it / spacing) * spacing)))
        };
        let corners =
            [from.unwrap_or(snapped(low, f64::floor)), to.unwrap_or(snapped(high, f64::ceil))];
        region::spanning(keys, space, corners, spacing)?
    };
    let warning = (grid.spacing > 3.0 * wanted).then(|| {
        format!(
            "{}: at {} m the nodes are over half a wavelength apart, so a flaw may fall between them, and sizes are rough. Image a smaller region at {} m.",
            keys.spacing.place(), significant(grid.spacing), round(wanted)
        )
    });
    Ok((grid, warning))
}

/// To the nearest of 1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6 and 8, times a power of ten.
pub fn round(length: f64) -> f64 {
    let decade = 10_f64.powf(length.log10().floor());
    let steps = [1.0, 1.25, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0, 6.0, 8.0, 10.0].map(|it| it * decade);
    tidy(steps.into_iter().fold(decade, |best, it| {
        if (it - length).abs() < (best - length).abs() { it } else { best }
    }))
}

/// The box around the beams of all the elements, from the record's start or the surface, to the
/// record's end or the back wall.
fn corners(rig: Rig, part: &Part, views: &[View]) -> [Point; 2] {
    let room = ROOM * part.velocity() / rig.frequency;
    let times = [rig.time.start, rig.time.end()].map(|time| 0.5 * (time - rig.delay).max(0.0));
    let elements = &rig.probe.elements;
    let sampled = || elements.iter().step_by(elements.len().div_ceil(64)).chain(elements.last());
    let mut seen = Vec::new();
    for (element, leg) in
        sampled().flat_map(|element| views.iter().map(move |view| (element, &view.legs[0])))
    {
        seen.extend(beam(part, (element.at, element.normal), leg, times, room));
    }
    let [mut low, mut high] =
        Point::bounds(seen.iter().copied().chain(rig.probe.places().filter(|_| seen.is_empty())));
    let [first, last] = Point::bounds(rig.probe.places());
    if rig.probe.axis().z > 0.999 {
        (low.x, low.y, high.x, high.y) =
            (low.x.min(first.x), low.y.min(first.y), high.x.max(last.x), high.y.max(last.y));
    }
    let is_wide = !rig.probe.is_scan && rig.pairs.firings.is_empty();
    let aside =
        if is_wide { BEYOND_THE_ENDS * first.distance(last).max(high.x - low.x) } else { 0.0 };
    let aside = Point::new(
        aside,
        if rig.space == Space::Volume && last.y > first.y { aside } else { 0.0 },
        0.0,
    );
    if let Some(wall) = part.back_wall() {
        high.z = high
            .z
            .min(rig.probe.places().map(|at| wall.depth_at(at)).fold(f64::MIN, f64::max) + room);
    }
    [low - aside, Point { z: high.z.max(low.z + room), ..high } + aside]
}

/// The corners of the ray along an element's normal, between two `times`. It is refracted into the
/// leg's first mode, and unfolded at the back wall.
fn beam(
    part: &Part,
    (mut at, mut way): (Point, Point),
    leg: &[Mode],
    times: [f64; 2],
    room: f64,
) -> Vec<Point> {
    let (mut corners, mut time, mut velocity) = (Vec::new(), 0.0, part.velocities[0]);
    for layer in 0..=part.faces.len() {
        let is_last = layer == part.faces.len();
        let next = if is_last { leg[0].velocity(part) } else { part.velocities[layer] };
        if let Some(face) = layer.checked_sub(1).map(|it| &part.faces[it]) {
            let normal = face.normal_at(at, 0.01 * room);
            let aside = (way - normal * way.dot(normal)) * (next / velocity);
            // Past 75 degrees, what is left of the beam runs at about that.
            let aside = aside * (0.966 / aside.length()).min(1.0);
            way = aside + normal * (1.0 - aside.dot(aside)).sqrt();
        }
        velocity = next;
        let longest = velocity * (times[1] - time).max(0.0);
        let wall = part.back_wall().filter(|_| is_last);
        let length = part
            .faces
            .get(layer)
            .or(wall.as_ref())
            .map_or(longest, |face| crossing(face, at, way, longest));
        if layer == 0 && part.has_couplant {
            corners.push(at + way * (length - 0.5 * room).max(0.0));
        } else if time + length / velocity >= times[0] {
            corners.extend([at + way * (velocity * (times[0] - time)).max(0.0), at + way * length]);
        }
        let reached = at + way * length;
        if wall.is_some() && length < longest {
            // Each skip carries the beam as far again to the side.
            let aside =
                Point { z: 0.0, ..way } * (length * (leg.len() - 1) as f64).min(longest - length);
            corners.extend([reached + way * (room / way.z.max(0.5)), reached + aside]);
        }
        (at, time) = (reached, time + length / velocity);
        if length >= longest {
            break;
        }
    }
    corners
}

/// How far a ray goes to a face, up to `longest`.
fn crossing(face: &Face, at: Point, way: Point, longest: f64) -> f64 {
    const STEPS: usize = 500;
    let mut lengths = (0..=STEPS).map(|step| longest * step as f64 / STEPS as f64);
    lengths.find(|&length| face.is_above(at + way * length)).unwrap_or(longest)
}
