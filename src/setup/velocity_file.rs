//! A file of velocities: its grid, its unit, and whether it lies the right way round.

use std::path::Path;

use ndarray::s;

use super::cells;
use super::keys::{MediumKeys, ModelKeys};
use super::medium::{KILOMETRES_BELOW, check_size, model_options, space_of, written};
use crate::deck::forms::Either;
use crate::error::Result;
use crate::experiment::{Background, Grid, Point};
use crate::formats::{ModelFile, ModelOptions, open_model};

/// Opens a section's file of velocities. A `shape` must agree with it.
pub fn open(keys: &ModelKeys, path: &Path, shape: Option<[usize; 3]>) -> Result<ModelFile> {
    let model = open_model(path, &ModelOptions { shape, ..model_options(keys) })?;
    model.companions.iter().for_each(|path| keys.velocity.parent().note_companion(path));
    model.links.iter().for_each(|path| keys.velocity.note_link(path));
    if let Some(name) = model.variable.as_ref().filter(|_| !keys.variable.is_set()) {
        keys.variable.default(name);
    }
    if model.is_reread {
        keys.velocity.note_rereading();
    }
    Ok(model)
}

/// With square cells. Also gives their grid, and the steps between the file's own nodes.
pub fn on_grid(keys: &MediumKeys, model: ModelFile) -> Result<(ModelFile, Grid, [f64; 3])> {
    let space = space_of(model.shape);
    keys.model.shape.found(written(model.shape));
    let given = keys.spacing.get().map(|steps| match steps.into_list()[..] {
        [x, y, z] => [x, y, z],
        ref steps => [steps[0], steps[0], steps[steps.len() - 1]],
    });
    let given = if model.grid_was_ignored { beside_files_grid(keys, &model, given) } else { given };
    let Some(steps) = given.or(model.steps) else {
        let doubts = model.warnings.iter().map(|doubt| doubt.trim_end_matches('.'));
        let what = ["the distance between nodes: the file does not say it"];
        return Err(keys
            .spacing
            .missing(&Vec::from_iter(what.into_iter().chain(doubts)).join(". ")));
    };
    if let Some(stated) = model.steps {
        let listed = |steps: [f64; 3]| Point::from(steps).written(space);
        match stated {
            [x, y, z] if x == y && y == z => keys.spacing.default(x),
            _ => keys.spacing.default(listed(stated)),
        }
        if stated.iter().zip(steps).any(|(stated, step)| (stated / step - 1.0).abs() > 1e-3) {
            let (used, stated) = (listed(steps), listed(stated));
            let warning =
                format!("cells of {used:?} m are used, though the file says {stated:?} m");
            keys.spacing.warn(warning);
        }
    }
    let origin = keys.origin.point_or(model.origin.unwrap_or_default(), space);
    let (model, spacing) = cells::squared(model, steps);
    let grid = Grid { space, origin, spacing, shape: model.shape };
    Ok((model, check_size(&keys.model.velocity, grid)?, steps))
}

/// The steps that the deck gives, for a file whose grid a deck once had to repeat. Such a deck may
/// have left out the origin, or given one length for cells that are oblong.
fn beside_files_grid(
    keys: &MediumKeys,
    model: &ModelFile,
    given: Option<[f64; 3]>,
) -> Option<[f64; 3]> {
    keys.spacing.had_another_default_in_format_1();
    keys.origin.had_another_default_in_format_1();
    let space = space_of(model.shape);
    let origin = model.origin.filter(|&at| at != Point::default() && !keys.origin.is_set());
    if let Some(origin) = origin {
        keys.origin.note_rereading();
        if given.is_some() {
            let (origin, key) = (origin.written(space), keys.origin.name());
            keys.spacing.warn(format!(
                "the file puts its first node at {origin:?} m. Set {key} to move it"
            ));
        }
    }
    let (given, stated) = (given?, model.steps?);
    let agrees = stated.map(|step| (step / given[0] - 1.0).abs() <= 1e-3);
    let is_one_length = matches!(keys.spacing.peek(), Some(Either::First(_)));
    if !(is_one_length && agrees.contains(&true) && agrees.contains(&false)) {
        return Some(given);
    }
    keys.spacing.note_rereading();
    keys.spacing.warn(format!(
        "the file's cells of {:?} m are used. To overrule them, give a length for each axis",
        Point::from(stated).written(space)
    ));
    None
}

/// A background whose `velocity` is the file at `path`, with its nodes on `grid`.
pub fn background(
    keys: &ModelKeys,
    path: &Path,
    model: ModelFile,
    grid: Grid,
) -> Result<Background> {
    let name = path.display().to_string();
    if keys.gradient.is_set() {
        let cause = "a gradient needs `velocity` to be a number";
        return Err(keys.gradient.refuse(cause, "Remove it, or add it to the file's values"));
    }
    if written(grid.shape).iter().any(|&nodes| nodes < 2) {
        let cause = format!("{name} has the shape {:?}", written(grid.shape));
        return Err(keys.velocity.refuse(cause, "Give at least 2 nodes along each axis"));
    }
    check_size(&keys.velocity, grid)?;
    let scale = scale(keys, &name, &model)?;
    check_orientation(keys, &name, &model)?;
    keys.velocity.pass_on(model.warnings);
    Ok(Background::File { file: model.file, name, grid, scale })
}

