//! Schuster and Huang's resonant scattering: its gains, their controls, and its limits.

use std::f64::consts::{PI, TAU};

use ndarray::{Array3, ArrayD, s};
use num_complex::Complex64;

use crate::arrays::{Line, Run, assert_refused, expect, largest};
use crate::harness::{Scratch, distance, misfit, shipped};
use crate::rays::assert_same_bits_on_any_ranks;

const MAP: &str = "resonant_scattering";
const WAVELENGTH: f64 = 100.0;
const ORDER_0: [&str; 2] = ["truth.order=0", "image.order=0"];

fn run(name: &str, settings: &[&str]) -> Run {
    Run::of(&shipped(&format!("schuster-huang/{name}")), settings)
}

/// The image along x and along z, through the middle of its region.
fn profiles(run: &Run) -> [Line; 2] {
    let map = run.map(MAP);
    let [x, z] = [0, 2].map(|axis| map.shape()[axis] / 2);
    [("x", map.slice(s![.., 0, z])), ("z", map.slice(s![x, 0, ..]))].map(|(axis, values)| Line {
        at: run.map(axis).iter().copied().collect(),
        values: values.to_vec(),
    })
}

fn widths(run: &Run) -> [f64; 2] {
    profiles(run).map(|line| line.width() / WAVELENGTH)
}

fn peak(run: &Run) -> f64 {
    largest(&run.map(MAP))
}

fn at_target(run: &Run) -> f64 {
    let value = run.0.near(&format!("/image/{MAP}"), &[0.0, 0.0, 1000.0], 0.1)[0].1;
    let reported = run.0.summary[MAP]["measured"][0]["value"].as_f64().unwrap();
    assert!((reported / value - 1.0).abs() < 1e-6, "{reported} and {value}");
    value
}

fn ricker(time: f64) -> f64 {
    let phase = (PI * 20.0 * (time - 0.075)).powi(2);
    (1.0 - 2.0 * phase) * (-phase).exp()
}

#[test]
fn each_order_has_the_widths_that_its_crossings_give() {
    let cases = [
        ("primary", [0.510, 0.159]),
        ("order-0", [0.369, 0.251]),
        ("order-1", [0.135, 0.124]),
        ("order-2", [0.081, 0.078]),
        ("order-3", [0.058, 0.057]),
    ];
    for (name, expected) in cases {
        let run = run(name, &[]);
        let summary = &run.0.summary[MAP];
        assert_eq!(summary["peak"]["at"], serde_json::json!([0.0, 0.0, 1000.0]));
        assert_eq!(run.0.warnings(), "");
        for ((axis, width), expected) in ["x", "z"].into_iter().zip(widths(&run)).zip(expected) {
            expect(&format!("{name}, along {axis}"), width, 0.9 * expected..1.1 * expected);
            let reported = summary["width_in_wavelengths"][axis].as_f64().unwrap();
            assert!((reported - width).abs() < 1e-5, "{summary}");
        }
    }
}

#[test]
fn the_wrong_order_place_or_velocity_loses_the_target() {
    let right = peak(&run("order-1", &[]));
    expect("traces of order 0", peak(&run("wrong-order", &[])) / right, ..0.2);
    expect("a velocity 1% high", peak(&run("wrong-velocity", &[])) / right, ..0.5);
    expect("misplaced", at_target(&run("misplaced", &[])) / right, ..0.2);
    let kept = at_target(&run("misplaced", &ORDER_0)) / peak(&run("order-0", &[]));
    expect("misplaced, at order 0", kept, 0.5..0.8);

    let energy = |name| {
        let traces = run(name, &["task=model"]).0.array("/data/traces");
        traces.iter().map(|value| value * value).sum::<f64>()
    };
    expect("the two orders' energies", energy("wrong-order") / energy("order-1"), 0.999..1.001);
}

#[test]
fn one_known_scatterer_sharpens_only_along_the_line_to_it() {
    let [before, after] = [&ORDER_0[..], &[]].map(|order| widths(&run("one-known", order)));
    expect("gain along x", before[0] / after[0], 2.5..);
    expect("gain along z", before[1] / after[1], ..1.2);
}

#[test]
fn paths_that_touch_both_targets_undo_the_gain_in_separating_them() {
    let resolves = |name: &str, order: &[&str], gap: f64| {
        let [left, right] = [(0, -0.5), (1, 0.5)]
            .map(|(number, side)| format!("truth.points[{number}].at=[{}, 0, 1000]", side * gap));
        let line = "image.region={ from = [-60, 0, 1000], to = [60, 0, 1000], spacing = 0.5 }";
        let run = run(name, &[order, &[&left, &right, line]].concat());
        let [along, _] = profiles(&run);
        let is_resolved = along.resolves([-0.5 * gap, 0.5 * gap], 0.8);
        assert_eq!(run.0.summary[MAP]["pair"]["resolved"], is_resolved, "{name} at {gap} m");
        is_resolved
    };
    let cases =
        [("pair-alone", &ORDER_0[..], 42.0), ("pair-alone", &[], 18.0), ("pair-mixed", &[], 40.0)];
    for (name, order, gap) in cases {
        assert!(
            resolves(name, order, 1.1 * gap) && !resolves(name, order, 0.9 * gap),
            "{name} {order:?}"
        );
    }
    for (name, is_resolved) in [("pair-alone", true), ("pair-mixed", false)] {
        assert_eq!(run(name, &[]).0.summary[MAP]["pair"]["resolved"], is_resolved);
    }
}

