//! Gridded velocities, as the reader of any format gives them.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use ndarray::Array3;

use super::array::{Array, Cube};
use super::line::SurveyLine;
use crate::error::Result;
use crate::experiment::{AXES, Point, VelocityFile};

/// What a deck says about a file of velocities.
#[derive(Clone, Debug, Default)]
pub struct ModelOptions {
    /// The deck's section, for messages.
    pub section: String,
    /// Nodes along x, y and z, which must agree with the file.
    pub shape: Option<[usize; 3]>,
    pub variable: Option<String>,
    pub axes: Option<Vec<String>>,
}

pub struct ModelFile {
    /// Nodes along x, y and z; one along y in 2D.
    pub shape: [usize; 3],
    /// The distance between nodes along each axis. In 2D, y's is x's.
    pub steps: Option<[f64; 3]>,
    pub origin: Option<Point>,
    /// The line on the map that a 2D model follows, if that is slanted.
    pub line: Option<SurveyLine>,
    /// How an array's axes were taken.
    pub axes: Option<Vec<String>>,
    /// A second file that holds the numbers.
    pub companion: Option<PathBuf>,
    pub file: Arc<dyn VelocityFile>,
    pub warnings: Vec<String>,
}

pub fn usual_axes(rank: usize) -> Vec<&'static str> {
    if rank < 3 { vec!["x", "z"] } else { AXES.into() }
}

impl ModelOptions {
    pub(super) fn axes_or<'a>(&'a self, usual: &[&'a str]) -> Vec<&'a str> {
        self.axes.as_ref().map_or(usual.to_vec(), |axes| axes.iter().map(String::as_str).collect())
    }
}

impl ModelFile {
    /// A model that says nothing but its shape.
    pub(super) fn bare(shape: [usize; 3], file: Arc<dyn VelocityFile>) -> Self {
        let (steps, origin, line, axes, companion, warnings) = Default::default();
        Self { shape, steps, origin, line, axes, companion, file, warnings }
    }

    /// `usual` names the array's axes unless the deck does.
    pub(super) fn of_array(array: &Array, usual: &[&str], options: &ModelOptions) -> Result<Self> {
        let (axes, section) = (options.axes_or(usual), &options.section);
        let Some(cube) = array.arranged(&axes, AXES) else {
            return Err(array.input.refuse(
                format!("its shape is {:?}, which cannot be indexed {axes:?}", array.shape),
                format!("Give an array of two or three axes, and name each once in {section}.axes"),
            ));
        };
        let shape = cube.shape;
        if let Some(expected @ [x, y, z]) = options.shape.filter(|&expected| expected != shape) {
            let reversed: Vec<&str> = axes.iter().rev().copied().collect();
            return Err(cube.refuse(
                format!("its shape is {}, not {}", written(shape), written(expected)),
                if [z, y, x] == shape {
                    format!("If it is transposed, set {section}.axes = {reversed:?}")
                } else {
                    format!("Correct {section}.shape, or leave it out")
                },
            ));
        }
        let axes = Some(axes.into_iter().map(String::from).collect());
        Ok(Self { axes, ..Self::bare(shape, Arc::new(cube)) })
    }
}

impl VelocityFile for Cube {
    fn planes(&self, x: Range<usize>) -> Result<Array3<f32>> {
        self.block(x, 0..self.shape[1])
    }
}

/// A shape as a deck gives it.
pub fn written(shape: [usize; 3]) -> String {
    match shape {
        [x, 1, z] => format!("[{x}, {z}]"),
        _ => format!("{shape:?}"),
    }
}
