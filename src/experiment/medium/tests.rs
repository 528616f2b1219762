use std::sync::atomic::{AtomicUsize, Ordering};

use super::*;
use crate::experiment::{Point, Profile, Space, Surface};

const PLANE: Grid = Grid {
    space: Space::Plane,
    origin: Point::new(-50.0, 0.0, 20.0),
    spacing: 10.0,
    shape: [21, 1, 31],
};
const VOLUME: Grid = Grid { space: Space::Volume, shape: [21, 12, 31], ..PLANE };
const LEVEL: Surface =
    Surface { depth: 150.0, slope: 0.0, amplitude: 0.0, wavelength: f64::INFINITY, phase: 0.0 };

type Formula = fn([usize; 3]) -> f32;

/// A file whose values come from a function, and which remembers its widest read.
struct Computed {
    shape: [usize; 3],
    value: Formula,
    widest: AtomicUsize,
}

impl VelocityFile for Computed {
    fn planes(&self, x: Range<usize>) -> Result<Array3<f32>> {
        assert!(x.end <= self.shape[0]);
        self.widest.fetch_max(x.len(), Ordering::Relaxed);
        let shape = (x.len(), self.shape[1], self.shape[2]);
        Ok(Array3::from_shape_fn(shape, |(i, y, z)| (self.value)([x.start + i, y, z])))
    }
}

fn uniform(shapes: &[Shape], scatterers: &[Scatterer]) -> Medium {
    let background = Background::Linear { velocity: 2000.0, gradient: 0.0 };
    Medium {
        shapes: shapes.into(),
        scatterers: scatterers.into(),
        ..Medium::bare(background, Top::Absorbing)
    }
}

fn stored(grid: Grid, value: Formula) -> (Medium, Arc<Computed>) {
    let file = Arc::new(Computed { shape: grid.shape, value, widest: AtomicUsize::new(0) });
    let background =
        Background::File { file: file.clone(), name: "v.npy".into(), grid, scale: 1.0 };
    (Medium { background, ..uniform(&[], &[]) }, file)
}

fn whole(medium: &Medium, grid: &Grid) -> Array3<f32> {
    medium.velocities(grid, 0..grid.shape[0]).unwrap()
}

/// The integral of the squared slowness above that of 2000 m/s, and its centroid.
fn moments(medium: &Medium, grid: &Grid) -> (f64, Point) {
    let (mut total, mut sums) = (0.0, [0.0; 3]);
    for ((x, y, z), &velocity) in whole(medium, grid).indexed_iter() {
        let excess = f64::from(velocity).powi(-2) - 2000.0_f64.powi(-2);
        total += excess;
        (0..3).for_each(|axis| sums[axis] += excess * grid.point([x, y, z]).coordinates()[axis]);
    }
    (total * grid.spacing.powi(grid.space.dimensions() as i32), sums.map(|sum| sum / total).into())
}

const EXCESS: f64 = 1.0 / 9e6 - 1.0 / 4e6;

#[test]
fn scatterer_keeps_its_strength_and_centroid_off_the_grid() {
    for (grid, y) in [(PLANE, 0.0), (VOLUME, 52.9)] {
        for size in [4.0, 10.0, 15.0, 20.0, 37.0] {
            let at = Point::new(33.7, y, 126.2);
            let medium = uniform(&[], &[Scatterer::of_velocity(at, size, 3000.0)]);
            let (strength, centroid) = moments(&medium, &grid);
            let expected = size.powi(grid.space.dimensions() as i32) * EXCESS;
            assert!((strength / expected - 1.0).abs() < 1e-4, "{size}: {strength} {expected}");
            assert!(centroid.distance(at) < 1e-3, "{size}: {centroid:?}");
        }
    }
}

