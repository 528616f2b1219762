//! Down to which depth the traces constrain the velocity.
//!
//! A reflection's time is met as well by slower ground over a shallower reflector. Only its moveout, and
//! waves that dive, tell the two apart. So below each of some depths the model is slowed, and squeezed
//! to keep its vertical times, and the change in the predicted traces is set against the residual.

use super::optimiser::Shard;
use super::optimiser::comparison::energy;
use super::passes::Passes;
use super::plan::Inversion;
use crate::error::Result;
use crate::signal::{lagrange, quantile, ramp};

/// The share by which it is slowed.
pub const SLOWING: f64 = 0.05;

/// No more are modelled.
pub const SHOTS: usize = 6;

/// A change under this share of the residual's energy is lost in it.
pub const NOTICED: f64 = 0.1;

pub struct Constraint {
    /// Each depth, and the change that slowing all below it makes, over the residual's energy.
    pub changes: Vec<[f64; 2]>,
    /// Of the model.
    pub bottom: f64,
    /// The share by which the inversion changed the vertical time through the free nodes, at most, in
    /// nine columns of ten.
    pub trend_change: f64,
}

impl Constraint {
    /// The least depth below which a slowing is not noticed, if there is one.
    pub fn limit(&self) -> Option<f64> {
        self.changes.iter().find(|[_, change]| *change < NOTICED).map(|&[depth, _]| depth)
    }
}

/// Collective. Only the root gets it, and only if the deck asks for any depths.
pub fn probe(
    mut passes: Passes,
    name: &str,
    [start, velocities]: [&[f32]; 2],
    shots: &[usize],
) -> Result<Option<Constraint>> {
    let (executor, plan) = (passes.observed.executor, passes.observed.plan);
    let (experiment, depth, count) = (executor.experiment, plan.grid.shape[2], plan.probes);
    if count == 0 {
        return Ok(None);
    }
    let is_free = plan.free_nodes(start);
    let floors = Vec::from_iter(
        is_free.chunks(depth).map(|it| it.iter().take_while(|&&free| !free).count()),
    );
    let own = floors.iter().copied().min().unwrap_or(depth);
    let top = executor.shot_loop.team().each(&[own]).into_iter().min().unwrap_or(0);
    let nodes = Vec::from_iter((0..count).map(|number| top + (depth - 1 - top) * number / count));
    let pass = (&*format!("{name}.probes-{count}"), passes.revision());
    let kept = executor.keep(pass, shots.len(), |item, team| {
        let (shot, target) = (&experiment.survey.shots[shots[item]], passes.target(shots[item])?);
        let mut compared = |model: &[f32]| -> Result<_> {
            // In place of the last, since there is memory for only one.
            passes.born = plan.born(executor, &passes.comparison, model, passes.delay);
            let modelled = passes.born.traces(shot, &passes.held(model), executor.memory, team)?;
            Ok(passes.misfit.compare(&passes.comparison, &target, &modelled))
        };
        let found = compared(velocities)?;
        let predicted = found.predicted();
        let mut energies = vec![energy(&(&predicted - &found.recorded))];
        for &node in &nodes {
            let other = compared(&slowed(plan, velocities, &floors, node))?.predicted();
            energies.push(energy(&(other - &predicted)));
        }
        Ok(energies.into_iter().map(|it| (it / passes.energy) as f32).collect())
    })?;
    let moved = |(column, &floor): (usize, &usize)| {
        let [before, after] = [start, velocities].map(|model| {
            model[column * depth..][floor..depth]
                .iter()
                .map(|&it| f64::from(it).recip())
                .sum::<f64>()
        });
        (after / before - 1.0).abs() as f32
    };
    let columns =
        Shard { shape: [plan.grid.shape[0], plan.grid.shape[1], 1], ..plan.shard(executor) };
    let moved = columns.gathered(&Vec::from_iter(floors.iter().enumerate().map(moved)), None)?;
    executor.cluster().on_root(|| {
        let mut totals = vec![0.0; 1 + count];
        for item in 0..shots.len() {
            totals.iter_mut().zip(kept.read(item)?).for_each(|(total, it)| *total += f64::from(it));
        }
        let change = |(&node, total): (&usize, &f64)| {
            [plan.grid.coordinate(2, node), total / totals[0].max(f64::MIN_POSITIVE)]
        };
        let changes = nodes.iter().zip(&totals[1..]).map(change).collect();
        let trend_change = moved.and_then(|it| quantile(it.iter(), 0.9)).unwrap_or(0.0).into();
        Ok(Some(Constraint { changes, bottom: plan.grid.end().z, trend_change }))
    })
}

/// Below `node`, and below each column's floor. It sets in over a wavelength, so that it does not reflect.
fn slowed(plan: &Inversion, velocities: &[f32], floors: &[usize], node: usize) -> Vec<f32> {
    let (depth, band) = (plan.grid.shape[2], plan.stages[plan.stages.len() - 1].band);
    let onset = plan.speeds.slowest / band.low.midpoint(band.high) / plan.grid.spacing;
    let mut slowed = velocities.to_vec();
    for ((new, old), &floor) in slowed.chunks_mut(depth).zip(velocities.chunks(depth)).zip(floors) {
        let first = node.max(floor);
        let (mut from, fastest) = (first as f64, old.iter().copied().fold(0.0, f32::max));
        let slowest = old.iter().copied().fold(f32::MAX, f32::min);
        for value in new.iter_mut().skip(first) {
            let (factor, at) = (
                1.0 - SLOWING * ramp(from - first as f64, 0.0, onset),
                from.min((depth - 1) as f64),
            );
            let near = lagrange::nearest(at, 6, depth);
            let terms = near.clone().zip(lagrange::weights(at, near));
            let between: f64 = terms.map(|(node, [weight, _])| weight * f64::from(old[node])).sum();
            *value = factor as f32 * (between as f32).clamp(slowest, fastest);
            from += factor.recip();
        }
    }
    slowed
}
