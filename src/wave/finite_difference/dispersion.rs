//! What a stencil's dispersion does to a pulse, and the weights for which it does least.
//!
//! A wave of `k` radians a cell runs slow by `1 - apparent(k) / k`, and its phase falls behind in
//! proportion to that and to its frequency. The trace's error is the RMS of that lag over the pulse's
//! spectrum.

use std::f64::consts::{PI, TAU};

use ndarray::{Array1, Array2};

use super::stencil::Stencil;
use crate::signal::{Wavelet, matrix};

const FREQUENCIES: usize = 64;

/// A faster or an oblique wave has a lower wavenumber along an axis. The weights serve these shares of it.
const SHARES: [f64; 3] = [1.0, 0.8, 0.6];

/// No weights carry shorter waves than this, and trying would spoil the rest.
const HIGHEST_WAVENUMBER: f64 = 0.85 * PI;

/// Errors in speed below this are lost in single precision, so a fine grid keeps Taylor's weights.
const ROUNDING: f64 = 1e-7;

/// A wavelet in a medium of one speed.
pub struct Pulse {
    /// Each wave's wavenumber in radians a metre, and its amplitude. Their squares sum to one.
    waves: Vec<(f64, f64)>,
    /// The wavenumber of the spectrum's peak.
    peak: f64,
}

impl Pulse {
    pub fn new(wavelet: &Wavelet, speed: f64) -> Self {
        let band = wavelet.band_above(1e-3);
        let frequencies = Array1::linspace(band.low, band.high, FREQUENCIES + 1);
        let amplitudes = frequencies.mapv(|frequency| wavelet.spectrum(frequency).norm());
        let scale = amplitudes.dot(&amplitudes).sqrt();
        let waves = frequencies.iter().zip(amplitudes).filter(|wave| *wave.0 > 0.0);
        let waves = waves.map(|(f, size)| (TAU * f / speed, size / scale)).collect();
        Self { waves, peak: TAU * wavelet.peak_frequency() / speed }
    }

    /// The share by which a trace is off after so many of the peak's `wavelengths`, at worst.
    pub fn error(&self, stencil: &Stencil, spacing: f64, wavelengths: f64) -> f64 {
        let distance = wavelengths * TAU / self.peak;
        let mean_square = |share: f64| -> f64 {
            let misfit = |&(k, amplitude): &(f64, f64)| {
                let lag = k * distance * stencil.speed_error(TAU / (share * k * spacing));
                // A wave that is wholly out of phase does no further harm.
                amplitude.powi(2) * lag.powi(2).min(2.0)
            };
            self.waves.iter().map(misfit).sum()
        };
        SHARES.map(mean_square).into_iter().fold(0.0, f64::max).sqrt()
    }

    /// The weights of least squared error. Like Taylor's, they are exact for the longest waves.
    pub fn optimised(&self, order: usize, spacing: f64) -> Stencil {
        let taylor = Stencil::new(order);
        let free = taylor.radius - 1;
        let mut normal = Array2::eye(free) * ROUNDING.powi(2);
        let mut right = Array1::<f64>::zeros(free);
        for (&(k, amplitude), share) in self.waves.iter().flat_map(|it| SHARES.map(|to| (it, to))) {
            let (weight, k) = (amplitude * k / self.peak, share * k * spacing);
            if k < HIGHEST_WAVENUMBER {
                let (sine_squared, scale) = ((0.5 * k).sin().powi(2), weight / (k * k));
                let row =
                    Array1::from_shape_fn(free, |at| scale * sine_squared.powi(at as i32 + 2));
                normal += &Array2::from_shape_fn((free, free), |(i, j)| row[i] * row[j]);
                right.scaled_add(scale * (k * k - taylor.apparent(k).powi(2)), &row);
            }
        }
        let amounts = matrix::inverse(normal).dot(&right);
        (2..).zip(amounts).fold(taylor, |stencil, (power, amount)| stencil.plus(power, amount))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn optimised_weights_are_sound_and_no_worse_than_taylors_on_any_grid() {
        for wavelet in [Wavelet::ricker(1.0, 0.0), Wavelet::burst(1.0, 0.1, 0.0)] {
            let pulse = Pulse::new(&wavelet, 1.0);
            for order in (2..=16).step_by(2) {
                for cells in [0.5, 1.5, 2.5, 4.0, 6.0, 9.0, 15.0, 40.0, 1e3, 1e6] {
                    let case = format!("order {order}, {cells} cells");
                    let stencils = [Stencil::new(order), pulse.optimised(order, 1.0 / cells)];
                    let [taylor, least] = stencils.map(|it| pulse.error(&it, 1.0 / cells, 10.0));
                    assert!(least <= taylor + 1e-6 || taylor > 0.5, "{case}: {least} {taylor}");
                    // The CFL limit takes the shortest wave to be the stiffest.
                    let rising = (0..=100).map(|k| stencils[1].apparent(0.01 * PI * f64::from(k)));
                    assert!(rising.is_sorted(), "{case}");
                    // The PML needs its factors.
                    let first = stencils[1].first_derivative();
                    for (lag, second) in stencils[1].second_derivative.iter().enumerate() {
                        let product: f64 =
                            first.iter().zip(&first[lag..]).map(|(a, b)| a * b).sum();
                        assert!((product + second).abs() < 1e-12, "{case}");
                    }
                }
            }
        }
    }
}
