//! How far migration spreads a point, which sets every length of the filter.
//!
//! A trace adds the wavenumber `k (s + r)` to the image, with `s` and `r` the unit vectors from its
//! source and its receiver. Along each axis a spot's width is the inverse of their scatter.

use std::f64::consts::TAU;
use std::ops::Range;

use ndarray::Array3;

use crate::error::Result;
use crate::experiment::{Grid, Point, Space, Survey};
use crate::imaging::peaks::nodes_around;
use crate::setup::Experiment;
use crate::signal::Band;

/// Nodes in the shortest peak wavelength, on the grid that is filtered.
pub const NODES_A_WAVELENGTH: f32 = 12.0;
/// That suits a band which reaches twice the peak frequency. No narrower one gets fewer than this.
const FEWEST_NODES: f64 = 8.0;
/// Regridding is true to waves up to this share of the Nyquist wavenumber.
const PASSBAND: f64 = 0.7;
/// A spot's size over the inverse scatter of its wavenumbers: nearly twice its width at half height.
const SIZE: f64 = 4.2;
/// In wavelengths. Along an axis with less aperture than this, a point cannot be told from a line.
const LARGEST: f64 = 6.0;
/// How many sizes the filter looks beyond a node.
const MARGIN: f64 = 1.5;
/// A peak is judged against what lies within half of so many sizes.
const SURROUNDINGS: f64 = 4.0;
/// The size is found at so many places along the region's longest side, from so many traces.
const PLACES: f64 = 8.0;
const SHOTS: usize = 128;
const RECEIVERS: usize = 24;

#[derive(Clone)]
pub struct Blur {
    lattice: Grid,
    sizes: Array3<[f64; 3]>,
    /// The shortest in the region, at the pulse's peak frequency.
    pub wavelength: f64,
    /// Their median.
    pub(super) typical: f64,
    /// In the shortest: on the grid that is filtered, and on one that would do.
    nodes: f64,
    fewest_nodes: f64,
    /// The same on a grid from which that can be regridded.
    fewest_to_migrate: f64,
}

impl Blur {
    /// In the medium as the deck gives it: grids are planned before a velocity scan has scaled it.
    pub fn of(experiment: &Experiment, band: Band, region: &Grid) -> Result<Self> {
        let Experiment { assumed, wavelet, survey, .. } = experiment;
        let frequency = wavelet.peak_frequency().clamp(band.low, band.high);
        let emitted = wavelet.usable_band();
        let (highest, nodes) = (band.high.min(emitted.high), f64::from(NODES_A_WAVELENGTH));
        let width = highest - band.low.max(emitted.low);
        let lattice = covering(region, region.spacing.max(longest_side(region) / PLACES));
        let (mut sizes, mut wavelengths) = (Array3::default(lattice.shape), Vec::new());
        for (node, size) in sizes.indexed_iter_mut() {
            let at = region.nearest_inside(lattice.point(node.into()));
            let wavelength = assumed.slowest_at([at].into_iter())? / frequency;
            wavelengths.push(wavelength);
            *size = scatter(survey, at, 0.2 * width.max(0.0) / frequency)
                .map(|scatter| wavelength * (SIZE / (TAU * scatter)).clamp(1.0, LARGEST));
        }
        wavelengths.sort_by(f64::total_cmp);
        Ok(Self {
            lattice,
            sizes,
            wavelength: wavelengths[0],
            typical: wavelengths[wavelengths.len() / 2],
            nodes,
            fewest_nodes: (0.5 * nodes * highest / frequency).ceil().clamp(FEWEST_NODES, nodes),
            // An image has up to twice the wavenumber of its waves.
            fewest_to_migrate: 4.0 * highest.max(frequency) / frequency / PASSBAND,
        })
    }

    /// Along each axis, the length that holds a point's spot: a wavelength, or more under a small array.
    pub fn at(&self, point: Point) -> [f64; 3] {
        self.lattice.corners(point).fold([0.0; 3], |sum, (node, weight)| {
            [0, 1, 2].map(|axis| sum[axis] + weight * self.sizes[node][axis])
        })
    }

    /// The same at every depth of `grid`, under each of `tops` in turn.
    pub fn down_from(
        &self,
        tops: impl Iterator<Item = Point>,
        grid: &Grid,
    ) -> impl Iterator<Item = [f64; 3]> {
        let (lattice, last) = (&self.lattice, self.lattice.shape[2] - 1);
        tops.flat_map(move |top| {
            let known = (0..=last).map(|z| self.at(Point { z: lattice.coordinate(2, z), ..top }));
            let known = Vec::from_iter(known);
            let (first, step) =
                (lattice.cells_to(2, grid.origin.z), grid.spacing / lattice.spacing);
            (0..grid.shape[2]).map(move |z| {
                let at = (first + step * z as f64).clamp(0.0, last as f64);
                let (above, below) = (known[at as usize], known[(at as usize + 1).min(last)]);
                let between = |axis: usize| {
                    above[axis] + (below[axis] - above[axis]) * (at - (at as usize) as f64)
                };
                [between(0), between(1), between(2)]
            })
        })
    }

