//! Waveform inversion in one band, on the logarithms of the velocities.
//!
//! Each direction comes from L-BFGS or, as Schuster and Huang propose, from a least-squares migration
//! of the residual. A node that the gradient presses against a bound sits the iteration out.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::least_squares::Descent;
use super::line_search::{Line, Step};
use super::preconditioner::Preconditioner;
use super::{Gain, Problem, Slope, Stall, add_scaled, dot, largest};
use crate::error::Result;

/// With nothing known of the curvature, the first step tried changes no velocity by more than this.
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
    pub slope: Slope,
    preconditioner: Preconditioner,
    /// The latest steps, oldest first.
    memory: VecDeque<Pair>,
}

#[derive(Serialize, Deserialize)]
struct Pair {
    step: Vec<f32>,
    /// How the gradient changed over it.
    turn: Vec<f32>,
    product: f64,
}

impl Waveform {
    /// The steps that L-BFGS remembers.
    pub const MEMORY: usize = 10;

    pub fn new(velocities: Vec<f32>, slope: Slope, preconditioner: Preconditioner) -> Self {
        Self { velocities, slope, preconditioner, memory: VecDeque::new() }
    }

    pub fn step(&mut self, problem: &mut dyn Problem, rules: Rules) -> Result<Gain> {
        let free = self.preconditioner.times(|node| {
            let (velocity, pull) = (self.velocities[node], self.slope.gradient[node]);
            let [low, high] = rules.bounds;
            f32::from(!(velocity <= low && pull > 0.0 || velocity >= high && pull < 0.0))
        });
        let informed = match rules.inner_iterations {
            0 => self.quasi_newton(&free),
            iterations => Some(self.least_squares(problem, &free, iterations)?),
        };
        let mut found = Err(Stall::LineSearch);
        if let Some(direction) = informed {
            found = self.line(&direction, rules).search(problem)?;
        }
        if matches!(found, Err(Stall::LineSearch)) {
            self.memory.clear();
            found = self.line(&self.steepest(&free), rules).search(problem)?;
        }
        Ok(found.map(|step| self.take(step, rules)))
    }

    fn line<'a>(&'a self, direction: &'a [f32], Rules { bounds, .. }: Rules) -> Line<'a> {
        Line { velocities: &self.velocities, slope: &self.slope, direction, bounds }
    }

    fn take(&mut self, Step { velocities, change, slope }: Step, rules: Rules) -> f64 {
        let gain = self.slope.misfit - slope.misfit;
        let mut turn = slope.gradient.clone();
        add_scaled(&mut turn, -1.0, &self.slope.gradient);
        let product = dot(&change, &turn);
        // A pair that bends the wrong way would turn later directions uphill.
        if product > 0.0 && rules.inner_iterations == 0 {
            if self.memory.len() == Self::MEMORY {
                self.memory.pop_front();
            }
            self.memory.push_back(Pair { step: change, turn, product });
        }
        (self.velocities, self.slope) = (velocities, slope);
        gain
    }

    fn steepest(&self, free: &Preconditioner) -> Vec<f32> {
        let uphill = free.apply(&self.slope.gradient);
        // A parabola that is nowhere negative has its bottom no farther than twice this.
        let to_zero = self.slope.misfit / dot(&self.slope.gradient, &uphill);
        let mut direction = vec![0.0; uphill.len()];
        if to_zero.is_finite() {
            add_scaled(&mut direction, -to_zero.min(FIRST_STEP / largest(&uphill)), &uphill);
        }
        direction
    }

    /// Nocedal's two loops.
    fn quasi_newton(&self, free: &Preconditioner) -> Option<Vec<f32>> {
        let latest = self.memory.back()?;
        let keep_free = |values: &mut [f32]| {
            values.iter_mut().zip(&free.roots).filter(|it| *it.1 == 0.0).for_each(|it| *it.0 = 0.0);
        };
        let mut downhill: Vec<f32> = self.slope.gradient.iter().map(|value| -value).collect();
        keep_free(&mut downhill);
        let mut shares = Vec::new();
        for pair in self.memory.iter().rev() {
            let share = dot(&pair.step, &downhill) / pair.product;
            add_scaled(&mut downhill, -share, &pair.turn);
            shares.push(share);
        }
        let scale = latest.product / dot(&latest.turn, &free.apply(&latest.turn));
        let mut direction = vec![0.0; downhill.len()];
        add_scaled(&mut direction, scale, &free.apply(&downhill));
        for (pair, share) in self.memory.iter().zip(shares.into_iter().rev()) {
            let correction = share - dot(&pair.turn, &direction) / pair.product;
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
        let mut descent = Descent::new(self.slope.clone(), free.clone(), 0.0);
        for _ in 0..iterations {
            if descent.step(problem, &self.velocities)?.is_err() {
                break;
            }
        }
        Ok(descent.change)
    }
}
