//! Method `interferometry`.

pub mod correlator;
pub mod settings;

use std::sync::Arc;

use crate::cluster::{Contribution, Run};
use crate::error::{Error, Result};
use crate::experiment::{Gather, Point, Shot, Survey};
use crate::formats::SegyWriter;
use crate::imaging::array::job::Interferometry;
use crate::imaging::array::{Context, onto};
use crate::output::summary::Findings;
use crate::output::{Output, VIRTUAL_SHOTS};
use crate::report;
use crate::run::job::Job;
use correlator::Correlator;

/// Collective.
pub fn run(
    context: Context,
    method: &Interferometry,
    output: Option<&mut Output>,
) -> Result<Findings> {
    let (job, gather) = (context.job, context.traces()?);
    let correlator = Correlator::new(&job.survey.time, &method.lags, context.array.band);
    let shape = (method.receivers.stations.len(), method.lags.samples);
    let (count, each) = (method.virtual_sources.len(), shape.0 * shape.1);
    let sums = context.shots.sum("interferometry", count * each, |shot, team| {
        let traces = onto(&method.receivers, &job.survey.shots[shot], &gather(shot)?);
        let own =
            method.virtual_sources.iter().enumerate().skip(team.member()).step_by(team.members());
        let live =
            own.filter(|(_, station)| traces.row(**station).iter().any(|&value| value != 0.0));
        let (numbers, stations): (Vec<usize>, Vec<usize>) = live.unzip();
        let (gathers, scale) = correlator.correlate(&traces, &stations, &method.surface, shot);
        let run = |(number, values)| Run { first: number * each, scale, values };
        Ok(Contribution { runs: numbers.into_iter().zip(gathers).map(run).collect() })
    })?;

    let mut writer =
        context.agree(output.map(|output| Writer::new(job, method, output)).transpose())?;
    for number in 0..count {
        let values = sums.on_root(number * each..(number + 1) * each).into_iter().flatten();
        let values: Vec<f32> = values.map(|value| value as f32).collect();
        context.agree(writer.as_mut().map(|writer| writer.write(number, values)).transpose())?;
    }
    let Some(Writer { output, segy, survey, .. }) = writer else { return Ok(Findings::default()) };
    segy.map(SegyWriter::finish).transpose()?;
    output.draw_gather(job, gather)?;
    let refusal = SegyWriter::refusal(&survey);
    let warning = refusal
        .map(|why| format!("{VIRTUAL_SHOTS} is not written: {why}. The traces are in result.h5."));
    Ok(Findings { warnings: warning.into_iter().collect(), ..Findings::default() })
}

/// Writes the virtual gathers as task `model` does real ones.
struct Writer<'a> {
    job: &'a Job,
    output: &'a mut Output,
    survey: Survey,
    segy: Option<SegyWriter>,
}

impl<'a> Writer<'a> {
    fn new(job: &'a Job, method: &Interferometry, output: &'a mut Output) -> Result<Self> {
        let receivers: Arc<[Point]> = method.receivers.stations[..].into();
        let shot =
            |&station: &usize| Shot { source: receivers[station], receivers: receivers.clone() };
        let shots = method.virtual_sources.iter().map(shot).collect();
        let survey = Survey { space: job.survey.space, shots, time: method.lags };
        output.results.begin_traces(&survey)?;
        let create =
            || SegyWriter::create(&output.claim(VIRTUAL_SHOTS), &survey, job.title.as_deref());
        let segy = SegyWriter::refusal(&survey).is_none().then(create).transpose()?;
        Ok(Self { job, output, survey, segy })
    }

    fn write(&mut self, number: usize, values: Vec<f32>) -> Result<()> {
        let (shot, time) = (&self.survey.shots[number], &self.survey.time);
        let gather = Gather::from_shape_vec((shot.receivers.len(), time.samples), values)
            .expect("one gather's sums");
        if gather.iter().any(|value| !value.is_finite()) {
            let cause = "the correlations are too large for single precision";
            return Err(Error::bad_input(
                self.job.places.of("data.file"),
                cause,
                "Scale the traces down with data.gain.scale",
            ));
        }
        self.output.results.write_gather(number, &gather)?;
        self.segy.as_mut().map(|segy| segy.write_gather(number, &gather)).transpose()?;
        if number == self.survey.shots.len() / 2 {
            let picture =
                report::gather_picture(&gather, shot, time, number + 1, self.job.title.as_deref())?;
            self.output
                .pictures
                .push(report::Picture { name: "virtual_gather.png".into(), ..picture });
        }
        Ok(())
    }
}

/// The exact sums and one shot's term, and a gather with its spectra.
pub fn bytes(job: &Job, method: &Interferometry) -> u64 {
    let (lags, samples) = (method.lags.samples as u64, job.survey.time.samples as u64);
    method.receivers.stations.len() as u64
        * ((20 * method.virtual_sources.len() as u64 + 24) * lags + 36 * samples)
}
