//! Method `interferometry`.

pub mod correlator;
pub mod settings;

use std::borrow::Cow;
use std::rc::Rc;
use std::sync::Arc;

use crate::cluster::{Contribution, Run};
use crate::error::Result;
use crate::experiment::{Gather, Point, Shot, Survey};
use crate::formats::SegyWriter;
use crate::imaging::array::job::Interferometry;
use crate::imaging::array::{Context, onto};
use crate::products::{Gathers, Products};
use crate::report::{Picture, gather_picture};
use crate::run::job::Job;
use correlator::Correlator;

pub const VIRTUAL_SHOTS: &str = "virtual_shots.sgy";

/// Collective.
pub fn run<'a>(context: Context<'a, 'a>, method: &Interferometry) -> Result<Products<'a>> {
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

    // They are fetched at once, since that is collective. They take the room of one shot's term.
    let fetch = |number: usize| {
        let values = sums.on_root(number * each..(number + 1) * each)?;
        Some(Gather::from_shape_fn(shape, |(trace, lag)| values[trace * shape.1 + lag] as f32))
    };
    let gathers: Vec<Gather> = (0..count).filter_map(fetch).collect();
    if !context.shots.is_root() {
        return Ok(Products::default());
    }
    if gathers.iter().flatten().any(|value| !value.is_finite()) {
        let cause = "the correlations are too large for single precision";
        return Err(job.places.refuse(
            "data.file",
            cause,
            "Scale the traces down with data.gain.scale",
        ));
    }
    let mut products = virtual_shots(job, method, gathers);
    products.draw_gather(gather);
    Ok(products)
}

/// The virtual gathers, as task `model` gives real ones.
fn virtual_shots(job: &Job, method: &Interferometry, gathers: Vec<Gather>) -> Products<'static> {
    let receivers: Arc<[Point]> = method.receivers.stations[..].into();
    let shot = |&station: &usize| Shot { source: receivers[station], receivers: receivers.clone() };
    let shots = method.virtual_sources.iter().map(shot).collect();
    let survey = Survey { space: job.survey.space, shots, time: method.lags };
    let mut products = Products::default();
    products.findings.warnings.extend(
        SegyWriter::refusal(&survey).map(|why| {
            format!("{VIRTUAL_SHOTS} is not written: {why}. The traces are in result.h5.")
        }),
    );
    let gather = Box::new(move |shot: usize| Ok(gathers[shot].clone()));
    let gathers = Rc::new(Gathers { survey: Cow::Owned(survey), gather, file: VIRTUAL_SHOTS });
    products.gathers = Some(gathers.clone());
    products.draw(move |scene| {
        let Survey { shots, time, .. } = &*gathers.survey;
        let middle = shots.len() / 2;
        let gather = (gathers.gather)(middle)?;
        let picture = gather_picture(&gather, &shots[middle], time, middle + 1, scene.title)?;
        Ok(Picture { name: "virtual_gather.png".into(), ..picture })
    });
    products
}

/// The exact sums and one shot's term, and a gather with its spectra.
pub fn bytes(job: &Job, method: &Interferometry) -> u64 {
    let (lags, samples) = (method.lags.samples as u64, job.survey.time.samples as u64);
    method.receivers.stations.len() as u64
        * ((20 * method.virtual_sources.len() as u64 + 24) * lags + 36 * samples)
}
