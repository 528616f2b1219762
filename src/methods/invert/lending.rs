//! The misfit of a waveform inversion and its gradient, for a caller's own optimiser.

use super::optimiser::Problem;
use super::passes::Observed;
use super::plan::{Algorithm, Inversion};
use crate::error::{Error, Result};
use crate::imaging::Executor;
use crate::imaging::operator::{Driver, REQUEST, Reply, Request, described};

/// The nodes that an inversion would not change keep their velocity, whatever they are given.
pub fn lend(plan: &Inversion, executor: &Executor, driver: Driver) -> Result<()> {
    let Algorithm::Waveform { rules, .. } = plan.method else {
        let cause = "the misfit is that of a waveform inversion";
        return Err(plan.keys.method.refuse(cause, "Remove this key, or use the Born operator"));
    };
    if plan.stages.len() > 1 {
        let cause = format!("there are {} bands, and a misfit has one", plan.stages.len());
        return Err(plan.keys.bands.refuse(cause, "Make a misfit for each band"));
    }
    let (start, [low, high]) = (plan.start(executor)?, rules.bounds);
    let (observed, is_free) = (Observed::prepare(executor, plan)?, plan.free_nodes(&start));
    let mut passes = observed.passes(0, &start)?;
    let mut description = described(executor.experiment, plan.grid, &start);
    description.attributes.extend([("low".into(), low.into()), ("high".into(), high.into())]);
    // The step is stable up to the bound, and interpolation can leave the start a rounding beyond it.
    let allowed = low * (1.0 - 2e-6)..=high * (1.0 + 2e-6);
    driver(description, &mut |request| {
        let Request::Model(mut velocities) = request else { unreachable!("it takes no traces") };
        (0..start.len()).filter(|&node| !is_free[node]).for_each(|it| velocities[it] = start[it]);
        if let Some(velocity) = velocities.iter().find(|&velocity| !allowed.contains(velocity)) {
            let cause = format!("{velocity} m/s is outside the bounds, {low} to {high} m/s");
            let cure = "Give the optimiser those bounds, or widen invert.bounds";
            return Err(Error::bad_input("the velocities", cause, cure));
        }
        passes.begin(REQUEST.into());
        let evaluation = passes.evaluate(&velocities)?;
        // That gradient is for relative changes.
        let nodes = evaluation.gradient.iter().zip(velocities).zip(&is_free);
        let values = nodes.map(|((gradient, velocity), &is_free)| match is_free {
            true => gradient / velocity,
            false => 0.0,
        });
        Ok(Reply { number: evaluation.misfit, values: values.collect() })
    });
    Ok(())
}
