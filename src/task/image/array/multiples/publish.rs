//! The images and what is measured on them, as written and drawn.

use ndarray::{Array1, Array2, ArrayView2, Axis, s};
use serde_json::{Value, json};

use super::{Isolated, Multiples, Stacked};
use crate::error::Result;
use crate::experiment::{Grid, Image, Map, Space};
use crate::formats::{NamedArray, Scale};
use crate::imaging::mirror::width;
use crate::imaging::multiples::migration::Summation;
use crate::imaging::multiples::picks::{Pick, horizons};
use crate::imaging::multiples::section::Section;
use crate::imaging::multiples::{Target, median};
use crate::imaging::peaks::peaks;
use crate::report::{self, Picture, multiples};
use crate::task::advice::significant;
use crate::task::job::Job;
use crate::task::output::Output;
use crate::task::summary::Findings;

/// The group of `result.h5`, and the key of the summary.
const NAME: &str = "resonant_multiples";

/// The summary lists no more of an image's peaks.
const MOST_PEAKS: usize = 100;

pub(super) fn publish(
    job: &Job,
    method: &Multiples,
    stacked: Stacked,
    images: &[Image],
    output: &mut Output,
) -> Result<Findings> {
    let region = &images[0];
    if images
        .iter()
        .flat_map(|image| &image.maps)
        .flat_map(|map| &map.values)
        .any(|it| !it.is_finite())
    {
        let cause = "the images are too large for single precision";
        return Err(job.places.refuse(
            "data.file",
            cause,
            "Scale the traces down with data.gain.scale",
        ));
    }
    // The first map after the standard one is the one that is compared with it.
    let mut shown = images.to_vec();
    shown.iter_mut().for_each(|image| image.maps[1..].rotate_right(1));
    output.results.write_images(&shown)?;
    // In 3D too, a line images one plane.
    shown.iter_mut().for_each(|image| image.grid.space = Space::Plane);
    output.pictures.extend(report::image_pictures(&shown, job.title.as_deref())?);
    drop(shown);
    let (z, wavelength) = (axis(&region.grid, 2), wavelength(job, method, &stacked)?);
    let picks = match method.settings.target {
        Target::Reflector => {
            let planes: Vec<_> = region.maps.iter().map(plane).collect();
            horizons(&planes, &z, 0.5 * wavelength, method.settings.is_envelope)
        }
        Target::Scatterers => Vec::new(),
    };
    write(method, &stacked, &picks, output)?;
    output.pictures.extend(pictures(method, &stacked, region, &picks, job.title.as_deref())?);

    let mut findings = Findings::default();
    findings.warnings.extend(aliasing(job, method, &stacked).into_iter().chain(stacked.warnings));
    let entry = |(order, map): (usize, &Map)| match method.settings.target {
        Target::Reflector => reflector(job, method, &picks, order, wavelength, &mut findings),
        Target::Scatterers => spots(&region.grid, order, map, &mut findings),
    };
    let orders: Vec<Value> = region.maps.iter().enumerate().map(entry).collect();
    let midpoints = method.midpoints.x.len();
    findings.sections.insert(
        NAME,
        json!({ "wavelength": wavelength, "midpoints": midpoints, "orders": orders }),
    );
    Ok(findings)
}

/// At the peak frequency: just above the reflector, or else in the middle of the region.
fn wavelength(job: &Job, method: &Multiples, stacked: &Stacked) -> Result<f64> {
    let below = method.overburden(&job.world.medium, method.midpoints.x.len() / 2)?;
    let middle = method.grids[0].origin.z.midpoint(method.grids[0].end().z) - method.line.z;
    let time = match median(stacked.primaries.iter().map(|primary| primary.time)) {
        time if time.is_nan() => below.time_to(middle),
        time => time - 0.5 / method.settings.peak_frequency,
    };
    Ok(below.velocity(time) / method.settings.peak_frequency)
}

fn pictures(
    method: &Multiples,
    stacked: &Stacked,
    region: &Image,
    picks: &[Vec<Pick>],
    title: Option<&str>,
) -> Result<Vec<Picture>> {
    let mut pictures = Vec::new();
    let Stacked { stack, orders, .. } = stacked;
    let windows = Vec::from_iter(orders[..picks.len()].iter().map(|one| one.section.traces.view()));
    let (x, arrivals) = (&method.midpoints.x, arrivals(stacked));
    pictures.push(multiples::sections_picture(
        x,
        stack.interval,
        stack.traces.view(),
        &windows,
        arrivals.view(),
        title,
    )?);
    if !picks.is_empty() {
        let (depths, widths) = (figures(picks, |it| it.depth), figures(picks, |it| it.thickness));
        pictures.push(multiples::horizon_picture(region, &depths, &widths, title)?);
    }
    Ok(pictures)
}

fn axis(grid: &Grid, axis: usize) -> Vec<f64> {
    (0..grid.shape[axis]).map(|node| grid.coordinate(axis, node)).collect()
}

fn plane(map: &Map) -> ArrayView2<'_, f32> {
    map.values.index_axis(Axis(1), 0)
}

/// Indexed `[order, x]`.
fn figures(picks: &[Vec<Pick>], figure: impl Fn(&Pick) -> f64) -> Array2<f64> {
    Array2::from_shape_fn((picks.len(), picks[0].len()), |(order, x)| figure(&picks[order][x]))
}

/// Indexed `[order, bin]`. It has no columns for scatterers.
fn arrivals(stacked: &Stacked) -> Array2<f64> {
    Array2::from_shape_fn((stacked.orders.len(), stacked.primaries.len()), |(order, bin)| {
        stacked.orders[order].events[bin].map_or(f64::NAN, |event| event.time)
    })
}

