//! An operator that keeps its solver between requests, on a thread of its own.

use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex};
use std::{panic, process, thread};

use super::session::{Monitor, Session, no_threads};
use crate::cluster::Cluster;
use crate::error::{Error, Result};
use crate::experiment::LabelledGroup;
use crate::imaging::operator::{Driver, Reply, Request};
use crate::run::{self, Options};

/// Its thread ends when it is dropped.
pub struct Operator {
    /// The velocities on their grid, and the survey.
    pub description: LabelledGroup,
    pub monitor: Arc<Monitor>,
    line: Mutex<(Sender<Request>, Receiver<Result<Reply>>)>,
    process: u32,
}

type Lender = fn(&Cluster, &Options, Driver) -> Result<()>;

impl Operator {
    pub fn born(session: Session, monitor: Arc<Monitor>) -> Result<Self> {
        Self::start(session, monitor, run::lend_born)
    }

    pub fn misfit(session: Session, monitor: Arc<Monitor>) -> Result<Self> {
        Self::start(session, monitor, run::lend_misfit)
    }

    fn start(mut session: Session, monitor: Arc<Monitor>, lend: Lender) -> Result<Self> {
        session.loans.values_mut().for_each(|lent| *lent = lent.copied());
        let ((ask, requests), (answer, replies)) = (channel(), channel());
        let ((describe, description), own) = (channel(), monitor.clone());
        let serve = move || {
            session.work(&own, move |cluster, options| {
                lend(cluster, &options, &mut |description, operator| {
                    // A caller that has left asks for nothing more.
                    let _ = describe.send(description);
                    requests.iter().for_each(|request| _ = answer.send(operator(request)));
                })
            })
        };
        let server = thread::Builder::new().spawn(serve).map_err(no_threads)?;
        let Ok(description) = description.recv() else {
            let outcome = server.join().unwrap_or_else(|panic| panic::resume_unwind(panic));
            return Err(outcome.expect_err("it describes itself unless it fails"));
        };
        Ok(Self { description, monitor, line: Mutex::new((ask, replies)), process: process::id() })
    }

    /// # Panics
    ///
    /// If its thread has.
    pub fn apply(&self, request: Request) -> Result<Reply> {
        if process::id() != self.process {
            let cause = "it was made in another process, and its threads did not survive the fork";
            return Err(Error::failed(
                "the operator",
                cause,
                "Make it in the process that uses it",
            ));
        }
        let line = self.line.lock().expect("its thread has not panicked");
        self.monitor.carry_on();
        let reply = line.0.send(request).ok().and_then(|()| line.1.recv().ok());
        reply.expect("its thread has not panicked")
    }
}
