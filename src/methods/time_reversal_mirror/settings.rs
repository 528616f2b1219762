//! The keys of the time-reversal mirror, and its survey from before the change.

use schemars::JsonSchema;
use serde::Deserialize;

use super::chain::{Chain, Steps};
use crate::deck::forms::{Auto, Count, Duration, Either, FilePath, Frequency, List, OneOrList};
use crate::deck::{Entry, Key, Section};
use crate::digits::tidy;
use crate::error::Result;
use crate::experiment::{Point, Recording, Spread, Survey, TimeAxis};
use crate::imaging::array::settings::{SnrKeys, numbered};
use crate::imaging::array::surface;
use crate::imaging::region;
use crate::imaging::traces::refuse_blank;
use crate::setup::{
    Data, DirectWave, Experiment, Needs, Setup, Site, noise, survey, traces, treatment,
};
use crate::signal::Band;
use crate::signal::noise::Noise;
use crate::wave::Solver;

const MATCH: &str = "The two surveys need the same shot positions, receivers and sampling";

#[derive(Deserialize, JsonSchema)]
pub struct Settings {
    image: Section<Keys>,
    data: Section<DataKeys>,
    noise: Section<SnrKeys>,
}

#[derive(Deserialize, JsonSchema)]
pub struct Keys {
    pub statics: Key<bool>,
    pub normalise: Key<bool>,
    split: Key<bool>,
    subtract: Key<bool>,
    balance: Key<bool>,
    pilot: Key<Duration>,
    low_pass: Key<Frequency>,
    profiles: Key<Either<List<Count>, Auto>>,
}

#[derive(Deserialize, JsonSchema)]
pub struct DataKeys {
    pub before: Key<OneOrList<FilePath>>,
}

pub struct Mirror {
    pub(super) keys: Section<Keys>,
    pub(super) data_keys: Section<DataKeys>,
    pub(super) band: Band,
    pub(super) steps: Steps,
    /// The distinct shot positions, in order along their line.
    pub(super) positions: Vec<Point>,
    pub(super) receivers: Spread,
    /// `None` if nothing is subtracted.
    pub(super) before: Option<Before>,
    /// The most records at one position in one survey.
    pub(super) most_repeats: usize,
    pub(super) low_pass: f64,
    /// The positions whose profiles are wanted. If empty, the strongest's.
    pub(super) profiles: Vec<usize>,
    /// At the shots.
    pub(super) velocity: f64,
    /// The most by which a modelled record is early or late, and too weak or too strong.
    pub(super) jitter: [f64; 2],
    /// The seed and colour of random errors, and the noise's RMS over the signal's if `snr` sets it.
    pub(super) noise: Noise,
    pub(super) noise_ratio: Option<f64>,
}

pub enum Before {
    Recorded { survey: Survey, recording: Box<dyn Recording> },
    Modelled(Box<Solver>),
}

