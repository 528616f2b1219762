//! The distinct places among a survey's stations.

use std::collections::HashMap;

use super::{Point, Survey};

/// Places, numbered in the order in which they first come.
#[derive(Clone, Debug, Default)]
pub struct Spread {
    pub stations: Vec<Point>,
    numbers: HashMap<[u64; 3], usize>,
}

impl Spread {
    pub fn of(points: impl IntoIterator<Item = Point>) -> Self {
        let mut spread = Self::default();
        points.into_iter().for_each(|point| _ = spread.add(point));
        spread
    }

    /// Returns its number.
    pub fn add(&mut self, point: Point) -> usize {
        *self.numbers.entry(point.bits()).or_insert_with(|| {
            self.stations.push(point);
            self.stations.len() - 1
        })
    }

    pub fn of_sources(survey: &Survey) -> Self {
        Self::of(survey.shots.iter().map(|shot| shot.source))
    }

    pub fn of_receivers(survey: &Survey) -> Self {
        Self::of(survey.receivers())
    }

    pub fn find(&self, point: Point) -> Option<usize> {
        self.numbers.get(&point.bits()).copied()
    }

    /// The numbers of points that are all in the spread.
    pub fn numbers(&self, points: &[Point]) -> Vec<usize> {
        points.iter().map(|&point| self.numbers[&point.bits()]).collect()
    }
}
