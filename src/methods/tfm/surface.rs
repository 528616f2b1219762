//! Finds the part's surface from its own echo.
//!
//! The couplant alone is imaged. The first strong echo in each column is a point of the surface, and
//! the simplest of a plane, a circle and a polyline that fits those points is taken.

use ndarray::Array1;
use serde_json::{Value, json};

use super::analytic::Analytic;
use super::block::Lattice;
use super::face::Face;
use super::fitting::{circle, plane, polyline, robustly};
use super::imager::{Imager, Rig};
use super::part::Part;
use super::view::View;
use crate::digits::{significant, to_digits};
use crate::experiment::{Plane, Point, Space};
use crate::report::length;
use crate::signal::{profile, quantile};

/// In wavelengths: nearer than this, the elements still ring.
const DEAD_ZONE: f64 = 6.0;
const NODES_A_WAVELENGTH: f64 = 8.0;
const MOST_DEPTHS: usize = 20_000;
/// Along each axis, in 2D and in 3D.
const MOST_COLUMNS: [usize; 2] = [400, 16];
/// An echo over the median of its column, and over the strongest echo of all.
const ABOVE_BACKGROUND: f32 = 8.0;
const FAINTEST: f32 = 0.15;
/// An echo over the greatest of its column. A plastic's surface is far fainter than its back wall. If
/// the first so faint lie on no surface, they were artefacts, and the second share is tried.
const FIRST: [f64; 2] = [0.12, 0.5];
/// The share of the columns that must have an echo.
const SEEN: f64 = 0.25;
/// In wavelengths: nine in ten of the points lie this near a shape that fits.
const FITS: f64 = 0.2;
/// A Gaussian rises from a quarter to three quarters of its height in 0.39 of its width at half height.
/// An echo that does so in under this share has a flat top.
const FLAT_TOPPED: f64 = 0.22;

pub struct Found {
    pub face: Face,
    /// The RMS height of the points off it.
    pub scatter: f64,
    /// The least and the greatest x at which it was seen.
    pub seen: [f64; 2],
    /// If the echo is clipped, how far above the face it begins.
    pub lead: Option<f64>,
}

/// In one column of the image. Depths are in nodes.
struct Echo {
    column: usize,
    height: f32,
    peak: f64,
    centroid: f64,
    /// Where it rises through half its height.
    edge: f64,
    is_flat: bool,
}

/// The error says why there is none.
pub fn find(rig: Rig, part: &Part, traces: &Analytic) -> Result<Found, String> {
    let (couplant, [first, last]) = (part.first_layer(), Point::bounds(rig.probe.places()));
    let wavelength = couplant.velocity() / rig.frequency;
    let [nearest, furthest] =
        [rig.time.start, rig.time.end()].map(|time| 0.5 * couplant.velocity() * (time - rig.delay));
    let (top, bottom) =
        ((last.z + DEAD_ZONE * wavelength).max(first.z + 0.9 * nearest), last.z + furthest);
    if bottom <= top {
        return Err("the record ends before any echo could be told from the transmission".into());
    }
    let columns = |length: f64| {
        ((length / wavelength).ceil() as usize + 1).min(MOST_COLUMNS[rig.space.dimensions() - 2])
    };
    let depths = (((bottom - top) / wavelength * NODES_A_WAVELENGTH) as usize + 2).min(MOST_DEPTHS);
    // A tilted probe looks to the side.
    let aside = rig.probe.axis() * (nearest.max(0.0) / rig.probe.axis().z.max(0.5));
    let corners = [Point { z: top, ..first + aside }, Point { z: bottom, ..last + aside }];
    let lattice =
        Lattice::between(corners, [columns(last.x - first.x), columns(last.y - first.y), depths]);
    let image = Imager::new(rig, &couplant, &[View::direct()], lattice).image(traces);
    let [faint, strong] =
        FIRST.map(|share| fitted(rig.space, lattice, &image, [share, wavelength]));
    faint.or(strong)
}

