//! Whether the stations have gains or delays of their own, or noise explains the residual.
//!
//! This is the score test for a variance component. The traces' scores are summed by station, and
//! the statistic is the sum of those sums' squares. Under Gaussian noise that is independent from
//! trace to trace, the sums have a known covariance `C`. So the statistic is a weighted sum of
//! chi-squared variables, whose k-th cumulant is `2^(k-1) (k-1)! trace(C^k)`.

use nalgebra::Matrix3;
use ndarray::Array2;

use super::jackknife::inverted;
use super::local::paths::Place;
use crate::imaging::points::born::Score;

/// The normal quantile for 2.5% of false alarms. Gains and delays are each tested, which makes 5%.
const ALARM: f64 = 1.96;

pub struct Observation {
    /// Those of the trace's source and receiver.
    pub groups: [usize; 2],
    /// The trace's value in up to three patterns of error that the fit takes up.
    pub fitted: Place,
    pub score: Score,
}

pub fn has_station_errors(groups: usize, traces: impl Iterator<Item = Observation>) -> bool {
    let (mut sums, mut covariance) = (vec![0.0; groups], Array2::<f64>::zeros((groups, groups)));
    let (mut normal, mut pull) = (Matrix3::zeros(), Place::zeros());
    let mut overlaps = vec![Place::zeros(); groups];
    for Observation { groups, fitted, score: Score { value, variance } } in traces {
        normal += variance * fitted * fitted.transpose();
        pull += value * fitted;
        for one in groups {
            sums[one] += value;
            overlaps[one] += variance * fitted;
            groups.into_iter().for_each(|other| covariance[(one, other)] += variance);
        }
    }
    let inverse = inverted(normal);
    let taken = |group: usize, from: &Place| overlaps[group].dot(&(inverse * from));
    let statistic: f64 = (0..groups).map(|it| (sums[it] - taken(it, &pull)).powi(2)).sum();
    for ((one, other), value) in covariance.indexed_iter_mut() {
        *value -= taken(one, &overlaps[other]);
    }
    let mean = covariance.diag().sum();
    deviate(statistic / mean, &(covariance / mean)) > ALARM
}

/// The normal deviate that is as rare as this sum of squares, of variables whose `covariance` has a
/// trace of one. It takes the chi-squared with the same three cumulants (Pearson), whose cube root
/// is nearly normal (Wilson and Hilferty).
fn deviate(squares: f64, covariance: &Array2<f64>) -> f64 {
    let square = covariance.dot(covariance);
    let (second, third) = (square.diag().sum(), (square * covariance).sum());
    let freedom = second.powi(3) / third.powi(2);
    let (over_mean, variance) =
        (1.0 + (squares - 1.0) * third / second.powi(2), 2.0 / 9.0 / freedom);
    (over_mean.cbrt() - 1.0 + variance) / variance.sqrt()
}
