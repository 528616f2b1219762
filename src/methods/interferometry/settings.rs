//! The keys of interferometry.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::deck::forms::{All, Count, Duration, Either, List};
use crate::deck::{Key, Section, Shared};
use crate::digits::tidy;
use crate::error::Result;
use crate::experiment::{Point, Spread, TimeAxis};
use crate::imaging::array::settings::{highest, numbered};
use crate::imaging::array::surface::{Form, Surface, SurfaceKeys};
use crate::imaging::region;
use crate::setup::{Experiment, Needs, Setup};
use crate::signal::Band;

#[derive(Deserialize, JsonSchema)]
pub struct Settings {
    image: Section<Keys>,
}

#[derive(Deserialize, JsonSchema)]
struct Keys {
    surface: Shared<SurfaceKeys>,
    virtual_sources: Key<Either<List<Count>, All>>,
    longest_lag: Key<Duration>,
}

pub struct Interferometry {
    pub(super) band: Band,
    /// Over the shots' sources.
    pub(super) surface: Surface,
    pub(super) receivers: Spread,
    /// Their numbers among the receivers.
    pub(super) virtual_sources: Vec<usize>,
    pub(super) lags: TimeAxis,
}

pub fn plan(Settings { image }: Settings, setup: Setup) -> Result<(Experiment, Interferometry)> {
    // The pulse's phase cancels, so only the band need be known.
    let highest_frequency = highest(setup.keys.image.band.peek());
    let experiment = setup.experiment(Needs { highest_frequency, ..Needs::TRACES })?;
    let (band, survey, key) = (region::band(&experiment)?, &experiment.survey, &image.surface.form);
    let form = key.or(Form::FarField);
    if form == Form::Full {
        return Err(
            key.refuse("interferometry has no full form", "Give \"far-field\" or \"matched\"")
        );
    }
    let sources: Vec<Point> = survey.shots.iter().map(|shot| shot.source).collect();
    let surface = Surface::new(form, &experiment, &experiment.keys.survey.sources, &sources)?;
    let receivers = Spread::of_receivers(survey);
    let count = receivers.stations.len();
    let virtual_sources = numbered(&image.virtual_sources, count, "receivers")?
        .unwrap_or_else(|| (0..count).collect());
    let (interval, record) = (survey.time.interval, survey.time.end() - survey.time.start);
    let longest = image.longest_lag.or(0.5 * record);
    let reach = (longest / interval).round();
    if !(1.0..survey.time.samples as f64).contains(&reach) {
        let cure = format!("Give from {interval} to {} s", tidy(record));
        return Err(image
            .longest_lag
            .refuse(format!("the traces do not hold a lag of {longest} s"), cure));
    }
    let lags = TimeAxis { start: -reach * interval, interval, samples: 2 * reach as usize + 1 };
    Ok((experiment, Interferometry { band, surface, receivers, virtual_sources, lags }))
}
