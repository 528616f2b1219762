//! An indication, and what it is taken for.

use crate::experiment::Point;

/// A peak over the median of its surroundings. The envelope of noise passes this at about one place
/// in a billion.
pub const ABOVE_BACKGROUND: f32 = 5.5;

/// A peak that stands significantly above its surroundings.
#[derive(Clone, Copy, Debug)]
pub struct Indication {
    pub at: Point,
    /// Of the envelope.
    pub height: f32,
    /// The signed image at the nearest node, or NaN if there is only an envelope.
    pub value: f32,
    /// The height over the median envelope around it, or NaN if the image ends first.
    pub contrast: f32,
    /// The height over the most that the envelope reaches there with the reflectors.
    pub share: f32,
    /// The envelope's width at half height along each axis, unless the grid ends first.
    pub size: [Option<f64>; 3],
}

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
