//! Checks that stations and scatterers stand where a solver can have them.

use std::sync::Arc;

use super::keys::{Stations, SurveyKeys};
use super::medium::{Assumed, Site};
use super::traces::Traces;
use crate::deck::Key;
use crate::digits::tidy;
use crate::error::{Error, Result};
use crate::experiment::{AXES, Grid, Medium, Point, Survey, Top, Transducers};

#[derive(Clone, Copy)]
pub struct Station {
    pub at: Point,
    shot: usize,
    /// `None` for the shot's source.
    receiver: Option<usize>,
}

/// Every source and receiver. A spread that stays put between shots comes once.
pub fn stations(survey: &Survey) -> impl Iterator<Item = Station> {
    survey.shots.iter().enumerate().flat_map(|(shot, one)| {
        let repeated = shot > 0 && Arc::ptr_eq(&one.receivers, &survey.shots[shot - 1].receivers);
        let receivers =
            one.receivers.iter().enumerate().take(if repeated { 0 } else { usize::MAX });
        let receivers =
            receivers.map(move |(index, &at)| Station { at, shot, receiver: Some(index) });
        [Station { at: one.source, shot, receiver: None }].into_iter().chain(receivers)
    })
}

/// A box that points must lie in.
pub struct Extent {
    pub name: &'static str,
    pub corners: [Point; 2],
    /// Sets the allowance for rounding.
    pub spacing: f64,
}

impl Extent {
    pub fn of_model(grid: &Grid) -> Self {
        Self { name: "the model", corners: [grid.origin, grid.end()], spacing: grid.spacing }
    }

    /// If `point` is not inside, text such as "x = 2010 m, outside the model (0 to 2000 m)".
    pub fn outside(&self, point: Point) -> Option<String> {
        let ([from, to], at) = (self.corners.map(Point::coordinates), point.coordinates());
        let slack = 0.5 * Grid::TOLERANCE * self.spacing;
        let axis =
            (0..3).find(|&axis| !(from[axis] - slack..=to[axis] + slack).contains(&at[axis]))?;
        let [at, from, to] = [at, from, to].map(|point| tidy(point[axis]));
        Some(format!("{} = {at} m, outside {} ({from} to {to} m)", AXES[axis], self.name))
    }

    pub fn centre(&self) -> Point {
        let [from, to] = self.corners.map(Point::coordinates);
        [0, 1, 2].map(|axis| 0.5 * (from[axis] + to[axis])).into()
    }
}

/// A point within this share of a cell of an uneven surface is on it.
const ROUNDING: f64 = 1e-3;

/// A force or a geophone stands on such a surface if it is up to so many cells above it.
const STANDING: f64 = 0.5;

/// How far `point` lies below a free surface. Infinite if there is none.
fn depth(assumed: &Assumed, point: Point) -> f64 {
    match (assumed.medium.top, assumed.grid) {
        (Top::Absorbing, grid) => {
            assumed.medium.surface_at(point).zip(grid).map_or(f64::INFINITY, |(z, grid)| {
                if (point.z - z).abs() < ROUNDING * grid.spacing { 0.0 } else { point.z - z }
            })
        }
        (Top::Free { .. }, Some(grid)) => grid.cells_to(2, point.z) * grid.spacing,
        (Top::Free { z }, None) => point.z - z,
    }
}

/// `stepped` says that some solver steps on the medium's grid.
pub fn check_stations(
    site: Site,
    (stepped, transducers): (bool, Transducers),
    traces: Option<&Traces>,
) -> Result<()> {
    let Site { keys, assumed, survey } = site;
    let (topography, spacing) =
        (assumed.medium.topography.as_ref(), assumed.grid.map_or(0.0, |it| it.spacing));
    let blame = Blame { keys: &keys.survey, traces, is_level: topography.is_none() };
    let (mut receivers, mut deaf) = (0, Vec::new());
    for station in stations(survey) {
        let (depth, z) = (depth(assumed, station.at), station.at.z);
        let direction =
            if station.receiver.is_some() { transducers.geophone } else { transducers.force };
        if depth < -direction.and(topography).map_or(0.0, |_| STANDING * spacing) {
            let cause = format!("z = {z} m, above the free surface at {} m", tidy(z - depth));
            return Err(blame.refuse(station, &cause, &blame.lowering(station, false)));
        }
        // A free surface moves only along its normal.
        let normal =
            topography.map_or(Point::new(0.0, 0.0, 1.0), |it| it.normal(station.at, spacing));
        let is_still = depth <= 0.0 && direction.is_none_or(|it| it.dot(normal).abs() < 1e-6);
        if let Some(grid) = assumed.grid.filter(|_| stepped)
            && let Some(cause) = Extent::of_model(&grid).outside(station.at)
        {
            let hint = blame.file(station).and_then(|traces| traces.file.position_hint.clone());
            let beyond = |it: Station| {
                let [at, inside] = [it.at, grid.nearest_inside(it.at)].map(Point::coordinates);
                (0..3).map(|axis| (at[axis] - inside[axis]).abs()).fold(0.0, f64::max)
            };
            let farthest = stations(survey).map(beyond).fold(0.0, f64::max);
            let cure = "Check its units, or widen the model with medium.shape and medium.origin";
            let mut cure = hint.as_deref().unwrap_or(cure).trim_end_matches('.').to_owned();
            if farthest < grid.origin.distance(grid.end()) {
                let cells = (farthest / grid.spacing).ceil();
                let margin = tidy(keys.medium.margin.peek().unwrap_or(0.0) + cells * grid.spacing);
                cure += &format!(
                    ". To extend the model's edges as far as every station, set medium.margin = {margin}"
                );
            }
            return Err(blame.refuse(station, &cause, &cure));
        }
        receivers += usize::from(station.receiver.is_some());
        match station.receiver {
            None if is_still => {
                let cause = format!("z = {z} m, {}, so it emits nothing", on_surface(direction));
                return Err(blame.refuse(station, &cause, &blame.lowering(station, true)));
            }
            Some(_) if is_still => deaf.push(station),
            _ => {}
        }
    }
    let Some(&first) = deaf.first() else { return Ok(()) };
    let on_surface = on_surface(transducers.geophone);
    if deaf.len() == receivers {
        let cause = format!("z = {} m, {on_surface}, as are all the receivers", first.at.z);
        return Err(blame.refuse(first, &cause, &blame.lowering(first, true)));
    }
    let count = deaf.len();
    keys.survey.receivers.warn(format!("{count} of {receivers} receivers are {on_surface}"));
    Ok(())
}

