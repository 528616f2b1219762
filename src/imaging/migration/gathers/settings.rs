//! `image.gathers`.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::deck::forms::{Coordinate, Either, List, Pair, Size, Whole, numbers, words};
use crate::deck::{Key, Section};
use crate::digits::tidy;
use crate::error::Result;
use crate::experiment::{Gather, Grid, Point, Shot, Space, Survey};
use crate::imaging::Revision;
use crate::imaging::migration::laplacian::image_spacing;
use crate::imaging::revision::MIGRATION;
use crate::setup::Experiment;
use crate::setup::bounds::{Extent as Bounds, stations};
use crate::signal::quantile;
use crate::wave::{Extent, Migrator, Scope, Solver};

pub const REVISION: Revision = Revision::new(0, &[MIGRATION]);

/// Gives each shot's traces, ready to propagate backwards.
pub type Shots<'a> = &'a dyn Fn(usize) -> Result<Gather>;

const PLACES: usize = 5;
const MOST_PLACES: usize = 100;

/// Subsurface offsets reach so many wavelengths to either side, and at least this share of the depth.
const REACH: f64 = 1.5;
const REACH_IN_DEPTHS: f64 = 0.15;

/// The grid that holds the gathers is so many times coarser than they are.
const HULL: f64 = 8.0;

numbers! {
    Widest: Plain 10.0..=70.0;
}

words!(pub Kind: Angle, Offset);

#[derive(Deserialize, JsonSchema)]
pub struct GatherKeys {
    at: Key<Either<List<Coordinate>, List<Pair<Coordinate>>>>,
    kind: Key<Kind>,
    count: Key<Whole<3, 200>>,
    angle: Key<Widest>,
    offset: Key<Size>,
}

/// From a source to a receiver, sideways.
pub fn offset(shot: &Shot, receiver: &Point) -> f64 {
    (receiver.x - shot.source.x).hypot(receiver.y - shot.source.y)
}

/// The least and the greatest.
pub fn offsets(survey: &Survey) -> [f64; 2] {
    let all = survey.shots.iter().flat_map(|shot| shot.receivers.iter().map(|at| offset(shot, at)));
    all.fold([f64::MAX, 0.0], |[least, most], offset| [least.min(offset), most.max(offset)])
}

/// The z from which rays are taken to leave.
pub fn datum(survey: &Survey) -> f64 {
    quantile(stations(survey).map(|station| station.at.z), 0.5).unwrap_or(0.0)
}

/// Whether the stations lie above the region's middle, and see it over a wide range of angles.
pub fn is_fit_for_gathers(survey: &Survey, region: &Grid) -> bool {
    let ([least, most], depth) = (offsets(survey), region.middle().z - datum(survey));
    let is_above = stations(survey).all(|station| station.at.z < region.middle().z - 0.5 * depth);
    is_above && survey.shots.len() > 2 && depth > 0.0 && most - least >= depth
}

#[derive(Clone)]
pub struct ImageGathers {
    pub(super) kind: Kind,
    /// The nodes under each place.
    pub(super) columns: Vec<Grid>,
    /// Of each trace: its angle in degrees, or its offset.
    pub(super) traces: Vec<f64>,
    /// In degrees. No wider angle counts in the moveout.
    pub(super) widest: f64,
    /// At the pulse's peak frequency, in the region's typical velocity.
    pub(super) wavelength: f64,
    /// A coarse grid that holds the rest, and then what is migrated for each place.
    pub(super) scope: Scope,
}

impl ImageGathers {
    pub(super) fn migrator(&self, experiment: &Experiment, solver: &Solver) -> Box<dyn Migrator> {
        solver.migrator(&experiment.survey, self.scope.clone())
    }

