//! Lets SIGTERM end a rank that can no longer stop in good order.
//!
//! Some launchers abort a job by SIGTERM, and kill it only half a minute later. A rank takes that
//! signal as a request to stop, and would wait all that time for the one that failed.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::Duration;
use std::{io, thread};

use signal_hook::consts::SIGTERM;
use signal_hook::iterator::Signals;
use signal_hook::low_level::emulate_default_handler;

/// Time for the rank that aborts the job to print why.
const ABORT_SECONDS: u32 = 2;

/// A rank inside a call to MPI cannot hear of an abort. After so long in one call it assumes one.
const STUCK_SECONDS: u32 = 10;

static IS_ABORTED: AtomicBool = AtomicBool::new(false);

/// Counts the starts and the ends of calls that block, so it is odd during one.
static CALLS: AtomicU64 = AtomicU64::new(0);

pub fn start() -> io::Result<()> {
    let mut signals = Signals::new([SIGTERM])?;
    let watch = move || {
        signals.forever().next();
        let mut waited = 0;
        while waited < if IS_ABORTED.load(Relaxed) { ABORT_SECONDS } else { STUCK_SECONDS } {
            let calls = CALLS.load(Relaxed);
            thread::sleep(Duration::from_secs(1));
            let is_stuck = calls % 2 == 1 && calls == CALLS.load(Relaxed);
            waited = if is_stuck || IS_ABORTED.load(Relaxed) { waited + 1 } else { 0 };
        }
        emulate_default_handler(SIGTERM)
    };
    thread::Builder::new().spawn(watch).map(drop)
}

pub fn note_abort() {
    IS_ABORTED.store(true, Relaxed);
}

/// Makes a `call` that returns only when other ranks have done their part.
#[cfg_attr(not(feature = "mpi"), expect(dead_code))]
pub fn blocking(call: impl FnOnce()) {
    CALLS.fetch_add(1, Relaxed);
    call();
    CALLS.fetch_add(1, Relaxed);
}
