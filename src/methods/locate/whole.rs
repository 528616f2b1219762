//! Where a few points explain the whole record, they are fitted to all of it by maximum likelihood.

use std::iter::zip;

use nalgebra::Matrix3;
use ndarray::ArrayView1;

use super::jackknife::{Aperture, Influence};
use super::local::Scene;
use super::local::paths::Place;
use super::table::{Row, Table};
use crate::error::Result;
use crate::experiment::Image;
use crate::imaging::migration::Stacker;
use crate::imaging::peaks::peaks;
use crate::imaging::points::appraisal::Appraisal;
use crate::imaging::points::echoes::Echoes;
use crate::imaging::points::problem::{FIT, Workers, problem};
use crate::imaging::points::settings::Search;
use crate::imaging::points::{Count, Found};
use num_complex::Complex64;

/// White noise gives a scatter over stations of twice its covariance, since a trace has two stations.
/// Over this many times, the stations have errors of their own.
const STATION_ERRORS: f64 = 4.0;

/// Collective. The standard image and envelope of some echoes, with the pulse's `phases` undone.
pub fn image(
    stacker: &Stacker,
    round: usize,
    echoes: &Echoes,
    phases: &[Complex64],
    scale: f64,
) -> Result<Image> {
    let undone: Vec<_> = phases.iter().map(|phase| phase.conj()).collect();
    let gather = |shot| Ok(stacker.conditioned(echoes.gather(shot, &undone), shot));
    let solver = stacker.executor.experiment.solver.scaled(scale);
    stacker.envelope((&format!("search-{round}"), FIT), &solver, gather)
}

/// Collective. `first` is the image of all the echoes. `None` if over `most_unexplained` is left.
pub fn fit(
    stacker: &Stacker,
    (search, count): (&Search, Count),
    (echoes, first): (&Echoes, &Image),
    scene: &Scene,
    most_unexplained: f64,
) -> Result<Option<Table>> {
    let (experiment, workers) = (stacker.executor.experiment, Workers::All(stacker.executor));
    let mut problem = problem(
        experiment,
        &experiment.solver,
        (stacker.imaging, search),
        &echoes.layout,
        workers,
    )?;
    let brightest = |image: &Image| {
        let map = image.map("envelope")?;
        peaks(&image.grid, map.values.view(), 0.9).first().map(|peak| peak.at)
    };
    let mut rounds = 0;
    let located = problem.locate(echoes, count, &mut |residual, phases, scale| {
        rounds += 1;
        Ok(match rounds {
            1 => brightest(first),
            _ => brightest(&image(stacker, rounds, residual, phases, scale)?),
        })
    })?;
    if located.unexplained > most_unexplained {
        return Ok(None);
    }
    let appraisals =
        if located.targets.is_empty() { Vec::new() } else { problem.appraise(echoes, &located)? };
    let unit = located
        .targets
        .first()
        .map_or(1.0, |it| it.strength[0] / located.guess.targets[0].strength);
    let row = |(found, appraisal)| with_station_errors(scene, echoes, found, appraisal, unit);
    let rows = zip(located.targets, appraisals)
        .map(row)
        .map(|row| Row { misfit: located.unexplained, ..row });
    let (Count::Exactly(most) | Count::AtMost(most)) = count;
    Ok(Some(Table {
        rows: rows.collect(),
        most: Some(most),
        scale: located.scale.map(|estimate| estimate.map(|it| it * experiment.velocity_factor)),
        delay: located.delay,
        unexplained: located.unexplained,
        is_whole: true,
        ..Table::default()
    }))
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
        space,
        &legs,
        live.map(|(&[out, back], _)| ([out, back], responses[out] * responses[back])),
    );
    let influence = |row: ArrayView1<f64>| {
        let mut position = Place::zeros();
        zip(axes, row.iter().skip(1)).for_each(|(&axis, value)| position[axis] = *value);
        Influence { position, strength: row[0] * unit }
    };
    let scatter = aperture.scatter(appraisal.influences.rows().into_iter().map(influence));
    let ratio = |(row, &axis): (usize, &usize)| {
        scatter.position[(axis, axis)] / found.covariance[(row, row)]
    };
    let has_errors =
        axes.iter().enumerate().map(ratio).sum::<f64>() > STATION_ERRORS * axes.len() as f64;
    let widened: Option<Matrix3<f64>> = aperture.widened(scatter.position);
    if let Some(widened) = widened.filter(|_| has_errors) {
        found.covariance = super::table::in_use(space, &widened);
    }
    if widened.is_some() && scatter.strength > STATION_ERRORS * found.strength[1].powi(2) {
        found.strength[1] = scatter.strength.sqrt();
    }
    Row {
        found,
        unresolved_within: appraisal.unresolved_within,
        misfit: 0.0,
        drift: aperture.drift,
        has_few_stations: widened.is_none(),
    }
}
