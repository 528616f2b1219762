//! Where a few points explain the whole record, they are fitted to all of it by maximum likelihood.

use std::iter::zip;

use nalgebra::Matrix3;
use ndarray::{Array2, ArrayView1};
use num_complex::Complex64;

use super::jackknife::{Aperture, Influence};
use super::local::paths::{Place, point};
use super::local::{Finds, Scene};
use super::ray_runs;
use super::score_test::{Observation, has_station_errors};
use super::table::{MOST_UNEXPLAINED, Row, TargetTable, in_use};
use crate::error::Result;
use crate::experiment::{Image, Point};
use crate::imaging::migration::Stacker;
use crate::imaging::peaks::peaks;
use crate::imaging::points::appraisal::Appraisal;
use crate::imaging::points::born::Score;
use crate::imaging::points::echoes::Echoes;
use crate::imaging::points::problem::{FIT, Workers, problem};
use crate::imaging::points::settings::{FEW, Search};
use crate::imaging::points::stages::Goal;
use crate::imaging::points::{Count, Found, PART_GAP};

/// A fit is of no use if it leaves more than this share of the record.
const HOPELESS: f64 = 0.5;
/// Its cost grows as the cube of the targets.
const MOST_FITTED: usize = 100;
/// A target moves once its part is dropped, and may then be so many times as far from it.
const OWNER_MOVES: f64 = 1.5;

/// Collective. The standard image and envelope of some echoes, with the pulse's `phases` undone.
pub fn image(
    stacker: &Stacker,
    pass: &str,
    echoes: &Echoes,
    phases: &[Complex64],
    scale: f64,
) -> Result<Image> {
    let undone: Vec<_> = phases.iter().map(|phase| phase.conj()).collect();
    let gather = |shot| Ok(stacker.conditioned(echoes.gather(shot, &undone), shot));
    let solver = stacker.executor.experiment.solver.scaled(scale);
    stacker.envelope((pass, FIT), &solver, gather)
}

fn brightest(image: &Image) -> Option<Point> {
    peaks(&image.grid, image.map("envelope")?.values.view(), 0.9).first().map(|peak| peak.at)
}

/// A fit that is worth trying.
pub struct Attempt {
    count: Count,
    /// `None` if its table stands whatever it leaves.
    goal: Option<Goal>,
}

impl Attempt {
    /// `image` is the solver's own. It also holds the later arrivals, which the windows lack.
    pub fn after(finds: &Finds, search: &Search, image: &Image, wavelength: f64) -> Option<Self> {
        let found = finds.targets.len();
        let (count, most) = match search.count {
            Count::AtMost(_) if !search.keys.most.is_set() => (Count::AtMost(FEW), FEW),
            Count::AtMost(most) => {
                (Count::AtMost(most.min(MOST_FITTED)), most.clamp(FEW, MOST_FITTED))
            }
            Count::Exactly(count) if count > MOST_FITTED => return None,
            // Among reflectors, a forced fit would trade the windows' targets for bits of those.
            Count::Exactly(count)
                if count > found && (found == 0 || finds.unexplained < HOPELESS) =>
            {
                return Some(Self { count: search.count, goal: None });
            }
            Count::Exactly(count) => (search.count, count.max(FEW)),
        };
        // Only this fit knows of these.
        let is_needed = search.unknowns.velocity || search.unknowns.delay || search.unknowns.dipole;
        let is_a_target = |at: Point| {
            finds.targets.iter().any(|it| point(it.target.place()).distance(at) < wavelength)
        };
        let may_be_points =
            found == 0 || finds.unexplained < HOPELESS || brightest(image).is_some_and(is_a_target);
        let goal = Goal {
            unexplained: if is_needed { HOPELESS } else { MOST_UNEXPLAINED },
            // Each target of the windows may be a pair.
            targets: if found == 0 || is_needed { most } else { most.min(2 * found + 2) },
        };
        (found <= most && (is_needed || may_be_points)).then_some(Self { count, goal: Some(goal) })
    }

