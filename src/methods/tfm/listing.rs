//! The indications of every view and frame.

use ndarray::ArrayView3;
use serde_json::json;

use super::imager::Rig;
use super::judge::Judge;
use super::part::Part;
use super::view::View;
use crate::experiment::{Grid, Point};
use crate::imaging::indications::{self, Aperture, Judged};
use crate::imaging::reflector_removal::table::Column;
use crate::products::Products;

/// Only the strongest so many are kept, so that any number of frames fits in memory.
const MOST_LISTED: usize = 2000;

pub struct Listed {
    pub judged: Judged,
    pub view: usize,
    pub frame: usize,
}

pub struct Listing<'a> {
    pub rig: Rig<'a>,
    pub part: &'a Part,
    pub views: &'a [View],
    pub grid: Grid,
    pub all: Vec<Listed>,
    pub left_out: usize,
}

impl Listing<'_> {
    /// `shift` is how far the probe has moved since the first frame.
    pub fn add(&mut self, frame: usize, envelopes: &[Vec<f32>], shift: Point) {
        for (view, values) in envelopes.iter().enumerate() {
            let envelope =
                ArrayView3::from_shape(self.grid.shape, values).expect("one value a node");
            for mut judged in self.judged(&self.views[view], envelope) {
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

    fn judged(&self, view: &View, envelope: ArrayView3<f32>) -> Vec<Judged> {
        let (part, Rig { probe, frequency, .. }) = (self.part, self.rig);
        let fastest = view.legs.concat().iter().map(|mode| mode.velocity(part)).fold(0.0, f64::max);
        let skips = view.legs.iter().map(|leg| leg.len() - 1).max().unwrap_or(0);
        let detour = 1.5 * skips as f64 * part.thickness().unwrap_or(0.0);
        let aperture = Aperture {
            corners: Point::bounds(probe.places()),
            wavelength: fastest / frequency,
            detour,
        };
        let mut found = indications::search(&self.grid, envelope, aperture);
        Judge { rig: self.rig, part, view, aperture }.revise(&mut found);
        found
    }

    pub fn publish(&self, products: &mut Products, frames: usize) {
        let view =
            |it: &Listed| (json!(self.views[it.view].name), self.views[it.view].name.clone());
        let frame = |it: &Listed| (json!(it.frame + 1), (it.frame + 1).to_string());
        let mut columns = vec![Column {
            key: "view",
            heading: "View",
            cells: self.all.iter().map(view).collect(),
        }];
        columns.extend((frames > 1).then(|| Column {
            key: "frame",
            heading: "Frame",
            cells: self.all.iter().map(frame).collect(),
        }));
        indications::publish(
            products,
            self.grid.space,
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
