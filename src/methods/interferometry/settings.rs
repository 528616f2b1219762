//! The keys of interferometry.

use crate::digits::tidy;
use crate::error::Result;
use crate::experiment::{Point, Spread, TimeAxis};
use crate::imaging::array::job::Interferometry;
use crate::imaging::array::settings::{Setting, numbered};
use crate::imaging::array::surface;
use crate::methods::backpropagation::field::Form;

pub fn load(setting: &Setting) -> Result<Interferometry> {
    let Setting { image, survey, .. } = setting;
    let sources: Vec<Point> = survey.shots.iter().map(|shot| shot.source).collect();
    let surface = surface::load(setting, "sources", &sources, "far-field")?;
    if surface.form == Form::Full {
        return Err(image.refuse(
            "form",
            "interferometry has no full form",
            "Give \"far-field\" or \"matched\"",
        ));
    }
    let receivers = Spread::of_receivers(survey);
    let count = receivers.stations.len();
    image.default("virtual_sources", "all");
    let virtual_sources = numbered(image, "virtual_sources", count, "receivers")?
        .unwrap_or_else(|| (0..count).collect());
    let (interval, record) = (survey.time.interval, survey.time.end() - survey.time.start);
    let longest = image.or("longest_lag", 0.5 * record);
    let reach = (longest / interval).round();
    if !(1.0..survey.time.samples as f64).contains(&reach) {
        let cure = format!("Give from {interval} to {} s", tidy(record));
        return Err(image.refuse(
            "longest_lag",
            format!("the traces do not hold a lag of {longest} s"),
            cure,
        ));
    }
    let lags = TimeAxis { start: -reach * interval, interval, samples: 2 * reach as usize + 1 };
    Ok(Interferometry { surface, receivers, virtual_sources, lags })
}
