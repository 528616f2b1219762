use std::io::Cursor;

use ndarray::{Array2, Array3};

use super::axis::{Axis, Span, Unit};
use super::colour::{ColourScale, Rgb};
use super::*;
use crate::experiment::{Grid, Image, Look, Map, Point, Shading, Shot, Space, Survey, TimeAxis};

fn grid(shape: [usize; 3], spacing: f64) -> Grid {
    let space = if shape[1] == 1 { Space::Plane } else { Space::Volume };
    Grid { space, origin: Point::default(), spacing, shape }
}

fn set(map: &mut Map, node: [usize; 3], value: f32) {
    let mut values = map.values.whole().into_owned();
    values[node] = value;
    map.values = values.into();
}

fn map(name: &'static str, grid: &Grid, value: impl Fn(Point) -> f64) -> Map {
    let values = Array3::from_shape_fn(grid.shape, |(x, y, z)| value(grid.point([x, y, z])) as f32);
    let look = match name {
        "standard" => Look::STANDARD,
        "envelope" => Look::ENVELOPE,
        "lag" => Look::LAG,
        _ => Look::labelled(name, Shading::Signed),
    };
    Map::of(name, "", values.into()).shown(look)
}

/// What a mask on the lag makes of a point, when the standard image's lobe is `width` wide.
fn focus(grid: Grid, at: Point, width: f64) -> Image {
    let radius = |point: Point| point.distance(at) / width;
    let envelope = |point| (-radius(point).powi(2)).exp();
    let standard = |point: Point| envelope(point) * (4.0 * (point.z - at.z) / width).cos();
    let maps = vec![
        map("standard", &grid, standard),
        map("envelope", &grid, envelope),
        map("lag", &grid, |point| {
            if radius(point) < 6.0 { radius(point) * width / 3e3 } else { f64::INFINITY }
        }),
        map("masked", &grid, |point| if radius(point) < 0.12 { standard(point) } else { 0.0 }),
    ];
    Image { grid, maps }
}

fn decoded(picture: &Picture) -> Array2<Rgb> {
    let mut reader = png::Decoder::new(Cursor::new(&picture.png)).read_info().unwrap();
    let (width, height) = reader.info().size();
    let mut pixels = vec![[0; 3]; (width * height) as usize];
    reader.next_frame(pixels.as_flattened_mut()).unwrap();
    Array2::from_shape_vec((height as usize, width as usize), pixels).unwrap()
}

/// The rows and columns at which a colour shows.
fn places(picture: &Picture, colour: Rgb) -> Vec<(usize, usize)> {
    let pixels = decoded(picture);
    pixels.indexed_iter().filter(|pixel| *pixel.1 == colour).map(|pixel| pixel.0).collect()
}

/// The colour of a fraction of the peak in a signed map.
fn signed(fraction: f32) -> Rgb {
    ColourScale::signed("", "", 1.0).colour(fraction)
}

fn only_picture(grid: Grid, map: Map) -> Picture {
    image_pictures(&[Image { grid, maps: vec![map] }], None).unwrap().remove(0)
}

fn survey(receivers: Vec<Point>, samples: usize, interval: f64) -> Survey {
    let shots = vec![Shot { source: Point::default(), receivers: receivers.into() }];
    Survey { space: Space::Plane, shots, time: TimeAxis { start: 0.0, interval, samples } }
}

#[test]
fn every_map_of_every_grid_has_a_picture_and_a_method_adds_a_comparison() {
    let at = Point::new(5.0, 0.0, 5.0);
    let mut images = [focus(grid([9, 1, 9], 2.0), at, 4.0), focus(grid([9, 1, 9], 1.0), at, 4.0)];
    let names = |images: &[Image]| -> Vec<String> {
        let of_patches = patch_pictures(images, None).into_iter().map(|(_, draw)| draw().unwrap());
        image_pictures(images, None)
            .unwrap()
            .into_iter()
            .chain(of_patches)
            .map(|picture| picture.name)
            .collect()
    };
    images.iter_mut().for_each(|image| _ = image.maps.drain(1..3));
    let patches = ["standard_refine_0.png", "masked_refine_0.png"];
    assert_eq!(
        names(&images),
        [&["standard.png", "masked.png", "comparison.png"], &patches[..]].concat()
    );
    images[0].maps.pop();
    assert_eq!(names(&images[..1]), ["standard.png"]);
}

