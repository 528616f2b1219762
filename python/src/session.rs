//! A deck and its arrays, and the jobs that can be asked of them.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use pyo3::IntoPyObjectExt;
use pyo3::buffer::PyBuffer;
use pyo3::prelude::*;
use wavefocus::internal::{self, Finished, Reply, Request, Source, UNWRITTEN};

use crate::arrays::{Lent, bytes_for_python, to_python};
use crate::job::Job;

#[pyclass(frozen)]
pub struct Session(internal::Session);

#[pymethods]
impl Session {
    /// The deck is at a `path`, or else is the `text`.
    #[new]
    fn new(
        path: Option<PathBuf>,
        text: Option<String>,
        loans: BTreeMap<PathBuf, Py<Lent>>,
        threads: Option<usize>,
    ) -> Self {
        let path = path.unwrap_or_else(|| UNWRITTEN.into());
        let loans = loans.into_iter().map(|(name, lent)| (name, lent.get().0.clone())).collect();
        Self(internal::Session {
            source: Source { path, text, overrides: Vec::new() },
            loans,
            threads,
        })
    }

    fn check(&self) -> PyResult<Job> {
        let session = self.0.clone();
        Job::plain(move |monitor| Ok(session.check(monitor)?.lines))
    }

    fn run(&self, folder: Option<PathBuf>, force: bool) -> PyResult<Job> {
        let session = self.0.clone();
        let work = move |monitor: &Arc<_>| session.run(monitor, folder, force);
        Job::start(Arc::default(), work, |py, Finished { summary, arrays }| {
            let groups = arrays.groups.into_iter().map(|(path, it)| Ok((path, to_python(py, it)?)));
            let groups = groups.collect::<PyResult<BTreeMap<_, _>>>()?;
            (summary.json(), groups, arrays.tables).into_py_any(py)
        })
    }

    fn read(&self) -> PyResult<Job> {
        let session = self.0.clone();
        Job::start(Arc::default(), move |monitor| session.read_traces(monitor), to_python)
    }

    fn born(&self) -> PyResult<Job> {
        let session = self.0.clone();
        Job::plain(move |it| Ok(Operator(internal::Operator::born(session, it.clone())?.into())))
    }

    fn misfit(&self) -> PyResult<Job> {
        let session = self.0.clone();
        Job::plain(move |it| Ok(Operator(internal::Operator::misfit(session, it.clone())?.into())))
    }
}

#[pyclass(frozen)]
pub struct Operator(Arc<internal::Operator>);

#[pymethods]
impl Operator {
    fn description(&self, py: Python) -> PyResult<Py<PyAny>> {
        to_python(py, self.0.description.clone())
    }

    fn apply(&self, py: Python, values: PyBuffer<f32>, are_traces: bool) -> PyResult<Job> {
        let (operator, values) = (self.0.clone(), values.to_vec(py)?);
        let request = if are_traces { Request::Traces(values) } else { Request::Model(values) };
        let work = move |_: &Arc<_>| operator.apply(request);
        Job::start(self.0.monitor.clone(), work, |py, Reply { number, values }| {
            (number, bytes_for_python(py, bytemuck::cast_slice(&values))?).into_py_any(py)
        })
    }
}
