//! From the repeated records at one shot position to its scattered gathers.

use std::f64::consts::TAU;

use ndarray::{Array1, Array2, Axis, Zip};
use num_complex::Complex64;

use super::correlation::STACKS;
use crate::experiment::{Gather, TimeAxis};
use crate::signal::matrix::Matrix;
use crate::signal::{Band, BandTransform};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Steps {
    /// Shifts each record onto the pilot.
    pub statics: bool,
    /// Divides each record by its projection on the pilot.
    pub normalise: bool,
    /// Stacks odd and even repeats apart, so that noise is never correlated with itself.
    pub split: bool,
    /// Gives every scattered trace the same energy. This is a control: it erases the near field.
    pub balance: bool,
    /// How far the pilot reaches to either side of each trace's strongest arrival, in seconds.
    pub window: f64,
}

/// How late and how strong a record was, beside the pilot.
#[derive(Clone, Copy, Debug)]
pub struct Correction {
    pub shift: f64,
    pub gain: f64,
}

pub struct Processed {
    /// Each is indexed `[receiver, bin]`.
    pub stacks: [Matrix; STACKS],
    /// For each record before, and then each after.
    pub corrections: Vec<Correction>,
    /// Whether most of what the odd and even stacks share lies outside the pilot's window. If not,
    /// statics and normalisation cannot tell the signal from a change in the shot.
    pub is_clear_of_pilot: bool,
}

pub struct Chain {
    steps: Steps,
    time: TimeAxis,
    transform: BandTransform,
    pub frequencies: Array1<f64>,
}

/// Odd and even stacks that agree less than this share no signal.
const LEAST_COHERENCE: f64 = 0.1;

impl Chain {
    pub fn new(steps: Steps, time: TimeAxis, band: Band) -> Self {
        let transform = BandTransform::new(time.interval, time.samples * 3 / 2, band);
        Self { steps, time, frequencies: transform.frequencies().into(), transform }
    }

    /// `before` is empty if nothing is to be subtracted. The error is the number, counting through
    /// both, of a record that does not resemble the pilot.
    pub fn process(&self, before: &[Gather], after: &[Gather]) -> Result<Processed, usize> {
        let spectra = |gather: &Gather| self.transform.spectra(gather.view());
        let mut records: Vec<Matrix> = before.iter().chain(after).map(spectra).collect();
        let pilots = if before.is_empty() { after.len() } else { before.len() };
        let (pilot, window) = self.pilot(&records[..pilots]);
        let windowed = self.transform.spectra((self.traces(&pilot) * &window).view());
        let mut corrections = Vec::new();
        for (number, record) in records.iter_mut().enumerate() {
            let shift = if self.steps.statics { self.lateness(record, &windowed) } else { 0.0 };
            *record = self.advanced(record, shift);
            let gain = match self.steps.normalise {
                true => overlap(record, &windowed) / overlap(&pilot, &windowed),
                false => 1.0,
            };
            *record /= Complex64::from(Some(gain).filter(|&gain| gain > 0.0).ok_or(number)?);
            corrections.push(Correction { shift, gain });
        }
        let (earlier, later) = records.split_at(before.len());
        let [odd, even] = [0, 1].map(|parity| self.scattered(earlier, later, parity));
        let is_clear_of_pilot = self.is_clear(&odd, &even, &window);
        let stacks = [odd, even, mean(records[..pilots].iter())];
        Ok(Processed { stacks, corrections, is_clear_of_pilot })
    }