#[test]
fn complete_traces_bury_the_image_of_order_1() {
    let wanted = run("complete", &["truth.scattering=resonant"]);
    expect("its width", widths(&wanted)[0], 0.9 * 0.135..1.1 * 0.135);
    assert_eq!(at_target(&wanted), peak(&wanted));
    expect(
        "artefacts over the wanted image",
        peak(&run("complete", &[])) / peak(&wanted),
        25.0..50.0,
    );
}

#[test]
fn the_strongest_lossless_points_put_order_1_far_below_the_primary() {
    // Tapered, since these points' lowest frequencies outlast the record.
    let power = |traces: ArrayD<f64>| -> f64 {
        let term = |(sample, value): (usize, &f64)| {
            let time = 0.004 * sample as f64;
            let taper = (time.min(3.0 - time) / 0.6).min(1.0);
            value * (0.5 * PI * taper).sin().powi(4) * Complex64::cis(TAU * 20.0 * time)
        };
        let at_20_hertz =
            |trace: ndarray::ArrayView1<f64>| trace.iter().enumerate().map(term).sum::<Complex64>();
        traces.rows().into_iter().map(|trace| at_20_hertz(trace).norm_sqr()).sum()
    };
    let traces = |name, setting| {
        run(name, &["task=model", "survey.duration=3", setting]).0.array("/data/traces")
    };
    let primary = traces("primary", "truth.points=[{ at = [0, 0, 1000], phase_shift = 90 }]")
        - traces("primary", "truth.points=[]");
    let ratio = power(traces("complete", "truth.scattering=resonant")) / power(primary);
    expect("decibels", 10.0 * ratio.log10(), -58.0..-54.0);
}

#[test]
fn attenuation_widens_the_spot() {
    let lossy = run("attenuation", &[]);
    expect("the width at Q = 30", widths(&lossy)[0], 0.2..0.369);
}

#[test]
fn a_modelled_order_is_the_sum_of_its_paths() {
    let (source, receiver, known) = ([-300.0, 0.0, 0.0], [100.0, 50.0, 0.0], [150.0, 0.0, 400.0]);
    let targets = [([0.0, 0.0, 500.0], 30.0), ([20.0, 0.0, 560.0], -70.0)];
    let scratch = Scratch::new();
    let deck = format!(
        "task = 'model'
        medium.velocity = 2000
        wavelet.frequency = 20
        solver.kind = 'exact'
        survey = {{ sources = [{source:?}], receivers = [{receiver:?}], interval = 0.002, duration = 1.3 }}
        [truth]
        points = [{{ at = {:?}, strength = 30 }}, {{ at = {:?}, strength = -70 }}]
        known = {{ at = [{known:?}], strength = 50 }}
        scattering = 'resonant'",
        targets[0].0, targets[1].0
    );
    let deck = scratch.write("deck.toml", deck);
    for (paths, visits) in
        [("one-target", &[[0, 0], [1, 1]][..]), ("all-targets", &[[0, 0], [0, 1], [1, 0], [1, 1]])]
    {
        let echo = |[first, second]: &[usize; 2], time: f64| {
            let (first, second) = (targets[*first], targets[*second]);
            let stops = [source, known, first.0, known, second.0, receiver];
            let legs = stops.windows(2).map(|leg| distance(&leg[0], &leg[1]));
            let spreading: f64 = legs.clone().map(|leg| 4.0 * PI * leg).product();
            50.0 * first.1 * 50.0 * second.1 / spreading * ricker(time - legs.sum::<f64>() / 2000.0)
        };
        let results = scratch.run(&deck, &[&format!("truth.paths={paths}")]);
        let expected = results
            .array("/data/time")
            .mapv(|time| visits.iter().map(|path| echo(path, time)).sum());
        expect(paths, misfit(&results.array("/data/traces"), &expected), ..1e-4);
    }
}

#[test]
fn in_a_plane_and_under_a_free_surface_the_spot_is_upright_and_on_the_target() {
    let scratch = Scratch::new();
    let deck = "task = 'image'
        medium.velocity = 2000
        wavelet.frequency = 20
        [survey]
        sources = { from = [-500, 25], to = [500, 25], count = 11 }
        receivers = { from = [-500, 25], to = [500, 25], count = 21 }
        interval = 0.004
        duration = 1.6
        [truth]
        scatterers = [{ at = [10, 600], size = 5, velocity = 1000 }]
        known = { at = { centre = [0, 600], radius = 200, count = 6 }, strength = 1 }
        scattering = 'resonant'
        [image]
        method = 'resonant-scattering'
        known = { centre = [0, 600], radius = 200, count = 6 }
        frequency_power = 1
        region = { from = [-30, 560], to = [50, 640], spacing = 1 }";
    for top in ["medium.top=absorbing", "medium.top=free"] {
        let results = scratch.run(&scratch.write("deck.toml", deck), &[top]);
        let spot = results.spot(&format!("/image/{MAP}"), &[10.0, 600.0], 60.0);
        assert!(spot.summit == [10.0, 600.0] && spot.peak > 0.0, "{top}: {spot:?}");
        expect(top, results.summary[MAP]["width"]["x"].as_f64().unwrap(), 12.0..20.0);
    }
}

