//! What is doubtful about each target, and about the table.

use super::jackknife::FEWEST_STATIONS;
use super::table::{MOST_UNEXPLAINED, Row, TargetTable};
use crate::experiment::{Grid, Point};
use crate::imaging::points::Count;
use crate::imaging::points::settings::{FEW, Search};
use crate::report::length;
use crate::setup::Experiment;

/// A target's fit is poor if it leaves more than this share of its window.
const POOR: f64 = 0.15;

const MOST_FAINT: usize = 8;

pub fn warnings(
    experiment: &Experiment,
    region: &Grid,
    search: &Search,
    table: &TargetTable,
) -> Vec<String> {
    let (task, keys, rows) = (experiment.keys.task.place(), &search.keys, &table.rows);
    let of_region = experiment.keys.image.region.place();
    let place =
        |at: &Point| Vec::from_iter(at.written(region.space).into_iter().map(length)).join(", ");
    let mut warnings = Vec::new();
    if table.is_blank {
        warnings.push(format!("{task}: every trace is blank, so there is nothing to locate. Check the file and any mute."));
    }
    if table.is_whole && table.unexplained > MOST_UNEXPLAINED {
        warnings.push(format!(
            "{task}: point targets do not explain the data: {:.0}% of the echoes' energy is left. The scatterers may be extended \
             or outside image.region, the stations may be off, or the pulse or the velocity may be wrong: see locate.fit.",
            100.0 * table.unexplained,
        ));
    }
    for (number, Row { found, misfit, .. }) in (1..).zip(rows) {
        if !table.is_whole && *misfit > POOR {
            warnings.push(format!(
                "{task}: points do not explain the echo of target {number}: {:.0}% of it is left. It may be extended or lie in \
                 strong clutter, or the pulse or the velocity may be wrong.",
                100.0 * misfit,
            ));
        }
        let cells = |axis: usize| region.cells_to(axis, found.at.coordinates()[axis]);
        let is_held = |axis: usize| {
            region.shape[axis] > 1 && [0.0, (region.shape[axis] - 1) as f64].contains(&cells(axis))
        };
        if (0..3).any(is_held) {
            warnings.push(format!("{of_region}: target {number} is held at the edge, and may lie beyond it. Widen the region."));
        }
    }
    for at in &table.beyond {
        warnings.push(format!(
            "{of_region}: a target at {} lies just outside, and is not listed. Widen the region.",
            place(at)
        ));
    }
    for at in &table.unfitted {
        warnings.push(format!(
            "{task}: the bright spot at {} is not listed, since no points fit it. It may be extended, or the pulse or the velocity \
             may be wrong: see locate.fit.",
            place(at),
        ));
    }
    if !table.faint.is_empty() {
        let named = Vec::from_iter(
            table.faint.iter().take(MOST_FAINT).map(|at| format!("({})", place(at))),
        );
        warnings.push(format!(
            "{task}: {} faint points are not listed, since errors in the model of a far stronger target could pass for them. \
             The strongest are at {}.",
            table.faint.len(),
            named.join(", "),
        ));
    }
    for at in &table.dropped {
        warnings.push(format!(
            "{task}: a target at {} fits its own window, but is not listed, since the fit to the whole record does without it. \
             It may be real but weak: raise locate.count to seek it.",
            place(at),
        ));
    }
    let few = rows.iter().filter(|row| row.has_few_stations).count();
    if few > 0 {
        let effect = if table.is_whole {
            "error bars that count the noise alone"
        } else {
            "no error bars. With so few, targets may also be missed or false"
        };
        warnings.push(format!("{task}: under {FEWEST_STATIONS} stations see {few} of the targets, which therefore have {effect}."));
    }
    let wavelength = experiment.solver.slowest() / experiment.wavelet.peak_frequency();
    let extent = (region.shape.into_iter().max().unwrap_or(1) - 1) as f64 * region.spacing;
    if rows.is_empty() && extent < 0.5 * wavelength {
        warnings.push(format!("{of_region}: at {} it is too small to hold a target's spot. Make it a wavelength wide, {}.", length(extent), length(wavelength)));
    }

    let unknowns = search.unknowns;
    if !table.is_whole && (unknowns.velocity || unknowns.delay) {
        warnings.push(format!(
            "{}: the velocity and the delay were not fitted, since that needs up to {FEW} points that explain most of the record. \
             Use image.velocity_scan, and state locate.velocity_uncertainty.",
            keys.fit.place(),
        ));
    }
    if !table.is_whole && unknowns.dipole {
        warnings.push(format!(
            "{}: no dipole was fitted, since that needs up to {FEW} points that explain most of the record.",
            keys.fit.place(),
        ));
    }
    if !table.is_whole && unknowns.pulse && !table.has_learnt_pulse {
        warnings.push(format!(
            "{}: no lone target is clear enough to give the pulse, so that of [wavelet] was used.",
            keys.fit.place()
        ));
    }
    if table.has_learnt_pulse && !unknowns.pulse {
        warnings.push(format!(
            "{}: its shape does not match the echoes, so the pulse was learnt from the targets. Their ranges still rest on its \
             time, and every sign may be reversed. Correct it, or accept this with locate.fit = [\"pulse\"].",
            experiment.keys.wavelet.place(),
        ));
    }
    match search.count {
        Count::AtMost(_) if table.most == Some(rows.len()) => {
            warnings.push(format!(
                "{}: the search stopped at this many targets ({}). There may be more.",
                keys.most.place(),
                rows.len()
            ));
        }
        Count::Exactly(_) if table.surplus > 0 => warnings.push(format!(
            "{}: {} weaker targets were found too, and are not listed.",
            keys.count.place(),
            table.surplus
        )),
        Count::Exactly(count) if count > rows.len() => {
            warnings.push(format!(
                "{}: only {} targets were found.",
                keys.count.place(),
                rows.len()
            ));
        }
        _ => {}
    }
    warnings
}
