//! What each iteration achieved.

use serde::{Deserialize, Serialize};

use super::optimiser::Shard;
use super::plan::Inversion;
use crate::error::Result;
use crate::setup::Data;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Row {
    pub band: usize,
    /// Within the band, from zero for the model with which it began.
    pub iteration: usize,
    /// Over the energy of the band's data.
    pub misfit: f64,
    /// Of the wave equation, for each shot, since the run began.
    pub solves: usize,
    pub judged: Option<ModelError>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct ModelError {
    /// The RMS difference from the true velocity.
    pub velocity_error: f64,
    /// Between the recovered and the true relative changes from the starting model.
    pub correlation: f64,
}

/// Compares models with the truth that made the traces. Nothing that it finds reaches a method.
pub struct Judge<'a> {
    pub truth: Vec<f32>,
    start: &'a [f32],
    is_measured: Vec<bool>,
    shard: Shard<'a>,
}

impl<'a> Judge<'a> {
    pub fn new(
        data: &Data,
        plan: &Inversion,
        start: &'a [f32],
        shard: Shard<'a>,
    ) -> Result<Option<Self>> {
        let Some(truth) = data.truth() else { return Ok(None) };
        let [from, to] = plan.measure.map(|corner| {
            [0, 1, 2].map(|axis| plan.grid.cells_to(axis, corner.coordinates()[axis]))
        });
        let is_inside =
            |node: [usize; 3]| (0..3).all(|at| (from[at]..=to[at]).contains(&(node[at] as f64)));
        let nodes =
            shard.own().rows().flat_map(|[x, y]| (0..shard.shape[2]).map(move |z| [x, y, z]));
        let is_measured = nodes.map(is_inside).collect();
        Ok(Some(Self { truth: plan.sampled(&truth.medium, shard)?, start, is_measured, shard }))
    }

    /// Collective.
    pub fn model_error(&self, velocities: &[f32]) -> ModelError {
        let total = |of: &dyn Fn(usize) -> f64| {
            self.shard.total(|node| if self.is_measured[node] { of(node) } else { 0.0 })
        };
        let count = total(&|_| 1.0);
        let mean = |of: &dyn Fn(usize) -> f64| total(of) / count;
        let change =
            |model: &[f32], node: usize| f64::from(model[node]) / f64::from(self.start[node]) - 1.0;
        let covariance = |one: &[f32], other: &[f32]| {
            mean(&|node| change(one, node) * change(other, node))
                - mean(&|node| change(one, node)) * mean(&|node| change(other, node))
        };
        let spread =
            (covariance(velocities, velocities) * covariance(&self.truth, &self.truth)).sqrt();
        let squared = mean(&|node| f64::from(velocities[node] - self.truth[node]).powi(2));
        let shared = covariance(velocities, &self.truth);
        let correlation = if spread > 0.0 { shared / spread } else { 0.0 };
        ModelError { velocity_error: squared.sqrt(), correlation }
    }
}
