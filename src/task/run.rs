//! `run`: from a deck to its results.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use xxhash_rust::xxh3::{xxh3_128, xxh3_128_with_seed};

use super::advice::warnings;
use super::check::scan_traces;
use super::forecast::Forecast;
use super::job::{Job, Task};
use super::load::load;
use super::output::{Output, SUMMARY, spare_inputs};
use super::shots::{Progress, Shots};
use super::summary::{FORMAT, Seconds, Summary};
use super::{image, model};
use crate::cluster::{Cluster, LoopSettings, ShotLoop, peak_memory_bytes};
use crate::deck;
use crate::error::Result;
use crate::formats::{checksums, write_whole};
use crate::wave::Instructions;

pub struct Options<'a> {
    pub deck: PathBuf,
    pub overrides: Vec<String>,
    pub folder: PathBuf,
    pub force: bool,
    pub walltime: Option<Duration>,
    /// When the program began.
    pub started: Instant,
    pub progress: Progress<'a>,
    /// Told each warning as soon as it is known.
    pub warn: &'a dyn Fn(&str),
}

/// Collective. The root gets the summary that it wrote.
pub fn run(cluster: &Cluster, options: &Options) -> Result<Option<Summary>> {
    let job = cluster.agree(
        deck::read(&options.deck, &options.overrides).and_then(|deck| load(&deck, cluster)),
    )?;
    let forecast = cluster.agree(Forecast::new(&job, cluster.ranks(), cluster.memory_share()))?;
    cluster.on_root(|| spare_inputs(&options.folder, &job))?;
    cluster.agree(scan_traces(&job, cluster.rank(), cluster.ranks()))?;
    let settings = LoopSettings {
        folder: options.folder.clone(),
        identity: identity(&job, cluster)?,
        force: options.force,
        ranks_per_shot: forecast.ranks_per_shot,
        deadline: options.walltime.and_then(|walltime| options.started.checked_add(walltime)),
    };
    let shots = Shots::new(ShotLoop::open(cluster, settings)?, &job.survey, options.progress);
    let mut output = cluster.on_root(|| Output::create(&options.folder, &job).map(Some))?;
    let mut early = warnings(&job, forecast.stepping);
    early.extend(crowding(cluster));
    early.iter().for_each(|warning| (options.warn)(warning));

    let mut findings = cluster.agree(match &job.task {
        Task::Model { truth } => model::run(&job, truth, &shots, output.as_mut()),
        Task::Array(array) => image::array::run(&job, array, &shots, output.as_mut()),
        Task::Image { data, imaging } => {
            image::run(&job, data, imaging, &shots, forecast.solver_memory, output.as_mut())
        }
    })?;
    findings.warnings.iter().for_each(|warning| (options.warn)(warning));
    findings.warnings.splice(..0, early);
    let files = cluster.agree(output.map(Output::publish).transpose())?;

    let spent = shots.shot_loop.seconds();
    let [compute, halo, reduction, journal] =
        [spent.compute, spent.halo, spent.reduction, spent.files].map(|own| cluster.mean(own));
    let peak = cluster.largest(peak_memory_bytes() as f64);
    let Some(files) = files else { return Ok(None) };
    let summary = Summary {
        format: FORMAT,
        task: job.task.name(),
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
        findings,
        files,
    };
    let text = serde_json::to_string_pretty(&summary).expect("a summary is plain data");
    write_whole(&options.folder.join(SUMMARY), (text + "\n").as_bytes())?;
    Ok(Some(summary))
}

/// Collective. Tells this run from any other: its physics, and the contents of its files.
fn identity(job: &Job, cluster: &Cluster) -> Result<u128> {
    // The ranks take the files' pieces in turn. A piece's number seals it to its place.
    let (mut own, mut number) = (0, 0);
    cluster.agree(job.inputs.iter().enumerate().try_for_each(|(file, path)| {
        for checksum in checksums(path)? {
            if number % cluster.ranks() == cluster.rank() {
                let seed = (file as u64) << 32 | number as u64;
                own ^= xxh3_128_with_seed(&checksum()?.to_le_bytes(), seed);
            }
            number += 1;
        }
        Ok(())
    }))?;
    Ok(cluster.broadcast(xxh3_128(job.physics.as_bytes())) ^ cluster.exclusive_or(own))
}

fn crowding(cluster: &Cluster) -> Option<String> {
    let (threads, cores) = (rayon::current_num_threads(), cluster.cores_allowed());
    (threads > cores).then(|| {
        format!("--threads: {threads} threads share the {cores} cores that this rank may use. Under mpirun, add --bind-to none or --map-by slot:PE={threads}.")
    })
}
