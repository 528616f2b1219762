//! Opens a deck's files, fills in its defaults and checks the whole.

pub mod bounds;
pub mod cells;
pub mod data;
pub mod estimate;
pub mod medium;
pub mod noise;
pub mod rays;
pub mod reverberation;
pub mod rings;
pub mod scattering;
pub mod shapes;
pub mod stations;
pub mod survey;
pub mod treatment;
pub mod truth;
pub mod wavelet;
pub mod world;

use crate::cluster::Cluster;
use crate::deck::{Deck, Reading, Section};
use crate::error::Result;
use crate::experiment::Survey;
use crate::imaging::array::settings as array;
use crate::imaging::settings as imaging;
use crate::methods::invert::settings as invert;
use crate::methods::resonant_scattering::settings as resonance;
use crate::methods::zero_phase::study::settings as analysis;
use crate::run::job::{AddedNoise, Data, Job, Task};
use crate::signal::Wavelet;
use crate::wave::Solver;
use data::Traces;
use medium::Assumed;

/// Collective.
pub fn load(deck: &Deck, cluster: &Cluster) -> Result<Job> {
    let reading = Reading::new(deck);
    let top = reading.top();
    let [data, truth, image] = ["data", "truth", "image"].map(|name| top.section(name));
    top.set_aside(&["title", "parallel"]);
    let task: &str = top.need("task", "task = \"image\" or \"model\", above the first section")?;
    if data.exists() && truth.exists() {
        let cause = "[truth] models the traces, but [data] already gives them";
        return Err(truth.refuse("", cause, "Remove one of the two"));
    }

    if task != "invert" {
        top.set_aside(&["invert"]);
    }
    array::check_keys(&top)?;
    if !resonance::is_chosen(&top) {
        let has_order = array::chosen(&top) == Some(array::MULTIPLES);
        let unused = resonance::KEYS.into_iter().filter(|&key| key != "order" || !has_order);
        image.set_aside(&unused.collect::<Vec<_>>());
    }
    if let Some(method) = array::chosen(&top) {
        return array::load(&reading, method, cluster).map(|parts| job(&reading, parts));
    }

    let assumed = medium::load(&reading)?;
    let traces = data.exists().then(|| data::open(&top, &assumed, "file")).transpose()?;
    let (survey, wavelet) = survey_and_wavelet(&top, &assumed, traces.as_ref())?;
    let worlds = world::Worlds::new(&top, &assumed, &wavelet, &survey, cluster)?;
    let world = worlds.assumed()?;
    let noise = if task == "noise-study" {
        None
    } else {
        noise::added(&top.section("noise"), &survey.time)?
    };
    if task == "model" && noise.is_some() && !truth.exists() {
        let cause = "sigma is relative to the scattered field, and without [truth] there is none";
        return Err(top.refuse(
            "noise",
            cause,
            "Move what scatters into [truth], or remove [noise]",
        ));
    }
    let is_scattered = noise.is_some() || !(task == "model" || invert::is_waveform(&top));
    let truth = truth.exists().then(|| worlds.truth(is_scattered)).transpose()?;
    let stepped = truth.iter().chain([&world]).any(|it| it.grid().is_some());
    bounds::check_stations(&top.section("survey"), &survey, &assumed, stepped, traces.as_ref())?;

    let mut task = match task {
        "model" => {
            image.set_aside(&[""]);
            data.set_aside(&["direct_wave", "mute_velocity"]);
            Task::Model { truth: truth.unwrap_or_else(|| world.clone()) }
        }
        "image" | "locate" | "noise-study" => {
            let data = traces_to_image(&top, traces, truth, &assumed, &survey, &wavelet)?;
            let scene = imaging::Scene { assumed: &assumed, world: &world, truth: data.truth() };
            Task::Image { imaging: imaging::load(&top, &scene, &wavelet, &survey)?, data }
        }
        "invert" => {
            let data = traces_to_image(&top, traces, truth, &assumed, &survey, &wavelet)?;
            Task::Invert(Box::new(invert::load(&top, data, &world, &wavelet, &survey)?))
        }
        other => unreachable!("task {other} is in the schema but has no loader"),
    };
    let wavelength = world.slowest() / wavelet.peak_frequency();
    let analysis = analysis::load(&top, &mut task, &wavelet, &survey.time, wavelength)?;
    let (velocity_scan, study) =
        (analysis::velocity_scan(&top)?, analysis::physics(&task, analysis.as_ref()));
    let job = job(&reading, Parts { world, wavelet, survey, task, noise });
    Ok(Job { analysis, velocity_scan, physics: job.physics + &study, ..job })
}

/// What a deck's sections make.
pub struct Parts {
    pub world: Solver,
    pub wavelet: Wavelet,
    pub survey: Survey,
    pub task: Task,
    pub noise: Option<AddedNoise>,
}

fn job(reading: &Reading, Parts { world, wavelet, survey, task, noise }: Parts) -> Job {
    let top = reading.top();
    let parallel = top.section("parallel");
    let ranks_per_shot = parallel.unless("ranks_per_shot", "auto");
    let memory = parallel.unless("memory", "auto").map(|bytes: f64| bytes as u64);
    Job {
        title: top.get::<&str>("title").map(String::from),
        world,
        wavelet,
        survey,
        task,
        analysis: None,
        velocity_scan: Vec::new(),
        noise,
        ranks_per_shot,
        memory,
        inputs: reading.inputs(),
        warnings: reading.warnings(),
        deck: reading.full_deck(),
        physics: reading.physics(),
        places: reading.places().clone(),
    }
}

pub fn survey_and_wavelet(
    top: &Section,
    assumed: &Assumed,
    traces: Option<&Traces>,
) -> Result<(Survey, Wavelet)> {
    let survey = survey::load(&top.section("survey"), assumed, traces)?;
    if let Some(nominal) = wavelet::unneeded(top) {
        return Ok((survey, nominal));
    }
    let wavelet = match top.section("wavelet").get("kind") {
        Some("estimated") => estimate::load(top, traces, assumed, &survey)?,
        _ => wavelet::load(&top.section("wavelet"))?,
    };
    wavelet::check_fit(top, &wavelet, &survey.time)?;
    Ok((survey, wavelet))
}

pub fn traces_to_image(
    top: &Section,
    traces: Option<Traces>,
    truth: Option<Solver>,
    assumed: &Assumed,
    survey: &Survey,
    wavelet: &Wavelet,
) -> Result<Data> {
    match (traces, truth) {
        (Some(traces), _) => data::recorded(&top.section("data"), traces, assumed, survey, wavelet),
        (None, Some(truth)) => Ok(Data::Modelled { truth }),
        (None, None) => {
            let cure = "Add [data] with a file of traces, or [truth] to model them";
            Err(top.refuse("task", "there are no traces to image", cure))
        }
    }
}
