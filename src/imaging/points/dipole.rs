//! How the echo of a target's dipole changes with its place, by central differences.

use num_complex::Complex64;

use super::green::{Green, Response};
use super::guess::Target;
use crate::error::Result;

/// The differences span this share of a cell of the lattice, and this change in the velocity's scale.
const GAP: f64 = 0.5;
const SCALING: f64 = 1e-4;

pub struct Dipole {
    pub moment: f64,
    /// For each axis in use and then any scale: the responses to either side, and how far apart they are.
    sides: Vec<([Response; 2], f64)>,
}

impl Dipole {
    pub fn new(green: &mut Green, target: &Target, scale: f64, wants_scale: bool) -> Result<Self> {
        let (gap, mut sides) = (GAP * green.lattice.spacing, Vec::new());
        for &axis in green.lattice.space.axes() {
            let [before, after] =
                target.at.either_side(axis, gap).map(|at| green.at(at, scale, false));
            sides.push(([before?, after?], gap));
        }
        if wants_scale {
            let [before, after] =
                [-0.5, 0.5].map(|side| green.at(target.at, scale + side * SCALING, false));
            sides.push(([before?, after?], SCALING));
        }
        Ok(Self { moment: target.dipole, sides })
    }

    /// Of its echo, given that of a unit dipole with any response.
    pub fn derivatives(
        &self,
        echo: impl Fn(&Response) -> Complex64,
    ) -> impl Iterator<Item = Complex64> {
        self.sides
            .iter()
            .map(move |([before, after], gap)| (echo(after) - echo(before)) * (self.moment / gap))
    }
}
