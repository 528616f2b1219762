//! Forecasts a study's cost, by timing a few samples of each of its methods.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use super::plan::Study;
use crate::error::Result;
use crate::imaging::solo::Solo;
use crate::imaging::{Answer, Cost};
use crate::wave::stopwatch;

/// Each method's variants are tried until this much time has gone, and two of them in any case.
const EFFORT: Duration = Duration::from_millis(500);
/// A shorter trial is repeated.
const LEAST_SECONDS: f64 = 0.02;
const MOST_LEVELS: usize = 2;
/// To save a sample, read it back and write its row.
const SECONDS_A_SAMPLE: f64 = 1e-5;

pub fn forecast(study: &Study) -> Result<Cost> {
    let (distinct, mut kinds) = (study.distinct(), BTreeMap::<_, Vec<usize>>::new());
    distinct.iter().for_each(|&it| kinds.entry(study.variants[it].kind).or_default().push(it));
    let mut whole = Cost::from((study.axes.cases() * study.realisations) as f64 * SECONDS_A_SAMPLE);
    let work = |variant: &usize| study.variants[*variant].work;
    for mut untried in kinds.into_values() {
        untried.sort_by(|one, other| work(other).total_cmp(&work(one)));
        let (all, start) = (untried.iter().map(work).sum::<f64>(), Instant::now());
        let (mut cost, mut tried, mut count) = (Cost::default(), 0.0, 0);
        while !untried.is_empty() && !cost.is_floor && (count < 2 || start.elapsed() < EFFORT) {
            // The heaviest comes first. Steps of the golden ratio then spread evenly over the rest.
            let place = (0.618 * f64::from(count)).fract() * untried.len() as f64;
            let variant = untried.remove(place as usize);
            (cost, tried, count) =
                (cost.plus(1.0, of_variant(study, variant)?), tried + work(&variant), count + 1);
        }
        whole = whole.plus(all / tried, cost);
    }
    Ok(Cost { proviso: study.precision.is_some().then_some("if no case stops early"), ..whole })
}

pub fn counted(study: &Study) -> String {
    let distinct = study.distinct();
    let (cases, run) = (study.axes.cases(), distinct.len() * study.levels.len());
    let most = if study.precision.is_some() { "up to " } else { "" };
    let alike = if run < cases { format!(" ({run} of them differ)") } else { String::new() };
    let (realisations, samples) =
        (study.realisations, distinct.iter().map(|&it| samples(study, it)).sum::<usize>());
    format!("{cases} cases{alike} of {most}{realisations} realisations, so {most}{samples} samples")
}

/// That a variant makes. A case with nothing random takes one.
fn samples(study: &Study, variant: usize) -> usize {
    let cases = variant * study.levels.len()..(variant + 1) * study.levels.len();
    cases.map(|case| if study.is_fixed(case) { 1 } else { study.realisations }).sum()
}

fn of_variant(study: &Study, variant: usize) -> Result<Cost> {
    let (solo, all) = (Solo::alone(), &study.levels);
    let mut rig = study.rig(variant, &solo.cluster)?;
    let is_linear = rig.method.answer() == Answer::LinearImage;
    let samples = samples(study, variant);
    let runs = if is_linear { samples.min(study.realisations) } else { samples } as f64;
    let footprint = rig.method.demand(&rig.experiment, 1)?;
    if Cost::of_stepping(&rig.experiment, &footprint, 1.0)?.is_some() {
        return Ok(Cost::default().plus(runs, rig.method.time(&rig.experiment)?));
    }
    let count = if is_linear { all.len() } else { all.len().min(MOST_LEVELS) };
    let levels = Vec::from_iter(stopwatch::sample(all, count).copied());
    let mut draw = |realisation, levels: &[_]| {
        Cost::of(solo.seconds(|| {
            rig.samples(&solo, realisation, levels).into_iter().try_for_each(|it| it.map(drop))
        }))
    };
    // The first sample does the work that all share.
    let first = draw(0, &levels[..1]);
    if first.is_floor {
        return Ok(Cost::default().plus(runs, first));
    }
    let (mut later, mut draws) = (Cost::default(), 0);
    while later.seconds < LEAST_SECONDS && draws < 100 {
        (later, draws) = (later.plus(1.0, draw(1 + draws, &levels)), draws + 1);
    }
    let sharers =
        study.variants.iter().filter(|it| it.bound == study.variants[variant].bound).count();
    let bound = Cost::of(solo.seconds(|| rig.bound(&solo).map(drop)));
    let rest = (samples - 1) as f64 / (draws * count) as f64;
    Ok(first.plus(rest, later).plus(1.0 / sharers as f64, bound))
}
