//! The filter, in one upright section. With `S` the mean of a node's neighbours along the dip,
//!
//! ```text
//! one dip:      (1 - S)^2 image            S follows the dip as it curves
//! two or three: (1 - S1) (1 - S2) ... image      each S is straight
//! ```
//!
//! The second factor removes what a reflector's changing strength leaves of the first. Each place
//! takes the fewest dips that leave about the least.

use ndarray::{Array2, Zip};

use super::blur::NODES_A_WAVELENGTH;
use super::crossing::Crossing;
use super::dip::Dips;
use super::spline::{Place, Spline, depth_inside, place, tabulated};
use crate::signal::spatial::{riesz_envelope, smoothed};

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

pub struct Section<'a> {
    image: &'a Array2<f32>,
    /// A spot's size at each node, in nodes: sideways, and down.
    spots: &'a Array2<[f32; 2]>,
    /// The typical one, in nodes.
    wavelength: f32,
    /// The image, [band-passed](band_passed) as the result is.
    pub passed: Array2<f32>,
    neighbours: Array2<[Place; 6]>,
}

impl<'a> Section<'a> {
    pub fn new(image: &'a Array2<f32>, spots: &'a Array2<[f32; 2]>, wavelength: f32) -> Self {
        let passed = band_passed(image, wavelength);
        let dips = Dips::of(&passed, wavelength);
        let neighbours = tabulated(image.dim(), |node| {
            let dip = dips.at_node(node);
            let step = STEP * size_along(spots[node], dip);
            let [ahead, behind] = [dip, -dip].map(|mut heading| {
                let mut at = place(node);
                [(); 4].map(|()| {
                    heading = dips.along(at + heading * (0.5 * step), heading);
                    at += heading * step;
                    at
                })
            });
            [ahead[1], ahead[2], ahead[3], behind[1], behind[2], behind[3]]
        });
        Self { image, spots, wavelength, passed, neighbours }
    }

    pub fn without_reflectors(&self) -> Array2<f32> {
        let left = [self.along_one_dip(self.image), self.along_several(2), self.along_several(3)];
        let left = left.map(|values| band_passed(&values, self.wavelength));
        let energies = left.each_ref().map(|it| smoothed(&(it * it), WINDOW * self.wavelength));
        let shares = Array2::from_shape_fn(self.image.dim(), |node| {
            let costs = [(0, 1.0), (1, HANDICAPS[0]), (2, HANDICAPS[1])]
                .map(|(dips, handicap)| handicap * energies[dips][node] + f32::MIN_POSITIVE);
            let least = costs[0].min(costs[1]).min(costs[2]);
            let shares = costs.map(|cost| (least / cost).powi(3));
            shares.map(|share| share / shares.iter().sum::<f32>())
        });
        let blended = Array2::from_shape_fn(self.image.dim(), |node| {
            (0..3).map(|dips| shares[node][dips] * left[dips][node]).sum()
        });
        // A point spoils its neighbours' predictions, which gives it side lobes. They are put back.
        (0..ROUNDS).fold(blended.clone(), |last, _| {
            let points = self.dominant(&last);
            let lobes = &points - self.along_one_dip(&points);
            Zip::from(&blended)
                .and(&lobes)
                .and(&shares)
                .map_collect(|it, lobe, share| it + share[0] * lobe)
        })
    }

    fn along_one_dip(&self, values: &Array2<f32>) -> Array2<f32> {
        self.less_neighbours(&self.less_neighbours(values)) / GAIN
    }

    /// Neighbours beyond the edge do not count.
    fn less_neighbours(&self, values: &Array2<f32>) -> Array2<f32> {
        let spline = Spline::through(values);
        tabulated(values.dim(), |node| {
            let (mut sum, mut total) = (0.0, 0.0);
            for at in self.neighbours[node] {
                let weight = (depth_inside(at, values.dim()) + 1.0).clamp(1e-6, 1.0);
                sum += weight * spline.at(at);
                total += weight;
            }
            values[node] - sum / total
        })
    }

    fn along_several(&self, count: usize) -> Array2<f32> {
        fn cascade(spline: &Spline, at: Place, gaps: &[Place]) -> f32 {
            let [gap, rest @ ..] = gaps else { return spline.at(at) };
            let [behind, here, ahead] =
                [at - gap, at, at + gap].map(|at| cascade(spline, at, rest));
            here - 0.5 * (behind + ahead)
        }
        let (crossing, spline) =
            (Crossing::of(&self.passed, count, self.wavelength), Spline::through(self.image));
        tabulated(self.image.dim(), |node| {
            let mut gaps = [Place::ZERO; 3];
            for (gap, &dip) in gaps.iter_mut().zip(crossing.at(node)) {
                *gap = dip * GAP * size_along(self.spots[node], dip);
            }
            cascade(&spline, place(node), &gaps[..count])
        })
    }

    /// The parts whose envelope is well above that at all their neighbours.
    fn dominant(&self, values: &Array2<f32>) -> Array2<f32> {
        let (envelope, (rows, columns)) = (riesz_envelope(values), values.dim());
        let mask = tabulated(values.dim(), |node| {
            let nearest = |at: Place| {
                [((at.re + 0.5) as usize).min(rows - 1), ((at.im + 0.5) as usize).min(columns - 1)]
            };
            let beside = self.neighbours[node].map(|at| envelope[nearest(at)]);
            let highest = beside.into_iter().fold(f32::MIN_POSITIVE, f32::max);
            (2.0 * (envelope[node] / highest - 1.0)).clamp(0.0, 1.0)
        });
        smoothed(&mask, SHORTEST * NODES_A_WAVELENGTH) * values
    }
}

/// Without the long waves of backscatter, which no point makes, or the shortest, which are noise.
fn band_passed(values: &Array2<f32>, wavelength: f32) -> Array2<f32> {
    let smooth = smoothed(values, SHORTEST * NODES_A_WAVELENGTH);
    &smooth - smoothed(&smooth, LONGEST * wavelength)
}

fn size_along([sideways, down]: [f32; 2], direction: Place) -> f32 {
    ((sideways * direction.re).powi(2) + (down * direction.im).powi(2)).sqrt()
}
