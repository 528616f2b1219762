//! Full-waveform inversion (FWI) in one band, on the logarithms of the velocities.
//!
//! Each direction comes from L-BFGS or, as Schuster and Huang propose, from a least-squares migration
//! of the residual. A node that the gradient presses against a bound sits the iteration out.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::least_squares::ConjugateGradient;
use super::line_search::{LineSearch, Step};
use super::preconditioner::Preconditioner;
use super::{Evaluation, Gain, Problem, Shard, Stall, add_scaled};
use crate::error::Result;

/// With nothing known of the Hessian, the first step tried changes no velocity by more than this.
const FIRST_STEP: f64 = 0.03;

#[derive(Clone, Copy)]
pub struct Rules {
    pub bounds: [f32; 2],
    /// Iterations of least-squares migration for each direction. With none, it is L-BFGS's.
    pub inner_iterations: usize,
}

#[derive(Serialize, Deserialize)]
pub struct Waveform {
    pub velocities: Vec<f32>,
    pub evaluation: Evaluation,
    preconditioner: Preconditioner,
    /// The latest steps, oldest first.
    memory: VecDeque<Pair>,
}

#[derive(Serialize, Deserialize)]
struct Pair {
    step: Vec<f32>,
    gradient_change: Vec<f32>,
    product: f64,
}

impl Waveform {
    /// The steps that L-BFGS remembers.
    pub const MEMORY: usize = 10;

    pub fn new(
        velocities: Vec<f32>,
        evaluation: Evaluation,
        preconditioner: Preconditioner,
    ) -> Self {
        Self { velocities, evaluation, preconditioner, memory: VecDeque::new() }
    }

    /// Those that have a value at each node.
    pub fn arrays(&mut self) -> Vec<&mut Vec<f32>> {
        let own =
            [&mut self.velocities, &mut self.evaluation.gradient, &mut self.preconditioner.roots];
        let pairs = self.memory.iter_mut().flat_map(|it| [&mut it.step, &mut it.gradient_change]);
        own.into_iter().chain(pairs).collect()
    }

    pub fn step(&mut self, problem: &mut dyn Problem, rules: Rules) -> Result<Gain> {
        let shard = problem.shard();
        let free = self.preconditioner.times(|node| {
            let (velocity, gradient) = (self.velocities[node], self.evaluation.gradient[node]);
            let [low, high] = rules.bounds;
            f32::from(!(velocity <= low && gradient > 0.0 || velocity >= high && gradient < 0.0))
        });
        let informed = match rules.inner_iterations {
            0 => self.quasi_newton(shard, &free),
            iterations => Some(self.least_squares(problem, &free, iterations)?),
        };
        let mut found = Err(Stall::LineSearch);
        if let Some(direction) = informed {
            found = self.line(&direction, rules).search(problem)?;
        }
        if matches!(found, Err(Stall::LineSearch)) {
            self.memory.clear();
            found = self.line(&self.steepest(shard, &free), rules).search(problem)?;
        }
        Ok(found.map(|step| self.take(shard, step, rules)))
    }

    fn line<'a>(&'a self, direction: &'a [f32], Rules { bounds, .. }: Rules) -> LineSearch<'a> {
        LineSearch { velocities: &self.velocities, evaluation: &self.evaluation, direction, bounds }
    }

    fn take(
        &mut self,
        shard: Shard,
        Step { velocities, change, evaluation }: Step,
        rules: Rules,
    ) -> f64 {
        let gain = self.evaluation.misfit - evaluation.misfit;
        let mut gradient_change = evaluation.gradient.clone();
        add_scaled(&mut gradient_change, -1.0, &self.evaluation.gradient);
        let product = shard.dot(&change, &gradient_change);
        // A pair that fails the curvature condition would turn later directions uphill.
        if product > 0.0 && rules.inner_iterations == 0 {
            if self.memory.len() == Self::MEMORY {
                self.memory.pop_front();
            }
            self.memory.push_back(Pair { step: change, gradient_change, product });
        }
        (self.velocities, self.evaluation) = (velocities, evaluation);
        gain
    }

    fn steepest(&self, shard: Shard, free: &Preconditioner) -> Vec<f32> {
        let uphill = free.apply(shard, &self.evaluation.gradient);
        // A parabola that is nowhere negative has its bottom no farther than twice this.
        let to_zero = self.evaluation.misfit / shard.dot(&self.evaluation.gradient, &uphill);
        let mut direction = vec![0.0; uphill.len()];
        if to_zero.is_finite() {
            add_scaled(&mut direction, -to_zero.min(FIRST_STEP / shard.largest(&uphill)), &uphill);
        }
        direction
    }

    /// The two-loop recursion of L-BFGS.
    fn quasi_newton(&self, shard: Shard, free: &Preconditioner) -> Option<Vec<f32>> {
        let latest = self.memory.back()?;
        let keep_free = |values: &mut [f32]| {
            values.iter_mut().zip(&free.roots).filter(|it| *it.1 == 0.0).for_each(|it| *it.0 = 0.0);
        };
        let mut downhill: Vec<f32> = self.evaluation.gradient.iter().map(|value| -value).collect();
        keep_free(&mut downhill);
        let mut shares = Vec::new();
        for pair in self.memory.iter().rev() {
            let share = shard.dot(&pair.step, &downhill) / pair.product;
            add_scaled(&mut downhill, -share, &pair.gradient_change);
            shares.push(share);
        }
        let scale = latest.product
            / shard.dot(&latest.gradient_change, &free.apply(shard, &latest.gradient_change));
        let mut direction = vec![0.0; downhill.len()];
        add_scaled(&mut direction, scale, &free.apply(shard, &downhill));
        for (pair, share) in self.memory.iter().zip(shares.into_iter().rev()) {
            let correction = share - shard.dot(&pair.gradient_change, &direction) / pair.product;
            add_scaled(&mut direction, correction, &pair.step);
        }
        keep_free(&mut direction);
        scale.is_finite().then_some(direction)
    }

    fn least_squares(
        &self,
        problem: &mut dyn Problem,
        free: &Preconditioner,
        iterations: usize,
    ) -> Result<Vec<f32>> {
        let mut descent = ConjugateGradient::new(self.evaluation.clone(), free.clone(), 0.0);
        for _ in 0..iterations {
            if descent.step(problem, &self.velocities)?.is_err() {
                break;
            }
        }
        Ok(descent.change)
    }
}
