//! Finds, once for all ranks, the tables of rays that they all need.

use super::executor::Shots;
use crate::error::Result;
use crate::experiment::Point;
use crate::run::job::Job;
use crate::wave::Migrator;
use crate::wave::rays::Tables;

/// Collective. Gives every rank the tables of `stations`. `name` names the pass in the journal.
pub fn share(shots: &Shots, name: &str, tables: &mut Tables, stations: &[Point]) -> Result<()> {
    let stations = tables.with_images(stations);
    let batches: Vec<&[Point]> = stations.chunks(Tables::BATCH).collect();
    let kept = shots.keep(name, batches.len(), |batch, team| tables.solve(batches[batch], team))?;
    let hold = |(number, batch)| kept.read(number).map(|values| tables.hold(batch, &values));
    shots.shot_loop.cluster().agree(batches.iter().copied().enumerate().try_for_each(hold))
}

/// Collective. Those of a spread that stays put. Each shot finds any others for itself.
pub fn share_spread(job: &Job, shots: &Shots, migrator: &mut dyn Migrator) -> Result<()> {
    let (all, spread) = (&job.survey.shots, &job.survey.shots[0].receivers);
    match migrator.rays() {
        Some(tables) if all.iter().all(|shot| shot.receivers == *spread) => {
            share(shots, "traveltimes", tables, spread)
        }
        _ => Ok(()),
    }
}
