//! What the mask does to each target. The targets are found without it, in the standard image less
//! its reflectors, so that the mask cannot hide its own failures.

use std::ops::Range;

use ndarray::Array3;

use super::automatic::Focus;
use crate::deck::Entry;
use crate::experiment::{Grid, Image, Point, VolumeView};
use crate::imaging::indications::{self, Column, Indication, spoken_place};
use crate::imaging::peaks::peaks;
use crate::imaging::reflector_removal::{Blur, nodes_within, sizes_between};
use crate::products::Findings;
use crate::report;

/// In spot sizes: how far from a target its sharpened spot may lie, how far its demigrated core
/// reaches, and how far its own tau holds.
const NEAR: f64 = 0.15;
const CORE: f64 = 0.3;
const SURROUNDINGS: f64 = 0.75;
/// A target is kept if the mask leaves this share of its height, and nothing within `BESIDE` spot
/// sizes that is over twice as bright, which would be taken for it.
const KEPT: f32 = 0.25;
const BESIDE: f64 = 0.5;
/// With less than this share of the image around it, a target has the lag of a reflector.
const DOMINANT: f32 = 0.5;
/// In periods. A gate that is opened for a longer lag than this sharpens nothing.
const LONGEST_LAG: f64 = 0.125;
/// Spots away from every target are named if they reach this share of the brightest, up to so many.
const BRIGHT: f32 = 0.5;
const MOST_STRAYS: usize = 3;

pub struct Targets<'a> {
    pub blur: &'a Blur,
    pub found: Vec<Indication>,
    /// Whether the lag and the gated image are without the reflectors.
    pub are_alone: bool,
    /// If not, the deck has given their true sizes.
    pub is_recorded: bool,
    pub period: f64,
    pub velocity: f64,
}