    /// The aligned stack, and a mask of ones around each of its traces' strongest arrival.
    fn pilot(&self, records: &[Matrix]) -> (Matrix, Gather) {
        let align =
            |record: &Matrix| self.lateness(record, &records[0]) * f64::from(self.steps.statics);
        let shifts: Array1<f64> = records.iter().map(align).collect();
        let shifts = &shifts - shifts.mean().unwrap_or(0.0);
        let advanced = |(record, shift)| self.advanced(record, shift);
        let aligned: Vec<Matrix> = records.iter().zip(shifts).map(advanced).collect();
        let pilot = mean(aligned.iter());
        let mut window = self.traces(&pilot);
        for mut trace in window.rows_mut() {
            let strongest = trace.indexed_iter().max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()));
            let strongest = strongest.map_or(0, |(sample, _)| sample);
            let reach = (self.steps.window / self.time.interval).round() as usize;
            trace
                .indexed_iter_mut()
                .for_each(|(at, it)| *it = f32::from(at.abs_diff(strongest) <= reach));
        }
        (pilot, window)
    }

    /// The lag at which two gathers correlate best: the nearest sample, then Newton's method.
    fn lateness(&self, record: &Matrix, reference: &Matrix) -> f64 {
        let cross =
            Zip::from(record).and(reference).map_collect(|a, b| a * b.conj()).sum_axis(Axis(0));
        let correlation = self.transform.trace(cross.view());
        let length = correlation.len();
        let best = (0..length).rev().max_by(|&a, &b| correlation[a].total_cmp(&correlation[b]));
        let samples = ((best.unwrap_or(0) + length / 2) % length) as f64 - (length / 2) as f64;
        let (mut lag, most) = (samples * self.time.interval, 0.5 * self.time.interval);
        for _ in 0..4 {
            let (mut slope, mut bend) = (0.0, 0.0);
            for (value, omega) in cross.iter().zip(TAU * &self.frequencies) {
                let turned = value * Complex64::cis(omega * lag);
                (slope, bend) = (slope - omega * turned.im, bend + omega * omega * turned.re);
            }
            lag += if bend > 0.0 { (slope / bend).clamp(-most, most) } else { 0.0 };
        }
        lag
    }

    fn advanced(&self, record: &Matrix, seconds: f64) -> Matrix {
        record * &self.frequencies.mapv(|hertz| Complex64::cis(TAU * hertz * seconds))
    }

    fn scattered(&self, before: &[Matrix], after: &[Matrix], parity: usize) -> Matrix {
        let (first, step) = if self.steps.split { (parity, 2) } else { (0, 1) };
        let stack = |records: &[Matrix]| mean(records[first..].iter().step_by(step));
        let mut scattered =
            if before.is_empty() { stack(after) } else { stack(after) - stack(before) };
        if self.steps.balance {
            for mut trace in scattered.rows_mut() {
                let length = trace.iter().map(Complex64::norm_sqr).sum::<f64>().sqrt();
                trace.mapv_inplace(|value| if length > 0.0 { value / length } else { value });
            }
        }
        scattered
    }

    fn is_clear(&self, odd: &Matrix, even: &Matrix, window: &Gather) -> bool {
        let [odd, even] = [odd, even].map(|stack| self.traces(stack).mapv(f64::from));
        let (shared, inside) = (&odd * &even, window.mapv(f64::from));
        let energy = 0.5 * (odd.pow2().sum() + even.pow2().sum());
        let outside = (&shared * (1.0 - inside)).sum();
        outside > (0.5 * shared.sum()).max(LEAST_COHERENCE * energy)
    }

    fn traces(&self, spectra: &Matrix) -> Gather {
        let traces: Vec<_> =
            spectra.rows().into_iter().map(|row| self.transform.trace(row)).collect();
        Array2::from_shape_fn((traces.len(), self.time.samples), |(row, at)| traces[row][at] as f32)
    }
}

fn overlap(a: &Matrix, b: &Matrix) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a * b.conj()).re).sum()
}

fn mean<'a>(mut records: impl ExactSizeIterator<Item = &'a Matrix>) -> Matrix {
    let count = Complex64::from(records.len() as f64);
    let first = records.next().expect("a stack has a record").clone();
    records.fold(first, |sum, record| sum + record) / count
}
