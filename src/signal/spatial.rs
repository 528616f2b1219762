//! Filters on images of any dimension. Unless told, beyond its edges an image keeps the values that it has on them.

use std::f64::consts::PI;
use std::ops::Range;

use ndarray::{Array, Array3, ArrayRef, Axis, CowArray, Dimension, Ix3, Zip};
use num_complex::Complex32;
use num_traits::Float;
use rustfft::{FftDirection, FftPlanner};

use super::kaiser;
use super::synthesis::fast_length;
use crate::experiment::{Grid, slabs};

/// The windowed sinc that interpolates: its nodes to either side, and its Kaiser shape.
const SINC_REACH: f64 = 6.0;
const SINC_SHAPE: f64 = 6.0;
/// Zeros that keep one edge's envelope from wrapping onto the other.
const PADDING: usize = 12;

/// What an image is taken to hold beyond its edges.
#[derive(Clone, Copy, PartialEq)]
pub enum Beyond {
    Edge,
    Zero,
}

/// Along one axis, the sum of `weights` times the values about each node. Their count is odd.
pub fn correlated<D: Dimension>(
    values: &Array<f32, D>,
    axis: usize,
    weights: &[f32],
) -> Array<f32, D> {
    let mut result = values.clone();
    correlate(&mut result, Axis(axis), weights, Beyond::Edge);
    result
}

/// The same, in place.
pub fn correlate<D: Dimension>(
    values: &mut ArrayRef<f32, D>,
    axis: Axis,
    weights: &[f32],
    beyond: Beyond,
) {
    let (length, reach) = (values.len_of(axis), weights.len() / 2);
    let (mut padded, mut sums) = (vec![0.0; length + 2 * reach], vec![0.0; length]);
    for mut lane in values.lanes_mut(axis).into_iter().filter(|_| length > 0) {
        padded[reach..].iter_mut().zip(&lane).for_each(|(slot, value)| *slot = *value);
        if beyond == Beyond::Edge {
            padded[..reach].fill(lane[0]);
            padded[reach + length..].fill(lane[length - 1]);
        }
        sums.fill(0.0);
        for (shifted, weight) in padded.windows(length).zip(weights) {
            sums.iter_mut().zip(shifted).for_each(|(sum, value)| *sum += weight * value);
        }
        lane.iter_mut().zip(&sums).for_each(|(slot, sum)| *slot = *sum);
    }
}

/// The weights of a Gaussian, out to `reach` nodes on either side. They add up to one.
pub fn gaussian<T: Float>(deviation: T, reach: usize) -> Vec<f32> {
    let number = |value: f64| T::from(value).expect("any float converts");
    let weight =
        |tap: usize| (number(-0.5) * (number(tap as f64 - reach as f64) / deviation).powi(2)).exp();
    let bell = (0..=2 * reach).map(weight);
    let total = bell.clone().fold(T::zero(), T::add);
    bell.map(|weight| (weight / total).to_f32().expect("any float converts")).collect()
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
    correlated(values, axis.0, &gaussian(deviation, reach_of_smoothing(deviation)))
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

/// Gives each plane along x of a volume.
pub type Planes<'f, 'v> = &'f dyn Fn(usize) -> CowArray<'v, f32, Ix3>;

/// Values on one grid, brought onto another by a windowed sinc. A coarser grid gets no aliases.
pub fn regridded(plane: Planes, from: &Grid, to: &Grid) -> Array3<f32> {
    let mut all = Array3::zeros(to.shape);
    for planes in slabs_to_regrid(from, to) {
        let slab = regridded_planes(plane, [from, to], planes.clone());
        all.slice_axis_mut(Axis(0), planes.into()).assign(&slab);
    }
    all
}

/// Planes of the new grid that are a slab, whether they have its nodes or the old one's.
pub fn slabs_to_regrid(from: &Grid, to: &Grid) -> impl Iterator<Item = Range<usize>> + use<> {
    let [y, z] = [1, 2].map(|axis| from.shape[axis].max(to.shape[axis]));
    slabs([to.shape[0], y, z])
}

/// Some `planes` along x of the new grid, from each `plane` of the old.
pub fn regridded_planes(
    plane: Planes,
    [from, to]: [&Grid; 2],
    planes: Range<usize>,
) -> Array3<f32> {
    let stretch = (to.spacing / from.spacing).max(1.0);
    let taps = |axis: usize, node: usize| {
        let at = from.cells_to(axis, to.coordinate(axis, node));
        let reach = SINC_REACH * stretch;
        let tap = |other: i64| {
            let away = (other as f64 - at) / stretch;
            let sinc = if away == 0.0 { 1.0 } else { (PI * away).sin() / (PI * away) };
            let node = other.clamp(0, from.shape[axis] as i64 - 1) as usize;
            (node, (sinc * kaiser(away / SINC_REACH, SINC_SHAPE)) as f32)
        };
        let taps =
            Vec::from_iter(((at - reach).ceil() as i64..=(at + reach).floor() as i64).map(tap));
        let total: f32 = taps.iter().map(|(_, weight)| weight).sum();
        taps.into_iter().map(move |(other, weight)| (other, weight / total))
    };
    let mut values = Array3::zeros([planes.len(), from.shape[1], from.shape[2]]);
    for (node, mut sums) in planes.zip(values.axis_chunks_iter_mut(Axis(0), 1)) {
        taps(0, node).for_each(|(other, weight)| sums.scaled_add(weight, &plane(other)));
    }
    let along = |values: Array3<f32>, &axis: &usize| {
        let mut shape = values.raw_dim();
        shape[axis] = to.shape[axis];
        let mut result = Array3::zeros(shape);
        for (node, mut sums) in result.axis_iter_mut(Axis(axis)).enumerate() {
            for (other, weight) in taps(axis, node) {
                sums.scaled_add(weight, &values.index_axis(Axis(axis), other));
            }
        }
        result
    };
    from.space.axes()[1..].iter().fold(values, along)
}
