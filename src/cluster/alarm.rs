//! The request to stop, which spreads from any one rank to all.

use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use mpi::request::{Request, StaticScope};
use mpi::traits::{Communicator, Destination, Source};
use signal_hook::consts::{SIGTERM, SIGUSR1, SIGXFSZ};

use super::channel::Channel;
use crate::error::{Error, Result};

const PROBE_INTERVAL: Duration = Duration::from_millis(5);

/// Each rank tells its neighbours in a binary tree, once. An alarm is never lowered.
pub struct Alarm {
    line: Channel,
    flag: Arc<AtomicBool>,
    probed: Cell<Instant>,
    /// Empty until the neighbours have been told. A request panics if it is dropped unfinished,
    /// so [`Alarm::close`] or an abort must come first.
    notices: RefCell<Vec<Request<'static, u8>>>,
}

impl Alarm {
    /// `line` carries nothing else. Setting `flag` raises the alarm.
    pub fn new(line: Channel, flag: Arc<AtomicBool>) -> Self {
        Self { line, flag, probed: Cell::new(Instant::now()), notices: RefCell::default() }
    }

    /// From now on SIGTERM and SIGUSR1 set the returned flag, and do not end the process.
    pub fn catch_signals() -> Result<Arc<AtomicBool>> {
        let flag = Arc::new(AtomicBool::new(false));
        // Once SIGXFSZ is caught, a write past `ulimit -f` fails as it would on a full disk.
        for (signal, flag) in [(SIGTERM, &flag), (SIGUSR1, &flag), (SIGXFSZ, &Arc::default())] {
            signal_hook::flag::register(signal, Arc::clone(flag)).map_err(|cause| {
                Error::failed("signal handlers", cause, "Run where a process may catch signals")
            })?;
        }
        Ok(flag)
    }

    pub fn raise(&self) {
        self.flag.store(true, Ordering::Relaxed);
        let Some(mpi) = self.line.mpi else { return };
        let mut notices = self.notices.borrow_mut();
        if notices.is_empty() {
            let tell = |rank| mpi.process_at_rank(rank as i32).immediate_send(StaticScope, &0u8);
            notices.extend(self.neighbours().map(tell));
        }
    }

    /// Whether the alarm has reached this rank. Asking is also what passes it on.
    pub fn is_raised(&self) -> bool {
        let mut raised = self.flag.load(Ordering::Relaxed);
        if let Some(mpi) = self.line.mpi
            && self.probed.get().elapsed() >= PROBE_INTERVAL
        {
            self.probed.set(Instant::now());
            // Open MPI takes in new messages only after a probe has missed.
            raised |= (0..2).any(|_| mpi.any_process().immediate_probe().is_some());
        }
        if raised {
            self.raise();
        }
        raised
    }

    /// Collective. Leaves no message in flight, as MPI demands before it is finalised.
    pub fn close(&self) {
        self.raise();
        for rank in self.neighbours() {
            self.line.receive(rank, &mut [0u8]);
        }
        self.notices.take().into_iter().for_each(Request::wait_without_status);
    }

    fn neighbours(&self) -> impl Iterator<Item = usize> {
        self.line.parent().into_iter().chain(self.line.children())
    }
}
