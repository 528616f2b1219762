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

/// The same where waves are absorbed, for a complex `wavenumber`. In 2D it is good to `1 / (4 Q)^2`.
pub fn lossy_green(space: Space, wavenumber: Complex64, distance: f64) -> Complex64 {
    let (phase, loss) = (wavenumber.re * distance, wavenumber.im * distance);
    let lossless = green(space, 1.0, distance, wavenumber.re);
    // The derivative of its logarithm in the phase, times `i`.
    let rate = match space {
        Space::Plane => {
            0.25 * Complex64::I * Complex64::new(libm::y1(phase), libm::j1(phase)) / lossless
        }
        Space::Volume => Complex64::ONE,
    };
    lossless * (rate * loss).exp()
}
