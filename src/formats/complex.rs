//! Complex numbers in HDF5, which are records of two fields.

use hdf5::types::CompoundType;
use hdf5::{Dataset, H5Type, Hyperslab};
use ndarray::ArrayD;

/// Who named the fields.
#[derive(Clone, Copy)]
pub enum ComplexFields {
    H5py,
    Matlab,
}

#[derive(Clone, H5Type)]
#[repr(C)]
struct H5py {
    r: f64,
    i: f64,
}

#[derive(Clone, H5Type)]
#[repr(C)]
struct Matlab {
    real: f64,
    imag: f64,
}

/// As h5py writes them.
pub fn records(real: ArrayD<f64>, imaginary: &ArrayD<f64>) -> ArrayD<impl H5Type + Clone + use<>> {
    ndarray::Zip::from(&real).and(imaginary).map_collect(|&r, &i| H5py { r, i })
}

impl ComplexFields {
    pub fn of(record: &CompoundType) -> Option<Self> {
        match Vec::from_iter(record.fields.iter().map(|field| &*field.name))[..] {
            ["r", "i"] => Some(Self::H5py),
            ["real", "imag"] => Some(Self::Matlab),
            _ => None,
        }
    }

    /// The real parts, for 0, or the imaginary parts, for 1.
    pub fn read(
        self,
        dataset: &Dataset,
        slab: Hyperslab,
        which: usize,
    ) -> hdf5::Result<ArrayD<f64>> {
        Ok(match self {
            Self::H5py => dataset.read_slice(slab)?.mapv(|H5py { r, i }| [r, i][which]),
            Self::Matlab => {
                dataset.read_slice(slab)?.mapv(|Matlab { real, imag }| [real, imag][which])
            }
        })
    }
}
