//! Born modelling and its transpose, for a caller's own optimiser.

use ndarray::{ArrayView3, s};

use super::executor::Modelled;
use super::operator::{Driver, REQUEST, Reply, Request, described};
use super::revision::MODELLING;
use super::{Executor, Footprint, Outline};
use crate::cluster::{Contribution, Run};
use crate::error::Result;
use crate::experiment::{Grid, padded};
use crate::setup::{Experiment, Field, Needs, Role, Setup};
use crate::signal::{Band, LowPass};
use crate::wave::{Born, Cells, Demand, Model};

/// From relative changes in velocity to scattered traces, and back by the transpose.
pub struct BornOperator {
    band: Band,
    grid: Grid,
}

impl BornOperator {
    fn born(experiment: &Experiment) -> Born {
        let Experiment { solver, wavelet, survey, .. } = experiment;
        let speeds = &solver.mesh().expect("it was planned on one").speeds;
        solver.linearised(speeds, survey.time, LowPass { flat: wavelet.band_above(1e-3).high })
    }

    pub fn plan(setup: Setup) -> Result<(Experiment, Self)> {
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

    pub fn outline(&self) -> Outline<'_> {
        Outline::new(self.band, &[], "use a coarser solver.spacing")
    }

    pub fn demand(&self, experiment: &Experiment, members: usize) -> Result<Footprint> {
        let born = Self::born(experiment);
        // The traces are held as they are made and as they are handed over, and a sum takes four floats.
        let traces = 3 * experiment.survey.shots.len() as u64 * experiment.gather_bytes();
        let held = traces + (10 * self.grid.nodes() * size_of::<f32>()) as u64;
        let whole: Demand = experiment.over_shots(|shot| born.demand(shot, members));
        Ok(Footprint { whole, beside_solver: 0, stepping: Some(born.stepping()) }.plus_memory(held))
    }

    pub fn lend(&self, executor: &Executor, driver: Driver) -> Result<()> {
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
                let scattered = Modelled { kept: kept.into(), survey };
                Ok(padded(shape, |shot| scattered.gather(shot))?.into_raw_vec_and_offset().0)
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
