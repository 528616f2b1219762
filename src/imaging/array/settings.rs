//! The array methods of task `image`, whose data need not be one survey's scattered traces.

use super::job::{Array, ArrayMethod};
use super::{scan_settings, spectra};
use crate::cluster::Cluster;
use crate::deck::{Reading, Section};
use crate::error::Result;
use crate::experiment::Survey;
use crate::imaging::settings;
use crate::methods::{interferometry, resonant_multiples, time_reversal_mirror};
use crate::run::job::{Data, Task};
use crate::setup::medium::{self, Assumed};
use crate::setup::{Parts, bounds, data, noise, world};
use crate::signal::noise::Noise;
use crate::signal::{Band, Wavelet};
use crate::wave::Solver;

/// Each method, and the keys of `[image]` that it reads. MUSIC and back-propagation also read `SCANNED`.
const KEYS: [(&str, &[&str]); 5] = [
    ("music", &["rank", "focus"]),
    ("backpropagation", &["form", "target", "times", "sink"]),
    ("interferometry", &["form", "virtual_sources", "longest_lag"]),
    (
        "time-reversal-mirror",
        &["statics", "normalise", "split", "subtract", "balance", "pilot", "low_pass", "profiles"],
    ),
    (MULTIPLES, &resonant_multiples::settings::KEYS),
];
pub const MULTIPLES: &str = "resonant-multiples";
const SCANNED: [&str; 5] = ["frequencies", "frequency_count", "element", "region", "refine"];
const MIGRATED: [&str; 9] = [
    "region",
    "refine",
    "taper",
    "facing_receivers",
    "aperture",
    "mask",
    "gate",
    "tau_res",
    "window",
];

/// What a method's own keys are read against.
pub struct Setting<'a> {
    pub top: &'a Section<'a>,
    pub image: Section<'a>,
    pub assumed: &'a Assumed,
    pub world: &'a Solver,
    pub wavelet: &'a Wavelet,
    pub survey: &'a Survey,
    pub data: Option<&'a Data>,
    pub band: Band,
}

/// The array method that the deck asks for, if any.
pub fn chosen<'a>(top: &Section<'a>) -> Option<&'a str> {
    let method = top.section("image").get("method").filter(|_| top.get("task") == Some("image"));
    method.filter(|method| KEYS.iter().any(|(name, _)| name == method))
}

/// Marks the keys that the deck's method has no use for, and refuses data that it cannot take.
pub fn check_keys(top: &Section) -> Result<()> {
    let (method, data) = (chosen(top), top.section("data"));
    let scans = matches!(method, Some("music" | "backpropagation"));
    let own =
        KEYS.iter().find(|(name, _)| Some(*name) == method).map_or(&MIGRATED[..], |(_, keys)| keys);
    let all = KEYS.iter().flat_map(|(_, keys)| *keys).chain(&SCANNED).chain(&MIGRATED);
    let unused = all.filter(|key| !(own.contains(key) || scans && SCANNED.contains(key)));
    let unused = unused.filter(|&&key| {
        key != "element" || !crate::methods::zero_phase::study::settings::reads_element(top)
    });
    top.section("image").set_aside(&unused.copied().collect::<Vec<_>>());
    if method != Some("time-reversal-mirror") {
        data.set_aside(&["before"]);
        top.section("truth").set_aside(&["jitter"]);
    }
    if method != Some(MULTIPLES) {
        data.set_aside(&["envelope"]);
    }
    if data.has("spectra") && !scans {
        let cure = "Set image.method to \"music\" or \"backpropagation\", or give traces";
        return Err(data.refuse("spectra", "this run needs traces, not spectra", cure));
    }
    let (noise, takes_snr) =
        (top.section("noise"), scans || method == Some("time-reversal-mirror"));
    if noise.has("snr") && (noise.has("sigma") || !takes_snr) {
        let cause =
            "`snr` takes the place of `sigma`, in MUSIC, back-propagation and the mirror alone";
        return Err(noise.refuse("snr", cause, "Remove it, and give `sigma`"));
    }
    Ok(())
}

