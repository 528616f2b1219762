//! `check`: what a deck would do, without doing it.

use std::path::Path;

use super::advice::warnings;
use super::forecast::{Forecast, bytes};
use super::job::{Data, Job, Task};
use crate::cluster::Cluster;
use crate::deck;
use crate::digits::significant;
use crate::error::Result;
use crate::experiment::Grid;
use crate::imaging::Method;
use crate::setup::load;
use crate::wave::Solver;

pub struct Checked {
    /// A heading and its text, for each line.
    pub lines: Vec<(&'static str, String)>,
    pub warnings: Vec<String>,
}

pub fn check(cluster: &Cluster, deck: &Path, overrides: &[String]) -> Result<Checked> {
    let job = load(&deck::read(deck, overrides)?, cluster)?;
    let forecast = Forecast::new(&job, cluster.ranks(), cluster.memory_share())?;
    scan_traces(&job, 0, 1)?;
    let (survey, band) = (&job.survey, job.band());
    let traces: usize = survey.shots.iter().map(|shot| shot.receivers.len()).sum();
    let mut lines = vec![
        ("task", format!("{}, in {}D", job.name(), survey.space.dimensions())),
        (
            "survey",
            format!(
                "{} shots, {traces} traces of {} samples at {} s",
                survey.shots.len(),
                survey.time.samples,
                significant(survey.time.interval)
            ),
        ),
        ("band", format!("{} to {} Hz", significant(band.low), significant(band.high))),
    ];
    let world = match &job.task {
        Task::Model { truth } => truth,
        Task::Invert(_) => &job.world,
        Task::Array(array) => {
            let grids =
                array.scan().map(|scan| scan.grids.iter().map(Grid::to_string).collect::<Vec<_>>());
            lines.extend(grids.map(|grids| ("image", grids.join("; "))));
            job.worlds().next().unwrap_or(&job.world)
        }
        Task::Image { imaging, .. } => {
            lines.push((
                "image",
                imaging.grids.iter().map(Grid::to_string).collect::<Vec<_>>().join("; "),
            ));
            &job.world
        }
    };
    let rays = job.world.ray_grid();
    lines.extend(rays.map(|grid| ("rays", format!("first arrivals on {grid}"))));
    // Beside rays, only a solver that makes traces has a grid.
    let solved = if rays.is_some() { job.worlds().next() } else { Some(world) };
    match solved.map(Solver::mesh) {
        Some(Some(mesh)) => lines.extend(mesh.describe(forecast.stepping, band.high)),
        Some(None) => lines.push((
            "grid",
            "none: the exact solver has no grid, no time step and no dispersion".into(),
        )),
        None => {}
    }
    let storage = if forecast.recomputes {
        "; the source's field is recomputed from checkpoints"
    } else {
        ""
    };
    lines.extend([
        (
            "memory",
            format!(
                "{} at the peak, of {} for each rank{storage}",
                bytes(forecast.peak_memory),
                bytes(forecast.budget)
            ),
        ),
        (
            "ranks",
            format!(
                "{} for each shot; up to {} can be kept busy",
                forecast.ranks_per_shot,
                forecast.ranks_per_shot * survey.shots.len()
            ),
        ),
        ("cost", cost(&job, &forecast)?),
    ]);
    Ok(Checked { lines, warnings: warnings(&job, forecast.stepping) })
}

/// Reads one part in `parts` of the recorded shots, so that a bad trace is found before any work.
pub fn scan_traces(job: &Job, part: usize, parts: usize) -> Result<()> {
    let recordings = match &job.task {
        Task::Image { data: Data::Recorded { recording, .. }, .. } => {
            vec![(recording.as_ref(), job.survey.shots.len())]
        }
        Task::Array(array) => array.recordings(job),
        Task::Invert(plan) if let Data::Recorded { recording, .. } = &plan.data => {
            vec![(recording.as_ref(), job.survey.shots.len())]
        }
        _ => Vec::new(),
    };
    recordings.into_iter().try_for_each(|(recording, shots)| {
        (shots * part / parts..shots * (part + 1) / parts)
            .try_for_each(|shot| recording.gather(shot).map(drop))
    })
}

fn cost(job: &Job, forecast: &Forecast) -> Result<String> {
    let mut parts = Vec::new();
    let mut stepped = job.worlds().filter(|_| forecast.updates > 0);
    if let Some(rate) = stepped.find_map(Solver::updates_a_second) {
        let seconds = forecast.updates as f64 / rate?;
        parts.push(format!(
            "{:.2e} cell updates, or about {seconds:.1} s of stepping on one core of this machine",
            forecast.updates
        ));
    }
    if let (Task::Image { imaging, .. }, true) = (&job.task, job.world.has_paths()) {
        let ways = match &imaging.method {
            Method::ResonantScattering(method) => method.known.len().max(1),
            _ => 1,
        };
        let traces: usize = job.survey.shots.iter().map(|shot| ways * shot.receivers.len()).sum();
        parts.push(format!(
            "{:.2e} paths from a trace to an image point",
            traces as f64 * imaging.grids.iter().map(Grid::nodes).sum::<usize>() as f64
        ));
    }
    if let Task::Array(array) = &job.task {
        parts.push(array.cost(job));
        let besides = array.seconds_besides_stepping(job)?;
        parts.extend(
            besides.map(|seconds| format!("about {seconds:.1} s more to record and read them")),
        );
    }
    Ok(if parts.is_empty() { "one transform a trace".into() } else { parts.join("; ") })
}
