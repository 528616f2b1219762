//! What a run says of its images: the summary's figures, and warnings.

use ndarray::s;
use serde_json::{Value, json};

use super::migration::Summation;
use super::picks::Pick;
use super::plan::Multiples;
use super::publish::{NAME, plane};
use super::stacking::Stacked;
use super::statistics::{Target, median};
use crate::deck::Entry;
use crate::digits::significant;
use crate::experiment::{Grid, Image, Map};
use crate::imaging::peaks::peaks;
use crate::products::Findings;
use crate::report::Unit;
use crate::setup::Experiment;
use crate::signal::profile::width;

/// The summary lists no more of an image's peaks.
const MOST_PEAKS: usize = 100;

pub fn findings(
    experiment: &Experiment,
    method: &Multiples,
    stacked: &Stacked,
    (region, picks): (&Image, &[Vec<Pick>]),
    wavelength: f64,
) -> Findings {
    let mut findings = Findings::default();
    findings.warnings.extend(aliasing(method, stacked));
    findings.warnings.extend_from_slice(&stacked.warnings);
    let entry = |(order, map): (usize, &Map)| match method.settings.target {
        Target::Reflector => {
            reflector(experiment, (method, stacked), picks, order, wavelength, &mut findings)
        }
        Target::Scatterers => spots(&region.grid, order, map, &mut findings),
    };
    let orders: Vec<Value> = region.maps.iter().enumerate().map(entry).collect();
    let midpoints = method.midpoints.x.len();
    findings.sections.insert(
        NAME,
        json!({ "wavelength": wavelength, "midpoints": midpoints, "orders": orders }),
    );
    findings
}

/// One order's entry in the summary: medians over the columns in which every order has the horizon,
/// or else over its own.
fn reflector(
    experiment: &Experiment,
    (method, stacked): (&Multiples, &Stacked),
    picks: &[Vec<Pick>],
    order: usize,
    wavelength: f64,
    findings: &mut Findings,
) -> Value {
    let has = |x: usize, picks: &[Pick]| picks[x].depth.is_finite();
    let own: Vec<usize> = (0..picks[0].len()).filter(|&x| has(x, &picks[order])).collect();
    let mut shared = own.clone();
    shared.retain(|&x| picks.iter().all(|picks| has(x, picks)));
    let usual = |figure: fn(&Pick, &Pick) -> f64| {
        let columns = if shared.is_empty() { &own } else { &shared };
        median(columns.iter().map(|&x| figure(&picks[order][x], &picks[0][x])))
    };
    let (depth, thickness) = (usual(|own, _| own.depth), usual(|own, _| own.thickness));
    let gain = usual(|own, primary| primary.thickness / own.thickness);
    let misfit = usual(|own, primary| (own.depth - primary.depth).abs());
    let columns = own.len();
    let (followed, muted) = followed_and_muted(experiment, stacked);
    let mut warn = |key: &Entry, text: String| {
        findings.warnings.push(format!("{}: order {order} {text}.", key.place()))
    };
    if thickness.is_nan() {
        // If the primary has none, its warning serves for all.
        if order == 0 || picks[0].iter().any(|pick| pick.thickness.is_finite()) {
            warn(
                &experiment.keys.image.region.entry,
                format!(
                    "shows no whole horizon in the region. The echo that was followed is about {} m from the line, as sections.png shows: move the region, or set image.horizon",
                    significant(followed)
                ),
            );
        }
    } else if misfit > 0.125 * wavelength && followed < 2.0 * muted {
        let [misfit, muted] = [misfit, muted].map(significant);
        warn(
            &experiment.keys.image.order,
            format!(
                "lies {misfit} m from the primary. The direct wave's mute cuts any echo from within {muted} m, so the primary may be cut, or may be a multiple itself. Such shallow water needs a shorter pulse"
            ),
        );
    } else if misfit > 0.125 * wavelength {
        warn(
            &experiment.keys.image.order,
            format!(
                "lies {} m from the primary, so it may be another event, or noise. See sections.png",
                significant(misfit)
            ),
        );
    } else if thickness < 2.5 * method.grids[0].spacing {
        warn(
            &experiment.keys.image.region.entry,
            format!(
                "is only {:.1} cells thick, too few to measure. Give a finer spacing",
                thickness / method.grids[0].spacing
            ),
        );
    }
    if thickness.is_finite() {
        let (depth, width) =
            (Unit::of_length(1.0).write(depth, thickness / 50.0), significant(thickness));
        let beside = if order > 0 && gain.is_finite() {
            format!(", {gain:.2} times thinner than the primary")
        } else {
            String::new()
        };
        findings
            .lines
            .push(format!("Order {order}: the horizon is at {depth}, and {width} m thick{beside}"));
    }
    let amplitude = usual(|own, _| own.amplitude);
    json!({ "order": order, "columns": columns, "depth": depth, "thickness": thickness, "gain": gain, "misfit": misfit, "amplitude": amplitude })
}

