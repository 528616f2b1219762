//! The pulse that best explains one arrival on many traces.
//!
//! With `U` a trace's spectrum around the arrival and `G` the response of its paths, the
//! least-squares pulse is `sum(conj(G) U) / sum(|G|^2)`.

use std::f64::consts::TAU;

use num_complex::Complex64;
use realfft::RealFftPlanner;

use super::transform::Transform;
use super::{Wavelet, green, ramp};
use crate::experiment::{Space, TimeAxis};

/// The share of the window under the slope at each end.
const TAPER: f64 = 0.1;

pub struct PulseFit {
    /// The pulse's own axis, which has the traces' interval.
    window: TimeAxis,
    space: Space,
    velocity: f64,
    transform: Transform<f64>,
    /// `sum(conj(G) U)` and `sum(|G|^2)`, at each frequency.
    sums: Vec<(Complex64, f64)>,
    energy: f64,
}

impl PulseFit {
    /// Waves spread in `space`, at `velocity`.
    pub fn new(window: TimeAxis, space: Space, velocity: f64) -> Self {
        let transform =
            Transform::new(4 * window.samples.next_power_of_two(), &mut RealFftPlanner::new());
        let sums = vec![Default::default(); transform.length / 2 + 1];
        Self { window, space, velocity, transform, sums, energy: 0.0 }
    }

    fn taper(&self, sample: usize) -> f64 {
        let along = (sample as f64 + 0.5) / self.window.samples as f64;
        ramp(along.min(1.0 - along), 0.0, TAPER)
    }

    /// `paths` gives the length and the coefficient of each path, the arrival's own first.
    /// A trace that does not hold most of the window is passed over.
    pub fn add(&mut self, trace: &[f32], time: &TimeAxis, paths: &[(f64, f64)]) {
        let (distance, samples) = (paths[0].0, self.window.samples);
        let first =
            ((distance / self.velocity + self.window.start - time.start) / time.interval).round();
        let margin = 0.25 * samples as f64;
        let overhangs = first < -margin || first + samples as f64 > trace.len() as f64 + margin;
        if distance == 0.0 || overhangs {
            return;
        }
        let mut signal = vec![0.0; samples];
        for (sample, value) in signal.iter_mut().enumerate() {
            let held = sample.checked_add_signed(first as isize).and_then(|at| trace.get(at));
            *value = held.map_or(0.0, |&held| f64::from(held) * self.taper(sample));
        }
        if signal.iter().all(|&value| value == 0.0) {
            return;
        }
        let spectrum = self.transform.spectrum(signal);

        // Far traces count as much as near ones.
        let weight = distance.powi(self.space.dimensions() as i32 - 1);
        let lead = time.start + first * time.interval - self.window.start;
        for (bin, heard) in spectrum.iter().enumerate().take(self.sums.len() - 1).skip(1) {
            let angular = TAU * bin as f64 / (self.transform.length as f64 * time.interval);
            let path = |&(length, coefficient): &(f64, f64)| {
                coefficient * green(self.space, self.velocity, length, angular)
            };
            let response =
                paths.iter().map(path).sum::<Complex64>() * Complex64::cis(angular * lead);
            self.sums[bin].0 += weight * response.conj() * heard;
            self.sums[bin].1 += weight * response.norm_sqr();
            self.energy += weight * heard.norm_sqr();
        }
    }

    /// The pulse, and the share of the arrivals' energy that it explains. `None` if they had none.
    pub fn finish(self) -> Option<(Wavelet, f64)> {
        let floor = 1e-6 * self.sums.iter().map(|sum| sum.1).fold(0.0, f64::max);
        let spectrum: Vec<Complex64> =
            self.sums.iter().map(|sum| sum.0 / (sum.1 + floor)).collect();
        let fitted = spectrum.iter().zip(&self.sums).map(|(pulse, sum)| pulse.norm_sqr() * sum.1);
        let explained = Some(fitted.sum::<f64>() / self.energy).filter(|share| *share > 0.0)?;
        let values = self.transform.signal(spectrum);

        let tapers: Vec<f64> = (0..self.window.samples).map(|sample| self.taper(sample)).collect();
        let tapered = values.iter().zip(&tapers).map(|(value, taper)| value * taper);
        let mean = tapered.sum::<f64>() / tapers.iter().sum::<f64>();
        let length = values.len() as f64;
        let pulse = values.iter().zip(tapers).map(|(value, taper)| (value - mean) * taper / length);
        Some((Wavelet::sampled(self.window, pulse.collect()), explained))
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;

    #[test]
    fn pulse_comes_back_with_its_size_and_phase_in_2d_and_3d_and_under_a_surface() {
        let time = TimeAxis { start: 0.01, interval: 2e-3, samples: 400 };
        let window = TimeAxis { start: -0.02, interval: 2e-3, samples: 90 };
        let point = |distance: f64, time: f64| {
            let square = (PI * 25.0 * (time - 0.06 - distance / 2000.0)).powi(2);
            -3.0 * (1.0 - 2.0 * square) * (-square).exp() / (4.0 * PI * distance)
        };
        for (space, ghost) in [(Space::Plane, 0.0), (Space::Volume, 0.0), (Space::Volume, -1.0)] {
            let mut fit = PulseFit::new(window, space, 2000.0);
            for distance in [301.0_f64, 555.5, 702.0] {
                let paths = [(distance, 1.0), (distance.hypot(90.0), ghost)];
                let reach = if space == Space::Plane { 1500 } else { 0 };
                let field = |at: usize| {
                    let line = |length: f64| (-reach..=reach).map(move |y| length.hypot(y.into()));
                    let heard =
                        |length| line(length).map(|far| point(far, time.time(at))).sum::<f64>();
                    paths.iter().map(|&(length, sign)| sign * heard(length)).sum::<f64>() as f32
                };
                fit.add(&(0..time.samples).map(field).collect::<Vec<_>>(), &time, &paths);
            }
            let (pulse, explained) = fit.finish().unwrap();
            assert!(explained > 0.99);
            for frequency in [12.0, 25.0, 45.0] {
                let ratio =
                    pulse.spectrum(frequency) / Wavelet::ricker(25.0, 0.06).spectrum(frequency);
                assert!((ratio + 3.0).norm() < 0.05, "{space:?}, {ghost}, {frequency} Hz: {ratio}");
            }
        }
    }
}
