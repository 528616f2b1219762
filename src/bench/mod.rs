//! `bench`: times a case through the code that `run` uses.

mod case;
mod efficiency;
mod trace;

use std::path::Path;

use serde::Serialize;

use crate::cluster::{Cluster, peak_memory_bytes};
use crate::error::Result;
use crate::wave::finite_difference::timing::Trial;
use case::Timed;
pub use case::{CASES, Case};
pub use efficiency::efficiency;
use trace::Traced;

/// The peer's line, and a little more.
#[derive(Serialize)]
pub struct Timing {
    case: &'static str,
    threads: usize,
    /// The peer's count, sponge included, so that rates compare as times do.
    points: usize,
    steps: usize,
    seconds: f64,
    gpts_per_s: f64,
    peak_rss_mb: f64,
    cpu_seconds: f64,
    form: &'static str,
    kernel: &'static str,
    ranks: usize,
    /// The cells that we step, layers included.
    cells: usize,
}

/// Collective. All ranks share each shot. Keeps the best of `repeats` runs. Their trades are written to the
/// folder `trace`, if there is one.
pub fn bench(
    cluster: &Cluster,
    case: Case,
    repeats: usize,
    trace: Option<&Path>,
) -> Result<Timing> {
    let (plain, solver) = (cluster.one_team(), case.solver()?);
    let traced = Traced::new(&*plain);
    let team = if trace.is_some() { &traced } else { &*plain };
    let centre = solver.grid.point(case.shape.map(|nodes| nodes / 2));
    let mut trial = Trial::new(&solver, &case.shot(centre), case.steps, team)?;
    let cells = trial.cells();
    let (steps, mut run): (usize, Timed) = if case.migrates {
        case.migration(&solver, team)?
    } else {
        (case.steps, Box::new(|| trial.run(team)))
    };
    let (mut seconds, mut cpu_seconds) = (f64::MAX, f64::MAX);
    for _ in 0..repeats {
        let before = cpu_time::ProcessTime::now();
        seconds = seconds.min(cluster.largest(cluster.agree(run())?));
        cpu_seconds = cpu_seconds.min(before.elapsed().as_secs_f64());
    }
    cluster.agree(trace.map(|folder| traced.write(folder)).transpose())?;
    let points: usize =
        solver.grid.space.axes().iter().map(|&axis| case.shape[axis] + 2 * case.sponge).product();
    let rounded = |value: f64| (value * 1e4).round() / 1e4;
    Ok(Timing {
        case: case.name,
        threads: rayon::current_num_threads(),
        points,
        steps,
        seconds: rounded(seconds),
        gpts_per_s: rounded((points * steps) as f64 / seconds / 1e9),
        peak_rss_mb: (cluster.largest(peak_memory_bytes() as f64) / f64::from(1 << 20)).round(),
        cpu_seconds: rounded(cpu_seconds),
        form: "tuned",
        kernel: solver.instructions.name(),
        ranks: cluster.ranks(),
        cells,
    })
}
