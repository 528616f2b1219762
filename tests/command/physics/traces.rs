//! Modelled traces against analytic ones.

use ndarray::{Array2, ArrayD, Axis};
use num_complex::Complex64;

use super::analytic::{DECK, Place, absorbed, along, green, mobility, trace};
use crate::harness::{Scratch, misfit};

/// Traces indexed `[receiver, time]`, and the run's warnings.
struct Modelled(ArrayD<f64>, String);

fn model(source: Place, receivers: &[Place], settings: &[&str]) -> Modelled {
    model_in(&Scratch::new(), source, receivers, settings)
}

fn model_in(scratch: &Scratch, source: Place, receivers: &[Place], settings: &[&str]) -> Modelled {
    let stations =
        [format!("survey.sources=[{source:?}]"), format!("survey.receivers={receivers:?}")];
    let settings = [&[&*stations[0], &*stations[1]], settings].concat();
    let results = scratch.run(&scratch.write("deck.toml", DECK), &settings);
    Modelled(results.array("/data/traces").index_axis_move(Axis(0), 0), results.warnings())
}

/// Of the worst trace, given the response at a receiver and a frequency.
fn error(
    Modelled(traces, _): &Modelled,
    receivers: &[Place],
    response: impl Fn(Place, f64) -> Complex64,
) -> f64 {
    let one = |(found, &at): (ndarray::ArrayViewD<f64>, &Place)| {
        misfit(&found, &trace(found.len(), |f| response(at, f)))
    };
    traces.outer_iter().zip(receivers).map(one).fold(0.0, f64::max)
}

const ROOM: [&str; 2] = ["medium.origin=[-200, -150]", "medium.shape=[81, 61]"];

#[test]
fn a_step_in_density_reflects_as_its_mirror_image_on_nodes_and_between() {
    let (source, receivers) = ([-90.0, -80.0], [[-80.0, -60.0], [120.0, -70.0]]);
    for (depth, density) in [(0.0, 2700.0), (1.3, 400.0), (2.5, 2700.0)] {
        let layer =
            format!("truth.shapes=[{{ kind = 'layer', depth = {depth}, density = {density} }}]");
        let keys = [ROOM[0], ROOM[1], "medium.density=1 g/cm3", "model.field=scattered", &layer];
        let (results, share) =
            (model(source, &receivers, &keys), (density - 1e3) / (density + 1e3));
        let mirror = [source[0], 2.0 * depth - source[1]];
        let error = error(&results, &receivers, |at, f| share * green(mirror, at, f));
        assert!(error < 0.01 && results.1.is_empty(), "{depth} m: {error}");
    }
}

#[test]
fn a_constant_q_gives_kjartanssons_traces_at_ten_wavelengths() {
    let receivers = [[1000.0, 0.0]];
    for (quality, kind) in
        [(15.0, "finite-difference"), (200.0, "finite-difference"), (15.0, "exact")]
    {
        let own = [format!("medium.quality={quality}"), format!("solver.kind={kind}")];
        let keys = ["medium.shape=[201, 2]", "survey.duration=0.8", &own[0], &own[1]];
        let causal = [&keys[..], &["medium.reference_frequency=20"]].concat();
        let of = |keys| {
            error(&model([0.0; 2], &receivers, keys), &receivers, |_, f| absorbed(1e3, quality, f))
        };
        assert!(of(&causal) < 0.015, "Q {quality}, {kind}: {}", of(&causal));
        // The reference is the pulse's peak by default, but for the exact solver, which then has no dispersion.
        assert_eq!(of(&keys) > 0.2, kind == "exact");
    }
}

