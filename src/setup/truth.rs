//! The medium of `[truth]`.

use std::path::Path;

use super::keys::{Keys, ScattererKeys, TruthKeys};
use super::medium::Assumed;
use super::{cells, medium, properties, shapes, topography, velocity_file};
use crate::error::Result;
use crate::experiment::{Background, Grid, Medium, Point, Scatterer};
use crate::formats::ModelFile;

/// `spacing` is the one that the solver steps on, if the medium has a grid.
pub fn load(all: &Keys, assumed: &Assumed, spacing: Option<f64>) -> Result<Medium> {
    let (keys, own) = (&all.truth, &*all.truth.model);
    let mut truth = assumed.sharp.as_ref().unwrap_or(&assumed.medium).clone();
    let file = own.velocity.file()?;
    let mut unused = Vec::new();
    unused.extend(file.is_none().then_some((&*own.shape, "a file")));
    if !own.velocity.is_set() {
        unused.push((&own.gradient, "a number"));
        unused.extend(own.for_a_file().map(|key| (key, "a file")));
    }
    if let Some((key, needs)) = unused.iter().find(|(key, _)| key.is_set()) {
        let cause = format!("this needs truth.velocity to be {needs}");
        return Err(key.refuse(cause, "Set truth.velocity so, or remove this key"));
    }
    if own.velocity.is_set() {
        truth.shapes.clear();
        truth.background = match file {
            Some(path) => stored(keys, &path, assumed.bare_grid.zip(spacing))?,
            None => medium::linear(own)?,
        };
        topography::continue_upwards(&mut truth.background, truth.topography.as_ref());
    }
    truth.shapes.extend(shapes::load(own, assumed.space, assumed.bare_grid.as_ref())?);
    truth.scatterers =
        keys.scatterers.list().iter().map(|one| scatterer(one)).collect::<Result<_>>()?;
    properties::load(own, &mut truth, (assumed.bare_grid, assumed.steps))?;
    // The same source fires in both.
    if all.medium.model.density.is_set() || assumed.medium.varies_in_density() {
        truth.reference_density = assumed.medium.reference_density;
    }
    Ok(truth)
}

fn scatterer(keys: &ScattererKeys) -> Result<Scatterer> {
    Ok(Scatterer {
        at: keys.at.need("its centre")?,
        size: keys.size.need("the length of its side")?,
        filling: properties::filling(&keys.filling)?,
    })
}

fn stored(keys: &TruthKeys, path: &Path, grid: Option<(Grid, f64)>) -> Result<Background> {
    let own = &*keys.model;
    let Some((grid, stepped)) = grid else {
        let cause = "a file of velocities needs the medium to have a grid";
        return Err(own.velocity.refuse(cause, "Set medium.shape and medium.spacing"));
    };
    let model = match medium::shape(own) {
        Some(shape) => velocity_file::open(own, path, Some(shape))?,
        None => velocity_file::open(own, path, Some(grid.shape))
            .or_else(|misfit| velocity_file::open(own, path, None).map_err(|_| misfit))?,
    };
    let shape = model.shape;
    own.shape.found(medium::written(shape));
    let (model, stated) = match model.steps {
        Some(steps) => {
            let (model, spacing) = cells::squared(model, steps);
            (model, Some(spacing))
        }
        None => (model, None),
    };
    if model.grid_was_ignored && (model.shape != shape || model.shape != grid.shape) {
        own.velocity.note_rereading();
    }
    if model.shape == grid.shape {
        let is_moved =
            |at: Point| at != Point::default() && at.distance(grid.origin) > 0.1 * grid.spacing;
        let is_stretched = |spacing: f64| (spacing / grid.spacing - 1.0).abs() > 1e-3;
        if model.origin.is_some_and(is_moved) || stated.is_some_and(is_stretched) {
            own.velocity.warn("the file's own grid is not the medium's, but it is laid on that");
        }
        return velocity_file::background(own, path, model, grid);
    }
    let Some(grid) = own_grid(&model, stated, &grid, keys.spacing.get().unwrap_or(stepped)) else {
        let (name, [shape, wanted]) = (path.display(), [shape, grid.shape].map(medium::written));
        let cause = format!(
            "{name} has the shape {shape:?}, which does not span the medium's {wanted:?} at {} m",
            grid.spacing
        );
        let cure = "Give a file of the medium's extent. If it is not indexed [x, z] or [x, y, z], set truth.axes";
        return Err(own.velocity.refuse(cause, cure));
    };
    velocity_file::background(own, path, model, grid)
}

/// Where the nodes lie of a file whose shape is not the medium's: where it says, or else `spacing`
/// apart, or else stretched over the medium. `None` unless they span the medium to within a cell.
fn own_grid(model: &ModelFile, stated: Option<f64>, medium: &Grid, spacing: f64) -> Option<Grid> {
    if medium::space_of(model.shape) != medium.space {
        return None;
    }
    let slack = medium.spacing * (1.0 + Grid::TOLERANCE);
    let overhangs = |own: &Grid| {
        let ([start, end], [own_start, own_end]) =
            [medium, own].map(|grid| [grid.origin, grid.end()].map(Point::coordinates)).into();
        (0..3).flat_map(move |axis| [start[axis] - own_start[axis], own_end[axis] - end[axis]])
    };
    let at = |spacing| Grid { shape: model.shape, spacing, ..*medium };
    if let Some(stated) = stated {
        let own = Grid { origin: model.origin.unwrap_or(medium.origin), ..at(stated) };
        return overhangs(&own).all(|overhang| overhang >= -slack).then_some(own);
    }
    let cells = |shape: [usize; 3]| (shape[0] - 1).max(1) as f64;
    let stretched = medium.spacing * cells(medium.shape) / cells(model.shape);
    [at(spacing), at(stretched)].into_iter().find(|own| overhangs(own).all(|by| by.abs() <= slack))
}
