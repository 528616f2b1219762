//! An array as a model, with all that its file says of its axes, its grid and its unit.

use std::ops::Range;
use std::sync::Arc;

use ndarray::{Array3, Axis};

use super::array::Array;
use super::attributes::Dimension;
use super::model::{ModelFile, ModelOptions, usual_axes};
use super::units::{Quantity, metres};
use super::variables::Variables;
use crate::error::Result;
use crate::experiment::{AXES, VelocityFile};

const HEIGHTS: [&str; 5] = ["elevation", "elev", "height", "altitude", "alt"];

pub fn model(variables: &Variables, options: &ModelOptions) -> Result<ModelFile> {
    let section = &options.section;
    let key = format!("{section}.variable");
    let variable @ (name, array) = variables.chosen(options.variable.as_deref(), &key)?;
    let links = array.links()?;
    let of_judi = judi_dimensions(variables, name, array);
    let is_judi = of_judi.is_some();
    let mut dimensions = of_judi.unwrap_or_else(|| array.dimensions());
    let usual = unlabelled_axes(array, variables.is_matlab, options);
    if usual.len() < dimensions.len() {
        dimensions = array.long_axes().iter().map(|&axis| dimensions[axis].clone()).collect();
    }
    let named = named_axes(&dimensions);
    let mut model = ModelFile::of_array(array, named.as_ref().unwrap_or(&usual), options)?;
    model.is_reread = options.axes.is_none() && named.as_ref().is_some_and(|named| *named != usual);
    model.variable = Some(name.clone()).filter(|name| !name.is_empty());
    (model.links, model.warnings) = (links.files, links.warnings);
    model.warnings.extend(variables.doubt(variable, &key).filter(|_| options.variable.is_none()));

    let mut remarks = Vec::new();
    let (used, names) = (options.axes_or(&usual), dimensions.iter().map(|axis| &axis.name));
    let is_doubtful = match (&named, &options.axes) {
        (Some(named), Some(_)) => *named != used,
        (None, None) => dimensions.iter().any(|axis| role(axis).is_some()),
        _ => false,
    };
    if is_doubtful {
        let names = Vec::from_iter(names);
        remarks.push(format!(
            "its axes are named {names:?}, but are read as {used:?} ({section}.axes)"
        ));
    } else {
        // A density's keys are a table within the section that has the grid.
        let with_grid = section.split_once('.').map_or(&section[..], |(outer, _)| outer);
        remarks.extend(place(&mut model, &dimensions, with_grid).err());
    }
    if let Some(packing) = array.rescaling() {
        model.is_reread = true;
        model.unpacked_by = (packing.offset == 0.0).then_some(packing.scale);
    }
    if let Some(unit) = array.unit() {
        model.state_unit(&array.input, &unit, options);
    } else if is_judi && options.quantity.is_none() && is_like_squared_slowness(&model)? {
        model.unit = Some((Quantity::SlownessSquared, 1e3));
        remarks.push(format!(
            "it is laid out as JUDI's models are, so {name:?} is read as squared slowness in \
             s^2/km^2. If it is not, set {section}.quantity"
        ));
    }
    model.warnings.extend(remarks.iter().map(|remark| array.input.warning(remark)));
    Ok(model)
}

fn unlabelled_axes(array: &Array, is_matlab: bool, options: &ModelOptions) -> Vec<&'static str> {
    let mut usual = usual_axes(array.long_axes().len().max(array.shape.len().min(2)));
    // MATLAB's own habit is depth first, so there the deck's shape may decide.
    if let Some([x, 1, z]) = options.shape
        && (is_matlab && x != z && array.shape == [z, x])
    {
        usual.reverse();
    }
    usual
}

fn role(dimension: &Dimension) -> Option<&'static str> {
    match dimension.name.as_str() {
        "x" | "nx" | "easting" | "distance" | "lon" | "longitude" => Some("x"),
        "y" | "ny" | "northing" | "lat" | "latitude" => Some("y"),
        "z" | "nz" | "depth" => Some("z"),
        name => (HEIGHTS.contains(&name) || dimension.is_up.is_some()).then_some("z"),
    }
}

/// The axes, if their names settle them. In 2D, whatever is not vertical is x.
fn named_axes(dimensions: &[Dimension]) -> Option<Vec<&'static str>> {
    let roles = Vec::from_iter(dimensions.iter().map(role));
    match roles[..] {
        [Some("z"), other] if other != Some("z") => Some(vec!["z", "x"]),
        [other, Some("z")] if other != Some("z") => Some(vec!["x", "z"]),
        [_, _, _] if AXES.iter().all(|&axis| roles.contains(&Some(axis))) => {
            roles.into_iter().collect()
        }
        _ => None,
    }
}

