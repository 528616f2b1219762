//! Ending the job, with one message, when the other ranks cannot be asked.

use std::backtrace::{Backtrace, BacktraceStatus};
use std::io::Write;
use std::panic::PanicHookInfo;
use std::sync::{Once, OnceLock};
use std::time::{Duration, Instant};
use std::{panic, process, thread};

use super::channel::Channel;
use super::{transport, watchdog};
use crate::error::Error;

/// Time for a claim to reach every other failing rank.
const CLAIM_TIME: Duration = Duration::from_millis(500);

/// How long a rank waits to be ended by someone else, before it does the job itself.
const LAST_RESORT: Duration = Duration::from_secs(8);

static FIRST_PANIC: OnceLock<Error> = OnceLock::new();

/// Prints in one write, so that a launcher cannot cut the message with other output.
pub fn print(error: &Error) {
    let label = if matches!(error, Error::Stopped(_)) { "" } else { "error: " };
    // With standard error closed there is no one to tell.
    let _ = std::io::stderr().write_all(format!("{label}{error}\n").as_bytes());
}

/// Only for the thread that started MPI.
pub fn abort_job(error: &Error) -> ! {
    watchdog::note_abort();
    if !wins_right_to_speak(Channel::world()) {
        thread::sleep(LAST_RESORT);
    }
    print(error);
    transport::abort(error.exit_code())
}

/// A failing rank sends a claim to all others, unless it has already had one. Of claims that
/// cross, the lowest rank's wins. No other message on the world communicator has their tag.
fn wins_right_to_speak(world: Channel) -> bool {
    let rank = world.rank;
    // High ranks hold back, so that a thousand failures do not send a million claims.
    let head_start = Duration::from_millis(20 + 100 * u64::from((rank + 1).ilog2()));
    if is_claimed(world, head_start, world.ranks) {
        return false;
    }
    for other in (0..world.ranks).filter(|&other| other != rank) {
        std::mem::forget(world.notify(other));
    }
    !is_claimed(world, CLAIM_TIME, rank)
}

/// Whether a claim from a rank under `below` comes `within` this time.
fn is_claimed(world: Channel, within: Duration, below: usize) -> bool {
    let start = Instant::now();
    while start.elapsed() < within {
        match world.caller() {
            Some(claimant) => {
                world.receive(claimant, &mut [0u8]);
                if claimant < below {
                    return true;
                }
            }
            None => thread::sleep(Duration::from_millis(1)),
        }
    }
    false
}

/// Makes a panic end a lone process as any other failure does.
pub fn exit_on_panic() {
    static EXIT: Once = Once::new();
    panic::set_hook(Box::new(|info| {
        EXIT.call_once(|| exit(&describe(info)));
    }));
}

/// Makes a panic on any thread end the whole job. Call it on the thread that started MPI.
pub fn abort_on_panic() {
    let mpi_thread = thread::current().id();
    panic::set_hook(Box::new(move |info| {
        let is_first = FIRST_PANIC.set(describe(info)).is_ok();
        if thread::current().id() == mpi_thread {
            abort_job(first_panic());
        }
        // Other threads may not call MPI. Their panic should unwind into a `PanicGuard`.
        if is_first {
            thread::spawn(|| {
                thread::sleep(LAST_RESORT);
                exit(first_panic());
            });
        }
    }));
}

/// Aborts the job when a worker's panic, passed on to MPI's thread, unwinds through it.
pub struct PanicGuard;

impl Drop for PanicGuard {
    fn drop(&mut self) {
        if thread::panicking()
            && let Some(error) = FIRST_PANIC.get()
        {
            abort_job(error);
        }
    }
}

fn first_panic() -> &'static Error {
    FIRST_PANIC.wait()
}

fn exit(error: &Error) -> ! {
    print(error);
    process::exit(error.exit_code().into())
}

fn describe(info: &PanicHookInfo) -> Error {
    if let Some(error) = info.payload().downcast_ref::<Error>() {
        return error.clone();
    }
    let place = info.location().map_or_else(|| "wavefocus".into(), ToString::to_string);
    let cause = format!("internal error: {}", info.payload_as_str().unwrap_or("a panic"));
    let cure = "This is a bug in wavefocus. Please report it, with the deck";
    let error = Error::failed(place, cause, cure);
    let backtrace = Backtrace::capture();
    match backtrace.status() {
        BacktraceStatus::Captured => Error::Failed(format!("{error}\n{backtrace}")),
        _ => error,
    }
}