#[test]
fn scatterer_of_one_spacing_on_a_node_is_one_cell() {
    let at = VOLUME.point([7, 3, 9]);
    let values = whole(&uniform(&[], &[Scatterer::of_velocity(at, 10.0, 3500.0)]), &VOLUME);
    let changed: Vec<_> = values.indexed_iter().filter(|(_, value)| **value != 2000.0).collect();
    assert_eq!(changed, [((7, 3, 9), &3500.0)]);
}

#[test]
fn scatterers_that_share_cells_add_up() {
    let one = |x| Scatterer::of_velocity(Point::new(x, 0.0, 103.0), 5.0, 3000.0);
    let (strength, centroid) = moments(&uniform(&[], &[one(31.0), one(37.0)]), &PLANE);
    assert!((strength / (50.0 * EXCESS) - 1.0).abs() < 1e-4 && (centroid.x - 34.0).abs() < 1e-3);
}

#[test]
fn box_and_layer_keep_their_volume_between_nodes() {
    let (from, to) = (Point::new(3.0, 12.0, 101.0), Point::new(48.0, 39.0, 133.5));
    let (strength, _) = moments(
        &uniform(&[Shape::Box { from, to, filling: Filling::of_velocity(3000.0), blur: 0.0 }], &[]),
        &VOLUME,
    );
    assert!((strength / (45.0 * 27.0 * 32.5 * EXCESS) - 1.0).abs() < 1e-5);

    let top = Surface { depth: 152.0, slope: 0.3, ..LEVEL };
    let (strength, _) = moments(
        &uniform(&[Shape::Layer { top, filling: Filling::of_velocity(3000.0) }], &[]),
        &PLANE,
    );
    let area = 210.0 * (325.0 - top.depth_at(50.0));
    assert!((strength / (area * EXCESS) - 1.0).abs() < 1e-5);
}

#[test]
fn reflector_and_lens_follow_their_formulas() {
    let surface = Surface { amplitude: 20.0, wavelength: 200.0, ..LEVEL };
    let reflector = |profile| Shape::Reflector { surface, profile, width: 10.0, contrast: 300.0 };
    // At x = 50 m the surface is at its deepest, 170 m.
    let ricker = whole(&uniform(&[reflector(Profile::Ricker)], &[]), &VOLUME);
    assert_eq!([ricker[[10, 4, 15]], ricker[[10, 9, 16]]], [2300.0, 2000.0]);
    let gaussian = whole(&uniform(&[reflector(Profile::Gaussian)], &[]), &PLANE);
    assert!((gaussian[[10, 0, 16]] - 2181.959).abs() < 1e-3);

    let lens = Shape::Lens { at: VOLUME.point([8, 5, 10]), width: 30.0, change: -0.3 };
    let values = whole(&uniform(&[lens], &[]), &VOLUME);
    assert_eq!(values[[8, 5, 10]], 1400.0);
    assert!((values[[9, 7, 12]] - 1636.082).abs() < 1e-3);
}

#[test]
fn file_on_its_own_grid_comes_back_unchanged() {
    let (medium, file) = stored(VOLUME, |[x, y, z]| 1500.3 + (x * 997 + y * 31 + z) as f32 / 7.0);
    assert_eq!(whole(&medium, &VOLUME), file.planes(0..21).unwrap());
}

#[test]
fn file_is_interpolated_in_slowness_and_held_at_its_edges() {
    let slowness = |[x, y, z]: [f64; 3]| 1e-4 * (3.0 + 0.1 * x + 0.2 * y + 0.05 * z);
    let (medium, _) =
        stored(VOLUME, |[x, y, z]| 1e4 / (3.0 + 0.1 * x as f32 + 0.2 * y as f32 + 0.05 * z as f32));
    let wider =
        Grid { origin: Point::new(-63.0, -8.0, 1.0), spacing: 7.0, shape: [36, 20, 50], ..VOLUME };
    for ((x, y, z), &value) in whole(&medium, &wider).indexed_iter() {
        let at = wider.point([x, y, z]).coordinates();
        let cells = [0, 1, 2].map(|axis| {
            VOLUME.cells_to(axis, at[axis]).clamp(0.0, VOLUME.shape[axis] as f64 - 1.0)
        });
        assert!((f64::from(value) * slowness(cells) - 1.0).abs() < 1e-6, "{at:?}");
    }
}