    /// With no more nodes than the band's shortest waves need. A broad band needs them all.
    pub fn thinned(self) -> Self {
        Self { nodes: self.fewest_nodes, ..self }
    }

    pub fn full(&self) -> Self {
        Self { nodes: NODES_A_WAVELENGTH.into(), ..self.clone() }
    }

    pub fn is_thinned(&self) -> bool {
        self.nodes < f64::from(NODES_A_WAVELENGTH)
    }

    /// The best grid to migrate on: `region` with a margin, as far as the solver's `limits` allow.
    pub fn working_grid(&self, region: &Grid, limits: Option<&Grid>) -> Grid {
        let (mut from, mut to) = (region.origin.coordinates(), region.end().coordinates());
        for &axis in region.space.axes() {
            let margin = self.margin(axis);
            (from[axis], to[axis]) = (from[axis] - margin, to[axis] + margin);
        }
        let [from, to] =
            [from, to].map(|at| limits.map_or(at.into(), |grid| grid.nearest_inside(at.into())));
        let nodes =
            if self.is_thinned() { self.fewest_to_migrate.min(self.nodes) } else { self.nodes };
        Grid::spanning(region.space, from, to, self.wavelength / nodes)
    }

    /// How far beyond a place the filter needs the image.
    pub(super) fn margin(&self, axis: usize) -> f64 {
        let size = self.sizes.fold(0.0, |most: f64, size| most.max(size[axis]));
        // In a volume, the margin soon has more nodes than the region.
        let most = if self.lattice.space == Space::Plane { 2.0 } else { 1.0 };
        (MARGIN * size).min(most * MARGIN * self.typical)
    }

    /// Whether `region` is too narrow to judge a peak in, along an axis where `working` adds to it.
    pub fn needs_margin(&self, region: &Grid, working: &Grid) -> bool {
        region.space.axes().iter().any(|&axis| {
            let [own, wider] = [region, working].map(|it| it.spacing * (it.shape[axis] - 1) as f64);
            let size = self.sizes.fold(f64::INFINITY, |least, size| least.min(size[axis]));
            own < SURROUNDINGS * size && wider > own + region.spacing.max(working.spacing)
        })
    }

    /// The grid on which an image on `grid` is filtered.
    pub fn covering(&self, grid: &Grid) -> Grid {
        covering(grid, self.wavelength / self.nodes)
    }
}

/// The distance between two points, in spot sizes.
pub fn sizes_between(one: Point, other: Point, size: [f64; 3]) -> f64 {
    let away = |axis: usize| (one.coordinates()[axis] - other.coordinates()[axis]) / size[axis];
    (0..3).map(|axis| away(axis).powi(2)).sum::<f64>().sqrt()
}

/// The nodes around a point, out to each axis's own reach.
pub fn nodes_within(grid: &Grid, at: Point, reaches: [f64; 3]) -> [Range<usize>; 3] {
    [0, 1, 2].map(|axis| nodes_around(grid, at, reaches[axis])[axis].clone())
}

fn longest_side(grid: &Grid) -> f64 {
    grid.spacing * (grid.shape.into_iter().max().unwrap_or(1) - 1) as f64
}

/// From the same origin, and at least as far.
fn covering(grid: &Grid, spacing: f64) -> Grid {
    let cells = |nodes: usize| (nodes - 1) as f64 * grid.spacing / spacing;
    let shape =
        grid.shape.map(|nodes| (cells(nodes) - Grid::TOLERANCE).ceil().min(1e6) as usize + 1);
    Grid { spacing, shape, ..*grid }
}

/// The source and the receiver of each of some traces, from all over the survey.
pub fn sampled_traces(survey: &Survey) -> impl Iterator<Item = [Point; 2]> {
    survey.shots.iter().step_by(survey.shots.len().div_ceil(SHOTS)).flat_map(|shot| {
        let step = shot.receivers.len().div_ceil(RECEIVERS).max(1);
        shot.receivers.iter().step_by(step).map(|&receiver| [shot.source, receiver])
    })
}

/// The standard deviation of the wavenumbers along each axis, over the peak's. `spread` is that of
/// the frequencies, over theirs.
fn scatter(survey: &Survey, at: Point, spread: f64) -> [f64; 3] {
    let (mut total, mut sums, mut squares) = (0.0, [0.0; 3], [0.0; 3]);
    let unit = |station: Point| {
        let distance = at.distance(station).max(f64::MIN_POSITIVE);
        [0, 1, 2].map(|axis| (at.coordinates()[axis] - station.coordinates()[axis]) / distance)
    };
    for [source, receiver] in sampled_traces(survey) {
        // Distant traces are weak, and would make a long line's spots seem too small.
        let path = at.distance(source) + at.distance(receiver);
        let weight = if path > 0.0 { path.powi(-2) } else { 0.0 };
        let (down, up) = (unit(source), unit(receiver));
        total += weight;
        for axis in 0..3 {
            sums[axis] += weight * (down[axis] + up[axis]);
            squares[axis] += weight * (down[axis] + up[axis]).powi(2);
        }
    }
    [0, 1, 2].map(|axis| {
        let mean_square = (1.0 + spread * spread) * squares[axis] / total;
        (mean_square - (sums[axis] / total).powi(2)).max(0.0).sqrt()
    })
}
