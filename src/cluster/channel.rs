//! A set of ranks that talk to each other. A lone process is a set of one, and never calls MPI.

use bytemuck::Pod;
#[cfg(not(feature = "mpi"))]
use bytemuck::Pod as Number;
#[cfg(feature = "mpi")]
use mpi::{topology::SimpleCommunicator, traits::Equivalence as Number};

// Without MPI there is never a communicator, and any plain data serves as a number.
#[cfg(not(feature = "mpi"))]
pub enum SimpleCommunicator {}

#[derive(Clone, Copy)]
pub enum Operation {
    Min,
    Max,
    Sum,
    Or,
    Xor,
}

/// Every method is collective over the set, but for those that speak to single ranks.
#[derive(Clone, Copy)]
pub struct Channel {
    /// Never freed: freeing is collective, and a rank that has failed cannot wait for the rest.
    pub mpi: Option<&'static SimpleCommunicator>,
    pub rank: usize,
    pub ranks: usize,
}

impl Channel {
    pub const ALONE: Self = Self { mpi: None, rank: 0, ranks: 1 };

    /// Waits for every rank, leaving the core free. MPI's own waits spin.
    pub fn meet(self) {
        self.meet_while(|_| true);
    }

    pub fn combined<T: Number + Copy>(self, value: T, operation: Operation) -> T {
        let mut values = [value];
        self.combine(&mut values, operation);
        values[0]
    }

    pub fn any(self, flag: bool) -> bool {
        self.combined(u32::from(flag), Operation::Max) != 0
    }

    pub fn total(self, count: u64) -> u64 {
        self.combined(count, Operation::Sum)
    }

    /// A broadcast whose length only the sender knows.
    pub fn broadcast_vec<T: Pod>(self, from: usize, mut values: Vec<T>) -> Vec<T> {
        let mut length = [values.len()];
        self.broadcast(from, &mut length);
        values.resize(length[0], T::zeroed());
        self.broadcast(from, &mut values);
        values
    }

    /// This rank's parent in a binary tree that has rank 0 at its root.
    pub fn parent(self) -> Option<usize> {
        self.rank.checked_sub(1).map(|rank| rank / 2)
    }

    pub fn children(self) -> impl Iterator<Item = usize> {
        2 * self.rank + 1..self.ranks.min(2 * self.rank + 3)
    }
}