#[test]
fn one_sample_keeps_its_colour_when_a_grid_is_shrunk() {
    let grid = grid([2500, 1, 40], 1.0);
    let draw = |name, background: f32, spot: f32| {
        let mut map = map(name, &grid, |_| background.into());
        set(&mut map, [1234, 0, 20], spot);
        only_picture(grid, map)
    };
    // The colour bar, on the right, shows every colour.
    let in_panel = |picture, colour| places(&picture, colour).iter().any(|place| place.1 < 700);
    assert!(in_panel(draw("standard", 0.2, -1.0), signed(-1.0)));
    assert!(in_panel(draw("lag", f32::INFINITY, 0.0), ColourScale::lag(1.0).colour(0.0)));
    assert!(!in_panel(draw("lag", f32::INFINITY, f32::NAN), ColourScale::lag(1.0).colour(0.0)));
}

#[test]
fn a_square_is_drawn_square_with_depth_downwards() {
    let grid = grid([40, 1, 20], 1.0);
    let square = |point: Point| f64::from(point.x < 5.0 && point.z >= 15.0);
    let picture = only_picture(grid, map("standard", &grid, square));
    let red: Vec<_> =
        places(&picture, signed(1.0)).into_iter().filter(|place| place.1 < 400).collect();
    let (first, last) = (red[0], red[red.len() - 1]);
    assert_eq!(last.0 - first.0, last.1 - first.1);
    assert!(first.0 > decoded(&picture).nrows() / 2);
}

#[test]
fn all_three_slices_cut_the_strongest_point() {
    let grid = grid([16, 16, 16], 1.0);
    let spike = |point| f64::from(point == Point::new(3.0, 12.0, 5.0));
    let red = places(&only_picture(grid, map("standard", &grid, spike)), signed(1.0)).len();
    // A cell is 20 pixels wide, and the bar adds a few.
    assert_eq!(red / (20 * 20), 3);
}

#[test]
fn the_comparison_shows_a_spot_that_only_a_patch_resolves() {
    let at = Point::new(105.0, 0.0, 105.0);
    let patch = Grid { origin: Point::new(95.0, 0.0, 95.0), ..grid([41, 1, 41], 0.5) };
    let images = [focus(grid([60, 1, 60], 10.0), at, 20.0), focus(patch, at, 20.0)];
    let red_on_the_right = |images| {
        let comparison = image_pictures(images, None).unwrap().pop().unwrap();
        places(&comparison, signed(1.0)).iter().any(|place| (700..1050).contains(&place.1))
    };
    assert!(red_on_the_right(&images[..]));
    assert!(!red_on_the_right(&images[..1]));
}

#[test]
fn colour_bar_ticks_are_short_and_true_at_any_magnitude() {
    for exponent in -30..=30 {
        let limit = 3.7 * 10f32.powi(exponent);
        let axis = ColourScale::signed("image", "", limit).axis;
        let ticks = axis.ticks(8);
        assert!(ticks.len() >= 3);
        for tick in ticks {
            assert!(tick.label.chars().count() <= 6, "{}", tick.label);
            let value = tick.label.replace('−', "-").parse::<f64>().unwrap() * axis.unit;
            assert!((axis.span.fraction(value) - tick.fraction).abs() < 1e-9);
        }
    }
    assert_eq!(ColourScale::signed("image", "Pa", 2e-13).axis.label, "image (×10⁻¹³ Pa)");
}

#[test]
fn ticks_far_from_the_origin_stay_distinct() {
    let span = Span { from: 512_000.0, to: 512_001.0 };
    let ticks = Axis::in_space(0, span, Unit::of_length(span.length())).ticks(2);
    let labels: Vec<_> = ticks.iter().map(|tick| &tick.label).collect();
    assert_eq!(labels, ["512000.0", "512000.5", "512001.0"]);
}

