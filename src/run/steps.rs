//! `run`: from a deck to its results.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::advice::warnings;
use super::analysis::Analysis;
use super::forecast::Forecast;
use super::identity::identity;
use super::job::{Job, Task};
use crate::cluster::{Cluster, Journal, LoopSettings, Part, ShotLoop, peak_memory_bytes};
use crate::deck;
use crate::error::{Error, Result};
use crate::formats::remove_abandoned;
use crate::imaging::executor::{Progress, Shots};
use crate::imaging::migration;
use crate::imaging::migration::envelope::Envelopes;
use crate::imaging::migration::velocity_scan::Scan;
use crate::methods::zero_phase::study;
use crate::methods::{interferometry, invert, locate, model};
use crate::output::summary::{FORMAT, Seconds, Summary};
use crate::output::{Output, Provenance, spare_inputs};
use crate::products::Products;
use crate::setup::load;
use crate::wave::Instructions;

pub struct Options<'a> {
    pub deck: PathBuf,
    pub overrides: Vec<String>,
    pub folder: PathBuf,
    pub force: bool,
    pub walltime: Option<Duration>,
    pub part: Option<Part>,
    /// When the program began.
    pub started: Instant,
    pub progress: Progress<'a>,
    /// Told each warning as soon as it is known.
    pub warn: &'a dyn Fn(&str),
}

/// Collective. The root gets the summary that it wrote, unless other parts have work left.
pub fn run(cluster: &Cluster, options: &Options) -> Result<Option<Summary>> {
    let mut job = cluster.agree(
        deck::read(&options.deck, &options.overrides).and_then(|deck| load(&deck, cluster)),
    )?;
    if options.part.is_some() && !matches!(job.analysis, Some(Analysis::NoiseStudy(_))) {
        let cause = format!("task \"{}\" cannot be split into parts", job.name());
        return Err(Error::bad_input(
            "--part",
            cause,
            "Use it with a noise study, or give this run more ranks",
        ));
    }
    let forecast = cluster.agree(Forecast::new(&job, cluster.ranks(), cluster.memory_share()))?;
    cluster.on_root(|| spare_inputs(&options.folder, &job.inputs, own_files(&job.task)))?;
    let is_new = options.force || !cluster.holds_a_run(&options.folder);
    let journal = Journal {
        folder: options.folder.clone(),
        identity: identity(&job, cluster, is_new)?,
        force: options.force,
        part: options.part,
    };
    let settings = LoopSettings {
        journal: Some(journal),
        ranks_per_shot: forecast.ranks_per_shot,
        deadline: options.walltime.and_then(|walltime| options.started.checked_add(walltime)),
    };
    let shots = Shots::new(ShotLoop::open(cluster, settings)?, &job.survey, options.progress);
    // A part cannot tell abandoned files from those that another part is writing.
    if cluster.is_root() && options.part.is_none() {
        remove_abandoned(&options.folder);
    }
    let output = cluster.on_root(|| Output::create(&options.folder, &job.deck).map(Some))?;
    let mut early = warnings(&job, forecast.stepping);
    early.extend(crowding(cluster));
    early.iter().for_each(|warning| (options.warn)(warning));

    let memory = forecast.solver_memory;
    let scan = cluster.agree(Scan::run(&job, &shots, memory))?;
    let scanned = scan.as_ref().map_or(1.0, |scan| scan.scale);
    // The scan has journalled whatever is modelled, so the traces do not change with the medium.
    job.world = job.world.scaled(scanned);
    let provenance = provenance(&job, &options.deck);
    let show = |products: Products| {
        Output::create(&options.folder, &job.deck)?.show(products, &provenance)
    };
    let shots = shots.showing(output.is_some().then_some(&show));
    let products = cluster.agree(match &job.task {
        Task::Model { truth } => model::run(&job, truth, &shots).map(Some),
        Task::Array(array) => crate::imaging::array::run(&job, array, &shots).map(Some),
        Task::Invert(plan) => invert::run(&job, plan, &shots, memory).map(Some),
        Task::Image { data, imaging } => {
            let envelopes = Envelopes { job: &job, imaging, shots: &shots, memory };
            match &job.analysis {
                None => migration::run(&job, data, imaging, &shots, memory).map(Some),
                Some(Analysis::Locate(search)) => {
                    locate::run(&envelopes, data, search, scanned).map(Some)
                }
                Some(Analysis::NoiseStudy(plan)) => study::run(&envelopes, data, plan),
            }
        }
    })?;
    let Some(mut products) = products else { return Ok(None) };
    if let Some(scan) = scan.filter(|_| cluster.is_root()) {
        scan.report(&job, &mut products);
    }
    products.findings.warnings.iter().for_each(|warning| (options.warn)(warning));
    products.findings.warnings.splice(..0, early);
    let published = cluster
        .agree(output.map(|output| output.finish(&mut products, &provenance)).transpose())?;

    let spent = shots.shot_loop.seconds();
    let [compute, halo, reduction, journal] =
        [spent.compute, spent.halo, spent.reduction, spent.files].map(|own| cluster.mean(own));
    let peak = cluster.largest(peak_memory_bytes() as f64);
    if !cluster.is_root() {
        return Ok(None);
    }
    let summary = Summary {
        format: FORMAT,
        task: job.name(),
        kernel: Instructions::chosen()?.name(),
        ranks: cluster.ranks(),
        ranks_per_shot: forecast.ranks_per_shot,
        threads: rayon::current_num_threads(),
        peak_memory_mb: (peak / 1e6).round(),
        predicted_memory_mb: (forecast.peak_memory as f64 / 1e6).round(),
        seconds: Seconds {
            total: options.started.elapsed().as_secs_f64(),
            propagation: shots.seconds(),
            compute,
            halo,
            reduction,
            journal,
        },
        step: forecast.stepping.map(|stepping| stepping.interval),
        findings: std::mem::take(&mut products.findings),
        files: published.iter().flat_map(|published| published.files.clone()).collect(),
    };
    published.map_or(Ok(()), |files| files.conclude(&provenance, &products.images, &summary))?;
    summary.findings.failure.clone().map_or(Ok(Some(summary)), Err)
}

/// The files of traces or of a model that a task may write.
fn own_files(task: &Task) -> &'static [&'static str] {
    match task {
        Task::Model { .. } => &[model::SHOTS],
        Task::Array(_) => &[interferometry::VIRTUAL_SHOTS],
        Task::Invert(_) => &[invert::results::MODEL],
        Task::Image { .. } => &[],
    }
}

fn provenance<'a>(job: &'a Job, deck_path: &'a Path) -> Provenance<'a> {
    let (deck, task): (toml::Table, _) = (job.deck.parse().unwrap_or_default(), job.name());
    let method = deck.get(task).and_then(|section| Some(section.get("method")?.as_str()?.into()));
    let Job { title, deck, inputs, survey, .. } = job;
    Provenance { title: title.as_deref(), deck, deck_path, inputs, task, method, survey }
}

fn crowding(cluster: &Cluster) -> Option<String> {
    let (threads, cores) = (rayon::current_num_threads(), cluster.cores_allowed());
    (threads > cores).then(|| {
        format!("--threads: {threads} threads share the {cores} cores that this rank may use. Under mpirun, add --bind-to none or --map-by slot:PE={threads}.")
    })
}
