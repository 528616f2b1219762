//! The spectrum of the image in a window round one place, by Kirchhoff migration onto its own nodes.
//!
//! Echoes from outside the window do not enter it. The user's pixels play no part.

use std::f64::consts::{FRAC_PI_2, PI};
use std::iter::zip;
use std::sync::Arc;

use ndarray::{Array3, Axis};
use num_complex::{Complex32, Complex64};
use rustfft::{Fft, FftPlanner};

use super::paths::{Paths, Place, point};
use super::record::Record;
use super::view::{Look, View, reach};
use crate::experiment::{Space, TimeAxis};
use crate::signal::single;

#[derive(Clone, Copy)]
pub struct Detail {
    /// Nodes in a cell. One holds the wavenumbers within pi standard deviations of the mean.
    density: f64,
    /// Nodes are left out where the taper is under this.
    least_taper: f64,
    /// The point-spread function is made of about so many traces, if there are more.
    traces: f64,
}

/// For a search, a first fit, and a last one.
pub const ROUGH: Detail = Detail { density: 0.9, least_taper: 0.03, traces: 1500.0 };
pub const FAIR: Detail = Detail { density: 1.0, least_taper: 0.01, traces: 3000.0 };
pub const FINE: Detail = Detail { density: 1.1, least_taper: 0.003, traces: f64::INFINITY };

/// A bin counts if a point's spectrum there has this share of its peak.
const SEEN: f64 = 0.05;

/// Beside a spot, the envelope is under this share of its peak.
const DARK: f64 = 0.25;

pub struct Window<'a> {
    pub view: View,
    record: &'a Record,
    pub reach: Place,
    shape: [usize; 3],
    transforms: [Arc<dyn Fft<f64>>; 3],
    /// Each node within the taper, and its factor: the taper, less the carrier.
    nodes: Vec<([usize; 3], Complex64)>,
    /// The travel times in samples, indexed `[station, node]`, counted from the window's middle.
    lags: Vec<f32>,
    /// The least and the greatest lag of each station.
    spans: Vec<[f32; 2]>,
    bins: Vec<[usize; 3]>,
    /// Of each bin, in radians a cell.
    pub wavenumbers: Vec<Place>,
    /// The spectrum of a point of unit strength in the middle: that of its point-spread function.
    pub spread: Vec<Complex64>,
}

/// An image as its traces are added.
struct Sums {
    image: Vec<Complex32>,
    /// The part of one trace that the window needs: each sample, and its step to the next.
    line: Vec<[f32; 4]>,
}

impl Sums {
    fn new(nodes: usize) -> Self {
        Self { image: vec![Complex32::ZERO; nodes], line: Vec::new() }
    }
}

/// Adds to each node the `line` at the sum of its two lags and `shift`, which is not negative.
fn read_along(line: &[[f32; 4]], [out, back]: [&[f32]; 2], shift: f32, image: &mut [Complex32]) {
    // Adding this rounds to a whole number, and leaves it in the low bits. Unlike a cast it vectorises.
    const ROUND: f32 = (3 << 22) as f32;
    const AT_ONCE: usize = 64;
    let (mut samples, mut shares) = ([0; AT_ONCE], [0.0; AT_ONCE]);
    for (image, (out, back)) in
        zip(image.chunks_mut(AT_ONCE), zip(out.chunks(AT_ONCE), back.chunks(AT_ONCE)))
    {
        for ((sample, share), (out, back)) in zip(zip(&mut samples, &mut shares), zip(out, back)) {
            let at = out + back + shift;
            let whole = at - 0.5 + ROUND;
            (*sample, *share) =
                (whole.to_bits().wrapping_sub(ROUND.to_bits()), at - (whole - ROUND));
        }
        for (sum, (&sample, share)) in zip(image, zip(&samples, &shares)) {
            if let Some([re, im, re_step, im_step]) = line.get(sample as usize) {
                sum.re += re + re_step * share;
                sum.im += im + im_step * share;
            }
        }
    }
}

/// A Hann window on an ellipsoid.
pub fn taper(cells: Place, reach: Place) -> f64 {
    (FRAC_PI_2 * cells.component_div(&reach).norm().min(1.0)).cos().powi(2)
}

/// An index of a discrete Fourier transform, from minus half its length.
fn signed(index: [usize; 3], shape: [usize; 3]) -> Place {
    Place::from_fn(|axis, _| {
        let (index, length) = (index[axis] as f64, shape[axis] as f64);
        if 2.0 * index < length { index } else { index - length }
    })
}

