//! Green's functions between any point and every station, by whichever solver.
//!
//! By reciprocity, one run with its source at a point gives them for all stations. Runs are made at
//! the nodes of a lattice as they come to be needed, and interpolated by cubics.

use std::collections::HashMap;
use std::f64::consts::TAU;
use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use ndarray::{Array2, Axis, s};
use num_complex::Complex64;

use super::echoes::Layout;
use crate::error::Result;
use crate::experiment::{Gather, Grid, Point, TimeAxis};
use crate::signal::{Wavelet, lagrange};

/// Lattice nodes in the shortest wavelength. The error is then 0.3% there, and falls as the fourth power.
const NODES_A_WAVELENGTH: f64 = 10.0;

/// A long record is transformed a few frequencies at a time, in blocks of so many entries.
const MOST_ENTRIES: usize = 1 << 17;

/// The step of the difference that gives the derivative in the velocity's scale.
const NUDGE: f64 = 1e-6;

/// Models the traces at [`Layout::stations`], on [`Green::time`], of a source at each of some points.
pub type Recorder<'a> = Box<dyn FnMut(&[Point]) -> Result<Runs<'a>> + 'a>;

/// Reads one of those back, by its point's number.
pub type Runs<'a> = Rc<dyn Fn(usize) -> Result<Gather> + 'a>;

/// Bytes of the runs that stay at hand. Any more are read back as they are needed.
pub const MOST_AT_HAND: usize = 8 << 20;

/// A matrix from traces to spectra, and perhaps its derivative in the scale.
type Transform = (Array2<f64>, Option<Array2<f64>>);

pub struct Green<'a> {
    layout: Arc<Layout>,
    pub wavelet: &'a Wavelet,
    pub lattice: Grid,
    record: Recorder<'a>,
    /// Where to find each run that has been made.
    nodes: HashMap<[usize; 3], (Runs<'a>, usize)>,
    at_hand: HashMap<[usize; 3], Gather>,
    /// The last transform, by its scale, its first frequency and whether it has a derivative.
    transforms: Option<((f64, usize, bool), Transform)>,
}

/// The Green's function of one point.
pub struct Response {
    /// Indexed `[frequency, station]`: its value, then its derivative along each axis, and in the scale.
    pub values: Array2<[Complex64; 5]>,
    /// The travel time to each station.
    pub delays: Vec<f64>,
}

impl<'a> Green<'a> {
    /// The times at which a run is recorded: until the survey's record ends.
    pub fn time(wavelet: &Wavelet, record: &TimeAxis) -> TimeAxis {
        let (start, interval) =
            (wavelet.support().start, (0.5 / wavelet.band_above(1e-3).high).max(record.interval));
        let samples = ((record.end() - start).max(0.0) / interval) as usize + 2;
        TimeAxis { start, interval, samples }
    }

    /// Nodes close enough for waves of length `shortest`, over `region` and a little beyond. `inside`
    /// takes a point to the nearest at which the solver can have a source.
    pub fn lattice(region: &Grid, shortest: f64, inside: impl Fn(Point) -> Point) -> Grid {
        let spacing = shortest / NODES_A_WAVELENGTH;
        let [from, to] = [(region.origin, -2.0), (region.end(), 2.0)].map(|(corner, cells)| {
            let margin = |axis: usize| if region.shape[axis] > 1 { cells * spacing } else { 0.0 };
            inside([0, 1, 2].map(|axis| corner.coordinates()[axis] + margin(axis)).into())
        });
        Grid::spanning(region.space, from, to, spacing)
    }

    pub fn new(
        layout: Arc<Layout>,
        wavelet: &'a Wavelet,
        lattice: Grid,
        record: Recorder<'a>,
    ) -> Self {
        let (nodes, at_hand) = Default::default();
        Self { layout, wavelet, lattice, record, nodes, at_hand, transforms: None }
    }

    /// In the medium with every velocity multiplied by `scale`. The last derivative is made only if wanted.
    pub fn at(&mut self, point: Point, scale: f64, wants_scale: bool) -> Result<Response> {
        let fields = self.interpolated(point)?;
        let (count, time) =
            (self.layout.frequencies.len(), Self::time(self.wavelet, &self.layout.time));
        let mut values = Array2::<[Complex64; 5]>::default((count, self.layout.stations.len()));
        let block = (MOST_ENTRIES / time.samples).max(1);
        for first in (0..count).step_by(block) {
            let (rows, wanted) = (first..count.min(first + block), (scale, first, wants_scale));
            if self.transforms.as_ref().is_none_or(|(kept, _)| *kept != wanted) {
                let at = |scale: f64| self.transform(rows.clone(), scale);
                let derivative =
                    wants_scale.then(|| (at(scale + NUDGE) - at(scale - NUDGE)) / (2.0 * NUDGE));
                self.transforms = Some((wanted, (at(scale), derivative)));
            }
            let (_, (transform, derivative)) = self.transforms.as_ref().expect("just made");
            let in_scale = derivative.iter().map(|derivative| (derivative, &fields[0]));
            let products = fields.iter().map(|field| (transform, field)).chain(in_scale);
            for (part, (transform, field)) in products.enumerate() {
                let spectra = transform.dot(&field.t());
                for ((frequency, station), value) in
                    values.slice_mut(s![rows.clone(), ..]).indexed_iter_mut()
                {
                    let [real, imaginary] =
                        [0, 1].map(|row| spectra[[2 * frequency + row, station]]);
                    value[part] = Complex64::new(real, imaginary);
                }
            }
        }
        let pulse = self.wavelet.support();
        // The fourth power singles out the strongest arrival, and unlike a pick it moves smoothly.
        let delay = |trace: ndarray::ArrayView1<f64>| {
            let weights = trace.iter().map(|value| value.powi(4)).enumerate();
            let (total, moment) =
                weights.fold((f64::MIN_POSITIVE, 0.0), |(total, moment), (sample, weight)| {
                    (total + weight, moment + weight * time.time(sample))
                });
            (moment / total - 0.5 * (pulse.start + pulse.end)) / scale
        };
        Ok(Response { values, delays: fields[0].axis_iter(Axis(0)).map(delay).collect() })
    }

