//! The keys of the time-reversal mirror, and its survey from before the change.

use super::chain::{Chain, Steps};
use crate::digits::tidy;
use crate::error::Result;
use crate::experiment::{Point, Spread, Survey, TimeAxis};
use crate::imaging::array::job::{Before, Mirror};
use crate::imaging::array::settings::{Setting, numbered};
use crate::imaging::array::surface;
use crate::run::job::Data;
use crate::setup::{data, survey, treatment};

const MATCH: &str = "The two surveys need the same shot positions, receivers and sampling";

pub fn load(setting: &Setting) -> Result<Mirror> {
    let Setting { top, image, survey, band, .. } = setting;
    top.section("data").set_aside(&["direct_wave", "mute_velocity"]);
    let steps = Steps {
        statics: image.or("statics", true),
        normalise: image.or("normalise", true),
        split: image.or("split", true),
        balance: image.or("balance", false),
        window: image.or("pilot", 0.66 / setting.wavelet.peak_frequency()),
    };
    let (positions, _) = surface::in_line(Spread::of_sources(survey).stations);
    if positions.len() < 3 {
        let cause = format!("the shots are at {} positions", positions.len());
        return Err(top.section("survey").refuse("sources", cause, "A profile needs at least 3"));
    }
    let (places, receivers) = (Spread::of(positions.iter().copied()), Spread::of_receivers(survey));
    let key = if top.section("data").exists() { "data.file" } else { "survey" };
    let count = |key, survey| repeats(setting, key, survey, [&places, &receivers], steps.split);
    let mut most_repeats = count(key, survey)?;
    let before = image.or("subtract", true).then(|| before(setting)).transpose()?;
    if let Some(Before::Recorded { survey, .. }) = &before {
        most_repeats = most_repeats.max(count("data.before", survey)?);
    }
    let (low_pass, bins) = (
        image.or("low_pass", band.low.max(0.5 * band.high).max(0.75 * band.low + 0.25 * band.high)),
        Chain::new(steps, survey.time, *band).frequencies,
    );
    if bins.len() < 2 {
        return Err(image.refuse(
            "band",
            "it is too narrow for a record of this length",
            "Widen it",
        ));
    }
    if !(bins[0]..band.high).contains(&low_pass) {
        let cure = format!("Give from {} to under {} Hz", bins[0] as f32, band.high as f32);
        return Err(image.refuse("low_pass", format!("{low_pass} Hz is outside the band"), cure));
    }
    image.default("profiles", "auto");
    let jitter = top.section("truth").section("jitter");
    let jitter = ["time", "gain"].map(|name| jitter.get(name).unwrap_or(0.0));
    if jitter[0] > 0.25 * (survey.time.end() - survey.time.start) {
        return Err(top.refuse(
            "truth.jitter.time",
            "it is over a quarter of the record",
            "Check its units",
        ));
    }
    Ok(Mirror {
        steps,
        profiles: numbered(image, "profiles", positions.len(), "shot positions")?
            .unwrap_or_default(),
        velocity: setting.assumed.slowest_at(positions.iter().copied())?,
        positions,
        receivers,
        before,
        most_repeats,
        low_pass,
        jitter,
    })
}

fn before(Setting { top, assumed, wavelet, survey: after, data, .. }: &Setting) -> Result<Before> {
    if let Some(Data::Modelled { truth }) = data {
        let before = truth.without_targets(assumed.medium.clone()).ok_or_else(|| {
            let cause = "the exact solver needs the same velocity before and after";
            top.refuse("truth.velocity", cause, "Remove it, or use finite differences")
        })?;
        return Ok(Before::Modelled(Box::new(before)));
    }
    let section = top.section("data");
    if !section.has("before") {
        return Err(section.missing(
            "before",
            "the traces from before the change, or set image.subtract = false",
        ));
    }
    let traces = data::open(top, assumed, "before")?;
    let survey = survey::load(&top.section("survey"), assumed, Some(&traces))?;
    let [own, other] = [survey.time, after.time].map(|TimeAxis { start, interval, samples }| {
        format!("{samples} samples at {} s from {} s", tidy(interval), tidy(start))
    });
    if own != other {
        return Err(section.refuse(
            "before",
            format!("its traces have {own}, and those of data.file have {other}"),
            MATCH,
        ));
    }
    let recording = treatment::treated(&section, traces.file.recording, assumed, &survey, wavelet)?;
    Ok(Before::Recorded { survey, recording })
}

/// The most records at any position. Every receiver must be in every record.
fn repeats(
    setting: &Setting,
    key: &str,
    survey: &Survey,
    [places, spread]: [&Spread; 2],
    split: bool,
) -> Result<usize> {
    let written = |point: Point| point.written(survey.space);
    let refuse = |cause: String, cure| setting.top.refuse(key, cause, cure);
    let stray = |role, at| {
        refuse(format!("it has a {role} at {:?}, and data.file has none there", written(at)), MATCH)
    };
    let mut by_position = vec![Vec::new(); places.stations.len()];
    for shot in &survey.shots {
        by_position[places.find(shot.source).ok_or_else(|| stray("shot", shot.source))?].push(shot);
    }
    let mut most = 0;
    for (shots, &position) in by_position.iter().zip(&places.stations) {
        let (mut counts, at) = (vec![0; spread.stations.len()], written(position));
        for &receiver in shots.iter().flat_map(|shot| shot.receivers.iter()) {
            counts[spread.find(receiver).ok_or_else(|| stray("receiver", receiver))?] += 1;
        }
        let records = counts.iter().copied().max().unwrap_or(0);
        if records == 0 {
            return Err(refuse(format!("it has no shot at {at:?}, and data.file has"), MATCH));
        }
        if let Some(short) = counts.iter().position(|&count| count < records) {
            let receiver = written(spread.stations[short]);
            let cause =
                format!("a record of the shot at {at:?} lacks the receiver at {receiver:?}");
            return Err(refuse(
                cause,
                "The mirror needs one fixed spread in every record of both surveys",
            ));
        }
        if split && records < 2 {
            let cause = format!("there is one record at {at:?}, and odd and even stacks need two");
            return Err(refuse(
                cause,
                "Give repeats (survey.repeats, if the deck places the shots), or set image.split = false",
            ));
        }
        most = most.max(records);
    }
    Ok(most)
}
