//! Filters on images of any dimension. Beyond its edges an image keeps the values that it has on them.

use std::f64::consts::PI;

use ndarray::{Array, Array3, Axis, Dimension, Zip};
use num_complex::Complex32;
use rustfft::{FftDirection, FftPlanner};

use super::kaiser;
use super::synthesis::fast_length;
use crate::experiment::Grid;

/// The windowed sinc that interpolates: its nodes to either side, and its Kaiser shape.
const SINC_REACH: f64 = 6.0;
const SINC_SHAPE: f64 = 6.0;
/// Zeros that keep one edge's envelope from wrapping onto the other.
const PADDING: usize = 12;

/// Along one axis, the sum of `weights` times the values about each node. Their count is odd.
pub fn correlated<D: Dimension>(
    values: &Array<f32, D>,
    axis: usize,
    weights: &[f32],
) -> Array<f32, D> {
    let (mut result, length) = (values.clone(), values.len_of(Axis(axis)));
    let (mut padded, mut sums) = (vec![0.0; length + weights.len() - 1], vec![0.0; length]);
    for mut lane in result.lanes_mut(Axis(axis)) {
        for (at, slot) in padded.iter_mut().enumerate() {
            *slot = lane[at.saturating_sub(weights.len() / 2).min(length - 1)];
        }
        sums.fill(0.0);
        for (shifted, weight) in padded.windows(length).zip(weights) {
            sums.iter_mut().zip(shifted).for_each(|(sum, value)| *sum += weight * value);
        }
        lane.iter_mut().zip(&sums).for_each(|(slot, sum)| *slot = *sum);
    }
    result
}

/// The nodes to either side that smoothing reads.
pub fn reach_of_smoothing(deviation: f32) -> usize {
    (3.0 * deviation).ceil() as usize
}

/// By a Gaussian whose standard deviation is in nodes.
pub fn smoothed<D: Dimension>(values: &Array<f32, D>, deviation: f32) -> Array<f32, D> {
    let along = |values: &Array<f32, D>, axis| smoothed_along(values, Axis(axis), deviation);
    (1..values.ndim()).fold(along(values, 0), |done, axis| along(&done, axis))
}

/// The same along one axis.
pub fn smoothed_along<D: Dimension>(
    values: &Array<f32, D>,
    axis: Axis,
    deviation: f32,
) -> Array<f32, D> {
    let reach = reach_of_smoothing(deviation) as i32;
    let bell = (-reach..=reach).map(|at| (-0.5 * (at as f32 / deviation).powi(2)).exp());
    let total: f32 = bell.clone().sum();
    correlated(values, axis.0, &Vec::from_iter(bell.map(|weight| weight / total)))
}

/// The envelope of waves that run in any direction: the length of an image and its Riesz transforms.
pub fn riesz_envelope<D: Dimension>(values: &Array<f32, D>) -> Array<f32, D> {
    let mut shape = values.raw_dim();
    shape.slice_mut().iter_mut().filter(|n| **n > 1).for_each(|n| *n = fast_length(*n + PADDING));
    let own = |axis: ndarray::AxisDescription| (0..values.len_of(axis.axis)).into();
    let mut spectrum = Array::from_elem(shape.clone(), Complex32::ZERO);
    spectrum.slice_each_axis_mut(own).zip_mut_with(values, |slot, value| slot.re = *value);
    let mut planner = FftPlanner::new();
    transform(&mut spectrum, FftDirection::Forward, &mut planner);

    let axes = Vec::from_iter((0..values.ndim()).filter(|&axis| shape[axis] > 1));
    let wavenumber = |axis: usize, bin: usize| {
        let share = bin as f32 / shape[axis] as f32;
        share - share.round()
    };
    let mut lengths = Array::<f32, D>::zeros(shape.clone());
    for &axis in &axes {
        for lane in lengths.lanes_mut(Axis(axis)) {
            lane.into_iter()
                .enumerate()
                .for_each(|(bin, sum)| *sum += wavenumber(axis, bin).powi(2));
        }
    }
    let count = spectrum.len() as f32;
    spectrum.zip_mut_with(&lengths, |value, square| *value /= count * square.sqrt().max(1e-9));
    let mut power = values.mapv(|value| value * value);
    for &axis in &axes {
        let mut turned = spectrum.clone();
        for lane in turned.lanes_mut(Axis(axis)) {
            lane.into_iter().enumerate().for_each(|(bin, value)| *value *= wavenumber(axis, bin));
        }
        transform(&mut turned, FftDirection::Inverse, &mut planner);
        Zip::from(&mut power)
            .and(turned.slice_each_axis(own))
            .for_each(|sum, it| *sum += it.im * it.im);
    }
    power.mapv_into(f32::sqrt)
}

fn transform<D: Dimension>(
    values: &mut Array<Complex32, D>,
    direction: FftDirection,
    planner: &mut FftPlanner<f32>,
) {
    for axis in (0..values.ndim()).map(Axis) {
        let fft = planner.plan_fft(values.len_of(axis), direction);
        let mut line = vec![Complex32::ZERO; fft.len()];
        let mut scratch = vec![Complex32::ZERO; fft.get_inplace_scratch_len()];
        for mut lane in values.lanes_mut(axis) {
            line.iter_mut().zip(&lane).for_each(|(slot, value)| *slot = *value);
            fft.process_with_scratch(&mut line, &mut scratch);
            lane.iter_mut().zip(&line).for_each(|(slot, value)| *slot = *value);
        }
    }
}

/// Values on one grid, brought onto another by a windowed sinc. A coarser grid gets no aliases.
pub fn regridded(values: &Array3<f32>, from: &Grid, to: &Grid) -> Array3<f32> {
    let stretch = (to.spacing / from.spacing).max(1.0);
    let along = |values: &Array3<f32>, axis: usize| {
        let taps = |node: usize| {
            let at = from.cells_to(axis, to.coordinate(axis, node));
            let reach = SINC_REACH * stretch;
            let tap = |other: i64| {
                let away = (other as f64 - at) / stretch;
                let sinc = if away == 0.0 { 1.0 } else { (PI * away).sin() / (PI * away) };
                let node = other.clamp(0, from.shape[axis] as i64 - 1) as usize;
                (node, (sinc * kaiser(away / SINC_REACH, SINC_SHAPE)) as f32)
            };
            Vec::from_iter(((at - reach).ceil() as i64..=(at + reach).floor() as i64).map(tap))
        };
        let mut shape = values.raw_dim();
        shape[axis] = to.shape[axis];
        let mut result = Array3::zeros(shape);
        for (node, mut plane) in result.axis_iter_mut(Axis(axis)).enumerate() {
            let taps = taps(node);
            let total: f32 = taps.iter().map(|(_, weight)| weight).sum();
            for (other, weight) in taps {
                plane.scaled_add(weight / total, &values.index_axis(Axis(axis), other));
            }
        }
        result
    };
    from.space.axes()[1..].iter().fold(along(values, 0), |done, &axis| along(&done, axis))
}
