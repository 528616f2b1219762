//! Least-squares reverse-time migration (LSRTM): preconditioned conjugate gradients on the
//! linearised misfit,
//!
//! ```text
//! misfit(x) = misfit(0) + g x + x H x / 2
//! penalty(x) = weight * sum over nodes of sqrt(u^2 + corner^2),    u = x / root
//! ```
//!
//! The penalty favours few nodes that are not zero. One product with `H` gives the whole of both along
//! a direction, so the step is exact with or without it.

use serde::{Deserialize, Serialize};

use super::preconditioner::Preconditioner;
use super::{Evaluation, Gain, Problem, Shard, Stall, add_scaled};
use crate::error::Result;

/// The penalty's corner is rounded within this share of the first image's peak.
const CORNER: f64 = 0.01;

/// Halvings of the step's bracket.
const BISECTIONS: usize = 30;

#[derive(Serialize, Deserialize)]
pub struct ConjugateGradient {
    pub change: Vec<f32>,
    /// Of the misfit alone, at `change`.
    pub evaluation: Evaluation,
    preconditioner: Preconditioner,
    /// The penalty's weight, over the least that would leave the image blank.
    sparsity: f64,
    /// Set by the first step, which shows the image's scale.
    penalty: Option<Penalty>,
    last: Option<Search>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Penalty {
    weight: f64,
    corner: f64,
}

#[derive(Serialize, Deserialize)]
struct Search {
    direction: Vec<f32>,
    gradient: Vec<f32>,
    /// The gradient's square, as the preconditioner measures it.
    size: f64,
}

impl ConjugateGradient {
    pub fn new(evaluation: Evaluation, preconditioner: Preconditioner, sparsity: f64) -> Self {
        let change = vec![0.0; evaluation.gradient.len()];
        Self { change, evaluation, preconditioner, sparsity, penalty: None, last: None }
    }

    /// Those that have a value at each node.
    pub fn arrays(&mut self) -> Vec<&mut Vec<f32>> {
        let own = [&mut self.change, &mut self.evaluation.gradient, &mut self.preconditioner.roots];
        let last = self.last.iter_mut().flat_map(|it| [&mut it.direction, &mut it.gradient]);
        own.into_iter().chain(last).collect()
    }

    /// One iteration, for one product with the Hessian at `velocities`.
    pub fn step(&mut self, problem: &mut dyn Problem, velocities: &[f32]) -> Result<Gain> {
        let shard = problem.shard();
        let search = self.search(shard);
        if search.size == 0.0 {
            return Ok(Ok(0.0));
        }
        let direction = &search.direction;
        let product = problem.hessian_times(velocities, direction)?;
        // The misfit's derivatives along the direction.
        let (first, second) =
            (shard.dot(&self.evaluation.gradient, direction), shard.dot(direction, &product));
        if !(first + second).is_finite() {
            return Ok(Err(Stall::NotFinite));
        }
        if second <= 0.0 {
            return Ok(Err(Stall::LineSearch));
        }
        if self.sparsity > 0.0 && self.penalty.is_none() {
            let roots = &self.preconditioner.roots;
            let scaled: Vec<f32> =
                search.gradient.iter().zip(roots).map(|(g, root)| g * root).collect();
            let peak = shard.largest(&scaled);
            self.penalty = Some(Penalty {
                weight: self.sparsity * peak,
                corner: -CORNER * peak * first / second,
            });
        }
        let length = match self.penalty {
            None => -first / second,
            Some(penalty) => root_of(
                |length| first + length * second + self.along(shard, penalty, direction, length).1,
                second,
            ),
        };
        let fall = -length * (first + 0.5 * length * second);
        let cost = self.penalty.map_or(0.0, |penalty| {
            self.along(shard, penalty, direction, length).0
                - self.along(shard, penalty, direction, 0.0).0
        });
        add_scaled(&mut self.change, length, direction);
        add_scaled(&mut self.evaluation.gradient, length, &product);
        self.evaluation.misfit -= fall;
        self.last = Some(search);
        Ok(Ok(fall - cost))
    }

    /// The Polak-Ribiere direction, which tolerates a preconditioner that changes.
    fn search(&self, shard: Shard) -> Search {
        let (mut gradient, roots) = (self.evaluation.gradient.clone(), &self.preconditioner.roots);
        let steepest = match self.penalty {
            None => self.preconditioner.apply(shard, &gradient),
            Some(Penalty { weight, corner }) => {
                // The penalty's second derivative if it were the parabola that touches it from above.
                let stiffness = |node: usize| match roots[node] {
                    0.0 => 0.0,
                    root => weight / f64::from(self.change[node] / root).hypot(corner),
                };
                for (node, value) in gradient.iter_mut().enumerate().filter(|it| roots[it.0] > 0.0)
                {
                    *value +=
                        stiffness(node) as f32 * self.change[node] / roots[node] / roots[node];
                }
                let softer =
                    self.preconditioner.times(|node| (1.0 + stiffness(node)).powf(-0.5) as f32);
                softer.apply(shard, &gradient)
            }
        };
        let size = shard.dot(&gradient, &steepest);
        let mut direction: Vec<f32> = steepest.iter().map(|value| -value).collect();
        if let Some(last) = &self.last {
            let share = (size - shard.dot(&last.gradient, &steepest)) / last.size;
            add_scaled(&mut direction, share.max(0.0), &last.direction);
        }
        Search { direction, gradient, size }
    }

    /// The penalty `length` along a direction, and its derivative there.
    fn along(&self, shard: Shard, penalty: Penalty, direction: &[f32], length: f64) -> (f64, f64) {
        let [value, derivative] = shard.totals(|node| match self.preconditioner.roots[node] {
            root if root > 0.0 => {
                let towards = f64::from(direction[node] / root);
                let at = f64::from(self.change[node] / root) + length * towards;
                let size = (at * at + penalty.corner * penalty.corner).sqrt();
                [size, at * towards / size]
            }
            _ => [0.0; 2],
        });
        (penalty.weight * value, penalty.weight * derivative)
    }
}

/// The zero of a function that rises at least as fast as `least_slope`.
fn root_of(rising: impl Fn(f64) -> f64, least_slope: f64) -> f64 {
    let beyond = -rising(0.0) / least_slope;
    let (mut low, mut high) = (beyond.min(0.0), beyond.max(0.0));
    for _ in 0..BISECTIONS {
        let middle = low.midpoint(high);
        *(if rising(middle) < 0.0 { &mut low } else { &mut high }) = middle;
    }
    low.midpoint(high)
}
