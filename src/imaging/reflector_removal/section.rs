//! The filter, in one upright section. With `S` the mean of a node's neighbours along the dip,
//!
//! ```text
//! one dip:      (1 - S)^2 image            S follows the dip as it curves
//! two or three: (1 - S1) (1 - S2) ... image      each S is straight
//! ```
//!
//! The second factor removes what a reflector's changing strength leaves of the first. Each place
//! takes the fewest dips that leave about the least.

use multiversion::multiversion;
use ndarray::Array2;

use super::blur::NODES_A_WAVELENGTH;
use super::crossing::Crossing;
use super::dip::Dips;
use super::places::{Cells, Places, Tiling};
use super::spline::Spline;
use crate::signal::spatial::{riesz_envelope, smoothed};
use crate::wave::Tile;

/// Lengths in spot sizes. The neighbours lie two, three and four steps to either side along one dip,
/// and at one gap along each of several.
const STEP: f32 = 0.18;
const GAP: f32 = 0.45;
/// What `(1 - S)^2` makes of a point's height.
const GAIN: f32 = 1.3;
/// Two dips, and three, must leave this many times less energy than one to be preferred.
const HANDICAPS: [f32; 2] = [4.0, 8.0];
/// Gaussians' deviations, in wavelengths: of the shortest and the longest waves that are kept, and of
/// the window in which energies are compared.
const SHORTEST: f32 = 0.04;
const LONGEST: f32 = 0.12;
const WINDOW: f32 = 0.3;
/// Rounds in which the points are taken out of their neighbours' predictions.
const ROUNDS: usize = 2;

const STANDARD: &str = "filters give arrays in standard order";

pub struct Section<'a> {
    image: &'a Array2<f32>,
    /// A spot's size at each node, in nodes: sideways, and down.
    spots: &'a Array2<[f32; 2]>,
    /// The typical one, in nodes.
    wavelength: f32,
    /// The image, [band-passed](band_passed) as the result is.
    pub passed: Array2<f32>,
    tiling: Tiling,
    neighbours: Vec<[Places; 6]>,
}

impl<'a> Section<'a> {
    pub fn new(image: &'a Array2<f32>, spots: &'a Array2<[f32; 2]>, wavelength: f32) -> Self {
        let passed = band_passed(image, wavelength);
        let dips = Dips::of(&passed, wavelength);
        let tiling = Tiling(image.dim());
        let neighbours = tiling.each(|tile| {
            neighbours(&dips, &tiling.nodes(tile), &tiling.gathered(tile, |node| spots[node]))
        });
        Self { image, spots, wavelength, passed, tiling, neighbours }
    }

    pub fn without_reflectors(&self) -> Array2<f32> {
        let left = [self.along_one_dip(self.image), self.along_several(2), self.along_several(3)];
        let left = left.map(|values| band_passed(&values, self.wavelength));
        let energies =
            left.each_ref().map(|it| smoothed(&(it.clone() * it), WINDOW * self.wavelength));
        let ([one, two, three], mut blended) = (left, Array2::zeros(self.image.dim()));
        let [mut shares, of_two, of_three] = energies;
        let all = [&two, &three, &of_two, &of_three].map(|it| it.as_slice().expect(STANDARD));
        let own = one.iter().zip(&mut shares).zip(&mut blended);
        for (node, ((one, share), blended)) in own.enumerate() {
            let cost = |handicap: f32, energy: f32| handicap * energy + f32::MIN_POSITIVE;
            let costs = [
                cost(1.0, *share),
                cost(HANDICAPS[0], all[2][node]),
                cost(HANDICAPS[1], all[3][node]),
            ];
            let least = costs[0].min(costs[1]).min(costs[2]);
            let part = |dips: usize| (least / costs[dips]).powi(3);
            let total = part(0) + part(1) + part(2);
            *share = part(0) / total;
            *blended = (part(0) * one + part(1) * all[0][node] + part(2) * all[1][node]) / total;
        }
        // A point spoils its neighbours' predictions, which gives it side lobes. They are put back.
        (0..ROUNDS).fold(blended.clone(), |last, _| {
            let points = self.dominant(&last);
            &blended + (&points - self.along_one_dip(&points)) * &shares
        })
    }

    fn along_one_dip(&self, values: &Array2<f32>) -> Array2<f32> {
        self.less_neighbours(&self.less_neighbours(values)) / GAIN
    }

