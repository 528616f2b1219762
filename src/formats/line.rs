//! Positions on a map, as distances along a 2D line.

use crate::experiment::{Point, Shot};

/// x is zero at `from`, and grows towards `to`, which is another place. Each is a map's x and y.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SurveyLine {
    pub from: [f64; 2],
    pub to: [f64; 2],
}

impl SurveyLine {
    /// How far along the line a place is, and how far to its left.
    pub fn measure(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        let [east, north] = [0, 1].map(|axis| self.to[axis] - self.from[axis]);
        let (x, y, length) = (x - self.from[0], y - self.from[1], east.hypot(north));
        [(x * east + y * north) / length, (y * east - x * north) / length]
    }

    /// The line that fits the stations best. One that is nearly along x keeps the map's x.
    /// Any other begins at its first station, and runs the way that the channels do.
    pub(super) fn through(shots: &[Shot]) -> Self {
        let count = places(shots).count() as f64;
        let mean = [0, 1].map(|axis| places(shots).map(|at| at[axis]).sum::<f64>() / count);
        let moment = |a: usize, b: usize| -> f64 {
            places(shots).map(|at| (at[a] - mean[a]) * (at[b] - mean[b])).sum()
        };
        let angle = 0.5 * (2.0 * moment(0, 1)).atan2(moment(0, 0) - moment(1, 1));
        if angle.cos() > 1.0 - 1e-4 {
            return Self { from: [0.0, mean[1]], to: [1.0, mean[1]] };
        }
        let at = |along: f64| [mean[0] + along * angle.cos(), mean[1] + along * angle.sin()];
        let centred = Self { from: mean, to: at(1e3) };
        let along = |point: &Point| centred.measure([point.x, point.y])[0];
        let (first, last) = (&shots[0], &shots[shots.len() - 1]);
        let advance = match &first.receivers[..] {
            [one, .., other] => along(other) - along(one),
            _ => along(&last.source) - along(&first.source),
        };
        let [from, to] = centred.extent(shots)[0].map(at);
        if advance < 0.0 { Self { from: to, to: from } } else { Self { from, to } }
    }

    /// The least and greatest distances of the stations, along the line and to its left.
    pub(super) fn extent(&self, shots: &[Shot]) -> [[f64; 2]; 2] {
        [0, 1].map(|way| {
            let distances = places(shots).map(|at| self.measure(at)[way]);
            distances.fold([f64::MAX, f64::MIN], |[low, high], at| [low.min(at), high.max(at)])
        })
    }
}

pub fn places(shots: &[Shot]) -> impl Iterator<Item = [f64; 2]> {
    let points = shots.iter().flat_map(|shot| shot.receivers.iter().chain([&shot.source]));
    points.map(|point| [point.x, point.y])
}
