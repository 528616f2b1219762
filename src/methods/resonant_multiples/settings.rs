//! The keys of resonant multiples.

use super::midpoints::Midpoints;
use super::migration::{Settings, Summation};
use super::statistics::Target;
use super::{Multiples, listening_time, longer_record};
use crate::digits::significant;
use crate::error::Result;
use crate::experiment::{Grid, Point};
use crate::imaging::array::settings::Setting;
use crate::imaging::settings::{self, Scene};
use crate::setup::bounds::{self, Extent};

/// The keys of `[image]` that it reads, but for `order`, which resonant scattering shares.
pub const KEYS: [&str; 10] = [
    "target",
    "migration",
    "midpoint_spacing",
    "incidence",
    "horizon",
    "window",
    "moveout",
    "taper",
    "region",
    "refine",
];

const MOST_ORDER: usize = 8;

/// How far the primary's window reaches, times the width of the pulse's band: 1.5 periods of a Ricker.
const WINDOW: f64 = 2.6;

pub fn load(setting: &Setting) -> Result<Multiples> {
    let Setting { image, assumed, world, survey, .. } = setting;
    let order = if image.get("order") == Some("primary") { 0 } else { image.count_or("order", 1) };
    if !(1..=MOST_ORDER).contains(&order) {
        let cure = format!("Give from 1 to {MOST_ORDER}. The primary is always imaged too");
        return Err(image.refuse(
            "order",
            format!("resonant multiples have no order {order} to image"),
            cure,
        ));
    }
    let settings = settings(setting)?;
    let (grids, _) = settings::grids(image, &Scene { assumed, world, truth: None })?;
    let model = assumed.grid.filter(|_| assumed.medium.uniform_velocity().is_none());
    let wavelength = world.slowest() / settings.peak_frequency;
    let line = line(setting, &grids, model, wavelength)?;
    let natural = Midpoints::natural_spacing(survey).unwrap_or(wavelength);
    let horizon: Option<[f64; 2]> = image.unless("horizon", "auto");
    if horizon.is_some_and(|[from, to]| from >= to || to <= line.z) {
        return Err(image.refuse(
            "horizon",
            "this is no range of depths",
            "Give [shallowest, deepest], or \"auto\"",
        ));
    }
    let window = window(setting, &settings)?;
    let method = Multiples {
        order,
        settings,
        midpoints: Midpoints::new(survey, image.or("midpoint_spacing", natural)),
        line,
        widest: image.or("incidence", 30.0_f64).to_radians().tan(),
        window,
        horizon,
        has_primary_moveout: image.or("moveout", "own") == "primary",
        grids,
        model,
    };
    check_record(setting, &method)?;
    Ok(method)
}

/// An envelope trails off slowly, so by default it is kept until halfway to the next order.
fn window(Setting { image, wavelet, .. }: &Setting, settings: &Settings) -> Result<f64> {
    let (band, least) = (wavelet.usable_band(), 0.5 / settings.peak_frequency);
    let window = match image.get("window") {
        Some("none") => f64::INFINITY,
        _ if settings.is_envelope => image.unless("window", "none").unwrap_or(f64::INFINITY),
        _ => image.or("window", (WINDOW / (band.high - band.low)).max(least)),
    };
    if window < least {
        let cure = format!("Give at least {} s, or leave it out", significant(least));
        return Err(image.refuse("window", format!("{window} s would cut the pulse"), cure));
    }
    Ok(window)
}

