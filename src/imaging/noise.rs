//! Adds the deck's noise to a task's traces.

use super::executor::Shots;
use crate::error::Result;
use crate::experiment::Gather;
use crate::run::job::{AddedNoise, Job};

/// The deck's noise, in the units of the traces.
#[derive(Clone, Copy)]
pub struct Noisy<'a> {
    job: &'a Job,
    deviation: f32,
}

impl<'a> Noisy<'a> {
    /// Collective. `scattered` gives the gathers that sigma is relative to.
    pub fn new(
        job: &'a Job,
        shots: &Shots,
        scattered: impl Fn(usize) -> Result<Gather>,
    ) -> Result<Self> {
        let deviation = match job.noise {
            Some(AddedNoise { sigma, .. }) => sigma * largest_amplitude(job, shots, scattered)?,
            None => 0.0,
        };
        Ok(Self { job, deviation: deviation as f32 })
    }

    pub fn add(&self, mut gather: Gather, shot: usize) -> Gather {
        if let Some(AddedNoise { noise, .. }) = self.job.noise {
            gather.scaled_add(self.deviation, &noise.gather(&self.job.survey, 0, shot));
        }
        gather
    }
}

/// Collective. Over the whole survey.
pub fn largest_amplitude(
    job: &Job,
    shots: &Shots,
    gather: impl Fn(usize) -> Result<Gather>,
) -> Result<f64> {
    let cluster = shots.shot_loop.cluster();
    let mut own = (cluster.rank()..job.survey.shots.len()).step_by(cluster.ranks());
    let largest = own.try_fold(0.0_f32, |largest, shot| {
        Ok(gather(shot)?.fold(largest, |largest, value| largest.max(value.abs())))
    });
    Ok(cluster.largest(cluster.agree(largest)?.into()))
}
