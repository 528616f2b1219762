//! The keys of resonant multiples.

use schemars::JsonSchema;
use serde::Deserialize;

use super::kernel::Target;
use super::midpoints::Midpoints;
use super::migration::{MigrationSettings, Summation};
use super::plan::{Keys, MoveoutKind, Multiples, listening_time, longer_record};
use crate::deck::forms::Either;
use crate::deck::{Key, Section};
use crate::digits::significant;
use crate::error::Result;
use crate::experiment::{Grid, Point, Transducers};
use crate::imaging::region;
use crate::setup::bounds::{self, Extent};
use crate::setup::{Experiment, Needs, Setup, keys};

const MOST_ORDER: usize = 8;

/// How far the primary's window reaches, times the width of the pulse's band: 1.5 periods of a Ricker.
const WINDOW: f64 = 2.6;

#[derive(Deserialize, JsonSchema)]
pub struct Settings {
    image: Section<Keys>,
    data: Section<DataKeys>,
}

#[derive(Deserialize, JsonSchema)]
struct DataKeys {
    envelope: Key<bool>,
}

pub fn plan(settings: Settings, setup: Setup) -> Result<(Experiment, Multiples)> {
    let Settings { image: own, data } = settings;
    let experiment = setup.experiment(Needs::TRACES)?;
    let Experiment { keys: keys::Keys { image, .. }, assumed, solver, survey, .. } = &experiment;
    let band = region::band(&experiment)?;
    let order = image.order.or(Either::First(1)).first().unwrap_or(0);
    if !(1..=MOST_ORDER).contains(&order) {
        let cure = format!("Give from 1 to {MOST_ORDER}. The primary is always imaged too");
        let cause = format!("resonant multiples have no order {order} to image");
        return Err(image.order.refuse(cause, cure));
    }
    let settings = imaging(&own, &data, &experiment)?;
    let (grids, _) = region::grids(&experiment)?;
    let model = assumed.grid.filter(|_| assumed.medium.uniform_velocity().is_none());
    let wavelength = solver.slowest() / settings.peak_frequency;
    let line = line(&experiment, &grids, model, wavelength)?;
    let natural = Midpoints::natural_spacing(survey).unwrap_or(wavelength);
    let horizon: Option<[f64; 2]> = own.horizon.unless_word();
    if horizon.is_some_and(|[from, to]| from >= to || to <= line.z) {
        let cure = "Give [shallowest, deepest], or \"auto\"";
        return Err(own.horizon.refuse("this is no range of depths", cure));
    }
    let window = window(&experiment, &settings)?;
    let method = Multiples {
        order,
        settings,
        midpoints: Midpoints::new(survey, own.midpoint_spacing.or(natural)),
        line,
        widest: own.incidence.or(30.0_f64).to_radians().tan(),
        window,
        horizon,
        has_primary_moveout: own.moveout.or_default() == MoveoutKind::Primary,
        grids,
        model,
        band,
        keys: own,
    };
    check_record(&experiment, &method)?;
    Ok((experiment, method))
}

/// An envelope trails off slowly, so by default it is kept until halfway to the next order.
fn window(
    Experiment { keys, wavelet, .. }: &Experiment,
    settings: &MigrationSettings,
) -> Result<f64> {
    let image = &keys.image;
    let (band, least) = (wavelet.usable_band(), 0.5 / settings.peak_frequency);
    let usual = Either::First((WINDOW / (band.high - band.low)).max(least));
    let window = if settings.is_envelope && !image.window.is_set() {
        image.window.unless_word()
    } else if settings.is_envelope {
        image.window.get().and_then(Either::first)
    } else {
        image.window.or(usual).first()
    };
    let window = window.unwrap_or(f64::INFINITY);
    if window < least {
        let cure = format!("Give at least {} s, or leave it out", significant(least));
        return Err(image.window.refuse(format!("{window} s would cut the pulse"), cure));
    }
    Ok(window)
}

