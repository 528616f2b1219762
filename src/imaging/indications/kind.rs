//! What an indication is taken for.

use crate::imaging::reflector_removal::Indication;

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
