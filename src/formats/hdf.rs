//! The arrays in an HDF5 file, which may be one of MATLAB's.

use std::sync::Arc;

use hdf5::types::TypeDescriptor;
use hdf5::{Dataset, Group, LocationToken, ObjectReference1, ReferencedObject};

use super::array::{Array, Store, unreadable_hdf5};
use super::attributes::Packing;
use super::complex::ComplexFields;
use super::input::Input;
use super::nested::{DEEPEST, Variable, merged, prefixed};
use crate::error::Result;

const MOST_OBJECTS: usize = 1_000_000;

/// The signature may follow a block of the user's own.
pub fn recognises(head: &[u8]) -> bool {
    [0, 512, 1024, 2048].iter().any(|&at| head.get(at..at + 8) == Some(b"\x89HDF\r\n\x1a\n"))
}

/// HDF5 crashes if it is refused memory. This asks for what it will need first, and gives it back.
pub fn require_room() {
    drop(std::hint::black_box(Vec::<u8>::with_capacity(2 << 20)));
}

pub fn variables(input: &Arc<Input>, is_matlab: bool) -> Result<Vec<Variable>> {
    require_room();
    let walk = || {
        let file = hdf5::File::open(input.path())?;
        Walk { input, is_matlab, above: Vec::new(), objects: 0 }.group(&file, 0)
    };
    let found = walk().map_err(|error| unreadable_hdf5(input, &error))?;
    Ok(found.into_iter().map(|(name, array)| (name[1..].to_owned(), array)).collect())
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
                Err(error) => match group.group(&name) {
                    Ok(inner) => self.group(&inner, depth + 1)?,
                    Err(_) if group.committed_datatype(&name).is_ok() => continue,
                    Err(_) => self.array(Vec::new(), Store::Unreadable(unopened(&error))),
                },
            };
            let separator = if self.is_matlab { '.' } else { '/' };
            variables.extend(prefixed(&format!("{separator}{name}"), found));
        }
        self.above.pop();
        Ok(variables)
    }

    /// `shape` is as HDF5 gives it.
    fn array(&self, mut shape: Vec<usize>, store: Store) -> Vec<Variable> {
        if self.is_matlab {
            shape.reverse();
        }
        let (input, first_axis_fastest) = (self.input.clone(), self.is_matlab);
        vec![(String::new(), Array { input, shape, first_axis_fastest, store })]
    }

    fn dataset(&mut self, dataset: Dataset, depth: usize) -> hdf5::Result<Vec<Variable>> {
        let shape = dataset.shape();
        if shape.is_empty() || shape.contains(&0) || dataset.attr("MATLAB_empty").is_ok() {
            return Ok(Vec::new());
        }
        let dtype = dataset.dtype()?;
        let numbers = || Store::Dataset(dataset.clone(), Packing::of(&dataset));
        match dtype.to_descriptor() {
            Ok(
                TypeDescriptor::Integer(_) | TypeDescriptor::Unsigned(_) | TypeDescriptor::Float(_),
            ) => Ok(self.array(shape, numbers())),
            // Numbers of a width that Rust lacks, such as 16-bit floats.
            Err(_) if dtype.conv_to::<f64>().is_some() => Ok(self.array(shape, numbers())),
            Ok(TypeDescriptor::Compound(record))
                if let Some(fields) = ComplexFields::of(&record) =>
            {
                let (name, array) = self.array(shape, numbers()).remove(0);
                Ok(vec![(
                    name,
                    array.complex(|which| Store::Field(dataset.clone(), fields, which)),
                )])
            }
            Ok(TypeDescriptor::Compound(_)) | Err(_) => {
                let why = "holds complex numbers, or records with named fields";
                Ok(self.array(shape, Store::Unreadable(why.into())))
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

fn unopened(error: &hdf5::Error) -> String {
    let (major, minor, patch) = hdf5::library_version();
    format!(
        "links to something that is missing, or needs a later HDF5 than {major}.{minor}.{patch} \
         ({error})"
    )
}
