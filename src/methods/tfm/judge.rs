//! Tells walls, flaws and ghosts apart by what is known of the probe and the part.

use super::face::Face;
use super::imager::Rig;
use super::part::Part;
use super::view::View;
use crate::experiment::Point;
use crate::imaging::indications::{Aperture, Judged, Kind};
use crate::imaging::reflector_removal::Indication;

/// In wavelengths: an echo this near to a face may be that face's.
const ON_A_FACE: f64 = 1.5;
/// The taper leaves a grating lobe under this share of its flaw. One as long as a wall is fainter yet.
const LOBE: f32 = 0.3;
const LONG_LOBE: f32 = 0.05;

pub struct Judge<'a> {
    pub rig: Rig<'a>,
    pub part: &'a Part,
    pub view: &'a View,
    pub aperture: Aperture,
}

impl Judge<'_> {
    /// `found` are strongest first.
    pub fn revise(&self, found: &mut Vec<Judged>) {
        let (part, back_wall, near) = (self.part, self.part.back_wall(), self.near());
        for number in 0..found.len() {
            let one @ Judged { indication: Indication { at, .. }, kind } = found[number];
            // Each wall's echo in other modes shows too, at a depth that is no wall's.
            let is_inside = back_wall.as_ref().is_some_and(|wall| wall.depth_at(at) - at.z > near);
            let is_misplaced = kind == Kind::Wall
                && (is_inside && *self.view != View::direct() || self.is_a_multiple(at));
            if part.faces.iter().chain(&back_wall).any(|face| self.is_mirrored(one, face)) {
                found[number].kind = Kind::Wall;
            } else if is_misplaced || found[..number].iter().any(|&flaw| self.is_a_lobe(one, flaw))
            {
                found[number].kind = Kind::Ghost;
            }
        }
        found.retain(|it| {
            !part.has_couplant || it.kind == Kind::Wall || part.layer_at(it.indication.at) > 0
        });
        // With none given, the back wall is the strongest one well inside the last layer.
        let top = part.top();
        let depth = |at: Point| at.z - top.depth_at(at);
        let may_be_seen = *self.view == View::direct() && self.rig.rays.is_none();
        let walls = found.iter().filter(|it| it.kind == Kind::Wall && may_be_seen);
        let seen = walls.map(|it| depth(it.indication.at)).find(|&depth| depth > 4.0 * near);
        for Judged { indication: Indication { at, .. }, kind } in found {
            let behind = back_wall.as_ref().map(|wall| at.z - wall.depth_at(*at));
            if behind.or(seen.map(|wall| depth(*at) - wall)).is_some_and(|behind| behind > near) {
                *kind = Kind::Ghost;
            }
        }
    }

    fn near(&self) -> f64 {
        ON_A_FACE * self.part.velocity() / self.rig.frequency
    }

    /// A face is a mirror, and shows only where its normal leads to the probe. Elsewhere on it, or
    /// narrower than a point, is a corner's echo.
    fn is_mirrored(
        &self,
        Judged { indication: Indication { at, size, .. }, .. }: Judged,
        face: &Face,
    ) -> bool {
        let ([first, last], normal) =
            (self.aperture.corners, face.normal_at(at, 0.1 * self.near()));
        let foot = at - normal * ((at.z - first.z.midpoint(last.z)) / normal.z);
        // Under a long scan, a point is as wide as the beam, whatever the aperture might allow.
        let least = match self.rig.probe.is_scan {
            true => 0.3 * self.aperture.span(),
            false => self.aperture.spot(at).min(0.3 * self.aperture.span()),
        };
        (at.z - face.depth_at(at)).abs() < self.near()
            && (first.x..=last.x).contains(&foot.x)
            && size[0].is_none_or(|width| width > least)
    }

    /// Whether an echo that went twice through some upper layer would show here.
    fn is_a_multiple(&self, at: Point) -> bool {
        let (part, layer) = (self.part, self.part.layer_at(at));
        let probe = self.aperture.corners[0].z.midpoint(self.aperture.corners[1].z);
        let depths = Vec::from_iter(
            [probe]
                .into_iter()
                .chain(part.faces[..layer].iter().map(|face| face.depth_at(at)))
                .chain([at.z]),
        );
        let times = Vec::from_iter(
            depths
                .windows(2)
                .zip(&part.velocities)
                .map(|(ends, velocity)| (ends[1] - ends[0]) / velocity),
        );
        let is_repeated = |upper: usize| {
            (times[upper + 1..].iter().sum::<f64>() - times[upper]).abs() * self.rig.frequency
                < ON_A_FACE
        };
        (0..layer).any(is_repeated)
    }

    /// What the taper leaves of a `flaw`'s grating lobe lies beside it, and is faint and blurred.
    fn is_a_lobe(&self, Judged { indication: one, kind }: Judged, flaw: Judged) -> bool {
        let Some(sine) =
            self.rig.probe.widest_sine.filter(|&sine| sine < 1.0 && flaw.kind == Kind::Flaw)
        else {
            return false;
        };
        let (own, way) = (flaw.indication, one.at - flaw.indication.at);
        let (aside, range) = (way.x.hypot(way.y), own.at.z - self.aperture.corners[0].z);
        let refracted =
            sine * self.part.velocities[self.part.layer_at(own.at)] / self.part.velocities[0];
        one.height < own.height * if kind == Kind::Wall { LONG_LOBE } else { LOBE }
            && aside < 2.0 * refracted.min(1.0) * range
            && way.z.abs() < 0.25 * aside
            && (0..2).any(|axis| one.size[axis].is_none_or(|it| Some(0.5 * it) > own.size[axis]))
    }
}
