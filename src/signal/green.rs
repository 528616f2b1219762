//! The Green's function of the Helmholtz equation in a uniform medium.

use std::f64::consts::PI;

use num_complex::Complex64;

use crate::experiment::Space;

/// The field of a unit point source, at a distance and an angular frequency above zero.
pub fn green(space: Space, velocity: f64, distance: f64, angular: f64) -> Complex64 {
    let phase = angular * distance / velocity;
    match space {
        Space::Plane => -0.25 * Complex64::new(libm::y0(phase), libm::j0(phase)),
        Space::Volume => Complex64::cis(-phase) / (4.0 * PI * distance),
    }
}