pub fn plan(settings: Settings, setup: Setup) -> Result<(Experiment, Mirror)> {
    let Settings { image, data, noise: ratio } = settings;
    let mut experiment =
        setup.experiment(Needs { adds_noise: !ratio.snr.is_set(), ..Needs::TRACES })?;
    // The direct wave is the pilot.
    if let Data::Recorded { direct_wave, .. } = &mut experiment.data {
        *direct_wave = DirectWave::Absent;
    }
    refuse_blank(&experiment)?;
    let (Experiment { keys, survey, .. }, band) = (&experiment, region::band(&experiment)?);
    keys.data.direct_wave.ignore();
    keys.data.mute_velocity.ignore();
    let steps = Steps {
        statics: image.statics.or(true),
        normalise: image.normalise.or(true),
        split: image.split.or(true),
        balance: image.balance.or(false),
        window: image.pilot.or(0.66 / experiment.wavelet.peak_frequency()),
    };
    let (positions, _) = surface::in_line(Spread::of_sources(survey).stations);
    if positions.len() < 3 {
        let cause = format!("the shots are at {} positions", positions.len());
        return Err(keys.survey.sources.refuse(cause, "A profile needs at least 3"));
    }
    let (places, receivers) = (Spread::of(positions.iter().copied()), Spread::of_receivers(survey));
    let key: &Entry = if keys.data.is_set() { &keys.data.file } else { &keys.survey.entry };
    let count = |key, survey| repeats(key, survey, [&places, &receivers], steps.split);
    let mut most_repeats = count(key, survey)?;
    let mut before = image.subtract.or(true).then(|| before(&data, &experiment)).transpose()?;
    if let Some(Before::Recorded { survey, .. }) = &before {
        most_repeats = most_repeats.max(count(&data.before, survey)?);
    }
    let low_pass =
        image.low_pass.or(band.low.max(0.5 * band.high).max(0.75 * band.low + 0.25 * band.high));
    let bins = Chain::new(steps, survey.time, band).frequencies;
    if bins.len() < 2 {
        let cure = "Widen it";
        return Err(keys.image.band.refuse("it is too narrow for a record of this length", cure));
    }
    if !(bins[0]..band.high).contains(&low_pass) {
        let cure = format!("Give from {} to under {} Hz", bins[0] as f32, band.high as f32);
        return Err(image.low_pass.refuse(format!("{low_pass} Hz is outside the band"), cure));
    }

    let jitter = [keys.truth.jitter.time.get(), keys.truth.jitter.gain.get()]
        .map(|most| most.unwrap_or(0.0));
    if jitter[0] > 0.25 * (survey.time.end() - survey.time.start) {
        let cure = "Check its units";
        return Err(keys.truth.jitter.time.refuse("it is over a quarter of the record", cure));
    }
    let profiles =
        numbered(&image.profiles, positions.len(), "shot positions")?.unwrap_or_default();
    let velocity = experiment.assumed.slowest_at(positions.iter().copied())?;

    let drawn = keys.noise.is_set().then(|| noise::noise(&keys.noise, &survey.time)).transpose()?;
    if let (Data::Modelled { truth }, Some(Before::Modelled(before))) =
        (&mut experiment.data, &mut before)
    {
        truth.step_alike(before)?;
    }
    let mirror = Mirror {
        keys: image,
        data_keys: data,
        band,
        steps,
        positions,
        receivers,
        before,
        most_repeats,
        low_pass,
        profiles,
        velocity,
        jitter,
        noise: drawn.unwrap_or(Noise { seed: 1, band: None }),
        noise_ratio: ratio.ratio(),
    };
    Ok((experiment, mirror))
}

fn before(section: &DataKeys, experiment: &Experiment) -> Result<Before> {
    let Experiment { keys, assumed, wavelet, survey: after, data, .. } = experiment;
    if let Some(truth) = data.truth() {
        let before = truth.without_targets(assumed.medium.clone()).ok_or_else(|| {
            let cause = "the exact solver needs the same velocity before and after";
            keys.truth.model.velocity.refuse(cause, "Remove it, or use finite differences")
        })?;
        return Ok(Before::Modelled(Box::new(before)));
    }

    if !section.before.is_set() {
        let what = "the traces from before the change, or set image.subtract = false";
        return Err(section.before.missing(what));
    }
    let traces = traces::open(keys, assumed, &section.before)?;
    let (mut survey, _) = survey::load(&keys.survey, assumed, Some(&traces))?;
    survey.adopt_places(after);
    let [own, other] = [survey.time, after.time].map(|TimeAxis { start, interval, samples }| {
        format!("{samples} samples at {} s from {} s", tidy(interval), tidy(start))
    });
    if own != other {
        let cause = format!("its traces have {own}, and those of data.file have {other}");
        return Err(section.before.refuse(cause, MATCH));
    }
    let site = Site { keys, assumed, survey: &survey };
    let recording = treatment::treated(site, traces.file.recording, wavelet)?;
    Ok(Before::Recorded { survey, recording })
}

/// The most records at any position. Every receiver must be in every record.
fn repeats(
    key: &Entry,
    survey: &Survey,
    [places, spread]: [&Spread; 2],
    split: bool,
) -> Result<usize> {
    let written = |point: Point| point.written(survey.space);
    let stray = |role, at| {
        let at = written(at);
        key.refuse(format!("it has a {role} at {at:?}, and data.file has none there"), MATCH)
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
            return Err(key.refuse(format!("it has no shot at {at:?}, and data.file has"), MATCH));
        }
        if let Some(short) = counts.iter().position(|&count| count < records) {
            let receiver = written(spread.stations[short]);
            let cause =
                format!("a record of the shot at {at:?} lacks the receiver at {receiver:?}");
            let cure = "The mirror needs one fixed spread in every record of both surveys";
            return Err(key.refuse(cause, cure));
        }
        if split && records < 2 {
            let cause = format!("there is one record at {at:?}, and odd and even stacks need two");
            let cure = "Give repeats (survey.repeats, if the deck places the shots), or set image.split = false";
            return Err(key.refuse(cause, cure));
        }
        most = most.max(records);
    }
    Ok(most)
}