    /// Collective. `first` is the image of all the echoes. `None` if it misses its goal.
    pub fn fit(
        self,
        stacker: &Stacker,
        search: &Search,
        (echoes, first): (&Echoes, &Image),
        scene: &Scene,
    ) -> Result<Option<TargetTable>> {
        let (experiment, workers) = (stacker.executor.experiment, Workers::All(stacker.executor));
        let (settings, count) = ((stacker.imaging, search), self.count);
        // The solver's own runs know nothing of a width that was learnt.
        let is_along_rays = experiment.solver.ray_grid().is_some()
            || scene.paths.element_width != search.element_width;
        let runner = is_along_rays.then(|| ray_runs::runner(&scene.paths, experiment));
        // A journal may hold searches that followed a fit by the solver's own runs.
        let name = if is_along_rays { "search-along-rays" } else { "search" };
        let mut problem =
            problem(experiment, (&experiment.solver, runner), settings, &echoes.layout, workers)?;
        problem.goal = self.goal;
        let mut rounds = 0;
        let located = problem.locate(echoes, count, &mut |residual, phases, scale| {
            rounds += 1;
            Ok(match rounds {
                1 => brightest(first),
                _ => brightest(&image(
                    stacker,
                    &format!("{name}-{rounds}"),
                    residual,
                    phases,
                    scale,
                )?),
            })
        })?;
        let (located, parts) = match count {
            Count::AtMost(_) => problem.without_parts(echoes, located)?,
            Count::Exactly(_) => (located, Vec::new()),
        };
        if self.goal.is_some_and(|goal| located.unexplained > goal.unexplained) {
            return Ok(None);
        }
        let appraisals = if located.targets.is_empty() {
            Vec::new()
        } else {
            problem.appraise(echoes, &located)?
        };
        let unit = located
            .targets
            .first()
            .map_or(1.0, |it| it.strength[0] / located.guess.targets[0].strength);
        let row = |(found, appraisal)| with_station_errors(scene, echoes, found, appraisal, unit);
        let rows = zip(located.targets, appraisals).map(row).map(|row| {
            let gaps = parts.iter().map(|it| it.distance(row.found.at));
            let own = gaps.filter(|&gap| gap < OWNER_MOVES * PART_GAP * problem.wavelength);
            let unresolved_within =
                own.fold(row.unresolved_within, |most, gap| most.max(1.25 * gap));
            Row { misfit: located.unexplained, unresolved_within, ..row }
        });
        Ok(Some(TargetTable {
            rows: rows.collect(),
            most: Some(count.most()),
            scale: located.scale.map(|estimate| estimate.map(|it| it * experiment.velocity_factor)),
            delay: located.delay,
            unexplained: located.unexplained,
            is_whole: true,
            has_learnt_pulse: search.unknowns.pulse,
            ..TargetTable::default()
        }))
    }
}

fn with_station_errors(
    scene: &Scene,
    echoes: &Echoes,
    mut found: Found,
    appraisal: Appraisal,
    unit: f64,
) -> Row {
    let (space, axes) = (scene.paths.space, scene.paths.space.axes());
    let legs = scene.paths.legs(found.at.coordinates().into());
    let responses: Vec<f64> =
        legs.iter().map(|leg| leg.response(scene.record.pulse.frequency).norm_sqr()).collect();
    let live = zip(&echoes.layout.pairs, &echoes.is_live).filter(|(_, is_live)| **is_live);
    let aperture = Aperture::new(
        &scene.paths,
        &legs,
        live.map(|(&[out, back], _)| ([out, back], responses[out] * responses[back])),
    );
    let influence = |row: ArrayView1<f64>| {
        let mut position = Place::zeros();
        zip(axes, row.iter().skip(1)).for_each(|(&axis, value)| position[axis] = *value);
        Influence { position, strength: row[0] * unit }
    };
    let mut grouped = Array2::zeros((aperture.groups(), appraisal.influences.ncols()));
    for (station, row) in appraisal.influences.rows().into_iter().enumerate() {
        grouped.row_mut(aperture.group_of[station]).scaled_add(1.0, &row);
    }
    let scatter = aperture.scatter(grouped.rows().into_iter().map(influence), 1.0);
    let ratio = |(row, &axis): (usize, &usize)| {
        scatter.position[(axis, axis)] / found.covariance[(row, row)]
    };

    // The scatter has too few degrees of freedom, and is widened too much, to test for errors itself.
    let [gains, delays] = &appraisal.scores;
    let is_off = |scores: &[Score], fitted: &dyn Fn([usize; 2]) -> Place| {
        let traces = zip(&echoes.layout.pairs, scores).map(|(&pair, &score)| Observation {
            groups: pair.map(|it| aperture.group_of[it]),
            fitted: fitted(pair),
            score,
        });
        has_station_errors(aperture.groups(), traces)
    };
    let has_errors = is_off(gains, &|_| Place::x())
        || is_off(delays, &|[out, back]| legs[out].slowness + legs[back].slowness);
    let beyond_noise = |ratio| aperture.beyond_noise(ratio).filter(|_| has_errors);

    let mean_ratio = axes.iter().enumerate().map(ratio).sum::<f64>() / axes.len() as f64;
    let widened: Option<Matrix3<f64>> = aperture.widened(scatter.position);
    if let Some((widened, share)) = widened.zip(beyond_noise(mean_ratio)) {
        found.covariance = in_use(space, &(widened * share));
    }
    let ratio = scatter.strength / found.strength[1].powi(2);
    if let Some(share) = widened.and(beyond_noise(ratio)) {
        found.strength[1] = (scatter.strength * share).sqrt();
    }
    Row {
        found,
        unresolved_within: appraisal.unresolved_within,
        misfit: 0.0,
        drift: aperture.drift,
        has_few_stations: widened.is_none(),
    }
}
