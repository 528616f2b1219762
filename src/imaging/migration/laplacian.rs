//! The Laplacian of an image, and the grid that it takes.

use std::collections::HashSet;
use std::ops::Range;

use ndarray::{Array3, Axis, indices};

use crate::experiment::{Grid, Point, Space, Survey, VolumeView};
use crate::imaging::peaks::nodes_around;
use crate::setup::bounds::stations;
use crate::signal::{Band, ramp};
use crate::wave::Solver;

/// In the shortest wavelength. An image's waves are half as long.
const NODES: f64 = 4.0;
const NODES_WITHOUT_GRID: f64 = 5.0;

/// Taylor's second derivative of order 12, from the middle outwards.
const STENCIL: [f32; 7] = [
    -5369.0 / 1800.0,
    12.0 / 7.0,
    -15.0 / 56.0,
    10.0 / 189.0,
    -1.0 / 112.0,
    2.0 / 1925.0,
    -1.0 / 16632.0,
];

/// The planes to either side of a slab that its Laplacian takes.
pub const REACH: usize = STENCIL.len() - 1;

/// In nodes: for the stencil, and for the sinc that brings the result onto other grids.
const MARGIN: f64 = 12.0;

/// In wavelengths from a station: where the image begins, and where it is whole.
const NEAR_FIELD: [f64; 2] = [0.3, 0.6];

/// One that samples an image well. On a solver's grid it is a whole part or multiple of the cell.
pub fn image_spacing(solver: &Solver, band: Band) -> f64 {
    let wavelength = solver.slowest() / band.high;
    let Some(grid) = solver.grid() else { return wavelength / NODES_WITHOUT_GRID };
    // A solver that is a little too coarse saves its interpolation.
    match 1.05 * wavelength / NODES / grid.spacing {
        cells @ 1.0.. => grid.spacing * cells.floor(),
        share => grid.spacing / share.recip().ceil(),
    }
}

/// It holds the first of `grids` with a margin, as far as the solver's grid allows.
pub fn working_grid(solver: &Solver, band: Band, grids: &[Grid]) -> Grid {
    let (region, spacing) = (&grids[0], image_spacing(solver, band));
    let [mut from, mut to] = region.ends().map(Point::coordinates);
    for &axis in region.space.axes() {
        (from[axis], to[axis]) = (from[axis] - MARGIN * spacing, to[axis] + MARGIN * spacing);
        if let Some(model) = solver.grid() {
            let [first, last] = model.ends().map(|corner| corner.coordinates()[axis]);
            from[axis] = first + ((from[axis] - first) / spacing).floor().max(0.0) * spacing;
            to[axis] = to[axis].min(last);
        }
    }
    Grid::spanning(region.space, from.into(), to.into(), spacing)
}

/// On some `planes` along x, in units of the cell. Beyond an edge the image is mirrored through its value
/// there, which keeps its slope.
pub fn laplacian(image: VolumeView, space: Space, planes: Range<usize>) -> Array3<f32> {
    let first = planes.start.saturating_sub(REACH);
    let mut image = image.planes(first..image.shape()[0].min(planes.end + REACH));
    let mut sums = Array3::zeros([planes.len(), image.dim().1, image.dim().2]);
    let mut own = planes.start - first..planes.end - first;
    for axis in space.axes().iter().copied().map(Axis) {
        let last = image.len_of(axis) - 1;
        let mut padded = vec![0.0; last + 1 + 2 * REACH];
        for (lane, mut sums) in image.lanes(axis).into_iter().zip(sums.lanes_mut(axis)) {
            padded[REACH..].iter_mut().zip(&lane).for_each(|(slot, value)| *slot = *value);
            for step in 1..=REACH {
                padded[REACH - step] = 2.0 * lane[0] - lane[step.min(last)];
                padded[REACH + last + step] = 2.0 * lane[last] - lane[last.saturating_sub(step)];
            }
            for (sum, near) in sums.iter_mut().zip(padded.windows(2 * REACH + 1).skip(own.start)) {
                let pair = |step: usize| STENCIL[step] * (near[REACH - step] + near[REACH + step]);
                *sum += STENCIL[0] * near[REACH] + (1..=REACH).map(pair).sum::<f32>();
            }
        }
        if axis == Axis(0) {
            image.slice_axis_inplace(axis, std::mem::take(&mut own).into());
        }
    }
    sums
}

/// Fades an image at the stations. Each is a source of its field, so the Laplacian spikes there.
pub struct NearField {
    stations: Vec<Point>,
    distances: [f64; 2],
}

impl NearField {
    pub fn new(survey: &Survey, wavelength: f64) -> Self {
        let mut seen = HashSet::new();
        let places = stations(survey).map(|station| station.at).filter(|at| seen.insert(at.bits()));
        Self { stations: places.collect(), distances: NEAR_FIELD.map(|share| share * wavelength) }
    }

    /// On some `planes` along x.
    pub fn weights(&self, grid: &Grid, planes: Range<usize>) -> Array3<f32> {
        let [blank, whole] = self.distances;
        let mut weights = Array3::<f32>::ones([planes.len(), grid.shape[1], grid.shape[2]]);
        for &at in &self.stations {
            let [xs, ys, zs] = nodes_around(grid, at, whole);
            for x in xs.start.max(planes.start)..xs.end.min(planes.end) {
                for (y, z) in indices((ys.len(), zs.len())) {
                    let (y, z) = (ys.start + y, zs.start + z);
                    let weight = &mut weights[[x - planes.start, y, z]];
                    *weight =
                        weight.min(ramp(grid.point([x, y, z]).distance(at), blank, whole) as f32);
                }
            }
        }
        weights
    }
}
