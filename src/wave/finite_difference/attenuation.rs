//! A causal, nearly constant Q, by three standard linear solids.
//!
//! The compliance of a constant Q is `(i f / reference)^(-2 gamma)`, with `tan(pi gamma) = 1 / Q`
//! (Kjartansson, "Constant Q wave propagation and attenuation"). The solids are fitted to it over a
//! band, as they respond when stepped, so the dispersion correction stays exact. They have the same
//! rates everywhere. Their weights are quadratics in one number for each cell.

use std::f64::consts::{PI, TAU};

use ndarray::{Array1, Array2};
use num_complex::Complex64;

use super::kernel::Real;
use crate::signal::matrix::inverse;
use crate::signal::{Band, ConstantQ, Wavelet};
use crate::wave::Clock;

pub const MECHANISMS: usize = 3;

/// Under this Q the solids' weights are no longer quadratics.
pub const LEAST_QUALITY: f64 = 4.0;

const FREQUENCIES: usize = 24;

/// The quadratics are exact at these values of `1 / Q`.
const EXACT_AT: [f64; 2] = [1.0 / 60.0, 1.0 / 12.0];

/// The top of the band is between so many times its bottom.
const WIDTHS: [f64; 2] = [13.0, 30.0];

#[derive(Clone, Copy, Debug)]
pub struct Mechanism<T> {
    /// The share of its lag that a memory makes up in a step.
    pub rate: T,
    /// Of a cell's loss, and of its square.
    pub weights: [T; 2],
}

/// Where Q is held constant, and the frequency at which the medium's velocities are the phase velocities.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Dispersion {
    pub band: Band,
    pub reference: f64,
}

impl Dispersion {
    /// The band reaches well below the pulse's own, since a wave that has lost much is left with that part.
    pub fn of_pulse(wavelet: &Wavelet, reference: f64) -> Self {
        let Band { low, high } = wavelet.usable_band();
        let low = (0.6 * low).clamp(high / WIDTHS[1], high / WIDTHS[0]);
        Self { band: Band { low, high }, reference }
    }

    /// At least how many times faster than at the reference the very shortest waves run, at `1 / Q` of `loss`.
    pub fn speedup(&self, loss: f64) -> f64 {
        // A long step needs a little more than this short one.
        const MARGIN: f64 = 1.25;
        let step = 1e-3 / self.band.high;
        let solids = Solids::new(*self, step, Clock::Plain);
        let at_nyquist = solids.compliance(solids.cell(loss).0, PI).re / solids.cell(loss).1;
        let (at_top, fastest) =
            (solids.target(loss, self.band.high).re.powf(-0.5), at_nyquist.powf(-0.5));
        (at_top + MARGIN * (fastest - at_top)).max(1.0)
    }

    fn middle(&self) -> f64 {
        (self.band.low * self.band.high).sqrt()
    }

    fn frequencies(&self) -> impl Iterator<Item = f64> + use<> {
        let Band { low, high } = self.band;
        (0..FREQUENCIES)
            .map(move |at| low * (high / low).powf(at as f64 / (FREQUENCIES - 1) as f64))
    }
}

pub struct Solids {
    dispersion: Dispersion,
    mechanisms: [Mechanism<f64>; MECHANISMS],
    /// The band's mean of what a cell's loss, and its square, add to the compliance.
    means: [Complex64; 2],
}

