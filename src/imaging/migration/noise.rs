//! Whether a spot stands above the noise, so that nothing is measured that does not.
//!
//! With random signs, traces no longer add up at a target, but their noise images as it did. Each is
//! also scaled to its median size, which its echoes hardly touch.

use ndarray::s;

use super::stacker::Stacker;
use crate::digits::significant;
use crate::error::Result;
use crate::experiment::{Gather, Grid, Image, Point, is_between};
use crate::imaging::Revision;
use crate::imaging::peaks::nodes_around;
use crate::imaging::reflector_removal::table::spoken_place;
use crate::imaging::revision::MIGRATION;
use crate::signal::noise::Noise;
use crate::signal::quantile;
use crate::wave::Migrator;

const REVISION: Revision = Revision::new(0, &[MIGRATION]);

/// A peak must be so many times the RMS of the noise's image. Noise alone reaches 3 or 4.
const CLEAR: f64 = 5.0;
/// One that is so many times the level of its whole image needs no second migration.
const OBVIOUS: f64 = 8.0;
/// Nor do traces whose median level is under this share of their RMS.
const QUIET: f32 = 0.05;
/// Fewer traces cannot cancel their echoes, so the image of their noise would hold the target.
const FEWEST_TRACES: usize = 6;
/// The median magnitude of Gaussian noise, over its RMS.
const MEDIAN: f32 = 0.6745;

impl Stacker<'_> {
    /// Collective. For each of the root's `places`, a warning if noise hides whatever the first map of
    /// its `images` shows there. The `migrator` must make that map.
    pub fn hidden_by_noise(
        &self,
        images: &[Image],
        places: &[Point],
        migrator: &dyn Fn() -> Box<dyn Migrator>,
    ) -> Result<Vec<Option<String>>> {
        let (experiment, within) = (self.executor.experiment, self.imaging.measure.within);
        let peak = |at: &Point| {
            let near = images
                .iter()
                .flat_map(|it| near(&it.grid, it.values(it.maps[0].name), *at, within));
            near.fold(0.0, |peak, value| value.abs().max(peak))
        };
        let peaks = Vec::from_iter(places.iter().map(peak));
        let is_in_doubt = self.executor.cluster().on_root(|| {
            if peaks.is_empty() || experiment.data.truth().is_some() && experiment.noise.is_none() {
                return Ok(false);
            }
            let obvious = OBVIOUS * f64::from(level(images[0].maps[0].values.iter()));
            if experiment.survey.traces() < FEWEST_TRACES
                || !peaks.iter().any(|&peak| peak > 0.0 && peak < obvious)
            {
                return Ok(false);
            }
            let shots = experiment.survey.shots.len();
            for shot in [shots / 2, 0, shots - 1] {
                if self.gather(shot)?.rows().into_iter().any(|trace| noisy_share(trace) > QUIET) {
                    return Ok(true);
                }
            }
            Ok(false)
        })?;
        if self.executor.cluster().broadcast(u8::from(is_in_doubt)) == 0 {
            return Ok(vec![None; places.len()]);
        }
        let gather = |shot| Ok(noise_of(self.gather(shot)?, shot));
        let noise = self.images(("noise-level", REVISION), migrator(), gather)?;
        let Some(noise) = noise.first() else { return Ok(vec![None; places.len()]) };
        let judge = |(&at, peak): (&Point, f64)| {
            let region = &self.imaging.grids[0];
            // Widely, since the noise has few independent values in a spot's width.
            let around = near(region, noise, at, 2.0 * within.max(region.spacing));
            let (energy, count) =
                around.fold((0.0, 0.0), |(sum, count), it| (sum + it * it, count + 1.0));
            let ratio = peak / f64::sqrt(energy / count);
            (peak > 0.0 && ratio < CLEAR).then(|| {
                format!(
                    "The image near {} peaks at only {} times its noise, so no size is given for a spot there. That takes {CLEAR} times: \
                     add traces, or narrow image.band to the signal.",
                    spoken_place(at, region.space),
                    significant(ratio),
                )
            })
        };
        Ok(places.iter().zip(peaks).map(judge).collect())
    }
}

fn near(grid: &Grid, values: &[f32], at: Point, within: f64) -> impl Iterator<Item = f64> {
    let values =
        ndarray::ArrayView3::from_shape(grid.shape, values).expect("a value for each node");
    let [x, y, z] = nodes_around(grid, at, within);
    let first = [x.start, y.start, z.start];
    let is_near = move |&((x, y, z), _): &((usize, usize, usize), &f32)| {
        is_between(
            grid.point([first[0] + x, first[1] + y, first[2] + z]).distance(at),
            [0.0, within],
        )
    };
    let values = values.slice_move(s![x, y, z]);
    let nodes = ndarray::indices(values.dim()).into_iter().zip(values);
    nodes.filter(is_near).map(|(_, &it)| it.into())
}

/// The RMS of noise that has the median size of these values. Zeros are muted, and do not count.
fn level<'a>(values: impl Iterator<Item = &'a f32>) -> f32 {
    quantile(values.filter(|&&it| it != 0.0).map(|it| it.abs()), 0.5).unwrap_or(0.0) / MEDIAN
}

/// Of a trace's RMS.
fn noisy_share(trace: ndarray::ArrayView1<f32>) -> f32 {
    let live = trace.iter().filter(|&&it| it != 0.0);
    let power = live.clone().map(|&it| f64::from(it).powi(2)).sum::<f64>() / live.count() as f64;
    if power > 0.0 { (f64::from(level(trace.iter())) / power.sqrt()).min(1.0) as f32 } else { 0.0 }
}

fn noise_of(mut gather: Gather, shot: usize) -> Gather {
    let noise = Noise { seed: 0, band: None };
    for (receiver, mut trace) in gather.rows_mut().into_iter().enumerate() {
        let [draw, _] = noise.even_pair(receiver, shot);
        trace *= noisy_share(trace.view()).copysign(draw as f32);
    }
    gather
}
