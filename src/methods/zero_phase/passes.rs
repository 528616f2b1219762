//! Method `zero-phase`: one pass for the broadband maps, and a second for the per-frequency mask.

use std::iter::zip;

use super::automatic::Spots;
use super::broadband::{Broadband, Scattered};
use super::compression::Compression;
use super::masks::{Gate, Keys, Mask, Masking, gate};
use super::per_frequency::PerFrequency;
use super::search::Search;
use super::spectra::Spectra;
use super::targets::Targets;
use crate::deck::Section;
use crate::error::Result;
use crate::experiment::{ArrayGroup, Gather, Grid, Image, Look, Map, Shading, Survey, Volume};
use crate::imaging::executor::Pass;
use crate::imaging::indications::Indication;
use crate::imaging::migration::velocity_scan::VelocityScan;
use crate::imaging::migration::{Imaging, Stack, Stacker};
use crate::imaging::reflector_removal::SEPARATION;
use crate::imaging::revision::MIGRATION;
use crate::imaging::{AMPLITUDE, Executor, Revision, standard};
use crate::products::{Highlight, Products};
use crate::report::{self, page};
use crate::setup::{Data, Experiment};
use crate::wave::{Condition, Migrator};

pub const BROADBAND: Revision = Revision::new(0, &[MIGRATION]);
const PER_FREQUENCY: Revision = Revision::new(0, &[BROADBAND]);
const DEMIGRATED: Revision = Revision::new(0, &[BROADBAND, SEPARATION]);
/// Added to any of those that weighted sums make.
const CONDENSED: Revision = Revision::new(1, &[]);

/// The place of the lag among an image's maps.
const LAG: usize = 2;

/// The mask has emptied an image whose peak it cuts to under this share.
const EMPTY: f32 = 0.1;

pub struct ZeroPhase {
    pub(super) keys: Section<Keys>,
    pub(super) imaging: Imaging,
    pub(super) scan: VelocityScan,
    pub(super) masking: Masking,
    pub(super) compression: Option<Compression>,
    pub(super) search: Search,
    pub(super) removes_reflectors: bool,
}

impl ZeroPhase {
    /// With the compressed pulse, if there is one.
    pub(super) fn migrator(&self, experiment: &Experiment) -> (Box<dyn Migrator>, Spectra) {
        let pulse = self.compression.as_ref().map_or(&experiment.wavelet, |it| &it.pulse);
        let scope = self.imaging.scope(Some(self.masking.extent(pulse)));
        let migrator = experiment.solver.with_wavelet(pulse).migrator(&experiment.survey, scope);
        let spectra = self.masking.spectra(self.imaging.band, pulse, migrator.frames());
        (migrator, spectra)
    }

    /// Collective. `gather` gives a shot's traces as they were recorded.
    fn stack<'a>(
        &self,
        stacker: &Stacker<'a>,
        (name, revision): Pass,
        condition: &dyn Condition,
        gather: impl Fn(usize) -> Result<Gather>,
    ) -> Result<Stack<'a>> {
        let (mut migrator, _) = self.migrator(stacker.executor.experiment);
        // The per-frequency mask sets each shot's energy against the first pass's sum of the same.
        let is_condensed = self.masking.mask == Mask::Broadband && migrator.condense(condition);
        let revision = if is_condensed { Revision(revision.0 + CONDENSED.0) } else { revision };
        let Some(Compression { filter, .. }) = &self.compression else {
            return stacker.stack_of((name, revision), migrator, Some(condition), gather);
        };
        let pass = (&*format!("{name}-compressed"), revision);
        stacker.stack_of(
            pass,
            migrator,
            Some(condition),
            |shot| Ok(filter.filtered(&gather(shot)?)),
        )
    }
}

