//! The envelope of a migrated image, and its indications.
//!
//! Under its stations an image has only downward wavenumbers, so its envelope follows from a Hilbert
//! transform along z, at no cost. That needs nodes fine enough, and enough of them. Where paths make
//! a migration cheap, any other image gets its quadrature from a second one.

use ndarray::{Array3, Axis};
use num_complex::Complex64;
use rustfft::FftPlanner;

use super::aperture::Aperture;
use super::search::search;
use super::table::publish;
use crate::error::Result;
use crate::experiment::{Grid, Map, Point};
use crate::imaging::migration::{Stacker, quarter_turn};
use crate::imaging::revision::MIGRATION;
use crate::imaging::standard;
use crate::products::Products;
use crate::signal::fast_length;

/// In peak wavelengths: the depth of a grid whose ends do little to the transform.
const DEEP_ENOUGH: f64 = 4.0;

/// Collective. The first map of each of the root's images is the standard one.
pub fn add_to_migration(stacker: &Stacker, products: &mut Products) -> Result<()> {
    let (executor, imaging) = (stacker.executor, stacker.imaging);
    // A study judges the standard image alone.
    if executor.memo.is_some() {
        return Ok(());
    }
    let (experiment, survey) = (executor.experiment, &executor.experiment.survey);
    let corners = Point::bounds(survey.receivers().chain(survey.shots.iter().map(|it| it.source)));
    let velocity =
        executor.agree(experiment.assumed.slowest_at([imaging.extent.centre()].into_iter()))?;
    let wavelength = velocity / experiment.wavelet.peak_frequency();
    let suits = |grid: &Grid| {
        let depth = grid.end().z - grid.origin.z;
        4.0 * grid.spacing * imaging.band.high <= velocity
            && depth >= DEEP_ENOUGH * wavelength
            && corners[1].z < grid.origin.z + 0.25 * depth
    };
    let mut turned = Vec::new();
    if experiment.solver.has_paths() && !imaging.grids.iter().all(suits) {
        let turn = quarter_turn(survey.time, imaging.band);
        let gather = |shot| Ok(turn.filtered(&stacker.gather(shot)?));
        let stack = stacker.stack_of(
            ("quadrature", MIGRATION),
            imaging.migrator(experiment, None),
            None,
            gather,
        )?;
        turned.extend((0..imaging.grids.len()).filter_map(|grid| stack.standard(grid)));
    }
    for (number, image) in products.images.iter_mut().enumerate() {
        let real = image.values(image.maps[0].name);
        let imaginary = match turned.get(number) {
            Some(values) => values.iter().map(|&it| it.into()).collect(),
            None => along_depth(&image.maps[0].values),
        };
        image.maps.push(Map::envelope(&image.grid, standard::envelope(real, &imaginary)));
    }
    if let Some(region) = products.images.first() {
        let envelope = region.maps[region.maps.len() - 1].values.view();
        let found = search(&region.grid, envelope, Aperture { corners, wavelength, detour: 0.0 });
        publish(products, survey.space, &found, Vec::new());
    }
    Ok(())
}

/// The Hilbert transform along z, with z fastest.
fn along_depth(image: &Array3<f32>) -> Vec<f64> {
    let depths = image.len_of(Axis(2));
    let (length, mut planner) = (fast_length(2 * depths), FftPlanner::new());
    let (forward, inverse) = (planner.plan_fft_forward(length), planner.plan_fft_inverse(length));
    let column = |values: ndarray::ArrayView1<f32>| {
        let mut padded = Vec::from_iter(values.iter().map(|&it| Complex64::from(f64::from(it))));
        padded.resize(length, Complex64::ZERO);
        forward.process(&mut padded);
        padded[length / 2..].fill(Complex64::ZERO);
        inverse.process(&mut padded);
        padded.into_iter().take(depths).map(move |it| 2.0 * it.im / length as f64)
    };
    image.lanes(Axis(2)).into_iter().flat_map(column).collect()
}
