//! Method `interferometry`.

mod correlator;

use std::borrow::Cow;
use std::rc::Rc;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::cluster::{Contribution, Run};
use crate::deck::forms::{All, Count, Duration, Either, List};
use crate::deck::{Key, Section, Shared};
use crate::digits::tidy;
use crate::error::Result;
use crate::experiment::{Gather, Point, Shot, Spread, Survey, TimeAxis};
use crate::formats::SegyWriter;
use crate::imaging::array::responses::onto;
use crate::imaging::array::settings::{highest, numbered};
use crate::imaging::array::surface::{Form, Surface, SurfaceKeys};
use crate::imaging::array::{ECONOMY, PICTURES};
use crate::imaging::revision::TRACES;
use crate::imaging::traces::Traces;
use crate::imaging::{Cost, Executor, Footprint, Method, Outline, Revision, forecast, region};
use crate::products::{Gathers, Products};
use crate::report::{Picture, gather_picture};
use crate::setup::{Experiment, Needs, Setup};
use crate::signal::Band;
use crate::wave::{Demand, stopwatch};
use correlator::Correlator;

const REVISION: Revision = Revision::new(0, &[TRACES]);
const VIRTUAL_SHOTS: &str = "virtual_shots.sgy";

/// Single precision holds a trace, with all its digits, that peaks within so many powers of ten of 1.
const HELD: f64 = 30.0;

#[derive(Deserialize, JsonSchema)]
pub struct Settings {
    image: Section<Keys>,
}

#[derive(Deserialize, JsonSchema)]
struct Keys {
    surface: Shared<SurfaceKeys>,
    virtual_sources: Key<Either<List<Count>, All>>,
    longest_lag: Key<Duration>,
}

pub struct Interferometry {
    band: Band,
    /// Over the shots' sources.
    surface: Surface,
    receivers: Spread,
    /// Their numbers among the receivers.
    virtual_sources: Vec<usize>,
    lags: TimeAxis,
}

impl Method for Interferometry {
    type Settings = Settings;

    fn plan(Settings { image }: Settings, setup: Setup) -> Result<(Experiment, Self)> {
        // The pulse's phase cancels, so only the band need be known.
        let highest_frequency = highest(setup.keys.image.band.peek());
        let experiment = setup.experiment(Needs { highest_frequency, ..Needs::TRACES })?;
        let (band, survey, key) =
            (region::band(&experiment)?, &experiment.survey, &image.surface.form);
        let form = key.or(Form::FarField);
        if form == Form::Full {
            let cure = "Give \"far-field\" or \"matched\"";
            return Err(key.refuse("interferometry has no full form", cure));
        }
        let sources: Vec<Point> = survey.shots.iter().map(|shot| shot.source).collect();
        let surface = Surface::new(form, &experiment, &experiment.keys.survey.sources, &sources)?;
        let receivers = Spread::of_receivers(survey);
        let count = receivers.stations.len();
        let virtual_sources = numbered(&image.virtual_sources, count, "receivers")?
            .unwrap_or_else(|| (0..count).collect());
        let (interval, record) = (survey.time.interval, survey.time.end() - survey.time.start);
        let longest = image.longest_lag.or(0.5 * record);
        let reach = (longest / interval).round();
        if !(1.0..survey.time.samples as f64).contains(&reach) {
            let cure = format!("Give from {interval} to {} s", tidy(record));
            let cause = format!("the traces do not hold a lag of {longest} s");
            return Err(image.longest_lag.refuse(cause, cure));
        }
        let lags = TimeAxis { start: -reach * interval, interval, samples: 2 * reach as usize + 1 };
        Ok((experiment, Self { band, surface, receivers, virtual_sources, lags }))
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

    fn time(&self, experiment: &Experiment) -> Result<Cost> {
        let (survey, receivers) = (&experiment.survey, self.receivers.stations.len());
        let correlator = Correlator::new(&survey.time, &self.lags, self.band);
        let gather = stopwatch::scrambled_gather(receivers.min(8), survey.time.samples);
        let [spectra, one] = [&[][..], &[0]].map(|sources| {
            stopwatch::seconds(|| correlator.correlate(&gather, sources, &self.surface, 0))
                / gather.nrows() as f64
        });
        let (traces, live) = (
            (survey.shots.len() * receivers) as f64,
            self.virtual_sources.len() as f64 * survey.most_receivers() as f64 / receivers as f64,
        );
        let sums = forecast::summing(experiment, traces * live * self.lags.samples as f64);
        let correlating = traces * (spectra + live * (one - spectra).max(0.0));
        Ok((forecast::modelling(experiment)? + forecast::reading(experiment) + correlating + sums)
            .into())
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

        let values = |number: usize| sums.on_root(number * each..(number + 1) * each);
        let largest =
            (0..count).filter_map(values).flatten().fold(0.0, |most, it| it.abs().max(most));
        let power = Some(largest.log10().round()).filter(|it| it.is_finite() && it.abs() > HELD);
        let unit = power.map_or(1.0, |power| 10_f64.powf(power));
        // They are fetched at once, since that is collective. They take the room of one shot's term.
        let fetch = |number: usize| {
            let values = values(number)?;
            Some(Gather::from_shape_fn(shape, |(trace, lag)| {
                (values[trace * shape.1 + lag] / unit) as f32
            }))
        };
        let gathers: Vec<Gather> = (0..count).filter_map(fetch).collect();
        if !executor.is_root() {
            return Ok(Some(Products::default()));
        }
        if let Some(power) = power {
            experiment.keys.data.gain.scale.warn(format!(
                "single precision cannot hold the correlations, so they are written in units of 1e{power}"
            ));
        }
        let mut products = self.virtual_shots(experiment, gathers);
        products.draw_gather(move |shot| recorded.gather(shot));
        Ok(Some(products))
    }
}

impl Interferometry {
    /// The virtual gathers, as task `model` gives real ones.
    fn virtual_shots(&self, experiment: &Experiment, gathers: Vec<Gather>) -> Products<'static> {
        let receivers: Arc<[Point]> = self.receivers.stations[..].into();
        let shot =
            |&station: &usize| Shot { source: receivers[station], receivers: receivers.clone() };
        let shots = self.virtual_sources.iter().map(shot).collect();
        let survey = Survey { space: experiment.survey.space, shots, time: self.lags };
        let mut products = Products::default();
        let unwritten =
            |why| format!("{VIRTUAL_SHOTS} is not written: {why}. The traces are in result.h5.");
        products.findings.warnings.extend(SegyWriter::refusal(&survey).map(unwritten));
        let misread = |caveat| format!("{VIRTUAL_SHOTS}: {caveat}.");
        products.findings.warnings.extend(SegyWriter::caveat(&survey).map(misread));
        let gather = Box::new(move |shot: usize| Ok(gathers[shot].clone()));
        let gathers = Rc::new(Gathers {
            survey: Cow::Owned(survey),
            transducers: Default::default(),
            gather,
            file: VIRTUAL_SHOTS,
        });
        products.gathers = Some(gathers.clone());
        products.draw(move |scene| {
            let Survey { shots, time, .. } = &*gathers.survey;
            let middle = shots.len() / 2;
            let gather = (gathers.gather)(middle)?;
            let picture = gather_picture(
                &gather,
                &shots[middle],
                time,
                middle + 1,
                scene.title,
                scene.style,
            )?;
            Ok(Picture { name: "virtual_gather.png".into(), ..picture })
        });
        products
    }
}
