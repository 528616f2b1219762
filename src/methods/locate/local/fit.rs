//! Fits points to the spectrum of one window, among clutter whose spectrum is not known:
//!
//! ```text
//! image(k) = spread(k) sum over points of strength exp(-i k x) + clutter(k)
//! ```
//!
//! A point fills every direction of `k`. A reflector fills only its own normal, at any dip and however
//! many cross. So the clutter's variance is taken from the residual along each direction, and the fit
//! is weighted by its inverse. This is maximum likelihood, whose cost is the mean of `ln variance`.

use std::f64::consts::{FRAC_PI_2, PI};
use std::iter::zip;

use ndarray::{Array1, Array2};
use num_complex::Complex64;

use super::paths::Place;
use super::window::{Window, taper};
use crate::signal::matrix::inverse;

/// The variance is smoothed over this many radians a cell along `k`, and this many bins across it.
const ALONG: f64 = 0.9;
const ACROSS: f64 = 0.5;
/// A step moves no point by more cells than this, nor turns its echo by more radians.
const LONGEST_STEP: f64 = 0.4;
const LONGEST_TURN: f64 = 0.8;
/// The degree of the complex polynomial in `|k|` that stands for a fault in the pulse.
const PULSE_DEGREE: i32 = 3;

pub type Spectrum = Vec<Complex64>;

pub struct Fitter<'a> {
    pub window: &'a Window<'a>,
    pub axes: &'static [usize],
    pub data: Spectrum,
    /// The strength of a point whose whole echo is as large as the model's own error.
    pub floor: f64,
    /// The shape of the spectrum of noise, and each bin's neighbours with their weights.
    shape: Vec<f64>,
    neighbours: Vec<Vec<(usize, f64)>>,
}

#[derive(Clone)]
pub struct Fit {
    /// In cells from the window's middle.
    pub points: Vec<Place>,
    pub strengths: Vec<f64>,
    pub residual: Spectrum,
    pub weights: Vec<f64>,
    pub cost: f64,
}

impl<'a> Fitter<'a> {
    pub fn new(window: &'a Window<'a>, axes: &'static [usize]) -> Self {
        let most = window.spread.iter().map(|value| value.norm()).fold(0.0, f64::max);
        let shape: Vec<f64> =
            window.spread.iter().map(|value| value.norm() + 0.05 * most).collect();
        let across = ACROSS * PI / window.reach.x;
        let neighbours = |own: &Place| {
            let radial = own.try_normalize(0.0).unwrap_or(Place::z());
            let weight = |(bin, other): (usize, &Place)| {
                let (offset, along) = (other - own, (other - own).dot(&radial).powi(2));
                let square =
                    along / ALONG.powi(2) + (offset.norm_squared() - along) / across.powi(2);
                (square < 7.0).then(|| (bin, (-0.5 * square).exp()))
            };
            let near: Vec<_> = window.wavenumbers.iter().enumerate().filter_map(weight).collect();
            let total: f64 = near.iter().map(|(_, weight)| weight).sum();
            near.into_iter().map(|(bin, weight)| (bin, weight / total / shape[bin])).collect()
        };
        let neighbours = window.wavenumbers.iter().map(neighbours).collect();
        Self {
            window,
            axes,
            data: window.spectrum(&window.view.looks),
            floor: 0.0,
            shape,
            neighbours,
        }
    }

    /// The spectrum of a point of unit strength.
    pub fn column(&self, at: Place) -> Spectrum {
        let size = taper(at, self.window.reach).max(0.02);
        let shifted = |(k, spread): (&Place, _)| spread * Complex64::from_polar(size, -k.dot(&at));
        zip(&self.window.wavenumbers, &self.window.spread).map(shifted).collect()
    }

    pub fn model(&self, points: &[Place], strengths: &[f64]) -> Spectrum {
        let columns: Vec<Spectrum> = points.iter().map(|&at| self.column(at)).collect();
        self.combined(&columns, strengths)
    }

    fn combined(&self, columns: &[Spectrum], factors: &[f64]) -> Spectrum {
        let bin = |bin: usize| zip(columns, factors).map(|(column, by)| column[bin] * by).sum();
        (0..self.data.len()).map(bin).collect()
    }

