//! The envelope of a migrated image, and its indications.
//!
//! Under its stations an image has only downward wavenumbers, so its envelope follows from a Hilbert
//! transform along z, at no cost. That needs nodes fine enough, and enough of them. Any other
//! image gets only a rough envelope, and no sizes.

use ndarray::{Array3, ArrayView3, Axis};
use num_complex::Complex64;
use rustfft::FftPlanner;

use super::aperture::Aperture;
use super::search::search;
use super::table::publish;
use crate::error::Result;
use crate::experiment::{Grid, Image, Map, Point};
use crate::imaging::migration::{Imaging, Stacker};
use crate::products::Products;
use crate::setup::Experiment;
use crate::signal::fast_length;
use crate::wave::stopwatch::{once, scrambled};

/// In peak wavelengths: the depth of a grid whose ends do little to the transform.
const DEEP_ENOUGH: f64 = 4.0;

/// And whether the transform suits every grid.
fn aperture(experiment: &Experiment, imaging: &Imaging) -> Result<(Aperture, bool)> {
    let survey = &experiment.survey;
    let corners = Point::bounds(survey.receivers().chain(survey.shots.iter().map(|it| it.source)));
    let places = imaging.grids[0].ends().into_iter().chain([imaging.extent.centre()]);
    let velocity = experiment.assumed.slowest_at(places)?;
    let wavelength = velocity / experiment.wavelet.peak_frequency();
    let suits = |grid: &Grid| {
        let depth = grid.end().z - grid.origin.z;
        4.0 * grid.spacing * imaging.band.high <= velocity
            && depth >= DEEP_ENOUGH * wavelength
            && corners[1].z < grid.origin.z + 0.25 * depth
    };
    Ok((Aperture { corners, wavelength, detour: 0.0 }, imaging.grids.iter().all(suits)))
}

/// Collective. The first map of each of the root's images is the standard one.
pub fn add_to_migration(stacker: &Stacker, products: &mut Products) -> Result<()> {
    let (executor, imaging, experiment) =
        (stacker.executor, stacker.imaging, stacker.executor.experiment);
    // A study judges the standard image alone.
    if executor.memo.is_some() {
        return Ok(());
    }
    let (aperture, suits) = executor.agree(aperture(experiment, imaging))?;
    executor.agree(products.images.iter_mut().try_for_each(|Image { grid, maps }| {
        let slab = |planes| along_depth(maps[0].values.view().planes(planes).view());
        let envelope = executor.own_volume(grid, slab)?;
        maps.push(Map::envelope(envelope));
        Ok(())
    }))?;
    let Some(region) = products.images.first() else { return Ok(()) };
    let mut found =
        search(&region.grid, region.maps[region.maps.len() - 1].values.view(), aperture);
    if !suits {
        found.iter_mut().for_each(|it| it.indication.size = [None; 3]);
        products.findings.lines.push(
            "The envelope is rough, so nothing is sized: that needs stations above a region four wavelengths deep, with four nodes in the shortest. Method \"diffraction\" needs none of that".into(),
        );
    }
    publish(
        products,
        (experiment.survey.space, experiment.wavelet.peak_frequency()),
        &found,
        Vec::new(),
    );
    Ok(())
}

/// To search one image, by a trial on a corner of noise.
pub fn seconds(grid: &Grid) -> f64 {
    let corner = Grid {
        shape: grid.shape.map(|nodes| nodes.min(if grid.shape[1] > 1 { 16 } else { 64 })),
        ..*grid
    };
    let noise = Array3::from_shape_vec(corner.shape, (0..corner.nodes()).map(scrambled).collect());
    let noise = noise.expect("one value a node");
    let aperture = Aperture { corners: corner.ends(), wavelength: 8.0 * grid.spacing, detour: 0.0 };
    let spent =
        once(|| (along_depth(noise.view()), search(&corner, noise.abs().view().into(), aperture)));
    spent * grid.nodes() as f64 / corner.nodes() as f64
}

/// The envelope by a Hilbert transform along z, with z fastest.
fn along_depth(image: ArrayView3<f32>) -> Vec<f32> {
    let depths = image.len_of(Axis(2));
    let (length, mut planner) = (fast_length(2 * depths), FftPlanner::new());
    let (forward, inverse) = (planner.plan_fft_forward(length), planner.plan_fft_inverse(length));
    let column = |values: ndarray::ArrayView1<f32>| {
        let mut padded = Vec::from_iter(values.iter().map(|&it| Complex64::from(f64::from(it))));
        padded.resize(length, Complex64::ZERO);
        forward.process(&mut padded);
        padded[length / 2..].fill(Complex64::ZERO);
        inverse.process(&mut padded);
        padded.into_iter().take(depths).map(move |it| (2.0 * it.im / length as f64) as f32)
    };
    let mut all = Vec::with_capacity(image.len());
    all.extend(image.lanes(Axis(2)).into_iter().flat_map(column));
    all.iter_mut().zip(&image).for_each(|(imaginary, real)| *imaginary = imaginary.hypot(*real));
    all
}