#[test]
fn degenerate_values_shapes_and_titles_still_give_pictures() {
    let long = "W\u{202e}é\n\0<b>漢".repeat(100_000);
    let cases = [
        ([1, 1, 1], 0.0, long.as_str()),
        ([1, 1, 900], f64::NAN, ""),
        ([3, 2, 1], f64::INFINITY, "\u{301}\u{301}"),
        ([2, 1, 1], f32::MIN.into(), " "),
        ([1, 1, 2], 1e-45, "\t"),
    ];
    for (shape, value, title) in cases {
        let grid = grid(shape, 1.0);
        let maps = ["standard", "lag", "sharp"].map(|name| map(name, &grid, |_| value)).into();
        let mut pictures = image_pictures(&[Image { grid, maps }], Some(title)).unwrap();
        let values = Array2::from_elem((shape[0], shape[2]), value as f32);
        let survey = survey(vec![Point::default(); shape[0]], shape[2], 1e-3);
        pictures.push(medium_picture(&grid, values.view(), &survey, Some(title)).unwrap());
        pictures.push(
            gather_picture(
                &values,
                &survey.shots[0],
                &survey.time,
                1,
                Some(title),
                Default::default(),
            )
            .unwrap(),
        );
        assert_eq!(pictures.len(), 6);
        for picture in pictures {
            let (height, width) = decoded(&picture).dim();
            assert!((150..1500).contains(&height) && (500..1500).contains(&width), "{shape:?}");
        }
    }
}

#[test]
fn a_gather_looks_the_same_whichever_way_its_receivers_are_listed() {
    let draw = |order: [usize; 4]| {
        let survey = survey(order.map(|x| Point::new(x as f64, 0.0, 0.0)).into(), 8, 1e-3);
        let gather = Array2::from_shape_fn((4, 8), |(trace, time)| (order[trace] * time) as f32);
        gather_picture(&gather, &survey.shots[0], &survey.time, 1, None, Default::default())
            .unwrap()
            .png
    };
    assert!(draw([0, 1, 2, 3]) == draw([3, 2, 1, 0]));
}

#[test]
fn the_comparison_is_not_dimmed_by_what_lies_outside_it() {
    let mut images = [focus(grid([60, 1, 60], 10.0), Point::new(400.0, 0.0, 400.0), 20.0)];
    let comparison = |images: &[Image]| image_pictures(images, None).unwrap().pop().unwrap().png;
    let before = comparison(&images);
    set(&mut images[0].maps[0], [0, 0, 0], 1e3);
    assert!(comparison(&images) == before);
}

#[test]
fn the_zoom_holds_the_blur_on_a_single_plane_of_a_volume() {
    let at = Point::new(100.0, 0.0, 100.0);
    let image = focus(Grid { space: Space::Volume, ..grid([201, 1, 201], 1.0) }, at, 20.0);
    let [across, _, down] = super::focus::zoom(&image, &image.maps[0], at);
    assert!([across, down].iter().all(|span| (80.0..120.0).contains(&span.length())));
}

/// Shots of one trace each, along x.
fn profile(shots: usize) -> Survey {
    let shot = |x: usize| {
        let source = Point::new(x as f64, 0.0, 0.0);
        Shot { source, receivers: [source].into() }
    };
    Survey { shots: (0..shots).map(shot).collect(), ..survey(Vec::new(), 500, 1e-3) }
}

#[test]
fn a_profiles_echo_is_drawn_along_its_line_and_its_rounding_is_not() {
    let trace = |shot: usize| {
        let sample = |(_, time): (usize, usize)| if time == 100 + shot { 1.0 } else { -1e-9 };
        Ok(Array2::from_shape_fn((1, 500), sample))
    };
    let picture =
        survey_gather_picture(&profile(200), 100, trace, None, Default::default()).unwrap();
    let in_panel = |colour| places(&picture, colour).into_iter().filter(|at| at.1 < 700);
    let echo = Vec::from_iter(in_panel(signed(1.0)));
    let (first, last) = (echo[0], echo[echo.len() - 1]);
    assert!(last.0 > first.0 + 150 && last.1 > first.1 + 500, "{first:?} to {last:?}");
    assert_eq!(in_panel(signed(-1.0)).count(), 0);
}

#[test]
fn dense_sources_do_not_hide_one_another() {
    let picture = stations_picture(&profile(2000), None, None).unwrap();
    assert!(places(&picture, [225, 30, 30]).len() > 1000);
}
