//! Work on a thread of its own, so that Python's can see Ctrl-C, show progress and raise warnings.

use std::panic::{self, AssertUnwindSafe};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;
use std::time::Duration;

use pyo3::prelude::*;
use pyo3::{IntoPyObjectExt, import_exception};
use wavefocus::Error;
use wavefocus::internal::{Monitor, News, no_threads};

import_exception!(wavefocus._errors, InputError);
import_exception!(wavefocus._errors, RunError);

/// Makes Python's objects of what the work found.
type Delivery = Box<dyn FnOnce(Python) -> PyResult<Py<PyAny>> + Send>;

/// The first since one was last reported. Any later ones follow from it.
static PANIC: Mutex<Option<String>> = Mutex::new(None);

#[pyclass(frozen)]
pub struct Job {
    monitor: Arc<Monitor>,
    outcome: Mutex<Receiver<Result<Delivery, Error>>>,
}

impl Job {
    pub fn start<T: Send + 'static>(
        monitor: Arc<Monitor>,
        work: impl FnOnce(&Arc<Monitor>) -> Result<T, Error> + Send + 'static,
        deliver: fn(Python, T) -> PyResult<Py<PyAny>>,
    ) -> PyResult<Self> {
        let ((sender, outcome), own) = (channel(), monitor.clone());
        let guarded = move || {
            let found = panic::catch_unwind(AssertUnwindSafe(|| work(&own)));
            let found = found.unwrap_or_else(|_| Err(internal_error()));
            // After a second Ctrl-C no one is waiting.
            let _ = sender
                .send(found.map(|it| Box::new(move |py: Python| deliver(py, it)) as Delivery));
        };
        thread::Builder::new().spawn(guarded).map_err(|cause| exception(no_threads(cause)))?;
        Ok(Self { monitor, outcome: Mutex::new(outcome) })
    }

    /// For work whose result PyO3 can convert.
    pub fn plain<T: for<'py> IntoPyObject<'py> + Send + 'static>(
        work: impl FnOnce(&Arc<Monitor>) -> Result<T, Error> + Send + 'static,
    ) -> PyResult<Self> {
        Self::start(Arc::default(), work, |py, found| found.into_py_any(py))
    }
}

#[pymethods]
impl Job {
    /// Its result, or `None` if the time runs out first. Other Python threads run meanwhile.
    fn wait(&self, py: Python, milliseconds: u64) -> PyResult<Option<Py<PyAny>>> {
        let outcome = py.detach(|| {
            let outcome = self.outcome.lock().unwrap_or_else(PoisonError::into_inner);
            outcome.recv_timeout(Duration::from_millis(milliseconds))
        });
        match outcome {
            Ok(delivery) => delivery.map_err(exception)?(py).map(Some),
            Err(RecvTimeoutError::Timeout) => Ok(None),
            Err(RecvTimeoutError::Disconnected) => Err(RunError::new_err("its result was taken")),
        }
    }

    fn news(&self) -> (Option<(String, usize, usize)>, Vec<String>) {
        let News { progress, warnings } = self.monitor.take_news();
        (progress, warnings)
    }

    fn stop(&self) {
        self.monitor.stop();
    }
}

pub fn exception(error: Error) -> PyErr {
    match error {
        Error::BadInput(text) => InputError::new_err(text),
        other => RunError::new_err(other.to_string()),
    }
}

/// This module has its own copy of Rust's standard library, so no other's panics come to its hook.
pub fn keep_panics_quiet() {
    panic::set_hook(Box::new(|info| {
        // The library returns these to its caller.
        if info.payload().is::<Error>() {
            return;
        }
        let place = info.location().map_or_else(|| "wavefocus".into(), ToString::to_string);
        let text =
            format!("{place}: internal error: {}", info.payload_as_str().unwrap_or("a panic"));
        PANIC.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(text);
    }));
}

fn internal_error() -> Error {
    let text = PANIC.lock().unwrap_or_else(PoisonError::into_inner).take();
    let text = text.unwrap_or_else(|| "wavefocus: internal error".into());
    Error::Failed(format!("{text}.\nThis is a bug in wavefocus. Please report it, with the deck."))
}
