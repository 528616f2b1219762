//! Task `image`.

pub mod envelope;
pub mod stack;
pub mod velocity_scan;

use super::Method;
use super::executor::Shots;
use super::traces::{Traces, stray_direct_wave};
use crate::error::Result;
use crate::experiment::{Grid, Image, Look, Map};
use crate::imaging::medium_picture::draw_medium;
use crate::imaging::spot::measured;
use crate::methods::resonant_scattering;
use crate::methods::zero_phase::passes;
use crate::products::Products;
use crate::run::job::{Data, Imaging, Job};
use crate::wave::{Migrator, Scope};
use stack::Stacker;

/// Amplitudes are those of the traces, times factors that depend on the survey.
pub const AMPLITUDE: &str = "1";

/// Collective.
pub fn run<'a>(
    job: &'a Job,
    data: &'a Data,
    imaging: &'a Imaging,
    shots: &Shots<'a>,
    memory: u64,
) -> Result<Products<'a>> {
    let traces = Traces::prepare(job, data, imaging, shots)?;
    let stacker = Stacker { job, imaging, traces: &traces, shots, memory };
    let mut products = match &imaging.method {
        Method::Rtm => {
            Products { images: plain(&stacker, "standard", Look::STANDARD)?, ..Products::default() }
        }
        Method::ZeroPhase(method) => passes::image(&stacker, method)?,
        Method::ResonantScattering(method) => {
            let images = plain(&stacker, resonant_scattering::NAME, Look::RESULT)?;
            let findings = resonant_scattering::findings(job, imaging, method, &images)?;
            Products { images, findings, ..Products::default() }
        }
    };
    if !shots.is_root() {
        return Ok(Products::default());
    }

    let Products { images, findings, .. } = &mut products;
    findings.spots =
        imaging.measure_at.iter().map(|&at| measured(images, at, imaging.measure_within)).collect();
    if images[0].maps[0].values.iter().all(|&value| value == 0.0) {
        findings.warnings.push("The standard image is zero everywhere: the traces are blank, or no wave goes from a source through the region to a receiver within the record.".into());
    }
    findings.warnings.extend(stray_direct_wave(job, data)?);
    products.draw_images();
    products.draw_gather(move |shot| traces.gather(shot));
    draw_medium(&mut products, &job.world);
    Ok(products)
}

/// The solver that images the traces.
pub fn migrator(job: &Job, imaging: &Imaging) -> Result<Box<dyn Migrator>> {
    let scope = |extent| Scope {
        grids: imaging.grids.clone(),
        band: imaging.band,
        aperture: imaging.aperture,
        extent,
    };
    let (solver, survey) = (&job.world, &job.survey);
    Ok(match &imaging.method {
        Method::Rtm => solver.migrator(survey, scope(None)),
        Method::ZeroPhase(method) => {
            solver.migrator(survey, scope(Some(method.extent(&job.wavelet))))
        }
        Method::ResonantScattering(method) => {
            method.migrator(solver, survey, &job.wavelet, scope(None))
        }
    })
}

/// How many maps a method sums besides the standard image, and how many it writes.
pub fn map_counts(job: &Job, imaging: &Imaging, migrator: &dyn Migrator) -> (usize, usize) {
    match &imaging.method {
        Method::Rtm | Method::ResonantScattering(_) => (0, 1),
        Method::ZeroPhase(method) => {
            (passes::most_maps(job, imaging, method, migrator.frames()), 4)
        }
    }
}

/// The one map that the migrator makes with no condition.
fn plain(stacker: &Stacker, name: &'static str, look: Look) -> Result<Vec<Image>> {
    let stack = stacker.stack("migration", migrator(stacker.job, stacker.imaging)?, None)?;
    let image = |(number, grid): (usize, &Grid)| {
        Some(Image {
            grid: *grid,
            maps: vec![Map::on(grid, name, AMPLITUDE, stack.standard(number)?).shown(look)],
        })
    };
    Ok(stacker.imaging.grids.iter().enumerate().filter_map(image).collect())
}
