//! Pictures of finished images.

use ndarray::ArrayView3;
use rayon::prelude::*;

use super::Picture;
use super::axis::Span;
use super::colour::{ColourScale, finite_range, quantile};
use super::figure::{Figure, Plot};
use super::section::{Sections, cells_of, node_at, within};
use crate::error::Result;
use crate::experiment::{Grid, Image, Map, Point, Space};

const STANDARD: &str = "standard";
const ENVELOPE: &str = "envelope";
const LAG: &str = "lag";
const ZERO_PHASE: &str = "zero_phase";

/// Draws every map, and `comparison.png` if a method made an image beside the standard one.
///
/// `images[0]` is the region, and the rest are finer patches of it.
pub fn image_pictures(images: &[Image], title: Option<&str>) -> Result<Vec<Picture>> {
    let maps: Vec<(usize, &Map)> = images
        .iter()
        .enumerate()
        .flat_map(|(index, image)| image.maps.iter().map(move |map| (index, map)))
        .collect();
    let draw = |&(index, map): &(usize, &Map)| map_picture(images, index, map, title);
    let (comparison, pictures) = rayon::join(
        || comparison(images, title).map(|figure| figure.picture("comparison.png".into())),
        || maps.par_iter().map(draw).collect::<Vec<_>>(),
    );
    pictures.into_iter().chain(comparison).collect()
}

fn map_picture(images: &[Image], index: usize, map: &Map, title: Option<&str>) -> Result<Picture> {
    let image = &images[index];
    let grid = &image.grid;
    let (mut name, mut heading) = (map.name.to_owned(), heading_of(map));
    let mut patches = Vec::new();
    match index.checked_sub(1) {
        Some(patch) => {
            name += &format!("_refine_{patch}");
            heading += &format!(", patch {patch}");
        }
        None => patches.extend(images[1..].iter().map(|patch| &patch.grid)),
    }
    // A long lag marks nothing of interest, so the lag is cut where the image is strongest.
    let (scale, guide) = match map.name {
        LAG => (lag_scale(image, map), method_map(image).or(image.map(STANDARD))),
        _ => (amplitude_scale(map, [map.values.view()]), Some(map)),
    };
    if finite_range(map.values.view()) == [0.0; 2] {
        heading += " (empty)";
    }
    let spot = guide.filter(|_| grid.space == Space::Volume).and_then(|map| strongest(grid, map));
    let through = spot.map_or(middle(grid), |(point, _)| point);
    let (view, bold) = (cells_of(grid), ![STANDARD, ENVELOPE].contains(&map.name));
    let sections = Sections { layers: vec![(grid, map)], view, through, bold, patches };
    let rows = vec![vec![Plot { panels: sections.panels([760, 580]), scale }]];
    Figure { title, heading, rows, legend: Vec::new() }.picture(name + ".png")
}

/// The standard image and the method's around the method's strongest spot, with the finest grid
/// that there is at each place.
fn comparison<'a>(images: &'a [Image], title: Option<&'a str>) -> Option<Figure<'a>> {
    let region = images.first()?;
    let (standard, method) = (region.map(STANDARD)?, method_map(region)?);
    let layers = |name: &str| {
        let mut layers: Vec<_> =
            images.iter().filter_map(|image| Some((&image.grid, image.map(name)?))).collect();
        layers.sort_by(|one, other| other.0.spacing.total_cmp(&one.0.spacing));
        layers
    };
    let spots = layers(method.name).into_iter().filter_map(|(grid, map)| strongest(grid, map));
    let spot = spots.max_by(|one, other| one.1.total_cmp(&other.1));
    let (through, view, place) = match spot {
        Some((point, _)) => (point, zoom(region, standard, point), "at the strongest spot"),
        None => (middle(&region.grid), cells_of(&region.grid), "(the second is empty)"),
    };
    let plots = [standard, method].map(|map| {
        let layers = layers(map.name);
        let scale = amplitude_scale(map, layers.iter().map(|&(grid, map)| within(grid, map, view)));
        let sections = Sections { layers, view, through, bold: false, patches: Vec::new() };
        let mut panels = sections.panels([420; 2]);
        if let [only] = &mut panels[..] {
            only.caption = heading_of(map);
        }
        Plot { panels, scale }
    });
    let rows = match region.grid.space {
        Space::Plane => vec![plots.into()],
        Space::Volume => plots.map(|plot| vec![plot]).into(),
    };
    let heading = format!("Standard and {} images {place}", spoken(method));
    Some(Figure { title, heading, rows, legend: Vec::new() })
}

