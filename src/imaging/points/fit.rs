//! Least squares for a given count of targets, which under Gaussian noise is maximum likelihood.
//!
//! The strengths enter linearly, so they are solved for afresh after each Levenberg-Marquardt
//! step. That follows the curved valley in which two close targets lie.

use std::iter::zip;

use ndarray::{Array1, Array2};
use rayon::prelude::*;

use super::born::{Bin, Paths};
use super::echoes::Echoes;
use super::green::Green;
use super::guess::{Guess, Parameters, Unknowns};
use super::stages::Goal;
use crate::error::Result;
use crate::experiment::Grid;
use crate::signal::matrix::inverse;

/// A fit has converged when a step would gain under this share of one value's variance.
const CONVERGED: f64 = 1e-3;

/// A step moves no target by more than this many wavelengths, nor the pulse by more periods.
const LONGEST_STEP: f64 = 0.125;
const LONGEST_SCALING: f64 = 0.02;

/// The velocity's scale stays within this factor of one.
const MOST_SCALE: f64 = 1.25;

/// What is fitted, and where the targets may be.
pub struct Problem<'a> {
    pub green: Green<'a>,
    pub region: Grid,
    pub unknowns: Unknowns,
    /// At the pulse's peak frequency.
    pub wavelength: f64,
    pub goal: Option<Goal>,
}

pub struct Fit {
    pub guess: Guess,
    pub bins: Vec<Bin>,
    pub misfit: f64,
    /// The real numbers in the data.
    pub values: f64,
}

impl Problem<'_> {
    pub fn parameters(&self, targets: usize) -> Parameters {
        Parameters { targets, axes: self.region.space.dimensions(), unknowns: self.unknowns }
    }

    pub fn paths<'e>(&mut self, echoes: &'e Echoes, guess: &Guess) -> Result<Paths<'e>> {
        let parameters = self.parameters(guess.targets.len());
        Paths::new(&mut self.green, echoes, guess, parameters)
    }

    /// The guess, moved into the region, with its best strengths.
    pub fn evaluate(&mut self, echoes: &Echoes, mut guess: Guess) -> Result<Fit> {
        for target in &mut guess.targets {
            target.at = self.region.nearest_inside(target.at);
        }
        let paths = self.paths(echoes, &guess)?;
        let bins = |guess: &Guess, whole: bool| -> Vec<Bin> {
            let strengths = guess.strengths();
            let frequencies = (0..echoes.values.nrows()).into_par_iter();
            frequencies.map(|frequency| paths.bin(&strengths, frequency, whole)).collect()
        };
        let changes = step(&bins(&guess, false), 0.0, 0).0;
        zip(&mut guess.targets, changes).for_each(|(target, change)| target.strength += change);
        let bins = bins(&guess, true);
        Ok(Fit::new(guess, bins, echoes))
    }

    /// The guess as it is, strengths and all.
    pub fn as_given(&mut self, echoes: &Echoes, guess: Guess) -> Result<Fit> {
        let (paths, strengths) = (self.paths(echoes, &guess)?, guess.strengths());
        let frequencies = (0..echoes.values.nrows()).into_par_iter();
        let bins = frequencies.map(|frequency| paths.bin(&strengths, frequency, true)).collect();
        Ok(Fit::new(guess, bins, echoes))
    }

    pub fn refine(&mut self, echoes: &Echoes, mut fit: Fit, most_steps: usize) -> Result<Fit> {
        let mut damping = 0.0_f64;
        for _ in 0..most_steps {
            let (step, gain) = step(&fit.bins, damping, fit.guess.targets.len());
            let rounding = 1e-10 * fit.bins.iter().map(|bin| bin.energy).sum::<f64>();
            if gain <= rounding.max(CONVERGED * fit.misfit / fit.values) {
                break;
            }
            let trial = self.evaluate(echoes, self.moved(&fit.guess, &step.to_vec()))?;
            if trial.misfit < fit.misfit {
                (fit, damping) = (trial, 0.1 * damping);
            } else {
                damping = (20.0 * damping).max(1e-4);
            }
        }
        Ok(fit)
    }

    fn moved(&self, guess: &Guess, step: &[f64]) -> Guess {
        let (axes, order) = (self.region.space.axes(), self.parameters(guess.targets.len()));
        let moves = &step[order.targets..order.scale()];
        let scaling = if self.unknowns.velocity { step[order.scale()] } else { 0.0 };
        let delay = if self.unknowns.delay { step[order.delay()] } else { 0.0 };
        let periods = delay * self.green.wavelet.peak_frequency();
        let lengths = moves.iter().map(|metres| metres / self.wavelength).chain([periods]);
        let excess = lengths.map(|length| length / LONGEST_STEP).chain([scaling / LONGEST_SCALING]);
        let share = 1.0 / excess.map(f64::abs).fold(1.0, f64::max);

        let mut guess = guess.clone();
        for ((target, moves), change) in zip(&mut guess.targets, moves.chunks(axes.len())).zip(step)
        {
            let mut at = target.at.coordinates();
            axes.iter().zip(moves).for_each(|(&axis, metres)| at[axis] += share * metres);
            (target.at, target.strength) = (at.into(), target.strength + share * change);
        }
        if self.unknowns.dipole {
            let changes = &step[order.dipole(0)..];
            zip(&mut guess.targets, changes).for_each(|(it, change)| it.dipole += share * change);
        }
        guess.scale = (guess.scale + share * scaling).clamp(1.0 / MOST_SCALE, MOST_SCALE);
        guess.delay += share * delay;
        guess
    }
}

