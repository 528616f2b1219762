//! What turns a raw record into the traces that the imaging expects.

use std::f64::consts::{PI, TAU};

use num_complex::{Complex32, Complex64};
use realfft::RealFftPlanner;

use super::transform::Transform;
use super::{Band, ramp, single};
use crate::experiment::{Gather, Point, Shot, TimeAxis, is_between};

/// Limits the gain at a ghost's notches to `0.5 / NOTCH_FLOOR`.
const NOTCH_FLOOR: f64 = 0.2;

/// Each step is off by default. [`Self::apply`] gives their order.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Treatment {
    pub band: Option<Band>,
    pub mute: Option<Mute>,
    /// The velocity with which a point source's spreading is made a line source's.
    pub point_source: Option<f64>,
    pub ghosts: Option<Ghosts>,
    pub scale: Option<f64>,
    pub time_power: f64,
    pub balance: bool,
    /// When the pulse leaves the source, on the traces' clock.
    pub fired: f64,
}

/// Keeps the times from `before + distance / velocity` to `after`, at the distances in `offsets`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Mute {
    pub before: f64,
    pub velocity: f64,
    pub after: f64,
    pub offsets: [f64; 2],
    /// The length of the slope inside each end.
    pub taper: f64,
}

/// The echoes of the stations in a free surface at z = 0.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ghosts {
    pub source: bool,
    pub receiver: bool,
    pub velocity: f64,
}

impl Treatment {
    pub fn is_idle(&self) -> bool {
        *self == Self { fired: self.fired, ..Self::default() }
    }

    pub fn apply(&self, gather: &mut Gather, shot: &Shot, time: &TimeAxis) {
        if self.is_idle() {
            return;
        }
        let is_filtered =
            self.band.is_some() || self.point_source.is_some() || self.ghosts.is_some();
        let mut filter = is_filtered.then(|| Filter::new(time));
        let gains: Vec<f32> = (0..time.samples).map(|at| self.gain(time.time(at)) as f32).collect();
        for (mut trace, &receiver) in gather.rows_mut().into_iter().zip(shot.receivers.iter()) {
            let trace = trace.as_slice_mut().expect("a gather's traces are contiguous");
            // Muting first keeps a strong early arrival from ringing through the filter.
            self.mute
                .iter()
                .for_each(|mute| mute.apply(trace, shot.source.distance(receiver), time));
            trace.iter_mut().zip(&gains).for_each(|(value, gain)| *value *= gain);
            if let Some(filter) = &mut filter {
                let depth =
                    self.ghosts.filter(|ghosts| ghosts.receiver).map_or(0.0, |_| receiver.z);
                filter.apply(trace, depth, |frequency| {
                    self.response(frequency, shot.source, receiver)
                });
            }
            if self.balance {
                let energy: f64 = trace.iter().map(|&value| f64::from(value).powi(2)).sum();
                let level = (energy / trace.len() as f64).sqrt().max(f64::MIN_POSITIVE);
                trace.iter_mut().for_each(|value| *value = (f64::from(*value) / level) as f32);
            }
        }
    }

    /// Far from the source, the 2D Green's function is the 3D one times `v sqrt(2 pi t / (i w))`.
    /// This takes the part that depends on time, and `response` the rest.
    fn gain(&self, time: f64) -> f64 {
        let travelled = (time - self.fired).max(0.0);
        let spreading = self.point_source.map_or(1.0, |velocity| velocity * travelled.sqrt());
        self.scale.unwrap_or(1.0) * travelled.powf(self.time_power) * spreading
    }

    fn response(&self, frequency: f64, source: Point, receiver: Point) -> Complex64 {
        let mut response = Complex64::from(self.band.map_or(1.0, |band| band.gain(frequency)));
        if self.point_source.is_some() {
            let size = if frequency > 0.0 { frequency.powf(-0.5) } else { 0.0 };
            response *= Complex64::from_polar(size, -0.25 * PI);
        }
        if let Some(ghosts) = self.ghosts {
            let stations = [ghosts.source.then_some(source), ghosts.receiver.then_some(receiver)];
            for station in stations.into_iter().flatten() {
                let ghost =
                    1.0 - Complex64::cis(-TAU * frequency * 2.0 * station.z / ghosts.velocity);
                response *= ghost.conj() / (ghost.norm_sqr() + NOTCH_FLOOR.powi(2));
            }
        }
        response
    }
}

impl Mute {
    fn apply(&self, trace: &mut [f32], distance: f64, time: &TimeAxis) {
        let first = self.before + distance / self.velocity;
        let is_kept = is_between(distance, self.offsets);
        for (sample, value) in trace.iter_mut().enumerate() {
            let inside = (time.time(sample) - first).min(self.after - time.time(sample));
            if inside < 0.0 || !is_kept {
                *value = 0.0;
            } else if inside < self.taper {
                *value *= ramp(inside, 0.0, self.taper) as f32;
            }
        }
    }
}

