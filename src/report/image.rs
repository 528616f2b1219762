//! Pictures of finished images.

use rayon::prelude::*;

use super::Picture;
use super::colour::finite_range;
use super::figure::{Figure, Plot};
use super::focus::{layers, middle, strongest, strongest_of_all, zoom};
use super::maps::{amplitude_scale, heading_of, lag_scale, spoken};
use super::section::{Sections, cells_of, within};
use crate::digits::significant;
use crate::error::Result;
use crate::experiment::{Image, Map, Point, Role, Shading, Space};

const COMPARISON: &str = "comparison.png";
const MOST_MARKED: usize = 10;

/// Draws every map of the region, and `comparison.png` if a method made an image beside the standard one.
///
/// `images[0]` is the region, and the rest are finer patches of it.
pub fn image_pictures(images: &[Image], title: Option<&str>) -> Result<Vec<Picture>> {
    marked_image_pictures(images, &[], title)
}

/// The same, with the first few `places` numbered on each map but the standard image and the lag.
pub fn marked_image_pictures(
    images: &[Image],
    places: &[Point],
    title: Option<&str>,
) -> Result<Vec<Picture>> {
    let places = &places[..places.len().min(MOST_MARKED)];
    let maps = Vec::from_iter(numbered_maps(images).filter(|(index, _)| *index == 0));
    let draw = |&(index, map): &(usize, &Map)| map_picture(images, (index, map), places, title);
    let (comparison, pictures) = rayon::join(
        || comparison(images, title).map(|figure| figure.picture(COMPARISON.into())),
        || maps.par_iter().map(draw).collect::<Vec<_>>(),
    );
    pictures.into_iter().chain(comparison).collect()
}

/// The picture of each map of each patch, after its name. None is drawn until it is asked for.
pub fn patch_pictures<'a>(
    images: &'a [Image],
    title: Option<&'a str>,
) -> Vec<(String, impl Fn() -> Result<Picture> + Sync)> {
    let of_patches = numbered_maps(images).filter(|(index, _)| *index > 0);
    let later = |(index, map)| {
        (picture_name(map, index), move || map_picture(images, (index, map), &[], title))
    };
    of_patches.map(later).collect()
}

/// The names of all the pictures that those two may draw.
pub fn picture_names(images: &[Image]) -> Vec<String> {
    let names = numbered_maps(images).map(|(index, map)| picture_name(map, index));
    names.chain([COMPARISON.into()]).collect()
}

/// Each map, after the index of its image.
fn numbered_maps(images: &[Image]) -> impl Iterator<Item = (usize, &Map)> {
    (0..).zip(images).flat_map(|(index, image)| image.maps.iter().map(move |map| (index, map)))
}

/// `index` counts the region and then its patches.
fn picture_name(map: &Map, index: usize) -> String {
    match index.checked_sub(1) {
        Some(patch) => format!("{}_refine_{patch}.png", map.name),
        None => format!("{}.png", map.name),
    }
}

/// `map` is one of `images[index]`.
fn map_picture(
    images: &[Image],
    (index, map): (usize, &Map),
    places: &[Point],
    title: Option<&str>,
) -> Result<Picture> {
    let image = &images[index];
    let grid = &image.grid;
    let mut heading = heading_of(map);
    let mut patches = Vec::new();
    match index.checked_sub(1) {
        Some(patch) => heading += &format!(", patch {patch}"),
        None => patches.extend(images[1..].iter().map(|patch| &patch.grid)),
    }
    // A long lag marks nothing of interest, so the lag is cut where the image is strongest.
    let (scale, guide) = match map.look.role {
        Role::Lag => {
            (lag_scale(image, map), image.map_as(Role::Result).or(image.map_as(Role::Baseline)))
        }
        _ => (amplitude_scale(map, [map.values.iter()]), Some(map)),
    };
    if finite_range(map.values.iter()) == [0.0; 2] {
        heading += " (empty)";
    }
    let spot = guide.filter(|_| grid.space == Space::Volume).and_then(|map| strongest(grid, map));
    let through = spot.map_or(middle(grid), |(point, _)| point);
    let (view, bold) = (cells_of(grid), !matches!(map.look.role, Role::Baseline | Role::Envelope));
    // Speckle would blur if each summit were drawn large.
    let bold = bold && map.look.shading != Shading::Echo;
    let sections = Sections { layers: vec![(grid, map)], view, through, bold, patches };
    let places = if matches!(map.look.role, Role::Baseline | Role::Lag) { &[] } else { places };
    let rows = vec![vec![Plot { panels: sections.marked_panels([760, 580], places), scale }]];
    let timed = map.look.time.map(|time| {
        let time = format!("t = {} s", significant(time));
        Vec::from_iter(title.into_iter().chain([&*time])).join(", ")
    });
    let title = timed.as_deref().or(title);
    Figure { title, heading, rows, legend: Vec::new() }.picture(picture_name(map, index))
}

/// The standard image and the method's around the method's strongest spot, with the finest grid
/// that there is at each place.
fn comparison<'a>(images: &'a [Image], title: Option<&'a str>) -> Option<Figure<'a>> {
    let region = images.first()?;
    let (standard, method) = (region.map_as(Role::Baseline)?, region.map_as(Role::Result)?);
    let (through, view, place) = match strongest_of_all(images, method.name) {
        Some(point) => (point, zoom(region, standard, point), "at the strongest spot"),
        None => (middle(&region.grid), cells_of(&region.grid), "(the second is empty)"),
    };
    let plots = [standard, method].map(|map| {
        let layers = layers(images, map.name);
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
    let heading = format!("The {} and {} images {place}", spoken(standard), spoken(method));
    Some(Figure { title, heading, rows, legend: Vec::new() })
}
