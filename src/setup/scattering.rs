//! The keys of `[truth]` that only the exact solver can model.

use super::bounds;
use super::keys::{Keys, PathsKind, ResponseKeys, ScatteringKind};
use super::known;
use super::medium::Assumed;
use crate::error::Result;
use crate::experiment::{Medium, Point, Survey, Top};
use crate::signal::Wavelet;
use crate::wave::Solver;
use crate::wave::exact::{Orders, PointScatterer, Response, Scattering};

/// Full scattering solves for them all at each frequency of each shot.
const MOST_COUPLED: usize = 1000;

pub fn load(
    keys: &Keys,
    assumed: &Assumed,
    medium: &Medium,
    survey: &Survey,
    exact: bool,
) -> Result<Scattering> {
    let truth = &keys.truth;
    let (sections, is_resonant) =
        (truth.points.list(), truth.scattering.peek() == Some(ScatteringKind::Resonant));
    if !exact {
        if is_resonant || truth.known.is_set() {
            let key = if is_resonant { &truth.scattering } else { &truth.known.entry };
            let cause = "finite differences model every path, and no ideal point";
            return Err(key.refuse(cause, "Set truth.solver = \"exact\", or remove this key"));
        }

        let cure = "Set truth.solver = \"exact\", or give `scatterers` with a size and a velocity";
        return match sections.is_empty() {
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
        return Err(truth
            .known
            .entry
            .missing("the scatterers to resonate with: { at = [...], strength = 1 }"));
    }
    let section = &truth.known;
    let known = match section.is_set() {
        true => known::load(&section.at, keys, assumed)?,
        false => Vec::new(),
    };
    let count = sections.len() + medium.scatterers.len() + known.len();
    if orders != Orders::Single && count > MOST_COUPLED {
        let cure = format!("Give at most {MOST_COUPLED}, or use finite differences");
        return Err(truth.scattering.refuse(format!("there are {count} scatterers"), cure));
    }
    let mut points: Vec<PointScatterer> = Vec::new();
    let targets = sections
        .iter()
        .map(|one| Ok((&*one.at, one.at.need("its position")?, &one.response, one.delay.or(0.0))));
    for target in
        targets.chain(known.iter().map(|&at| Ok((&*section.at, at, &section.response, 0.0))))
    {
        let (key, at, keys, delay) = target?;
        let stations = bounds::stations(survey).map(|station| station.at);
        if stations.chain(points.iter().map(|point| point.at)).any(|other| other == at) {
            let cause = "a station or another point is here, where the field is infinite";
            return Err(key.refuse(cause, "Move one of them"));
        }
        if matches!(medium.top, Top::Free { z } if at.z <= z) {
            let cause = "the point is not below the free surface";
            return Err(key.refuse(cause, "Put it deeper (z points down)"));
        }
        points.push(PointScatterer { at, response: response(keys)?, delay });
    }
    let known = points.split_off(sections.len());
    Ok(Scattering { points, known, orders, ..Scattering::default() })
}

/// Refuses a record that is too short for the order that is modelled.
pub fn check_record(
    keys: &Keys,
    (truth, scattering): (&Solver, &Scattering),
    fired: (&Survey, &Wavelet),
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
    known::Paths { solver: truth, known: &known, order: *order, target }.check_record(
        keys,
        fired,
        "the truth's first target",
    )
}

fn response(section: &ResponseKeys) -> Result<Response> {
    match (section.strength.get(), section.phase_shift.get()) {
        (Some(strength), None) if !section.efficiency.is_set() => Ok(Response::Constant(strength)),
        (None, Some(degrees)) => Ok(Response::PhaseShift {
            radians: degrees.to_radians(),
            efficiency: section.efficiency.or(1.0),
        }),
        _ => Err(section.strength.parent().refuse(
            "a point needs one way to scatter",
            "Give either `strength`, or `phase_shift` with any `efficiency`",
        )),
    }
}
