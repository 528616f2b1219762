//! Results that are neither images on a grid nor traces.

use ndarray::ArrayViewD;

use super::scales::{attach, write_scale, write_text};
use super::{ResultFile, group};
use crate::error::Result;

/// The coordinates along one axis.
#[derive(Clone, Copy)]
pub struct Scale<'a> {
    pub name: &'a str,
    pub units: &'a str,
    pub values: &'a [f64],
}

pub struct NamedArray<'a> {
    pub name: &'a str,
    pub units: &'a str,
    /// The names of its scales.
    pub axes: &'a [&'a str],
    pub values: ArrayViewD<'a, f64>,
}

impl ResultFile {
    /// Writes arrays, and the scales that they share, into a top-level group.
    pub fn write_arrays(
        &mut self,
        name: &str,
        scales: &[Scale],
        arrays: &[NamedArray],
    ) -> Result<()> {
        self.write(|file| {
            let group = group(file, name)?;
            for scale in scales {
                write_scale(&group, scale.name, scale.values, scale.units)?;
            }
            for array in arrays {
                let values = array.values.as_standard_layout();
                let dataset = group.new_dataset_builder().with_data(&values).create(array.name)?;
                write_text(&dataset, "units", array.units)?;
            }
            attach(&group, &arrays.iter().map(|array| (array.name, array.axes)).collect::<Vec<_>>())
        })
    }
}
