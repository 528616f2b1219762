//! Gridded velocities, as the reader of any format gives them.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use ndarray::Array3;

use super::array::{Array, Cube};
use super::frame::MapFrame;
use super::input::Input;
use super::line::SurveyLine;
use super::units::{self, Quantity};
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
    pub quantity: Option<Quantity>,
}

pub struct ModelFile {
    /// Nodes along x, y and z; one along y in 2D.
    pub shape: [usize; 3],
    /// The distance between nodes along each axis. In 2D, y's is x's.
    pub steps: Option<[f64; 3]>,
    pub origin: Option<Point>,
    /// The line on the map that a 2D model follows, if that is slanted.
    pub line: Option<SurveyLine>,
    /// Where a 3D model lies on the map, if it is turned.
    pub frame: Option<MapFrame>,
    /// The array that was read, and how its axes were taken.
    pub variable: Option<String>,
    pub axes: Option<Vec<String>>,
    /// Other files that hold the numbers.
    pub companions: Vec<PathBuf>,
    /// The files to which an HDF5 file links.
    pub links: Vec<PathBuf>,
    /// The unit of its values, as it spells it.
    pub stated_unit: Option<String>,
    /// What the file says that it holds, and the m/s in its unit of velocity.
    pub unit: Option<(Quantity, f64)>,
    /// The factor by which the stored numbers were unpacked, if that is all that was done to them.
    pub unpacked_by: Option<f64>,
    /// Whether releases up to journal format 1 took other values from it.
    pub is_reread: bool,
    /// Whether those releases ignored its `steps` and `origin`.
    pub grid_was_ignored: bool,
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
        let (steps, origin, line, axes, companions, warnings) = Default::default();
        let (unit, unpacked_by, is_reread, grid_was_ignored) = Default::default();
        Self {
            shape,
            steps,
            origin,
            line,
            frame: None,
            variable: None,
            axes,
            companions,
            links: Vec::new(),
            stated_unit: None,
            unit,
            unpacked_by,
            is_reread,
            grid_was_ignored,
            file,
            warnings,
        }
    }

    /// Takes note of the unit that the file gives its values.
    pub(super) fn state_unit(&mut self, input: &Input, unit: &str, options: &ModelOptions) {
        (self.unit, self.stated_unit) = (units::of_model(unit), Some(unit.into()));
        if self.unit.is_none() && options.quantity.is_none() {
            self.warnings.push(input.warning(format!(
                "its values are in {unit:.40?}, which is no unit of velocity or slowness that is \
                 known. If they are the ones that you meant, set {}.quantity",
                options.section
            )));
        }
    }

    /// With slownesses turned into velocities. The deck's `quantity` overrules the file's.
    pub(super) fn in_velocities(mut self, quantity: Option<Quantity>) -> Self {
        let quantity = quantity.or(self.unit.map(|(stated, _)| stated)).unwrap_or_default();
        self.unit = self.unit.filter(|&(stated, _)| stated == quantity);
        if quantity != Quantity::Velocity {
            self.file = Arc::new(Slownesses { file: self.file, quantity });
            (self.is_reread, self.unpacked_by) = (true, None);
        }
        self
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

struct Slownesses {
    file: Arc<dyn VelocityFile>,
    quantity: Quantity,
}

impl VelocityFile for Slownesses {
    fn planes(&self, x: Range<usize>) -> Result<Array3<f32>> {
        let is_squared = self.quantity == Quantity::SlownessSquared;
        Ok(self.file.planes(x)?.mapv_into(|value| match value {
            // A value that is no slowness stays, to be reported.
            ..=0.0 => value,
            _ if is_squared => value.sqrt().recip(),
            _ => value.recip(),
        }))
    }
}

/// A shape as a deck gives it.
pub fn written(shape: [usize; 3]) -> String {
    match shape {
        [x, 1, z] => format!("[{x}, {z}]"),
        _ => format!("{shape:?}"),
    }
}
