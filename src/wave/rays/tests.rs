use ndarray::Array3;

use super::Traveltimes;
use crate::experiment::{Grid, Point, Space};

/// A square or cube of 1 km, and a source between its nodes.
fn kilometre(space: Space, spacing: f64) -> (Grid, Point) {
    let y = f64::from(space == Space::Volume);
    let grid = Grid::spanning(space, Point::default(), Point::new(1e3, 1e3 * y, 1e3), spacing);
    (grid, Point::new(213.7, 408.2 * y, 33.1))
}

fn sampled(grid: &Grid, velocity: impl Fn(Point) -> f64) -> Array3<f32> {
    Array3::from_shape_fn(grid.shape, |node| velocity(grid.point(node.into())) as f32)
}

/// Points between the nodes, down to `depth`.
fn probes(space: Space, depth: f64) -> impl Iterator<Item = Point> {
    let y = f64::from(space == Space::Volume);
    let spread = |number: u32, step: f64| (f64::from(number) * step).fract();
    (1..3000).map(move |n| {
        Point::new(1e3 * spread(n, 0.8192), 1e3 * y * spread(n, 0.671), depth * spread(n, 0.5497))
    })
}

fn worst_error(times: &Traveltimes, at: impl Iterator<Item = (Point, f64)>) -> f64 {
    at.map(|(point, expected)| (times.at(point) / expected - 1.0).abs()).fold(0.0, f64::max)
}

/// Where the velocity doubles in a kilometre. Deeper rays would leave the grid and return.
fn error_under_a_gradient(space: Space, spacing: f64) -> f64 {
    let ((grid, source), gradient) = (kilometre(space, spacing), 1.5);
    let velocity = |at: Point| 1500.0 + gradient * at.z;
    let times = Traveltimes::from_source(&grid, sampled(&grid, velocity).view(), source);
    let analytic = |at: Point| {
        let square = (gradient * source.distance(at)).powi(2) / (velocity(source) * velocity(at));
        (at, (1.0 + 0.5 * square).acosh() / gradient)
    };
    worst_error(&times, probes(space, 950.0).map(analytic))
}

#[test]
fn times_under_a_gradient_are_within_a_thousandth() {
    for (space, spacing) in [(Space::Plane, 10.0), (Space::Volume, 25.0)] {
        let error = error_under_a_gradient(space, spacing);
        println!("{space:?}, {spacing} m: {error:.1e}");
        assert!(error < 1e-3, "{space:?}: {error}");
    }
}

#[test]
fn the_error_falls_with_the_square_of_the_spacing() {
    let [coarse, fine] = [40.0, 10.0].map(|spacing| error_under_a_gradient(Space::Plane, spacing));
    assert!(coarse / fine > 10.0, "{coarse} and {fine}");
}

#[test]
fn a_uniform_medium_has_no_error_wherever_the_source_is() {
    for space in [Space::Plane, Space::Volume] {
        let (grid, between) = kilometre(space, 100.0);
        let midway = Point { x: 450.0, z: 550.0, ..between };
        for source in [between, midway, grid.origin, grid.end()] {
            let times = Traveltimes::from_source(&grid, sampled(&grid, |_| 2e3).view(), source);
            let straight = probes(space, 1e3).map(|at| (at, source.distance(at) / 2e3));
            assert!(worst_error(&times, straight) < 1e-6, "{space:?}, {source:?}");
        }
    }
}

#[test]
fn rays_from_water_into_steel_obey_snells_law() {
    let ((grid, source), depth) = (kilometre(Space::Plane, 5.0), 302.5);
    let velocity = |at: Point| if at.z < depth { 1480.0 } else { 5900.0 };
    let times = Traveltimes::from_source(&grid, sampled(&grid, velocity).view(), source);
    let fermat = |at: Point| {
        let crossings = (0..400).map(|step| Point::new(130.0 + 0.4 * f64::from(step), 0.0, depth));
        let through = |x: Point| source.distance(x) / 1480.0 + x.distance(at) / 5900.0;
        (at, crossings.map(through).fold(f64::MAX, f64::min))
    };
    let below = probes(Space::Plane, 1e3).filter(|at| at.z > depth + 50.0);
    let error = worst_error(&times, below.map(fermat));
    println!("{error:.1e}");
    assert!(error < 3e-3, "{error}");
}

#[test]
fn times_in_a_rough_medium_lie_between_those_of_its_extremes() {
    for space in [Space::Plane, Space::Volume] {
        let (grid, source) = kilometre(space, 50.0);
        let is_slow = |at: Point| (at.x * 0.37 + at.y * 0.11 + at.z * at.z * 0.013).sin() > 0.0;
        let velocities = sampled(&grid, |at| if is_slow(at) { 340.0 } else { 6000.0 });
        let times = Traveltimes::from_source(&grid, velocities.view(), source);
        for at in probes(space, 1e3) {
            let speed = source.distance(at) / times.at(at);
            assert!((330.0..6100.0).contains(&speed), "{speed} m/s to {at:?}");
        }
    }
}
