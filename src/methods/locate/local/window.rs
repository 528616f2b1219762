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
use crate::experiment::TimeAxis;
use crate::signal::single;

/// Nodes in a cell, which hold wavenumbers up to 3.5 standard deviations from the mean.
const DENSITY: f64 = 1.1;
/// A bin counts if a point's spectrum there has this share of its peak.
const SEEN: f64 = 0.05;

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
    bins: Vec<[usize; 3]>,
    /// Of each bin, in radians a cell.
    pub wavenumbers: Vec<Place>,
    /// The spectrum of a point of unit strength in the middle: that of its point-spread function.
    pub spread: Vec<Complex64>,
}

/// Hann's window on an ellipsoid.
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
    /// The point-spread function is made of about `most_traces`, if there are more.
    pub fn new(paths: &Paths, record: &'a Record, view: View, most_traces: usize) -> Self {
        let (reach, mut shape) = (reach(paths.space), [1; 3]);
        for &axis in paths.space.axes() {
            shape[axis] = 2 * (DENSITY * reach[axis]).round() as usize;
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
            bins: ndarray::indices(shape).into_iter().map(Into::into).collect(),
            wavenumbers: Vec::new(),
            spread: Vec::new(),
        };
        let mut points = Vec::new();
        for node in window.bins.clone() {
            let cells = window.cells(node);
            if taper(cells, reach) > 1e-3 {
                let carrier = Complex64::cis(-window.view.carrier * cells.z);
                window.nodes.push((node, taper(cells, reach) * carrier));
                points.push(point(window.view.place(cells)));
            }
        }
        let arrivals = paths.arrivals.between(&paths.stations, &points);
        for (arrivals, leg) in zip(arrivals.chunks(points.len()), &window.view.legs) {
            let lag = |[time, _]: &[f64; 2]| ((time - leg.time) / record.time.interval) as f32;
            window.lags.extend(arrivals.iter().map(lag));
        }

        let spread = window.of_a_point(most_traces);
        let least = SEEN * spread.iter().map(|value| value.norm()).fold(0.0, f64::max);
        (window.bins, window.spread) =
            zip(window.bins, spread).filter(|(_, value)| value.norm() > least).unzip();
        let carrier = window.view.carrier * Place::z();
        let wavenumber = |&bin| PI * signed(bin, shape).component_div(&reach) + carrier;
        window.wavenumbers = window.bins.iter().map(wavenumber).collect();
        window
    }

    fn cells(&self, node: [usize; 3]) -> Place {
        let spacing = Place::from_fn(|axis, _| 2.0 * self.reach[axis] / self.shape[axis] as f64);
        signed(node, self.shape).component_mul(&spacing)
    }

    /// Of what some traces hold now.
    pub fn spectrum<'l>(&self, looks: impl IntoIterator<Item = &'l Look>) -> Vec<Complex64> {
        let mut image = vec![Complex32::ZERO; self.nodes.len()];
        for look in looks {
            let [out, back] = self.record.traces[look.trace].stations;
            let middle = self.record.sample(self.view.legs[out].time + self.view.legs[back].time);
            self.migrate(self.record.trace(look.trace), middle, look, &mut image);
        }
        self.transformed(&image)
    }

    fn of_a_point(&self, most_traces: usize) -> Vec<Complex64> {
        let (View { legs, looks, .. }, pulse) = (&self.view, &self.record.pulse);
        let lags = legs.iter().flat_map(|leg| &leg.ways).map(|[lag, _]| lag.abs());
        let interval = self.record.time.interval;
        let reach = pulse.reach + 2 + (2.0 * lags.fold(0.0, f64::max) / interval) as usize;
        let mut echo = vec![Complex32::ZERO; 2 * reach + 1];
        let (mut image, mut total) = (vec![Complex32::ZERO; self.nodes.len()], 0.0);
        // Steps of the golden ratio pick traces evenly, and fall in with no row of stations.
        let picked = most_traces as f64 / looks.len() as f64;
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
            self.migrate(&echo, middle, look, &mut image);
            total += look.share;
        }
        self.transformed(&image).into_iter().map(|value| value / total).collect()
    }

    /// `middle` is the sample at which an echo from the middle of the window comes.
    fn migrate(&self, trace: &[Complex32], middle: f64, look: &Look, image: &mut [Complex32]) {
        let lags = |station: usize| &self.lags[station * image.len()..][..image.len()];
        let [out, back] = self.record.traces[look.trace].stations.map(lags);
        // Lags are made positive, so that truncating them rounds down.
        const BIAS: f32 = 1024.0;
        let (first, weight) = (middle.floor() as isize - BIAS as isize, single(look.weight));
        let rest = middle.rem_euclid(1.0) as f32 + BIAS;
        for (sum, (out, back)) in zip(image, zip(out, back)) {
            let at = out + back + rest;
            let whole = at as i32;
            let sample = (first + whole as isize) as usize;
            if let Some([before, after]) = trace.get(sample..sample.wrapping_add(2)) {
                *sum += weight * (before + (after - before) * (at - whole as f32));
            }
        }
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

    /// The node, of those allowed, at which a spectrum's image has the highest envelope.
    pub fn brightest(
        &self,
        spectrum: &[Complex64],
        allows: impl Fn(Place) -> bool,
    ) -> Option<Place> {
        let mut all = Array3::zeros(self.shape);
        zip(&self.bins, spectrum).for_each(|(&bin, value)| all[bin] = value.conj());
        self.transform(&mut all);
        let allowed =
            self.nodes.iter().map(|(node, _)| *node).filter(|&node| allows(self.cells(node)));
        let best = allowed.max_by(|&a, &b| all[a].norm_sqr().total_cmp(&all[b].norm_sqr()));
        best.map(|node| self.cells(node))
    }
}
