//! `truth.reflectors` and `truth.multiples`, which only the exact solver can model.

use std::f64::consts::FRAC_PI_4;

use super::bounds;
use super::keys::{PathsKind, PlaneKeys};
use super::medium::Site;

use crate::deck::forms::Either;
use crate::digits::tidy;
use crate::error::Result;
use crate::experiment::{Medium, Point, Survey};
use crate::wave::exact::{Orders, Reflector, Reverberation, Scattering};

/// In one trace.
const MOST_PATHS: f64 = 1e4;
const MOST_ORDER: usize = 100;

/// `seconds` run from the start of the pulse to the end of the traces.
pub fn load(
    Site { keys, survey, .. }: Site,
    medium: &Medium,
    scattering: &Scattering,
    seconds: f64,
    exact: bool,
) -> Result<Reverberation> {
    let truth = &keys.truth;
    let Some(key) =
        [&*truth.reflectors, &truth.multiples.entry].into_iter().find(|key| key.is_set())
    else {
        return Ok(Reverberation::default());
    };
    let Some(velocity) = medium.uniform_velocity().filter(|_| exact) else {
        let cure = "Use that solver, or draw a \"layer\" in `shapes` under medium.top = \"free\"";
        return Err(key.refuse("this needs the exact solver and a uniform medium", cure));
    };
    if scattering.orders != Orders::Single || truth.known.is_set() {
        let other = if truth.known.is_set() { &truth.known.entry } else { &truth.scattering };
        let cause =
            format!("it cannot be combined with `{}`", key.name().trim_start_matches("truth."));
        let cure = "Remove one. Under a free surface, \"multiple\" has all the points' multiples";
        return Err(other.refuse(cause, cure));
    }
    let (keys, surface) = (&truth.multiples, medium.top.surface());
    let reflectors =
        truth.reflectors.list().into_iter().map(|one| reflector(&one, survey, surface));
    let reflectors: Vec<_> = reflectors.collect::<Result<_>>()?;
    let bodies = medium.scatterers.iter().map(|body| body.at);
    let points: Vec<Point> = bodies.chain(scattering.points.iter().map(|one| one.at)).collect();
    let clearances = bounds::stations(survey).flat_map(|station| {
        reflectors.iter().map(move |one| one.clearance(Point { z: surface, ..station.at }))
    });
    let depths = points.iter().map(|at| at.z - surface).chain(clearances);
    let Some(shallowest) = depths.reduce(f64::min) else {
        return Err(key.refuse("there is nothing to reflect", "Give `reflectors` or `points`"));
    };
    if shallowest <= 0.0 || bounds::stations(survey).any(|station| station.at.z < surface) {
        let cause = format!("a point or a station is above the surface, at z = {surface} m");
        return Err(key.refuse(cause, "Put it deeper (z points down)"));
    }

    let listed = keys.orders.or(Either::First(vec![0])).first();
    let is_listed = listed.is_some();
    // In a wedge, an order travels at least 2 / pi of its level path.
    let heard = ((FRAC_PI_4 * seconds * velocity / shallowest) as usize).clamp(1, MOST_ORDER + 2);
    let mut orders: Vec<usize> = listed.unwrap_or_else(|| (0..heard).collect());
    orders.sort_unstable();
    let is_mixed = keys.paths.or(PathsKind::AllTargets) == PathsKind::AllTargets;
    let Some(&highest) = orders.last() else {
        return Err(keys.orders.refuse("the list is empty", "Give 0 for the primaries"));
    };
    let gentlest = reflectors.iter().map(|one| one.dip.abs().to_degrees()).fold(f64::MAX, f64::min);
    if is_listed && points.is_empty() && tidy((highest + 1) as f64 * gentlest) >= 90.0 {
        let (dip, limit) = (tidy(gentlest), tidy(90.0 / (highest + 1) as f64) as f32);
        return Err(keys.orders.refuse(
            format!("at a dip of {dip} degrees, a multiple of order {highest} cannot exist"),
            format!("Lower the order, or keep the dip under {limit} degrees"),
        ));
    }
    let paths = (reflectors.len() as f64).powi(if is_mixed { highest as i32 + 1 } else { 1 });
    if highest > MOST_ORDER || paths > MOST_PATHS {
        return Err(keys.orders.refuse(
            format!("a trace would have over {MOST_ORDER} orders, or {MOST_PATHS} paths in one"),
            "List a few orders, as in [0, 1, 2], or shorten survey.duration",
        ));
    }
    Ok(Reverberation { reflectors, surface, orders, is_mixed })
}

fn reflector(keys: &PlaneKeys, survey: &Survey, surface: f64) -> Result<Reflector> {
    let reflector = Reflector {
        depth: keys.depth.need("its depth at x = 0")?,
        dip: keys.dip.or(0.0).to_radians(),
        reflectivity: keys.reflectivity.need("the share of the amplitude that it returns")?,
    };
    let is_buried = |at: Point| reflector.clearance(Point { z: at.z.max(surface), ..at }) <= 0.0;
    match bounds::stations(survey).find(|station| is_buried(station.at)) {
        Some(station) => Err(keys.depth.refuse(
            format!("the station at {:?} is not above it", station.at.written(survey.space)),
            "Put it deeper, lessen its dip, or shorten the survey",
        )),
        None => Ok(reflector),
    }
}
