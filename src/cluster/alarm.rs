//! The request to stop, which spreads from any one rank to all.

use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use signal_hook::consts::{SIGTERM, SIGUSR1, SIGXFSZ};

use super::channel::Channel;
use super::transport::Notice;
use crate::error::{Error, Result};

const PROBE_INTERVAL: Duration = Duration::from_millis(5);

/// Each rank tells its neighbours in a binary tree, once. An alarm is never lowered.
pub struct Alarm {
    channel: Channel,
    flag: Arc<AtomicBool>,
    probed: Cell<Instant>,
    /// Empty until the neighbours have been told. After that, [`Alarm::close`] or an abort must
    /// come before a drop.
    notices: RefCell<Vec<Notice>>,
}

impl Alarm {
    /// `channel` carries nothing else. Setting `flag` raises the alarm.
    pub fn new(channel: Channel, flag: Arc<AtomicBool>) -> Self {
        Self { channel, flag, probed: Cell::new(Instant::now()), notices: RefCell::default() }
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

    /// Setting it raises the alarm, and raising the alarm sets it.
    pub fn flag(&self) -> Arc<AtomicBool> {
        self.flag.clone()
    }

    pub fn raise(&self) {
        self.flag.store(true, Ordering::Relaxed);
        let mut notices = self.notices.borrow_mut();
        if notices.is_empty() {
            notices.extend(self.neighbours().map(|rank| self.channel.notify(rank)));
        }
    }

    /// Whether the alarm has reached this rank. Asking is also what passes it on.
    pub fn is_raised(&self) -> bool {
        let mut raised = self.flag.load(Ordering::Relaxed);
        if self.channel.mpi.is_some() && self.probed.get().elapsed() >= PROBE_INTERVAL {
            self.probed.set(Instant::now());
            raised |= self.channel.caller().is_some();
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
            self.channel.receive(rank, &mut [0u8]);
        }
        self.notices.take().into_iter().for_each(Channel::deliver);
    }

    fn neighbours(&self) -> impl Iterator<Item = usize> {
        self.channel.parent().into_iter().chain(self.channel.children())
    }
}
