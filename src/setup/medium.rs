//! `[medium]`, and the keys that `[truth]` shares with it.

use ndarray::{ArrayView3, s};

use super::keys::{Keys, MediumKeys, ModelKeys, TopKind};
use super::{properties, shapes, smoothing, stations, topography, velocity_file};
use crate::deck::Entry;
use crate::deck::forms::{Either, word};
use crate::error::Result;
use crate::experiment::{Background, Grid, Medium, Point, Space, Survey, Top};
use crate::formats::{MapFrame, ModelOptions, SurveyLine};

/// No medium is this slow in m/s, and none is this fast in km/s.
pub const KILOMETRES_BELOW: f64 = 20.0;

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
            let model = velocity_file::open(own, &path, shape(own))?;
            (line, frame) = (model.line, model.frame);
            let space = space_of(model.shape);
            if let Some((written, key)) = written.filter(|(written, _)| *written != space) {
                let (file, deck) = (space.dimensions(), written.dimensions());
                return Err(own.velocity.refuse(
                    format!("{} reads as {file}D, but {key} is {deck}D", path.display()),
                    "Make the two agree. If the file does not give its own shape, set medium.shape",
                ));
            }
            let (model, grid, stored_steps) = velocity_file::on_grid(medium, model)?;
            steps = Some(stored_steps);
            (velocity_file::background(own, &path, model, grid)?, space, Some(grid))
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
