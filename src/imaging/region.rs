//! The keys of `[image]` that most methods read: where, in which band, and where to measure.

use crate::deck::{Entry, Section};
use crate::digits::tidy;
use crate::error::Result;
use crate::experiment::{Grid, Point, Space};
use crate::setup::bounds::Extent;
use crate::setup::keys::RegionKeys;
use crate::setup::medium::{Assumed, check_size};
use crate::setup::{Experiment, Role};
use crate::signal::Band;
use crate::wave::Solver;

type Region = Section<RegionKeys>;

/// Where the summary measures the spots. The method never sees these.
pub struct Measure {
    pub at: Vec<Point>,
    pub within: f64,
}

/// The region and then each patch, and the region's extent.
pub fn grids(experiment: &Experiment) -> Result<(Vec<Grid>, Extent)> {
    let Experiment { keys, assumed, solver, .. } = experiment;
    let (region, bounds) = of_keys(&keys.image.region, assumed, solver.grid().is_some())?;
    let mut grids = vec![region];
    for patch in keys.image.refine.list() {
        let spacing = patch.spacing.need("the distance between the patch's nodes")?;
        let corners = [patch.from.need("its lowest corner")?, patch.to.need("its highest")?];
        check_inside(&patch, corners, &bounds)?;
        if spacing >= region.spacing {
            let cause = format!("{spacing} m is no finer than the region's {} m", region.spacing);
            return Err(patch.spacing.refuse(cause, "Give a smaller spacing"));
        }
        grids.push(spanning(&patch, region.space, corners, spacing)?);
    }
    Ok((grids, bounds))
}

/// The share of the array under a Tukey taper.
pub fn taper(experiment: &Experiment) -> f64 {
    experiment.keys.image.taper.or(0.2)
}

pub fn band(experiment: &Experiment) -> Result<Band> {
    let key = &experiment.keys.image.band;
    checked_band(key, key.or(default_band(experiment)), experiment)
}

pub fn default_band(Experiment { wavelet, survey, .. }: &Experiment) -> [f64; 2] {
    let usable = wavelet.usable_band();
    [usable.low, usable.high.min(survey.time.nyquist())]
}

pub fn checked_band(key: &Entry, [low, high]: [f64; 2], experiment: &Experiment) -> Result<Band> {
    let (emitted, nyquist) =
        (experiment.wavelet.band_above(0.01), experiment.survey.time.nyquist());
    let cause = if low >= high {
        format!("{low} Hz is not below {high} Hz")
    } else if high > nyquist * (1.0 + 1e-9) {
        format!("{high} Hz is beyond the traces' Nyquist frequency, {} Hz", tidy(nyquist))
    } else if low >= emitted.high || high <= emitted.low {
        format!("the wavelet has under 1% of its peak from {low} to {high} Hz")
    } else {
        return Ok(Band { low, high });
    };
    let [low, high] = default_band(experiment).map(|frequency| frequency as f32);
    Err(key.refuse(cause, format!("Give [low, high], or leave it out for [{low}, {high}]")))
}

/// The region's nodes, and its extent as written, which can reach beyond the last of them.
/// If `is_bounded`, it must lie in the model.
pub fn of_keys(keys: &Region, assumed: &Assumed, is_bounded: bool) -> Result<(Grid, Extent)> {
    let (corners, spacing) = match assumed.grid {
        Some(grid) => {
            let from = keys.from.point_or(grid.origin, grid.space);
            let corners = [from, keys.to.point_or(grid.end(), grid.space)];
            if is_bounded {
                check_inside(keys, corners, &Extent::of_model(&grid))?;
            }
            (corners, keys.spacing.or(grid.spacing))
        }
        None => {
            let what = "region = { from, to, spacing }, as the medium has no grid to image on";
            ([keys.from.need(what)?, keys.to.need(what)?], keys.spacing.need(what)?)
        }
    };
    let grid = spanning(keys, assumed.space, corners, spacing)?;
    Ok((grid, Extent { name: "the image region", corners, spacing }))
}

pub fn spanning(keys: &Region, space: Space, corners: [Point; 2], spacing: f64) -> Result<Grid> {
    let [from, to] = corners;
    if from.x > to.x || from.y > to.y || from.z > to.z {
        let [from, to] = corners.map(|corner| corner.written(space));
        let cure = "Give the lowest x and z in `from`, and the highest in `to`";
        return Err(keys.refuse(format!("it runs backwards, from {from:?} to {to:?}"), cure));
    }
    let grid = Grid::spanning(space, from, to, spacing);
    if grid.shape == [1; 3] {
        let cause = format!("at {spacing} m it has a single node");
        return Err(keys.spacing.refuse(cause, "Check the units of its corners and spacing"));
    }
    check_size(&keys.spacing, grid)
}

fn check_inside(keys: &Region, corners: [Point; 2], within: &Extent) -> Result<()> {
    for (key, corner) in [&keys.from, &keys.to].into_iter().zip(corners) {
        if let Some(position) = within.outside(corner) {
            let cure = format!("Move it inside, or widen {}", within.name);
            return Err(key.refuse(format!("the corner is at {position}"), cure));
        }
    }
    Ok(())
}

impl Measure {
    /// Those of the summary's spots. A study has its own measures, and wants none.
    pub fn places(&self, experiment: &Experiment) -> &[Point] {
        if experiment.realisation.is_some() { &[] } else { &self.at }
    }

    pub fn load(experiment: &Experiment, region: &Extent) -> Result<Self> {
        let Experiment { keys, assumed, data, wavelet, needs, .. } = experiment;
        let keys = &keys.image.measure;
        // Only a method that fits or studies the spots saves anything that depends on them.
        if !matches!(needs.role, Role::ImagesAndModels | Role::Locates) {
            keys.entry.set_aside();
        }
        let mut known: Vec<Point> = data.truth().into_iter().flat_map(Solver::targets).collect();
        known.retain(|&point| region.outside(point).is_none());
        let written: Vec<Vec<f64>> = known.iter().map(|at| at.written(assumed.space)).collect();
        keys.at.default(written);
        let points: Vec<Point> = keys.at.get().unwrap_or(known);
        if let Some(position) = points.iter().find_map(|&point| region.outside(point)) {
            let cure = "Move it inside, or widen image.region";
            return Err(keys.at.refuse(format!("a point is at {position}"), cure));
        }
        let centre = points.is_empty().then(|| region.centre());
        let velocity = assumed.slowest_at(points.iter().copied().chain(centre))?;
        let within = keys.within.or(velocity / wavelet.peak_frequency());
        Ok(Self { at: points, within })
    }
}
