//! Writes the file for which a lent array stands.

use std::path::Path;
use std::sync::Arc;

use hdf5::{Dataset, File, H5Type};
use ndarray::ArrayD;

use super::failure;
use super::scales::{attach, write_scale, write_text};
use crate::error::Result;
use crate::formats::complex;
use crate::formats::input::Input;
use crate::formats::lent::{Labels, Lent};
use crate::formats::npy;
use crate::formats::staged::Staged;

const NAME: &str = "values";

impl Lent {
    /// Byte for byte as it is read, unless it has labels. Those take HDF5.
    pub fn save(&self, path: &Path) -> Result<()> {
        let staged = Staged::create(path)?;
        let Some(labels) = &self.labels else {
            staged.write_at(0, &self.head)?;
            staged.write_at(self.head.len() as u64, self.body())?;
            return staged.publish();
        };
        let array = npy::open(Arc::new(Input::of_lent(path, self.clone())))?;
        let written = match [0, 1].map(|which| array.part(which)) {
            [Some(real), Some(imaginary)] => {
                write(&staged, complex::records(real.whole()?, &imaginary.whole()?), labels)
            }
            // The readers round to single precision whatever they do not read in double.
            _ if self.head.windows(3).any(|it| it == b"f4'") => {
                write(&staged, array.whole::<f32>()?, labels)
            }
            _ => write(&staged, array.whole::<f64>()?, labels),
        };
        written.map_err(|error| failure(&staged, error))?;
        staged.publish()
    }
}

fn write<T: H5Type + Clone>(to: &Staged, values: ArrayD<T>, labels: &Labels) -> hdf5::Result<()> {
    let file = File::create(to.temporary_path())?;
    let dataset =
        file.new_dataset_builder().with_data(&values.as_standard_layout()).create(NAME)?;
    write_labels(&file, dataset, labels)?;
    file.close()
}

fn write_labels(file: &File, dataset: Dataset, labels: &Labels) -> hdf5::Result<()> {
    labels.unit.iter().try_for_each(|unit| write_text(&dataset, "units", unit))?;
    for axis in &labels.dimensions {
        // An empty scale still names its axis.
        write_scale(file, &axis.name, &axis.coordinates, axis.unit.as_deref().unwrap_or_default())?;
        if let Some(is_up) = axis.is_up {
            write_text(&*file.dataset(&axis.name)?, "positive", if is_up { "up" } else { "down" })?;
        }
    }
    let axes = Vec::from_iter(labels.dimensions.iter().map(|axis| &axis.name));
    if axes.is_empty() { Ok(()) } else { attach(file, &[(NAME, &axes[..])]) }
}
