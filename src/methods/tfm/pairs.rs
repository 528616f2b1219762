//! Which transmission and which element each trace belongs to.
//!
//! Where every view is symmetric, a trace and its reciprocal have the same times. They are added
//! first, which halves the work.

use std::collections::BTreeMap;

use super::laws::Firing;
use crate::experiment::{Law, Point, Shot, Spread, Survey};

pub struct Pairs {
    /// Every element that fires or listens.
    pub stations: Vec<Point>,
    /// If there are any, the transmissions are these, and else the stations.
    pub firings: Vec<Firing>,
    /// Each transmission, and the receiver and the number of each of its sums of traces.
    pub groups: Vec<(usize, Vec<(usize, usize)>)>,
    /// For each shot, the sum that each of its traces goes into.
    pub sums: Vec<Vec<usize>>,
    pub count: usize,
}

/// Of a survey with these laws, in an order that does not depend on that of its traces.
pub fn stations(survey: &Survey, laws: &[Law]) -> Vec<Point> {
    let sources = survey.shots.iter().map(|shot| shot.source).filter(|_| laws.is_empty());
    let mut all =
        Spread::of(survey.receivers().chain(sources).chain(laws.iter().flatten().map(|it| it.0)))
            .stations;
    all.sort_by(|one, other| {
        one.coordinates().partial_cmp(&other.coordinates()).expect("places are finite")
    });
    all
}

impl Pairs {
    pub fn new(survey: &Survey, laws: &[Law], is_symmetric: bool) -> Self {
        let spread = Spread::of(stations(survey, laws));
        let number = |at: Point| spread.find(at).expect("every station is listed");
        let pairs_of = |(shot, own): (usize, &Shot)| {
            let source = if laws.is_empty() { number(own.source) } else { shot };
            let is_swapped = |receiver: usize| is_symmetric && laws.is_empty() && receiver < source;
            Vec::from_iter(
                spread
                    .numbers(&own.receivers)
                    .into_iter()
                    .map(|it| if is_swapped(it) { [it, source] } else { [source, it] }),
            )
        };
        let all = Vec::from_iter(survey.shots.iter().enumerate().map(pairs_of));
        let mut distinct = all.concat();
        distinct.sort_unstable();
        distinct.dedup();
        let mut groups = BTreeMap::<usize, Vec<_>>::new();
        for (sum, &[source, receiver]) in distinct.iter().enumerate() {
            groups.entry(source).or_default().push((receiver, sum));
        }
        let sum_of =
            |pair: &[usize; 2]| distinct.binary_search(pair).expect("every pair is listed");
        Self {
            firings: laws
                .iter()
                .map(|law| law.iter().map(|&(at, delay)| (number(at), delay as f32)).collect())
                .collect(),
            groups: groups.into_iter().collect(),
            sums: all.iter().map(|pairs| pairs.iter().map(sum_of).collect()).collect(),
            count: distinct.len(),
            stations: spread.stations,
        }
    }
}
