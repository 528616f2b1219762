//! What a run says of its images: the summary's figures, and warnings.

use ndarray::{Axis, CowArray, Ix2, s};
use serde_json::{Value, json};

use super::kernel::Target;
use super::migration::Summation;
use super::noise::CLEAR;
use super::picks::Pick;
use super::plan::Multiples;
use super::stacking::Stacked;
use super::statistics::median;
use crate::deck::Entry;
use crate::digits::significant;
use crate::experiment::{Grid, Image, Map};
use crate::imaging::peaks::{Peak, peaks};
use crate::products::Findings;
use crate::report::Unit;
use crate::setup::Experiment;
use crate::signal::profile::width;

/// The group of `result.h5`, and the key of the summary.
pub const NAME: &str = "resonant_multiples";

/// The summary lists no more of an image's peaks.
const MOST_PEAKS: usize = 100;

/// All that the images are judged by.
pub struct Review<'a> {
    pub experiment: &'a Experiment,
    pub method: &'a Multiples,
    pub stacked: &'a Stacked,
    pub picks: &'a [Vec<Pick>],
    /// How many times the noise each order's horizon, or its highest peak, stands.
    pub clearances: &'a [f64],
    pub wavelength: f64,
}

impl Review<'_> {
    pub fn findings(&self, region: &Image) -> Findings {
        let Self { method, stacked, wavelength, .. } = *self;
        let mut findings = Findings::default();
        findings.warnings.extend(aliasing(method, stacked));
        findings.warnings.extend_from_slice(&stacked.warnings);
        let entry = |(order, map): (usize, &Map)| {
            let clearance = self.clearances[order];
            let is_noise = clearance < CLEAR;
            if is_noise {
                findings.warnings.push(format!(
                    "{}: order {order} is only {clearance:.1} times the noise in its image, so it may be another event, or noise, and is not measured. That takes {CLEAR} times.",
                    self.experiment.keys.image.order.place(),
                ));
            }
            let mut entry = match method.settings.target {
                Target::Reflector => self.reflector(order, &mut findings),
                Target::Scatterers if is_noise => {
                    json!({ "order": order, "peaks": [], "width": null, "thickness": null })
                }
                Target::Scatterers => spots(&region.grid, order, map, &mut findings),
            };
            entry["signal_to_noise"] = clearance.into();
            entry
        };
        let orders: Vec<Value> = region.maps.iter().enumerate().map(entry).collect();
        findings.width = orders.last().and_then(|highest| highest["thickness"].as_f64());
        let midpoints = method.midpoints.x.len();
        let section = json!({ "wavelength": wavelength, "midpoints": midpoints, "orders": orders });
        findings.sections.insert(NAME, section);
        findings
    }

    /// One order's entry in the summary: medians over the columns in which every order has the horizon,
    /// or else over its own.
    fn reflector(&self, order: usize, findings: &mut Findings) -> Value {
        let Self { experiment, method, stacked, picks, clearances, wavelength } = *self;
        let has = |x: usize, picks: &[Pick]| picks[x].depth.is_finite();
        let own: Vec<usize> = (0..picks[0].len()).filter(|&x| has(x, &picks[order])).collect();
        let mut shared = own.clone();
        let is_noise = |order: usize| clearances[order].min(clearances[0]) < CLEAR;
        shared.retain(|&x| (0..picks.len()).all(|order| is_noise(order) || has(x, &picks[order])));
        let usual = |figure: fn(&Pick, &Pick) -> f64| {
            let columns = if shared.is_empty() { &own } else { &shared };
            median(columns.iter().map(|&x| figure(&picks[order][x], &picks[0][x])))
        };
        let (depth, thickness) = (usual(|own, _| own.depth), usual(|own, _| own.thickness));
        let gain = usual(|own, primary| primary.thickness / own.thickness);
        let misfit = usual(|own, primary| (own.depth - primary.depth).abs());
        let columns = own.len();
        let (followed, muted) = followed_and_muted(experiment, stacked);
        let (keys, spacing) = (&experiment.keys.image, method.grids[0].spacing);
        let mut warn = |key: &Entry, text: String| {
            findings.warnings.push(format!("{}: order {order} {text}.", key.place()))
        };
        if is_noise(order) {
            // Its warning has been given.
        } else if thickness.is_nan() && followed.is_nan() {
            if order == 0 {
                let text = "shows no horizon, since no echo could be followed along the line. See sections.png";
                warn(&method.keys.horizon, text.into());
            }
        } else if thickness.is_nan() {
            // If the primary has none, its warning serves for all.
            if order == 0 || picks[0].iter().any(|pick| pick.thickness.is_finite()) {
                let text = format!(
                    "shows no whole horizon in the region. The echo that was followed is about {} m from the line, as sections.png shows: move the region, or set image.horizon",
                    significant(followed)
                );
                warn(&keys.region.entry, text);
            }
        } else if misfit > 0.125 * wavelength {
            let cause = match followed < 2.0 * muted {
                true => format!(
                    ". The direct wave's mute cuts any echo from within {} m, so the primary may be cut, or may be a multiple itself. Such shallow water needs a shorter pulse",
                    significant(muted)
                ),
                false => ", so it may be another event, or noise. See sections.png".into(),
            };
            warn(&keys.order, format!("lies {} m from the primary{cause}", significant(misfit)));
        } else if thickness < 2.5 * spacing {
            let cells = thickness / spacing;
            let text =
                format!("is only {cells:.1} cells thick, too few to measure. Give a finer spacing");
            warn(&keys.region.entry, text);
        }
        if thickness.is_finite() {
            let depth = Unit::of_length(1.0).write(depth, thickness / 50.0);
            let width = significant(thickness);
            let beside = if order > 0 && gain.is_finite() {
                format!(", {gain:.2} times thinner than the primary")
            } else {
                String::new()
            };
            let line =
                format!("Order {order}: the horizon is at {depth}, and {width} m thick{beside}");
            findings.lines.push(line);
        }
        let amplitude = usual(|own, _| own.amplitude);
        json!({ "order": order, "columns": columns, "depth": depth, "thickness": thickness, "gain": gain, "misfit": misfit, "amplitude": amplitude })
    }
}

/// How far from the line the followed echo was made, and within what distance the mute cuts one.
fn followed_and_muted(experiment: &Experiment, Stacked { primaries, .. }: &Stacked) -> (f64, f64) {
    let pulse = experiment.wavelet.support();
    let period = experiment.wavelet.peak_frequency().recip();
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
    let (count, size) = (found.len(), size.unwrap_or_default());
    findings.lines.push(format!("Order {order}: peaks above half the maximum: {count}{size}"));
    let entry =
        |peak: &Peak| json!({ "position": peak.at.written(grid.space), "height": peak.height });
    let listed = Vec::from_iter(found.iter().take(MOST_PEAKS).map(entry));
    json!({ "order": order, "peaks": listed, "width": widths[0], "thickness": widths[1] })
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

pub fn plane(map: &Map) -> CowArray<'_, f32, Ix2> {
    map.values.whole().index_axis_move(Axis(1), 0)
}
