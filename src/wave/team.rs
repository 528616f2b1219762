//! What a solver needs from the processes that share one shot with it.

use bytemuck::Pod;

use crate::error::Result;

/// Bytes for another member, and room for bytes from one. Those between two members keep their order.
#[derive(Default)]
pub struct Mail<'a> {
    pub outgoing: Vec<(usize, &'a [u8])>,
    pub incoming: Vec<(usize, &'a mut [u8])>,
}

/// What a solver is to do after a block of steps.
#[derive(Clone, Copy, PartialEq)]
pub enum Order {
    Continue,
    Save,
    /// Abandon the shot with `Error::Stopped`.
    Stop,
}

/// The members that work on one shot, each on its own part of it.
///
/// Every member makes the same calls in the same order, from the thread that owns the team. Only
/// those that have mail for each other need to [`exchange`](Self::exchange).
pub trait Team {
    fn member(&self) -> usize;

    fn members(&self) -> usize;

    /// Runs `meanwhile` while the mail travels.
    fn exchange(&self, mail: Mail, meanwhile: &mut dyn FnMut());

    /// What to call often meanwhile, from any thread, for the mail to keep moving.
    fn mover(&self) -> fn() {
        || ()
    }

    /// Gives every member all of `values`. Each value is set by one member, and is +0.0 in the rest.
    fn share(&self, values: &mut [f32]);

    /// Whether the job is stopping, so that the shot should be abandoned with `Error::Stopped`.
    /// Every member gets the same answer. It is cheap enough to ask between blocks of steps.
    fn interrupted(&self) -> bool;

    /// In place of [`Self::interrupted`], for a solver that can be saved.
    fn order(&self) -> Order {
        if self.interrupted() { Order::Stop } else { Order::Continue }
    }

    fn saves(&self) -> Option<&dyn Saves> {
        None
    }
}

impl dyn Team + '_ {
    /// What each member has in place of `own`, one after another.
    pub fn each<T: Pod>(&self, own: &[T]) -> Vec<T> {
        let mut all = vec![T::zeroed(); own.len() * self.members()];
        all[own.len() * self.member()..][..own.len()].copy_from_slice(own);
        self.share(bytemuck::cast_slice_mut(&mut all));
        all
    }
}

/// What has been saved of the shot in hand. A save has a name, and a mark that says how far it got.
pub trait Saves {
    /// Counts the shot's solves, which must come in the same order whenever it is begun.
    fn next_solve(&self) -> usize;

    /// In rising order.
    fn marks(&self, name: &str) -> Vec<usize>;

    /// At most so many of that name are `kept`: the latest two, and others that are evenly spread.
    fn save(&self, name: &str, mark: usize, kept: usize, rows: Rows) -> Result<()>;

    /// Follows a save. Fails with `Error::Stopped` if the job is stopping.
    fn carry_on(&self) -> Result<()>;

    /// Whether saving so many `bytes` of each member's would take little time, beside the work since
    /// the last save.
    fn affords(&self, bytes: usize) -> bool;

    /// Fills `rows`, however the members that saved them were split. Gives false for a damaged save.
    fn load(&self, name: &str, mark: usize, rows: &mut Rows) -> Result<bool>;
}

/// A member's stretches of some arrays that span the whole team. Members may overlap where they agree.
#[derive(Default)]
pub struct Rows<'a> {
    /// For each array: where each stretch begins in it, and its values.
    pub arrays: Vec<Vec<(usize, &'a mut [f32])>>,
}

impl<'a> Rows<'a> {
    /// Every member adds the same arrays in the same order.
    pub fn add<T: Pod>(&mut self, stretches: impl IntoIterator<Item = (usize, &'a mut [T])>) {
        let words = size_of::<T>() / size_of::<f32>();
        let plain = |(first, values)| (first * words, bytemuck::cast_slice_mut(values));
        self.arrays.push(stretches.into_iter().map(plain).collect());
    }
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

    fn exchange(&self, _: Mail, meanwhile: &mut dyn FnMut()) {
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
