//! Filters on images of any dimension. Unless told, beyond its edges an image keeps the values that it has on them.

use std::f64::consts::PI;
use std::ops::Range;

use multiversion::multiversion;
use ndarray::{Array, Array3, ArrayRef, Axis, CowArray, Dimension, Ix3};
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
    correlated_every(values, (axis, 1), weights, Beyond::Edge)
}

/// The same, at every so many nodes along that axis.
pub fn correlated_every<D: Dimension>(
    values: &ArrayRef<f32, D>,
    (axis, stride): (usize, usize),
    weights: &[f32],
    beyond: Beyond,
) -> Array<f32, D> {
    let (length, reach, mut shape) =
        (values.len_of(Axis(axis)), weights.len() / 2, values.raw_dim());
    shape[axis] = length.div_ceil(stride);
    let (values, inner) =
        (values.as_standard_layout(), values.shape()[axis + 1..].iter().product());
    let all = values.as_slice().expect("it is in standard order");
    let (mut sums, mut padded) = (vec![0.0; shape.size()], Vec::new());
    let (mut starts, mut line) = (Vec::from_iter(0..weights.len()), vec![0.0; length]);
    let [from, to] = [length, shape[axis]].map(|nodes| usize::max(nodes * inner, 1));
    for (values, sums) in all.chunks(from).zip(sums.chunks_mut(to)) {
        if inner == 1 {
            let edge = |at: usize| if beyond == Beyond::Edge { values[at] } else { 0.0 };
            padded.clear();
            padded.resize(reach, edge(0));
            padded.extend_from_slice(values);
            padded.resize(length + 2 * reach, edge(length - 1));
            if stride == 1 {
                weigh(&padded, &starts, weights, sums);
            } else {
                weigh(&padded, &starts, weights, &mut line);
                sums.iter_mut().zip(line.chunks(stride)).for_each(|(sum, run)| *sum = run[0]);
            }
            continue;
        }
        for (at, sums) in sums.chunks_mut(inner).enumerate() {
            for (tap, start) in starts.iter_mut().enumerate() {
                *start = (stride * at + tap).saturating_sub(reach).min(length - 1) * inner;
            }
            let taps = match beyond {
                Beyond::Edge => 0..weights.len(),
                Beyond::Zero => {
                    reach.saturating_sub(stride * at)
                        ..weights.len().min(length + reach - stride * at)
                }
            };
            weigh(values, &starts[taps.clone()], &weights[taps], sums);
        }
    }
    Array::from_shape_vec(shape, sums).expect("one value a node")
}

/// Sets `sums` to the weighted sum of the runs of `values` from each of the `starts`.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn weigh(values: &[f32], starts: &[usize], weights: &[f32], sums: &mut [f32]) {
    /// So many sums are held in registers.
    const HELD: usize = 32;
    let Some(last) = sums.len().checked_sub(HELD) else {
        sums.fill(0.0);
        for (&start, weight) in starts.iter().zip(weights) {
            sums.iter_mut().zip(&values[start..]).for_each(|(sum, value)| *sum += weight * value);
        }
        return;
    };
    for first in (0..last).step_by(HELD).chain([last]) {
        let mut held = [0.0; HELD];
        for (&start, weight) in starts.iter().zip(weights) {
            let run = &values[start + first..][..HELD];
            for at in 0..HELD {
                held[at] += weight * run[at];
            }
        }
        // The compiler keeps sums in whole vectors only if it sees them stored whole.
        sums[first..][..HELD].copy_from_slice(&std::hint::black_box(held));
    }
}

/// The nodes to either side that smoothing reads.
pub fn reach_of_smoothing(deviation: f32) -> usize {
    (3.0 * deviation).ceil() as usize
}

/// By a Gaussian whose standard deviation is in nodes.
pub fn smoothed<D: Dimension>(values: &Array<f32, D>, deviation: f32) -> Array<f32, D> {
    smoothed_every(values, deviation, 1)
}

/// The same, at every so many nodes along each axis.
pub fn smoothed_every<D: Dimension>(
    values: &Array<f32, D>,
    deviation: f32,
    stride: usize,
) -> Array<f32, D> {
    let bell = bell(deviation);
    let along = |values: &Array<f32, D>, axis| {
        correlated_every(values, (axis, stride), &bell, Beyond::Edge)
    };
    (1..values.ndim()).fold(along(values, 0), |done, axis| along(&done, axis))
}

/// The same along one axis.
pub fn smoothed_along<D: Dimension>(
    values: &Array<f32, D>,
    axis: Axis,
    deviation: f32,
) -> Array<f32, D> {
    correlated(values, axis.0, &bell(deviation))
}