/// Gives the model the grid of its coordinates, and turns any axis that runs backwards. The error
/// is a remark.
fn place(model: &mut ModelFile, dimensions: &[Dimension], section: &str) -> Result<(), String> {
    let names = model.axes.clone().unwrap_or_default();
    if names.len() != dimensions.len() || dimensions.iter().any(|it| it.coordinates.is_empty()) {
        return Ok(());
    }
    let (mut origin, mut steps, mut doubt) = ([0.0; 3], [0.0; 3], None);
    for (name, dimension) in names.iter().zip(dimensions) {
        let axis = AXES.iter().position(|known| known == name).expect("it was arranged");
        let unused = |why: String| {
            format!(
                "its coordinates along {name} {why}, so the grid is that of {section}.spacing and \
                 {section}.origin"
            )
        };
        let unit = dimension.unit.as_deref().unwrap_or("m");
        let unit = metres(unit).ok_or_else(|| unused(format!("are in {unit:.40?}")))?;
        let [first, step] = dimension.sampling().ok_or_else(|| unused("are uneven".into()))?;
        let last = first + step * (model.shape[axis] - 1) as f64;
        let is_up = axis == 2 && dimension.is_up.unwrap_or(HEIGHTS.contains(&&*dimension.name));
        let is_unsaid = axis == 2 && !is_up && dimension.is_up.is_none();
        // A z that falls is as likely an elevation, stored from the top down, as a depth.
        if is_unsaid && step < 0.0 && dimension.name != "depth" {
            return Err(format!(
                "{}. The first value along z is taken as the top. To use the coordinates, give \
                 them the attribute positive = \"up\" or \"down\"",
                unused("fall, and may be depths or elevations".into())
            ));
        }
        if is_unsaid && first.max(last) <= 0.0 {
            doubt = Some(
                "its z is nowhere positive, but is read as pointing down. If it is an elevation, \
                 give it the attribute positive = \"up\"",
            );
        }
        let unit = if is_up { -unit } else { unit };
        // Adding zero turns -0 into 0.
        (origin[axis], steps[axis]) = ((unit * first).min(unit * last) + 0.0, unit * step);
    }
    let backwards = steps.map(|step| step < 0.0);
    if backwards.contains(&true) {
        model.file =
            Arc::new(Turned { file: model.file.clone(), planes: model.shape[0], backwards });
        model.is_reread = true;
    }
    steps[1] = if model.shape[1] > 1 { steps[1] } else { steps[0] };
    (model.steps, model.origin) = (Some(steps.map(f64::abs)), Some(origin.into()));
    model.grid_was_ignored = true;
    doubt.map_or(Ok(()), |doubt| Err(doubt.into()))
}

/// JUDI saves a model as `m` or `m0`, beside its shape `n`, its spacing `d` and its origin `o`.
/// Those run from x to z, and Julia's arrays reach HDF5 with their axes reversed.
fn judi_dimensions(variables: &Variables, name: &str, array: &Array) -> Option<Vec<Dimension>> {
    let rank = array.shape.len();
    let group = name.strip_suffix("m0").or(name.strip_suffix('m'))?;
    let list = |name: &str| {
        let (_, list) = variables.named(&format!("{group}{name}"), "").ok()?;
        let values = (list.values() == rank as f64).then(|| list.whole::<f64>().ok())??;
        Some(Vec::from_iter(values))
    };
    let (nodes, steps, origin) = (list("n")?, list("d")?, list("o")?);
    let shape = Vec::from_iter(array.shape.iter().map(|&length| length as f64));
    let is_reversed = !array.first_axis_fastest && nodes.iter().rev().eq(&shape);
    if !(is_reversed || nodes == shape) || !(2..=3).contains(&rank) || array.values() > 3e10 {
        return None;
    }
    let dimension = |(axis, name): (usize, &str)| Dimension {
        name: if is_reversed { name.into() } else { String::new() },
        coordinates: Vec::from_iter(
            (0..nodes[axis] as usize).map(|node| origin[axis] + node as f64 * steps[axis]),
        ),
        ..Dimension::default()
    };
    let mut dimensions = Vec::from_iter(usual_axes(rank).into_iter().enumerate().map(dimension));
    if is_reversed {
        dimensions.reverse();
    }
    Some(dimensions)
}

/// In s^2/km^2, with something between 1 and 30 km/s.
fn is_like_squared_slowness(model: &ModelFile) -> Result<bool> {
    let least = model.file.planes(0..1)?.fold(f32::INFINITY, |least, value| value.min(least));
    Ok((1e-3..1.0).contains(&least))
}

struct Turned {
    file: Arc<dyn VelocityFile>,
    planes: usize,
    backwards: [bool; 3],
}

impl VelocityFile for Turned {
    fn planes(&self, x: Range<usize>) -> Result<Array3<f32>> {
        let x = if self.backwards[0] { self.planes - x.end..self.planes - x.start } else { x };
        let mut values = self.file.planes(x)?;
        (0..3).filter(|&axis| self.backwards[axis]).for_each(|axis| values.invert_axis(Axis(axis)));
        Ok(values.as_standard_layout().into_owned())
    }
}