    /// The traces of a source at `point`, and then their derivative along each axis.
    fn interpolated(&mut self, point: Point) -> Result<Vec<Array2<f64>>> {
        let (lattice, axes) = (self.lattice, self.lattice.space.axes());
        let cubics = [0, 1, 2].map(|axis| Cubic::at(&lattice, axis, point.coordinates()[axis]));
        let corners = ndarray::indices(cubics.each_ref().map(|cubic| cubic.nodes.len()))
            .into_iter()
            .map(<[usize; 3]>::from);
        let node =
            |corner: [usize; 3]| [0, 1, 2].map(|axis| cubics[axis].nodes.start + corner[axis]);
        let missing: Vec<_> =
            corners.clone().map(node).filter(|node| !self.nodes.contains_key(node)).collect();
        if !missing.is_empty() {
            let points = Vec::from_iter(missing.iter().map(|&node| lattice.point(node)));
            let runs = (self.record)(&points)?;
            self.nodes.extend(missing.into_iter().zip((0..).map(|number| (runs.clone(), number))));
        }
        let mut fields = vec![Array2::zeros(self.run(node([0; 3]))?.dim()); 1 + axes.len()];
        for corner in corners {
            let run = self.run(node(corner))?;
            let directions = [None].into_iter().chain(axes.iter().map(Some));
            for (field, along) in fields.iter_mut().zip(directions) {
                let weight = |axis: usize| {
                    cubics[axis].weights[corner[axis]][usize::from(along == Some(&axis))]
                };
                let weight: f64 = (0..3).map(weight).product();
                field.zip_mut_with(run, |sum: &mut f64, &value| *sum += weight * f64::from(value));
            }
        }
        Ok(fields)
    }

    /// Of a node that has one.
    fn run(&mut self, node: [usize; 3]) -> Result<&Gather> {
        if !self.at_hand.contains_key(&node) {
            let (runs, number) = &self.nodes[&node];
            let run = runs(*number)?;
            if self.at_hand.len() * run.len() * size_of::<f32>() >= MOST_AT_HAND {
                self.at_hand.clear();
            }
            self.at_hand.insert(node, run);
        }
        Ok(&self.at_hand[&node])
    }

    /// From a trace to the real and imaginary parts of its spectrum over the wavelet's. A medium that is
    /// faster by `scale` does at `f` just what this one does at `f / scale`.
    fn transform(&self, rows: Range<usize>, scale: f64) -> Array2<f64> {
        let time = Self::time(self.wavelet, &self.layout.time);
        let mut transform = Array2::zeros((2 * rows.len(), time.samples));
        let frequencies = self.layout.frequencies[rows].iter().map(|f| f / scale);
        for (row, f) in frequencies.enumerate().filter(|(_, f)| *f < time.nyquist()) {
            let turn = Complex64::cis(-TAU * f * time.interval);
            let mut value =
                time.interval * Complex64::cis(-TAU * f * time.start) / self.wavelet.spectrum(f);
            for sample in 0..time.samples {
                (transform[[2 * row, sample]], transform[[2 * row + 1, sample]]) =
                    (value.re, value.im);
                value *= turn;
            }
        }
        transform
    }
}

/// Lagrange interpolation along one axis, on the four nearest nodes or as many as there are.
struct Cubic {
    nodes: Range<usize>,
    /// For each node, its weight in the value and in the derivative.
    weights: Vec<[f64; 2]>,
}

impl Cubic {
    fn at(lattice: &Grid, axis: usize, coordinate: f64) -> Self {
        let cells = (coordinate - lattice.coordinate(axis, 0)) / lattice.spacing;
        let nodes = lagrange::nearest(cells, 4, lattice.shape[axis]);
        let per_metre = |[value, derivative]: [f64; 2]| [value, derivative / lattice.spacing];
        Self { weights: lagrange::weights(cells, nodes.clone()).map(per_metre).collect(), nodes }
    }
}
