//! Keeps of each trace only the times at which an echo can come from the image region.

use std::collections::HashMap;

use crate::error::Result;
use crate::experiment::{Gather, Grid, Point, Shot};
use crate::setup::Experiment;
use crate::signal::ramp;

/// First arrivals are compared at so many places along each side of the region.
const PLACES: usize = 13;
/// The gate stays open for so many periods beyond the pulse, and closes over as many more.
const SLACK: f64 = 1.0;
/// Not zero, since a blank trace would count as a missing one.
const SHUT: f64 = 1e-6;

type Arrivals = Box<dyn Fn(Point) -> f64>;

pub struct TimeGate<'a> {
    experiment: &'a Experiment,
    from: Box<dyn Fn(Point) -> Arrivals + 'a>,
    places: Vec<Point>,
    /// The most by which the earliest echo can lead that of every place.
    lead: f64,
    /// From each station so far to each place.
    times: HashMap<[u64; 3], Vec<f32>>,
}

impl<'a> TimeGate<'a> {
    pub fn new(experiment: &'a Experiment, region: &Grid) -> Result<Self> {
        let shape = region.shape.map(|nodes| nodes.min(PLACES));
        let place = |(x, y, z): (usize, usize, usize)| {
            let node =
                |axis: usize| [x, y, z][axis] * (region.shape[axis] - 1) / (shape[axis] - 1).max(1);
            region.point([0, 1, 2].map(node))
        };
        let places = ndarray::indices(shape).into_iter().map(place).collect();
        let cell = region.origin.distance(region.end()) / (PLACES - 1) as f64;
        let (from, lead) =
            (experiment.solver.traveltimes()?, 0.5 * cell / experiment.solver.slowest());
        Ok(Self { experiment, from: Box::new(from), places, lead, times: HashMap::new() })
    }

    pub fn apply(&mut self, gather: &mut Gather, shot: &Shot) {
        let Experiment { survey, wavelet, .. } = self.experiment;
        for &station in shot.receivers.iter().chain([&shot.source]) {
            self.times.entry(station.bits()).or_insert_with(|| {
                let arrival = (self.from)(station);
                self.places.iter().map(|&place| arrival(place) as f32).collect()
            });
        }
        let (pulse, slack) = (wavelet.support(), SLACK / wavelet.peak_frequency());
        let down = &self.times[&shot.source.bits()];
        for (mut trace, receiver) in gather.rows_mut().into_iter().zip(shot.receivers.iter()) {
            let echoes =
                down.iter().zip(&self.times[&receiver.bits()]).map(|(a, b)| f64::from(a + b));
            let opens = echoes.clone().fold(f64::INFINITY, f64::min) + pulse.start - self.lead;
            let closes = echoes.fold(0.0, f64::max) + pulse.end + slack;
            for (sample, value) in trace.iter_mut().enumerate() {
                let time = survey.time.time(sample);
                if !(opens..closes).contains(&time) {
                    *value *= ramp((opens - time).max(time - closes), slack, 0.0).max(SHUT) as f32;
                }
            }
        }
        // A rolling spread seldom comes back to a station.
        if self.times.len() > 4 * (shot.receivers.len() + 1) {
            self.times.clear();
        }
    }
}