impl Targets<'_> {
    /// Each one's own tau, if its lag is its own and is short.
    pub fn taus(&self, images: &[Image]) -> Vec<Option<f64>> {
        let tau = |one: &Indication| {
            let reach = NEAR * self.blur.at(one.at)[2];
            let focus = Focus::near(images, one.at, reach, 0.0, self.velocity)?;
            (self.is_visible(one) && focus.lag <= LONGEST_LAG * self.period)
                .then(|| focus.broadband_tau())
        };
        self.found.iter().map(tau).collect()
    }

    /// At each node of some `planes` along x, the tau of the nearest target that has one, or else `elsewhere`.
    pub fn tau_map(
        &self,
        grid: &Grid,
        planes: Range<usize>,
        taus: &[Option<f64>],
        elsewhere: f64,
    ) -> Array3<f32> {
        let mut nearest = Array3::from_elem(
            [planes.len(), grid.shape[1], grid.shape[2]],
            (f64::INFINITY, elsewhere),
        );
        // Only a spot's core is demigrated, so its lag says nothing of the side lobes.
        let reach = if self.are_alone { CORE } else { SURROUNDINGS };
        for (one, tau) in self.found.iter().zip(taus).filter_map(|(one, tau)| Some((one, (*tau)?)))
        {
            for ([x, y, z], distance) in self.nodes((*grid, planes.clone()), one.at, reach) {
                let node = [x - planes.start, y, z];
                if distance < nearest[node].0 {
                    nearest[node] = (distance, tau);
                }
            }
        }
        nearest.mapv(|(_, tau)| tau as f32)
    }

    /// `taus` are those that each target got, and `key` sets them.
    pub fn report(
        &self,
        images: &[Image],
        gated: &str,
        taus: &[f64],
        key: &Entry,
        findings: &mut Findings,
    ) {
        let (space, place) = (images[0].grid.space, key.place());
        let is_kept = |one: &Indication| {
            let [before, after, beside] =
                [(gated, NEAR), ("zero_phase", NEAR), ("zero_phase", BESIDE)]
                    .map(|(map, reach)| self.height(images, map, one.at, reach));
            self.is_visible(one) && after > KEPT * before && after >= BRIGHT * beside
        };
        let is_pixel = |(one, &tau): (&Indication, &f64)| {
            let covering = images.iter().filter(|image| image.grid.contains(one.at));
            let finest = covering.map(|image| image.grid.spacing).fold(f64::INFINITY, f64::min);
            tau <= finest / self.velocity
        };
        let kept = Vec::from_iter(self.found.iter().map(is_kept));
        let pixel = Vec::from_iter(self.found.iter().zip(taus).map(is_pixel));
        let named = |is_named: &dyn Fn(usize) -> bool| {
            let numbers = (0..kept.len()).filter(|&number| is_named(number));
            let places = Vec::from_iter(numbers.map(|it| spoken_place(self.found[it].at, space)));
            (!places.is_empty()).then(|| (places.len(), places.join(", ")))
        };
        let cure = if self.are_alone {
            "Raise tau_res, or check the velocity and the wavelet's delay"
        } else {
            "Among reflectors, set image.reflectors = \"remove\". Otherwise raise tau_res, or check the velocity and the wavelet's delay"
        };
        if let Some((count, places)) = named(&|number| !kept[number]) {
            findings.warnings.push(format!(
                "{place}: the mask erases {count} of the {} targets that the standard image holds, or leaves something else there: at {places}. {cure}.",
                kept.len()
            ));
        }
        if let Some((_, places)) = named(&|number| kept[number] && pixel[number]) {
            findings.warnings.push(format!(
                "{place}: the pixel sets the size of the spot at {places}, since tau_res is no longer than a wave takes to cross one. \
                 That size is neither the target's nor a resolution. A patch in image.refine makes it smaller."
            ));
        }
        if let Some((count, places)) = named(&|number| kept[number] && !pixel[number]) {
            let caution = "That size is neither the target's nor a resolution";
            if self.is_recorded {
                findings.warnings.push(format!(
                    "{place}: tau_res sets the size of the spot at {places}. {caution}; indications[].size has the ordinary spot's."
                ));
            } else {
                let all = kept.len();
                findings
                    .lines
                    .push(format!("tau_res sets the size of {count} of {all} spots. {caution}"));
            }
        }
        let strays =
            Vec::from_iter(self.strays(&images[0], &kept).map(|at| spoken_place(at, space)));
        if !self.found.is_empty() && !strays.is_empty() {
            findings.warnings.push(format!(
                "{place}: among the brightest spots of the zero-phase image, those at {} lie on no target. They are pieces of a reflector, or artefacts of the mask.",
                strays.join(", ")
            ));
        }

        let cause = |number: usize| match (kept[number], pixel[number]) {
            (false, _) => (serde_json::Value::Null, String::new()),
            (true, true) => ("pixel".into(), "the pixel".into()),
            (true, false) => ("tau_res".into(), "tau_res".into()),
        };
        let verdict = |&kept: &bool| (kept.into(), if kept { "kept" } else { "erased" }.into());
        let tau = |&tau: &f64| (tau.into(), report::time(tau));
        let columns = [
            Column {
                key: "kept",
                heading: "Under the mask",
                cells: kept.iter().map(verdict).collect(),
            },
            Column { key: "tau_res", heading: "tau_res", cells: taus.iter().map(tau).collect() },
            Column {
                key: "spot_set_by",
                heading: "Spot's size set by",
                cells: (0..kept.len()).map(cause).collect(),
            },
        ];
        indications::list(findings, space, &self.found, &columns);
    }

    fn is_visible(&self, one: &Indication) -> bool {
        self.are_alone || one.share >= DOMINANT
    }

    /// The largest magnitude at a target, on any grid.
    fn height(&self, images: &[Image], map: &str, at: Point, reach: f64) -> f32 {
        let on = |image: &Image| {
            let (values, nodes) =
                (image.volume(map), self.nodes((image.grid, 0..usize::MAX), at, reach));
            nodes.map(|(node, _)| values.at(node).abs()).fold(0.0, f32::max)
        };
        images.iter().map(on).fold(0.0, f32::max)
    }

    fn strays<'b>(&'b self, region: &Image, kept: &'b [bool]) -> impl Iterator<Item = Point> + 'b {
        let masked = region.volume("zero_phase");
        let size = |node| masked.at(node).abs();
        let spots = peaks(&region.grid, VolumeView::Computed(region.grid.shape, &size), BRIGHT)
            .into_iter()
            .map(|peak| peak.at);
        let is_stray = move |spot: &Point| {
            self.found.iter().zip(kept).all(|(one, &is_kept)| {
                let reach = if is_kept { SURROUNDINGS } else { NEAR };
                sizes_between(*spot, one.at, self.blur.at(one.at)) > reach
            })
        };
        spots.filter(is_stray).take(MOST_STRAYS)
    }

    /// Those of some planes that are within `reach` spot sizes or one cell, with their distances in spot sizes.
    fn nodes(
        &self,
        (grid, planes): (Grid, Range<usize>),
        at: Point,
        reach: f64,
    ) -> impl Iterator<Item = ([usize; 3], f64)> + use<> {
        let size = self.blur.at(at).map(|size| size.max(grid.spacing / reach));
        let [xs, ys, zs] = nodes_within(&grid, at, size.map(|size| reach * size));
        let xs = xs.start.max(planes.start)..xs.end.min(planes.end);
        let first = [xs.start, ys.start, zs.start];
        let nodes = ndarray::indices([xs.len(), ys.len(), zs.len()]).into_iter();
        let nodes = nodes.map(move |(x, y, z)| [first[0] + x, first[1] + y, first[2] + z]);
        nodes
            .map(move |node| (node, sizes_between(grid.point(node), at, size)))
            .filter(move |(_, it)| *it <= reach)
    }
}

pub fn has_short_lag(images: &[Image], at: Point, blur: &Blur, period: f64) -> bool {
    let focus = Focus::near(images, at, NEAR * blur.at(at)[2], 0.0, blur.wavelength / period);
    focus.is_some_and(|focus| focus.lag <= LONGEST_LAG * period)
}