#[test]
fn value_does_not_depend_on_the_range_asked_for() {
    let (mut medium, _) = stored(VOLUME, |[x, y, z]| (1500 + 37 * x + 11 * y + z * z) as f32);
    medium.shapes = vec![
        Shape::Layer {
            top: Surface { slope: -0.7, ..LEVEL },
            filling: Filling::of_velocity(2500.0),
        },
        Shape::Lens { at: Point::new(40.0, 50.0, 90.0), width: 25.0, change: 0.2 },
    ];
    medium.scatterers = vec![Scatterer::of_velocity(Point::new(1.0, 33.0, 77.0), 18.0, 900.0)];
    let finer = Grid { spacing: 6.0, shape: [34, 19, 51], ..VOLUME };
    let all = whole(&medium, &finer);
    for x in [0..1, 8..9, 5..23, 33..34, 4..4] {
        assert_eq!(medium.velocities(&finer, x.clone()).unwrap(), all.slice(s![x, .., ..]));
    }
}

#[test]
fn speeds_give_the_fastest_on_every_plane() {
    let background = Background::Linear { velocity: 1000.0, gradient: 2.0 };
    let scatterer = Scatterer::of_velocity(VOLUME.point([7, 3, 9]), 10.0, 3500.0);
    for scatterers in [&[][..], &[scatterer]] {
        let medium = Medium { background: background.clone(), ..uniform(&[], scatterers) };
        let (speeds, values) = (medium.speeds(&VOLUME).unwrap(), whole(&medium, &VOLUME));
        assert_eq!(speeds.slowest, 1040.0);
        assert_eq!(speeds.fastest, if scatterers.is_empty() { 1640.0 } else { 3500.0 });
        for (axis, found) in speeds.fastest_on_plane.iter().enumerate() {
            let peaks = values.axis_iter(Axis(axis)).map(|plane| plane.fold(0.0, |a, b| b.max(a)));
            assert_eq!(*found, Vec::from_iter(peaks));
        }
    }
}

#[test]
fn speeds_never_hold_a_large_file_whole() {
    let grid = Grid { shape: [10, 512, 512], ..VOLUME };
    let (medium, file) = stored(grid, |[x, _, _]| 1000.0 + x as f32);
    assert_eq!(medium.speeds(&grid).unwrap().fastest_on_plane[0][9], 1009.0);
    assert_eq!(file.widest.load(Ordering::Relaxed), 8);
}

#[test]
fn impossible_velocity_is_refused_with_its_place() {
    let cases: [(Formula, &str); 3] = [
        (|node| if node == [3, 0, 4] { 0.0 } else { 1500.0 }, "0"),
        (|node| if node == [3, 0, 4] { -1e6 } else { 1500.0 }, "-1000000"),
        (|node| if node == [3, 0, 4] { f32::NAN } else { 1500.0 }, "NaN"),
    ];
    let between = Grid { origin: Point::new(-45.0, 0.0, 25.0), ..PLANE };
    for (value, shown) in cases {
        let error = stored(PLANE, value).0.speeds(&between).unwrap_err().to_string();
        let expected =
            format!("v.npy: the velocity at index [3, 4], position [-20.0, 60.0] m is {shown}.");
        assert!(error.starts_with(&expected), "{error}");
    }
    let background = Background::Linear { velocity: 1000.0, gradient: -10.0 };
    let error = Medium { background, ..uniform(&[], &[]) }.speeds(&PLANE).unwrap_err().to_string();
    let expected = "index [0, 8], position [-50.0, 100.0] m: the velocity comes to 0";
    assert!(error.starts_with(expected), "{error}");
}