impl Fit {
    fn new(guess: Guess, bins: Vec<Bin>, echoes: &Echoes) -> Self {
        let values = (2 * bins.len() * echoes.live_traces()).max(1) as f64;
        Self { guess, misfit: bins.iter().map(|bin| bin.misfit).sum(), bins, values }
    }

    pub fn inverse_hessian(&self) -> Array2<f64> {
        inverse(hessian(&self.bins, std::iter::repeat(1.0)))
    }

    /// The variance of one value of the residual, at each frequency.
    pub fn variances(&self) -> impl Iterator<Item = f64> {
        self.bins.iter().map(|bin| bin.misfit * self.bins.len() as f64 / self.values)
    }

    /// The same, averaged over the frequencies at which the echoes are strong.
    pub fn variance(&self) -> f64 {
        let weighted =
            self.variances().zip(&self.bins).map(|(variance, bin)| variance * bin.energy);
        weighted.sum::<f64>() / self.bins.iter().map(|bin| bin.energy).sum::<f64>()
    }

    /// Of the parameters. It holds for noise of any colour, since each frequency has its own variance.
    pub fn covariance(&self) -> Array2<f64> {
        let inverse = self.inverse_hessian();
        inverse.dot(&hessian(&self.bins, self.variances())).dot(&inverse)
    }

    /// The least covariance that any unbiased estimate can have, for noise of these variances.
    pub fn cramer_rao(&self, variances: impl Iterator<Item = f64>) -> Array2<f64> {
        inverse(hessian(&self.bins, variances.map(f64::recip)))
    }
}

fn hessian(bins: &[Bin], weights: impl Iterator<Item = f64>) -> Array2<f64> {
    bins.iter().zip(weights).fold(Array2::zeros(bins[0].hessian.dim()), |sum, (bin, weight)| {
        sum + &bin.hessian * weight
    })
}

/// The Gauss-Newton step, damped in all but the first `free` parameters, and what it should gain.
fn step(bins: &[Bin], damping: f64, free: usize) -> (Array1<f64>, f64) {
    let mut hessian = hessian(bins, std::iter::repeat(1.0));
    (free..hessian.nrows()).for_each(|row| hessian[(row, row)] *= 1.0 + damping);
    let descent = bins.iter().fold(Array1::zeros(hessian.nrows()), |sum, bin| sum + &bin.descent);
    let step = inverse(hessian).dot(&descent);
    let gain = step.dot(&descent);
    (step, gain)
}