impl<'a> Window<'a> {
    pub fn new(paths: &Paths, record: &'a Record, view: View, detail: Detail) -> Self {
        let (reach, mut shape) = (reach(paths.space), [1; 3]);
        for &axis in paths.space.axes() {
            shape[axis] = 2 * (detail.density * reach[axis]).round() as usize;
        }
        let mut planner = FftPlanner::new();
        let mut window = Self {
            view,
            record,
            reach,
            shape,
            transforms: shape.map(|length| planner.plan_fft_forward(length)),
            nodes: Vec::new(),
            lags: Vec::new(),
            spans: Vec::new(),
            bins: ndarray::indices(shape).into_iter().map(Into::into).collect(),
            wavenumbers: Vec::new(),
            spread: Vec::new(),
        };
        let mut points = Vec::new();
        for node in window.bins.clone() {
            let cells = window.cells(node);
            if taper(cells, reach) > detail.least_taper {
                let carrier = Complex64::cis(-window.view.carrier * cells.z);
                window.nodes.push((node, taper(cells, reach) * carrier));
                points.push(point(window.view.place(cells)));
            }
        }
        // Room for the finest, so that each window can take the memory that the last one freed.
        let room = Self::bytes(paths.space, paths.stations.len()) as usize / size_of::<f32>();
        window.lags = Vec::with_capacity(room.max(paths.stations.len() * points.len()));
        for (stations, legs) in zip(paths.stations.chunks(64), window.view.legs.chunks(64)) {
            let arrivals = paths.arrivals.between(stations, &points);
            for (arrivals, leg) in zip(arrivals.chunks(points.len()), legs) {
                let lags = arrivals
                    .iter()
                    .map(|[time, _]| ((time - leg.time) / record.time.interval) as f32);
                window
                    .spans
                    .push([lags.clone().fold(0.0, f32::min), lags.clone().fold(0.0, f32::max)]);
                window.lags.extend(lags);
            }
        }

        let spread = window.of_a_point(detail.traces);
        let least = SEEN * spread.iter().map(|value| value.norm()).fold(0.0, f64::max);
        (window.bins, window.spread) =
            zip(window.bins, spread).filter(|(_, value)| value.norm() > least).unzip();
        let carrier = window.view.carrier * Place::z();
        let wavenumber = |&bin| PI * signed(bin, shape).component_div(&reach) + carrier;
        window.wavenumbers = window.bins.iter().map(wavenumber).collect();
        window
    }

    /// About what the lags of one take.
    pub fn bytes(space: Space, stations: usize) -> u64 {
        let sides = space.axes().iter().map(|&axis| 2.0 * FINE.density * reach(space)[axis]);
        (0.6 * sides.product::<f64>()) as u64 * (size_of::<f32>() * stations) as u64
    }

    fn cells(&self, node: [usize; 3]) -> Place {
        let spacing = Place::from_fn(|axis, _| 2.0 * self.reach[axis] / self.shape[axis] as f64);
        signed(node, self.shape).component_mul(&spacing)
    }