/// Collective. The images are on the root alone.
pub fn image(stacker: &Stacker, own: &ZeroPhase) -> Result<Products<'static>> {
    let (experiment, imaging, masking) =
        (stacker.executor.experiment, stacker.imaging, &own.masking);
    let (spectra, gather) = (own.migrator(experiment).1, |shot| stacker.gather(shot));
    let needs_scatter = masking.mask == Mask::PerFrequency && masking.tau_res.is_none();
    let condition: &dyn Condition =
        if needs_scatter { &Scattered(&spectra) } else { &Broadband(&spectra) };
    let stack = own.stack(stacker, ("broadband", BROADBAND), condition, gather)?;
    let (executor, grids) = (stacker.executor, &imaging.grids);
    let mut images = on_each(grids, |grid| unmasked(executor, &stack, &spectra, grid))?;
    if !imaging.finish.is_idle() {
        for (image, finished) in images.iter_mut().zip(stacker.ordinary()?) {
            image.maps.splice(..LAG, finished.maps);
        }
    }
    let (period, velocity) =
        (1.0 / experiment.wavelet.peak_frequency(), experiment.solver.slowest());
    let common = match masking.tau_res {
        Some(tau) => tau,
        None if needs_scatter => {
            let scatter = on_each(grids, |grid| {
                lag(executor, &stack, &spectra, grid, Scattered::LAG_SQUARED)
            })?;
            let spots = Spots::find(&images, period, velocity);
            executor
                .cluster()
                .broadcast(spots.per_frequency_tau(|grid, node| scatter[grid].at(node).into()))
        }
        None => {
            executor.cluster().broadcast(Spots::find(&images, period, velocity).broadband_tau())
        }
    };
    let energy = |grid| stack.map_everywhere(grid, Broadband::ENERGY);
    let energy = (masking.mask == Mask::PerFrequency)
        .then(|| Vec::from_iter((0..imaging.grids.len()).map(energy)));
    drop(stack);
    let per_frequency = energy.map(|energy| -> Result<Vec<Volume>> {
        let mask =
            PerFrequency { spectra: &spectra, gate: masking.gate, tau: common, energy: &energy };
        let stack = own.stack(stacker, ("per-frequency", PER_FREQUENCY), &mask, gather)?;
        on_each(grids, |(number, grid)| {
            executor.volume(grid, |nodes| mask.image(|map| stack.map(number, map, nodes.clone())))
        })
    });
    let per_frequency = per_frequency.transpose()?;

    let (gated, found) = targets_and_gated_map(stacker, own, &spectra, &mut images)?;
    let are_alone = own.removes_reflectors;
    let targets = found.map(|found| {
        let is_recorded = matches!(experiment.data, Data::Recorded { .. });
        Targets { blur: own.search.blur(), found, are_alone, is_recorded, period, velocity }
    });
    let varying = targets.as_ref().filter(|_| masking.tau_res.is_none() && per_frequency.is_none());
    let taus = varying.map(|targets| targets.taus(&images)).unwrap_or_default();
    // Demigrated traces hold nothing but the targets, so their lag means nothing elsewhere.
    let elsewhere = if are_alone { 0.0 } else { common };
    let broadband = |image: &Image| {
        executor.own_volume(&image.grid, |planes| {
            let [values, lags] =
                [gated, "lag"].map(|name| image.volume(name).view().planes(planes.clone()));
            let Some(targets) = varying else { return Broadband::image(&values, &lags, common) };
            let nodes =
                zip(&values, &lags).zip(targets.tau_map(&image.grid, planes, &taus, elsewhere));
            nodes.map(|((value, &lag), tau)| value * gate(lag, tau)).collect()
        })
    };
    let masked =
        executor.agree(per_frequency.map_or_else(|| images.iter().map(broadband).collect(), Ok))?;
    if !stacker.executor.is_root() {
        return Ok(Products::default());
    }
    for (image, values) in images.iter_mut().zip(masked) {
        let look = Look::labelled("zero-phase", Shading::Signed);
        // Before any other result, so that it is the one that leads.
        image.maps.insert(LAG + 1, Map::of("zero_phase", AMPLITUDE, values).shown(look));
    }
    let widest = taus.iter().flatten().copied().reduce(f64::max);
    let tau = widest.filter(|_| are_alone).unwrap_or(common);
    let is_broadband = masking.mask == Mask::Broadband;
    let varies = varying.is_some() && (are_alone || taus.iter().flatten().any(|&own| own != tau));
    let mut products = Products {
        mask: Some(page::Mask {
            tau,
            masked: "zero_phase",
            gated,
            lag: "lag",
            is_broadband,
            varies,
        }),
        groups: vec![ArrayGroup::new("image").attribute("tau_res", tau)],
        images,
        ..Products::default()
    };
    let Products { images, findings, .. } = &mut products;
    findings.sections.insert("tau_res", tau.into());
    let (on_page, on_terminal) = (report::time(tau), format!("{tau:.2e} s"));
    findings.highlights.push(Highlight { label: "tau_res", on_page, on_terminal });
    findings.warnings.extend(emptied(&own.keys, images, gated, tau));
    if own.compression.is_some() {
        findings
            .lines
            .push("The pulse is longer than the window, so it was compressed first".into());
    }
    match &targets {
        Some(targets) => {
            let got = |number: usize| taus.get(number).copied().flatten().unwrap_or(tau);
            let taus = Vec::from_iter((0..targets.found.len()).map(got));
            targets.report(images, gated, &taus, &own.keys.tau_res, findings);
        }
        None => findings.warnings.push(format!(
            "{}: with the margin that the search needs, it spans too many wavelengths to look for targets, so any that the mask erases go unnamed. Shrink it, or compare with method = \"diffraction\".",
            experiment.keys.image.region.entry.place()
        )),
    }
    Ok(products)
}

