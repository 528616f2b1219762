//! `invert.window`: the times that count in each trace, about a line that follows the offset or picks.

use schemars::JsonSchema;
use serde::Deserialize;

use super::picks::{self, Guide};
use crate::deck::forms::{Delay, FilePath, Instant, Velocity};
use crate::deck::{Key, Section};
use crate::error::Result;
use crate::experiment::{Gather, Grid, Survey, is_between};
use crate::setup::Experiment;
use crate::signal::ramp;
use crate::wave::rays::Traveltimes;

/// In periods of the pulse: the ends of a window on a first arrival's leading edge, from its peak, and
/// its taper. The weight has halved by a quarter of a period after that peak.
const LEADING_EDGE: [f64; 2] = [-3.0, -1.0];
const LEADING_TAPER: f64 = 2.5;

/// First arrivals are timed on about so many nodes at most, which take so many bytes each.
const MOST_NODES: usize = 1 << 20;
const NODE_BYTES: usize = 32;

#[derive(Deserialize, JsonSchema)]
pub struct WindowKeys {
    velocity: Key<Velocity>,
    picks: Key<FilePath>,
    from: Key<Instant>,
    to: Key<Instant>,
    taper: Key<Delay>,
}

pub struct Window {
    guide: Guide,
    /// From the guide's time.
    ends: [f64; 2],
    /// The length of the slope outside each end.
    taper: f64,
}

impl Window {
    pub fn load(keys: &Section<WindowKeys>, experiment: &Experiment) -> Result<Option<Self>> {
        let Experiment { survey, wavelet, .. } = experiment;
        if !keys.is_set() {
            return Ok(None);
        }
        let guide = match (keys.velocity.get(), keys.picks.get()) {
            (Some(velocity), None) => Guide::Line(velocity),
            (None, Some(path)) => picks::read(&keys.picks.input(path)?, survey)?,
            _ => {
                return Err(
                    keys.refuse("it needs one line to follow", "Give `velocity` or `picks`")
                );
            }
        };
        let ends = [keys.from.get().unwrap_or(f64::MIN), keys.to.get().unwrap_or(f64::MAX)];
        if ends[0] >= ends[1] || !(keys.from.is_set() || keys.to.is_set()) {
            let cure = "Give `from`, `to` or both, in that order, as times after the line";
            return Err(keys.refuse("it has no length", cure));
        }
        let window = Self { guide, ends, taper: keys.taper.or(0.5 / wavelet.peak_frequency()) };
        let shots = survey.shots.iter().enumerate();
        let traces =
            shots.flat_map(|(shot, one)| (0..one.receivers.len()).map(move |at| [shot, at]));
        let is_recorded =
            |time: &f64| time + ends[0] < survey.time.end() && time + ends[1] > survey.time.start;
        let (kept, all) = (
            traces.filter_map(|trace| window.time(survey, trace)).filter(is_recorded).count(),
            survey.traces(),
        );
        if kept == 0 {
            return Err(
                keys.refuse("it holds no sample of any trace", "Check the units of its times")
            );
        }
        if 2 * kept < all {
            keys.entry.warn(format!("only {kept} of {all} traces count. The rest have no time on its line, or none within the record"));
        }
        Ok(Some(window))
    }

    /// For one `shot`: on the leading edge of each first arrival in the starting model, on the solver's `grid`.
    ///
    /// A smooth model has none of the strong echoes that follow a recorded first arrival. With those in
    /// its window, an envelope would slow the model until its one arrival lay among them.
    pub fn on_first_arrivals(experiment: &Experiment, grid: &Grid, shot: usize) -> Result<Self> {
        let Experiment { solver, survey, wavelet, .. } = experiment;
        let share = grid.nodes() as f64 / MOST_NODES as f64;
        let stride = share.powf((grid.space.dimensions() as f64).recip()).ceil();
        let grid = Grid::spanning(grid.space, grid.origin, grid.end(), stride * grid.spacing);
        let velocities = solver.medium.velocities(&grid, 0..grid.shape[0])?;
        let times = Traveltimes::from_source(&grid, velocities.view(), survey.shots[shot].source);
        let (peak, period) = (wavelet.peak_time(), wavelet.peak_frequency().recip());
        let pick = |(receiver, &at)| ([shot, receiver], times.at(at) + peak);
        Ok(Self {
            guide: Guide::Picks(
                survey.shots[shot].receivers.iter().enumerate().map(pick).collect(),
            ),
            ends: LEADING_EDGE.map(|periods| periods * period),
            taper: LEADING_TAPER * period,
        })
    }

    /// The bytes that [`Self::on_first_arrivals`] takes.
    pub fn timing_memory(grid: &Grid) -> u64 {
        (NODE_BYTES * grid.nodes().min(MOST_NODES)) as u64
    }

    fn time(&self, survey: &Survey, trace @ [shot, receiver]: [usize; 2]) -> Option<f64> {
        let offset = survey.shots[shot].source.distance(survey.shots[shot].receivers[receiver]);
        match &self.guide {
            Guide::Line(velocity) => Some(offset / velocity),
            Guide::Picks(times) => times.get(&trace).copied(),
            Guide::Curve(points) => {
                let pair =
                    points.windows(2).find(|pair| is_between(offset, [pair[0][0], pair[1][0]]))?;
                let ([near, early], [far, late]) = (pair[0], pair[1]);
                Some(early + (late - early) * (offset - near) / (far - near))
            }
        }
    }

    /// Weighs a shot's traces, which are on the record's axis. One that the guide misses is left out.
    pub fn apply(&self, gather: &mut Gather, survey: &Survey, shot: usize) {
        for (receiver, mut trace) in gather.rows_mut().into_iter().enumerate() {
            let guide = self.time(survey, [shot, receiver]);
            for (sample, value) in trace.iter_mut().enumerate() {
                let after = guide.map(|guide| survey.time.time(sample) - guide);
                match after
                    .map_or(f64::MAX, |after| (self.ends[0] - after).max(after - self.ends[1]))
                {
                    ..=0.0 => {}
                    outside if outside < self.taper => {
                        *value *= ramp(outside, self.taper, 0.0) as f32
                    }
                    _ => *value = 0.0,
                }
            }
        }
    }
}
