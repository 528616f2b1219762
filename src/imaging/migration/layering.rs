//! Whether an image shows layers, or separate spots.

use ndarray::{Array2, Axis, s};

use crate::experiment::Image;
use crate::signal::quantile;
use crate::signal::spatial::smoothed_along;

/// In wavelengths: the least width of a layered scene.
pub const NARROWEST: f64 = 6.0;

/// An event is followed over so many columns to either side, half a wavelength apart, at so many dips.
const SIDE: isize = 3;
const DIPS: isize = 12;

/// A column is lit if it has this share of the energy of the bright ones.
const LIT: f32 = 0.1;
/// Of the energy, this share lies along the best dip in a layered scene. Noise and points reach
/// 0.33, and Marmousi 0.52 at 5% off.
const CONTINUOUS: f32 = 0.45;

/// Judges the middle section of the standard image, which has so many `cells` in a wavelength.
pub fn is_layered(Image { grid, maps }: &Image, cells: f64) -> bool {
    let stride = ((0.5 * cells).round() as usize).max(1);
    let (middle, [across, _, down]) =
        (maps[0].values.view().section(1, grid.shape[1] / 2), grid.shape);
    let section =
        Array2::from_shape_fn([across.div_ceil(stride), down], |(x, z)| middle.at([x * stride, z]));
    let section = &section / section.fold(f32::MIN_POSITIVE, |peak, it| peak.max(it.abs()));
    let mut detail = &section - smoothed_along(&section, Axis(1), 0.2 * cells as f32);
    // The stations' footprint is left out, and the depths are evened.
    detail.slice_mut(s![.., ..(cells as usize).min(grid.shape[2] / 4)]).fill(0.0);
    let level = smoothed_along(&detail.pow2().sum_axis(Axis(0)), Axis(0), cells as f32).sqrt();
    let floor = LIT * level.fold(1e-20, |most, it| it.max(most));
    let detail = detail / level.mapv(|it| it.max(floor));
    let energies = detail.pow2().sum_axis(Axis(1));
    let bright = quantile(energies.iter().copied(), 0.9).unwrap_or(0.0);
    let lit = energies.iter().filter(|&&energy| energy > LIT * bright).count();
    let is_wide = (lit * stride) as f64 >= NARROWEST * cells;
    // Each column counts alike, so that a few bright spots do not speak for the rest.
    let detail =
        detail / energies.mapv(|it| it.max(LIT * bright).max(1e-20).sqrt()).insert_axis(Axis(1));
    let near = |values: Array2<f32>| smoothed_along(&values, Axis(1), 0.5 * cells as f32);
    let mut best = Array2::<f32>::zeros(detail.dim());
    for dip in -DIPS..=DIPS {
        let drop =
            |step: isize| ((step * dip) as f64 * stride as f64 / DIPS as f64).round() as isize;
        let along = |(x, z): (usize, usize), power: i32| {
            let node = |step: isize| {
                detail.get((x.checked_add_signed(step)?, z.checked_add_signed(drop(step))?))
            };
            (-SIDE..=SIDE).filter_map(node).map(|value| value.powi(power)).sum::<f32>()
        };
        let [stack, all] =
            [1, 2].map(|power| Array2::from_shape_fn(detail.dim(), |at| along(at, power)));
        let semblance =
            near(stack.pow2()) / (near(all) * (2 * SIDE + 1) as f32 + f32::MIN_POSITIVE);
        best.zip_mut_with(&semblance, |best, it| *best = best.max(*it));
    }
    let energy = detail.pow2();

    is_wide && (best * &energy).sum() > CONTINUOUS * energy.sum()
}
