//! How long a solver's work will take: its counts, times the rates of a trial on a corner of its own medium.

use super::FiniteDifference;
use super::imaging_condition::{ImagingCondition, Spares, WantedHistories};
use super::kernel::BLOCK;
use super::plan::SurveyPlan;
use super::projection::Projection;
use super::reach::updates;
use super::timing::Trial;
use super::view::View;
use crate::error::Result;
use crate::experiment::{Grid, Point, Shot, Space, Survey, Top};
use crate::signal::Resampler;
use crate::wave::fields::Part;
use crate::wave::stopwatch::{sample, scrambled, seconds, timed};
use crate::wave::{Alone, Cells, Condition, Tile};

/// The nodes along a side of the corner, in 2D and in 3D, and about how many cell updates are timed.
const SIDES: [usize; 2] = [400, 64];
const UPDATES: usize = 10_000_000;
/// The fields are brought to about so many image points, and so many shots are counted.
const POINTS: usize = 2048;
const SHOTS: usize = 3;

/// A corner of a solver's grid, which has been stepped.
pub struct Corner {
    grid: Grid,
    trial: Trial,
    /// Seconds, with those of the shot's stations that lie in it.
    pub an_update: f64,
}

impl Corner {
    /// Around the shot's source.
    pub fn new(solver: &FiniteDifference, shot: &Shot) -> Result<Self> {
        let whole = solver.grid;
        let shape = corner_shape(solver);
        let first = |axis: usize| {
            let source = whole.bracket(axis, shot.source.coordinates()[axis]).0;
            source.saturating_sub(shape[axis] / 2).min(whole.shape[axis] - shape[axis])
        };
        // A free surface must stay in it.
        let top = if solver.medium.top == Top::Absorbing { first(2) } else { 0 };
        let grid = Grid { origin: whole.point([first(0), first(1), top]), shape, ..whole };
        let corner =
            FiniteDifference { grid, speeds: solver.medium.speeds(&grid)?, ..solver.clone() };
        let receivers = shot.receivers.iter().copied().filter(|&at| grid.contains(at)).collect();
        let shot = Shot { source: grid.nearest_inside(shot.source), receivers };
        let cells = corner.whole_domain().shape.iter().product::<usize>();
        let steps = (UPDATES / cells).clamp(1, 40 * BLOCK).next_multiple_of(BLOCK);
        let mut trial = Trial::new(&corner, &shot, 1 + steps, &Alone)?;
        // The first step has the memory handed over.
        trial.run_on(0..1, &Alone)?;
        let (outcome, spent) = timed(|| trial.run_on(1..1 + steps, &Alone));
        outcome?;
        Ok(Self { grid, trial, an_update: spent / (cells * steps) as f64 })
    }

    fn view(&self, cells: Cells) -> View<'_> {
        View::of_field(&self.trial.propagator, cells)
    }

    /// To keep one cell of a frame.
    fn a_cell_kept(&self) -> f64 {
        let cells = self.trial.propagator.layout().domain.model_cells();
        let mut frame = vec![0.0; cells.count()];
        seconds(|| self.view(cells.clone()).pack(&mut frame)) / cells.count() as f64
    }

    /// At one point of an `image`: for a frame, and more for a condition on so many of them.
    fn a_point(&self, image: &Grid, condition: Option<(&dyn Condition, usize)>) -> [f64; 2] {
        let grid = self.piece_of(image);
        let domain = &self.trial.propagator.layout().domain;
        let projection = Projection::new(domain, &grid);
        let (view, spares) = (self.view(projection.cells()), Spares::default());
        let made = |frames: usize, wanted: Option<WantedHistories>| {
            let maps = 1 + wanted.map_or(0, |it| it.condition.maps());
            let mut part = Part::zeros(&grid, projection.points.clone(), maps);
            let spent = seconds(|| {
                let mut images = ImagingCondition::new(&projection, (0, &grid), &mut part, wanted);
                (0..frames).rev().for_each(|frame| images.add(frame, [&view; 2], domain.shape[2]));
                images.finish();
            });
            spent / grid.nodes() as f64
        };
        let frame = made(16, None) / 16.0;
        let more = condition.map_or(0.0, |(condition, frames)| {
            let wanted =
                WantedHistories { condition, around: None, frames, scale: 1.0, spares: &spares };
            (made(frames, Some(wanted)) - frame * frames as f64).max(0.0)
        });
        [frame, more]
    }

    /// Some points that lie in the corner as those of `image` do in their cells.
    fn piece_of(&self, image: &Grid) -> Grid {
        let own = self.grid;
        let offset =
            |axis: usize| own.cells_to(axis, image.origin.coordinates()[axis]).rem_euclid(1.0);
        let origin = [0, 1, 2].map(|axis| own.coordinate(axis, 0) + offset(axis) * own.spacing);
        let fits = |axis: usize| {
            let room = own.end().coordinates()[axis] - origin[axis];
            image.shape[axis].min((room / image.spacing) as usize + 1)
        };
        let depths = fits(2).min(POINTS / Tile::POINTS);
        let rows = match own.space {
            Space::Plane => POINTS / depths,
            Space::Volume => (POINTS / depths).isqrt(),
        };
        Grid {
            origin: Point::from(origin),
            shape: [fits(0).min(rows), fits(1).min(rows), depths],
            ..*image
        }
    }
}

