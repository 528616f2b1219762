//! `wavefocus._native`: as little as lets the Python package beside it reach the library.
//!
//! `_native.pyi` has its types. None of it is part of the interface.

#[path = "../../src/allocator.rs"]
mod allocator;
mod arrays;
mod job;
mod session;

#[pyo3::pymodule]
mod _native {
    use std::ffi::OsString;
    use std::path::PathBuf;
    use std::process::ExitCode;

    use pyo3::prelude::*;
    use wavefocus::internal;

    #[pymodule_export]
    use crate::arrays::Lent;
    use crate::arrays::to_python;
    #[pymodule_export]
    use crate::job::Job;
    use crate::job::{exception, keep_panics_quiet};
    #[pymodule_export]
    use crate::session::{Operator, Session};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_init]
    fn init(_module: &Bound<PyModule>) -> PyResult<()> {
        keep_panics_quiet();
        Ok(())
    }

    #[pyfunction]
    fn command(py: Python, arguments: Vec<OsString>) -> Option<u8> {
        let code = py.detach(|| internal::command(arguments));
        (0..=u8::MAX).find(|&number| ExitCode::from(number) == code)
    }

    #[pyfunction]
    fn example(name: &str) -> PyResult<&'static str> {
        internal::example(name).map_err(exception)
    }

    #[pyfunction]
    fn file_keys() -> Vec<(String, usize)> {
        internal::file_keys()
    }

    #[pyfunction]
    fn stand_in(key: &str) -> String {
        internal::stand_in(key)
    }

    #[pyfunction]
    fn group_sizes(path: PathBuf) -> PyResult<Job> {
        Job::plain(move |_| internal::group_sizes(&path))
    }

    #[pyfunction]
    fn read_group(path: PathBuf, name: String) -> PyResult<Job> {
        Job::start(Default::default(), move |_| internal::read_group(&path, &name), to_python)
    }

    /// No input is known to cause a panic, so the tests ask for one.
    #[cfg(feature = "testing")]
    #[pyfunction]
    fn panic() -> PyResult<Job> {
        Job::plain::<bool>(|_| panic!("it was asked for"))
    }
}