#[test]
fn stations_under_and_on_a_tilted_surface_see_their_mirror_images() {
    let (sine, cosine) = 20_f64.to_radians().sin_cos();
    let place = |x: f64, depth: f64| [x * cosine - depth * sine, x * sine + depth * cosine];
    let under = |from: Place, to: Place, f: f64| {
        let (x, depth) = (from[0] * cosine + from[1] * sine, from[1] * cosine - from[0] * sine);
        green(from, to, f) - green(place(x, -depth), to, f)
    };
    let slope = format!("medium.topography={{ depth = 0, slope = {} }}", sine / cosine);
    let keys = ["medium.origin=[-400, -152]", "medium.shape=[161, 64]", &slope];
    for depth in [6.0, 40.0] {
        let (source, receivers) = (place(-70.0, depth), [place(3.0, depth), place(88.0, depth)]);
        let error =
            error(&model(source, &receivers, &keys), &receivers, |at, f| under(source, at, f));
        assert!(error < 0.01, "{depth} m down: {error}");
    }
    let (source, receivers, down) =
        (place(-70.0, 0.0), [place(3.0, 0.0), place(88.0, 0.0)], [0.0, 1.0]);
    let results =
        model(source, &receivers, &[&keys[..], &["survey.force=z", "survey.geophone=z"]].concat());
    let response =
        |at, f| mobility(f) * along(down, at, |to| along(down, source, |from| under(from, to, f)));
    let error = error(&results, &receivers, response);
    assert!(error < 0.015, "on it: {error}");
}

#[test]
fn forces_and_geophones_work_in_any_direction_and_on_a_level_surface() {
    let (source, receivers) = ([-61.0, -23.5], [[52.5, 31.0], [0.0, 80.0]]);
    let (push, sense) = ([0.6, -0.8], [0.8, 0.6]);
    let pushed = |to, f| along(push, source, |from| green(from, to, f));
    let keys =
        [ROOM[0], ROOM[1], "survey.force=[3, -4]", "survey.geophone=[4, 3]", "medium.density=2500"];
    let velocity = |at, f| mobility(f) / 2.5 * along(sense, at, |to| pushed(to, f));
    assert!(error(&model(source, &receivers, &keys[..3]), &receivers, pushed) < 0.005);
    assert!(error(&model(source, &receivers, &keys), &receivers, velocity) < 0.005);

    // The record ends as the wave arrives.
    let cut = [&keys[..], &["survey.duration=0.12"]].concat();
    assert!(error(&model(source, &receivers, &cut), &receivers, velocity) < 0.005);

    let (source, receivers) = ([100.0, 60.0], [[130.0, 0.0], [242.5, 3.0]]);
    let results = model(source, &receivers, &[ROOM[1], "medium.top=free", "survey.geophone=z"]);
    let pressure = |to, f| green(source, to, f) - green([100.0, -60.0], to, f);
    assert!(
        error(&results, &receivers, |at, f| mobility(f)
            * along([0.0, 1.0], at, |to| pressure(to, f)))
            < 0.005
    );
}

#[test]
fn a_geophone_on_a_step_in_density_reads_the_velocity_that_both_sides_share() {
    let (source, receivers) = ([0.0, -100.0], [[10.0, 1.0]]);
    let layer = "medium.shapes=[{ kind = 'layer', depth = 1, density = 2000 }]";
    let results = model(
        source,
        &receivers,
        &[ROOM[0], ROOM[1], "medium.density=1000", layer, "survey.geophone=z"],
    );
    let response =
        |at, f| mobility(f) * along([0.0, 1.0], at, |to| green(source, to, f)) * (2.0 / 3.0);
    let error = error(&results, &receivers, response);
    assert!(error < 0.05, "{error}");
}

#[test]
fn zeros_on_top_of_a_model_are_air_over_a_free_surface() {
    let scratch = Scratch::new();
    let velocities =
        Array2::from_shape_fn((81, 41), |(_, z)| if z < 10 { 0.0_f32 } else { 2000.0 });
    ndarray_npy::write_npy(scratch.path("v.npy"), &velocities).unwrap();
    ndarray_npy::write_npy(scratch.path("rho.npy"), &(velocities * 0.9)).unwrap();
    let (source, receivers) = ([200.0, 150.0], [[200.0, 100.0], [350.0, 60.0]]);
    for density in ["medium.density=1800", "medium.density=rho.npy"] {
        let results = model_in(&scratch, source, &receivers, &["medium.velocity=v.npy", density]);
        let error = error(&results, &receivers, |at, f| {
            green(source, at, f) - green([200.0, -55.0], at, f)
        });
        assert!(error < 0.005 && results.1.contains("z = 47.5 m"), "{error}");
    }
}