/// Collective.
pub fn load(reading: &Reading, method: &str, cluster: &Cluster) -> Result<Parts> {
    let top = &reading.top();
    let [data, truth, image, noise] =
        ["data", "truth", "image", "noise"].map(|name| top.section(name));
    if image.has("velocity_scan") {
        let cure = "Scan with \"rtm\", and correct the medium by the factor that it finds";
        image.warn("velocity_scan", format!("{method} makes no scan. {cure}"));
    }
    let assumed = &medium::load(reading)?;
    let (mut measured, mut traces) = (None, None);
    let (survey, wavelet) = if data.has("spectra") {
        let spectra = measured.insert(spectra::load(top, assumed)?);
        (spectra.survey.clone(), crate::setup::wavelet::nominal(spectra.band().high))
    } else {
        traces = data.exists().then(|| data::open(top, assumed, "file")).transpose()?;
        crate::setup::survey_and_wavelet(top, assumed, traces.as_ref())?
    };
    let worlds = world::Worlds::new(top, assumed, &wavelet, &survey, cluster)?;
    let world = worlds.assumed()?;
    let scatters =
        method == "music" || method == "backpropagation" && image.get("target") != Some("sources");
    let truth = truth.exists().then(|| worlds.truth(scatters)).transpose()?;
    let stepped = truth.iter().chain([&world]).any(|it| it.grid().is_some());
    bounds::check_stations(&top.section("survey"), &survey, assumed, stepped, traces.as_ref())?;
    let (mut data, band) = match &measured {
        Some(spectra) => (None, spectra.band()),
        None => (
            Some(crate::setup::traces_to_image(top, traces, truth, assumed, &survey, &wavelet)?),
            settings::band(&image, &wavelet, &survey.time)?,
        ),
    };

    let setting = Setting {
        top,
        image,
        assumed,
        world: &world,
        wavelet: &wavelet,
        survey: &survey,
        data: data.as_ref(),
        band,
    };
    let mut method = match method {
        "music" => scan_settings::music(&setting, measured)?,
        "backpropagation" => scan_settings::backpropagation(&setting, measured)?,
        "interferometry" => ArrayMethod::Interferometry(interferometry::settings::load(&setting)?),
        MULTIPLES => ArrayMethod::Multiples(resonant_multiples::settings::load(&setting)?),
        _ => ArrayMethod::Mirror(time_reversal_mirror::settings::load(&setting)?),
    };
    if let (ArrayMethod::Mirror(mirror), Some(Data::Modelled { truth })) = (&mut method, &mut data)
        && let Some(super::job::Before::Modelled(before)) = &mut mirror.before
    {
        truth.step_alike(before)?;
    }
    // A mirror's seed also serves its jitter, so it may stand alone.
    let noise_ratio = noise.get("snr").map(|decibels: f64| 10_f64.powf(-decibels / 20.0));
    let is_other =
        noise_ratio.is_some() || !noise.has("sigma") && top.section("truth").has("jitter");
    let added = if is_other { None } else { noise::added(&noise, &survey.time)? };
    let noise = noise.exists().then(|| noise::noise(&noise, &survey.time)).transpose()?;
    let noise = noise.unwrap_or(Noise { seed: 1, band: None });
    let mut array = Array { method, data, band, noise, noise_ratio };
    if let Some([low, .., high] | [low @ high]) = array.scan().map(|scan| &scan.frequencies[..]) {
        array.band = Band { low: *low, high: *high };
    }
    Ok(Parts { world, wavelet, survey, task: Task::Array(Box::new(array)), noise: added })
}

/// The list `name` of numbers from 1 to `count`, as indices.
pub fn numbered(
    section: &Section,
    name: &str,
    count: usize,
    things: &str,
) -> Result<Option<Vec<usize>>> {
    let Some(mut numbers) = section.get::<Vec<usize>>(name) else { return Ok(None) };
    numbers.sort_unstable();
    numbers.dedup();
    if numbers.last().is_none_or(|&last| last > count) {
        let cure = format!("Give at least one number from 1 to {count}");
        return Err(section.refuse(name, format!("the survey has {count} {things}"), cure));
    }
    Ok(Some(numbers.into_iter().map(|number| number - 1).collect()))
}