/// To the first echo in each column that has this `share` of the column's greatest.
fn fitted(
    space: Space,
    lattice: Lattice,
    image: &[f32],
    [share, wavelength]: [f64; 2],
) -> Result<Found, String> {
    let (depths, first) = (lattice.shape[2], |column| first_echo(column, share as f32));
    let mut echoes = Vec::from_iter(image.chunks(depths).enumerate().filter_map(first));
    let strongest = echoes.iter().map(|it| it.height).fold(0.0, f32::max);
    echoes.retain(|it| it.height >= FAINTEST * strongest);
    let count = image.len() / depths;
    if echoes.len() < 5.max((SEEN * count as f64) as usize) {
        return Err(format!(
            "an echo stands out under only {} of {count} places along the probe",
            echoes.len()
        ));
    }
    // Clipping leaves an echo no peak, so its centroid stands in.
    let is_clipped = 2 * echoes.iter().filter(|it| it.is_flat).count() > echoes.len();
    let point = |echo: &Echo| {
        let top =
            lattice.point([echo.column / lattice.shape[1], echo.column % lattice.shape[1], 0]);
        top + Point::DOWN * (lattice.steps[2] * if is_clipped { echo.centroid } else { echo.peak })
    };
    let points = Vec::from_iter(echoes.iter().map(point));
    let misses =
        |face: &Face| Vec::from_iter(points.iter().map(|&at| (at.z - face.depth_at(at)).abs()));
    let fits = |face: &Face| quantile(misses(face), 0.9).is_some_and(|it| it < FITS * wavelength);
    let curved = [robustly(&points, circle), polyline(&points)]
        .into_iter()
        .flatten()
        .filter(|_| space == Space::Plane);
    let face =
        robustly(&points, plane).into_iter().chain(curved).find(fits).ok_or(match space {
            Space::Plane => "the first strong echoes lie on no smooth curve",
            Space::Volume => "the first strong echoes lie on no plane",
        })?;
    let near = Vec::from_iter(misses(&face).into_iter().filter(|&it| it < wavelength));
    let scatter = (near.iter().map(|it| it * it).sum::<f64>() / near.len() as f64).sqrt();
    let leads = echoes.iter().map(|it| (it.centroid - it.edge) * lattice.steps[2]);
    let lead = quantile(leads, 0.5).filter(|_| is_clipped);
    Ok(Found { face, scatter, seen: [points[0].x, points[points.len() - 1].x], lead })
}

fn first_echo((number, column): (usize, &[f32]), share: f32) -> Option<Echo> {
    let greatest = |values: &[f32]| values.iter().fold(0.0, |most, it| it.max(most));
    let background =
        ABOVE_BACKGROUND * quantile(column.iter().copied().filter(|&it| it > 0.0), 0.5)?;
    let level = (share * greatest(column)).max(background.min(0.5 * greatest(column)));
    // The elements may still be ringing where the column starts.
    let mut fall =
        column.iter().position(|&it| it < level).filter(|_| greatest(column) > background)?;
    let rise = loop {
        let rise = fall + column[fall..].iter().position(|&it| it >= level)?;
        fall = rise + column[rise..].iter().position(|&it| it < level)?;
        // The filter rings a little ahead of a strong echo.
        let next = &column[fall..column.len().min(fall + NODES_A_WAVELENGTH as usize)];
        if greatest(next) < 3.0 * greatest(&column[rise..fall]) {
            break rise;
        }
    };
    let values = Array1::from_iter(column.iter().map(|&it| f64::from(it)));
    let top = rise + profile::peak(values.slice(ndarray::s![rise..fall]))?;
    let span = |share: f64| {
        let is_low = |at: &usize| values[*at] < share * values[top];
        Some((0..top).rfind(is_low)? + 1..(top..values.len()).find(is_low)?)
    };
    let rises_through = |share: f64| {
        let (level, from) = (share * values[top], span(0.25)?.start);
        let high = (from..=top).find(|&at| values[at] >= level)?;
        Some(high as f64 - (values[high] - level) / (values[high] - values[high - 1]))
    };
    let (half, whole) = (span(0.5)?, span(0.1).or(span(0.25))?);
    let moment =
        |power: i32| whole.clone().map(|at| (at as f64).powi(power) * values[at]).sum::<f64>();
    Some(Echo {
        column: number,
        height: column[top],
        peak: profile::summit(values.view(), top)?,
        centroid: moment(1) / moment(0),
        edge: rises_through(0.5)?,
        is_flat: rises_through(0.75)? - rises_through(0.25)? < FLAT_TOPPED * half.len() as f64,
    })
}

/// For the summary, under the keys of `medium.surface`, and for people.
pub fn described(face: &Face, space: Space) -> (Value, String) {
    match face {
        Face::Plane(Plane { depth, slopes }) => {
            let slope = if space == Space::Plane { json!(slopes[0]) } else { json!(slopes) };
            let tilt = slopes[0].hypot(slopes[1]).atan().to_degrees().copysign(slopes[0]);
            let words = format!(
                "a plane at z = {} where x = 0, tilted by {} degrees",
                if *depth == 0.0 { "0".into() } else { length(*depth) },
                to_digits(tilt, 3) + 0.0
            );
            (
                json!({ "kind": "plane", "depth": depth, "slope": slope, "tilt_degrees": significant(tilt) }),
                words,
            )
        }
        Face::Circle { centre, radius } => {
            let words = format!(
                "a circle of radius {} about x = {}, z = {}",
                length(radius.abs()),
                length(centre.x),
                length(centre.z)
            );
            (
                json!({ "kind": "circle", "centre": [centre.x, centre.z], "radius": radius.abs() }),
                words,
            )
        }
        Face::Polyline(points) => {
            let corners = Vec::from_iter(points.iter().map(|at| [at.x, at.z]));
            (
                json!({ "kind": "polyline", "points": corners }),
                format!("a polyline of {} points", points.len()),
            )
        }
    }
}
