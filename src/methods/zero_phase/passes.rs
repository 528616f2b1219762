//! Method `zero-phase`: one pass for the broadband maps, and a second for the per-frequency mask.

use super::automatic::Spots;
use super::broadband::{Broadband, Scattered};
use super::masks::{Gate, Keys, Mask, Masking};
use super::per_frequency::PerFrequency;
use super::spectra::Spectra;
use crate::error::Result;
use crate::experiment::{ArrayGroup, Grid, Image, Look, Map, Shading, Survey};
use crate::imaging::migration::{Imaging, Stack, Stacker};
use crate::imaging::revision::MIGRATION;
use crate::imaging::{AMPLITUDE, Revision, standard};
use crate::products::{Highlight, Products};
use crate::report::{self, page};
use crate::wave::Condition;

pub const BROADBAND: Revision = Revision::new(0, &[MIGRATION]);
const PER_FREQUENCY: Revision = Revision::new(0, &[BROADBAND]);

/// The mask has emptied an image whose peak it cuts to under this share.
const EMPTY: f32 = 0.1;

/// Collective. The images are on the root alone.
pub fn image(stacker: &Stacker, method: &Masking, keys: &Keys) -> Result<Products<'static>> {
    let (experiment, imaging) = (stacker.executor.experiment, stacker.imaging);
    let migrator = || imaging.migrator(experiment, Some(method.extent(&experiment.wavelet)));
    let solver = migrator();
    let spectra = method.spectra(imaging.band, &experiment.wavelet, solver.frames());
    let needs_scatter = method.mask == Mask::PerFrequency && method.tau_res.is_none();
    let condition: &dyn Condition =
        if needs_scatter { &Scattered(&spectra) } else { &Broadband(&spectra) };
    let stack = stacker.stack(("broadband", BROADBAND), solver, Some(condition))?;
    let unmasked = |(number, grid)| unmasked(&stack, &spectra, number, grid);
    let mut images: Vec<Image> = imaging.grids.iter().enumerate().filter_map(unmasked).collect();
    let tau = method.tau_res.unwrap_or_else(|| {
        let period = 1.0 / experiment.wavelet.peak_frequency();
        let spots = Spots::find(&images, period, experiment.solver.slowest());
        let scatter = |grid| lag(&stack, &spectra, grid, Scattered::LAG_SQUARED);
        stacker.executor.cluster().broadcast(if needs_scatter {
            let scatter: Vec<_> = (0..imaging.grids.len()).map(scatter).collect();
            spots.per_frequency_tau(|grid, node| scatter[grid][node].into())
        } else {
            spots.broadband_tau()
        })
    });

    let gated = match method.gate {
        Gate::Standard => "standard",
        Gate::Envelope => "envelope",
    };
    let gate = |image: &Image| Broadband::image(image.values(gated), image.values("lag"), tau);
    let masked: Vec<Vec<f32>> = match method.mask {
        Mask::Broadband => images.iter().map(gate).collect(),
        Mask::PerFrequency => {
            let energy = |grid| stack.map_everywhere(grid, Broadband::ENERGY);
            let energy: Vec<_> = (0..imaging.grids.len()).map(energy).collect();
            drop(stack);
            let mask = PerFrequency { spectra: &spectra, gate: method.gate, tau, energy: &energy };
            let stack = stacker.stack(("per-frequency", PER_FREQUENCY), migrator(), Some(&mask))?;
            (0..imaging.grids.len()).map(|grid| mask.image(|map| stack.map(grid, map))).collect()
        }
    };
    for (image, values) in images.iter_mut().zip(masked) {
        let look = Look::labelled("zero-phase", Shading::Signed);
        image.maps.push(Map::on(&image.grid, "zero_phase", AMPLITUDE, values).shown(look));
    }
    let is_broadband = method.mask == Mask::Broadband;
    let mut products = Products {
        mask: Some(page::Mask { tau, masked: "zero_phase", gated, lag: "lag", is_broadband }),
        groups: vec![ArrayGroup::new("image").attribute("tau_res", tau)],
        images,
        ..Products::default()
    };
    let findings = &mut products.findings;
    findings.sections.insert("tau_res", tau.into());
    let (on_page, on_terminal) = (report::time(tau), format!("{tau:.2e} s"));
    findings.highlights.push(Highlight { label: "tau_res", on_page, on_terminal });
    findings.warnings.extend(emptied(keys, &products.images, gated, tau));
    Ok(products)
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

/// Collective. The RMS lag on a grid, from one of the maps of `squares`.
fn lag(stack: &Stack, spectra: &Spectra, grid: usize, squares: usize) -> Vec<f32> {
    Broadband(spectra).lag(&stack.map(grid, Broadband::ENERGY), &stack.map(grid, squares))
}

/// Collective. The maps that do not depend on `tau_res`.
fn unmasked(stack: &Stack, spectra: &Spectra, number: usize, grid: &Grid) -> Option<Image> {
    let lag = lag(stack, spectra, number, Broadband::LAG_SQUARED);
    let quadrature = stack.map(number, Broadband::QUADRATURE);
    let standard = stack.standard(number)?;
    let envelope = standard::envelope(&standard, &quadrature);
    let maps = vec![
        Map::standard(grid, standard),
        Map::envelope(grid, envelope),
        Map::on(grid, "lag", "s", lag).shown(Look::LAG),
    ];
    Some(Image { grid: *grid, maps })
}

fn emptied(keys: &Keys, images: &[Image], gated: &str, tau: f64) -> Option<String> {
    let peak = |name: &str| {
        let values = images.iter().flat_map(|image| image.values(name));
        values.fold(0.0_f32, |peak, value| peak.max(value.abs()))
    };
    let (before, after) = (peak(gated), peak("zero_phase"));
    (after < EMPTY * before).then(|| {
        let points = images.iter().flat_map(|image| image.values(gated).iter().zip(image.values("lag")));
        let least = points.filter(|(value, _)| value.abs() > 0.5 * before).map(|(_, &lag)| lag).fold(f32::MAX, f32::min);
        format!(
            "{}: the mask has emptied the image: {:.1}% of the {gated} image's peak is left. tau_res is {tau:.2e} s, and the least lag where that \
             image is bright is {least:.2e} s. Raise tau_res, refine the image grid, or check the velocity and the wavelet's delay.",
            keys.tau_res.place(),
            100.0 * after / before,
        )
    })
}