/// Filters traces that are padded, so that their ends do not wrap round.
struct Filter {
    transform: Transform<f32>,
    step: f64,
    /// The receiver's depth for which the response was last found, and that response.
    response: Option<(f64, Vec<Complex32>)>,
}

impl Filter {
    fn new(time: &TimeAxis) -> Self {
        let length = (2 * time.samples).next_power_of_two();
        let step = 1.0 / (length as f64 * time.interval);
        Self { transform: Transform::new(length, &mut RealFftPlanner::new()), step, response: None }
    }

    fn apply(&mut self, trace: &mut [f32], depth: f64, response: impl Fn(f64) -> Complex64) {
        let length = self.transform.length;
        self.response.take_if(|(known, _)| *known != depth);
        let (_, response) = self.response.get_or_insert_with(|| {
            let bins = (0..length / 2).map(|bin| response(bin as f64 * self.step) / length as f64);
            (depth, bins.map(single).collect())
        });
        let spectrum = self.transform.spectrum(trace.to_vec());
        let filtered = spectrum.iter().zip(response).map(|(bin, factor)| bin * *factor);
        trace.copy_from_slice(&self.transform.signal(filtered.collect())[..trace.len()]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TIME: TimeAxis = TimeAxis { start: -0.1, interval: 1e-3, samples: 1000 };

    fn ricker(time: f64) -> f64 {
        let square = (PI * 30.0 * time).powi(2);
        (1.0 - 2.0 * square) * (-square).exp()
    }

    /// The source is 10 m deep, and the receiver 15 m deep and 1000 m away.
    fn treated(treatment: Treatment, signal: impl Fn(f64) -> f64) -> impl Fn(f64) -> f64 {
        let receivers = [Point::new(1000.0, 0.0, 15.0)].into();
        let shot = Shot { source: Point::new(0.0, 0.0, 10.0), receivers };
        let mut gather = Gather::from_shape_fn((1, 1000), |(_, at)| signal(TIME.time(at)) as f32);
        treatment.apply(&mut gather, &shot, &TIME);
        move |time| gather[[0, ((time - TIME.start) / TIME.interval).round() as usize]].into()
    }

    fn misfit(found: impl Fn(f64) -> f64, wanted: impl Fn(f64) -> f64) -> f64 {
        let times = || (300..800).map(|at| TIME.time(at));
        let error: f64 = times().map(|time| (found(time) - wanted(time)).powi(2)).sum();
        (error / times().map(|time| wanted(time).powi(2)).sum::<f64>()).sqrt()
    }

    #[test]
    fn band_pass_keeps_its_band_in_phase_and_drops_the_rest() {
        let tone = |frequency: f64, time: f64| (TAU * frequency * time).sin();
        let treatment =
            Treatment { band: Some(Band { low: 20.0, high: 60.0 }), ..Default::default() };
        let found = treated(treatment, |t| 1.0 + tone(4.0, t) + tone(40.0, t) + tone(120.0, t));
        assert!(misfit(found, |time| tone(40.0, time)) < 0.01);
    }

    #[test]
    fn corrected_point_source_matches_a_line_of_point_sources() {
        let point =
            |distance: f64, time: f64| ricker(time - distance / 2000.0) / (4.0 * PI * distance);
        let line = |time| (-1500..=1500).map(|y| point(f64::from(y).hypot(1000.0), time)).sum();
        let treatment = Treatment { point_source: Some(2000.0), ..Default::default() };
        assert!(misfit(treated(treatment, |time| point(1000.0, time)), line) < 0.02);
    }

    #[test]
    fn ghosts_of_both_stations_are_removed() {
        let ghosted =
            |t: f64| ricker(t - 0.5) - ricker(t - 0.505) - ricker(t - 0.5075) + ricker(t - 0.5125);
        let ghosts = Some(Ghosts { source: true, receiver: true, velocity: 4000.0 });
        let found = treated(Treatment { ghosts, ..Default::default() }, ghosted);
        assert!(misfit(found, |time| ricker(time - 0.5)) < 0.15);
        assert!(misfit(ghosted, |time| ricker(time - 0.5)) > 1.0);
    }

    #[test]
    fn mute_moves_out_with_distance_and_gain_counts_from_the_firing() {
        let mute =
            Mute { before: 0.1, velocity: 5000.0, after: 0.7, offsets: [0.0, 2e3], taper: 0.02 };
        let gain =
            Treatment { scale: Some(-2.0), time_power: 2.0, fired: 0.1, ..Default::default() };
        let found = treated(Treatment { mute: Some(mute), ..gain }, |_| 1.0);
        for (time, wanted) in [(0.299, 0.0), (0.31, -0.0441), (0.6, -0.5), (0.701, 0.0)] {
            assert!((found(time) - wanted).abs() < 1e-4, "{time}: {}", found(time));
        }
        let near = Some(Mute { offsets: [0.0, 900.0], ..mute });
        assert_eq!(treated(Treatment { mute: near, ..Default::default() }, |_| 1.0)(0.6), 0.0);
        assert_eq!(treated(Treatment { balance: true, ..Default::default() }, |_| -7.0)(0.6), -1.0);
    }
}
