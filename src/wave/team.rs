//! What a solver needs from the processes that share one shot with it.

use crate::error::Result;

/// The planes that cross one cut between neighbouring slabs, as bytes.
pub struct Edge<'a> {
    pub send: &'a [u8],
    pub receive: &'a mut [u8],
}

/// The members that work on one shot, each on its own slab of x, in order of rising x.
///
/// Every member makes the same calls in the same order, from the thread that owns the team.
pub trait Team {
    fn member(&self) -> usize;

    fn members(&self) -> usize;

    /// Swaps planes with the members before and after this one, and runs `meanwhile` while they
    /// travel. An edge is `None` where the member has no neighbour, or nothing to swap with it.
    fn exchange(&self, before: Option<Edge>, after: Option<Edge>, meanwhile: &mut dyn FnMut());

    /// Gives every member all of `values`. Each value is set by one member, and is +0.0 in the rest.
    fn share(&self, values: &mut [f32]);

    /// Whether the job is stopping, so that the shot should be abandoned with `Error::Stopped`.
    /// Every member gets the same answer. It is cheap enough to ask between blocks of steps.
    fn interrupted(&self) -> bool;
}

/// A team of one.
pub struct Alone;

impl Team for Alone {
    fn member(&self) -> usize {
        0
    }

    fn members(&self) -> usize {
        1
    }

    fn exchange(&self, _: Option<Edge>, _: Option<Edge>, meanwhile: &mut dyn FnMut()) {
        meanwhile();
    }

    fn share(&self, _: &mut [f32]) {}

    fn interrupted(&self) -> bool {
        false
    }
}

/// Has the teams make so many pieces of work between them, and gives every rank the means to read them all.
pub type Deal<'a> = &'a dyn Fn(usize, Piece) -> Result<Pieces>;
pub type Piece<'a> = &'a mut dyn FnMut(usize, &dyn Team) -> Result<Vec<f32>>;
pub type Pieces = Box<dyn Fn(usize) -> Result<Vec<f32>>>;
