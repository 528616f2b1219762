//! Which version of an algorithm made a stage of the journal.
//!
//! A change to what a stage computes raises the first number of its revision by one. That raises
//! the revision of every stage that is made from it, so a folder redoes those, and keeps the rest.

#[derive(Clone, Copy)]
pub struct Revision(pub u32);

impl Revision {
    pub const fn new(changes: u32, made_from: &[Self]) -> Self {
        match made_from {
            [] => Self(changes),
            [first, rest @ ..] => Self::new(changes + first.0, rest),
        }
    }
}

/// Any solver's traces, and its Green's functions. It also covers how the wavelet is made or estimated.
pub const MODELLING: Revision = Revision::new(0, &[]);
pub const RAYS: Revision = Revision::new(0, &[]);
/// The traces as a method gets them: read or modelled, conditioned, and with their noise.
pub const TRACES: Revision = Revision::new(0, &[MODELLING]);
pub const MIGRATION: Revision = Revision::new(0, &[TRACES, RAYS]);
pub const GREENS: Revision = Revision::new(0, &[MODELLING, RAYS]);