fn bell(deviation: f32) -> Vec<f32> {
    gaussian(deviation, reach_of_smoothing(deviation))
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
    let wavenumbers = |axis: usize| {
        let share = |bin: usize| bin as f32 / shape[axis] as f32;
        Vec::from_iter((0..shape[axis]).map(|bin| share(bin) - share(bin).round()))
    };
    let mut squares = vec![0.0; spectrum.len()];
    for &axis in &axes {
        along_axis(&mut squares, (shape.slice(), axis), &wavenumbers(axis), |sum, own| {
            *sum += own * own
        });
    }
    let (count, mut power) = (spectrum.len() as f32, values.mapv(|value| value * value));
    // Each transform is real, so one complex array holds two.
    for pair in axes.chunks(2) {
        let mut turned = vec![Complex32::ZERO; spectrum.len()];
        for (&axis, part) in pair.iter().zip([Complex32::ONE, Complex32::I]) {
            let mut all = wavenumbers(axis);
            // The Nyquist wavenumber has no sign.
            all[shape[axis] / 2] = 0.0;
            along_axis(&mut turned, (shape.slice(), axis), &all, |sum, own| *sum += part * own);
        }
        let all = spectrum.as_slice().expect("made in standard order");
        for ((turned, value), square) in turned.iter_mut().zip(all).zip(&squares) {
            *turned *= value * (count * f32::sqrt(square + 1e-18)).recip();
        }
        let mut turned = Array::from_shape_vec(shape.clone(), turned).expect("one value a bin");
        transform(&mut turned, FftDirection::Inverse, &mut planner);
        power.zip_mut_with(&turned.slice_each_axis(own), |sum, it| *sum += it.norm_sqr());
    }
    power.mapv_into(f32::sqrt)
}

/// Gives `apply` each value of an array in standard order, and the one of `by_node` for its place along an axis.
fn along_axis<T>(
    values: &mut [T],
    (shape, axis): (&[usize], usize),
    by_node: &[f32],
    apply: impl Fn(&mut T, f32),
) {
    let inner: usize = shape[axis + 1..].iter().product();
    for block in values.chunks_mut(inner * shape[axis]) {
        if inner == 1 {
            block.iter_mut().zip(by_node).for_each(|(value, &own)| apply(value, own));
            continue;
        }
        for (run, &own) in block.chunks_mut(inner).zip(by_node) {
            run.iter_mut().for_each(|value| apply(value, own));
        }
    }
}

fn transform<D: Dimension>(
    values: &mut Array<Complex32, D>,
    direction: FftDirection,
    planner: &mut FftPlanner<f32>,
) {
    /// So many lines are copied out at a time, since they share lines of the cache.
    const LINES: usize = 8;
    let shape = values.shape().to_vec();
    let values = values.as_slice_mut().expect("made in standard order");
    for (axis, &length) in shape.iter().enumerate().filter(|(_, length)| **length > 1) {
        let (fft, inner) =
            (planner.plan_fft(length, direction), shape[axis + 1..].iter().product());
        let mut scratch = vec![Complex32::ZERO; fft.get_inplace_scratch_len()];
        if inner == 1 {
            fft.process_with_scratch(values, &mut scratch);
            continue;
        }
        let mut lines = vec![Complex32::ZERO; LINES * length];
        for block in values.chunks_mut(inner * length) {
            for first in (0..inner).step_by(LINES) {
                let count = LINES.min(inner - first);
                for (at, run) in block.chunks(inner).enumerate() {
                    for (line, value) in run[first..][..count].iter().enumerate() {
                        lines[line * length + at] = *value;
                    }
                }
                fft.process_with_scratch(&mut lines[..count * length], &mut scratch);
                for (at, run) in block.chunks_mut(inner).enumerate() {
                    for (line, value) in run[first..][..count].iter_mut().enumerate() {
                        *value = lines[line * length + at];
                    }
                }
            }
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
    if from == to {
        let mut values = Array3::zeros([planes.len(), to.shape[1], to.shape[2]]);
        planes
            .zip(values.axis_chunks_iter_mut(Axis(0), 1))
            .for_each(|(x, mut own)| own.assign(&plane(x)));
        return values;
    }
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
        // With that axis first, each tap is one long run of values.
        let mut turned = values.view();
        turned.swap_axes(0, axis);
        let (turned, mut shape) = (turned.as_standard_layout(), turned.raw_dim());
        let (all, inner) =
            (turned.as_slice().expect("it is in standard order"), shape[1] * shape[2]);
        shape[0] = to.shape[axis];
        let mut sums = vec![0.0; shape.size()];
        for (node, sums) in sums.chunks_mut(inner).enumerate() {
            let (starts, weights): (Vec<_>, Vec<_>) =
                taps(axis, node).map(|(other, weight)| (other * inner, weight)).unzip();
            weigh(all, &starts, &weights, sums);
        }
        let mut result = Array3::from_shape_vec(shape, sums).expect("one value a node");
        result.swap_axes(0, axis);
        if result.is_standard_layout() { result } else { result.as_standard_layout().into_owned() }
    };
    from.space.axes()[1..].iter().fold(values, along)
}
