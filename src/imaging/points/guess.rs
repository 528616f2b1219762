//! The parameters of a fit.

use crate::experiment::Point;

/// What is fitted besides the targets.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Unknowns {
    /// A factor on every velocity of the medium.
    pub velocity: bool,
    pub delay: bool,
    /// The pulse's whole spectrum, which takes in its delay.
    pub pulse: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Target {
    pub at: Point,
    /// Minus the integral of the change in squared slowness, so positive for a faster target.
    pub strength: f64,
}

#[derive(Clone, Debug)]
pub struct Guess {
    pub targets: Vec<Target>,
    pub scale: f64,
    pub delay: f64,
}

impl Guess {
    pub fn strengths(&self) -> Vec<f64> {
        self.targets.iter().map(|target| target.strength).collect()
    }

    pub fn split(&self, target: usize, axis: usize, gap: f64) -> Self {
        let (mut guess, Target { at, strength }) = (self.clone(), self.targets[target]);
        let [before, after] =
            at.either_side(axis, gap).map(|at| Target { at, strength: 0.5 * strength });
        guess.targets[target] = before;
        guess.targets.push(after);
        guess
    }
}
