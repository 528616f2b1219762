//! The keys of `[truth]` that only the exact solver can model.

use super::bounds;
use super::medium::Assumed;
use crate::deck::Section;
use crate::error::Result;
use crate::experiment::{Medium, Point, Survey, Top};
use crate::methods::resonant_scattering::settings;
use crate::signal::Wavelet;
use crate::wave::Solver;
use crate::wave::exact::{Orders, PointScatterer, Response, Scattering};

/// Full scattering solves for them all at each frequency of each shot.
const MOST_COUPLED: usize = 1000;

pub fn load(
    top: &Section,
    assumed: &Assumed,
    medium: &Medium,
    survey: &Survey,
    exact: bool,
) -> Result<Scattering> {
    let truth = &top.section("truth");
    let (sections, is_resonant) =
        (truth.sections("points"), truth.get("scattering") == Some("resonant"));
    if !is_resonant {
        truth.set_aside(&["order", "paths"]);
    }
    if !exact {
        if is_resonant || truth.has("known") {
            let key = if is_resonant { "scattering" } else { "known" };
            let cause = "finite differences model every path, and no ideal point";
            return Err(truth.refuse(
                key,
                cause,
                "Set truth.solver = \"exact\", or remove this key",
            ));
        }
        truth.set_aside(&["scattering"]);
        let cure = "Set truth.solver = \"exact\", or give `scatterers` with a size and a velocity";
        return match sections.is_empty() {
            true => Ok(Scattering::default()),
            false => Err(truth.refuse("points", "a grid cannot hold an ideal point", cure)),
        };
    }
    let orders = match truth.or("scattering", "single") {
        "multiple" => Orders::All,
        "resonant" => Orders::Resonant {
            order: truth.count_or("order", 1),
            is_mixed: truth.or("paths", "one-target") == "all-targets",
        },
        _ => Orders::Single,
    };
    if is_resonant && !truth.has("known") {
        return Err(
            truth.missing("known", "the scatterers to resonate with: { at = [...], strength = 1 }")
        );
    }
    let section = truth.section("known");
    let known = match section.exists() {
        true => settings::known(top, &section, "at", assumed)?,
        false => Vec::new(),
    };
    let count = sections.len() + medium.scatterers.len() + known.len();
    if orders != Orders::Single && count > MOST_COUPLED {
        let cure = format!("Give at most {MOST_COUPLED}, or use finite differences");
        return Err(truth.refuse("scattering", format!("there are {count} scatterers"), cure));
    }
    let mut points: Vec<PointScatterer> = Vec::new();
    let targets = sections.iter().map(|section| (section, section.need("at", "its position")));
    for (section, at) in targets.chain(known.iter().map(|&at| (&section, Ok(at)))) {
        let at: Point = at?;
        let stations = bounds::stations(survey).map(|station| station.at);
        if stations.chain(points.iter().map(|point| point.at)).any(|other| other == at) {
            let cause = "a station or another point is here, where the field is infinite";
            return Err(section.refuse("at", cause, "Move one of them"));
        }
        if matches!(medium.top, Top::Free { z } if at.z <= z) {
            let cause = "the point is not below the free surface";
            return Err(section.refuse("at", cause, "Put it deeper (z points down)"));
        }
        let delay = if points.len() < sections.len() { section.or("delay", 0.0) } else { 0.0 };
        points.push(PointScatterer { at, response: response(section)?, delay });
    }
    let known = points.split_off(sections.len());
    Ok(Scattering { points, known, orders, ..Scattering::default() })
}

/// Refuses a record that is too short for the order that is modelled.
pub fn check_record(
    top: &Section,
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
        return Err(top.section("truth").refuse(
            "scattering",
            "there is no target to resonate",
            cure,
        ));
    };
    settings::Paths { world: truth, known: &known, order: *order, target }.check_record(
        top,
        fired,
        "the truth's first target",
    )
}

fn response(section: &Section) -> Result<Response> {
    match (section.get("strength"), section.get::<f64>("phase_shift")) {
        (Some(strength), None) if !section.has("efficiency") => Ok(Response::Constant(strength)),
        (None, Some(degrees)) => Ok(Response::PhaseShift {
            radians: degrees.to_radians(),
            efficiency: section.or("efficiency", 1.0),
        }),
        _ => Err(section.refuse(
            "",
            "a point needs one way to scatter",
            "Give either `strength`, or `phase_shift` with any `efficiency`",
        )),
    }
}
