//! The keys of a noise study.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::deck::forms::Either;
use crate::deck::{Growth, Section, Shared};
use crate::error::Result;
use crate::experiment::Point;
use crate::imaging::migration::Imaging;
use crate::imaging::points::settings::{Search, SearchKeys};
use crate::methods::zero_phase::compression::is_long;
use crate::methods::zero_phase::masks::{Keys, Mask, Masking, fits};
use crate::methods::zero_phase::passes::warn_of_facing_receivers;
use crate::setup::bounds::Extent;
use crate::setup::study::{REALISATIONS, StudySettings, rising};
use crate::setup::{Experiment, Needs, Role, Setup, noise};
use crate::signal::noise::Noise;
use crate::wave::Solver;

/// The axes along which a study splits its target: across, and in depth.
pub const GAP_AXES: [usize; 2] = [0, 2];

/// The default taus rise by half octaves from this share of the pulse's period.
const LEAST_TAU: f64 = 1.0 / 400.0;
const TAUS: i32 = 16;

#[derive(Deserialize, JsonSchema)]
pub struct Settings {
    image: Section<Keys>,
    study: Shared<StudySettings>,
    locate: Section<SearchKeys>,
}

pub struct NoiseStudy {
    pub(super) keys: Section<Keys>,
    pub(super) imaging: Imaging,
    pub(super) masking: Masking,
    /// Every list rises.
    pub(super) sigmas: Vec<f64>,
    pub(super) taus: Vec<f64>,
    pub(super) realisations: usize,
    pub(super) noise: Noise,
    /// Shares by which the assumed medium is made too fast.
    pub(super) velocity_errors: Vec<f64>,
    /// Distances by which the one target is split in two.
    pub(super) gaps: Vec<f64>,
    pub(super) search: Search,
    /// Whether every sample is located as well as imaged. Those of the gaps always are.
    pub(super) locates: bool,
}

pub fn plan(settings: Settings, setup: Setup) -> Result<(Experiment, NoiseStudy)> {
    let Settings { image, study, locate } = settings;
    let section = &study.noise;
    let needs = Needs { role: Role::ImagesAndModels, adds_noise: false, ..Needs::MIGRATION };
    let experiment = setup.experiment(needs)?;
    let Experiment { keys, data, wavelet, survey, .. } = &experiment;
    // Both masks are measured.
    let mut masking = Masking { mask: Mask::Broadband, ..Masking::load(&image, &experiment)? };
    image.mask.ignore();
    let imaging = Imaging::load(&image.migration, &experiment)?;
    if masking.window.is_some_and(|window| is_long(wavelet, imaging.band, window)) {
        // A study does not compress its pulse.
        keys.image.window.warn("the pulse is longer than the window, which would move the spot. The whole record is used");
        masking.window = None;
    }
    let search = Search::load(&locate, &experiment)?;
    warn_of_facing_receivers(&image, &imaging, survey);
    let grid = &imaging.grids[0];
    let corners = [grid.origin, grid.end()];
    let region = Extent { name: "the image region", corners, spacing: grid.spacing };
    let bodies = data.truth().map_or(&[][..], |truth| &truth.medium.scatterers);
    let scatterers: Vec<Point> = data.truth().into_iter().flat_map(Solver::targets).collect();
    let is_chosen = keys.image.measure.at.is_set();
    if let Some(position) =
        scatterers.iter().find_map(|&at| region.outside(at)).filter(|_| !is_chosen)
    {
        let cure = "Widen image.region, or name the targets to study in image.measure.at";
        return Err(keys.truth.scatterers.refuse(format!("a target is at {position}"), cure));
    }
    if imaging.measure.at.is_empty() {
        let cure = "Give [truth] a scatterer, or name the target's place in image.measure.at";
        return Err(keys.task.refuse("a noise study needs a known target", cure));
    }

    let gaps = rising(&section.gaps, section.gaps.get())?;
    if let Some(&widest) = gaps.last() {
        let (&[one], 1) = (&scatterers[..], bodies.len()) else {
            let cure = "Give [truth] one scatterer";
            return Err(section.gaps.refuse("there must be just one target to split", cure));
        };
        let mut split = GAP_AXES.iter().flat_map(|&axis| one.either_side(axis, widest));
        if let Some(position) = split.find_map(|at| region.outside(at)) {
            let cause = format!("a gap of {widest} m puts a target at {position}");
            return Err(section.gaps.refuse(cause, "Widen image.region, or narrow the gap"));
        }
    }
    let sigmas = rising(&keys.noise.sigma, keys.noise.sigma.get().map(Either::into_list))?;
    let mut taus = rising(&image.tau_res, image.tau_res.unless_word().map(Either::into_list))?;
    if sigmas.is_empty() {
        let what = "a list of noise levels, as in sigma = [0.05, 0.1, 0.2]";
        return Err(keys.noise.sigma.missing(what));
    }
    if let Some(&longest) = taus.last() {
        fits(&image.tau_res, longest, survey.time.end() - survey.time.start)?;
    } else {
        let tau = |step| LEAST_TAU * 2_f64.powf(0.5 * f64::from(step)) / wavelet.peak_frequency();
        taus = (0..TAUS).map(tau).collect();
    }
    // More can be drawn in the same folder.
    section.realisations.set_aside();
    // A gap or an error has its own stage. One record holds every sigma and tau.
    [&*section.gaps, &section.velocity_error]
        .iter()
        .for_each(|key| key.may_grow(Growth::KeepsWork));
    [&*keys.noise.sigma, &image.tau_res].iter().for_each(|key| key.may_grow(Growth::RedoesWork));
    let counts = [f64::from(masking.gate as u8), imaging.measure.within, taus.len() as f64];
    let places = imaging.measure.at.iter().flat_map(|at| at.coordinates());
    let numbers = counts.into_iter().chain(taus.clone()).chain(places);
    image.tau_res.stood_in_format_1_as(String::from_iter(numbers.map(|it| format!("{it:e}\n"))));
    [&*image.gate, &keys.image.measure.entry].iter().for_each(|key| key.stood_in_format_1_as(""));
    let study = NoiseStudy {
        keys: image,
        imaging,
        masking,
        sigmas,
        taus,
        realisations: section.realisations.or(REALISATIONS),
        noise: noise::noise(&keys.noise, &survey.time)?,
        velocity_errors: rising(&section.velocity_error, section.velocity_error.get())?,
        gaps,
        search,
        locates: section.locate.or(false),
    };
    if !study.locates && study.gaps.is_empty() {
        // The bound is taken at the true targets.
        locate.count.ignore();
        locate.most.ignore();
    }
    Ok((experiment, study))
}
