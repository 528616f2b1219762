//! A set of ranks that talk to each other. A lone process is a set of one, and never calls MPI.

use std::thread;
use std::time::{Duration, Instant};

use bytemuck::Pod;
use mpi::collective::SystemOperation;
use mpi::topology::{Color, SimpleCommunicator};
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Equivalence, Root, Source};

/// The most that one MPI call carries, whose counts are 32-bit.
pub const MESSAGE_BYTES: usize = 1 << 24;

/// Every method but `send` and `receive` is collective over the set.
#[derive(Clone, Copy)]
pub struct Channel {
    /// Never freed: freeing is collective, and a rank that has failed cannot wait for the rest.
    pub mpi: Option<&'static SimpleCommunicator>,
    pub rank: usize,
    pub ranks: usize,
}

impl Channel {
    pub const ALONE: Self = Self { mpi: None, rank: 0, ranks: 1 };

    pub fn new(mpi: SimpleCommunicator) -> Self {
        let (rank, ranks) = (mpi.rank() as usize, mpi.size() as usize);
        if ranks == 1 {
            return Self::ALONE;
        }
        Self { mpi: Some(Box::leak(Box::new(mpi))), rank, ranks }
    }

    /// The same ranks, on a line whose calls cannot be confused with this one's.
    pub fn duplicate(self) -> Self {
        self.mpi.map_or(self, |mpi| Self::new(mpi.duplicate()))
    }

    /// The ranks that give the same `set`, in their present order.
    pub fn split(self, set: usize) -> Self {
        let part = self.mpi.and_then(|mpi| mpi.split_by_color(Color::with_value(set as i32)));
        part.map_or(self, Self::new)
    }

    /// The ranks on this rank's node.
    pub fn node(self) -> Self {
        self.mpi.map_or(self, |mpi| Self::new(mpi.split_shared(0)))
    }

    /// Waits for every rank, leaving the core free. MPI's own waits spin.
    pub fn meet(self) {
        self.meet_while(|_| true);
    }

    /// As [`Channel::meet`], for as long as `patient`, given the time waited, returns true.
    /// Returns whether the ranks met. If they did not, the job must be aborted.
    pub fn meet_while(self, mut patient: impl FnMut(Duration) -> bool) -> bool {
        let Some(mpi) = self.mpi else { return true };
        let start = Instant::now();
        let mut barrier = mpi.immediate_barrier();
        while let Err(pending) = barrier.test() {
            let waited = start.elapsed();
            if !patient(waited) {
                // A collective cannot be cancelled.
                std::mem::forget(pending);
                return false;
            }
            if waited < Duration::from_micros(200) {
                thread::yield_now();
            } else {
                thread::sleep((waited / 16).min(Duration::from_millis(1)));
            }
            barrier = pending;
        }
        true
    }

    /// Replaces each of `values` by `operation` over all ranks' values.
    pub fn combine<T: Equivalence + Copy>(self, values: &mut [T], operation: SystemOperation) {
        let Some(mpi) = self.mpi else { return };
        for chunk in values.chunks_mut(MESSAGE_BYTES / size_of::<T>()) {
            let own = chunk.to_vec();
            mpi.all_reduce_into(&own[..], chunk, operation);
        }
    }

    pub fn combined<T: Equivalence + Copy>(self, value: T, operation: SystemOperation) -> T {
        let mut values = [value];
        self.combine(&mut values, operation);
        values[0]
    }

    pub fn any(self, flag: bool) -> bool {
        self.combined(u32::from(flag), SystemOperation::max()) != 0
    }

    pub fn total(self, count: u64) -> u64 {
        self.combined(count, SystemOperation::sum())
    }

    pub fn broadcast<T: Pod>(self, from: usize, values: &mut [T]) {
        let Some(mpi) = self.mpi else { return };
        for chunk in bytemuck::cast_slice_mut::<T, u8>(values).chunks_mut(MESSAGE_BYTES) {
            mpi.process_at_rank(from as i32).broadcast_into(chunk);
        }
    }

    /// A broadcast whose length only the sender knows.
    pub fn broadcast_vec<T: Pod>(self, from: usize, mut values: Vec<T>) -> Vec<T> {
        let mut length = [values.len()];
        self.broadcast(from, &mut length);
        values.resize(length[0], T::zeroed());
        self.broadcast(from, &mut values);
        values
    }

    pub fn send<T: Pod>(self, to: usize, values: &[T]) {
        let peer = self.mpi.expect("a peer needs MPI").process_at_rank(to as i32);
        for chunk in bytemuck::cast_slice::<T, u8>(values).chunks(MESSAGE_BYTES) {
            peer.send(chunk);
        }
    }

    pub fn receive<T: Pod>(self, from: usize, values: &mut [T]) {
        let peer = self.mpi.expect("a peer needs MPI").process_at_rank(from as i32);
        for chunk in bytemuck::cast_slice_mut::<T, u8>(values).chunks_mut(MESSAGE_BYTES) {
            peer.receive_into(chunk);
        }
    }

    /// This rank's parent in a binary tree that has rank 0 at its root.
    pub fn parent(self) -> Option<usize> {
        self.rank.checked_sub(1).map(|rank| rank / 2)
    }

    pub fn children(self) -> impl Iterator<Item = usize> {
        2 * self.rank + 1..self.ranks.min(2 * self.rank + 3)
    }
}
