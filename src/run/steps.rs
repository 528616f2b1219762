//! `run`: from a deck to its results.

use std::cell::Cell;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use super::forecast::{Forecast, modelled_bytes};
use super::identity::identity;
use super::plan::{Plan, Source};
use super::{disk, range};
use crate::cluster::{Cluster, Journal, LoopSettings, Part, ShotLoop, Watch, peak_memory_bytes};
use crate::error::{Error, Result};
use crate::experiment::Space;
use crate::formats::{XDMF_FILES, remove_abandoned};
use crate::imaging::executor::{Executor, Interim, Progress};
use crate::output::summary::{FORMAT, Seconds, Summary};
use crate::output::{Manifest, Output, Provenance};
use crate::products::{Arrays, Products};
use crate::wave::Instructions;

pub struct Options<'a> {
    pub source: &'a Source,
    /// Without one, nothing is written or drawn, and the run takes one rank.
    pub folder: Option<Folder>,
    pub walltime: Option<Duration>,
    /// When the program began.
    pub started: Instant,
    pub progress: Progress<'a>,
    /// Told each warning as soon as it is known.
    pub warn: &'a dyn Fn(&str),
    /// Told what is no warning, but is worth knowing before the end.
    pub note: &'a dyn Fn(&str),
}

pub struct Folder {
    pub path: PathBuf,
    /// Discards what is there, whoever's it is.
    pub force: bool,
    pub part: Option<Part>,
}

pub struct Finished {
    pub summary: Summary,
    /// Empty if they went into a folder.
    pub arrays: Arrays,
}

/// Collective. Only the root gets a result, and none while other parts have work left.
pub fn run(cluster: &Cluster, options: &Options) -> Result<Option<Finished>> {
    let mut plan = cluster.agree(Plan::new(options.source, cluster))?;
    let folder = options.folder.as_ref();
    let forecast = find_room(&plan, cluster, folder)?;
    let deadline = options.walltime.and_then(|walltime| options.started.checked_add(walltime));
    // The parts of a job array find each other's journal.
    let resumed =
        folder.filter(|it| !it.force && it.part.is_none() && cluster.holds_a_run(&it.path));
    let (shot_loop, seconds) = (&shot_loop(&plan, cluster, folder, deadline)?, &Cell::new(0.0));
    if let Some(Folder { path, .. }) = resumed {
        (options.note)(&format!("resuming from the work that is saved in {}", path.display()));
    }
    let (deck, inputs) = (plan.deck.reading.full_deck(), plan.deck.reading.inputs());
    let folder = folder.filter(|_| cluster.is_root());
    // A part cannot tell abandoned files from those that another part is writing.
    folder.filter(|folder| folder.part.is_none()).inspect(|folder| remove_abandoned(&folder.path));
    let create = || folder.map(|folder| Output::create(&folder.path, &deck, &inputs)).transpose();
    let output = cluster.agree(create())?;
    plan.warnings.extend(crowding(cluster));
    plan.warnings.iter().for_each(|warning| (options.warn)(warning));

    let (memory, progress) = (forecast.solver_memory, options.progress);
    let experiment = &plan.experiment;
    let executor =
        Executor { experiment, shot_loop, memory, progress, interim: None, seconds, memo: None };
    let calibration = cluster.agree(plan.method.calibrate(&executor))?;
    plan.experiment.scale_velocities(calibration.as_ref().map_or(1.0, |it| it.velocity_factor));
    let (experiment, task) = (&plan.experiment, plan.listing.task);
    let method = plan.deck.reading.word(&format!("{task}.method"));
    let (title, deck_path, survey) =
        (plan.title.as_deref(), &options.source.path, &experiment.survey);
    let provenance = Provenance {
        title,
        deck: &deck,
        deck_path,
        inputs: &inputs,
        task,
        method,
        survey,
        style: experiment.style,
    };
    let show =
        |products: Products| create()?.map_or(Ok(()), |draft| draft.show(products, &provenance));
    let interim = folder.and(Some(&show as Interim));
    let executor =
        Executor { experiment, shot_loop, memory, progress, interim, seconds, memo: None };
    let Some(mut products) = cluster.agree(plan.method.run(&executor))? else { return Ok(None) };
    if let Some(calibration) = calibration.filter(|_| cluster.is_root()) {
        (calibration.report)(&mut products);
    }
    shot_loop.check_inputs()?;
    cluster.agree(range::check(&products.images, &experiment.keys.data.gain.scale))?;
    // The steps that methods share warn through their keys.
    let late = plan.deck.reading.warnings().into_iter().filter(|it| !plan.warnings.contains(it));
    products.findings.warnings.splice(..0, late);
    products.findings.warnings.iter().for_each(|warning| (options.warn)(warning));
    products.findings.warnings.splice(..0, plan.warnings);
    let published = cluster
        .agree(output.map(|output| output.finish(&mut products, &provenance)).transpose())?;

    let spent = shot_loop.seconds();
    let [compute, halo, reduction, journal] =
        [spent.compute, spent.halo, spent.reduction, spent.files].map(|own| cluster.mean(own));
    let peak = cluster.largest(peak_memory_bytes() as f64);
    if !cluster.is_root() {
        return Ok(None);
    }
    let (total, propagation) = (options.started.elapsed().as_secs_f64(), seconds.get());
    let summary = Summary {
        format: FORMAT,
        task,
        kernel: Instructions::chosen()?.name(),
        ranks: cluster.ranks(),
        ranks_per_shot: forecast.ranks_per_shot,
        split: forecast.split,
        threads: rayon::current_num_threads(),
        peak_memory_mb: (peak / 1e6).round(),
        predicted_memory_mb: (forecast.peak_memory as f64 / 1e6).round(),
        seconds: Seconds { total, propagation, compute, halo, reduction, journal },
        step: forecast.stepping.map(|stepping| stepping.interval),
        findings: std::mem::take(&mut products.findings),
        files: published.iter().flat_map(|published| published.files.clone()).collect(),
    };
    let arrays = match published {
        Some(files) => {
            files.conclude(&provenance, &products.images, &summary).map(|()| Arrays::default())?
        }
        None => products.into_arrays()?,
    };
    summary.findings.failure.clone().map_or(Ok(Some(Finished { summary, arrays })), Err)
}

