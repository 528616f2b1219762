//! Ranks that share a shot, against the same ranks with a whole shot each.
//!
//! The two take turns within a shot, since a shared machine's speed changes from second to second.

use serde::Serialize;

use super::case::Case;
use crate::cluster::Cluster;
use crate::error::Result;
use crate::wave::Alone;
use crate::wave::finite_difference::BLOCK;
use crate::wave::finite_difference::timing::Trial;

/// A turn is about this share of a shot, and a whole number of blocks of steps.
const TURNS: usize = 8;

#[derive(Serialize)]
pub struct Efficiency {
    case: &'static str,
    ranks: usize,
    threads: usize,
    /// Means for one shot.
    independent_seconds: f64,
    shared_seconds: f64,
    efficiency: f64,
}

/// Collective. Of the case's forward steps alone.
pub fn efficiency(cluster: &Cluster, case: Case, repeats: usize) -> Result<Efficiency> {
    let (team, solver) = (cluster.one_team(), case.solver()?);
    let shot = case.shot(solver.grid.point(case.shape.map(|nodes| nodes / 2)));
    let mut whole = Trial::new(&solver, &shot, case.steps, &Alone)?;
    let mut part = Trial::new(&solver, &shot, case.steps, &*team)?;
    let (turn, mut independent, mut shared) =
        (case.steps.div_ceil(TURNS).next_multiple_of(BLOCK), 0.0, 0.0);
    for first in (0..repeats).flat_map(|_| (0..case.steps).step_by(turn)) {
        let steps = first..case.steps.min(first + turn);
        independent += cluster.mean(whole.run_on(steps.clone(), &Alone)?);
        shared += cluster.largest(cluster.agree(part.run_on(steps, &*team))?);
    }
    let rounded = |value: f64| (value * 1e4).round() / 1e4;
    Ok(Efficiency {
        case: case.name,
        ranks: cluster.ranks(),
        threads: rayon::current_num_threads(),
        independent_seconds: rounded(independent / repeats as f64),
        shared_seconds: rounded(shared / repeats as f64),
        efficiency: rounded(independent / shared / cluster.ranks() as f64),
    })
}
