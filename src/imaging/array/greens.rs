//! Green's vectors from the deck's solver, and what they cost.

use xxhash_rust::xxh3::xxh3_64;

use super::PICTURES;
use super::settings::Scan;
use crate::error::Result;
use crate::experiment::Point;
use crate::imaging::executor::Pass;
use crate::imaging::memo::Basis;
use crate::imaging::{Executor, Footprint};
use crate::setup::Experiment;
use crate::signal::Vector;
use crate::wave::Demand;
use crate::wave::greens::{Directive, Greens, HeldGreens, Wanted};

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

/// For so many `stations`, and `passes` over the points, each of which `visit`s the vectors there.
pub fn cost(
    experiment: &Experiment,
    scan: &Scan,
    stations: usize,
    passes: f64,
    visit: impl Fn(&[Vector]),
) -> Result<Vec<String>> {
    let (points, frequencies) = (scan.points(), scan.frequencies.len());
    let own = format!(
        "Green's functions of {stations} stations at {points} points and {frequencies} frequencies"
    );
    let wanted = wanted(scan, &scan.receivers.stations);
    let overhead =
        experiment.solver.greens_overhead(wanted, stations, |number| scan.point(number), visit)?;
    let seconds = overhead.map(|it| passes * it.reading + it.recording);
    let besides =
        seconds.map(|seconds| format!("about {seconds:.1} s more to record and read them"));
    Ok([own].into_iter().chain(besides).collect())
}

fn wanted<'a>(scan: &'a Scan, stations: &'a [Point]) -> Wanted<'a> {
    Wanted { stations, frequencies: &scan.frequencies, regions: &scan.grids }
}
