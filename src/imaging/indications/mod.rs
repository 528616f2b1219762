//! The indications in an envelope, as an inspector lists them: each with its place, its level, its
//! size where it has dropped by 6 dB, and its height above its surroundings.

mod body;
mod migrated;
mod quiet;
mod search;
mod table;

use super::reflector_removal::Indication;
use crate::experiment::Point;
pub use migrated::add_to_migration;
pub use search::search;
pub use table::{FILE, publish};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Flaw,
    /// It is about as long as the stations can see.
    Wall,
    /// It came by another path than the image assumes, as has one behind the back wall.
    Ghost,
}

#[derive(Clone, Copy, Debug)]
pub struct Judged {
    pub indication: Indication,
    pub kind: Kind,
}

/// What sets the size of a point's image.
#[derive(Clone, Copy)]
pub struct Aperture {
    /// Of the box around the stations.
    pub corners: [Point; 2],
    pub wavelength: f64,
}

impl Aperture {
    pub fn span(&self) -> f64 {
        self.corners[0].distance(self.corners[1])
    }

    /// About how wide a point images, at best.
    pub fn spot(&self, at: Point) -> f64 {
        let [low, high] = self.corners;
        let nearest = Point::new(
            at.x.clamp(low.x, high.x),
            at.y.clamp(low.y, high.y),
            at.z.clamp(low.z, high.z),
        );
        self.wavelength * (at.distance(nearest) / self.span().max(self.wavelength)).max(1.0)
    }
}
