//! The arrays in an HDF5 file, which may be one of MATLAB's.

use std::ops::Range;
use std::sync::Arc;

use hdf5::types::TypeDescriptor;
use hdf5::{Dataset, Group, Hyperslab, LocationToken, ObjectReference1, ReferencedObject};
use ndarray::ArrayD;

use super::array::{Array, Store};
use super::encoding::Real;
use super::input::Input;
use super::mat::BEST_COMPRESSION;
use super::variables::{DEEPEST, Variable, merged, prefixed};
use crate::error::{Error, Result};

const MOST_OBJECTS: usize = 1_000_000;

/// The signature may follow a block of the user's own.
pub fn recognises(head: &[u8]) -> bool {
    [0, 512, 1024, 2048].iter().any(|&at| head.get(at..at + 8) == Some(b"\x89HDF\r\n\x1a\n"))
}

pub fn variables(input: &Arc<Input>, is_matlab: bool) -> Result<Vec<Variable>> {
    let walk = || {
        let file = hdf5::File::open(input.path())?;
        Walk { input, is_matlab, above: Vec::new(), objects: 0 }.group(&file, 0)
    };
    let found = walk().map_err(|error| unreadable(input, &error))?;
    Ok(found.into_iter().map(|(name, array)| (name[1..].to_owned(), array)).collect())
}

fn unreadable(input: &Input, error: &hdf5::Error) -> Error {
    input.refuse(
        format!("it cannot be read as HDF5: {error}"),
        "Close any program that is writing it, or save it again, with no compression but gzip",
    )
}

pub fn block<T: Real>(
    input: &Input,
    dataset: &Dataset,
    ranges: &[Range<usize>],
) -> Result<ArrayD<T>> {
    let slices: Vec<hdf5::SliceOrIndex> = ranges.iter().map(|range| range.clone().into()).collect();
    dataset.read_slice(Hyperslab::from(slices)).map_err(|error| unreadable(input, &error))
}

/// Refuses an array far larger than what was written of it, before anything is sized by it.
pub fn require_written(array: &Array) -> Result<()> {
    let dataset = match &array.store {
        Store::Dataset(dataset) => dataset,
        Store::Stack(layers) => return layers.iter().try_for_each(require_written),
        Store::Run { .. } => return Ok(()),
    };
    let (values, held) = (array.values(), dataset.storage_size());
    let is_elsewhere = dataset.layout() == hdf5::dataset::Layout::Virtual;
    if is_elsewhere || values <= 1e6 + (held as f64 * BEST_COMPRESSION as f64) {
        return Ok(());
    }
    Err(array.input.refuse(
        format!("an array has the shape {:?}, but only {held} bytes were written", array.shape),
        "Save it again, and close the file before the program ends",
    ))
}

struct Walk<'a> {
    input: &'a Arc<Input>,
    is_matlab: bool,
    /// The groups on the way here, to which a link may lead back.
    above: Vec<LocationToken>,
    objects: usize,
}

impl Walk<'_> {
    fn count(&mut self, objects: usize) -> hdf5::Result<()> {
        self.objects = self.objects.saturating_add(objects);
        if self.objects > MOST_OBJECTS {
            return Err(format!("it has over {MOST_OBJECTS} arrays and groups").into());
        }
        Ok(())
    }

    /// Each name begins with a separator.
    fn group(&mut self, group: &Group, depth: usize) -> hdf5::Result<Vec<Variable>> {
        let token = group.loc_info()?.token;
        let mut variables = Vec::new();
        if depth > DEEPEST || self.above.contains(&token) {
            return Ok(variables);
        }
        self.above.push(token);
        for name in group.member_names()? {
            self.count(1)?;
            let found = match group.dataset(&name) {
                // MATLAB keeps the contents of cells under `#refs#`.
                _ if self.is_matlab && name.starts_with('#') => continue,
                Ok(dataset) => self.dataset(dataset, depth + 1)?,
                Err(_) => match group.group(&name) {
                    Ok(inner) => self.group(&inner, depth + 1)?,
                    Err(_) => continue,
                },
            };
            let separator = if self.is_matlab { '.' } else { '/' };
            variables.extend(prefixed(&format!("{separator}{name}"), found));
        }
        self.above.pop();
        Ok(variables)
    }

    fn dataset(&mut self, dataset: Dataset, depth: usize) -> hdf5::Result<Vec<Variable>> {
        let mut shape = dataset.shape();
        if shape.is_empty() || shape.contains(&0) || dataset.attr("MATLAB_empty").is_ok() {
            return Ok(Vec::new());
        }
        match dataset.dtype()?.to_descriptor() {
            Ok(
                TypeDescriptor::Integer(_) | TypeDescriptor::Unsigned(_) | TypeDescriptor::Float(_),
            ) => {
                if self.is_matlab {
                    shape.reverse();
                }
                let (input, store) = (self.input.clone(), Store::Dataset(dataset));
                let array = Array { input, shape, first_axis_fastest: self.is_matlab, store };
                Ok(vec![(String::new(), array)])
            }
            Ok(TypeDescriptor::Reference(_)) if self.is_matlab && depth <= DEEPEST => {
                self.count(shape.iter().fold(1, |count, &size| size.saturating_mul(count)))?;
                let mut cells = Vec::new();
                for reference in dataset.read_raw::<ObjectReference1>()? {
                    cells.push(match dataset.dereference(&reference)? {
                        ReferencedObject::Dataset(cell) => self.dataset(cell, depth + 1)?,
                        ReferencedObject::Group(cell) => self.group(&cell, depth + 1)?,
                        ReferencedObject::Datatype(_) => Vec::new(),
                    });
                }
                Ok(merged(cells, ['{', '}']))
            }
            _ => Ok(Vec::new()),
        }
    }
}
