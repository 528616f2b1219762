//! A finished study: each case's figures.

use super::estimate::{Estimate, Estimates, estimates};
use super::plan::Study;
use super::sample::{MEASURES, WIDTH};
use super::table::SampleTable;
use crate::setup::noise::Level;

pub const LEVELS: [&str; 2] = ["sigma", "amplitude"];

pub struct Results<'a> {
    pub study: &'a Study,
    pub table: SampleTable<'a>,
    pub cases: Vec<Figures>,
}

pub struct Figures {
    pub realisations: usize,
    pub failed: usize,
    /// In the order of [`LEVELS`].
    pub level: [f64; 2],
    pub estimates: Estimates,
    /// The Cramer-Rao bound on the RMS error in position.
    pub bound: f64,
}

/// What the root holds as it writes: each sample in the table and in the arrays, and each case in
/// the summary, the page and their texts.
pub fn bytes(cases: usize, realisations: usize) -> u64 {
    (cases * (12_000 + 90 * realisations)) as u64
}

impl<'a> Results<'a> {
    pub fn new(study: &'a Study, table: SampleTable<'a>) -> Self {
        let figures = |number: usize| {
            let (case, realisations) = (table.case(number), table.needed(number));
            let mut level = case.level.map_or([f64::NAN; 2], |both| both.map(plain));
            match study.level(number) {
                Some(Level::Sigma(given)) => level[0] = given,
                Some(Level::Amplitude(given)) => level[1] = given,
                None => {}
            }
            let mut estimates = estimates(case.first(realisations));
            // Its samples are copies of one, which is the whole truth about it.
            for Estimate { value, low, high, .. } in
                estimates.iter_mut().flatten().filter(|_| study.is_fixed(number))
            {
                (*low, *high) = (*value, *value);
            }
            Figures {
                realisations,
                failed: case.first(realisations).filter(|sample| sample.has_failed).count(),
                level,
                estimates,
                bound: table.bound(number).map_or(f64::NAN, |bound| bound * level[1]),
            }
        };
        Self { study, cases: (0..study.axes.cases()).map(figures).collect(), table }
    }

    /// The measures that get a column. Only a width is left out if there is none.
    pub fn measures(&self) -> impl Iterator<Item = usize> + use<> {
        let has_width = self.cases.iter().any(|case| case.estimates[WIDTH].is_some());
        (0..MEASURES.len()).filter(move |&measure| measure != WIDTH || has_width)
    }

    /// Those that any case has.
    pub fn measured(&self) -> Vec<usize> {
        let has =
            |&measure: &usize| self.cases.iter().any(|case| case.estimates[measure].is_some());
        (0..MEASURES.len()).filter(has).collect()
    }

    /// Whether an axis is a column of its own, and not one of [`LEVELS`].
    pub fn is_swept(&self, axis: usize) -> bool {
        !LEVELS.contains(&&*self.study.axes.0[axis].lead().name)
    }
}

/// By way of text, so that it gains no digits that single precision does not have.
fn plain(value: f32) -> f64 {
    value.to_string().parse().unwrap_or(f64::NAN)
}