/// What takes a file's velocities to m/s: the deck's factor, or else the file's unit.
fn scale(keys: &ModelKeys, name: &str, model: &ModelFile) -> Result<f64> {
    let fastest = model.file.planes(0..1)?.fold(0.0_f32, |fastest, value| value.max(fastest));
    let (key, quantity) = (&keys.velocity_scale, keys.quantity.name());
    let mut unit = model.unit.map_or(1.0, |(_, unit)| unit);
    if f64::from(fastest) >= KILOMETRES_BELOW && unit >= 1e3 && !key.is_set() {
        let cause = format!("{name} says that it is in km/s, but reaches {fastest}");
        keys.velocity.warn(format!("{cause}, so it is read as m/s ({})", key.name()));
        unit = 1.0;
    }
    if unit != 1.0 {
        key.had_another_default_in_format_1();
        if !key.is_set() {
            key.note_rereading();
        }
    }
    let scale = key.or(unit);
    let may_be_slowness = fastest > 0.0 && fastest < 1.0 && model.unit.is_none();
    let may_be_slowness = may_be_slowness && !keys.quantity.is_set();
    let of_slowness = format!("set {quantity} to \"slowness\" or \"slowness-squared\"");
    if !key.is_set() && fastest > 0.0 && f64::from(fastest) * scale < KILOMETRES_BELOW {
        let key = key.name();
        let (looks, cure) = match may_be_slowness {
            true => (
                "slowness or its square, or else km/s",
                format!(
                    "For slowness, {of_slowness}; for velocity, to \"velocity\". Set {key} = 1000 \
                     if its lengths are in km"
                ),
            ),
            false => {
                ("km/s", format!("Set {key} = 1000 if they are, or {key} = 1 if they are in m/s"))
            }
        };
        let cause =
            format!("{name} starts with velocities of at most {fastest}, which look like {looks}");
        return Err(keys.velocity.refuse(cause, cure));
    }
    if may_be_slowness && scale == 1e3 {
        key.warn(format!(
            "{name} starts under 1 km/s. If it holds slowness, {of_slowness}; if not, to \"velocity\""
        ));
    }
    let is_near = |factor: f64| (scale / factor - 1.0).abs() < 1e-6;
    match model.unpacked_by.filter(|_| key.is_set()) {
        Some(factor) if is_near(factor * unit) && !is_near(unit) => {
            key.warn(format!(
                "this repeats the scale_factor of {name}, which is applied only once"
            ));
            return Ok(unit);
        }
        _ if unit != 1.0 && !is_near(unit) => {
            key.warn(format!("{scale} is used, though the unit of {name} calls for {unit}"));
        }
        _ => {}
    }
    Ok(scale)
}

/// Media change faster with depth than sideways. A 2D one that does the opposite draws a warning,
/// or is refused if it also speeds up along x. Naming the axes settles the matter.
fn check_orientation(keys: &ModelKeys, name: &str, model: &ModelFile) -> Result<()> {
    const PLANES: usize = 32;
    let [nx, ny, nz] = model.shape;
    if keys.axes.is_set() || ny > 1 || nx.min(nz) < 8 {
        return Ok(());
    }
    let lag = (nx / PLANES).clamp(1, nz / 4);
    let column = |x: usize| Ok(model.file.planes(x..x + 1)?.slice(s![0, 0, ..]).mapv(f64::from));
    let (mut across, mut down, mut rise) = (0.0, 0.0, 0.0);
    for x in (0..nx - lag).step_by(lag.max(nx / PLANES)) {
        let (here, next) = (column(x)?, column(x + lag)?);
        across += (&next - &here).abs().mean().unwrap_or(0.0);
        down += (&here.slice(s![lag..]) - &here.slice(s![..nz - lag])).abs().mean().unwrap_or(0.0);
        rise += (next.sum() / here.sum()).ln();
    }
    let cause = format!("{name} changes faster along x than with depth, as if it were transposed");
    match &model.axes {
        Some(axes) if across > 1.5 * down => {
            let (key, reversed) = (keys.axes.name(), Vec::from_iter(axes.iter().rev()));
            let cure = format!("Set {key} = {reversed:?} if it is, or {axes:?} if it is not");
            if across > 2.0 * down && rise > 0.1 {
                return Err(keys.velocity.refuse(cause, cure));
            }
            keys.velocity.warn(format!("{cause}. {cure}"));
        }
        None if across > 2.0 * down => keys.velocity.warn(cause),
        _ => {}
    }
    Ok(())
}
