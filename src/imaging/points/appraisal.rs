//! What a finished fit says beyond its white-noise covariance.

use std::f64::consts::SQRT_2;
use std::iter::zip;

use nalgebra::Vector3;
use ndarray::{Array1, Array2, ArrayView1};
use num_complex::Complex64;
use rayon::prelude::*;

use super::born::Score;
use super::echoes::Echoes;
use super::fit::Problem;
use super::guess::Guess;
use super::{ACCURACY, Located};
use crate::error::Result;
use crate::signal::matrix::svd;

/// The gap, in wavelengths, of the pair from whose Hessian the misfit of any close pair is told.
const PROBE: f64 = 0.03;

pub struct Appraisal {
    /// How far each station's residual pulls the strength and each coordinate: `[station, parameter]`.
    pub influences: Array2<f64>,
    /// For a gain and for a delay of its echo, on each trace.
    pub scores: [Vec<Score>; 2],
    /// The widest pair of equal points, in metres, that would be counted as this one.
    pub unresolved_within: f64,
}

impl Problem<'_> {
    /// One for each target, in their order.
    pub fn appraise(&mut self, echoes: &Echoes, located: &Located) -> Result<Vec<Appraisal>> {
        let (axes, count) = (self.region.space.axes(), located.targets.len());
        let fit = self.evaluate(echoes, located.guess.clone())?;
        let (paths, strengths) = (self.paths(echoes, &fit.guess)?, fit.guess.strengths());
        let bins: Vec<_> =
            (0..fit.bins.len()).into_par_iter().map(|bin| paths.scores(&strengths, bin)).collect();
        let scores = bins.into_iter().reduce(|sum, bin| sum + bin).expect("there are frequencies");
        let influences = scores.dot(&fit.inverse_hessian());

        // A split must pass the BIC in spite of the noise, and outweigh what the model leaves.
        let chance = ((1 + axes.len()) as f64 * fit.values.ln()).sqrt() + 2.0;
        let energy: f64 = fit.bins.iter().map(|bin| bin.energy).sum();
        let least_gain = (chance * chance * fit.variance())
            .max((3.0 * located.unexplained).max(ACCURACY) * energy);
        let mut appraisals = Vec::new();
        for (target, found) in located.targets.iter().enumerate() {
            let others = located.targets.iter().enumerate().filter(|(other, _)| *other != target);
            let nearest = others.map(|(_, it)| it.at.distance(found.at)).fold(f64::MAX, f64::min);
            let lone = Guess { targets: vec![fit.guess.targets[target]], ..fit.guess.clone() };
            let mut widest = 0.0_f64;
            for along in principal_axes(&found.covariance, axes) {
                let [among, alone] = [(&fit.guess, target), (&lone, 0)].map(|(guess, target)| {
                    self.hidden_gap(echoes, guess, target, along, least_gain)
                });
                widest = widest.max(beside_neighbour(among?, alone?, nearest));
            }
            let first = self.parameters(count).coordinate(target, 0);
            let own: Vec<usize> = [target].into_iter().chain(first..first + axes.len()).collect();
            let influences = influences.select(ndarray::Axis(1), &own);
            let scores = paths.trace_scores(&strengths, target, fit.variances());
            appraisals.push(Appraisal { influences, scores, unresolved_within: widest });
        }
        Ok(appraisals)
    }

    /// The gap at which splitting a target first gains `least_gain`.
    fn hidden_gap(
        &mut self,
        echoes: &Echoes,
        guess: &Guess,
        target: usize,
        along: Vector3<f64>,
        least_gain: f64,
    ) -> Result<f64> {
        let (axes, count, gap) =
            (self.region.space.axes(), guess.targets.len(), PROBE * self.wavelength);
        let inverse = self.as_given(echoes, guess.split(target, gap * along))?.inverse_hessian();
        let mut widening = Array1::zeros(inverse.nrows());
        for (half, side) in [(target, -1.0), (count, 1.0)] {
            for (number, &axis) in axes.iter().enumerate() {
                widening[self.parameters(count + 1).coordinate(half, number)] = side * along[axis];
            }
        }
        // What one point leaves of a close pair grows as the fourth power of the gap.
        Ok((4.0 * gap * gap * widening.dot(&inverse.dot(&widening)) * least_gain).powf(0.25))
    }
}

/// The widest pair that could pass for a target, from what a linearised fit gives for it `among` the
/// others and `alone`. The first lets a neighbour move too far. Unless they move, two close targets can
/// hide only a pair that leaves their second moment as it is.
pub fn beside_neighbour(among: f64, alone: f64, nearest: f64) -> f64 {
    among.min(alone.hypot(SQRT_2 * nearest))
}

/// Of the error ellipse. A pair hides best along the longest, or behind an unknown pulse along the shortest.
fn principal_axes(covariance: &Array2<f64>, axes: &[usize]) -> Vec<Vector3<f64>> {
    let (_, rows) = svd(&covariance.mapv(|it| if it.is_finite() { it.into() } else { 0.0.into() }));
    let axis = |(number, row): (usize, ArrayView1<Complex64>)| {
        let mut along = Vector3::zeros();
        zip(axes, row).for_each(|(&axis, value)| along[axis] = value.re);
        along.try_normalize(0.5).unwrap_or(Vector3::ith(axes[number], 1.0))
    };
    rows.outer_iter().enumerate().map(axis).collect()
}
