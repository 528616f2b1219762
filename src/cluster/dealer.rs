//! Hands out the numbers of a stage's shots, to whichever group asks next.
//!
//! The root works on shots too, and some work never pauses. So a thread of the root's answers.

use std::io;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use super::transport;

const TICK: Duration = Duration::from_millis(4);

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

pub struct Dealer {
    counter: Arc<Counter>,
    /// The first message wakes the thread, and dropping this ends it.
    running: Sender<()>,
    thread: JoinHandle<()>,
}

impl Dealer {
    /// Only if MPI allows calls from several threads at once.
    pub fn start() -> io::Result<Self> {
        let (counter, (running, ended)) = (Arc::<Counter>::default(), mpsc::channel());
        let shared = counter.clone();
        let thread = thread::Builder::new().spawn(move || {
            let mut news = ended.recv().map_err(RecvTimeoutError::from);
            while news != Err(RecvTimeoutError::Disconnected) {
                transport::answer_questions(|request| shared.draw(request));
                news = ended.recv_timeout(TICK);
            }
        })?;
        Ok(Self { counter, running, thread })
    }

    /// For the root, once it has other groups to answer. Each tick takes its core for a moment.
    pub fn wake(&self) {
        self.running.send(()).expect("the thread outlives its sender");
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
