//! The least gap that is split, and the design question: how far a key can go while a gap still is.
//!
//! A case splits its gap if enough of its realisations are resolved. A limit is the end of an unbroken
//! run of such cases from the easy end, so one lucky case beyond it does not count.

use std::collections::HashSet;

use serde::Serialize;

use super::axes::Effect;
use super::results::Results;
use super::sample::RESOLVED;
use crate::digits::tidy;

/// Each is `None` if not even the easiest case passes.
#[derive(Clone, Copy, Serialize)]
pub struct Limit {
    pub value: Option<f64>,
    /// By the low end of each share's interval, and by its high end.
    pub sure: Option<f64>,
    pub possible: Option<f64>,
}

/// The cases that differ along one axis alone.
pub struct Series {
    pub axis: usize,
    /// One of them.
    pub case: usize,
    /// The most and the least value at which the gap is split.
    pub most: Limit,
    pub least: Limit,
}

/// The first along which the targets' gap changes.
pub fn gap_axis(Results { study, .. }: &Results) -> Option<usize> {
    let axes = &study.axes;
    let varies = |&axis: &usize| {
        let gaps = Vec::from_iter(axes.along(0, axis).filter_map(|case| study.variant(case).gap));
        gaps.iter().any(|gap| (gap / gaps[0] - 1.0).abs() > 1e-3)
    };
    axes.0.iter().position(|axis| axis.effect == Effect::Gap).or((0..axes.0.len()).find(varies))
}

pub fn least_gaps(results: &Results) -> Vec<Series> {
    let gap = |case| results.study.variant(case).gap;
    gap_axis(results).map(|axis| along(results, axis, gap)).unwrap_or_default()
}

/// Along each axis of numbers, for the stated gap. Without one, a pair that never moves stands for it.
pub fn answers(results @ Results { study, .. }: &Results) -> Vec<Series> {
    let (axes, gaps) = (&study.axes, gap_axis(results));
    let is_asked = |case: usize| match study.stated_gap {
        Some(_) => study.has_stated_gap(study.variant(case)),
        None => gaps.is_none() && study.variant(case).gap.is_some(),
    };
    let of_axis = |axis: usize| {
        let numbers = axes.0[axis].lead().numbers().filter(|it| it.len() > 1 && gaps != Some(axis));
        let number =
            |case| Some(numbers.as_ref()?[axes.index(case, axis)]).filter(|_| is_asked(case));
        along(results, axis, number)
    };
    (0..axes.0.len()).rev().flat_map(of_axis).collect()
}

/// Each distinct series along an axis, through the cases that have a `number`.
fn along(results: &Results, axis: usize, number: impl Fn(usize) -> Option<f64>) -> Vec<Series> {
    let (study, mut seen) = (results.study, HashSet::new());
    let series = |first: usize| {
        let cases = study.axes.along(first, axis);
        let mut cases = Vec::from_iter(cases.filter_map(|case| Some((number(case)?, case))));
        cases.sort_by(|one, other| one.0.total_cmp(&other.0));
        let case = cases.iter().find(|(_, case)| study.variant(*case).heeds[axis])?.1;
        if !seen.insert(Vec::from_iter(cases.iter().map(|&(_, case)| study.original(case)))) {
            return None;
        }
        let most = limit(results, &cases);
        cases.reverse();
        Some(Series { axis, case, most, least: limit(results, &cases) })
    };
    (0..study.axes.cases())
        .filter(|&case| study.axes.index(case, axis) == 0)
        .filter_map(series)
        .collect()
}

fn limit(results: &Results, easiest_first: &[(f64, usize)]) -> Limit {
    let [value, sure, possible] = [0, 1, 2].map(|end| {
        let passes = |(_, case): &&(f64, usize)| {
            let share = results.cases[*case].estimates[RESOLVED];
            share.is_some_and(|it| {
                [it.value, it.low, it.high][end] >= results.study.reliability - 1e-9
            })
        };
        easiest_first.iter().take_while(passes).last().map(|&(number, _)| tidy(number))
    });
    Limit { value, sure, possible }
}
