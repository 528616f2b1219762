//! Method `time-reversal-mirror`: the chain at each shot position, and then the mirror between them.

mod chain;
mod correlation;
mod pictures;
mod profiles;
mod records;
mod settings;
mod stacking;

use ndarray::s;

use crate::error::Result;
use crate::experiment::Shot;
use crate::imaging::array::{ECONOMY, PICTURES};
use crate::imaging::revision::TRACES;
use crate::imaging::{Answer, Cost, Executor, Footprint, Method, Outline, Revision, forecast};
use crate::products::Products;
use crate::setup::{Experiment, Setup};
use crate::wave::Demand;
use crate::wave::stopwatch;
use chain::Chain;
use correlation::{DIRECT, EVEN, ODD, STACKS, mirror};
use records::{AFTER, Records};
pub use settings::Mirror;
use settings::{Before, Settings};
use stacking::{Stacked, stack};

const REVISION: Revision = Revision::new(0, &[TRACES]);

impl Method for Mirror {
    type Settings = Settings;

    fn plan(settings: Settings, setup: Setup) -> Result<(Experiment, Self)> {
        settings::plan(settings, setup)
    }

    fn answer(&self) -> Answer {
        Answer::Width
    }

    fn outline(&self) -> Outline<'_> {
        let other_traces = match &self.before {
            Some(Before::Recorded { survey, recording }) => {
                Some((&**recording, survey.shots.len()))
            }
            _ => None,
        };
        Outline { other_traces, ..Outline::new(self.band, &[], ECONOMY) }
    }

    fn demand(&self, experiment: &Experiment, members: usize) -> Result<Footprint> {
        let mut modelling = Footprint::of_modelling(experiment, members)?;
        let positions = self.positions.len() as u64;
        let receivers = self.receivers.stations.len() as u64;
        let remodels = experiment.noise.as_ref().is_some_and(|added| added.remodels());
        let surveys = (1 + u64::from(self.before.is_some())) * (1 + u64::from(remodels));
        modelling.whole.updates =
            modelling.whole.updates / experiment.survey.shots.len() as u64 * positions * surveys;
        let bins =
            Chain::new(self.steps, experiment.survey.time, self.band).frequencies.len() as u64;
        let gather = 4 * receivers * experiment.survey.time.samples as u64;
        let spectra = 16 * receivers * bins;
        let repeats = self.most_repeats as u64;
        let chain = (2 * repeats + 12) * gather + (3 * repeats + 6) * spectra;
        let profiles = 65_536 * self.profiles.len() as u64;
        let mirrors =
            positions * (STACKS as u64 * spectra / 2 + 56 * positions) + profiles + 4 * gather;
        Ok(modelling.then(Demand::default().plus_memory(chain.max(mirrors))).plus_memory(PICTURES))
    }

    fn time(&self, experiment: &Experiment) -> Result<Cost> {
        let (survey, stations) = (&experiment.survey, &self.receivers.stations);
        let shot = Shot {
            source: self.positions[self.positions.len() / 2],
            receivers: stations[..].into(),
        };
        let modelled = usize::from(experiment.data.truth().is_some())
            + usize::from(matches!(self.before, Some(settings::Before::Modelled(_))));
        let a_record = experiment
            .data
            .truth()
            .map_or(Ok(0.0), |it| it.total_field(survey.time).seconds(&shot))?;
        let (chain, phases) = (
            Chain::new(self.steps, survey.time, self.band),
            1 + usize::from(self.before.is_some()),
        );
        let records = vec![
            stopwatch::scrambled_gather(stations.len().min(16), survey.time.samples);
            self.most_repeats.min(3)
        ];
        let before = if self.before.is_some() { &records[..] } else { &[] };
        let a_trace = stopwatch::seconds(|| chain.process(before, &records).is_ok())
            / (records.len() * records[0].nrows()) as f64;
        let jittering = if self.jitter == [0.0; 2] {
            0.0
        } else {
            let mut gather =
                stopwatch::scrambled_gather(stations.len().min(256), survey.time.samples);
            stopwatch::seconds(|| records::jitter(&mut gather, survey.time, [0.0; 2], 1.0))
                * (survey.traces() as f64 / gather.nrows() as f64)
        };
        let modelling = (modelled * self.positions.len()) as f64 * a_record;
        Ok((modelling
            + phases as f64 * (forecast::reading(experiment) + jittering)
            + survey.traces() as f64 * a_trace)
            .into())
    }

    fn cost(&self, _: &Experiment) -> Result<Vec<String>> {
        let (positions, repeats) = (self.positions.len(), self.most_repeats);
        Ok(vec![format!(
            "a mirror between {positions} shot positions, from stacks of up to {repeats}"
        )])
    }

    fn run<'a>(&'a self, executor: &'a Executor) -> Result<Option<Products<'a>>> {
        let (experiment, records) = (executor.experiment, Records::prepare(executor, self)?);
        let chain = Chain::new(self.steps, experiment.survey.time, self.band);
        let kept = executor.keep(("stacking", REVISION), self.positions.len(), |position, _| {
            stack(&chain, &records, position)
        })?;
        if !executor.is_root() {
            return Ok(Some(Products::default()));
        }

        let values_up_to = |hertz: f64| {
            2 * self.receivers.stations.len()
                * chain.frequencies.iter().filter(|&&f| f <= hertz).count()
        };
        let stacked = Stacked::read(&kept, self, values_up_to(f64::MAX))?;
        let between =
            |pair, hertz| mirror(stacked.stacks.slice(s![.., .., ..values_up_to(hertz)]), pair);
        let mirrors = [f64::MAX, self.low_pass]
            .map(|top| [[ODD, EVEN], [DIRECT, DIRECT]].map(|pair| between(pair, top)));
        let mut products = Products::default();
        products.draw_gather(move |shot| records.gather(AFTER, shot));
        let mirrors = mirrors.into_iter().flatten().collect();
        profiles::publish(experiment, self, mirrors, &stacked, &mut products);
        Ok(Some(products))
    }
}
