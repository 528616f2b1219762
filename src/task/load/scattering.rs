//! The keys of `[truth]` that only the exact solver can model.

use super::bounds;
use crate::deck::Section;
use crate::error::Result;
use crate::experiment::{Medium, Point, Survey, Top};
use crate::wave::exact::{Orders, PointScatterer, Response, Scattering};

/// Full scattering solves for them all at each frequency of each shot.
const MOST_COUPLED: usize = 1000;

pub fn load(truth: &Section, medium: &Medium, survey: &Survey, exact: bool) -> Result<Scattering> {
    let sections = truth.sections("points");
    if !exact {
        truth.set_aside(&["scattering"]);
        let cure = "Set truth.solver = \"exact\", or give `scatterers` with a size and a velocity";
        return match sections.is_empty() {
            true => Ok(Scattering::default()),
            false => Err(truth.refuse("points", "a grid cannot hold an ideal point", cure)),
        };
    }
    let orders = match truth.or("scattering", "single") {
        "multiple" => Orders::All,
        _ => Orders::Single,
    };
    let count = sections.len() + medium.scatterers.len();
    if orders == Orders::All && count > MOST_COUPLED {
        let cure = format!("Give at most {MOST_COUPLED}, or use finite differences");
        return Err(truth.refuse("scattering", format!("there are {count} scatterers"), cure));
    }
    let mut points: Vec<PointScatterer> = Vec::new();
    for section in &sections {
        let at: Point = section.need("at", "its position")?;
        let stations = bounds::stations(survey).map(|station| station.at);
        if stations.chain(points.iter().map(|point| point.at)).any(|other| other == at) {
            let cause = "a station or another point is here, where the field is infinite";
            return Err(section.refuse("at", cause, "Move one of them"));
        }
        if matches!(medium.top, Top::Free { z } if at.z <= z) {
            let cause = "the point is not below the free surface";
            return Err(section.refuse("at", cause, "Put it deeper (z points down)"));
        }
        let (response, delay) = (response(section)?, section.or("delay", 0.0));
        points.push(PointScatterer { at, response, delay });
    }
    Ok(Scattering { points, orders })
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
