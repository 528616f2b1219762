//! A measure over a case's realisations, with its 95% confidence interval.

use serde::Serialize;

use super::sample::{MEASURES, Sample, Statistic};
use crate::signal::Mean;

/// The samples that have something to measure are the lucky ones, so they give no figure unless
/// they are this share of all.
const MOST: f64 = 0.9;

/// Its figures are NaN if too few samples had anything to measure.
#[derive(Clone, Copy, Serialize)]
pub struct Estimate {
    pub value: f64,
    pub low: f64,
    pub high: f64,
    /// The samples that had anything to measure.
    pub count: usize,
}

/// One for each measure that any sample has.
pub type Estimates = [Option<Estimate>; MEASURES.len()];

pub fn estimates<'a>(samples: impl Iterator<Item = &'a Sample> + Clone) -> Estimates {
    std::array::from_fn(|measure| {
        let values = samples.clone().map(|sample| f64::from(sample.values[measure]));
        let values = Vec::from_iter(values.filter(|value| value.is_finite()));
        let (count, none) = (values.len(), f64::NAN);
        if count > 0 && (count as f64) < MOST * samples.clone().count() as f64 {
            return Some(Estimate { value: none, low: none, high: none, count });
        }
        MEASURES[measure].statistic.of(&values)
    })
}

/// Whether half of each interval is within `precision`: of a length itself, and else of one.
pub fn are_narrow(estimates: &Estimates, precision: f64) -> bool {
    estimates.iter().zip(&MEASURES).all(|(estimate, measure)| {
        let Some(Estimate { value, low, high, .. }) = *estimate else { return true };
        let scale = if measure.units == "m" { value } else { value.max(1.0) };
        value.is_nan() || 0.5 * (high - low) <= precision * scale
    })
}

impl Statistic {
    fn of(self, values: &[f64]) -> Option<Estimate> {
        values.first()?;
        const Z_SQUARED: f64 = 3.8415;
        let (count, n) = (values.len(), values.len() as f64);
        let power = if self == Self::Rms { 2 } else { 1 };
        let Mean { value, margin } = Mean::of(values.iter().map(|value| value.powi(power)));
        let factor = if margin == 0.0 { 1.0 } else { (margin / value).exp() };
        let [value, low, high] = match self {
            Self::Mean => [value, value / factor, value * factor],
            Self::Rms => [value, value / factor, value * factor].map(f64::sqrt),
            Self::Count => [value, (value - margin).max(0.0), value + margin.max(3.0 / n)],
            Self::Share => {
                let middle = (n * value + 0.5 * Z_SQUARED) / (n + Z_SQUARED);
                let spread = Z_SQUARED * (n * value * (1.0 - value) + 0.25 * Z_SQUARED);
                let half = spread.sqrt() / (n + Z_SQUARED);
                [value, (middle - half).clamp(0.0, value), (middle + half).clamp(value, 1.0)]
            }
        };
        Some(Estimate { value, low, high, count })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::study::sample::WIDTH;

    #[test]
    fn the_few_samples_that_could_be_measured_give_no_figure() {
        let width = |measured: usize| {
            let sample = |number| Sample::new(f64::NAN, None, (number < measured).then_some(2.0));
            estimates(Vec::from_iter((0..20).map(sample)).iter())[WIDTH].unwrap().value
        };
        assert!(width(18) == 2.0 && width(17).is_nan());
    }

    #[test]
    fn a_share_has_wilsons_interval() {
        for (hits, count, low, high) in [(81, 263, 0.2553, 0.3662), (0, 20, 0.0, 0.1611)] {
            let values = Vec::from_iter((0..count).map(|it| f64::from(u8::from(it < hits))));
            let found = Statistic::Share.of(&values).unwrap();
            assert!((found.low - low).abs() < 1e-4 && (found.high - high).abs() < 1e-4);
        }
    }
}
