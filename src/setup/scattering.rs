//! The keys of `[truth]` that only the exact solver can model.

use super::keys::{PathsKind, ResponseKeys, ScatteringKind};
use super::medium::Site;
use super::{bounds, known};
use crate::deck::Entry;
use crate::error::Result;
use crate::experiment::{Medium, Point, Top};
use crate::signal::Wavelet;
use crate::wave::Solver;
use crate::wave::exact::{Orders, PointScatterer, Response, Scattering};

/// Full scattering solves for them all at each frequency of each shot.
const MOST_COUPLED: usize = 1000;

pub fn load(site: Site, medium: &Medium, exact: bool) -> Result<Scattering> {
    let truth = &site.keys.truth;
    let (listed, is_resonant) =
        (truth.points.list(), truth.scattering.peek() == Some(ScatteringKind::Resonant));
    if !exact {
        if is_resonant || truth.known.is_set() {
            let key = if is_resonant { &truth.scattering } else { &truth.known.entry };
            let cause = "finite differences model every path, and no ideal point";
            return Err(key.refuse(cause, "Set truth.solver = \"exact\", or remove this key"));
        }

        if truth.scattering.peek() == Some(ScatteringKind::Multiple) {
            // They model that in any case.
            truth.scattering.default(ScatteringKind::Multiple);
        }
        let cure = "Set truth.solver = \"exact\", or give `scatterers` with a size and a velocity";
        return match listed.is_empty() {
            true => Ok(Scattering::default()),
            false => Err(truth.points.refuse("a grid cannot hold an ideal point", cure)),
        };
    }
    let orders = match truth.scattering.or_default() {
        ScatteringKind::Multiple => Orders::All,
        ScatteringKind::Resonant => Orders::Resonant {
            order: truth.order.or(1),
            is_mixed: truth.paths.or_default() == PathsKind::AllTargets,
        },
        ScatteringKind::Single => Orders::Single,
    };
    if is_resonant && !truth.known.is_set() {
        let what = "the scatterers to resonate with: { at = [...], strength = 1 }";
        return Err(truth.known.entry.missing(what));
    }
    let load_known = || known::load(&truth.known.at, site.keys, site.assumed);
    let known = truth.known.is_set().then(load_known).transpose()?.unwrap_or_default();
    let count = listed.len() + medium.scatterers.len() + known.len();
    if orders != Orders::Single && count > MOST_COUPLED {
        let cure = format!("Give at most {MOST_COUPLED}, or use finite differences");
        return Err(truth.scattering.refuse(format!("there are {count} scatterers"), cure));
    }
    let mut points: Vec<PointScatterer> = Vec::new();
    let rounding = site.survey.rounding();
    let mut add = |key: &Entry, at: Point, keys: &ResponseKeys, delay: f64| {
        let stations = bounds::stations(site.survey).map(|station| station.at);
        let mut others = stations.chain(points.iter().map(|point| point.at));
        if others.any(|other| other.distance(at) <= rounding) {
            let cause = "a station or another point is here, where the field is infinite";
            return Err(key.refuse(cause, "Move one of them"));
        }
        if matches!(medium.top, Top::Free { z } if at.z <= z) {
            let cause = "the point is not below the free surface";
            return Err(key.refuse(cause, "Put it deeper (z points down)"));
        }
        points.push(PointScatterer { at, response: response(keys)?, delay });
        Ok(())
    };
    for one in &listed {
        add(&one.at, one.at.need("its position")?, &one.response, one.delay.or(0.0))?;
    }
    known.iter().try_for_each(|&at| add(&truth.known.at, at, &truth.known.response, 0.0))?;
    let known = points.split_off(listed.len());
    Ok(Scattering { points, known, orders, ..Scattering::default() })
}

/// Refuses a record that is too short for the order that is modelled.
pub fn check_record(
    Site { keys, survey, .. }: Site,
    wavelet: &Wavelet,
    truth: &Solver,
    scattering: &Scattering,
) -> Result<()> {
    let Scattering { points, known, orders: Orders::Resonant { order, .. }, .. } = scattering
    else {
        return Ok(());
    };
    let known: Vec<Point> = known.iter().map(|one| one.at).collect();
    let bodies = truth.medium.scatterers.iter().map(|one| one.at);
    let Some(target) = points.iter().map(|one| one.at).chain(bodies).next() else {
        let cure = "Give truth.points or truth.scatterers";
        return Err(keys.truth.scattering.refuse("there is no target to resonate", cure));
    };
    let paths = known::Paths { solver: truth, known: &known, order: *order, target };
    paths.check_record(keys, (survey, wavelet), "the truth's first target")
}

fn response(keys: &ResponseKeys) -> Result<Response> {
    match (keys.strength.get(), keys.phase_shift.get()) {
        (Some(strength), None) if !keys.efficiency.is_set() => Ok(Response::Constant(strength)),
        (None, Some(degrees)) => Ok(Response::PhaseShift {
            radians: degrees.to_radians(),
            efficiency: keys.efficiency.or(1.0),
        }),
        _ => Err(keys.strength.parent().refuse(
            "a point needs one way to scatter",
            "Give either `strength`, or `phase_shift` with any `efficiency`",
        )),
    }
}
