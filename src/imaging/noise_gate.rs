//! Whether a spot in a linear image stands above the noise, so that nothing is measured that does not.
//!
//! With random signs, traces no longer add up at a target, but their noise images as it did. Each is
//! also scaled to its median size, which its echoes hardly touch.

use ndarray::ArrayView1;

use super::peaks::nodes_around;
use crate::digits::significant;
use crate::error::Result;
use crate::experiment::{Gather, Grid, Image, Point, Space, Survey, VolumeView, is_between};
use crate::imaging::indications::spoken_place;
use crate::setup::Experiment;
use crate::signal::noise::Noise;
use crate::signal::quantile_of_many;

/// A peak must be so many times the RMS of the noise's image. Noise alone reaches 3 or 4.
pub const CLEAR: f64 = 5.0;
/// One that is so many times the level of its whole image needs no image of the noise.
const OBVIOUS: f64 = 8.0;
/// Nor do traces whose median level is under this share of their RMS.
const QUIET: f32 = 0.05;
/// Fewer traces cannot cancel their echoes by their signs, so each has its phases drawn anew.
const FEWEST_TRACES: usize = 6;
/// The median magnitude of Gaussian noise, over its RMS.
const MEDIAN: f32 = 0.6745;

/// The largest magnitude of the first map of the `images`, near each place.
pub fn peaks_near(images: &[Image], places: &[Point], within: f64) -> Vec<f64> {
    let peak = |&at: &Point| {
        let near =
            images.iter().flat_map(|it| near(&it.grid, it.maps[0].values.view(), at, within));
        near.fold(0.0, |peak, (_, value)| value.abs().max(peak))
    };
    places.iter().map(peak).collect()
}

/// Whether one of the `peaks` is so faint in its image that it may be noise.
pub fn any_is_faint(images: &[Image], peaks: &[f64]) -> bool {
    if peaks.is_empty() {
        return false;
    }
    let obvious = OBVIOUS * f64::from(level(images[0].maps[0].values.iter()));
    peaks.iter().any(|&peak| peak > 0.0 && peak < obvious)
}

/// Whether the traces, which `gather` gives, have noise enough to hide a spot.
pub fn are_noisy(
    experiment: &Experiment,
    gather: impl Fn(usize) -> Result<Gather>,
) -> Result<bool> {
    if experiment.data.truth().is_some() && experiment.noise.is_none() {
        return Ok(false);
    }
    for shot in experiment.survey.sampled_shots() {
        if gather(shot)?.rows().into_iter().any(|trace| noisy_share(trace) > QUIET) {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Traces that have the noise of a shot's, and none of its echoes.
pub fn noise_of(mut gather: Gather, survey: &Survey, shot: usize) -> Gather {
    let noise = Noise { seed: 0, band: None };
    let are_few = survey.shots.len() < FEWEST_TRACES && survey.traces() < FEWEST_TRACES;
    for (receiver, mut trace) in gather.rows_mut().into_iter().enumerate() {
        let ([draw, _], share) = (noise.even_pair(receiver, shot), noisy_share(trace.view()));
        if are_few {
            noise.scramble(trace.view_mut(), receiver, shot);
        }
        trace *= share.copysign(draw as f32);
    }
    gather
}

/// How far around a spot its noise is measured: widely, since it has few independent values in a spot's width.
pub fn reach(region: &Grid, within: f64) -> f64 {
    2.0 * within.max(region.spacing)
}

/// A warning if the `peak` at a place is not clear of the values of the `noise` around it.
pub fn verdict(
    at: Point,
    space: Space,
    peak: f64,
    noise: impl Iterator<Item = f64>,
) -> Option<String> {
    let (energy, count) = noise.fold((0.0, 0.0), |(sum, count), it| (sum + it * it, count + 1.0));
    let ratio = peak / f64::sqrt(energy / count);
    (peak > 0.0 && ratio < CLEAR).then(|| {
        format!(
            "The image near {} peaks at only {} times its noise, so no size is given for a spot there. That takes {CLEAR} times: \
             add traces, or narrow image.band to the signal.",
            spoken_place(at, space),
            significant(ratio),
        )
    })
}

/// The place and the value of each node that lies `within` some distance of a point.
pub fn near(
    grid: &Grid,
    values: VolumeView,
    at: Point,
    within: f64,
) -> impl Iterator<Item = (Point, f64)> {
    let nodes = values.indexed_in(nodes_around(grid, at, within));
    let placed = nodes.map(move |(node, value)| (grid.point(node), value.into()));
    placed.filter(move |(point, _)| is_between(point.distance(at), [0.0, within]))
}

/// The RMS of noise that has the median size of these values. Zeros are muted, and do not count.
fn level(values: impl Iterator<Item = f32> + Clone) -> f32 {
    quantile_of_many(values.filter(|&it| it != 0.0).map(f32::abs), 0.5).unwrap_or(0.0) / MEDIAN
}

/// Of a trace's RMS.
fn noisy_share(trace: ArrayView1<f32>) -> f32 {
    let live = trace.iter().filter(|&&it| it != 0.0);
    let power = live.clone().map(|&it| f64::from(it).powi(2)).sum::<f64>() / live.count() as f64;
    if power > 0.0 {
        (f64::from(level(trace.iter().copied())) / power.sqrt()).min(1.0) as f32
    } else {
        0.0
    }
}
