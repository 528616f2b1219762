//! Cuts the region into tiles that each lie in the middle of a window, and looks for points in one.

use serde::{Deserialize, Serialize};

use super::count::{self, Trust};
use super::fit::{Fitter, inner};
use super::paths::{Paths, Place};
use super::record::Record;
use super::view::{View, reach};
use super::window::{ROUGH, Window};
use super::{Scene, Target};
use crate::experiment::Grid;

/// A tile reaches this share of the way to its window's edge.
const CORE: f64 = 0.34;
/// A tile's points are only candidates, so a small cut will do.
const CUT: f64 = 1.15;
const PAIR_CUT: f64 = 1.4;
/// One point cuts little of a pair, whose spectrum has gaps. But it matches this share of the energy.
const COHERENT: f64 = 0.25;
/// What the survey does not see is cut into no more parts than this along an axis.
const MOST_UNSEEN: f64 = 32.0;
const MOST_POINTS: usize = 6;
/// In cells, from any other point. Closer ones are found by splitting.
pub const APART: f64 = 2.0;

#[derive(Clone, Copy)]
pub struct Tile {
    pub middle: Place,
    pub half: Place,
}

#[derive(Default, Deserialize, Serialize)]
pub struct Sighting {
    pub candidates: Vec<Target>,
    /// The peak of the plain envelope, be it a point or not.
    pub brightest: Option<Target>,
    pub has_clear_point: bool,
}

impl Tile {
    pub fn over(region: &Grid) -> Self {
        let [from, to] = region.ends().map(|it| Place::from(it.coordinates()));
        Self { middle: 0.5 * (from + to), half: 0.5 * (to - from) }
    }

    /// Those parts of it that the survey sees.
    pub fn cut(self, paths: &Paths, record: &Record) -> Vec<Self> {
        self.cut_to(paths, record, paths.wavelength.max(self.half.max() / MOST_UNSEEN))
    }

    /// A part whose middle is not seen is given up once it reaches no further than `unseen`.
    fn cut_to(self, paths: &Paths, record: &Record, unseen: f64) -> Vec<Self> {
        let view = View::new(paths, record, self.middle);
        let core = CORE * reach(paths.space);
        let sizes = Place::from_fn(|axis, _| match &view {
            Some(view) => self.half[axis] * view.to_cells.column(axis).component_div(&core).norm(),
            None => self.half[axis] / unseen,
        });
        let (axis, parts) = (sizes.imax(), sizes.max().ceil());
        if parts <= 1.0 {
            return Vec::from_iter(view.map(|_| self));
        }
        let first = (0.5 * parts).floor() / parts;
        let part = |share: f64, side: f64| {
            let mut part = self;
            part.half[axis] *= share;
            part.middle[axis] += side * (self.half[axis] - part.half[axis]);
            part.cut_to(paths, record, unseen)
        };
        let (before, after) = rayon::join(|| part(first, -1.0), || part(1.0 - first, 1.0));
        [before, after].concat()
    }

    /// In what the `known` targets leave.
    pub fn search(&self, Scene { paths, record, .. }: &Scene, known: &[Target]) -> Sighting {
        let Some(view) = View::new(paths, record, self.middle) else { return Sighting::default() };
        let window = Window::new(paths, record, view, ROUGH);
        let (view, mut fitter) = (&window.view, Fitter::new(&window, paths.space.axes()));
        let is_within =
            |cells: Place, share: f64| cells.component_div(&window.reach).norm() < share;
        let mut known: Vec<Place> = known.iter().map(|target| view.cells(target.place())).collect();
        known.retain(|&cells| is_within(cells, 1.0));
        // Tiles overlap a little, so that no point falls between two.
        let margin = Place::from_fn(|axis, _| 0.7 * view.to_metres.row(axis).norm());
        let is_own =
            |cells: Place| ((view.to_metres * cells).abs() - self.half - margin).max() <= 0.0;

        let plain = fitter.peak(&fitter.data, &vec![1.0; fitter.data.len()], is_own);
        let (mut fit, mut has_clear_point) = (fitter.given(Vec::new(), Vec::new()), false);
        while fit.points.len() < MOST_POINTS {
            let is_free = |at: Place| {
                is_within(at, 2.0 * CORE)
                    && known.iter().chain(&fit.points).all(|old| (old - at).norm() > APART)
            };
            let Some((at, strength)) = fitter.start(&fit, is_free) else { break };
            if fit.points.is_empty() {
                fitter.floor = strength * Trust::new(true, None).error;
            }
            let with =
                |new: &[Place]| fitter.refined([&fit.points[..], new].concat(), &fit.weights, 3);
            let (mut next, echo) = (with(&[at]), fitter.model(&[at], &[strength]));
            let [own, all] = [&echo, &fit.residual].map(|it| inner(it, it, &fit.weights));
            if fit.cost - next.cost < CUT.ln() && own < COHERENT * all {
                break;
            }
            has_clear_point |= fit.cost - next.cost > count::CUT.ln();
            let pairs = fitter
                .pair_starts(&fit.residual, &next.weights, at)
                .into_iter()
                .map(|it| with(&it));
            let pair =
                pairs.filter(|it| fitter.is_plausible(it)).min_by(|a, b| a.cost.total_cmp(&b.cost));
            next = pair.filter(|it| next.cost - it.cost > PAIR_CUT.ln()).unwrap_or(next);
            let has_gained = next.cost < fit.cost - CUT.ln();
            fit = next;
            if !has_gained {
                break;
            }
        }
        let own = fit.points.into_iter().zip(fit.strengths).filter(|(cells, _)| is_own(*cells));
        Sighting {
            has_clear_point,
            candidates: own
                .map(|(cells, strength)| Target::new(view.place(cells), strength))
                .collect(),
            brightest: plain
                .map(|(cells, strength)| Target::new(view.place(cells), strength.norm())),
        }
    }
}