/// Why a station there does nothing, if it pushes or listens along this `direction`.
fn on_surface(direction: Option<Point>) -> &'static str {
    match direction {
        None => "on the free surface, where the pressure is zero",
        Some(_) => "on the free surface, which moves only along its normal",
    }
}

/// Lays an error on the key or the file that gave a station its position.
struct Blame<'a> {
    keys: &'a SurveyKeys,
    traces: Option<&'a Traces>,
    /// Whether any free surface is the model's top.
    is_level: bool,
}

impl Blame<'_> {
    fn role(station: Station) -> &'static str {
        if station.receiver.is_some() { "receiver" } else { "source" }
    }

    fn key(&self, station: Station) -> &Key<Stations> {
        if station.receiver.is_some() { &self.keys.receivers } else { &self.keys.sources }
    }

    fn file(&self, station: Station) -> Option<&Traces> {
        self.traces.filter(|_| !self.key(station).is_set())
    }

    fn lowering(&self, station: Station, is_on_surface: bool) -> String {
        let how = match self.file(station) {
            Some(_) => format!("Give its depth with data.{}_depth", Self::role(station)),
            None => "Put it deeper (z points down)".into(),
        };
        let key = if station.receiver.is_some() { &self.keys.geophone } else { &self.keys.force };
        let turn =
            (is_on_surface && !key.is_set()).then(|| format!(", or set {} = \"z\"", key.name()));
        let open = self.is_level.then_some(", or set medium.top = \"absorbing\"");
        format!("{how}{}{}", open.unwrap_or_default(), turn.unwrap_or_default())
    }

    /// `position` completes "is at ...".
    fn refuse(&self, station: Station, position: &str, cure: &str) -> Error {
        let (role, cure) = (Self::role(station), cure.trim_end_matches('.'));
        if let Some(Traces { name, file }) = self.file(station) {
            let trace = file.trace_name(station.shot, station.receiver);
            return Error::bad_input(name, format!("{trace} has its {role} at {position}"), cure);
        }
        let number = station.receiver.unwrap_or(station.shot) + 1;
        self.key(station).refuse(format!("{role} {number} is at {position}"), cure)
    }
}

pub fn check_scatterers(site: Site, truth: &Medium, exact: bool) -> Result<()> {
    let Site { keys, assumed, survey } = site;
    for (keys, scatterer) in keys.truth.scatterers.list().iter().zip(&truth.scatterers) {
        if depth(assumed, scatterer.at) <= 0.0 {
            let cause = "the scatterer is not below the free surface";
            return Err(keys.at.refuse(cause, "Put it deeper (z points down)"));
        }
        if let Some(grid) = assumed.grid.filter(|_| !exact)
            && let Some(position) = Extent::of_model(&grid).outside(scatterer.at)
        {
            let cause = format!("the scatterer is at {position}");
            return Err(keys.at.refuse(cause, "Move it inside, or widen the model"));
        }
        let inside = |station: &Station| station.at.distance(scatterer.at) < 0.5 * scatterer.size;
        if exact && let Some(station) = stations(survey).find(inside) {
            let (role, at) = (Blame::role(station), station.at.written(survey.space));
            return Err(keys.at.refuse(
                format!("the {role} at {at:?} is inside the scatterer"),
                "Move one of them, or use the \"finite-difference\" solver",
            ));
        }
    }
    Ok(())
}
