//! The images and what is measured on them, as written and drawn.

use ndarray::{Array1, Array2, ArrayView2, Axis};

use super::findings::findings;
use super::picks::{Pick, horizons};
use super::section::Section;
use super::statistics::{Target, median};
use super::{Isolated, Multiples, Stacked};
use crate::error::Result;
use crate::experiment::{Image, Map, Space};
use crate::formats::{NamedArray, Scale};
use crate::output::Output;
use crate::output::summary::Findings;
use crate::report;
use crate::report::{Picture, multiples};
use crate::run::job::Job;

/// The group of `result.h5`, and the key of the summary.
pub const NAME: &str = "resonant_multiples";

/// `height` is what the followed echo should have in the primary's image.
pub fn publish(
    job: &Job,
    method: &Multiples,
    stacked: Stacked,
    (images, height): (&[Image], f64),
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
    let (z, wavelength) = (region.grid.coordinates(2), wavelength(job, method, &stacked)?);
    let picks = match method.settings.target {
        Target::Reflector => {
            let planes: Vec<_> = region.maps.iter().map(plane).collect();
            horizons(&planes, &z, (0.5 * wavelength, height), method.settings.is_envelope)
        }
        Target::Scatterers => Vec::new(),
    };
    write(method, &stacked, &picks, output)?;
    output.pictures.extend(pictures(method, &stacked, region, &picks, job.title.as_deref())?);

    Ok(findings(job, method, stacked, (region, &picks), wavelength))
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

pub fn plane(map: &Map) -> ArrayView2<'_, f32> {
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
        scales.extend([("order", "1", orders), ("x", "m", method.grids[0].coordinates(0))]);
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
