//! What method `resonant-scattering` reports of its image.

use serde_json::json;

use super::kernel::Resonance;
use super::sharpness::{RESOLVING_DIP, Strongest, dip, value_at};
use crate::digits::significant;
use crate::error::Result;
use crate::experiment::{AXES, Grid, Image, Point};
use crate::imaging::migration::Imaging;
use crate::products::Findings;
use crate::setup::Experiment;

/// Of the map, and of its section of the summary.
pub const NAME: &str = "resonant_scattering";

/// Half a spot's height is placed well only if the spot spans so many cells.
const FEWEST_CELLS: f64 = 3.0;

/// With a warning that the strongest spot is `hidden` by noise, it gets no widths.
pub fn findings(
    experiment: &Experiment,
    imaging: &Imaging,
    method: &Resonance,
    images: &[Image],
    hidden: Option<String>,
) -> Result<Findings> {
    let mut findings = Findings::default();
    let Some(Strongest { at, value, widths }) = Strongest::find(images) else {
        return Ok(findings);
    };
    let (is_clear, widths) = (hidden.is_none(), widths.map(|it| it.filter(|_| hidden.is_none())));
    findings.warnings.extend(hidden);
    let (space, region) = (experiment.survey.space, imaging.grids[0]);
    let velocity =
        experiment.solver.medium.velocities(&Grid { origin: at, shape: [1; 3], ..region }, 0..1)?;
    let wavelength = f64::from(velocity[[0; 3]]) / experiment.wavelet.peak_frequency();
    let named = || space.axes().iter().map(|&axis| (AXES[axis], widths[axis]));
    let in_units = |unit: f64| -> serde_json::Map<_, _> {
        named().map(|(name, width)| (name.into(), json!(width.map(|width| width / unit)))).collect()
    };
    let measured = |at: &Point| json!({ "at": at.written(space), "value": value_at(images, *at) });
    let mut section = json!({
        "order": method.order.map_or(json!("primary"), |order| json!(order)),
        "wavelength": wavelength,
        "peak": { "at": at.written(space), "value": value },
        "width": in_units(1.0),
        "width_in_wavelengths": in_units(wavelength),
        "measured": Vec::from_iter(imaging.measure.at.iter().map(measured)),
    });
    let spoken = named()
        .filter_map(|(name, width)| Some(format!("{:.3} along {name}", width? / wavelength)));
    let spoken = Vec::from_iter(spoken).join(" and ");
    let place = at.written(space).into_iter().map(significant);
    let spoken =
        if spoken.is_empty() { spoken } else { format!("; its width in wavelengths is {spoken}") };
    findings.lines.push(format!("The strongest spot is at {:?} m{spoken}", Vec::from_iter(place)));
    if let [first, second] = imaging.measure.at[..] {
        let dip = dip(images, [first, second], value.signum().into()).filter(|_| is_clear);
        let resolved = dip.is_some_and(|dip| dip <= RESOLVING_DIP);
        section["pair"] =
            json!({ "gap": first.distance(second), "dip": dip, "resolved": resolved });
        let not = if resolved { "" } else { "not " };
        findings.lines.push(format!("The two measured points are {not}told apart"));
    }
    let holding = imaging.grids.iter().filter(|grid| grid.contains(at));
    let finest = holding.map(|grid| grid.spacing).fold(f64::MAX, f64::min);
    if let Some(width) = widths.into_iter().flatten().find(|width| *width < FEWEST_CELLS * finest) {
        findings.warnings.push(format!(
            "{}: the spot is {:.1} cells wide, so the image's nodes may miss its top. Give a finer spacing.",
            experiment.keys.image.region.spacing.place(),
            width / finest,
        ));
    }
    findings.width = widths[0];
    findings.sections.insert(NAME, section);
    Ok(findings)
}
