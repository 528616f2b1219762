//! How long a run will take, by a trial on a level reflector in the middle of the image.

use ndarray::Array2;

use super::horizon::Primary;
use super::kernel::Target;
use super::migration::{Leg, MigrationSettings, OrderMigration};
use super::plan::Multiples;
use super::section::Section;
use super::{migrating, noise, stacking, traveltimes};
use crate::error::Result;
use crate::imaging::forecast;
use crate::setup::Experiment;
use crate::wave::rays::MarchingCost;
use crate::wave::stopwatch::{once, sample, scrambled, seconds};

/// The trial migrates so many stretches of the line to so many points.
const STRETCHES: usize = 8;
const POINTS: usize = 256;

pub fn seconds_in_all(method: &Multiples, experiment: &Experiment) -> Result<f64> {
    let (x, region) = (&method.midpoints.x, &method.grids[0]);
    let below = method.overburden(&experiment.solver.medium, x.len() / 2)?;
    let depth = method.horizon.map_or(region.middle().z, |[from, to]| from.midpoint(to));
    let time = below.time_to(depth - method.line.z).max(method.interval(experiment));
    let (velocity, interval) = (below.rms_velocity(time), method.interval(experiment));
    let (primary, is_reflector) =
        (Primary::new(time, 0.0, velocity), method.settings.target == Target::Reflector);

    let model = traveltimes::cropped(method);
    let stretches =
        migrating::stretches(x, model.map_or(f64::INFINITY, |it| traveltimes::CELLS * it.spacing));
    let point = |number: usize| {
        let node = ((0.5 + 0.5 * f64::from(scrambled(number))) * region.nodes() as f64) as usize
            % region.nodes();
        region.point_in_row(node / region.shape[2], node % region.shape[2])
    };
    let (mut sections, mut a_visit) = (0.0, 0.0);
    for order in 0..=method.order {
        let event = primary.event(order).filter(|_| is_reflector);
        let reach = method.reach(order).min(0.5 * time);
        let (start, samples) = match event {
            Some(event) => (event.time - reach, (2.0 * reach / interval) as usize + 8),
            None => (0.0, method.samples(experiment)),
        };
        let section = |bins: usize| Section {
            traces: Array2::from_elem((bins, samples), 1.0),
            starts: vec![start; bins],
            interval,
        };
        let few = section(4);
        // The noise is filtered too, and the whole stack for its envelope.
        sections += 3.0 * x.len() as f64 / 4.0 * seconds(|| few.filtered(|_| 1.0.into()));
        let (settings, events) =
            (MigrationSettings { is_envelope: true, ..method.settings }, vec![event; x.len()]);
        let migration =
            OrderMigration::new(settings, order, &section(x.len()), &method.midpoints, &events);
        let some = sample(&stretches, STRETCHES);
        a_visit += once(|| {
            for (number, bins) in some.clone().enumerate() {
                let (ends, batch) =
                    ([x[bins.start], x[bins.end - 1]], migration.batch(bins.clone()));
                for at in (0..POINTS)
                    .map(|it| point(number * POINTS + it))
                    .filter(|at| at.z > method.line.z)
                {
                    let leg =
                        Leg::straight(method.station(ends[0].midpoint(ends[1])), at, velocity);
                    std::hint::black_box(batch.add(
                        &leg,
                        leg.extremes(ends),
                        (at.z - method.line.z) / velocity,
                    ));
                }
            }
        }) / (some.len() * POINTS) as f64;
    }
    let visits =
        (method.points() + region.nodes() / noise::stride(region)) as f64 * stretches.len() as f64;
    // Each stretch has three tables: for the image and for the noise, and as many for their rises.
    let bent = model.map_or(0.0, |grid| {
        let cost = MarchingCost::on(&grid);
        12.0 * stretches.len() as f64 * cost.a_source + 3.0 * 2.0 * visits * cost.a_read
    });
    let stacks = stacking::seconds(method, experiment, &below);
    Ok(forecast::modelling(experiment)? + stacks + sections + visits * a_visit + bent)
}
