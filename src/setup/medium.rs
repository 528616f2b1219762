//! `[medium]`, and the keys that `[truth]` shares with it.

use std::path::Path;

use ndarray::{ArrayView3, s};

use super::keys::{Keys, MediumKeys, ModelKeys, TopKind};
use super::{cells, properties, shapes, smoothing, stations, topography};
use crate::deck::Entry;
use crate::deck::forms::{Either, word};
use crate::error::Result;
use crate::experiment::{Background, Grid, Medium, Point, Space, Survey, Top};
use crate::formats::{MapFrame, ModelFile, ModelOptions, SurveyLine, open_model};

/// No medium is this slow in m/s, and none is this fast in km/s.
const KILOMETRES_BELOW: f64 = 20.0;

/// Air is no faster than this.
const AIR: f32 = 360.0;

/// The medium that the imaging assumes.
pub struct Assumed {
    pub medium: Medium,
    /// As it was before `medium.smoothing`, if that changed it. The truth starts from this.
    pub sharp: Option<Medium>,
    pub space: Space,
    /// A uniform medium needs none, if the solver is exact.
    pub grid: Option<Grid>,
    /// The slanted line on the map that the file of velocities follows.
    pub line: Option<SurveyLine>,
    /// How a 3D file is turned on the map.
    pub frame: Option<MapFrame>,
    /// The grid without `medium.margin`.
    pub bare_grid: Option<Grid>,
    /// Between the nodes of the file of velocities, whose cells may be oblong.
    pub steps: Option<[f64; 3]>,
}

/// What is known of an experiment before its pulse and its solvers.
#[derive(Clone, Copy)]
pub struct Site<'a> {
    pub keys: &'a Keys,
    pub assumed: &'a Assumed,
    pub survey: &'a Survey,
}

impl Assumed {
    /// The lowest velocity at the nodes nearest to `points`.
    pub fn slowest_at(&self, points: impl Iterator<Item = Point>) -> Result<f64> {
        self.least_around(points, 0, |own, _| own)
    }

    /// The same, but a point between air and the ground counts as in the ground.
    pub fn slowest_under<P: Iterator<Item = Point>>(&self, points: impl Fn() -> P) -> Result<f64> {
        let slowest = self.slowest_at(points())?;
        if slowest > 3.0 * f64::from(AIR) {
            return Ok(slowest);
        }
        self.least_around(points(), 1, |own, around| {
            let fastest = around.fold(own, |most, it| it.max(most));
            let is_at_edge = around.iter().any(|&it| it <= AIR) && fastest > 2.0 * own;
            if is_at_edge { fastest } else { own }
        })
    }

    /// The least of `judge`, given the velocities at each point's nearest node and within `reach` nodes of it.
    fn least_around(
        &self,
        points: impl Iterator<Item = Point>,
        reach: usize,
        judge: impl Fn(f32, ArrayView3<f32>) -> f32,
    ) -> Result<f64> {
        if let Some(velocity) = self.medium.uniform_velocity() {
            return Ok(velocity);
        }
        let grid = self.grid.expect("a solver accepts a varying medium only with a grid");
        let nearest = |point: Point| {
            [0, 1, 2].map(|axis| {
                // A point midway between two nodes goes the same way whatever its rounding.
                let cells = grid.cells_to(axis, point.coordinates()[axis]) + Grid::TOLERANCE;
                (cells.round() as usize).min(grid.shape[axis] - 1)
            })
        };
        let span = |axis: usize, node: usize| {
            node.saturating_sub(reach)..(node + reach + 1).min(grid.shape[axis])
        };
        let nodes = Vec::from_iter(points.map(nearest).collect::<std::collections::BTreeSet<_>>());
        let mut least = f32::INFINITY;
        for nodes in nodes.chunk_by(|one, other| one[0] == other[0]) {
            let planes = self.medium.velocities(&grid, span(0, nodes[0][0]))?;
            for &[x, y, z] in nodes {
                let around = planes.slice(s![.., span(1, y), span(2, z)]);
                least = least.min(judge(planes[[x.min(reach), y, z]], around));
            }
        }
        Ok(least.into())
    }
}

