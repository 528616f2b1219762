//! What a finished fit says beyond its white-noise covariance.

use ndarray::Array2;
use rayon::prelude::*;

use super::echoes::Echoes;
use super::fit::Problem;
use super::{ACCURACY, Located};
use crate::error::Result;

/// The gap, in wavelengths, of the pair from whose Hessian the misfit of any close pair is told.
const PROBE: f64 = 0.03;

pub struct Appraisal {
    /// How far each station's residual pulls the strength and each coordinate: `[station, parameter]`.
    pub influences: Array2<f64>,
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
        let gap = PROBE * self.wavelength;
        let mut appraisals = Vec::new();
        for target in 0..count {
            let mut widest = 0.0_f64;
            for (number, &axis) in axes.iter().enumerate() {
                let inverse =
                    self.as_given(echoes, fit.guess.split(target, axis, gap))?.inverse_hessian();
                let [one, other] =
                    [target, count].map(|half| count + 1 + half * axes.len() + number);
                let variance =
                    inverse[[one, one]] + inverse[[other, other]] - 2.0 * inverse[[one, other]];
                // What one point leaves of a close pair grows as the fourth power of the gap.
                widest = widest.max((4.0 * gap * gap * variance * least_gain).powf(0.25));
            }
            let first = count + target * axes.len();
            let own: Vec<usize> = [target].into_iter().chain(first..first + axes.len()).collect();
            let influences = influences.select(ndarray::Axis(1), &own);
            appraisals.push(Appraisal { influences, unresolved_within: widest });
        }
        Ok(appraisals)
    }
}