/// A square or cube. Of a narrow grid it is deeper, for as many cells: long rows fill the caches sooner.
fn corner_shape(solver: &FiniteDifference) -> [usize; 3] {
    let (whole, border) = (solver.grid, 2 * solver.whole_domain().padding[0]);
    let side = SIDES[whole.space.dimensions() - 2];
    let [x, y, _] = whole.shape.map(|nodes| nodes.min(side));
    let narrowing = |nodes: usize| (side + border) as f64 / (nodes + border) as f64;
    let deeper = narrowing(x) * if whole.space == Space::Volume { narrowing(y) } else { 1.0 };
    let depth = (deeper * (side + border) as f64) as usize - border;
    [x, y, whole.shape[2].min(depth)]
}

/// To take one trace between the record's clock and the solver's.
pub fn seconds_to_resample(resampler: &Resampler, [from, to]: [usize; 2]) -> f64 {
    let (trace, mut resampled) = (Vec::from_iter((0..from).map(scrambled)), vec![0.0; to]);
    seconds(|| resampler.apply(&trace, 1.0, &mut resampled))
}

/// To migrate a survey, but for resampling its traces.
pub fn seconds_to_migrate(
    plan: &SurveyPlan,
    survey: &Survey,
    condition: Option<&dyn Condition>,
) -> Result<f64> {
    let corner = Corner::new(&plan.solver, &survey.shots[survey.shots.len() / 2])?;
    let history = plan.frames_around().map_or(plan.frames().most, |around| 2 * around + 1);
    let condition = condition.map(|it| (it, history.min(plan.frames().most)));
    // Patches are alike.
    let grids = plan.scope.grids.iter().take(2);
    let rates = Vec::from_iter(grids.map(|grid| corner.a_point(grid, condition)));
    let a_cell_kept = corner.a_cell_kept();
    let of_shot = |shot: &Shot| {
        let whole = plan.shot(shot);
        let member = plan.member(&whole, 0, 1);
        let kept: usize = member.snapshots.cells.iter().map(Cells::count).sum();
        let mut spent =
            (updates(&whole.forward) + updates(&whole.backward)) as f64 * corner.an_update;
        // Arrivals are sought in every frame as it is kept.
        spent += kept as f64 * a_cell_kept * if plan.frames_around().is_some() { 3.0 } else { 1.0 };
        for (number, (projection, grid)) in
            member.projections.iter().zip(&plan.scope.grids).enumerate()
        {
            let ([frame, more], cells) = (rates[number.min(1)], projection.cells());
            let lit: usize =
                member.snapshots.cells.iter().map(|it| it.intersection(&cells).count()).sum();
            let frames = lit as f64 / cells.count().max(1) as f64;
            spent += (projection.rows() * grid.shape[2]) as f64 * (frames * frame + more);
        }
        spent
    };
    let shots = sample(&survey.shots, SHOTS);
    Ok(survey.shots.len() as f64 / shots.len() as f64 * shots.map(of_shot).sum::<f64>())
}
