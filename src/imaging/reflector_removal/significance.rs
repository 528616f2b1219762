//! Which peaks of the remainder are targets. Distances are in spot sizes, as [`Blur`] gives them.

use std::ops::Range;

use ndarray::{Array1, Array3};
use rayon::prelude::*;

use super::{Blur, Remainder};
use crate::experiment::{Grid, Point, Space, Survey, VolumeView};
use crate::imaging::indications::{ABOVE_BACKGROUND, Indication};
use crate::imaging::peaks::{maxima, nodes_around, refined};
use crate::signal::{profile, quantile};

pub const BACKGROUND: Range<f64> = 0.7..2.0;
/// A peak over the upper quartile from 0.5 to 1, which a streak or a ripple does not pass. What is
/// left of a reflector comes in lumps, so more is asked of a peak that is under `CLEAR` of the image.
const ABOVE_RING: f32 = 3.0;
const ABOVE_RING_ON_REFLECTOR: f32 = 5.0;
const ABOVE_SHELL_ON_REFLECTOR: f32 = 3.5;
const CLEAR: f32 = 0.75;
/// The ring leaves out places where the image is this many times as bright: a wall beside the peak.
pub const BRIGHTER: f32 = 2.0;
/// A peak over the image that was filtered there. Up to this much of a reflector may be left, and
/// more within `EDGE` of the grid's edge, where it is predicted from one side, or of the survey's, where it ends.
pub const ABOVE_REMOVED: f32 = 0.03;
const ABOVE_REMOVED_AT_EDGE: f32 = 0.6;
const EDGE: f64 = 0.6;
/// A peak over the strongest within 2, whose side lobes it may be, and over the strongest of all.
pub const ABOVE_LOBES: f32 = 0.2;
pub const FAINTEST: f32 = 0.01;
/// What is under this share of the image is left of a reflector, and has no side lobes.
const RESIDUE: f32 = 0.25;
/// The end of a reflector leaves twin peaks, between sides whose images differ by more than they.
const TWIN: f32 = 0.7;
const STEP: f32 = 1.5;
/// In wavelengths. Nearer to a station, the image shows the station.
const NEAR_FIELD: f64 = 0.75;

/// A node near a peak.
pub struct Near {
    pub node: [usize; 3],
    distance: f64,
}