/// How far from the line the followed echo was made, and within what distance the mute cuts one.
fn followed_and_muted(experiment: &Experiment, Stacked { primaries, .. }: &Stacked) -> (f64, f64) {
    let (pulse, period) =
        (experiment.wavelet.support(), experiment.wavelet.peak_frequency().recip());
    // The mute has faded out a period after the pulse, and an echo begins half a period early.
    let muted = pulse.end - experiment.wavelet.centre() + 1.5 * period;
    let velocity = median(primaries.iter().map(|primary| primary.velocity));
    let time = median(primaries.iter().map(|primary| primary.time));
    (0.5 * velocity * time, 0.5 * velocity * muted)
}

/// One order's entry in the summary: its peaks, and the widths of the highest.
fn spots(grid: &Grid, order: usize, map: &Map, findings: &mut Findings) -> Value {
    let found = peaks(grid, map.values.view(), 0.5);
    let widths = found.first().map_or([None; 2], |peak| {
        let [x, z] = [0, 2].map(|at| grid.cells_to(at, peak.at.coordinates()[at]).round() as usize);
        let values = plane(map).mapv(f64::from);
        [
            width(values.slice(s![.., z]), &grid.coordinates(0), x),
            width(values.slice(s![x, ..]), &grid.coordinates(2), z),
        ]
    });
    let size = widths[0].zip(widths[1]).map(|(x, z)| {
        format!("; the highest is {} m wide and {} m thick", significant(x), significant(z))
    });
    findings.lines.push(format!(
        "Order {order}: peaks above half the maximum: {}{}",
        found.len(),
        size.unwrap_or_default()
    ));
    let listed = found
        .iter()
        .take(MOST_PEAKS)
        .map(|peak| json!({ "position": peak.at.written(grid.space), "height": peak.height }));
    json!({ "order": order, "peaks": listed.collect::<Vec<_>>(), "width": widths[0], "thickness": widths[1] })
}

/// Kirchhoff's sum cancels only if it has several traces in the first Fresnel zone.
fn aliasing(method: &Multiples, stacked: &Stacked) -> Option<String> {
    let radii =
        stacked.primaries.iter().map(|it| 0.5 * it.velocity * (it.time / method.band.high).sqrt());
    let (x, radius) = (&method.midpoints.x, median(radii));
    let gap = median((0..x.len()).map(|bin| method.midpoints.width(bin)));
    let is_sparse = gap > 0.25 * radius || x[x.len() - 1] - x[0] < 2.0 * radius;
    (is_sparse && method.settings.summation == Summation::Kirchhoff).then(|| {
        format!(
            "{}: {} midpoints, {} m apart, are too few for Kirchhoff summation over a Fresnel zone of radius {} m. Set it to \"wavepath\".",
            method.keys.migration.place(),
            x.len(),
            significant(gap),
            significant(radius),
        )
    })
}
