//! The images and what is measured on them, as written and drawn.

use ndarray::{Array1, Array2, ArrayView2, Axis};

use super::findings::findings;
use super::picks::{Pick, horizons};
use super::pictures::{horizon_picture, sections_picture};
use super::plan::Multiples;
use super::section::Section;
use super::stacking::{Isolated, Stacked};
use super::statistics::{Target, median};
use crate::error::Result;
use crate::experiment::{ArrayGroup, Image, Map, Space};
use crate::products::Products;
use crate::report::image_pictures;
use crate::setup::Experiment;

/// The group of `result.h5`, and the key of the summary.
pub const NAME: &str = "resonant_multiples";

/// `height` is what the followed echo should have in the primary's image.
pub fn publish<'a>(
    experiment: &Experiment,
    method: &'a Multiples,
    stacked: Stacked,
    (mut images, height): (Vec<Image>, f64),
    products: &mut Products<'a>,
) -> Result<()> {
    let region = &images[0];
    if images
        .iter()
        .flat_map(|image| &image.maps)
        .flat_map(|map| &map.values)
        .any(|it| !it.is_finite())
    {
        let cause = "the images are too large for single precision";
        return Err(experiment
            .keys
            .data
            .file
            .refuse(cause, "Scale the traces down with data.gain.scale"));
    }
    let (z, wavelength) = (region.grid.coordinates(2), wavelength(experiment, method, &stacked)?);
    let picks = match method.settings.target {
        Target::Reflector => {
            let planes: Vec<_> = region.maps.iter().map(plane).collect();
            horizons(&planes, &z, (0.5 * wavelength, height), method.settings.is_envelope)
        }
        Target::Scatterers => Vec::new(),
    };
    products.findings = findings(experiment, method, &stacked, (region, &picks), wavelength);
    products.groups.push(group(method, &stacked, &picks));
    // The first map after the standard one is the one that is compared with it.
    images.iter_mut().for_each(|image| image.maps[1..].rotate_right(1));
    products.images = images;
    draw(method, stacked, picks, products);
    Ok(())
}

/// At the peak frequency: just above the reflector, or else in the middle of the region.
fn wavelength(experiment: &Experiment, method: &Multiples, stacked: &Stacked) -> Result<f64> {
    let below = method.overburden(&experiment.solver.medium, method.midpoints.x.len() / 2)?;
    let middle = method.grids[0].origin.z.midpoint(method.grids[0].end().z) - method.line.z;
    let time = match median(stacked.primaries.iter().map(|primary| primary.time)) {
        time if time.is_nan() => below.time_to(middle),
        time => time - 0.5 / method.settings.peak_frequency,
    };
    Ok(below.velocity(time) / method.settings.peak_frequency)
}

fn draw<'a>(
    method: &'a Multiples,
    stacked: Stacked,
    picks: Vec<Vec<Pick>>,
    products: &mut Products<'a>,
) {
    products.draw_several(|scene| {
        // In 3D too, a line images one plane.
        let mut planes = scene.images.to_vec();
        planes.iter_mut().for_each(|image| image.grid.space = Space::Plane);
        image_pictures(&planes, scene.title)
    });
    let picked = picks.len();
    products.draw(move |scene| {
        let Stacked { stack, orders, .. } = &stacked;
        let windows = Vec::from_iter(orders[..picked].iter().map(|one| one.section.traces.view()));
        let (x, arrivals) = (&method.midpoints.x, arrivals(&stacked));
        sections_picture(
            x,
            stack.interval,
            stack.traces.view(),
            &windows,
            arrivals.view(),
            scene.title,
        )
    });
    if picked > 0 {
        products.draw(move |scene| {
            let mut by_order = Vec::from_iter(&scene.images[0].maps);
            by_order[1..].rotate_left(1);
            let (depths, widths) =
                (figures(&picks, |it| it.depth), figures(&picks, |it| it.thickness));
            horizon_picture((&scene.images[0].grid, &by_order), &depths, &widths, scene.title)
        });
    }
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
fn group(method: &Multiples, stacked: &Stacked, picks: &[Vec<Pick>]) -> ArrayGroup {
    let times = |section: &Section, first: f64| {
        (0..section.traces.ncols()).map(|at| first + at as f64 * section.interval).collect()
    };
    let mut group = ArrayGroup::new(NAME)
        .axis("midpoint", "m", method.midpoints.x.clone())
        .axis("time", "s", times(&stacked.stack, 0.0))
        .array("stack", "1", &["midpoint", "time"], stacked.stack.traces.mapv(f64::from));
    if !picks.is_empty() {
        let arrival = arrivals(stacked);
        let fold =
            Array2::from_shape_fn(arrival.dim(), |(order, bin)| stacked.orders[order].fold[bin]);
        let dip: Array1<f64> = stacked.primaries.iter().map(|it| it.dip.to_degrees()).collect();
        group = group
            .counted("order", 0..picks.len())
            .axis("x", "m", method.grids[0].coordinates(0))
            .array("depth", "m", &["order", "x"], figures(picks, |it| it.depth))
            .array("thickness", "m", &["order", "x"], figures(picks, |it| it.thickness))
            .array("arrival", "s", &["order", "midpoint"], arrival)
            .array("fold", "1", &["order", "midpoint"], fold)
            .array("dip", "degrees", &["midpoint"], dip);
    }
    for (order, Isolated { section, .. }) in stacked.orders[..picks.len()].iter().enumerate() {
        let (name, lag) = (format!("section_{order}"), format!("lag_{order}"));
        group = group.axis(&lag, "s", times(section, -0.5 * section.duration())).array(
            &name,
            "1",
            &["midpoint", &lag],
            section.traces.mapv(f64::from),
        );
    }
    group
}