    fn less_neighbours(&self, values: &Array2<f32>) -> Array2<f32> {
        let spline = Spline::through(values);
        let mean = |tile: usize| mean_at(&spline, &self.neighbours[tile], values.dim());
        values - self.tiling.tabulated(mean)
    }

    fn along_several(&self, count: usize) -> Array2<f32> {
        let (crossing, spline) =
            (Crossing::of(&self.passed, count, self.wavelength), Spline::through(self.image));
        self.tiling.tabulated(|tile| {
            let (spots, mut gaps) =
                (self.tiling.gathered(tile, |node| self.spots[node]), [Places::default(); 3]);
            for (number, gap) in gaps[..count].iter_mut().enumerate() {
                let dip = self.tiling.gathered(tile, |node| crossing.at(node, number));
                *gap = dip * (size_along(&spots, &dip) * GAP);
            }
            cascade(&spline, &self.tiling.nodes(tile), &gaps[..count])
        })
    }

    /// The parts whose envelope is well above that at all their neighbours.
    fn dominant(&self, values: &Array2<f32>) -> Array2<f32> {
        let envelope = riesz_envelope(values);
        let mut mask = self.tiling.tabulated(|tile| highest_at(&envelope, &self.neighbours[tile]));
        mask.zip_mut_with(&envelope, |it, own| *it = (2.0 * (own / *it - 1.0)).clamp(0.0, 1.0));
        smoothed(&mask, SHORTEST * NODES_A_WAVELENGTH) * values
    }
}

/// Two, three and four steps along the dip, each way.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn neighbours(dips: &Dips, nodes: &Places, spots: &Places) -> [Places; 6] {
    let dip = dips.along(nodes, &Places::default());
    let (step, mut found) = (size_along(spots, &dip) * STEP, [Places::default(); 6]);
    for (side, found) in found.chunks_mut(3).enumerate() {
        let (mut at, mut heading) = (*nodes, dip * Tile::splat([1.0, -1.0][side]));
        for taken in 0..4_usize {
            heading = dips.along(&(at + heading * (step * 0.5)), &heading);
            at = at + heading * step;
            found[taken.saturating_sub(1)] = at;
        }
    }
    found
}

/// Places beyond the edge do not count.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn mean_at(spline: &Spline, places: &[Places], shape: (usize, usize)) -> Tile {
    let (mut sum, mut total) = (Tile::ZERO, Tile::ZERO);
    for at in places {
        let weight = (at.depth_inside(shape) + 1.0).clamp(1e-6, 1.0);
        sum += weight * spline.at(at);
        total += weight;
    }
    sum.settled() / total.settled()
}

/// At the nearest nodes.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn highest_at(values: &Array2<f32>, places: &[Places]) -> Tile {
    let (mut highest, (rows, columns)) = (Tile::splat(f32::MIN_POSITIVE), values.dim());
    let all = values.as_slice().expect(STANDARD);
    for at in places {
        let (x, z) = (Cells::of(at.x + 0.5, rows + 1), Cells::of(at.z + 0.5, columns + 1));
        for (lane, highest) in highest.0.iter_mut().enumerate() {
            let value = all[x.node(lane).min(rows - 1) * columns + z.node(lane).min(columns - 1)];
            *highest = if value > *highest { value } else { *highest };
        }
    }
    highest
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn cascade(spline: &Spline, at: &Places, gaps: &[Places]) -> Tile {
    let mut sum = Tile::ZERO;
    // Each digit in base 3 picks one side of a gap, or its middle.
    for mut digits in 0..3_usize.pow(gaps.len() as u32) {
        let (mut at, mut weight) = (*at, 1.0);
        for &gap in gaps {
            let side = (digits % 3) as f32 - 1.0;
            at = at + gap * Tile::splat(side);
            weight *= if side == 0.0 { 1.0 } else { -0.5 };
            digits /= 3;
        }
        sum += spline.at(&at) * weight;
    }
    sum.settled()
}

/// Without the long waves of backscatter, which no point makes, or the shortest, which are noise.
fn band_passed(values: &Array2<f32>, wavelength: f32) -> Array2<f32> {
    let smooth = smoothed(values, SHORTEST * NODES_A_WAVELENGTH);
    &smooth - smoothed(&smooth, LONGEST * wavelength)
}

#[inline(always)]
fn size_along(spots: &Places, direction: &Places) -> Tile {
    Places { x: spots.x * direction.x, z: spots.z * direction.z }.length()
}