/// `written` is the space of the deck's own points, and the first key that shows it. `stated` is
/// the velocity that the file of traces gives.
pub fn load(
    keys @ Keys { medium, survey, .. }: &Keys,
    written: Option<&(Space, String)>,
    stated: Option<f64>,
) -> Result<Assumed> {
    let (own, mut line, mut frame, mut steps) = (&*medium.model, None, None, None);
    let (mut background, space, grid) = match own.velocity.file()? {
        Some(path) => {
            let model = open(own, &path, shape(own))?;
            (line, frame) = (model.line, model.frame);
            let space = space_of(model.shape);
            if let Some((written, key)) = written.filter(|(written, _)| *written != space) {
                let (file, deck) = (space.dimensions(), written.dimensions());
                return Err(own.velocity.refuse(
                    format!("{} reads as {file}D, but {key} is {deck}D", path.display()),
                    "Make the two agree. If the file does not give its own shape, set medium.shape",
                ));
            }
            let (model, grid, stored_steps) = file_grid(medium, model)?;
            steps = Some(stored_steps);
            (stored(own, &path, model, grid)?, space, Some(grid))
        }
        None => {
            let background = match stated.filter(|_| !own.velocity.is_set()) {
                Some(velocity) => {
                    own.velocity.default(velocity);
                    Background::Linear { velocity, gradient: own.gradient.or(0.0) }
                }
                None => linear(own)?,
            };
            let space = match written {
                Some(&(space, _)) => space,
                None => stations::space_of_table(survey)?,
            };
            if matches!(medium.spacing.peek(), Some(Either::Second(_))) {
                let cause = "only a file's cells can be oblong";
                return Err(medium.spacing.refuse(cause, "Give one length"));
            }
            let grid = |shape| -> Result<Grid> {
                let spacing = medium.spacing.need("the distance between the grid's nodes")?;
                let spacing = spacing.first().expect("oblong cells were refused");
                let origin = medium.origin.point_or(Point::default(), space);
                check_size(&own.shape, Grid { space, origin, spacing, shape })
            };
            (background, space, shape(own).map(grid).transpose()?)
        }
    };
    let topography = topography::load(keys, &mut background, grid.as_ref(), frame.is_some())?;
    let top = match medium.top.or(if topography.is_some() {
        TopKind::Free
    } else {
        TopKind::Absorbing
    }) {
        TopKind::Free if topography.is_none() => {
            let origin = grid.map(|grid| grid.origin).or_else(|| medium.origin.get());
            Top::Free { z: origin.unwrap_or_default().z }
        }
        _ => Top::Absorbing,
    };
    let shapes = shapes::load(own, space, grid.as_ref())?;
    let widened = grid.map(|grid| with_margin(medium, grid, top)).transpose()?;
    let mut drawn = Medium { shapes, topography, ..Medium::bare(background, top) };
    properties::load(own, &mut drawn, (grid, steps))?;
    let (medium, sharp) = match smoothing::load(&medium.smoothing, &drawn, grid)? {
        Some(smoothed) => (smoothed, Some(drawn)),
        None => (drawn, None),
    };
    Ok(Assumed { medium, sharp, space, grid: widened, bare_grid: grid, steps, line, frame })
}

/// With whole cells added at each side and below, and on top unless that is free. A file's edges are held there.
fn with_margin(keys: &MediumKeys, grid: Grid, top: Top) -> Result<Grid> {
    let cells = (keys.margin.or(0.0) / grid.spacing - Grid::TOLERANCE).ceil().max(0.0) as usize;
    let (mut origin, mut shape) = (grid.origin.coordinates(), grid.shape);
    for &axis in grid.space.axes().iter().filter(|_| cells > 0) {
        let before = if axis == 2 && top != Top::Absorbing { 0 } else { cells };
        origin[axis] -= before as f64 * grid.spacing;
        shape[axis] = shape[axis].saturating_add(before).saturating_add(cells);
    }
    check_size(&keys.margin, Grid { origin: origin.into(), shape, ..grid })
}

pub fn model_options(keys: &ModelKeys) -> ModelOptions {
    let axes = keys.axes.get().map(|axes| axes.iter().map(word).collect());
    let section = keys.velocity.parent().name().into();
    ModelOptions {
        section,
        shape: shape(keys),
        variable: keys.variable.get(),
        axes,
        quantity: keys.quantity.get(),
    }
}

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

pub fn shape(keys: &ModelKeys) -> Option<[usize; 3]> {
    let nodes: Vec<usize> = keys.shape.get()?;
    Some(nodes[..].try_into().unwrap_or([nodes[0], 1, nodes[1]]))
}

pub fn space_of(shape: [usize; 3]) -> Space {
    if shape[1] == 1 { Space::Plane } else { Space::Volume }
}

/// The shape as a user writes it.
pub fn written(shape: [usize; 3]) -> Vec<i64> {
    space_of(shape).axes().iter().map(|&axis| shape[axis] as i64).collect()
}

fn file_grid(keys: &MediumKeys, model: ModelFile) -> Result<(ModelFile, Grid, [f64; 3])> {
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

/// A background whose `velocity` is a number.
pub fn linear(keys: &ModelKeys) -> Result<Background> {
    let velocity = keys.velocity.need("a velocity in m/s, or the path of a file of them")?;
    let velocity = velocity.second().expect("a file is read elsewhere");
    if let Some(key) = keys.for_a_file().into_iter().find(|key| key.is_set()) {
        return Err(key.refuse("this is for a file, and `velocity` is a number", "Remove it"));
    }
    if velocity < KILOMETRES_BELOW {
        let hint = format!("this is {velocity} m/s; for km/s, write \"{velocity} km/s\"");
        keys.velocity.warn(hint);
    }
    Ok(Background::Linear { velocity, gradient: keys.gradient.or(0.0) })
}

/// A background whose `velocity` is the file at `path`, with its nodes on `grid`.
pub fn stored(keys: &ModelKeys, path: &Path, model: ModelFile, grid: Grid) -> Result<Background> {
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
    cells::check_orientation(keys, &name, &model)?;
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

/// Refuses a grid so large that it must be a slip, before anything is sized by it.
pub fn check_size(key: &Entry, grid: Grid) -> Result<Grid> {
    const MOST_ALONG_AN_AXIS: f64 = 1e6;
    const MOST_IN_A_PLANE: f64 = 1e8;
    let most = if grid.space == Space::Plane { 2e9 } else { 3e10 };
    let [nx, ny, nz] = grid.shape.map(|nodes| nodes as f64);
    let limits = [
        (nx.max(ny).max(nz), MOST_ALONG_AN_AXIS, "along one axis"),
        (nx * ny * nz, most, "in all"),
        (ny * nz, MOST_IN_A_PLANE, "at each x"),
    ];
    match limits.iter().find(|(nodes, limit, _)| nodes > limit) {
        None => Ok(grid),
        Some((nodes, limit, which)) => Err(key.refuse(
            format!("the grid has {nodes:.2e} nodes {which}, and the limit is {limit:e}"),
            "Check the units, and use a wider spacing or a smaller extent",
        )),
    }
}
