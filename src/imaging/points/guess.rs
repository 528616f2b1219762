//! The parameters of a fit.

use nalgebra::Vector3;

use crate::experiment::Point;

/// What is fitted besides the targets.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Unknowns {
    /// A factor on every velocity of the medium.
    pub velocity: bool,
    pub delay: bool,
    /// The pulse's whole spectrum, which takes in its delay.
    pub pulse: bool,
    /// Each target's, which a contrast in density makes.
    pub dipole: bool,
}

/// The order of a fit's parameters: the strengths, each target's coordinates, and then the scale, the
/// dipoles and the delay if they are unknown.
#[derive(Clone, Copy)]
pub struct Parameters {
    pub targets: usize,
    pub axes: usize,
    pub unknowns: Unknowns,
}

impl Parameters {
    pub fn strengths_alone(self) -> Self {
        Self { axes: 0, unknowns: Unknowns::default(), ..self }
    }

    /// `axis` counts those in use.
    pub fn coordinate(self, target: usize, axis: usize) -> usize {
        self.targets + target * self.axes + axis
    }

    pub fn scale(self) -> usize {
        self.targets * (1 + self.axes)
    }

    pub fn dipole(self, target: usize) -> usize {
        self.scale() + usize::from(self.unknowns.velocity) + target
    }

    pub fn delay(self) -> usize {
        self.dipole(if self.unknowns.dipole { self.targets } else { 0 })
    }

    pub fn count(self) -> usize {
        self.delay() + usize::from(self.unknowns.delay)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Target {
    pub at: Point,
    /// Minus the integral of the change in squared slowness, so positive for a faster target.
    pub strength: f64,
    /// Minus the integral of the relative change in buoyancy, so positive for a denser target.
    pub dipole: f64,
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

    /// `gap` leads from one half, which takes the target's number, to the other, which comes last.
    pub fn split(&self, target: usize, gap: Vector3<f64>) -> Self {
        let (mut guess, Target { at, strength, dipole }) = (self.clone(), self.targets[target]);
        let [before, after] = [-0.5, 0.5].map(|side| {
            let at: [f64; 3] = (Vector3::from(at.coordinates()) + side * gap).into();
            Target { at: at.into(), strength: 0.5 * strength, dipole: 0.5 * dipole }
        });
        guess.targets[target] = before;
        guess.targets.push(after);
        guess
    }
}
