//! The kernel that migrates resonant scattering (Schuster and Huang, "Far-field superresolution by
//! imaging of resonance scattering").
//!
//! A wave of order N goes from the source s to a known scatterer j, crosses the gap to the target
//! 2N + 1 times, and goes on to the receiver g. With unit weights, the image at x is
//!
//! `sum over s, g and j of trace(T(s, j) + (2N + 1) T(j, x) + T(x, g))`.

use std::f64::consts::FRAC_PI_4;

use num_complex::Complex64;

use crate::experiment::{Point, Space};
use crate::setup::Experiment;
use crate::wave::{Migrator, Scope, Summation};

#[derive(Clone, Debug, PartialEq)]
pub struct Resonance {
    pub known: Vec<Point>,
    /// `None` is the primary, which meets no known scatterer.
    pub order: Option<usize>,
    /// Each scatterer's strength goes as this power of the frequency, and lags by so many radians.
    pub frequency_power: f64,
    pub phase_shift: f64,
}

impl Resonance {
    /// The power of the frequency, and the lag, that undo what the bounces and the legs do to a pulse.
    pub fn correction(&self, space: Space) -> (f64, f64) {
        let bounces = self.order.map_or(1, |order| 2 * order + 2) as f64;
        // In a plane, each leg integrates the pulse by half.
        let halves = if space == Space::Plane { bounces + 1.0 } else { 0.0 };
        let power = 0.5 * halves - bounces * self.frequency_power;
        (power, halves * FRAC_PI_4 + bounces * self.phase_shift)
    }

    /// The solver has paths.
    pub fn migrator(&self, experiment: &Experiment, scope: Scope) -> Box<dyn Migrator> {
        let Experiment { solver, survey, wavelet, .. } = experiment;
        let (power, lag) = self.correction(survey.space);
        // Makes an echo of this order the zero-phase pulse that has the wavelet's amplitude spectrum.
        let filter = &|frequency: f64| {
            let gain = (frequency / wavelet.peak_frequency()).powf(power);
            Complex64::from_polar(gain, lag - wavelet.spectrum(frequency).arg())
        };
        let crossings = self.order.map_or(1, |order| 2 * order + 1);
        solver.kirchhoff(survey, scope, Some(Summation { via: &self.known, crossings, filter }))
    }
}
