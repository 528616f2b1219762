//! A thread that attends to MPI while its rank computes.
//!
//! Most libraries move a message only during a call, so a halo would otherwise wait for the work that
//! is meant to hide it. On the root, the thread also hands out the numbers of shots.

use std::io;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use super::transport;

const TICK: Duration = Duration::from_millis(2);

/// How many shots of which stage have been handed out.
#[derive(Default)]
struct Counter(Mutex<[u64; 2]>);

impl Counter {
    /// Gives the first of `count` more. A later stage starts again from 0.
    fn draw(&self, [stage, count]: [u64; 2]) -> u64 {
        let mut drawn = self.0.lock().expect("a panic ends the job");
        let first = if drawn[0] == stage { drawn[1] } else { 0 };
        *drawn = [stage, first + count];
        first
    }
}

pub struct Courier {
    counter: Arc<Counter>,
    /// Dropping it ends the thread.
    running: Sender<()>,
    thread: JoinHandle<()>,
}

impl Courier {
    /// Only if MPI allows calls from several threads at once.
    pub fn start() -> io::Result<Self> {
        let (counter, (running, ended)) = (Arc::<Counter>::default(), mpsc::channel());
        let shared = counter.clone();
        let thread = thread::Builder::new().spawn(move || {
            while ended.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                transport::answer_questions(|request| shared.draw(request));
            }
        })?;
        Ok(Self { counter, running, thread })
    }

    /// Gives `rank` the first of `count` consecutive numbers that no other rank has had in this stage.
    pub fn draw(&self, rank: usize, stage: u64, count: usize) -> usize {
        let request = [stage, count as u64];
        (if rank == 0 { self.counter.draw(request) } else { transport::ask_root(request) }) as usize
    }

    /// Comes before MPI is finalised.
    pub fn stop(self) {
        drop(self.running);
        // Its panic has been reported.
        let _ = self.thread.join();
    }
}
