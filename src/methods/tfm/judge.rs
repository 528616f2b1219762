//! Tells walls, flaws and ghosts apart by what is known of the probe and the part.

use super::face::Face;
use super::imager::Rig;
use super::part::Part;
use super::view::View;
use crate::experiment::Point;
use crate::imaging::indications::{Aperture, Indication, Judged, Kind};

/// In wavelengths: an echo this near to a face may be that face's.
const ON_A_FACE: f64 = 1.5;
/// The taper leaves a grating lobe under this share of its flaw. One as long as a wall is fainter yet.
const LOBE: f32 = 0.3;
const LONG_LOBE: f32 = 0.05;

/// So faint beside the strongest echo, and so many spots wide, is a smear.
const SMEAR: f32 = 0.025;
const SMEARED: f64 = 3.0;
/// A back wall's echo is over this share of the strongest.
const WALL: f32 = 0.05;
/// An echo that has come by way of a wall is under this share of the wall's own.
const GHOST: f32 = 0.3;
/// A probe sees a wall's own echo if the cosine between their normals is over this.
const SQUARE_ON: f64 = 0.995;

/// Depths are under the part's top.
#[derive(Clone, Copy)]
pub enum Doubt {
    /// No wall shows where the deck puts it, and one may show at this depth.
    Elsewhere(Option<f64>),
    /// The one that is guessed has another before it, or strong echoes behind it.
    Unclear(f64),
}

pub struct Judge<'a> {
    pub rig: Rig<'a>,
    pub part: &'a Part,
    pub view: &'a View,
    pub aperture: Aperture,
    /// Whether the region would show a back wall that the deck gives.
    pub covers_the_wall: bool,
}

impl Judge<'_> {
    /// `found` are strongest first. Returns any doubt about the back wall.
    pub fn revise(&self, found: &mut Vec<Judged>) -> Option<Doubt> {
        let (part, back_wall) = (self.part, self.part.back_wall());
        let strongest = found.first().map_or(0.0, |it| it.indication.height);
        let mut is_confirmed = false;
        for number in 0..found.len() {
            let one @ Judged { indication: Indication { at, height, .. }, kind } = found[number];
            let is_back_wall = height > WALL * strongest
                && back_wall.as_ref().is_some_and(|wall| self.is_mirrored(one, wall));
            is_confirmed |= is_back_wall;
            if is_back_wall || part.faces.iter().any(|face| self.is_mirrored(one, face)) {
                found[number].kind = Kind::Wall;
            } else if kind == Kind::Wall && self.is_a_multiple(at)
                || found[..number]
                    .iter()
                    .any(|&other| self.is_a_lobe(one, other) || self.is_a_smear(one, other))
            {
                found[number].kind = Kind::Ghost;
            } else if kind == Kind::Wall
                && at.z - part.top().depth_at(at) > 2.0 * self.near()
                && self.behind_the_wall(at).is_some_and(|it| it < 0.0)
            {
                // Inside the part, that is a lamination. In another view it is a wall's echo in other modes.
                found[number].kind = if self.is_direct() { Kind::Flaw } else { Kind::Ghost };
            }
        }
        found.retain(|it| {
            !part.has_couplant || it.kind == Kind::Wall || part.layer_at(it.indication.at) > 0
        });
        let is_mirror =
            part.normal().is_some_and(|normal| normal.dot(self.rig.probe.axis()) > SQUARE_ON);
        if back_wall.is_some()
            && (is_confirmed || !self.is_direct() || !is_mirror || !self.covers_the_wall)
        {
            let behind = found.iter_mut().filter(|it| {
                self.behind_the_wall(it.indication.at).is_some_and(|it| it > self.near())
            });
            behind.for_each(|it| it.kind = Kind::Ghost);
            return None;
        }
        let (seen, is_clear) = self.guess_the_wall(found).unzip();
        match back_wall {
            Some(_) => Some(Doubt::Elsewhere(seen)),
            None => seen.filter(|_| is_clear == Some(false)).map(Doubt::Unclear),
        }
    }

    /// The back wall is taken to be the deepest strong one in the last layer that is no multiple of
    /// another. Its own multiples and what is faint behind it are ghosts. Returns its depth under
    /// the part's top, and whether it is the only wall there, with nothing else behind it.
    fn guess_the_wall(&self, found: &mut [Judged]) -> Option<(f64, bool)> {
        let (top, near) = (self.part.top(), self.near());
        let depth = |it: &Judged| it.indication.at.z - top.depth_at(it.indication.at);
        let is_a_wall = |it: &&Judged| it.kind == Kind::Wall && depth(it) > 4.0 * near;
        let walls = Vec::from_iter(
            found.iter().filter(is_a_wall).map(|it| (depth(it), it.indication.height)),
        );
        let (_, strongest) =
            *walls.first().filter(|_| self.is_direct() && self.rig.rays.is_none())?;
        // A late time zero puts each multiple a little short of its place.
        let repeats = |deep: f64, first: f64| {
            let order = (deep / first).round();
            order > 1.0 && (deep - order * first).abs() < (order - 1.0) * near.max(0.15 * first)
        };
        let mut own = walls.clone();
        own.retain(|&(deep, height)| {
            height > GHOST * strongest
                && !walls.iter().any(|it| it.1 > GHOST * height && repeats(deep, it.0))
        });
        let (wall, height) = own.iter().copied().max_by(|one, other| one.0.total_cmp(&other.0))?;
        let mut is_clear = own.iter().all(|it| it.0 > wall - near);
        for one in found.iter_mut().filter(|it| depth(it) > wall + near) {
            let Indication { at, size, .. } = one.indication;
            let is_wide = size[0].is_none_or(|width| width > self.aperture.spot(at));
            if one.indication.height < GHOST * height || is_wide && repeats(depth(one), wall) {
                one.kind = Kind::Ghost;
            }
            is_clear &= one.kind == Kind::Ghost;
        }
        Some((wall, is_clear))
    }

    fn is_direct(&self) -> bool {
        *self.view == View::direct()
    }

    fn behind_the_wall(&self, at: Point) -> Option<f64> {
        Some(at.z - self.part.back_wall()?.depth_at(at))
    }

    /// What is very faint beside `other`, and far more blurred than a point, is what the sum leaves of that.
    fn is_a_smear(&self, Judged { indication: one, .. }: Judged, other: Judged) -> bool {
        let is_blurred = (0..2)
            .any(|axis| one.size[axis].is_none_or(|it| it > SMEARED * self.aperture.spot(one.at)));
        one.height < SMEAR * other.indication.height && is_blurred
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