/// Collective. Refuses a run whose largest outputs fit neither its folder nor, without one, the memory.
fn find_room(plan: &Plan, cluster: &Cluster, folder: Option<&Folder>) -> Result<Forecast> {
    let outputs = plan.method.outline().disk;
    if let Some(folder) = folder {
        return cluster.on_root(|| disk::check(&folder.path, outputs)).map(|()| plan.forecast);
    }
    // Each may be held twice, as it is made and as it is handed over.
    let held = modelled_bytes(&plan.experiment).saturating_add(outputs).saturating_mul(2);
    let cure = "Give it a folder to write to, or ask for fewer traces or snapshots";
    plan.forecast.in_memory(held, cluster.memory_share(), cure)
}

/// Collective. Claims the folder, if there is one.
fn shot_loop<'a>(
    plan: &Plan,
    cluster: &'a Cluster,
    folder: Option<&Folder>,
    deadline: Option<Instant>,
) -> Result<ShotLoop<'a>> {
    let (inputs, mut own) = (plan.deck.reading.inputs(), plan.method.outline().files.to_vec());
    if plan.experiment.survey.space == Space::Volume {
        own.extend(XDMF_FILES);
    }
    let watch = Watch::begin(&inputs);
    let opening = |folder: &Folder| Manifest::opening(&folder.path, &own, &inputs, folder.force);
    let manifest = cluster.on_root(|| folder.map(opening).transpose())?;
    let journal = journal(plan, cluster, folder)?;
    cluster.agree(watch.check_all())?;
    let settings = LoopSettings { journal, ranks_per_shot: plan.forecast.ranks_per_shot, deadline };
    let shot_loop = ShotLoop::open(cluster, settings)?;
    cluster
        .on_root(|| manifest.zip(folder).map_or(Ok(()), |(it, folder)| it.save(&folder.path)))?;
    let interval = plan.forecast.save_interval;
    Ok(shot_loop.watching(watch).saving_every(interval).revised(plan.experiment.revision))
}

/// Collective. A new run has its traces checked on the way.
fn journal(plan: &Plan, cluster: &Cluster, folder: Option<&Folder>) -> Result<Option<Journal>> {
    let Some(&Folder { ref path, force, part }) = folder else {
        return plan.scan_traces(0, 1).map(|()| None);
    };
    if part.is_some() && !plan.method.outline().has_parts {
        let cause = format!("task \"{}\" cannot be split into parts", plan.listing.task);
        let cure = "Use it with a noise study, or give this run more ranks";
        return Err(Error::bad_input("--part", cause, cure));
    }
    let identity = identity(plan, cluster, force || !cluster.holds_a_run(path))?;
    Ok(Some(Journal { folder: path.clone(), identity, force, part }))
}

fn crowding(cluster: &Cluster) -> Option<String> {
    let (threads, cores) = (rayon::current_num_threads(), cluster.cores_allowed());
    (threads > cores).then(|| {
        format!("--threads: {threads} threads share the {cores} cores that this rank may use. Under mpirun, add --bind-to none or --map-by slot:PE={threads}.")
    })
}