fn imaging(own: &Keys, data: &DataKeys, experiment: &Experiment) -> Result<MigrationSettings> {
    let Experiment { keys: keys::Keys { image, data: recorded, .. }, survey, wavelet, .. } =
        experiment;
    let is_envelope = recorded.is_set() && data.envelope.or(false);
    let target = match image.target.or(keys::Target::Reflector) {
        keys::Target::Reflector => Target::Reflector,
        keys::Target::Scatterers => Target::Scatterers,
        keys::Target::Sources => {
            let cure = "Give \"reflector\" or \"scatterers\"";
            return Err(image.target.refuse("resonant multiples do not image sources", cure));
        }
    };
    let summation =
        own.migration.or(if is_envelope { Summation::Wavepath } else { Summation::Kirchhoff });
    if is_envelope && (summation == Summation::Kirchhoff || target == Target::Scatterers) {
        let cause = "envelopes have no phase, so Kirchhoff's sum cannot cancel";
        let cure = "Image a reflector, with image.migration = \"wavepath\"";
        return Err(data.envelope.refuse(cause, cure));
    }
    if summation == Summation::Wavepath && target == Target::Scatterers {
        let cause = "a wavepath follows the slope of one reflector, and scatterers have none";
        return Err(own.migration.refuse(cause, "Give \"kirchhoff\""));
    }
    if target == Target::Scatterers {
        [&*own.horizon, &image.window, &own.moveout].iter().for_each(|key| key.ignore());
    }
    if summation == Summation::Wavepath {
        image.taper.ignore();
    }
    let (taper, peak_frequency) = (region::taper(experiment), wavelet.peak_frequency());
    Ok(MigrationSettings {
        target,
        summation,
        is_envelope,
        taper,
        space: survey.space,
        peak_frequency,
    })
}

/// The y of the midpoints, and the z of the surface, once they are seen to suit the image and the model.
fn line(
    experiment: &Experiment,
    grids: &[Grid],
    model: Option<Grid>,
    wavelength: f64,
) -> Result<Point> {
    let Experiment { keys, assumed, survey, .. } = experiment;
    let line = Point::new(0.0, grids[0].origin.y, assumed.medium.top.surface());
    if experiment.solver.transducers() != Transducers::default() {
        let cause =
            "resonant multiples are timed with the ghosts of pressure sources and hydrophones";
        return Err(keys.survey.refuse(cause, "Remove `force` and `geophone`"));
    }
    if assumed.medium.topography.is_some() {
        let cause = "resonant multiples are followed under a level free surface";
        return Err(keys
            .medium
            .refuse(cause, "Set medium.top = \"free\" in place of its topography"));
    }
    if grids.iter().any(|grid| grid.shape[1] > 1) {
        let cause = "resonant multiples image the plane below one line";
        return Err(keys.image.region.refuse(cause, "Give both corners the line's y"));
    }
    for shot in &survey.shots {
        let across = shot.receivers.iter().map(|receiver| shot.source.y.midpoint(receiver.y));
        if let Some(y) = across.into_iter().find(|y| (y - line.y).abs() > wavelength) {
            let cause = format!("a midpoint has y = {y} m, off the image's plane at {} m", line.y);
            let cure =
                "Give one line along x, or run in 2D, where survey.line projects the stations";
            return Err(keys.survey.refuse(cause, cure));
        }
    }
    if let Some(station) = bounds::stations(survey).find(|station| station.at.z < line.z) {
        let cause =
            format!("a station is at z = {} m, above the surface at {} m", station.at.z, line.z);
        let cure = "Measure z down from the surface that makes the multiples, as with survey.datum";
        return Err(keys.survey.refuse(cause, cure));
    }
    let Some(model) = model.map(|grid| Extent::of_model(&grid)) else { return Ok(line) };
    let above = |station: bounds::Station| model.outside(Point { x: station.at.x, ..line });
    let Some(position) = bounds::stations(survey).find_map(above) else { return Ok(line) };
    let cause = format!("the surface above a station is at {position}");
    Err(keys.medium.refuse(cause, "Widen the model"))
}

/// Refuses, before any work, a record that ends before the highest order can return from the region.
fn check_record(experiment: &Experiment, method: &Multiples) -> Result<()> {
    let Experiment { keys, assumed, survey, wavelet, .. } = experiment;
    let depth = (method.grids[0].origin.z - method.line.z).max(0.0);
    let mut earliest = f64::MAX;
    for bin in [0, method.midpoints.x.len() / 2, method.midpoints.x.len() - 1] {
        earliest = earliest.min(method.overburden(&assumed.medium, bin)?.time_to(depth));
    }
    // A dip hastens a multiple, though never by this much.
    let haste =
        if method.settings.target == Target::Reflector { std::f64::consts::FRAC_2_PI } else { 1.0 };
    let level = (method.order + 1) as f64 * earliest;
    if (haste * level).max(1.0 / method.settings.peak_frequency) < listening_time(experiment) {
        return Ok(());
    }
    let [ends, needed] = [survey.time.end(), level + wavelet.support().end].map(significant);
    let cause = format!(
        "the record is too short: it ends at {ends} s, and order {} needs {needed} s from the top of the region",
        method.order
    );
    Err(keys.image.order.refuse(cause, longer_record(method.order)))
}
