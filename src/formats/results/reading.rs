//! Reads an image back from a run's results.

use std::path::Path;

use hdf5::types::VarLenUnicode;
use hdf5::{File, Group, Location};
use ndarray::Array3;

use crate::digits::to_digits;
use crate::error::{Error, Result};
use crate::experiment::{AXES, Grid, Space};

/// One map on one grid.
pub struct StoredMap {
    pub grid: Grid,
    /// Indexed `[x, y, z]`.
    pub values: Array3<f32>,
    pub units: String,
    /// That of the run which made it.
    pub deck: String,
}

/// `name` is a dataset's path under `/image`, such as `standard` or `refine/0/standard`.
pub fn read_map(path: &Path, name: &str) -> Result<StoredMap> {
    let unreadable = |error| unreadable(path, &error);
    let file = File::open(path).map_err(unreadable)?;
    let names = map_names(&file).map_err(unreadable)?;
    if !names.iter().any(|known| known == name) {
        let cure = match names.is_empty() {
            true => "This run made no image on a grid".into(),
            false => format!("Choose from {}", names.join(", ")),
        };
        return Err(Error::bad_input(path.display(), format!("it has no image {name:?}"), cure));
    }
    let read = || {
        let dataset = format!("image/{name}");
        let (group, name) = dataset.rsplit_once('/').expect("a path under image");
        let group = file.group(group)?;
        let grid = grid_of(&group)?;
        let (units, deck) = (text(&*group.dataset(name)?, "units")?, text(&file, "deck")?);
        let values = Array3::from_shape_vec(grid.shape, group.dataset(name)?.read_raw()?)?;
        Ok(StoredMap { grid, values, units, deck })
    };
    read().map_err(unreadable)
}

pub(super) fn unreadable(path: &Path, error: &hdf5::Error) -> Error {
    let cause = format!("this cannot be read as a run's results: {error}");
    Error::bad_input(path.display(), cause, "Give the folder of a finished run")
}

fn map_names(file: &File) -> hdf5::Result<Vec<String>> {
    let patches = (0..).map(|patch| format!("refine/{patch}/"));
    let folders = [String::new()].into_iter().chain(patches);
    let mut names = Vec::new();
    for folder in folders.take_while(|folder| file.dataset(&format!("image/{folder}x")).is_ok()) {
        let group = file.group(&format!("image/{folder}"))?;
        let is_map = |name: &String| group.dataset(name).is_ok_and(|dataset| dataset.ndim() > 1);
        names.extend(
            group.member_names()?.into_iter().filter(is_map).map(|name| folder.clone() + &name),
        );
    }
    Ok(names)
}

fn grid_of(group: &Group) -> hdf5::Result<Grid> {
    let space = if group.link_exists("y") { Space::Volume } else { Space::Plane };
    // A lone node has no spacing, and any will do.
    let (mut origin, mut shape, mut spacing) = ([0.0; 3], [1; 3], 1.0);
    for &axis in space.axes() {
        let nodes: Vec<f64> = group.dataset(AXES[axis])?.read_raw()?;
        origin[axis] = *nodes.first().ok_or("an axis is empty")?;
        if nodes.len() > shape.into_iter().fold(1, usize::max) {
            spacing = (nodes[nodes.len() - 1] - nodes[0]) / (nodes.len() - 1) as f64;
        }
        shape[axis] = nodes.len();
    }
    // Ten digits undo the rounding of the coordinates.
    let spacing = to_digits(spacing, 10);
    Ok(Grid { space, origin: origin.into(), spacing, shape })
}

fn text(location: &Location, name: &str) -> hdf5::Result<String> {
    Ok(location.attr(name)?.read_scalar::<VarLenUnicode>()?.into())
}
