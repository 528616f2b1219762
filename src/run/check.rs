//! `check`: what a deck would do, without doing it.

use super::forecast::bytes;
use super::plan::{Plan, Source};
use crate::cluster::Cluster;
use crate::digits::significant;
use crate::error::Result;
use crate::experiment::{Grid, Image, Map, Point, Space, Volume};
use crate::imaging::{Cost, Outline};
use crate::report;
use crate::setup::choices;
use crate::wave::{Solver, stopwatch};

const NO_GRID: &str = "none: the exact solver has no grid, no time step and no dispersion";

pub struct Checked {
    /// A heading and its text, for each line.
    pub lines: Vec<(&'static str, String)>,
    pub warnings: Vec<String>,
}

pub fn check(cluster: &Cluster, source: &Source) -> Result<Checked> {
    // A run begins with the same work.
    let (plan, planning) = stopwatch::timed(|| {
        Plan::new(source, cluster).and_then(|it| it.scan_traces(0, 1).map(|()| it))
    });
    let plan = plan?;
    let (Plan { experiment, forecast, .. }, Outline { band, grids, disk, .. }) =
        (&plan, plan.method.outline());
    let survey = &experiment.survey;
    let (shots, traces, samples) = (survey.shots.len(), survey.traces(), survey.time.samples);
    let interval = significant(survey.time.interval);
    let mut lines = vec![
        ("task", format!("{}, in {}D", plan.listing.task, survey.space.dimensions())),
        ("survey", format!("{shots} shots, {traces} traces of {samples} samples at {interval} s")),
        ("band", format!("{} to {} Hz", significant(band.low), significant(band.high))),
    ];
    lines.extend(choices::lines(experiment, &plan.deck.reading)?);
    let grids = Vec::from_iter(grids.iter().map(Grid::to_string));
    lines.extend((!grids.is_empty()).then(|| ("image", grids.join("; "))));
    let rays = experiment.solver.ray_grid();
    lines.extend(rays.map(|grid| ("rays", format!("first arrivals on {grid}"))));
    // Beside rays, only a solver that makes traces has a grid.
    let solved = experiment.solvers().next().or(rays.is_none().then_some(&experiment.solver));
    match solved.map(Solver::mesh) {
        Some(Some(mesh)) => {
            lines.extend(mesh.describe(forecast.stepping, &experiment.wavelet, band.high))
        }
        Some(None) => lines.push(("grid", NO_GRID.into())),
        None => {}
    }
    let storage = match forecast.recomputes {
        true => "; the source's field is recomputed from checkpoints",
        false => "",
    };
    let [peak, budget] = [forecast.peak_memory, forecast.budget].map(bytes);
    let (sharing, busy) = (forecast.ranks_per_shot, forecast.ranks_per_shot * shots);
    let boxes = forecast.split.map(|[x, y]| format!(", in {x} x {y} boxes")).unwrap_or_default();
    lines.extend([
        ("memory", format!("{peak} at the peak, of {budget} for each rank{storage}")),
        ("ranks", format!("{sharing} for each shot{boxes}; up to {busy} can be kept busy")),
        ("cost", cost(&plan)?),
        ("time", time(&plan, planning)?.spoken()),
    ]);
    lines.extend(
        (disk > 0).then(|| ("disk", format!("{} for the gathers or the snapshots", bytes(disk)))),
    );
    Ok(Checked { lines, warnings: plan.warnings })
}

fn cost(Plan { experiment, method, forecast, .. }: &Plan) -> Result<String> {
    let updates = (forecast.updates > 0).then(|| format!("{:.2e} cell updates", forecast.updates));
    let mut parts = Vec::from_iter(updates);
    parts.extend(method.cost(experiment)?);
    Ok(if parts.is_empty() { "one transform a trace".into() } else { parts.join("; ") })
}

fn time(Plan { experiment, method, forecast, .. }: &Plan, planning: f64) -> Result<Cost> {
    /// Half of the steps are taken again at worst, and stepping is not all of the work.
    const RECOMPUTED: f64 = 1.3;
    let own = method.time(experiment)?;
    let times = if forecast.recomputes { RECOMPUTED } else { 1.0 };
    // The traces, the stations and the medium get pictures, as do about three maps on each grid.
    let pictures = 4 + 3 * method.outline().grids.len();
    Ok(Cost {
        seconds: planning + times * own.seconds + pictures as f64 * seconds_a_picture(),
        ..own
    })
}

fn seconds_a_picture() -> f64 {
    let grid =
        Grid { space: Space::Plane, origin: Point::default(), spacing: 1.0, shape: [64, 1, 64] };
    let map =
        Map::standard(Volume::on(&grid, (0..grid.nodes()).map(stopwatch::scrambled).collect()));
    stopwatch::once(|| report::image_pictures(&[Image { grid, maps: vec![map] }], None))
}