    /// The derivatives in each strength, and then in each point's coordinates.
    pub fn jacobian(&self, points: &[Place], strengths: &[f64]) -> Vec<Spectrum> {
        let mut columns: Vec<Spectrum> = points.iter().map(|&at| self.column(at)).collect();
        for (point, strength) in strengths.iter().enumerate() {
            for &axis in self.axes {
                let derivative =
                    |(k, value): (&Place, _)| value * Complex64::new(0.0, -strength * k[axis]);
                columns
                    .push(zip(&self.window.wavenumbers, &columns[point]).map(derivative).collect());
            }
        }
        columns
    }

    /// The change of some spectrum by any smooth change of its pulse.
    pub fn pulse_faults(&self, model: &[Complex64]) -> Vec<Spectrum> {
        let Window { view, wavenumbers, .. } = self.window;
        let sizes: Vec<f64> = wavenumbers.iter().map(|k| view.to_cells.tr_mul(k).norm()).collect();
        let mean = sizes.iter().sum::<f64>() / sizes.len() as f64;
        let fault = |power: i32, phase: Complex64| {
            zip(model, &sizes)
                .map(|(value, size)| value * phase * (size / mean - 1.0).powi(power))
                .collect()
        };
        let both = |power| [Complex64::ONE, Complex64::I].map(|phase| fault(power, phase));
        (0..=PULSE_DEGREE).flat_map(both).collect()
    }

    /// Those for noise alone.
    pub fn even_weights(&self) -> Vec<f64> {
        self.shape.iter().map(|it| it.recip()).collect()
    }

    /// Of the clutter in each bin.
    pub fn variances(&self, residual: &[Complex64]) -> Vec<f64> {
        let powers: Vec<f64> = residual.iter().map(Complex64::norm_sqr).collect();
        let variance = |(near, shape): (&Vec<(usize, f64)>, &f64)| {
            let smooth: f64 = near.iter().map(|&(bin, weight)| weight * powers[bin]).sum();
            smooth * shape + (self.floor * shape).powi(2) + 1e-100
        };
        zip(&self.neighbours, &self.shape).map(variance).collect()
    }

    /// The weights yield to a residual, so the cost has less curvature than with fixed ones. This is
    /// the share of it that is lost, averaged over the parameters (Huber, "Robust statistics").
    pub fn yielding(&self, fit: &Fit, columns: &[Spectrum], inverse: &Array2<f64>) -> f64 {
        let pulls = Array2::from_shape_fn((columns.len(), self.data.len()), |(column, bin)| {
            (columns[column][bin].conj() * fit.residual[bin]).re
        });
        let smooth = Array2::from_shape_fn(pulls.dim(), |(column, bin)| {
            let near =
                self.neighbours[bin].iter().map(|&(near, weight)| weight * pulls[[column, near]]);
            2.0 * fit.weights[bin].powi(2) * self.shape[bin] * near.sum::<f64>()
        });
        (inverse * &pulls.dot(&smooth.t())).sum() / columns.len() as f64
    }

    fn judged(&self, points: Vec<Place>, strengths: Vec<f64>, residual: Spectrum) -> Fit {
        let variances = self.variances(&residual);
        let cost = variances.iter().map(|it| it.ln()).sum::<f64>() / variances.len() as f64;
        Fit {
            points,
            strengths,
            residual,
            weights: variances.into_iter().map(f64::recip).collect(),
            cost,
        }
    }

    /// The share of the window's weighted energy that a fit leaves.
    pub fn misfit(&self, Fit { residual, weights, .. }: &Fit) -> f64 {
        inner(residual, residual, weights) / inner(&self.data, &self.data, weights)
    }

    /// Of points that are taken as they are.
    pub fn given(&self, points: Vec<Place>, strengths: Vec<f64>) -> Fit {
        let residual =
            zip(&self.data, self.model(&points, &strengths)).map(|(a, b)| a - b).collect();
        self.judged(points, strengths, residual)
    }

    /// The real factors on `columns` that best make up `data`, and what they leave.
    pub fn regress(
        &self,
        columns: &[Spectrum],
        data: &[Complex64],
        weights: &[f64],
    ) -> (Vec<f64>, Spectrum) {
        let factors =
            normal_inverse(columns, weights).dot(&projections(columns, data, weights)).to_vec();
        let residual = zip(data, self.combined(columns, &factors)).map(|(a, b)| a - b).collect();
        (factors, residual)
    }

