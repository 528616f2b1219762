//! Chooses `tau_res` from the images alone.
//!
//! At a true target the lag would be zero. What is left of it there measures the noise, the errors of
//! the medium and the coarseness of the grid together. The gate is set a little above that.

use ndarray::{Array3, ArrayView3, Zip, s};

use crate::experiment::Grid;

/// A spot counts if its envelope reaches this share of the brightest's.
const BRIGHT: f32 = 0.25;

/// `tau_res` over the lag that is left in a spot.
const HEADROOM: f64 = 2.0;

/// The gate is opened for this share of the spots.
const KEPT: f64 = 0.8;

/// `wavelength` and `velocity` are the pulse's and the medium's. Returns `None` for a blank image.
pub fn choose_tau(
    grid: &Grid,
    envelope: ArrayView3<f32>,
    lag: ArrayView3<f32>,
    wavelength: f64,
    velocity: f64,
) -> Option<f64> {
    let side = ((0.5 * wavelength / grid.spacing) as usize).max(1);
    let mut peaks = Array3::<f32>::zeros(grid.shape.map(|nodes| nodes.div_ceil(side)));
    for ((x, y, z), &value) in envelope.indexed_iter() {
        let peak = &mut peaks[[x / side, y / side, z / side]];
        *peak = peak.max(value);
    }
    let brightest = peaks.fold(0.0_f32, |most, &peak| most.max(peak));
    let mut lags = Vec::new();
    for ((x, y, z), &peak) in peaks.indexed_iter().filter(|&(_, &peak)| peak > BRIGHT * brightest) {
        let around = |unit: usize, shape: &[usize]| {
            let [x, y, z] = [(x, 0), (y, 1), (z, 2)].map(|(block, axis)| {
                block.saturating_sub(1) * unit..((block + 2) * unit).min(shape[axis])
            });
            s![x, y, z]
        };
        if peaks.slice(around(1, peaks.shape())).iter().all(|&other| other <= peak) {
            let spot = around(side, &grid.shape);
            let least = |least: f32, &value: &f32, &lag: &f32| {
                if value >= 0.5 * peak { least.min(lag) } else { least }
            };
            lags.push(Zip::from(envelope.slice(spot)).and(lag.slice(spot)).fold(f32::MAX, least));
        }
    }
    lags.sort_by(f32::total_cmp);
    let left = lags.get((KEPT * lags.len() as f64) as usize)?;
    // The lag changes by up to this from node to node. A narrower gate could fall between them.
    let one_cell = 2.0 * grid.spacing / velocity;
    Some((HEADROOM * f64::from(*left)).max(0.75 * one_cell))
}
