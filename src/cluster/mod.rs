//! Ranks, shot groups, reproducible sums and the restart journal.
//!
//! A task opens a [`ShotLoop`] on the [`Cluster`] and hands it the work of one shot. A function
//! marked "collective" must be called by every rank, in the same order.

mod abort;
mod accumulator;
mod alarm;
mod channel;
mod checkpoint;
mod dealer;
mod folder;
mod frames;
mod group;
mod identity;
mod kept;
mod launcher;
mod ledger;
mod log;
mod memory;
mod part;
mod part_way;
mod process;
mod resources;
mod shelf;
mod shot_loop;
mod shot_queue;
mod sums;
mod timing;
#[cfg_attr(not(feature = "mpi"), path = "no_transport.rs")]
mod transport;
mod verdict;
mod watch;
mod watchdog;

pub use accumulator::{Contribution, Run};
pub use checkpoint::Checkpoint;
pub use folder::Journal;
pub use identity::{Identity, Setting};
pub use kept::Kept;
pub use log::Log;
pub use part::Part;
pub use process::Cluster;
pub use resources::peak_memory_bytes;
pub use shot_loop::{LoopSettings, ShotLoop, Stage};
pub use sums::Sums;
pub use watch::Watch;

#[cfg(all(test, feature = "mpi"))]
mod crowded_mpi;
#[cfg(all(test, feature = "mpi"))]
mod mpirun_tests;
#[cfg(test)]
mod tests;