    /// `image` is the scope of the ordinary image.
    pub fn load(
        keys: &Section<GatherKeys>,
        experiment: &Experiment,
        image: &Scope,
    ) -> Result<Self> {
        let (Experiment { solver, survey, wavelet, .. }, region) = (experiment, image.grids[0]);
        let is_cheap = solver.has_paths() || survey.space == Space::Volume;
        let kind = keys.kind.or(if is_cheap { Kind::Offset } else { Kind::Angle });
        if kind == Kind::Angle && survey.space == Space::Volume {
            let cause = "angle gathers are for 2D";
            return Err(keys.kind.refuse(cause, "Set it to \"offset\""));
        }
        let spacing = image_spacing(solver, image.band);
        let [nearest, farthest] = offsets(survey);
        if farthest - nearest < spacing {
            let cause = format!("every trace has an offset of about {} m", tidy(farthest));
            return Err(keys.refuse(cause, "Gathers need a range of offsets"));
        }
        let column = |at: Point| {
            let [top, bottom] = [region.origin.z, region.end().z].map(|z| Point { z, ..at });
            Grid::spanning(region.space, top, bottom, spacing)
        };
        let columns = Vec::from_iter(places(keys, survey, &region)?.into_iter().map(column));
        if columns[0].shape[2] < 8 {
            let cause = "the image region is under two wavelengths deep";
            return Err(keys.refuse(cause, "Deepen image.region"));
        }
        let mut velocities = Vec::new();
        for column in &columns {
            velocities.extend(solver.medium.velocities(column, 0..1)?);
        }
        let frequency = wavelet.peak_frequency().clamp(image.band.low, image.band.high);
        let wavelength = f64::from(quantile(velocities, 0.5).unwrap_or(1.0)) / frequency;

        let (widest, depth) = (keys.angle.or(40.0), (region.end().z - datum(survey)).abs());
        let ([first, last], count) = match kind {
            Kind::Angle => ([0.0, widest], keys.count.or(1 + (widest / 2.5).round() as usize)),
            Kind::Offset => {
                let useful = 2.0 * depth * widest.to_radians().tan();
                let last = keys.offset.or(tidy(farthest.min(useful.max(2.0 * nearest))));
                if last <= nearest {
                    let cause = format!("the least offset is {} m", tidy(nearest));
                    return Err(keys.offset.refuse(cause, "Give a greater one"));
                }
                ([nearest, last], keys.count.or(8))
            }
        };
        let trace = |number| first + (last - first) * number as f64 / (count - 1) as f64;
        let reach = (REACH * wavelength).max(REACH_IN_DEPTHS * depth);
        let migrated = |column: &Grid| {
            let x = column.origin.x;
            let room = solver.grid().map_or(reach, |it| (x - it.origin.x).min(it.end().x - x));
            let side = if kind == Kind::Angle { (reach.min(room) / spacing) as usize } else { 0 };
            let origin = Point { x: x - side as f64 * spacing, ..column.origin };
            Grid { origin, shape: [2 * side + 1, 1, column.shape[2]], ..*column }
        };
        let mut grids = Vec::from_iter(columns.iter().map(migrated));
        if kind == Kind::Angle
            && let Some(cramped) =
                grids.iter().position(|it| it.shape[0] as f64 * spacing < wavelength)
        {
            let x = tidy(columns[cramped].origin.x);
            let cause = format!(
                "x = {x} m is within half a wavelength of the model's side, which leaves no room to tell angles apart"
            );
            return Err(keys.at.refuse(cause, "Move it inwards, or set the kind to \"offset\""));
        }
        grids.insert(0, hull(&grids));
        let extent = (kind == Kind::Angle).then_some(Extent::WholeRecord);
        let (traces, scope) = ((0..count).map(trace).collect(), Scope { grids, extent, ..*image });
        Ok(Self { kind, columns, traces, widest, wavelength, scope })
    }
}

fn places(keys: &GatherKeys, survey: &Survey, region: &Grid) -> Result<Vec<Point>> {
    let (key, top) = (&keys.at, region.origin.z);
    let listed = match (key.get(), region.space) {
        (None, _) => return Ok(among_midpoints(survey, region)),
        (Some(Either::First(xs)), Space::Plane) => Vec::from_iter(xs.iter().map(|&x| [x, 0.0])),
        (Some(Either::Second(pairs)), Space::Volume) => pairs,
        (_, space) => {
            let cure = if space == Space::Plane { "[x, x, ...]" } else { "[[x, y], [x, y], ...]" };
            let cause = format!("these are not places on top of a {}D image", space.dimensions());
            return Err(key.refuse(cause, format!("Give {cure}")));
        }
    };
    if !(1..=MOST_PLACES).contains(&listed.len()) {
        let cause = format!("there are {} places", listed.len());
        return Err(key.refuse(cause, format!("Give from 1 to {MOST_PLACES}")));
    }
    let places = Vec::from_iter(listed.into_iter().map(|[x, y]| Point::new(x, y, top)));
    let bounds = Bounds { name: "the image region", ..Bounds::of_model(region) };
    match places.iter().find_map(|&at| bounds.outside(at)) {
        Some(position) => Err(key.refuse(format!("a gather is at {position}"), "Move it inside")),
        None => Ok(places),
    }
}

/// Evenly along x, where the region has most of the traces' midpoints over it.
fn among_midpoints(survey: &Survey, region: &Grid) -> Vec<Point> {
    let at = |axis: usize, share: f64| {
        let stride = survey.traces().div_ceil(1 << 20);
        let midpoints = survey.shots.iter().flat_map(|shot| {
            let source = shot.source.coordinates()[axis];
            shot.receivers.iter().map(move |at| source.midpoint(at.coordinates()[axis]))
        });
        let [low, high] = region.ends().map(|corner| corner.coordinates()[axis]);
        quantile(midpoints.step_by(stride), share).unwrap_or(low).clamp(low, high)
    };
    let (first, last) = (at(0, 0.02), at(0, 0.98));
    let place = |number: usize| {
        let x = first + (last - first) * (number + 1) as f64 / (PLACES + 1) as f64;
        let node = [(0, x), (1, at(1, 0.5))].map(|(axis, at)| region.cells_to(axis, at).round());
        region.point([node[0] as usize, node[1] as usize, 0])
    };
    let mut places = Vec::from_iter((0..PLACES).map(place));
    places.dedup();
    places
}

/// A solver plans its work for the first of its grids.
fn hull(grids: &[Grid]) -> Grid {
    let bound = |pick: fn(f64, f64) -> f64| {
        let corners = grids.iter().flat_map(Grid::ends).map(Point::coordinates);
        corners.reduce(|a, b| [0, 1, 2].map(|axis| pick(a[axis], b[axis]))).unwrap_or_default()
    };
    let (from, to, spacing) = (bound(f64::min), bound(f64::max), HULL * grids[0].spacing);
    let shape = [0, 1, 2].map(|axis| ((to[axis] - from[axis]) / spacing).ceil() as usize + 1);
    Grid { space: grids[0].space, origin: from.into(), spacing, shape }
}
