//! Every call to MPI. A channel of one rank makes none.

use std::cell::Cell;
use std::thread;
use std::time::{Duration, Instant};

use bytemuck::Pod;
use mpi::collective::SystemOperation;
pub use mpi::environment::Universe;
use mpi::request::{Request, StaticScope};
use mpi::topology::{Color, SimpleCommunicator};
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Equivalence, Root, Source};
use mpi::{Tag, Threading};

use super::channel::{Channel, Operation};
use super::watchdog::{self, blocking};
use crate::wave::Mail;

/// The most that one MPI call carries, whose counts are 32-bit.
const MESSAGE_BYTES: usize = 1 << 24;

/// On the world communicator, these keep the dealer's messages from being taken for claims to abort.
const PLAIN: Tag = 0;
const DEALER: Tag = 1;

const MOVE_INTERVAL: Duration = Duration::from_micros(200);

thread_local! {
    /// Set only on the thread that started MPI.
    static LAST_MOVED: Cell<Option<Instant>> = const { Cell::new(None) };
}

/// It panics if it is dropped before [`Channel::deliver`].
pub type Notice = Request<'static, u8>;

pub fn version() -> Option<String> {
    Some(mpi::environment::library_version().unwrap_or_default())
}

/// Also says whether the library allows threads, and whether they may all call it. `None` if it has
/// been started before.
pub fn start() -> Option<(Universe, [bool; 2])> {
    let (universe, threading) = mpi::initialize_with_threading(Threading::Multiple)?;
    LAST_MOVED.set(Some(Instant::now()));
    Some((universe, [Threading::Funneled, Threading::Multiple].map(|level| threading >= level)))
}

/// Most libraries move a message only during a call, so a halo would otherwise wait for the work that
/// is meant to hide it.
pub fn move_messages() {
    if LAST_MOVED.get().is_some_and(|last| last.elapsed() >= MOVE_INTERVAL) {
        SimpleCommunicator::world().any_process().immediate_probe_with_tag(PLAIN);
        LAST_MOVED.set(Some(Instant::now()));
    }
}

/// Answers every rank that has called [`ask_root`].
pub fn answer_questions(answer: impl Fn([u64; 2]) -> u64) {
    let world = SimpleCommunicator::world();
    // Open MPI takes in new messages only after a probe has missed.
    while let Some(asker) =
        (0..2).find_map(|_| world.any_process().immediate_probe_with_tag(DEALER))
    {
        let (asker, mut question) = (world.process_at_rank(asker.source_rank()), [0; 2]);
        asker.receive_into_with_tag(&mut question[..], DEALER);
        asker.send_with_tag(&answer(question), DEALER + 1);
    }
}

pub fn ask_root(question: [u64; 2]) -> u64 {
    let world = SimpleCommunicator::world();
    let root = world.process_at_rank(0);
    root.send_with_tag(&question[..], DEALER);
    blocking(|| {
        // MPI's own wait would spin, perhaps on the core that the root needs.
        while (0..2).all(|_| root.immediate_probe_with_tag(DEALER + 1).is_none()) {
            thread::sleep(Duration::from_micros(100));
        }
    });
    root.receive_with_tag(DEALER + 1).0
}

pub fn abort(code: u8) -> ! {
    SimpleCommunicator::world().abort(code.into())
}

impl Channel {
    /// Only after [`start`].
    pub fn world() -> Self {
        Self::new(SimpleCommunicator::world())
    }

    fn new(mpi: SimpleCommunicator) -> Self {
        let (rank, ranks) = (mpi.rank() as usize, mpi.size() as usize);
        if ranks == 1 {
            return Self::ALONE;
        }
        Self { mpi: Some(Box::leak(Box::new(mpi))), rank, ranks }
    }

    /// The same ranks, on a communicator whose calls cannot be confused with this one's.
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
                // Only a rank that is about to abort sends such a message to the world.
                if SimpleCommunicator::world()
                    .any_process()
                    .immediate_probe_with_tag(PLAIN)
                    .is_some()
                {
                    watchdog::note_abort();
                }
                thread::sleep((waited / 16).min(Duration::from_millis(1)));
            }
            barrier = pending;
        }
        true
    }

    /// Replaces each of `values` by `operation` over all ranks' values.
    pub fn combine<T: Equivalence + Copy>(self, values: &mut [T], operation: Operation) {
        let Some(mpi) = self.mpi else { return };
        let operation = match operation {
            Operation::Min => SystemOperation::min(),
            Operation::Max => SystemOperation::max(),
            Operation::Sum => SystemOperation::sum(),
            Operation::Or => SystemOperation::bitwise_or(),
            Operation::Xor => SystemOperation::bitwise_xor(),
        };
        for chunk in values.chunks_mut(MESSAGE_BYTES / size_of::<T>()) {
            let own = chunk.to_vec();
            blocking(|| mpi.all_reduce_into(&own[..], chunk, operation));
        }
    }

    pub fn broadcast<T: Pod>(self, from: usize, values: &mut [T]) {
        let Some(mpi) = self.mpi else { return };
        for chunk in bytemuck::cast_slice_mut::<T, u8>(values).chunks_mut(MESSAGE_BYTES) {
            blocking(|| mpi.process_at_rank(from as i32).broadcast_into(chunk));
        }
    }

    pub fn send<T: Pod>(self, to: usize, values: &[T]) {
        let peer = self.mpi.expect("a peer needs MPI").process_at_rank(to as i32);
        for chunk in bytemuck::cast_slice::<T, u8>(values).chunks(MESSAGE_BYTES) {
            blocking(|| peer.send(chunk));
        }
    }

    pub fn receive<T: Pod>(self, from: usize, values: &mut [T]) {
        let peer = self.mpi.expect("a peer needs MPI").process_at_rank(from as i32);
        for chunk in bytemuck::cast_slice_mut::<T, u8>(values).chunks_mut(MESSAGE_BYTES) {
            blocking(|| _ = peer.receive_into_with_tag(chunk, PLAIN));
        }
    }

    /// Sends one byte, and does not wait for it to be received.
    pub fn notify(self, to: usize) -> Notice {
        let peer = self.mpi.expect("a peer needs MPI").process_at_rank(to as i32);
        peer.immediate_send(StaticScope, &0u8)
    }

    pub fn deliver(notice: Notice) {
        notice.wait_without_status();
    }

    /// A rank whose message waits to be received.
    pub fn caller(self) -> Option<usize> {
        let anyone = self.mpi?.any_process();
        // Open MPI takes in new messages only after a probe has missed.
        (0..2)
            .find_map(|_| anyone.immediate_probe_with_tag(PLAIN))
            .map(|status| status.source_rank() as usize)
    }

    pub fn exchange(self, Mail { outgoing, incoming }: Mail, meanwhile: impl FnOnce()) {
        let Some(mpi) = self.mpi else { return meanwhile() };
        mpi::request::scope(|scope| {
            let mut requests = Vec::new();
            for (rank, room) in incoming {
                let (peer, chunks) =
                    (mpi.process_at_rank(rank as i32), room.chunks_mut(MESSAGE_BYTES));
                requests.extend(chunks.map(|chunk| peer.immediate_receive_into(scope, chunk)));
            }
            for (rank, bytes) in outgoing {
                let (peer, chunks) =
                    (mpi.process_at_rank(rank as i32), bytes.chunks(MESSAGE_BYTES));
                requests.extend(chunks.map(|chunk| peer.immediate_send(scope, chunk)));
            }
            meanwhile();
            blocking(|| requests.into_iter().for_each(|request| request.wait_without_status()));
        });
    }
}