/// Writes the echoes of order 1 under a gradient, at their analytic times, and a deck for them.
fn own_survey(scratch: &Scratch) -> std::path::PathBuf {
    let time = |a: [f64; 3], b: [f64; 3]| {
        let product = (1800.0 + a[2]) * (1800.0 + b[2]);
        (1.0 + 0.5 * distance(&a, &b).powi(2) / product).acosh()
    };
    let known =
        [[310.0, 90.0, 480.0], [655.0, 110.0, 530.0], [470.0, 60.0, 340.0], [520.0, 100.0, 690.0]];
    let (target, station) =
        ([503.0, 100.0, 497.0], |number: usize| [100.0 + 50.0 * number as f64, 100.0, 0.0]);
    let traces = Array3::from_shape_fn((9, 17, 300), |(source, receiver, sample)| {
        let back = time(target, station(receiver));
        let arrival =
            |&at: &[f64; 3]| time(station(2 * source), at) + 3.0 * time(at, target) + back;
        known.iter().map(|at| ricker(0.004 * sample as f64 - arrival(at))).sum::<f64>()
    });
    ndarray_npy::write_npy(scratch.path("traces.npy"), &traces).unwrap();
    let rows = known.map(|[x, y, z]| format!("{z},{x},{y}\n"));
    scratch.write("known.csv", format!("depth,x,y\n{}", rows.concat()));
    let deck = "task = 'image'
        medium = { velocity = 1800, gradient = 1, shape = [51, 11, 41], spacing = 20 }
        wavelet.frequency = 20
        data.file = 'traces.npy'
        [survey]
        sources = { from = [100, 100, 0], to = [900, 100, 0], count = 9 }
        receivers = { from = [100, 100, 0], to = [900, 100, 0], count = 17 }
        interval = 0.004
        [image]
        method = 'resonant-scattering'
        known = 'known.csv'
        region = { from = [460, 100, 460], to = [540, 100, 540], spacing = 1 }";
    scratch.write("own.toml", deck)
}

#[test]
fn recorded_traces_under_a_gradient_focus_along_rays_and_not_along_straight_paths() {
    let scratch = Scratch::new();
    let (deck, target) = (own_survey(&scratch), [503.0, 100.0, 497.0]);
    let spot =
        |settings| scratch.run(&deck, settings).spot(&format!("/image/{MAP}"), &target, 60.0);
    let (bent, straight) = (spot(&[]), spot(&["medium.gradient=0", "medium.velocity=2300"]));
    assert!(bent.summit == target && bent.peak > 0.0, "{bent:?}");
    expect("the miss in a uniform medium", distance(&straight.summit, &target), 10.0..);
    assert_same_bits_on_any_ranks(&scratch, &deck, &[], &format!("/image/{MAP}"));
    assert_refused(
        &deck,
        &["survey.duration=0.6"],
        "echoes of order 1 from the middle of image.region",
    );
    assert_refused(&deck, &["image.known=[[500, 100, 900]]"], "is outside the model");
}

#[test]
fn what_cannot_work_is_refused() {
    let grid =
        "medium={ velocity = 2000, shape = [21, 3, 21], spacing = 100, origin = [-1000, -100, 0] }";
    let cases: [(&[&str], &str); 10] = [
        (&["survey.duration=1.2"], "echoes of order 1 from the truth's first target come from 1.2"),
        (&["image.frequency_power=2"], "lifts only their rounding"),
        (&["task=model", "truth.order=9"], "holds none"),
        (&["image.order=9"], "echoes of order 9 from the middle of image.region"),
        (&["image.known=[[0, 0, 5], [0, 0, 5]]"], "listed twice"),
        (&["truth.known.at=[[0, 0, 1000]]"], "another point is here"),
        (&["truth.points=[]", "task=model"], "no target"),
        (&["image.velocity_scan={ from = 0.9, to = 1.1 }"], "a scan focuses primaries"),
        (&[grid, "solver.kind=rays"], "finite differences model every path"),
        (
            &[grid, "solver.kind=finite-difference", "truth.solver=exact"],
            "Give \"rays\" or \"exact\"",
        ),
    ];
    for (settings, words) in cases {
        assert_refused(&shipped("schuster-huang/order-1"), settings, words);
    }
    let cut = run("order-1", &["survey.duration=1.4", "image.region.spacing=6"]).0.warnings();
    assert!(cut.contains("% of them. Record until") && cut.contains("cells wide"), "{cut}");
}
