//! Operators that a caller's own optimiser drives, and one of them: Born modelling with its transpose.

use ndarray::{ArrayView3, arr0, s};
use schemars::JsonSchema;
use serde::Deserialize;

use super::revision::MODELLING;
use super::{Cost, Executor, Footprint, Method, Outline};
use crate::cluster::{Contribution, Run};
use crate::error::Result;
use crate::experiment::{Gather, Grid, Image, Labelled, LabelledGroup, Map, padded};
use crate::products::Products;
use crate::setup::{Experiment, Field, Needs, Role, Setup};
use crate::signal::{Band, LowPass};
use crate::wave::{Born, Cells, Demand, Model};

/// The passes of one request are stages whose names begin with this.
pub const REQUEST: &str = "request";

pub enum Request {
    /// A value at each node of the solver's grid, z fastest.
    Model(Vec<f32>),
    /// Indexed `[source, receiver, time]`, with room in each shot for the most receivers of any.
    Traces(Vec<f32>),
}

pub struct Reply {
    /// A misfit, if the values are its gradient.
    pub number: f64,
    pub values: Vec<f32>,
}

/// Is given an operator's grid and survey, and makes requests of it for as long as it likes.
pub type Driver<'a> = &'a mut dyn FnMut(LabelledGroup, &mut dyn FnMut(Request) -> Result<Reply>);

/// What a [`Driver`] is told. Its `traces` are one blank sample, for their units.
pub fn described(experiment: &Experiment, grid: Grid, velocities: &[f32]) -> LabelledGroup {
    let (survey, mut group) = (&experiment.survey, LabelledGroup::default());
    group.add_survey(survey);
    let units = experiment.solver.transducers().units(survey.space);
    group.add("traces", Labelled::new(&[""; 0], units, arr0(0.0_f32)));
    let maps = vec![Map::on(&grid, "velocity", "m/s", velocities.into())];
    group.add_image(Image { grid, maps });
    group
}

/// From relative changes in velocity to scattered traces, and back by the transpose.
pub struct BornOperator {
    band: Band,
    grid: Grid,
}

#[derive(Deserialize, JsonSchema)]
pub struct NoKeys {}

impl BornOperator {
    fn born(experiment: &Experiment) -> Born {
        let Experiment { solver, wavelet, survey, .. } = experiment;
        let speeds = &solver.mesh().expect("it was planned on one").speeds;
        solver.linearised(speeds, survey.time, LowPass { flat: wavelet.band_above(1e-3).high })
    }
}

impl Method for BornOperator {
    type Settings = NoKeys;

    fn plan(_: NoKeys, setup: Setup) -> Result<(Experiment, Self)> {
        let (field, role) = (Field::Total, Role::Inverts);
        let experiment = setup.experiment(Needs { field, role, ..Needs::MIGRATION })?;
        let Some(&grid) = experiment.solver.grid() else {
            let cause = "Born modelling scatters from every node, which takes finite differences";
            let cure = "Remove this key, and give the medium a grid";
            return Err(experiment.keys.solver.kind.refuse(cause, cure));
        };
        let band = experiment.wavelet.usable_band();
        Ok((experiment, Self { band, grid }))
    }

    fn outline(&self) -> Outline<'_> {
        Outline::new(self.band, &[], "use a coarser solver.spacing")
    }

    fn demand(&self, experiment: &Experiment, members: usize) -> Result<Footprint> {
        let born = Self::born(experiment);
        // The traces are held as they are made and as they are handed over, and a sum takes four floats.
        let traces = 3 * experiment.survey.shots.len() as u64 * experiment.gather_bytes();
        let held = traces + (10 * self.grid.nodes() * size_of::<f32>()) as u64;
        let whole: Demand = experiment.over_shots(|shot| born.demand(shot, members));
        Ok(Footprint { whole, beside_solver: 0, stepping: Some(born.stepping()) }.plus_memory(held))
    }

    fn time(&self, _: &Experiment) -> Result<Cost> {
        Ok(0.0.into())
    }

    /// It makes nothing unasked.
    fn run<'a>(&'a self, _: &'a Executor) -> Result<Option<Products<'a>>> {
        Ok(Some(Products::default()))
    }

    fn lend(&self, executor: &Executor, driver: Driver) -> Result<()> {
        let (&Executor { experiment, memory, .. }, grid) = (executor, self.grid);
        let (Experiment { solver, survey, .. }, mut born) = (experiment, Self::born(experiment));
        let velocities = solver.medium.velocities(&grid, 0..grid.shape[0])?;
        let velocities = velocities.as_slice().expect("in standard order");
        let (shots, nodes) = (&survey.shots, Cells::all(grid.shape));
        let shape = [shots.len(), survey.most_receivers(), survey.time.samples];
        let mut apply = |request| match request {
            Request::Model(change) => {
                let model = Model { velocities, change: Some(&change) };
                let kept = executor.keep((REQUEST, MODELLING), shots.len(), |shot, team| {
                    let scattered = born.forward(&shots[shot], model, memory, team)?.0.scattered;
                    Ok(scattered.expect("a change scatters").into_raw_vec_and_offset().0)
                })?;
                let gather = |shot: usize| {
                    let shape = (shots[shot].receivers.len(), shape[2]);
                    Ok(Gather::from_shape_vec(shape, kept.read(shot)?).expect("it was just made"))
                };
                Ok(padded(shape, gather)?.into_raw_vec_and_offset().0)
            }
            Request::Traces(traces) => {
                let traces = ArrayView3::from_shape(shape, &traces).expect("the caller was told");
                let model = Model { velocities, change: None };
                let sums = executor.sum((REQUEST, MODELLING), nodes.count(), |shot, team| {
                    let gather = traces.slice(s![shot, ..shots[shot].receivers.len(), ..]);
                    let incident = born.forward(&shots[shot], model, memory, team)?.1;
                    let made = incident.adjoint(&gather.to_owned())?;
                    let run = Run { first: 0, scale: made.scale, values: made.values };
                    Ok(Contribution { runs: run.spread(made.nodes.runs_in(&nodes)) })
                })?;
                Ok(sums.shared(&|_| 0..nodes.count()))
            }
        };
        driver(described(experiment, grid, velocities), &mut |request| {
            apply(request).map(|values| Reply { number: 0.0, values })
        });
        Ok(())
    }
}
