//! Whether a haze of backscatter covers an image.
//!
//! Where the model itself reflects or turns a wave, the two fields travel together, and their product
//! is smooth along the whole path. A reflector's image has half the wavelength, and no mean.

use ndarray::{Array2, Zip};

use crate::experiment::Image;
use crate::setup::Experiment;
use crate::signal::quantile;
use crate::signal::spatial::smoothed;

/// In wavelengths. A Gaussian of this deviation leaves under a hundredth of a reflector.
const SMOOTHING: f64 = 0.25;
/// A narrower region, in wavelengths, cannot tell a haze from the flank of a spot.
const NARROWEST: f64 = 3.0;
/// A haze counts where it is above the detail around it, and above this share of the strong detail.
const VISIBLE: f32 = 0.05;
/// It may cover this share of the section.
const MOST_COVERED: f64 = 0.1;

/// Judges the middle section of the region's standard image.
pub fn warning(experiment: &Experiment, Image { grid, maps }: &Image) -> Option<String> {
    let Experiment { solver, wavelet, keys, .. } = experiment;
    let speeds = &solver.mesh().filter(|_| solver.medium.uniform_velocity().is_none())?.speeds;
    let velocity = (speeds.slowest * speeds.fastest).sqrt();
    let cells = velocity / wavelet.peak_frequency() / grid.spacing;
    let section = maps[0].values.view();
    let [across, middle, down] = [grid.shape[0], grid.shape[1] / 2, grid.shape[2]];
    if (across.min(down) as f64) < NARROWEST * cells || cells < 4.0 {
        return None;
    }
    // A fine image is thinned, so that the work goes with its size in wavelengths.
    let stride = (cells / 12.0).max(1.0) as usize;
    let all = section.iter_in([0..across, middle..middle + 1, 0..down]);
    let peak = all.fold(f32::MIN_POSITIVE, |peak, value| peak.max(value.abs()));
    let thinned = |(x, z)| section.at([x * stride, middle, z * stride]) / peak;
    let section = Array2::from_shape_fn([across, down].map(|it| it.div_ceil(stride)), thinned);
    let deviation = (SMOOTHING * cells) as f32 / stride as f32;
    let haze = smoothed(&section, deviation);
    let detail = smoothed(&(section - &haze).pow2(), deviation).sqrt();
    let least = VISIBLE * quantile(detail.iter().copied(), 0.98)?;
    let covered = Zip::from(&haze)
        .and(&detail)
        .fold(0, |count, haze, detail| count + usize::from(haze.abs() > detail.max(least)));
    let share = covered as f64 / haze.len() as f64;
    (share > MOST_COVERED).then(|| {
        format!(
            "{}: over {:.0}% of the standard image, a smooth haze is stronger than the detail. That is backscatter, from waves that the model \
             itself reflects or turns. Set image.condition = \"inverse-scattering\", or smooth the model with medium.smoothing.",
            keys.image.place(),
            100.0 * share
        )
    })
}