/// One order's entry in the summary: medians over the columns in which every order has the horizon,
/// or else over its own.
fn reflector(
    job: &Job,
    method: &Multiples,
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
    let mut warn = |key, text: String| {
        findings.warnings.push(format!("{}: order {order} {text}.", job.places.of(key)))
    };
    if thickness.is_nan() {
        // If the primary has none, its warning serves for all.
        if order == 0 || picks[0].iter().any(|pick| pick.thickness.is_finite()) {
            warn("image.region", "shows no whole horizon in the region. See in sections.png which echo was followed, and move the region or set image.horizon".into());
        }
    } else if misfit > 0.125 * wavelength {
        warn(
            "image.order",
            format!(
                "lies {} m from the primary, so it may be another event, or noise. See sections.png",
                significant(misfit)
            ),
        );
    } else if thickness < 2.5 * method.grids[0].spacing {
        warn(
            "image.region",
            format!(
                "is only {:.1} cells thick, too few to measure. Give a finer spacing",
                thickness / method.grids[0].spacing
            ),
        );
    }
    if thickness.is_finite() {
        let [depth, width] = [depth, thickness].map(significant);
        let beside = if order > 0 && gain.is_finite() {
            format!(", {gain:.2} times thinner than the primary")
        } else {
            String::new()
        };
        findings.lines.push(format!(
            "Order {order}: the horizon is at {depth} m, and {width} m thick{beside}"
        ));
    }
    let amplitude = usual(|own, _| own.amplitude);
    json!({ "order": order, "columns": columns, "depth": depth, "thickness": thickness, "gain": gain, "misfit": misfit, "amplitude": amplitude })
}

/// One order's entry in the summary: its peaks, and the widths of the highest.
fn spots(grid: &Grid, order: usize, map: &Map, findings: &mut Findings) -> Value {
    let found = peaks(grid, map.values.view(), 0.5);
    let widths = found.first().map_or([None; 2], |peak| {
        let [x, z] = [0, 2].map(|at| grid.cells_to(at, peak.at.coordinates()[at]).round() as usize);
        let values = plane(map).mapv(f64::from);
        [
            width(values.slice(s![.., z]), &axis(grid, 0), x),
            width(values.slice(s![x, ..]), &axis(grid, 2), z),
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
fn aliasing(job: &Job, method: &Multiples, stacked: &Stacked) -> Option<String> {
    let radii =
        stacked.primaries.iter().map(|it| 0.5 * it.velocity * (it.time / job.band().high).sqrt());
    let (x, radius) = (&method.midpoints.x, median(radii));
    let gap = median((0..x.len()).map(|bin| method.midpoints.width(bin)));
    let is_sparse = gap > 0.25 * radius || x[x.len() - 1] - x[0] < 2.0 * radius;
    (is_sparse && method.settings.summation == Summation::Kirchhoff).then(|| {
        format!(
            "{}: {} midpoints, {} m apart, are too few for Kirchhoff summation over a Fresnel zone of radius {} m. Set it to \"wavepath\".",
            job.places.of("image.migration"),
            x.len(),
            significant(gap),
            significant(radius),
        )
    })
}

/// `picks` are there for a reflector.
fn write(
    method: &Multiples,
    stacked: &Stacked,
    picks: &[Vec<Pick>],
    output: &mut Output,
) -> Result<()> {
    let times = |section: &Section, first: f64| {
        (0..section.traces.ncols()).map(|at| first + at as f64 * section.interval).collect()
    };
    let traces = |section: &Section| section.traces.mapv(f64::from).into_dyn();
    let numbered = |stem| Vec::from_iter((0..picks.len()).map(|order| format!("{stem}_{order}")));
    let [sections, lags] = ["section", "lag"].map(numbered);
    let mut scales = vec![
        ("midpoint", "m", method.midpoints.x.clone()),
        ("time", "s", times(&stacked.stack, 0.0)),
    ];
    let mut arrays = vec![("stack", "1", vec!["midpoint", "time"], traces(&stacked.stack))];
    if !picks.is_empty() {
        let arrival = arrivals(stacked);
        let fold =
            Array2::from_shape_fn(arrival.dim(), |(order, bin)| stacked.orders[order].fold[bin]);
        let dip: Array1<f64> = stacked.primaries.iter().map(|it| it.dip.to_degrees()).collect();
        let orders = (0..picks.len()).map(|order| order as f64).collect();
        scales.extend([("order", "1", orders), ("x", "m", axis(&method.grids[0], 0))]);
        arrays.extend([
            ("depth", "m", vec!["order", "x"], figures(picks, |it| it.depth).into_dyn()),
            ("thickness", "m", vec!["order", "x"], figures(picks, |it| it.thickness).into_dyn()),
            ("arrival", "s", vec!["order", "midpoint"], arrival.into_dyn()),
            ("fold", "1", vec!["order", "midpoint"], fold.into_dyn()),
            ("dip", "degrees", vec!["midpoint"], dip.into_dyn()),
        ]);
    }
    for ((name, lag), Isolated { section, .. }) in sections.iter().zip(&lags).zip(&stacked.orders) {
        scales.push((lag, "s", times(section, -0.5 * section.duration())));
        arrays.push((name, "1", vec!["midpoint", lag], traces(section)));
    }
    let scales =
        Vec::from_iter(scales.iter().map(|(name, units, values)| Scale { name, units, values }));
    let arrays = arrays.iter().map(|(name, units, axes, values)| NamedArray {
        name,
        units,
        axes,
        values: values.view(),
    });
    output.results.write_arrays(NAME, &scales, &arrays.collect::<Vec<_>>())
}
