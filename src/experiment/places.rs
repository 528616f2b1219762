//! What "the same place" means. It is settled once, as a survey is made: stations in one place get
//! the same bits, so all that follows can compare them exactly.
//!
//! Tolerances are shares of the survey's own lengths, so neither its origin nor its unit matters.

use std::collections::HashMap;
use std::sync::Arc;

use super::{Point, Shot, Spread, Survey};

/// Lengths that differ by under this share are the same. It covers single precision.
pub const SAME_LENGTH: f64 = 1e-6;

/// One coordinate of two places is the same within this share, which covers only arithmetic.
const SAME_COORDINATE: f64 = 1e-9;

/// A unit vector along which no regular layout lines up.
const SLANT: [f64; 3] = [0.739_085_133, 0.567_143_290, 0.363_485_000];

/// Whether `distance` is from `least` to `most`, the ends included however they were rounded.
pub fn is_between(distance: f64, [least, most]: [f64; 2]) -> bool {
    (least * (1.0 - SAME_LENGTH)..=most * (1.0 + SAME_LENGTH)).contains(&distance)
}

/// What it took to make a survey's places fewer.
#[derive(Clone, Copy, PartialEq)]
pub enum Merged {
    Nothing,
    /// Only the rounding of arithmetic had parted them.
    Rounding,
    Distance,
}

impl Survey {
    /// Makes stations within [`SAME_LENGTH`] of the longest offset one place, and levels the
    /// coordinates that only rounding has parted.
    pub fn merge_places(&mut self) -> Merged {
        let [coordinate, place] =
            [SAME_COORDINATE, SAME_LENGTH].map(|share| tolerance(&self.shots, share));
        let mut places = self.places();
        let before = places.len();
        let levels = [0, 1, 2].map(|axis| {
            let mut along = Vec::from_iter(places.iter().map(|at| at.coordinates()[axis] + 0.0));
            along.sort_unstable_by(f64::total_cmp);
            let runs = along.chunk_by(|one, next| next - one <= coordinate);
            let others = runs.flat_map(|run| {
                // So that a typed zero stays zero.
                let level = run.iter().copied().min_by(|a, b| a.abs().total_cmp(&b.abs()));
                run.iter().copied().zip(level.into_iter().cycle())
            });
            HashMap::<_, _>::from_iter(
                others.filter(|(it, level)| it != level).map(|(it, level)| (it.to_bits(), level)),
            )
        });
        if levels.iter().any(|moves| !moves.is_empty()) {
            self.move_stations(|at| {
                let level = |axis: usize| levels[axis].get(&at.bits()[axis]).copied();
                [0, 1, 2].map(|axis| level(axis).unwrap_or(at.coordinates()[axis])).into()
            });
            places = self.places();
        }
        let moves = moves(&places, place);
        if moves.is_empty() {
            return if places.len() < before { Merged::Rounding } else { Merged::Nothing };
        }
        self.move_stations(|at| moves.get(&at.bits()).copied().unwrap_or(at));
        Merged::Distance
    }

    /// Gives each station that is in one of the places of `other` the bits that it has there.
    pub fn adopt_places(&mut self, other: &Self) {
        let (known, tolerance) = (Spread::of(other.places()), tolerance(&other.shots, SAME_LENGTH));
        let nearby = |at: Point| known.stations.iter().find(|it| it.distance(at) <= tolerance);
        let strays = self.places().into_iter().filter(|&at| known.find(at).is_none());
        let moves =
            HashMap::<_, _>::from_iter(strays.filter_map(|at| Some((at.bits(), *nearby(at)?))));
        self.move_stations(|at| moves.get(&at.bits()).copied().unwrap_or(at));
    }

    /// The most by which arithmetic may have moved a station.
    pub fn rounding(&self) -> f64 {
        tolerance(&self.shots, SAME_COORDINATE)
    }

    fn places(&self) -> Vec<Point> {
        in_order(self.shots.iter().map(|shot| shot.source).chain(self.receivers()))
    }

    /// A spread that stays put between shots is still shared.
    fn move_stations(&mut self, moved: impl Fn(Point) -> Point) {
        for run in self.shots.chunk_by_mut(|a, b| Arc::ptr_eq(&a.receivers, &b.receivers)) {
            let receivers: Arc<[Point]> = run[0].receivers.iter().map(|&at| moved(at)).collect();
            for shot in run {
                (shot.source, shot.receivers) = (moved(shot.source), receivers.clone());
            }
        }
    }
}

/// A `share` of the longest offset, and the rounding of the largest coordinate.
fn tolerance(shots: &[Shot], share: f64) -> f64 {
    let (mut longest, mut largest) = (0.0_f64, 0.0_f64);
    let runs = shots.chunk_by(|a, b| Arc::ptr_eq(&a.receivers, &b.receivers));
    for run in runs {
        // The corners of the spread's box stand in for its receivers.
        let [low, high] = Point::bounds(run[0].receivers.iter().copied()).map(Point::coordinates);
        for shot in run.iter().filter(|shot| !shot.receivers.is_empty()) {
            let source = shot.source.coordinates();
            for axis in 0..3 {
                longest = longest.max(high[axis] - source[axis]).max(source[axis] - low[axis]);
                largest = largest.max(source[axis].abs());
            }
        }
    }
    share * longest + 16.0 * f64::EPSILON * largest
}

/// For each shot, a number that it shares with those whose source is in the same place. They count
/// from zero in the order in which they first come.
pub fn source_places(shots: &[Shot]) -> Vec<usize> {
    let places = in_order(shots.iter().map(|shot| shot.source));
    let (moves, mut spread) = (moves(&places, tolerance(shots, SAME_LENGTH)), Spread::default());
    shots
        .iter()
        .map(|shot| spread.add(*moves.get(&shot.source.bits()).unwrap_or(&shot.source)))
        .collect()
}

/// Takes each of some `places`, which are [`in_order`], to any earlier one `within` a distance.
fn moves(places: &[Point], within: f64) -> HashMap<[u64; 3], Point> {
    let mut moves = HashMap::new();
    for (number, &at) in places.iter().enumerate() {
        let near = places[..number].iter().rev().take_while(|it| slant(at) - slant(**it) <= within);
        let mut staying = near.filter(|it| !moves.contains_key(&it.bits()));
        if let Some(&same) = staying.find(|it| it.distance(at) <= within) {
            moves.insert(at.bits(), same);
        }
    }
    moves
}

/// The distinct ones, along [`SLANT`].
fn in_order(points: impl Iterator<Item = Point>) -> Vec<Point> {
    let mut places = Vec::from_iter(points);
    places.sort_unstable_by(|a, b| slant(*a).total_cmp(&slant(*b)).then(a.bits().cmp(&b.bits())));
    places.dedup();
    places
}

fn slant(point: Point) -> f64 {
    SLANT[0] * point.x + SLANT[1] * point.y + SLANT[2] * point.z + 0.0
}
