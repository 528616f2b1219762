//! The indications of every view and frame, judged by what is known of the part.

use ndarray::ArrayView3;
use serde_json::json;

use super::face::Face;
use super::imager::Rig;
use super::part::Part;
use super::view::View;
use crate::experiment::{Grid, Point};
use crate::imaging::indications::{self, Aperture, Judged, Kind};
use crate::imaging::reflector_removal::table::Column;
use crate::products::Products;

/// Only the strongest so many are kept, so that any number of frames fits in memory.
const MOST_LISTED: usize = 2000;
/// In wavelengths: an echo this near to a face that is known may be that face's.
const ON_A_FACE: f64 = 1.5;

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
        let (part, [first, last]) = (self.part, Point::bounds(self.rig.probe.places()));
        let wavelength = view.legs.iter().map(|leg| leg[leg.len() - 1].velocity(part)).sum::<f64>()
            / 2.0
            / self.rig.frequency;
        let aperture = Aperture { corners: [first, last], wavelength };
        let mut found = indications::search(&self.grid, envelope, aperture);
        let near = ON_A_FACE * part.velocity() / self.rig.frequency;
        let back_wall = part.back_wall();
        for Judged { indication, kind } in &mut found {
            let at = indication.at;
            // A face is a mirror, and shows only where its normal leads to the probe. Elsewhere on it is a corner's echo.
            let is_mirrored = |face: &Face| {
                let normal = face.normal_at(at, 0.1 * near);
                let foot = at - normal * ((at.z - first.z.midpoint(last.z)) / normal.z);
                let is_wide = indication.size[0]
                    .is_none_or(|width| width > aperture.spot(at).min(0.3 * first.distance(last)));
                (at.z - face.depth_at(at)).abs() < near
                    && (first.x..=last.x).contains(&foot.x)
                    && is_wide
            };
            if part.faces.iter().chain(&back_wall).any(is_mirrored) {
                *kind = Kind::Wall;
            } else if *kind == Kind::Wall
                && *view != View::direct()
                && back_wall.as_ref().is_some_and(|wall| wall.depth_at(at) - at.z > near)
            {
                // Each wall's echo in other modes shows too, at a depth that is no wall's.
                *kind = Kind::Ghost;
            }
        }
        let depth = |at: Point| at.z - part.top().depth_at(at);
        found.retain(|it| {
            !part.has_couplant || it.kind == Kind::Wall || part.layer_at(it.indication.at) > 0
        });
        // With none given, the back wall is the strongest one well inside the last layer.
        let walls = found.iter().filter(|it| {
            it.kind == Kind::Wall && *view == View::direct() && self.rig.rays.is_none()
        });
        let seen = walls.map(|it| depth(it.indication.at)).find(|&depth| depth > 4.0 * near);
        for Judged { indication, kind } in &mut found {
            let at = indication.at;
            let behind = back_wall
                .as_ref()
                .map(|wall| at.z - wall.depth_at(at))
                .or(seen.map(|wall| depth(at) - wall));
            if behind.is_some_and(|behind| behind > near) {
                *kind = Kind::Ghost;
            }
        }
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