impl Remainder {
    /// Those in `region`, strongest first.
    pub(super) fn indications(
        &self,
        blur: &Blur,
        survey: &Survey,
        region: &Grid,
    ) -> Vec<Indication> {
        let is_by_a_station = |at: Point| {
            let is_near = |station: &Point| station.distance(at) < NEAR_FIELD * blur.wavelength;
            survey.shots.iter().any(|it| is_near(&it.source) || it.receivers.iter().any(is_near))
        };
        let stations =
            || survey.shots.iter().flat_map(|it| it.receivers.iter().chain([&it.source]));
        let spans = [0, 1].map(|axis| {
            let along = stations().map(|station| station.coordinates()[axis]);
            along.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], at| {
                [low.min(at), high.max(at)]
            })
        });
        let is_at_survey_edge = |at: Point, size: [f64; 3]| {
            spans.iter().zip(at.coordinates()).zip(size).any(|((&[low, high], at), size)| {
                high - low > 2.0 * size && (at - low).min(high - at) < EDGE * size
            })
        };
        let judged = |(node, contrast, share): ([usize; 3], f32, f32)| {
            let at = refined(&self.grid, self.envelope.view(), node).at;
            let size = widths(&self.grid, self.envelope.view().into(), node);
            let is_artefact = (share < ABOVE_REMOVED_AT_EDGE && is_at_survey_edge(at, blur.at(at)))
                || is_by_a_station(at)
                || self.grid.space.axes().iter().any(|&axis| size[axis].is_none());
            let (height, value) = (self.envelope[node], self.values[node]);
            (!is_artefact).then_some(Indication { at, height, value, contrast, share, size })
        };
        let tested = maxima(self.envelope.view(), 0.0).into_par_iter().filter_map(|node| {
            let (contrast, share) = self.contrast(node, blur.at(self.grid.point(node)))?;
            Some((node, contrast, share))
        });
        let lone = self.lone.par_iter().map(|lone| (lone.node, lone.contrast, 1.0));
        let mut found: Vec<_> = lone.chain(tested).filter_map(judged).collect();
        found.retain(|it| region.contains(it.at));
        found.sort_by(|one, other| other.height.total_cmp(&one.height));
        let least = found.first().map_or(0.0, |strongest| FAINTEST * strongest.height);
        found.retain(|it| it.height >= least);
        found
    }

    /// And the share, of a maximum that passes every test.
    fn contrast(&self, node: [usize; 3], size: [f64; 3]) -> Option<(f32, f32)> {
        let (height, grid) = (self.envelope[node], &self.grid);
        let highest = |map: &Array3<f32>, reach: f64| {
            let mut most = 0.0_f32;
            // `f32::max` would mind NaN, at several times the cost.
            self.visit(node, size, (reach, 1), |node, _| {
                most = if map[node] > most { map[node] } else { most }
            });
            most
        };
        let to_edge = |&axis: &usize| {
            node[axis].min(grid.shape[axis] - 1 - node[axis]) as f64 * grid.spacing / size[axis]
        };
        let to_edge = grid.space.axes().iter().map(to_edge).fold(f64::INFINITY, f64::min);
        if !(to_edge > 0.0 && height >= highest(&self.envelope, 0.5)) {
            return None;
        }
        let image = highest(&self.whole, 0.25);
        let share = height / image;
        let least = if to_edge < EDGE { ABOVE_REMOVED_AT_EDGE } else { ABOVE_REMOVED };
        let stride = grid.space.dimensions() - 1;
        if share < least || self.is_drowned(node, size, stride) {
            return None;
        }
        if self.around(node, size, 0.5, 1).iter().any(|near| self.restored.contains(&near.node)) {
            return None;
        }
        let near = self.around(node, size, BACKGROUND.end, stride);
        let level = |distances: Range<f64>, brightest: f32, share: f64| {
            let counts =
                |it: &&Near| distances.contains(&it.distance) && self.whole[it.node] < brightest;
            quantile(near.iter().filter(counts).map(|near| self.envelope[near.node]), share)
        };
        let contrast = height / level(BACKGROUND, f32::INFINITY, 0.5)?.max(f32::EPSILON * height);
        // In a volume, most of a shell lies off a streak.
        let (upper, on_reflector) = match grid.space {
            Space::Plane => (0.75, ABOVE_RING_ON_REFLECTOR),
            Space::Volume => (0.9, ABOVE_SHELL_ON_REFLECTOR),
        };
        let above_ring = if share < CLEAR { on_reflector } else { ABOVE_RING };
        let has_it_for_a_lobe = |near: &Near| {
            let other = self.envelope[near.node];
            height < ABOVE_LOBES * other && other > RESIDUE * self.whole[near.node]
        };
        let is_target = contrast >= ABOVE_BACKGROUND
            && height >= above_ring * level(0.5..1.0, BRIGHTER * image, upper)?
            && !near.iter().any(has_it_for_a_lobe)
            && !self.is_an_end(node, &near);
        is_target.then_some((contrast, share))
    }

    /// Whether a maximum is certain to lack the contrast. This takes no sorting, and most do.
    fn is_drowned(&self, node: [usize; 3], size: [f64; 3], stride: usize) -> bool {
        let (level, inner) =
            (1.001 * self.envelope[node] / ABOVE_BACKGROUND, BACKGROUND.start.powi(2));
        let (mut all, mut above) = (0, 0);
        self.visit(node, size, (BACKGROUND.end, stride), |node, square| {
            all += usize::from(square >= inner);
            above += usize::from(square >= inner && self.envelope[node] > level);
        });
        5 * above > 3 * all + 20
    }

    fn is_an_end(&self, node: [usize; 3], near: &[Near]) -> bool {
        let height = self.envelope[node];
        let is_end = |twin: &Near| {
            // As far beyond each of the two as they are apart.
            let beyond = |from: [usize; 3], to: [usize; 3]| {
                let node = [0, 1, 2].map(|axis| (2 * to[axis]).saturating_sub(from[axis]));
                self.whole[[0, 1, 2].map(|axis| node[axis].min(self.grid.shape[axis] - 1))]
            };
            let (one, other) = (beyond(node, twin.node), beyond(twin.node, node));
            self.envelope[twin.node] >= TWIN * height && (one - other).abs() >= STEP * height
        };
        near.iter().filter(|near| (0.45..0.8).contains(&near.distance)).any(is_end)
    }

    /// Every `stride`th node along each axis, out to `reach`.
    pub(super) fn around(
        &self,
        node: [usize; 3],
        size: [f64; 3],
        reach: f64,
        stride: usize,
    ) -> Vec<Near> {
        let mut found = Vec::new();
        self.visit(node, size, (reach, stride), |node, square| {
            found.push(Near { node, distance: square.sqrt() })
        });
        found
    }

    /// Gives the same nodes to `visit`, each with its distance squared.
    #[inline(always)]
    fn visit(
        &self,
        node: [usize; 3],
        size: [f64; 3],
        (reach, stride): (f64, usize),
        mut visit: impl FnMut([usize; 3], f64),
    ) {
        let grid = &self.grid;
        let [xs, ys, zs] = [0, 1, 2].map(|axis| {
            let nodes = nodes_around(grid, grid.point(node), reach * size[axis])[axis].clone();
            let away = |at: usize| (at as f64 - node[axis] as f64) * grid.spacing / size[axis];
            Vec::from_iter(nodes.step_by(stride).map(|at| (at, away(at).powi(2))))
        });
        for &(x, along) in &xs {
            for &(y, across) in &ys {
                for &(z, down) in &zs {
                    if along + across + down <= reach * reach {
                        visit([x, y, z], along + across + down);
                    }
                }
            }
        }
    }
}

/// At half the height of a node, along each axis.
pub fn widths(grid: &Grid, map: VolumeView, top: [usize; 3]) -> [Option<f64>; 3] {
    [0, 1, 2].map(|axis| {
        let line = Array1::from_iter(map.line(axis, top).into_iter().map(f64::from));
        profile::width(line.view(), &grid.coordinates(axis), top[axis])
    })
}
