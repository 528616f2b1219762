//! Back-propagation on closed and open arrays, at a wavelength of 100 m.

use std::f64::consts::{PI, TAU};

use ndarray::s;
use num_complex::Complex64;

use super::{Run, assert_refused, correlation, expect, gelius, largest};
use crate::harness::{Scratch, shipped};

const WAVENUMBER: f64 = TAU / 100.0;
const ALONG_X: &str = "image.region = { from = [-150, 0, 0], to = [150, 0, 0], spacing = 1 }";
const ALONG_Z: &str = "image.region = { from = [0, 0, -150], to = [0, 0, 150], spacing = 1 }";

fn green(distance: f64) -> Complex64 {
    Complex64::cis(-WAVENUMBER * distance) / (4.0 * PI * distance)
}

fn sinc(distance: f64) -> Complex64 {
    green(distance.max(1e-6)) - green(distance.max(1e-6)).conj()
}

/// The relative error of the complex image along x, from `beyond` metres out of `source`.
fn error(run: &Run, source: f64, beyond: f64, expected: fn(f64) -> Complex64) -> f64 {
    let [real, imaginary] = ["real_part", "imaginary_part"].map(|map| run.line(map, "x"));
    let (mut wrong, mut whole) = (0.0, 0.0);
    for (node, x) in real.at.iter().enumerate().filter(|(_, x)| (*x - source).abs() >= beyond) {
        let expected = expected((x - source).abs());
        wrong += (Complex64::new(real.values[node], imaginary.values[node]) - expected).norm_sqr();
        whole += expected.norm_sqr();
    }
    f64::sqrt(wrong / whole)
}

#[test]
fn a_closed_sphere_focuses_a_source_to_a_sinc_and_half_of_one_to_twice_the_length() {
    let run = gelius("closed-sphere", &[ALONG_X]);
    expect("error against the sinc", error(&run, 0.0, 0.0, sinc), ..1e-3);
    expect("width", run.line("backpropagation", "x").width(), 59.7..60.9);
    let mut signed = run.line("imaginary_part", "x");
    signed.values.iter_mut().for_each(|value| *value = -*value);
    expect("first zero", signed.reach(0.0, 1), 49.5..50.5);
    let upper = ["survey.receivers[0].arc=[-90, 0]", "survey.receivers[1].arc=[-90, 0]", ALONG_Z];
    expect(
        "hemisphere's width",
        gelius("closed-sphere", &upper).line("backpropagation", "z").width(),
        100.0..140.0,
    );
}

#[test]
fn off_centre_only_the_full_form_is_exact() {
    let moved = [
        "survey = { sources = [[300, 0, 200]], interval = 0.004, duration = 1, receivers = [\
         { shape = 'sphere', centre = [0, 0, 0], radius = 999.5, count = 1600 }, \
         { shape = 'sphere', centre = [0, 0, 0], radius = 1000.5, count = 1600 }] }",
        "image.region = { from = [150, 0, 200], to = [450, 0, 200], spacing = 1 }",
    ];
    expect("full form's error", error(&gelius("closed-sphere", &moved), 300.0, 0.0, sinc), ..1e-3);
    let one_layer =
        "survey.receivers = { shape = 'sphere', centre = [0, 0, 0], radius = 1000, count = 1600 }";
    let far = gelius("closed-sphere", &[moved[0], moved[1], one_layer, "image.form=far-field"]);
    expect("far-field form's error", error(&far, 300.0, 0.0, sinc), 0.02..0.1);
}

#[test]
fn a_sink_cancels_the_leaving_wave_only_with_the_right_sign_and_place() {
    let error = |setting| error(&gelius("sink", &[ALONG_X, setting]), 0.0, 50.0, green);
    expect("error with a sink", error("image.sink.strength=1"), ..0.01);
    expect("negated", error("image.sink.strength=-1"), 1.0..);
    expect("displaced", error("image.sink.at=[25, 0, 0]"), 1.0..);
}

#[test]
fn the_far_field_form_reverses_its_sign_at_the_focus_and_the_matched_filter_peaks_no_sharper() {
    let figures = |form: &str| {
        let run = gelius("half-ring", &[form]);
        let [early, focal, late, _] = [0, 1, 2, 3].map(|at| run.map(&format!("snapshot_{at}")));
        let mirrored = correlation(&early, late.slice(s![..;-1, .., ..]));
        (mirrored, focal[[40, 0, 40]].abs() / largest(&focal))
    };
    let (far, matched) = (figures("image.form=far-field"), figures("image.form=matched"));
    expect("far-field correlation", far.0, ..-0.95);
    expect("far-field focal value", far.1, ..0.01);
    expect("matched correlation", matched.0, 0.95..);
    expect("matched focal value", matched.1, 0.99..);
    let width = |form, snapshot| {
        let mut line = gelius("half-ring", &[form, ALONG_Z]).line(snapshot, "z");
        line.values.iter_mut().for_each(|value| *value = value.abs());
        line.width()
    };
    let far = width("image.form=far-field", "snapshot_3");
    expect(
        "matched width over far-field",
        width("image.form=matched", "snapshot_1") / far,
        1.0..1.3,
    );
}

#[test]
fn a_closed_sphere_rebuilds_the_scattered_wave_once_it_has_left_the_focus() {
    let line = gelius("snapshots", &[ALONG_X, "image.times=[0.16]"]).line("snapshot_0", "x");
    let scratch = Scratch::new();
    let listening = [
        "task=model",
        "survey = { sources = [[0, 0, -200]], receivers = { from = [100, 0, 0], to = [150, 0, 0], count = 51 }, interval = 0.004, duration = 0.4 }",
    ];
    let traces = |more| {
        let deck = shipped("gelius-asgedom-tygel/snapshots");
        scratch
            .run(&deck, &[listening[0], listening[1], "solver.kind=exact", more])
            .array("/data/traces")
    };
    let scattered = traces("title=with") - traces("truth.scatterers=[]");
    let error = crate::harness::misfit(&line.values[250..], scattered.slice(s![0, .., 40]));
    expect("snapshot's error", error, ..0.01);
}

#[test]
fn in_a_varying_medium_it_images_as_reverse_time_migration_does() {
    let settings = [
        "truth.spacing=10",
        "noise={ sigma = 0 }",
        "survey.sources.count=3",
        "image.region.spacing=5",
    ];
    let run = |more: &[&str]| gelius("music-gradient", &[&settings, more].concat());
    let migrated = run(&["image.method=rtm", "image.taper=0"]).map("standard");
    let region = "region = { from = [420, 340], to = [580, 460], spacing = 5 }";
    let sent =
        run(&[&format!("image = {{ method = 'backpropagation', {region} }}")]).map("real_part");
    expect("correlation with migration", correlation(&migrated, &sent), 0.9..);
}

#[test]
fn what_cannot_be_sent_back_is_refused() {
    let [ring, sphere] =
        ["half-ring", "sink"].map(|name| shipped(&format!("gelius-asgedom-tygel/{name}")));
    assert_refused(&ring, &["image.form=full"], "two close layers");
    assert_refused(&ring, &["image.times=[7]"], "outside the record");
    assert_refused(&sphere, &["survey.receivers[1].radius=999"], "no farther from the image");
    assert_refused(&sphere, &["survey.receivers[1].radius=1100"], "over a quarter");
    assert_refused(
        &sphere,
        &["image.target=scatterers", "truth.points=[{ at = [9, 0, 0], strength = 1 }]"],
        "a sink cancels",
    );
    assert_refused(&sphere, &["image.sink.at=[0, 0, 900]"], "outside the image region");
}
