//! Green's vectors from the deck's solver, and what they cost.

use std::hint::black_box;

use multiversion::multiversion;
use num_complex::Complex64;
use xxhash_rust::xxh3::xxh3_64;

use super::PICTURES;
use super::settings::Scan;
use crate::error::Result;
use crate::experiment::Point;
use crate::imaging::executor::Pass;
use crate::imaging::memo::Basis;
use crate::imaging::{Executor, Footprint, forecast};
use crate::setup::Experiment;
use crate::signal::{Vector, spectra_at};
use crate::wave::greens::{Directive, Greens, HeldGreens, Wanted};
use crate::wave::{Demand, stopwatch};

/// Bytes that reading a table of spectra takes for each row.
const TABLE_ROW: u64 = 570;

/// Collective. For stations that have the deck's directivity. A study holds them for all its samples.
pub fn of_array(
    executor: &Executor,
    scan: &Scan,
    pass: Pass,
    stations: &[Point],
) -> Result<Box<dyn Greens>> {
    if executor.memo.is_none() {
        return directive(executor, scan, pass, stations);
    }
    // Which stations are heard depends on the traces.
    let places = Vec::from_iter(stations.iter().map(|at| at.bits()));
    let name = format!("{} of {:x}", pass.0, xxh3_64(bytemuck::cast_slice(&places)));
    let hold = || {
        let greens = directive(&Executor { memo: None, ..*executor }, scan, pass, stations)?;
        Ok(HeldGreens::new(greens, &scan.grids, [scan.frequencies.len(), stations.len()]))
    };
    Ok(Box::new(executor.once((Basis::Method, &name), hold)?))
}

fn directive(
    executor: &Executor,
    scan: &Scan,
    pass: Pass,
    stations: &[Point],
) -> Result<Box<dyn Greens>> {
    // The field is infinite on a station itself.
    let nearest = 1e-4 * executor.experiment.solver.slowest() / scan.band().high;
    let greens = of_points(executor, scan, pass, stations, nearest)?;
    let Some(element) = scan.element else { return Ok(greens) };
    let (stations, frequencies) = (stations.to_vec(), scan.frequencies.clone());
    Ok(Box::new(Directive { greens, element, stations, frequencies }))
}

/// Collective. The exact solver takes no point to be under `nearest` from a station.
pub fn of_points(
    executor: &Executor,
    scan: &Scan,
    pass: Pass,
    stations: &[Point],
    nearest: f64,
) -> Result<Box<dyn Greens>> {
    let deal = executor.dealer(pass);
    executor.agree(executor.experiment.solver.greens(wanted(scan, stations), nearest, &deal))
}

/// Of a scan that solves for so many `stations`, makes so many `maps`, and has at most so many
/// complex numbers `derived` from its responses.
pub fn demand(
    experiment: &Experiment,
    scan: &Scan,
    stations: usize,
    maps: usize,
    derived: usize,
    members: usize,
) -> Result<Footprint> {
    let (survey, wanted) = (&experiment.survey, wanted(scan, &scan.receivers.stations));
    let (greens, stepping) = experiment.solver.greens_demand(wanted, stations, members);

    let frequencies = scan.frequencies.len();
    let responses = (1 + usize::from(scan.measured.is_some())) * scan.pairs(survey).sum::<usize>();
    let vectors = stations * (2 + rayon::current_num_threads());
    let spectra = 16 * (frequencies * (responses + vectors + 128) + derived);
    let (gathers, maps) = (3 * experiment.gather_bytes(), ((8 * maps + 4) * scan.points()) as u64);
    let table = experiment
        .realisation
        .map_or(0, |_| HeldGreens::bytes(&scan.grids, [frequencies, stations]));
    // The gathers are transformed, then the points are scanned, and then the maps are drawn.
    let stage = |bytes| Demand::default().plus_memory(bytes);
    let all = Footprint::of_modelling(experiment, members)?
        .then(stage((16 * frequencies * responses) as u64 + gathers))
        .then(greens.plus_memory(spectra as u64 + maps + table))
        .then(stage(maps + gathers))
        .plus_memory(PICTURES);
    let reading = stage(scan.table_rows as u64 * TABLE_ROW);
    Ok(Footprint { stepping: stepping.or(all.stepping), ..all.then(reading) })
}

pub fn cost(scan: &Scan, stations: usize) -> Vec<String> {
    let (points, frequencies) = (scan.points(), scan.frequencies.len());
    vec![format!(
        "Green's functions of {stations} stations at {points} points and {frequencies} frequencies"
    )]
}

/// Of the responses, and of `passes` over the points with so many `stations`. Between them, the passes
/// take so many inner `products` of the receivers' vectors at each point and frequency.
pub fn seconds(
    experiment: &Experiment,
    scan: &Scan,
    stations: usize,
    [passes, products]: [usize; 2],
) -> Result<f64> {
    let (survey, receivers) = (&experiment.survey, &scan.receivers.stations);
    let cost = experiment
        .solver
        .greens_cost(wanted(scan, receivers), stations, |number| scan.point(number))?;
    let mut vectors = vec![Vector::zeros(receivers.len()); scan.frequencies.len()];
    let steering = scan.element.map_or(0.0, |element| {
        let (stations, frequencies) = (receivers.clone(), scan.frequencies.clone());
        let greens = Directive { greens: Box::new(Unchanged), element, stations, frequencies };
        stopwatch::seconds(|| greens.at(scan.point(scan.points() / 2), &mut vectors))
    });
    let a_point = passes as f64 * steering
        + products as f64 * stopwatch::seconds(|| inner_products(black_box(&vectors)));
    let responses = scan.measured.is_none().then(|| -> Result<f64> {
        let gather =
            stopwatch::scrambled_gather(survey.most_receivers().min(64), survey.time.samples);
        let a_trace = stopwatch::seconds(|| spectra_at(&gather, &survey.time, &scan.frequencies))
            / gather.nrows() as f64;
        Ok(forecast::modelling(experiment)?
            + 2.0 * forecast::reading(experiment)
            + survey.traces() as f64 * a_trace)
    });
    Ok(responses.transpose()?.unwrap_or(0.0)
        + cost.making
        + passes as f64 * cost.reading
        + scan.points() as f64 * a_point)
}

/// For a trial of the elements alone.
struct Unchanged;

impl Greens for Unchanged {
    fn at(&self, _: Point, _: &mut [Vector]) {}
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn inner_products(vectors: &[Vector]) -> Complex64 {
    let mut sum = Complex64::ZERO;
    for (one, other) in vectors.iter().zip(vectors.iter().rev()) {
        sum += one.inner(other);
    }
    sum
}

fn wanted<'a>(scan: &'a Scan, stations: &'a [Point]) -> Wanted<'a> {
    Wanted { stations, frequencies: &scan.frequencies, regions: &scan.grids }
}