/// The part of the region around `spot` that shows the whole of the standard image's blur.
fn zoom(region: &Image, standard: &Map, spot: Point) -> [Span; 3] {
    let grid = &region.grid;
    let whole = cells_of(grid);
    let [Some(x), Some(y), Some(z)] =
        [0, 1, 2].map(|axis| node_at(grid, axis, spot.coordinates()[axis]))
    else {
        return whole;
    };
    // The standard image's main lobe is much narrower than its envelope.
    let (blur, widths) = region.map(ENVELOPE).map_or((standard, 4.0), |envelope| (envelope, 1.5));
    let half_height = blur.values[[x, y, z]].abs() / 2.0;
    let lobe = |axis: usize| {
        let is_high = |&node: &usize| {
            let mut index = [x, y, z];
            index[axis] = node;
            blur.values[index].abs() >= half_height
        };
        let centre = [x, y, z][axis];
        (0..centre).rev().take_while(is_high).count()
            + (centre..grid.shape[axis]).take_while(is_high).count()
    };
    // The narrowest way, because a reflector has no end along itself.
    let nodes = grid.space.axes().iter().map(|&axis| lobe(axis)).min().unwrap_or(0);
    let reach = (widths * nodes as f64).max(8.0) * grid.spacing;
    [0, 1, 2].map(|axis| {
        let centre = spot.coordinates()[axis];
        Span { from: whole[axis].from.max(centre - reach), to: whole[axis].to.min(centre + reach) }
    })
}

fn method_map(image: &Image) -> Option<&Map> {
    image.maps.iter().find(|map| ![STANDARD, ENVELOPE, LAG].contains(&map.name))
}

/// Where a map is largest in magnitude, and that magnitude, unless it is empty.
fn strongest(grid: &Grid, map: &Map) -> Option<(Point, f32)> {
    let [low, high] = finite_range(map.values.view());
    let peak = Some(high.max(-low)).filter(|&peak| peak > 0.0)?;
    let index = map.values.iter().position(|value| value.abs() == peak)?;
    let (_, ny, nz) = map.values.dim();
    Some((grid.point([index / (ny * nz), index / nz % ny, index % nz]), peak))
}

fn middle(grid: &Grid) -> Point {
    grid.point(grid.shape.map(|nodes| nodes / 2))
}

/// A scale named after `map` that holds all of `layers`.
fn amplitude_scale<'a>(
    map: &Map,
    layers: impl IntoIterator<Item = ArrayView3<'a, f32>>,
) -> ColourScale {
    let ranges = layers.into_iter().map(finite_range);
    let [low, high] = ranges.fold([0f32; 2], |all, one| [all[0].min(one[0]), all[1].max(one[1])]);
    // These two keep their colours even when all that they show is positive.
    if low < 0.0 || [STANDARD, ZERO_PHASE].contains(&map.name) {
        ColourScale::signed(&spoken(map), map.units, high.max(-low))
    } else {
        ColourScale::magnitude(&spoken(map), map.units, high)
    }
}

/// Spends the colours on the shorter lags, judged where the image is bright.
fn lag_scale(image: &Image, lag: &Map) -> ColourScale {
    let lags = lag.values.iter().copied();
    let where_bright = image.map(ENVELOPE).map_or(0.0, |envelope| {
        let bright = finite_range(envelope.values.view())[1] / 10.0;
        let pairs = lags.clone().zip(&envelope.values);
        quantile(pairs.filter(|pair| *pair.1 > bright).map(|pair| pair.0), 0.75)
    });
    ColourScale::lag(match where_bright > 0.0 {
        true => where_bright,
        false => quantile(lags.filter(|&lag| lag > 0.0 && lag < f32::MAX), 0.25),
    })
}

fn spoken(map: &Map) -> String {
    match map.name {
        ZERO_PHASE => "zero-phase".into(),
        "music" => "MUSIC".into(),
        other => other.replace('_', " "),
    }
}

fn heading_of(map: &Map) -> String {
    match map.name {
        ENVELOPE => "Envelope of the standard image".into(),
        LAG => "Lag, which vanishes at a scatterer".into(),
        _ => {
            let mut name = spoken(map);
            if let Some(initial) = name.get_mut(..1) {
                initial.make_ascii_uppercase();
            }
            name + " image"
        }
    }
}
