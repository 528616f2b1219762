//! Method `interferometry`.

mod correlator;
mod settings;

use std::borrow::Cow;
use std::rc::Rc;
use std::sync::Arc;

use crate::cluster::{Contribution, Run};
use crate::error::Result;
use crate::experiment::{Gather, Point, Shot, Survey};
use crate::formats::SegyWriter;
use crate::imaging::array::responses::onto;
use crate::imaging::array::{ECONOMY, PICTURES};
use crate::imaging::revision::TRACES;
use crate::imaging::traces::Traces;
use crate::imaging::{Executor, Footprint, Method, Outline, Revision};
use crate::products::{Gathers, Products};
use crate::report::{Picture, gather_picture};
use crate::setup::{Experiment, Setup};
use crate::wave::Demand;
pub use settings::Interferometry;
use settings::Settings;

use correlator::Correlator;

const REVISION: Revision = Revision::new(0, &[TRACES]);
const VIRTUAL_SHOTS: &str = "virtual_shots.sgy";

impl Method for Interferometry {
    type Settings = Settings;

    fn plan(settings: Settings, setup: Setup) -> Result<(Experiment, Self)> {
        settings::plan(settings, setup)
    }

    fn outline(&self) -> Outline<'_> {
        Outline { files: &[VIRTUAL_SHOTS], ..Outline::new(self.band, &[], ECONOMY) }
    }

    fn demand(&self, experiment: &Experiment, members: usize) -> Result<Footprint> {
        // The exact sums and one shot's term, and a gather with its spectra.
        let each = (20 * self.virtual_sources.len() + 24) * self.lags.samples
            + 36 * experiment.survey.time.samples;
        let own = Demand::default().plus_memory((self.receivers.stations.len() * each) as u64);
        Ok(Footprint::of_modelling(experiment, members)?.then(own).plus_memory(PICTURES))
    }

    fn cost(&self, _: &Experiment) -> Result<Vec<String>> {
        let pairs = self.virtual_sources.len() * self.receivers.stations.len();
        Ok(vec![format!("{pairs} correlations in each shot")])
    }

    fn run<'a>(&'a self, executor: &'a Executor) -> Result<Option<Products<'a>>> {
        let (experiment, recorded) = (executor.experiment, Traces::prepare(executor)?);
        let correlator = Correlator::new(&experiment.survey.time, &self.lags, self.band);
        let shape = (self.receivers.stations.len(), self.lags.samples);
        let (count, each) = (self.virtual_sources.len(), shape.0 * shape.1);
        let sums = executor.sum(("interferometry", REVISION), count * each, |shot, team| {
            let traces =
                onto(&self.receivers, &experiment.survey.shots[shot], &recorded.gather(shot)?);
            let own =
                self.virtual_sources.iter().enumerate().skip(team.member()).step_by(team.members());
            let live =
                own.filter(|(_, station)| traces.row(**station).iter().any(|&value| value != 0.0));
            let (numbers, stations): (Vec<usize>, Vec<usize>) = live.unzip();
            let (gathers, scale) = correlator.correlate(&traces, &stations, &self.surface, shot);
            let run = |(number, values)| Run { first: number * each, scale, values };
            Ok(Contribution { runs: numbers.into_iter().zip(gathers).map(run).collect() })
        })?;

        // They are fetched at once, since that is collective. They take the room of one shot's term.
        let fetch = |number: usize| {
            let values = sums.on_root(number * each..(number + 1) * each)?;
            Some(Gather::from_shape_fn(shape, |(trace, lag)| values[trace * shape.1 + lag] as f32))
        };
        let gathers: Vec<Gather> = (0..count).filter_map(fetch).collect();
        if !executor.is_root() {
            return Ok(Some(Products::default()));
        }
        if gathers.iter().flatten().any(|value| !value.is_finite()) {
            let cause = "the correlations are too large for single precision";
            return Err(experiment
                .keys
                .data
                .file
                .refuse(cause, "Scale the traces down with data.gain.scale"));
        }
        let mut products = virtual_shots(experiment, self, gathers);
        products.draw_gather(move |shot| recorded.gather(shot));
        Ok(Some(products))
    }
}

/// The virtual gathers, as task `model` gives real ones.
fn virtual_shots(
    experiment: &Experiment,
    method: &Interferometry,
    gathers: Vec<Gather>,
) -> Products<'static> {
    let receivers: Arc<[Point]> = method.receivers.stations[..].into();
    let shot = |&station: &usize| Shot { source: receivers[station], receivers: receivers.clone() };
    let shots = method.virtual_sources.iter().map(shot).collect();
    let survey = Survey { space: experiment.survey.space, shots, time: method.lags };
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
