//! The samples that the journal holds, and those that are still wanted.

use std::collections::HashMap;

use super::estimate::{are_narrow, estimates};
use super::plan::Study;
use super::sample::{Entry, Sample, Wanted, case_key};
use crate::cluster::{Log, Part};
use crate::error::Result;

/// With a precision, a case is judged after so many realisations, and whenever they have doubled.
const FIRST_ROUND: usize = 10;

pub struct SampleTable<'a> {
    study: &'a Study,
    /// Empty for a case that takes another's samples.
    cases: Vec<Case>,
    bounds: HashMap<u64, f64>,
}

#[derive(Clone, Default)]
pub struct Case {
    /// By realisation.
    samples: Vec<Option<Sample>>,
    /// Its sigma and its amplitude.
    pub level: Option<[f32; 2]>,
    /// The first realisation that failed, and why.
    pub failure: Option<(usize, String)>,
}

impl Case {
    pub fn sample(&self, realisation: usize) -> Option<&Sample> {
        self.samples.get(realisation)?.as_ref()
    }

    pub fn first(&self, count: usize) -> impl Iterator<Item = &Sample> + Clone {
        self.samples.iter().take(count).flatten()
    }
}

impl<'a> SampleTable<'a> {
    pub fn read(study: &'a Study, log: &Log) -> Result<Self> {
        let key = |case| case_key(study.variant(case).key, study.level(case));
        let numbers: HashMap<_, _> =
            (0..study.axes.cases()).map(|case| (key(case), study.original(case))).collect();
        let (mut cases, mut bounds) = (vec![Case::default(); study.axes.cases()], HashMap::new());
        log.read(|line| match serde_json::from_str(line) {
            Ok(Entry::Bound(key, bound)) => _ = bounds.insert(key, f64::from_bits(bound)),
            Ok(Entry::Sample(key, realisation, level, values, failure)) => {
                // The journal may hold more than this study asks for.
                let Some(&number) = numbers.get(&key).filter(|_| realisation < study.realisations)
                else {
                    return;
                };
                let (case, level) = (&mut cases[number], level.map(f32::from_bits));
                case.samples.resize(case.samples.len().max(realisation + 1), None);
                let sample =
                    Sample { values: values.map(f32::from_bits), has_failed: failure.is_some() };
                case.samples[realisation] = Some(sample);
                case.level = case.level.or((!sample.has_failed).then_some(level));
                let failures =
                    case.failure.take().into_iter().chain(failure.map(|why| (realisation, why)));
                case.failure = failures.min();
            }
            Err(_) => {}
        })?;
        for (_, case) in cases.iter_mut().enumerate().filter(|(case, _)| study.is_fixed(*case)) {
            if let Some(&only) = case.sample(0) {
                case.samples = vec![Some(only); study.realisations];
            }
        }
        Ok(Self { study, cases, bounds })
    }

    pub fn case(&self, case: usize) -> &Case {
        &self.cases[self.study.original(case)]
    }

    /// For noise of unit amplitude.
    pub fn bound(&self, case: usize) -> Option<f64> {
        self.bounds.get(&self.study.variant(case).bound?).copied()
    }

    /// The realisations that a case needs, as far as its samples tell. That follows from its first
    /// samples alone, so it is the same however they were dealt out.
    pub fn needed(&self, case: usize) -> usize {
        let (most, is_fixed) = (self.study.realisations, self.study.is_fixed(case));
        let case = self.case(case);
        let Some(precision) = self.study.precision else { return most };
        if is_fixed {
            return 1;
        }
        let mut count = FIRST_ROUND.min(most);
        while count < most
            && case.first(count).count() == count
            && !are_narrow(&estimates(case.first(count)), precision)
        {
            count = most.min(2 * count);
        }
        count
    }

    /// What a part has yet to make, in the order to make it in, and how many draws it has in all.
    pub fn wanted(&self, part: Option<Part>) -> (Vec<Wanted>, usize) {
        let (study, mut bounded) = (self.study, HashMap::new());
        let (mut wanted, mut draws) = (Vec::new(), 0);
        let takes = |item: usize| part.is_none_or(|part| part.takes(item));
        for (order, variant) in study.distinct().into_iter().enumerate() {
            if let Some(key) = study.variants[variant].bound
                && *bounded.entry(key).or_insert(variant) == variant
                && takes(order)
            {
                wanted.extend((!self.bounds.contains_key(&key)).then_some(Wanted::bound(variant)));
                draws += 1;
            }
            let (levels, first) = (study.levels.len(), variant * study.levels.len());
            let needed = |case| if study.is_fixed(case) { 1 } else { self.needed(case) };
            let needed = Vec::from_iter((first..first + levels).map(needed));
            for realisation in 0..needed.iter().copied().max().unwrap_or(0) {
                // Parts cannot wait for each other, so one that stops a case must have all of it.
                let is_own = |level: &usize| match study.precision {
                    Some(_) => takes(order * levels + level),
                    None => takes(order + realisation),
                };
                let own = (0..levels).filter(|&level| realisation < needed[level]).filter(is_own);
                draws += usize::from(own.clone().next().is_some());
                let missing =
                    own.filter(|level| self.cases[first + level].sample(realisation).is_none());
                wanted.extend(missing.map(|level| Wanted::sample(variant, realisation, level)));
            }
        }
        (wanted, draws)
    }
}
