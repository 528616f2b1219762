//! The indications of every view and frame.

use ndarray::ArrayView3;
use serde_json::json;

use super::imager::Rig;
use super::judge::{Doubt, Judge};
use super::part::Part;
use super::view::View;
use crate::experiment::{Acquisition, Grid, Point, Space};
use crate::imaging::indications::{self, Aperture, Column, Judged};
use crate::products::Products;
use crate::report::length;

/// Only the strongest so many are kept, so that any number of frames fits in memory.
const MOST_LISTED: usize = 2000;

pub struct Listed {
    pub judged: Judged,
    pub view: usize,
    pub frame: usize,
}

pub struct IndicationList<'a> {
    pub rig: Rig<'a>,
    pub part: &'a Part,
    pub views: &'a [View],
    pub grid: Grid,
    pub all: Vec<Listed>,
    pub left_out: usize,
    pub doubt: Option<Doubt>,
    /// Of a view's strongest indication.
    pub threshold: f32,
    /// Whether the region is the default one.
    pub is_whole: bool,
}

impl IndicationList<'_> {
    /// `shift` is how far the probe has moved since the first frame.
    pub fn add(&mut self, frame: usize, envelopes: &[Vec<f32>], shift: Point) {
        for (view, values) in envelopes.iter().enumerate() {
            let envelope =
                ArrayView3::from_shape(self.grid.shape, values).expect("one value a node");
            let (found, doubt) = self.judged(&self.views[view], envelope);
            self.doubt = self.doubt.or(doubt);
            for mut judged in found {
                judged.indication.at = judged.indication.at + shift;
                self.all.push(Listed { judged, view, frame });
            }
        }
        self.all.sort_by(|one, other| {
            other.judged.indication.height.total_cmp(&one.judged.indication.height)
        });
        self.left_out += self.all.len().saturating_sub(MOST_LISTED);
        self.all.truncate(MOST_LISTED);
    }

    fn judged(&self, view: &View, envelope: ArrayView3<f32>) -> (Vec<Judged>, Option<Doubt>) {
        let (part, Rig { probe, frequency, .. }) = (self.part, self.rig);
        let fastest = view.legs.concat().iter().map(|mode| mode.velocity(part)).fold(0.0, f64::max);
        let skips = view.legs.iter().map(|leg| leg.len() - 1).max().unwrap_or(0);
        let detour = 1.5 * skips as f64 * part.thickness().unwrap_or(0.0);
        let aperture = Aperture {
            corners: Point::bounds(probe.places()),
            wavelength: fastest / frequency,
            detour,
        };
        let mut found = indications::search(&self.grid, envelope.into(), aperture);
        let middle = (aperture.corners[0] + aperture.corners[1]) * 0.5;
        let covers_the_wall = part.back_wall().is_some_and(|wall| {
            let [first, last] = aperture.corners.map(|end| (end + middle) * 0.5);
            self.is_whole
                || [first, last]
                    .iter()
                    .all(|&at| self.grid.contains(Point { z: wall.depth_at(at), ..at }))
        });
        let doubt =
            Judge { rig: self.rig, part, view, aperture, covers_the_wall }.revise(&mut found);
        let least =
            found.first().map_or(0.0, |strongest| self.threshold * strongest.indication.height);
        found.retain(|it| it.indication.height >= least);
        (found, doubt)
    }

    pub fn publish(
        &self,
        products: &mut Products,
        Acquisition { frames, shifts, .. }: &Acquisition,
    ) {
        let view =
            |it: &Listed| (json!(self.views[it.view].name), self.views[it.view].name.clone());
        let frame = |it: &Listed| (json!(it.frame + 1), (it.frame + 1).to_string());
        let mut columns = vec![Column {
            key: "view",
            heading: "View",
            cells: self.all.iter().map(view).collect(),
        }];
        columns.extend((*frames > 1).then(|| Column {
            key: "frame",
            heading: "Frame",
            cells: self.all.iter().map(frame).collect(),
        }));
        // A section has no y of its own.
        if self.grid.space == Space::Plane && shifts.iter().any(|it| it.y != 0.0) {
            let along = |it: &Listed| (json!(shifts[it.frame].y), length(shifts[it.frame].y));
            columns.push(Column {
                key: "y",
                heading: "Probe moved along y",
                cells: self.all.iter().map(along).collect(),
            });
        }
        indications::publish(
            products,
            (self.grid.space, self.rig.frequency),
            &Vec::from_iter(self.all.iter().map(|it| it.judged)),
            columns,
        );
        if self.left_out > 0 {
            let warning = format!(
                "Only the strongest {MOST_LISTED} indications are listed, and {} are left out. Set data.frame to see all of one frame.",
                self.left_out
            );
            products.findings.warnings.push(warning);
        }
    }
}
