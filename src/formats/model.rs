//! Gridded velocities, in any format.

use std::path::Path;
use std::sync::Arc;

use super::detect::Format;
use super::input::Input;
use super::{npy, raw, segy};
use crate::error::Result;
use crate::experiment::{Point, VelocityFile};

pub struct ModelFile {
    /// Nodes along x, y and z; one along y in 2D.
    pub shape: [usize; 3],
    /// `None` unless the file gives the same spacing along every axis.
    pub spacing: Option<f64>,
    pub origin: Option<Point>,
    pub file: Arc<dyn VelocityFile>,
    pub warnings: Vec<String>,
}

/// Reads a file's headers; planes are read on demand. A `shape` must agree with the file.
pub fn open_model(path: &Path, shape: Option<[usize; 3]>) -> Result<ModelFile> {
    let input = Input::open(path)?;
    match Format::of(&input)? {
        Format::Segy => segy::model(input, shape),
        Format::Npy => npy::model(input, shape),
        Format::Unmarked => raw::model(input, shape),
        Format::Foreign(name) => Err(input.refuse(
            format!("this is {name}"),
            "Save the velocities as SEG-Y, .npy or raw 32-bit floats",
        )),
    }
}

/// A shape as a deck gives it.
pub fn written(shape: [usize; 3]) -> String {
    match shape {
        [x, 1, z] => format!("[{x}, {z}]"),
        _ => format!("{shape:?}"),
    }
}
