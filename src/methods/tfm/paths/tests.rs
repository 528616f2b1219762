//! Every leg's times, against a search that knows nothing of Snell's law or of the tables.

use super::{Paths, Taper};
use crate::experiment::{Plane, Point};
use crate::methods::tfm::block::{Lattice, POINTS};
use crate::methods::tfm::face::Face;
use crate::methods::tfm::part::Part;
use crate::methods::tfm::probe::Element;
use crate::methods::tfm::view::Mode;

const FREQUENCY: f64 = 5e6;
const WATER: f64 = 1480.0;
const STEEL: [f64; 2] = [5900.0, 3230.0];

/// A depth at each x, in millimetres.
type Shape = fn(f64) -> f64;

/// The least time over the places where a path crosses `shapes`, in turn, with these velocities
/// between them. It is searched on grids of x, each finer and around the last one's best path.
fn least_time(ends: [[f64; 2]; 2], shapes: &[Shape], velocities: &[f64]) -> f64 {
    let (mut middles, mut reach, mut count, mut least) = (vec![0.0; shapes.len()], 19.9, 60, 0.0);
    for _ in 0..9 {
        let mut best = vec![(ends[0], 0.0, Vec::new())];
        for (stage, velocity) in velocities.iter().enumerate() {
            let on = |step: i32| {
                (middles[stage] + reach * f64::from(step) / f64::from(count)).clamp(-19.9, 19.9)
            };
            let places = match shapes.get(stage) {
                Some(shape) => (-count..=count).map(on).map(|x| [x, shape(x)]).collect(),
                None => vec![ends[1]],
            };
            let quickest = |to: [f64; 2]| {
                let time = |it: &([f64; 2], f64, Vec<f64>)| {
                    it.1 + 1e-3 * (to[0] - it.0[0]).hypot(to[1] - it.0[1]) / velocity
                };
                let from = best.iter().min_by(|a, b| time(a).total_cmp(&time(b))).unwrap();
                (to, time(from), [&from.2[..], &[to[0]]].concat())
            };
            best = places.into_iter().map(quickest).collect();
        }
        (_, least, middles) = best.remove(0);
        (reach, count) = (4.0 * reach / f64::from(count), 10);
    }
    least
}

/// The worst error in periods, over every leg of up to three stretches. `top` has water above it.
fn worst_error(face: Option<Face>, [top, wall]: [Shape; 2]) -> f64 {
    let is_immersed = face.is_some();
    let velocities = is_immersed.then_some(WATER).into_iter().chain([STEEL[0]]).collect();
    let part = Part::plate(velocities, face.into_iter().collect(), STEEL[1], 8e-3);
    let elements =
        [-3e-3, 2.2e-3].map(|x| Element { at: Point::new(x, 0.0, 0.0), normal: Point::DOWN });
    let depth = 1e-3 * top(0.0);
    let corners = [Point::new(-4e-3, 0.0, depth + 1.5e-3), Point::new(5e-3, 0.0, depth + 6.5e-3)];
    let (block, mut worst, mut count) =
        (Lattice::between(corners, [16, 1, 8]).block(0), 0.0_f64, 0);
    for (length, bits) in
        (1..=3).flat_map(|length| (0..1 << length).map(move |bits| (length, bits)))
    {
        let leg =
            Vec::from_iter((0..length).map(|at| [Mode::Longitudinal, Mode::Shear][bits >> at & 1]));
        let speeds = is_immersed
            .then_some(WATER)
            .into_iter()
            .chain((0..length).map(|at| STEEL[bits >> at & 1]));
        let (speeds, shapes) =
            (Vec::from_iter(speeds), &[top, wall, top][usize::from(!is_immersed)..length]);
        let sights = Paths::new(&part, None, &leg, &elements, corners, FREQUENCY).sights(
            &block,
            &elements,
            Taper::NONE,
            |_| true,
        );
        for (element, sight) in elements.iter().zip(sights.iter().flatten()) {
            for point in (bits..POINTS).step_by(43).filter(|&point| sight.weights[point] > 0.0) {
                let ends = [element.at, block.point(point)].map(|at| [1e3 * at.x, 1e3 * at.z]);
                worst = worst.max(
                    FREQUENCY
                        * (f64::from(sight.times[point]) - least_time(ends, shapes, &speeds)).abs(),
                );
                count += 1;
            }
        }
    }
    println!("{count} paths: {worst:.5} of a period");
    assert!(count > 60, "{count}");
    worst
}

/// Each of a view's two legs may have half of a hundredth of a period.
const ALLOWED: f64 = 0.005;

#[test]
fn legs_in_contact_take_fermats_time() {
    assert!(worst_error(None, [|_| 0.0, |_| 8.0]) < ALLOWED);
}

#[test]
fn legs_through_a_tilted_plane_take_fermats_time() {
    let plane = Face::Plane(Plane { depth: 12e-3, slopes: [0.15, 0.0] });
    let wall = |x: f64| 12.0 + 0.15 * x + 8.0 * 1_f64.hypot(0.15);
    assert!(worst_error(Some(plane), [|x| 12.0 + 0.15 * x, wall]) < ALLOWED);
}

#[test]
fn legs_through_a_pipe_take_fermats_time_from_outside_and_from_inside() {
    let outside = Face::Circle { centre: Point::new(0.0, 0.0, 42e-3), radius: 30e-3 };
    let shapes: [Shape; 2] = [|x| 42.0 - (900.0 - x * x).sqrt(), |x| 42.0 - (484.0 - x * x).sqrt()];
    assert!(worst_error(Some(outside), shapes) < ALLOWED);
    let inside = Face::Circle { centre: Point::new(0.0, 0.0, -48e-3), radius: -60e-3 };
    let shapes: [Shape; 2] =
        [|x| (3600.0 - x * x).sqrt() - 48.0, |x| (4624.0 - x * x).sqrt() - 48.0];
    assert!(worst_error(Some(inside), shapes) < ALLOWED);
}

#[test]
fn legs_through_a_weld_cap_take_fermats_time() {
    let cap = [[-9.0, 12.0], [-4.0, 12.0], [0.0, 11.0], [4.0, 12.0], [9.0, 12.0]];
    let face = Face::Polyline(cap.map(|[x, z]| Point::new(1e-3 * x, 0.0, 1e-3 * z)).into());
    assert!(worst_error(Some(face), [|x| 11.0 + 0.25 * x.abs().min(4.0), |_| 20.0]) < ALLOWED);
}
