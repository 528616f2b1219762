//! In place of a run: lends a deck's operator to a caller's own optimiser, on one rank and in memory.

use std::cell::Cell;

use super::forecast::{Forecast, modelled_bytes};
use super::plan::{Plan, Source};
use super::steps::Options;
use crate::cluster::{Cluster, LoopSettings, ShotLoop, Watch};
use crate::deck::{Change, Deck};
use crate::error::Result;
use crate::imaging::born_operator::BornOperator;
use crate::imaging::operator::{Driver, REQUEST};
use crate::imaging::{Executor, Outline};
use crate::setup::{Experiment, Setup, advice};

const SMALLER: &str = "Use fewer traces, or a coarser solver.spacing";

/// The deck needs no task and no traces.
pub fn lend_born(cluster: &Cluster, options: &Options, driver: Driver) -> Result<()> {
    let deck = options.source.deck()?;
    let change = |key: &str, value| Change { key: key.into(), value, place: key.into() };
    // An experiment must have traces. Those of an empty truth are never made.
    let truth = deck.reading.value("data").is_none().then(|| toml::Table::new().into());
    let deck = &deck.varied(&[change("noise", None), change("truth", truth)])?;
    let setup = Setup::new(deck, deck.settings(), cluster)?;
    let (experiment, born) = BornOperator::plan(setup)?;
    let Outline { band, economy, .. } = born.outline();
    let demand = |members| born.demand(&experiment, members);
    let forecast = Forecast::new(&experiment, &demand, economy, cluster)?;
    let forecast = forecast.in_memory(0, cluster.memory_share(), SMALLER)?;
    let warnings = advice::warnings(&experiment, band, forecast.stepping);
    let serve: Serve = &|executor, driver| born.lend(executor, driver);
    lend(cluster, options, (deck, &experiment, serve, forecast, warnings), driver)
}

/// That of task `invert`, whatever task the deck names.
pub fn lend_misfit(cluster: &Cluster, options: &Options, driver: Driver) -> Result<()> {
    let mut source: Source = options.source.clone();
    source.overrides.push("task=invert".into());
    let Plan { deck, experiment, method, forecast, warnings, .. } = Plan::new(&source, cluster)?;
    let held = modelled_bytes(&experiment);
    let forecast = forecast.in_memory(held, cluster.memory_share(), SMALLER)?;
    let serve: Serve = &|executor, driver| method.lend(executor, driver);
    lend(cluster, options, (&deck, &experiment, serve, forecast, warnings), driver)
}

type Serve<'a> = &'a dyn Fn(&Executor, Driver) -> Result<()>;
type Planned<'a> = (&'a Deck, &'a Experiment, Serve<'a>, Forecast, Vec<String>);

fn lend(cluster: &Cluster, options: &Options, planned: Planned, driver: Driver) -> Result<()> {
    let (deck, experiment, serve, Forecast { solver_memory: memory, .. }, warnings) = planned;
    let settings = LoopSettings { journal: None, ranks_per_shot: 1, deadline: None };
    let watch = Watch::begin(&deck.reading.inputs());
    let shot_loop = &ShotLoop::open(cluster, settings)?.watching(watch);
    let (progress, seconds) = (options.progress, &Cell::new(0.0));
    let executor =
        Executor { experiment, shot_loop, memory, progress, interim: None, seconds, memo: None };
    serve(&executor, &mut |description, operator| {
        let late = deck.reading.warnings().into_iter().filter(|it| !warnings.contains(it));
        warnings.iter().cloned().chain(late).for_each(|warning| (options.warn)(&warning));
        driver(description, &mut |request| {
            let reply = operator(request);
            shot_loop.forget(REQUEST);
            reply
        });
    })
}
