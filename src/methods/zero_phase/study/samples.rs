//! What a study keeps of each realisation, and the statistics of them all.

use ndarray::{Array3, ArrayView1, ArrayView2, ArrayView3, s};

use super::sweep::Outcome;
use crate::cluster::Kept;
use crate::error::Result;
use crate::signal::Mean;

/// The masks, in the order in which they are held, as a deck names them.
pub const MASKS: [&str; 2] = ["broadband", "per-frequency"];

/// The ways of telling where the targets are, in the order in which they are held.
pub const FINDERS: [&str; 3] = ["standard", "zero-phase", "locate"];

/// How well the targets were placed. What was not tried, or found the wrong count, is NaN.
pub struct Placing {
    /// For each of [`FINDERS`], the largest distance from a target to the nearest point found.
    pub misses: [f32; 3],
    /// The targets that `locate` found.
    pub count: f32,
    /// The squared distance of the first target from `locate`'s, in standard deviations.
    pub chi_squared: f32,
}

/// What is scored of the broadband image at the automatic tau, in the order in which it is held.
pub const SCORES: [(&str, &str); 4] =
    [("position_error", "m"), ("found", "1"), ("false_targets", "1"), ("resolved", "1")];

/// The rows, and then the [`SCORES`]. Each is indexed `[realisation, sigma, column]`.
pub struct Samples(Array3<f32>, Array3<f32>);

const MISSES: usize = 1;
const COUNT: usize = 4;
const CHI_SQUARED: usize = 5;
const AUTOMATIC_TAUS: usize = 6;
const RADII: usize = 8;

impl Samples {
    /// One sigma of one realisation.
    pub fn row(outcome: &Outcome, Placing { misses, count, chi_squared }: Placing) -> Vec<f32> {
        let [broadband, per_frequency] = &outcome.radii;
        let taus = outcome.automatic_taus.map(|tau| tau as f32);
        let standard = [outcome.standard_radius];
        [&standard[..], &misses, &[count, chi_squared], &taus, broadband, per_frequency].concat()
    }

    /// Each realisation is its rows, one after another, and then its scores. Earlier releases saved
    /// fewer scores or none, and those are left out.
    pub fn read(kept: &Kept, [realisations, sigmas, taus]: [usize; 3]) -> Result<Self> {
        let blank = |columns| Array3::from_elem((realisations, sigmas, columns), f32::NAN);
        let (mut rows, mut scores) = (blank(RADII + 2 * (taus + 1)), blank(SCORES.len()));
        for (number, (rows, scores)) in
            rows.outer_iter_mut().zip(scores.outer_iter_mut()).enumerate()
        {
            let mut values = kept.read(number)?;
            if values.len() < rows.len() + scores.len() {
                values.truncate(rows.len());
            }
            let slots = rows.into_iter().chain(scores);
            slots.zip(values).for_each(|(slot, value)| *slot = value);
        }
        Ok(Self(rows, scores))
    }

    /// Of one case: as it is held, and in double precision for the results.
    pub fn bytes([realisations, sigmas, taus]: [usize; 3]) -> u64 {
        (12 * realisations * sigmas * (RADII + 2 * (taus + 1) + SCORES.len())) as u64
    }

    pub fn score(&self, score: usize) -> ArrayView2<'_, f32> {
        self.1.slice(s![.., .., score])
    }

    fn column(&self, column: usize) -> ArrayView2<'_, f32> {
        self.0.slice(s![.., .., column])
    }

    pub fn standard_radius(&self) -> ArrayView2<'_, f32> {
        self.column(0)
    }

    pub fn miss(&self, finder: usize) -> ArrayView2<'_, f32> {
        self.column(MISSES + finder)
    }

    pub fn count(&self) -> ArrayView2<'_, f32> {
        self.column(COUNT)
    }

    pub fn chi_squared(&self) -> ArrayView2<'_, f32> {
        self.column(CHI_SQUARED)
    }

    pub fn automatic_tau(&self, mask: usize) -> ArrayView2<'_, f32> {
        self.column(AUTOMATIC_TAUS + mask)
    }

    /// Indexed `[realisation, sigma, tau]`. The last tau is the automatic one.
    pub fn radius(&self, mask: usize) -> ArrayView3<'_, f32> {
        let each = (self.0.dim().2 - RADII) / 2;
        self.0.slice(s![.., .., RADII + mask * each..RADII + (mask + 1) * each])
    }

    /// An empty image counts as the standard one's radius, since it is no better.
    pub fn mean_radius(&self, mask: usize, sigma: usize, tau: usize) -> Mean {
        let radii = self.radius(mask).slice_move(s![.., sigma, tau]);
        let pairs = radii.into_iter().zip(self.standard_radius().slice_move(s![.., sigma]));
        Mean::of(pairs.map(|(&radius, &standard)| if radius.is_nan() { standard } else { radius }))
    }
}

/// The share of samples of which something holds.
pub fn share(samples: ArrayView1<f32>, holds: impl Fn(f32) -> bool) -> f64 {
    samples.iter().filter(|&&sample| holds(sample)).count() as f64 / samples.len() as f64
}

/// A straight line by least squares. It is NaN through fewer than two points.
#[derive(Clone, Copy, Debug)]
pub struct FittedLine {
    pub slope: f64,
    pub intercept: f64,
    pub r_squared: f64,
}

impl FittedLine {
    pub fn through(xs: &[f64], ys: &[f64]) -> Self {
        let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
        let covariance = |ones: &[f64], others: &[f64]| {
            let (one_mean, other_mean) = (mean(ones), mean(others));
            let pairs = ones.iter().zip(others);
            pairs.map(|(one, other)| (one - one_mean) * (other - other_mean)).sum::<f64>()
        };
        let slope = covariance(xs, ys) / covariance(xs, xs);
        let r_squared = slope * covariance(xs, ys) / covariance(ys, ys);
        Self { slope, intercept: mean(ys) - slope * mean(xs), r_squared }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn statistics_match_those_worked_by_hand() {
        let line = FittedLine::through(&[0.0, 1.0, 2.0], &[1.0, 3.0, 2.0]);
        assert_eq!([line.slope, line.intercept, line.r_squared], [0.5, 1.5, 0.25]);
        let mean = Mean::of([1.0, 2.0, 3.0, 4.0, 5.0]);
        assert!(mean.value == 3.0 && (mean.margin / (2.776 * 0.5_f64.sqrt()) - 1.0).abs() < 0.01);
        assert!(Mean::of([1.0_f32]).margin.is_nan());
    }
}
