//! A step along a direction, kept within the bounds, that meets the Wolfe conditions.

use super::{Evaluation, Problem, Stall};
use crate::error::Result;

/// A step must win this share of what the gradient promises,
const SUFFICIENT: f64 = 1e-4;
/// and is lengthened if the directional derivative at its end keeps this share of its size.
const STILL_STEEP: f64 = 0.9;
const MOST_TRIALS: usize = 6;

/// No step changes the logarithm of a velocity by more than this.
const LONGEST: f64 = 0.3;

pub struct Step {
    pub velocities: Vec<f32>,
    /// In their logarithms.
    pub change: Vec<f32>,
    pub evaluation: Evaluation,
}

pub struct LineSearch<'a> {
    pub velocities: &'a [f32],
    pub evaluation: &'a Evaluation,
    pub direction: &'a [f32],
    pub bounds: [f32; 2],
}

impl LineSearch<'_> {
    /// The best step that was tried, starting with the whole direction.
    pub fn search(&self, problem: &mut dyn Problem) -> Result<std::result::Result<Step, Stall>> {
        let shard = problem.shard();
        let longest = LONGEST / shard.largest(self.direction);
        let (mut length, mut best) = (longest.min(1.0), None::<Step>);
        for trial in 0..MOST_TRIALS {
            let (velocities, change) = self.at(length);
            let promise = shard.dot(&self.evaluation.gradient, &change);
            if promise.is_nan() {
                return Ok(Err(Stall::NotFinite));
            }
            if promise >= 0.0 {
                // The bounds have cut off the part that went downhill, or the step is lost in rounding.
                length *= 0.25;
                continue;
            }
            let evaluation = problem.evaluate(&velocities)?;
            let rise = evaluation.misfit - self.evaluation.misfit;
            if !rise.is_finite() {
                return Ok(best.ok_or(Stall::NotFinite));
            }
            let is_best =
                best.as_ref().is_none_or(|best| evaluation.misfit < best.evaluation.misfit);
            if rise <= SUFFICIENT * promise && is_best {
                let is_short = shard.dot(&evaluation.gradient, &change) < STILL_STEEP * promise;
                best = Some(Step { velocities, change, evaluation });
                if !is_short || length >= longest || trial > 1 {
                    break;
                }
                length = longest.min(4.0 * length);
            } else if best.is_some() {
                break;
            } else {
                // To the bottom of the parabola through what is known.
                length *= (0.5 * promise / (promise - rise)).clamp(0.1, 0.5);
            }
        }
        Ok(best.ok_or(Stall::LineSearch))
    }

    fn at(&self, length: f64) -> (Vec<f32>, Vec<f32>) {
        let moved = |(&old, &towards): (&f32, &f32)| {
            let new = (f64::from(old) * (length * f64::from(towards)).exp()) as f32;
            let new = if towards == 0.0 { old } else { new.clamp(self.bounds[0], self.bounds[1]) };
            (new, (f64::from(new) / f64::from(old)).ln() as f32)
        };
        self.velocities.iter().zip(self.direction).map(moved).unzip()
    }
}
