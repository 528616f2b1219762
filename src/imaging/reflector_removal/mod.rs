//! An image without its reflectors and walls, and the peaks that stand above what is left.
//!
//! A reflector can be predicted from its own image a little way along it, and a point cannot. So each
//! node loses the mean of its neighbours along the dip. A surface is a curve in any upright section,
//! so a volume is filtered in its sections along x and along y, and the two are averaged.

mod blur;
mod close_up;
mod crossing;
mod dip;
mod lone;
mod places;
mod section;
mod separation;
mod significance;
mod spline;
mod zoom;

use std::collections::HashSet;

use ndarray::{Array2, Array3, Axis, s};
use rayon::prelude::*;

use crate::experiment::{Grid, Look, Map, Shading, Space, Survey, VolumeView};
use crate::imaging::AMPLITUDE;
use crate::imaging::indications::Indication;
use crate::signal::spatial::{regridded, riesz_envelope};
use crate::wave::stopwatch::{once, scrambled};
pub use blur::{Blur, nodes_within, sizes_between};
use section::Section;
pub use zoom::{may_show_one_spot, only_spot};

pub use separation::{SEPARATION, Separation, SeparationKeys};

/// What is left of a signed migration on `grid`, and the indications in `region`, strongest first.
pub fn search(
    image: VolumeView,
    grid: &Grid,
    blur: &Blur,
    survey: &Survey,
    region: &Grid,
) -> (Remainder, Vec<Indication>) {
    let remainder = Remainder::of(image, grid, blur);
    let mut found = remainder.indications(blur, survey, region);
    for one in &mut found {
        if blur.is_thinned() && remainder.is_beside_reflector(one, blur) {
            *one = close_up::corrected(*one, image, grid, blur);
        }
    }
    found.retain(|one| region.contains(one.at));
    (remainder, found)
}

/// What [`search`] takes at its peak.
pub fn bytes(grid: &Grid, blur: &Blur) -> u64 {
    let close_up = || blur.full().covering(&close_up::window(grid, blur, grid.middle()).1).nodes();
    let nodes = blur.covering(grid).nodes().max(if blur.is_thinned() { close_up() } else { 0 });
    nodes as u64 * if grid.space == Space::Plane { 220 } else { 90 }
}

/// Of [`search`], by a trial on a corner.
pub fn seconds(grid: &Grid, blur: &Blur, survey: &Survey) -> f64 {
    let (grid, side) = (blur.covering(grid), if grid.space == Space::Plane { 56 } else { 14 });
    let corner = Grid { shape: grid.shape.map(|nodes| nodes.min(side)), ..grid };
    let noise = Array3::from_shape_vec(corner.shape, (0..corner.nodes()).map(scrambled).collect());
    let noise = noise.expect("one value a node");
    let spent = once(|| search(noise.view().into(), &corner, blur, survey, &corner));
    spent * grid.nodes() as f64 / corner.nodes() as f64
}

/// What the filter leaves, on a grid of its own choice that spans the image's.
pub struct Remainder {
    pub grid: Grid,
    /// In the image's units, without its longest waves. Positive where the truth is faster.
    pub values: Array3<f32>,
    pub envelope: Array3<f32>,
    /// The envelope that there would be with the reflectors.
    whole: Array3<f32>,
    /// The summits of the bodies that stand alone, and all of those bodies' nodes.
    lone: Vec<Lone>,
    restored: HashSet<[usize; 3]>,
}

/// A summit of a lone body.
struct Lone {
    node: [usize; 3],
    /// Its height over the median around the body.
    contrast: f32,
}

impl Remainder {
    /// `image` is a signed migration on `grid`. Its edges are filtered best if it reaches as far
    /// beyond the places of interest as [`Blur::working_grid`] does.
    fn of(image: VolumeView, grid: &Grid, blur: &Blur) -> Self {
        let working = blur.covering(grid);
        // Squares of any units then fit in single precision.
        let largest = image.iter().fold(f32::MIN_POSITIVE, |most, value| most.max(value.abs()));
        let image = regridded(&|x| image.planes(x..x + 1), grid, &working) / largest;
        let (mut values, mut passed) = (Array3::zeros(working.shape), Array3::zeros(working.shape));
        let sideways = &working.space.axes()[..working.space.dimensions() - 1];
        for &along in sideways {
            let across = Axis(1 - along);
            let filter = |number: usize| -> [Array2<f32>; 2] {
                let plane = image.index_axis(across, number).as_standard_layout().into_owned();
                let top = |sideways: usize| {
                    let mut node = [number, number, 0];
                    node[along] = sideways;
                    working.point(node)
                };
                let in_nodes = |metres: f64| (metres / working.spacing) as f32;
                let sizes = blur.down_from((0..plane.nrows()).map(top), &working);
                let mut spots = Vec::with_capacity(plane.len());
                sizes.for_each(|size| spots.push([in_nodes(size[along]), in_nodes(size[2])]));
                let spots = Array2::from_shape_vec(plane.dim(), spots).expect("one value a node");
                let section = Section::new(&plane, &spots, (blur.typical / working.spacing) as f32);
                [section.without_reflectors(), section.passed]
            };
            let sections: Vec<_> = (0..image.len_of(across)).into_par_iter().map(filter).collect();
            let share = 1.0 / sideways.len() as f32;
            for (number, [left, all]) in sections.iter().enumerate() {
                values.index_axis_mut(across, number).scaled_add(share, left);
                passed.index_axis_mut(across, number).scaled_add(share, all);
            }
        }
        let [envelope, whole] = [&values, &passed].map(|map| riesz_envelope(map) * largest);
        let (values, lone, restored) = (values * largest, Vec::new(), HashSet::new());
        let mut remainder = Self { grid: working, values, envelope, whole, lone, restored };
        remainder.restore_lone_bodies(&(passed * largest), blur);
        remainder
    }

    /// Its envelope on a grid that lies within its own.
    pub fn envelope_map(&self, name: &'static str, grid: &Grid) -> Map {
        let values = self.on(&self.envelope, grid).mapv_into(f32::abs).into();
        Map { name, units: AMPLITUDE, values, look: Look::RESULT }
    }

    /// Its values on a grid that lies within its own.
    pub fn map(&self, name: &'static str, grid: &Grid) -> Map {
        let look = Look { shading: Shading::Signed, ..Look::RESULT };
        Map { name, units: AMPLITUDE, values: self.on(&self.values, grid).into(), look }
    }

    fn on(&self, values: &Array3<f32>, grid: &Grid) -> Array3<f32> {
        regridded(&|x| values.slice(s![x..=x, .., ..]).into(), &self.grid, grid)
    }
}
