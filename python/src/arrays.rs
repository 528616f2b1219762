//! Arrays on their way in, which are borrowed, and on their way out, which are copied once.

use std::path::PathBuf;
use std::sync::Arc;

use pyo3::IntoPyObjectExt;
use pyo3::buffer::PyBuffer;
use pyo3::exceptions::PyBufferError;
use pyo3::prelude::*;
use pyo3::types::PyByteArray;
use wavefocus::internal::{self, Dimension, LabelledGroup, Labels};

use crate::job::Job;

/// Bytes in one stretch, which Python keeps alive and in place.
struct Borrowed(PyBuffer<u8>);

impl Borrowed {
    fn new(buffer: PyBuffer<u8>) -> PyResult<Arc<Self>> {
        match buffer.is_c_contiguous() {
            true => Ok(Arc::new(Self(buffer))),
            false => Err(PyBufferError::new_err("the bytes are not in one stretch")),
        }
    }
}

impl AsRef<[u8]> for Borrowed {
    fn as_ref(&self) -> &[u8] {
        // SAFETY: the buffer is contiguous, and its owner may not free or move it while it is held. The
        // bytes are only copied out, and `run` says that no other thread may write to them meanwhile.
        self.0.as_slice_ptr().map_or(&[], |bytes| unsafe { bytes.as_ref() })
    }
}

/// An axis's name, its coordinates, their unit, and whether they grow upwards.
type Axis = (String, Vec<f64>, Option<String>, Option<bool>);

#[pyclass(frozen)]
pub struct Lent(pub internal::Lent);

#[pymethods]
impl Lent {
    #[staticmethod]
    fn text(bytes: &[u8]) -> Self {
        Self(internal::Lent::text(Arc::new(bytes.to_vec())))
    }

    #[staticmethod]
    fn array(bytes: PyBuffer<u8>, dtype: &str, shape: Vec<usize>, fortran: bool) -> PyResult<Self> {
        Ok(Self(internal::Lent::array(Borrowed::new(bytes)?, dtype, &shape, fortran)))
    }

    fn labelled(&self, unit: Option<String>, axes: Vec<Axis>) -> Self {
        let dimension =
            |(name, coordinates, unit, is_up)| Dimension { name, coordinates, unit, is_up };
        let dimensions = axes.into_iter().map(dimension).collect();
        Self(self.0.clone().labelled(Labels { unit, dimensions }))
    }

    fn extension(&self) -> &str {
        self.0.extension()
    }

    fn save(&self, path: PathBuf) -> PyResult<Job> {
        let lent = self.0.clone();
        Job::plain(move |_| lent.save(&path).map(|()| path))
    }
}

/// Each array is freed as soon as Python has its copy.
pub fn to_python(py: Python, group: LabelledGroup) -> PyResult<Py<PyAny>> {
    let arrays = group.arrays.into_iter().map(|(name, array)| {
        let (values, bytes) = (&*array.values, (*array.values).as_ref());
        let numbers = (bytes_for_python(py, bytes)?, values.dtype(), values.shape().to_vec());
        Ok((name, array.axes, array.units, numbers, array.words))
    });
    (arrays.collect::<PyResult<Vec<_>>>()?, group.attributes).into_py_any(py)
}

/// Unlike `PyByteArray::new`, this reports a lack of memory as Python does.
pub fn bytes_for_python<'py>(py: Python<'py>, bytes: &[u8]) -> PyResult<Bound<'py, PyByteArray>> {
    PyByteArray::new_with(py, bytes.len(), |room| {
        room.copy_from_slice(bytes);
        Ok(())
    })
}