fn settings(Setting { top, image, survey, wavelet, .. }: &Setting) -> Result<Settings> {
    let data = top.section("data");
    let is_envelope = data.exists() && data.or("envelope", false);
    let target = match image.or("target", "reflector") {
        "reflector" => Target::Reflector,
        "scatterers" => Target::Scatterers,
        _ => {
            return Err(image.refuse(
                "target",
                "resonant multiples do not image sources",
                "Give \"reflector\" or \"scatterers\"",
            ));
        }
    };
    let summation = match image.or("migration", if is_envelope { "wavepath" } else { "kirchhoff" })
    {
        "wavepath" => Summation::Wavepath,
        _ => Summation::Kirchhoff,
    };
    if is_envelope && (summation == Summation::Kirchhoff || target == Target::Scatterers) {
        let cause = "envelopes have no phase, so Kirchhoff's sum cannot cancel";
        return Err(data.refuse(
            "envelope",
            cause,
            "Image a reflector, with image.migration = \"wavepath\"",
        ));
    }
    if summation == Summation::Wavepath && target == Target::Scatterers {
        let cause = "a wavepath follows the slope of one reflector, and scatterers have none";
        return Err(image.refuse("migration", cause, "Give \"kirchhoff\""));
    }
    if target == Target::Scatterers {
        image.set_aside(&["horizon", "window", "moveout"]);
    }
    let (taper, peak_frequency) = (image.or("taper", 0.2), wavelet.peak_frequency());
    Ok(Settings { target, summation, is_envelope, taper, space: survey.space, peak_frequency })
}

/// The y of the midpoints, and the z of the surface, once they are seen to suit the image and the model.
fn line(setting: &Setting, grids: &[Grid], model: Option<Grid>, wavelength: f64) -> Result<Point> {
    let Setting { top, image, assumed, survey, .. } = setting;
    let line = Point::new(0.0, grids[0].origin.y, assumed.medium.top.surface());
    if grids.iter().any(|grid| grid.shape[1] > 1) {
        let cause = "resonant multiples image the plane below one line";
        return Err(image.refuse("region", cause, "Give both corners the line's y"));
    }
    for shot in &survey.shots {
        let across = shot.receivers.iter().map(|receiver| shot.source.y.midpoint(receiver.y));
        if let Some(y) = across.into_iter().find(|y| (y - line.y).abs() > wavelength) {
            let cause = format!("a midpoint has y = {y} m, off the image's plane at {} m", line.y);
            let cure =
                "Give one line along x, or run in 2D, where survey.line projects the stations";
            return Err(top.refuse("survey", cause, cure));
        }
    }
    if let Some(station) = bounds::stations(survey).find(|station| station.at.z < line.z) {
        let cause =
            format!("a station is at z = {} m, above the surface at {} m", station.at.z, line.z);
        return Err(top.refuse(
            "survey",
            cause,
            "Measure z down from the surface that makes the multiples, as with survey.datum",
        ));
    }
    let Some(model) = model.map(|grid| Extent::of_model(&grid)) else { return Ok(line) };
    let above = |station: bounds::Station| model.outside(Point { x: station.at.x, ..line });
    match bounds::stations(survey).find_map(above) {
        Some(position) => Err(top.refuse(
            "medium",
            format!("the surface above a station is at {position}"),
            "Widen the model",
        )),
        None => Ok(line),
    }
}

/// Refuses, before any work, a record that ends before the highest order can return from the region.
fn check_record(
    Setting { image, assumed, survey, wavelet, .. }: &Setting,
    method: &Multiples,
) -> Result<()> {
    let depth = (method.grids[0].origin.z - method.line.z).max(0.0);
    let mut earliest = f64::MAX;
    for bin in [0, method.midpoints.x.len() / 2, method.midpoints.x.len() - 1] {
        earliest = earliest.min(method.overburden(&assumed.medium, bin)?.time_to(depth));
    }
    // A dip hastens a multiple, though never by this much.
    let haste =
        if method.settings.target == Target::Reflector { std::f64::consts::FRAC_2_PI } else { 1.0 };
    let level = (method.order + 1) as f64 * earliest;
    if (haste * level).max(1.0 / method.settings.peak_frequency) < listening_time(survey, wavelet) {
        return Ok(());
    }
    let [ends, needed] = [survey.time.end(), level + wavelet.support().end].map(significant);
    Err(image.refuse(
        "order",
        format!("the record is too short: it ends at {ends} s, and order {} needs {needed} s from the top of the region", method.order),
        longer_record(method.order),
    ))
}