impl Solids {
    pub fn new(dispersion: Dispersion, step: f64, clock: Clock) -> Self {
        let (Band { low, high }, middle) = (dispersion.band, dispersion.middle());
        // From a search for the least error in traces after ten wavelengths.
        let spread = 1.65 * (high / low).sqrt();
        let rates =
            [middle / spread, middle, middle * spread].map(|f| 2.0 / (1.0 + 1.0 / (PI * f * step)));
        let turns = dispersion.frequencies().map(|f| TAU * clock.stepped_frequency(f) * step);
        let responses = Array2::from_shape_vec(
            (FREQUENCIES, 1 + MECHANISMS),
            turns
                .flat_map(|turn| {
                    [1.0.into()].into_iter().chain(rates.map(|rate| response(rate, turn)))
                })
                .collect(),
        )
        .expect("a row for each frequency");
        let adjoint = responses.t().mapv(|value| value.conj());
        let normal = inverse(adjoint.dot(&responses).mapv(|value| value.re));
        let [slight, strong] = EXACT_AT.map(|loss| {
            let law = ConstantQ::new(loss, middle);
            let target =
                Array1::from_iter(dispersion.frequencies().map(|f| law.slowing(f).powi(2)));
            let fitted = normal.dot(&adjoint.dot(&target).mapv(|value| value.re));
            &fitted / (fitted[0] * loss)
        });
        let mechanisms: [_; MECHANISMS] = std::array::from_fn(|number| {
            let square = (strong[1 + number] - slight[1 + number]) / (EXACT_AT[1] - EXACT_AT[0]);
            Mechanism {
                rate: rates[number],
                weights: [slight[1 + number] - square * EXACT_AT[0], square],
            }
        });
        let mean = |power: usize| {
            let term = |(number, one): (usize, &Mechanism<f64>)| {
                responses.column(1 + number).sum() * one.weights[power]
            };
            mechanisms.iter().enumerate().map(term).sum::<Complex64>() / FREQUENCIES as f64
        };
        Self { dispersion, mechanisms, means: [mean(0), mean(1)] }
    }

    pub fn mechanisms<T: Real>(&self) -> [Mechanism<T>; MECHANISMS] {
        self.mechanisms
            .map(|one| Mechanism { rate: T::of(one.rate), weights: one.weights.map(T::of) })
    }

    /// For a cell whose `1 / Q` is `loss`: the number for the quadratics, and the factor on its
    /// squared velocity. With them the compliance has the right mean over the band.
    pub fn cell(&self, loss: f64) -> (f64, f64) {
        if loss == 0.0 {
            return (0.0, 1.0);
        }
        let [linear, square] = self.means.map(|mean| -mean.im - loss * mean.re);
        let own = 2.0 * loss / (linear + (linear * linear + 4.0 * square * loss).sqrt());
        let mean = 1.0 + own * (self.means[0].re + own * self.means[1].re);
        // Two frequencies a standard deviation either side have the same mean as all, to third order.
        let Band { low, high } = self.dispersion.band;
        let deviation = (high / low).powf(0.3);
        let wanted = [deviation, deviation.recip()]
            .map(|it| self.target(loss, it * self.dispersion.middle()).re);
        (own, 2.0 * mean / (wanted[0] + wanted[1]))
    }

    fn target(&self, loss: f64, frequency: f64) -> Complex64 {
        ConstantQ::new(loss, self.dispersion.reference).slowing(frequency).powi(2)
    }

    /// Of a cell with this number, to a wave that turns by so many radians a step.
    fn compliance(&self, own: f64, turn: f64) -> Complex64 {
        let term = |one: &Mechanism<f64>| {
            own * (one.weights[0] + own * one.weights[1]) * response(one.rate, turn)
        };
        1.0 + self.mechanisms.iter().map(term).sum::<Complex64>()
    }
}

/// A memory over the pressure that drives it.
fn response(rate: f64, turn: f64) -> Complex64 {
    rate / (Complex64::cis(turn) - (1.0 - rate))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn solids_absorb_at_every_frequency_and_outrun_no_bound_at_any_step() {
        for (low, reference) in [(1.0, 10.0), (2.3, 15.0), (2.3, 1.0), (2.3, 5000.0)] {
            let dispersion = Dispersion { band: Band { low, high: 30.0 }, reference };
            for step in [1e-5, 1e-3, 0.5 / (PI * 30.0), 0.78 / (PI * 30.0)] {
                let solids = Solids::new(dispersion, step, Clock::Leapfrog { step });
                for loss in [1e-6, 0.005, 0.07, 0.15, 1.0 / LEAST_QUALITY] {
                    let (own, factor) = solids.cell(loss);
                    let weight = |one: &Mechanism<f64>| one.weights[0] + own * one.weights[1];
                    assert!(
                        solids.mechanisms.iter().all(|one| weight(one) > 0.0 && one.rate < 2.0)
                    );
                    let fastest = (factor / solids.compliance(own, PI).re).sqrt();
                    assert!(
                        fastest <= dispersion.speedup(loss),
                        "{fastest} at {loss}, {step}, {low}"
                    );
                }
            }
        }
    }
}