    /// Of what some traces hold now.
    pub fn spectrum<'l>(&self, looks: impl IntoIterator<Item = &'l Look>) -> Vec<Complex64> {
        let mut sums = Sums::new(self.nodes.len());
        for look in looks {
            let [out, back] = self.record.traces[look.trace].stations;
            let middle = self.record.sample(self.view.legs[out].time + self.view.legs[back].time);
            self.migrate(self.record.trace(look.trace), middle, look, &mut sums);
        }
        self.transformed(&sums.image)
    }

    fn of_a_point(&self, most_traces: f64) -> Vec<Complex64> {
        let (View { legs, looks, .. }, pulse) = (&self.view, &self.record.pulse);
        let lags = legs.iter().flat_map(|leg| &leg.ways).map(|[lag, _]| lag.abs());
        let interval = self.record.time.interval;
        let reach = pulse.reach + 2 + (2.0 * lags.fold(0.0, f64::max) / interval) as usize;
        let mut echo = vec![Complex32::ZERO; 2 * reach + 1];
        let (mut sums, mut total) = (Sums::new(self.nodes.len()), 0.0);
        // Steps of the golden ratio pick traces evenly, and fall in with no row of stations.
        let picked = most_traces / looks.len() as f64;
        for (_, look) in
            zip(0_u32.., looks).filter(|(n, _)| (f64::from(*n) * 0.618_033_988_7).fract() < picked)
        {
            let both = self.record.traces[look.trace].stations.map(|station| &legs[station]);
            let arrival = both[0].time + both[1].time;
            let middle = reach as f64 + self.record.sample(arrival).rem_euclid(1.0);
            let time =
                TimeAxis { start: arrival - middle * interval, interval, samples: echo.len() };
            echo.fill(Complex32::ZERO);
            pulse.add(&mut echo, time, both, 1.0);
            self.migrate(&echo, middle, look, &mut sums);
            total += look.share;
        }
        self.transformed(&sums.image).into_iter().map(|value| value / total).collect()
    }

    /// `middle` is the sample at which an echo from the middle of the window comes.
    fn migrate(&self, trace: &[Complex32], middle: f64, look: &Look, sums: &mut Sums) {
        let (stations, weight) = (self.record.traces[look.trace].stations, single(look.weight));
        let [one, other] = stations.map(|station| self.spans[station]);
        let [first, last] =
            [0, 1].map(|end| (middle + f64::from(one[end] + other[end])).floor() as isize);
        let (first, length) = (first - 1, (last - first) as usize + 4);
        sums.line.clear();
        sums.line.resize(length, [0.0; 4]);
        let samples = trace.get(first.max(0) as usize..).unwrap_or_default();
        let slots = sums.line.get_mut(-first.min(0) as usize..).unwrap_or_default();
        for at in 0..slots.len().min(samples.len().saturating_sub(1)) {
            let (value, next) = (samples[at], samples[at + 1]);
            let (re, im) = (next.re - value.re, next.im - value.im);
            slots[at] = [
                weight.re * value.re - weight.im * value.im,
                weight.re * value.im + weight.im * value.re,
                weight.re * re - weight.im * im,
                weight.re * im + weight.im * re,
            ];
        }

        let (count, shift) = (self.nodes.len(), (middle - first as f64) as f32);
        let [out, back] = stations.map(|station| &self.lags[station * count..][..count]);
        read_along(&sums.line, [out, back], shift, &mut sums.image);
    }

    fn transformed(&self, image: &[Complex32]) -> Vec<Complex64> {
        let mut all = Array3::zeros(self.shape);
        for ((node, factor), value) in zip(&self.nodes, image) {
            all[*node] = factor * Complex64::new(value.re.into(), value.im.into());
        }
        self.transform(&mut all);
        self.bins.iter().map(|&bin| all[bin]).collect()
    }

    fn transform(&self, all: &mut Array3<Complex64>) {
        for (axis, fft) in self.transforms.iter().enumerate().filter(|(_, fft)| fft.len() > 1) {
            let lanes = all.lanes(Axis(axis)).into_iter();
            let mut values: Vec<Complex64> = lanes.flatten().copied().collect();
            fft.process(&mut values);
            let slots = all.lanes_mut(Axis(axis)).into_iter().flatten();
            zip(slots, values).for_each(|(slot, value)| *slot = value);
        }
    }

    /// The envelope of a spectrum's image at each node, and where that lies.
    fn envelope(&self, spectrum: &[Complex64]) -> impl Iterator<Item = (Place, f64)> {
        let mut all = Array3::zeros(self.shape);
        zip(&self.bins, spectrum).for_each(|(&bin, value)| all[bin] = value.conj());
        self.transform(&mut all);
        self.nodes.iter().map(move |&(node, _)| (self.cells(node), all[node].norm_sqr().sqrt()))
    }

    /// The node, of those allowed, at which a spectrum's image has the highest envelope.
    pub fn brightest(
        &self,
        spectrum: &[Complex64],
        allows: impl Fn(Place) -> bool,
    ) -> Option<Place> {
        let allowed = self.envelope(spectrum).filter(|(cells, _)| allows(*cells));
        allowed.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(cells, _)| cells)
    }

    /// Whether a spectrum's image is a spot in the middle, and dark to every side of that.
    pub fn shows_a_spot(&self, spectrum: &[Complex64]) -> bool {
        let (mut middle, mut sides) = (0.0_f64, 0.0_f64);
        for (cells, value) in self.envelope(spectrum) {
            let share = cells.component_div(&self.reach).norm();
            if cells.norm() < 1.5 {
                middle = middle.max(value);
            } else if cells.xy().norm() > 0.45 * self.reach.x && share < 0.7 {
                sides = sides.max(value / taper(cells, self.reach));
            }
        }
        sides < DARK * middle
    }
}