    /// By Gauss-Newton steps, with the weights made afresh for each.
    pub fn refined(&self, mut points: Vec<Place>, weights: &[f64], steps: usize) -> Fit {
        let with_strengths = |points: Vec<Place>, weights: &[f64]| {
            let columns: Vec<Spectrum> = points.iter().map(|&at| self.column(at)).collect();
            let (strengths, residual) = self.regress(&columns, &self.data, weights);
            self.judged(points, strengths, residual)
        };
        let mut fit = with_strengths(points, weights);
        for _ in 0..steps {
            let columns = self.jacobian(&fit.points, &fit.strengths);
            let moves = self
                .moves(&self.regress(&columns, &fit.residual, &fit.weights).0, fit.points.len());
            let turn = |by: &Place| by.z.abs() * self.window.view.carrier / LONGEST_TURN;
            let excess =
                moves.iter().map(|by| turn(by).max(by.amax() / LONGEST_STEP)).fold(0.0, f64::max);
            if excess < 1e-3 {
                break;
            }
            points = zip(&fit.points, moves).map(|(at, by)| at + by / excess.max(1.0)).collect();
            fit = with_strengths(points, &fit.weights);
        }
        fit
    }

    /// The moves of so many points, out of a step in the parameters of [`Self::jacobian`].
    pub fn moves(&self, step: &[f64], count: usize) -> Vec<Place> {
        let of_point = |values: &[f64]| {
            let mut by = Place::zeros();
            zip(self.axes, values).for_each(|(&axis, value)| by[axis] = *value);
            by
        };
        step[count..].chunks_exact(self.axes.len()).take(count).map(of_point).collect()
    }

    /// The residual, weights and cost of a fit if its pulse may be whatever suits it best.
    pub fn with_any_pulse(&self, fit: &Fit) -> Fit {
        let mut columns = self.pulse_faults(&self.model(&fit.points, &fit.strengths));
        columns.extend(self.jacobian(&fit.points, &fit.strengths));
        let again = |last: Fit, _| {
            self.judged(
                Vec::new(),
                Vec::new(),
                self.regress(&columns, &fit.residual, &last.weights).1,
            )
        };
        (0..3).fold(fit.clone(), again)
    }

    /// The peak of the matched filter's envelope, and the complex strength there.
    pub fn peak(
        &self,
        residual: &[Complex64],
        weights: &[f64],
        allows: impl Fn(Place) -> bool,
    ) -> Option<(Place, Complex64)> {
        let Window { spread, wavenumbers, .. } = self.window;
        let matched: Spectrum =
            zip(residual, zip(spread, weights)).map(|(r, (h, w))| r * h.conj() * w).collect();
        let value = |at: Place| {
            zip(&matched, wavenumbers)
                .map(|(m, k)| m * Complex64::cis(k.dot(&at)))
                .sum::<Complex64>()
        };
        let mut at = self.window.brightest(&matched, allows)?;
        for &axis in self.axes {
            let step = Place::ith(axis, 0.5);
            let [before, here, after] = [at - step, at, at + step].map(|at| value(at).norm());
            let curvature = 2.0 * here - before - after;
            if curvature > 0.0 {
                at += step * (0.5 * (after - before) / curvature).clamp(-1.0, 1.0);
            }
        }
        let energy: f64 = zip(spread, weights).map(|(h, w)| h.norm_sqr() * w).sum();
        Some((at, value(at) / energy))
    }

    /// Where one more point would best start: near that peak, where its strength is real.
    pub fn start(&self, fit: &Fit, allows: impl Fn(Place) -> bool) -> Option<(Place, f64)> {
        let (at, strength) = self.peak(&fit.residual, &fit.weights, allows)?;
        let (phase, carrier) =
            ((strength.arg() + FRAC_PI_2).rem_euclid(PI) - FRAC_PI_2, self.window.view.carrier);
        Some((at - Place::z() * phase * carrier / (carrier * carrier).max(1.0), strength.norm()))
    }
}

pub fn inner(one: &[Complex64], other: &[Complex64], weights: &[f64]) -> f64 {
    zip(zip(one, other), weights).map(|((a, b), w)| w * (a.re * b.re + a.im * b.im)).sum()
}

pub fn projections(columns: &[Spectrum], data: &[Complex64], weights: &[f64]) -> Array1<f64> {
    columns.iter().map(|column| inner(column, data, weights)).collect()
}

pub fn normal_inverse(columns: &[Spectrum], weights: &[f64]) -> Array2<f64> {
    let mut normal = Array2::zeros((columns.len(), columns.len()));
    for (row, one) in columns.iter().enumerate() {
        for (column, other) in columns[..=row].iter().enumerate() {
            let product = inner(one, other, weights);
            (normal[[row, column]], normal[[column, row]]) = (product, product);
        }
    }
    inverse(normal)
}
