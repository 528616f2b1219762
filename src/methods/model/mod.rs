//! Task `model`.

use crate::error::Result;
use crate::formats::SegyWriter;
use crate::imaging::executor::Shots;
use crate::imaging::noise::Noisy;
use crate::output::summary::Findings;
use crate::output::{Output, SHOTS};
use crate::run::job::Job;
use crate::wave::Solver;

/// Collective. Only the root has an `output`.
pub fn run(
    job: &Job,
    truth: &Solver,
    shots: &Shots,
    output: Option<&mut Output>,
) -> Result<Findings> {
    let modelled = shots.model(truth.total_field(job.survey.time))?;
    let scatter =
        |_| shots.model_as("scattering", truth.scattered_field(&job.world, job.survey.time)?);
    let scattered = job.noise.map(scatter).transpose()?;
    let noisy =
        Noisy::new(job, shots, |shot| scattered.as_ref().unwrap_or(&modelled).gather(shot))?;
    let gather = |shot| Ok(noisy.add(modelled.gather(shot)?, shot));
    let Some(output) = output else { return Ok(Findings::default()) };

    let create = || SegyWriter::create(&output.claim(SHOTS), &job.survey, job.title.as_deref());
    let mut segy = SegyWriter::refusal(&job.survey).is_none().then(create).transpose()?;
    output.results.begin_traces(&job.survey)?;
    for shot in 0..job.survey.shots.len() {
        let gather = gather(shot)?;
        output.results.write_gather(shot, &gather)?;
        segy.as_mut().map(|segy| segy.write_gather(shot, &gather)).transpose()?;
    }
    output.draw_gather(job, gather)?;
    output.draw_medium(job, truth)?;
    segy.map(SegyWriter::finish).transpose()?;
    Ok(Findings::default())
}