/// Collective. The name of the map that is to be gated, and the targets. Where the reflectors are to be
/// removed, `images` gain that map, and the lag of the targets alone.
fn targets_and_gated_map(
    stacker: &Stacker,
    own: &ZeroPhase,
    spectra: &Spectra,
    images: &mut [Image],
) -> Result<(&'static str, Option<Vec<Indication>>)> {
    let is_signed = own.masking.gate == Gate::Standard;
    let (Search::Migrated(separation), true) = (&own.search, own.removes_reflectors) else {
        let found = own.search.run(stacker, images)?;
        return Ok((if is_signed { "standard" } else { "envelope" }, found));
    };
    let (remainder, found) = separation.run(stacker.executor, |shot| stacker.gather(shot))?;
    let echoes = separation.demigrated(stacker.executor, &remainder, &found)?;
    let gather = |shot| Ok(stacker.conditioned(echoes.gather(shot)?, shot));
    let stack =
        own.stack(stacker, ("broadband-demigrated", DEMIGRATED), &Broadband(spectra), gather)?;
    let lag = |grid| lag(stacker.executor, &stack, spectra, grid, Broadband::LAG_SQUARED);
    let lags = on_each(&stacker.imaging.grids, lag)?;
    let name = if is_signed { "diffraction" } else { "diffraction_envelope" };
    for (lag, Image { grid, maps }) in zip(lags, images) {
        maps[LAG] = lag_map(lag);
        maps.push(if is_signed {
            remainder.map(name, grid)
        } else {
            remainder.envelope_map(name, grid)
        });
    }
    Ok((name, Some(found)))
}

fn lag_map(lag: Volume) -> Map {
    Map::of("lag", "s", lag).shown(Look::LAG)
}

pub fn warn_of_facing_receivers(keys: &Keys, imaging: &Imaging, survey: &Survey) {
    let count: usize = survey.shots.iter().map(|shot| imaging.facing_receivers(shot).count()).sum();
    if count > 0 && !imaging.drops_facing_receivers {
        keys.migration.facing_receivers.warn(format!(
            "{count} traces have a receiver that faces the source across the image. Their lag is zero along the whole ray, which \
             the mask cannot tell from a target. Set image.facing_receivers = \"drop\" to leave them out"
        ));
    }
}

/// A grid, after its number.
type Numbered<'a> = (usize, &'a Grid);

/// Collective. What the root alone gets for each grid.
fn on_each<'a, T>(
    grids: &'a [Grid],
    make: impl Fn(Numbered<'a>) -> Result<Option<T>>,
) -> Result<Vec<T>> {
    grids.iter().enumerate().map(make).filter_map(Result::transpose).collect()
}

/// Collective. The RMS lag on a grid, from one of the maps of `squares`.
fn lag(
    executor: &Executor,
    stack: &Stack,
    spectra: &Spectra,
    (number, grid): Numbered,
    squares: usize,
) -> Result<Option<Volume>> {
    executor.volume(grid, |nodes| {
        let [energy, squares] =
            [Broadband::ENERGY, squares].map(|map| stack.map(number, map, nodes.clone()));
        Broadband(spectra).lag(&energy, &squares)
    })
}

/// Collective. The maps that do not depend on `tau_res`.
fn unmasked(
    executor: &Executor,
    stack: &Stack,
    spectra: &Spectra,
    (number, grid): Numbered,
) -> Result<Option<Image>> {
    let lag = lag(executor, stack, spectra, (number, grid), Broadband::LAG_SQUARED)?;
    let standard = stack.standard(executor, number)?;
    let envelope = executor.volume(grid, |nodes| {
        let turned = stack.map(number, Broadband::QUADRATURE, nodes.clone());
        zip(stack.standard_at(number, nodes), turned)
            .map(|(real, turned)| standard::envelope(real, turned))
            .collect()
    })?;
    let (Some(standard), Some(envelope), Some(lag)) = (standard, envelope, lag) else {
        return Ok(None);
    };
    Ok(Some(Image {
        grid: *grid,
        maps: vec![Map::standard(standard), Map::envelope(envelope), lag_map(lag)],
    }))
}

fn emptied(keys: &Keys, images: &[Image], gated: &str, tau: f64) -> Option<String> {
    let peak = |name: &str| {
        let values = images.iter().flat_map(|image| image.volume(name).iter());
        values.fold(0.0_f32, |peak, value| peak.max(value.abs()))
    };
    let (before, after) = (peak(gated), peak("zero_phase"));
    (after < EMPTY * before).then(|| {
        let points = images.iter().flat_map(|image| image.volume(gated).iter().zip(image.volume("lag").iter()));
        let least = points.filter(|(value, _)| value.abs() > 0.5 * before).map(|(_, lag)| lag).fold(f32::MAX, f32::min);
        format!(
            "{}: the mask has emptied the image: {:.1}% of the {gated} image's peak is left. tau_res is {tau:.2e} s, and the least lag where that \
             image is bright is {least:.2e} s. Raise tau_res, refine the image grid, or check the velocity and the wavelet's delay.",
            keys.tau_res.place(),
            100.0 * after / before,
        )
    })
}
