//! The keys of resonant scattering, and whether a record can hold its order.

use super::Resonance;
use crate::deck::Section;
use crate::digits::{significant, tidy};
use crate::error::Result;
use crate::experiment::{Point, Survey, Top};
use crate::imaging::settings::{self, Scene};
use crate::setup::medium::Assumed;
use crate::setup::stations;
use crate::signal::Wavelet;
use crate::wave::Solver;

pub const METHOD: &str = "resonant-scattering";
pub const KEYS: [&str; 4] = ["known", "order", "frequency_power", "phase_shift"];

/// Each costs as much as a whole migration.
const MOST_KNOWN: usize = 1000;

/// The most by which a frequency may be lifted beside the peak's, in single precision.
const MOST_BOOST: f64 = 1e6;

/// Whether the deck images by this method.
pub fn is_chosen(top: &Section) -> bool {
    top.get("task") == Some("image") && top.section("image").get("method") == Some(METHOD)
}

/// `centre` is the image region's.
pub fn load(
    top: &Section,
    scene: &Scene,
    centre: Point,
    (survey, wavelet): (&Survey, &Wavelet),
) -> Result<Resonance> {
    let (image, world) = (top.section("image"), scene.world);
    if !world.has_paths() {
        let cause = "resonant scattering is migrated along paths, which finite differences lack";
        return Err(top.section("solver").refuse("kind", cause, "Give \"rays\" or \"exact\""));
    }
    if image.has("velocity_scan") {
        let cause = "a scan focuses primaries, and this method's traces hold none";
        return Err(image.refuse(
            "velocity_scan",
            cause,
            "Remove it, and scan with \"rtm\" on traces that do",
        ));
    }
    let order = (image.get("order") != Some("primary")).then(|| image.count_or("order", 1));
    let known = match order {
        Some(order) => {
            let known = known(top, &image, "known", scene.assumed)?;
            let paths = Paths { world, known: &known, order, target: centre };
            paths.check_record(top, (survey, wavelet), "the middle of image.region")?;
            known
        }
        None => {
            image.set_aside(&["known"]);
            Vec::new()
        }
    };
    let frequency_power = image.or("frequency_power", 0.0);
    let phase_shift = image.or("phase_shift", 0.0_f64).to_radians();
    let resonance = Resonance { known, order, frequency_power, phase_shift };
    let (band, (power, _)) =
        (settings::band(&image, wavelet, &survey.time)?, resonance.correction(survey.space));
    let is_drowned = |edge: &f64| (edge / wavelet.peak_frequency()).powf(power) > MOST_BOOST;
    if let Some(edge) = [band.low, band.high].into_iter().find(is_drowned) {
        let cause = format!(
            "this order needs the traces times frequency to the power {power}, which at {} Hz lifts only their rounding",
            significant(edge)
        );
        return Err(image.refuse(
            "band",
            cause,
            "Narrow it, lower the order, or check image.frequency_power",
        ));
    }
    Ok(resonance)
}

/// The positions of known scatterers, which `name` gives in any form that stations take.
pub fn known(
    top: &Section,
    section: &Section,
    name: &str,
    assumed: &Assumed,
) -> Result<Vec<Point>> {
    let what = "the known scatterers: a list, a ring or a table";
    if section.get::<Vec<Point>>(name).is_some_and(|points| points.is_empty()) {
        return Err(section.refuse(name, "the list is empty", format!("Give {what}")));
    }
    let points = stations::load_from(section, &top.section("survey"), name, assumed.space)?
        .ok_or_else(|| section.missing(name, what))?;
    let refuse = |cause: String, cure: &str| Err(section.refuse(name, cause, cure));
    if points.len() > MOST_KNOWN {
        return refuse(
            format!("there are {}", points.len()),
            &format!("Give at most {MOST_KNOWN}"),
        );
    }
    for (number, &at) in (1..).zip(&points) {
        let which = format!("scatterer {number}, at {:?},", at.written(assumed.space));
        if matches!(assumed.medium.top, Top::Free { z } if at.z <= z) {
            return refuse(
                format!("{which} is not below the free surface"),
                "Put it deeper (z points down)",
            );
        }
        let is_outside = assumed.grid.is_some_and(|grid| !grid.contains(at));
        if is_outside && assumed.medium.uniform_velocity().is_none() {
            return refuse(
                format!("{which} is outside the model"),
                "Check its units, or widen the model",
            );
        }
        if points[..number - 1].contains(&at) {
            return refuse(format!("{which} is listed twice"), "Remove one");
        }
    }
    Ok(points)
}

/// The paths of one order between a survey, known scatterers and a target.
pub struct Paths<'a> {
    pub world: &'a Solver,
    pub known: &'a [Point],
    pub order: usize,
    pub target: Point,
}

impl Paths<'_> {
    /// Refuses a record that holds none of their echoes, and warns of one that loses most.
    /// `target` says what the target is.
    pub fn check_record(
        &self,
        top: &Section,
        (survey, wavelet): (&Survey, &Wavelet),
        target: &str,
    ) -> Result<()> {
        let (pulse, record) = (wavelet.support(), survey.time.start..survey.time.end());
        let (mut first, mut last, mut held, mut all) = (f64::MAX, f64::MIN, 0_u64, 0_u64);
        self.each_time(survey, |time| {
            let arrival = time + pulse.start.midpoint(pulse.end);
            (first, last) = (first.min(arrival), last.max(arrival));
            (held, all) = (held + u64::from(record.contains(&arrival)), all + 1);
        })?;
        if 2 * held > all {
            return Ok(());
        }
        let needed = last + 0.5 * (pulse.end - pulse.start);
        let [first, last, needed] = [first, last, needed].map(significant);
        let cause = format!(
            "echoes of order {} from {target} come from {first} to {last} s, and the record, from {} to {} s, holds",
            self.order,
            tidy(record.start),
            tidy(record.end),
        );
        let (section, cure) = (top.section("survey"), format!("Record until {needed} s"));
        if held == 0 {
            let cure = format!("{cure}, lower the order, or check where the scatterers are");
            return Err(section.refuse("duration", format!("{cause} none"), cure));
        }
        section.warn(
            "duration",
            format!("{cause} {:.0}% of them. {cure}", 100.0 * held as f64 / all as f64),
        );
        Ok(())
    }

    /// Visits the time of each path, on a sample of the traces.
    fn each_time(&self, survey: &Survey, mut visit: impl FnMut(f64)) -> Result<()> {
        const SAMPLED: usize = 200;
        let from = self.world.traveltimes()?;
        let from_target = from(self.target);
        for &known in self.known {
            let (from_known, shuttling) =
                (from(known), (2 * self.order + 1) as f64 * from_target(known));
            for shot in survey.shots.iter().step_by(survey.shots.len().div_ceil(SAMPLED)) {
                let out = from_known(shot.source) + shuttling;
                let receivers =
                    shot.receivers.iter().step_by(shot.receivers.len().div_ceil(SAMPLED));
                receivers.for_each(|&receiver| visit(out + from_target(receiver)));
            }
        }
        Ok(())
    }
}
