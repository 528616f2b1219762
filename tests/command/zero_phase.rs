//! Greer and Demanet's experiments, each with a control in which the gain vanishes.
//!
//! Reference figures are from a separate implementation in NumPy.

use std::f64::consts::TAU;
use std::process::Command;

use crate::harness::{
    BINARY, Results, Scratch, Spot, distance, misfit, run_arguments, shipped, succeed,
};

const SCATTERER: &str = "greer-demanet/single-scatterer";
const TARGET: [f64; 2] = [1203.7, 1206.2];
const CLOSE_UP: [&str; 2] =
    ["image.region={ from = [1100, 1100], to = [1308, 1308], spacing = 2 }", "image.refine=[]"];
const PER_FREQUENCY: &str = "image.mask=per-frequency";

fn spots(results: &Results, at: &[f64], within: f64) -> [Spot; 2] {
    let spots = ["/image/standard", "/image/zero_phase"].map(|map| results.spot(map, at, within));
    println!("{spots:?}");
    spots
}

fn close_up(scratch: &Scratch, settings: &[&str]) -> Results {
    scratch.run(&shipped(SCATTERER), &[&CLOSE_UP, settings].concat())
}

fn is_super_resolved(results: &Results) -> bool {
    let [standard, masked] = spots(results, &TARGET, 100.0);
    (24.0..32.0).contains(&standard.radius)
        && masked.radius <= 5.5
        && masked.miss <= 0.8
        && masked.peak > 0.9 * standard.peak
}

/// Gates a finished broadband run again, which takes no propagation.
fn gate_again(results: &Results, deck: &str, settings: &[&str]) -> Results {
    let arguments = run_arguments(&shipped(deck), &results.folder, settings);
    succeed(Command::new(BINARY).args(arguments).args(["--threads", "1"]));
    Results::open(&results.folder)
}

#[test]
fn one_scatterer_between_nodes_is_super_resolved() {
    let scratch = Scratch::new();
    let results = scratch.run(&shipped(SCATTERER), &[]);
    assert!(is_super_resolved(&results));
    assert!(results.summary["peak_memory_mb"].as_f64().unwrap() < 300.0);
    assert_eq!(results.warnings(), "");
}

#[test]
fn time_dispersion_or_a_wrong_velocity_undoes_the_gain() {
    let scratch = Scratch::new();
    for mistake in [
        &["solver.dispersion_correction=false"][..],
        &["solver.dispersion_correction=false", "solver.step=1ms"],
    ] {
        assert!(!is_super_resolved(&close_up(&scratch, mistake)), "{mistake:?}");
    }
    let truth = "truth={ velocity = 2800, scatterers = [{ at = [1203.7, 1206.2], size = 10, velocity = 3500 }] }";
    let results = close_up(&scratch, &[truth, "medium.velocity=2856"]);
    let [standard, masked] = spots(&results, &TARGET, 100.0);
    assert!(masked.miss > 20.0 && masked.peak < 0.25 * standard.peak, "{masked:?}");
    let exact = close_up(&scratch, &["truth.velocity=2800", "medium.velocity=2856"]);
    assert!(exact.array("/image/zero_phase").iter().all(|&value| value == 0.0));
}

#[test]
fn two_targets_in_one_spot_become_one_between_them() {
    let scratch = Scratch::new();
    let pair = [-8.0, 8.0].map(|shift| [TARGET[0] + shift, TARGET[1]]);
    let listed = pair.map(|at| format!("{{ at = {at:?}, size = 10, velocity = 3500 }}")).join(",");
    let results = close_up(&scratch, &[&format!("truth.scatterers=[{listed}]")]);
    let [_, masked] = spots(&results, &TARGET, 100.0);
    // Two spots, however sharp, would have a radius of 8 m about their middle.
    assert!(distance(&masked.summit, &TARGET) < 2.5 && masked.radius < 7.0, "{masked:?}");
}

/// Each tau in ms, with the radius of the per-frequency and of the broadband image.
const RADII: [(f64, f64, f64); 5] =
    [(0.5, 0.7, 1.7), (1.0, 1.7, 4.2), (2.0, 4.2, 8.4), (4.0, 8.6, 14.8), (8.0, 15.3, 20.1)];

#[track_caller]
fn has_radius(results: &Results, expected: f64, share: f64) {
    let [_, masked] = spots(results, &TARGET, 100.0);
    assert!((masked.radius - expected).abs() < 0.3 + share * expected, "{expected}: {masked:?}");
    assert!(masked.miss < 0.8, "{masked:?}");
}

/// The reference has the window. Without it, lags are a fifth longer, and spots that much smaller.
const WINDOWS: [(&str, f64); 2] = [("image.window=0.03", 0.05), ("image.window=none", 0.2)];

#[test]
fn the_broadband_spot_grows_with_tau_until_it_is_the_standard_one() {
    let scratch = Scratch::new();
    for (window, share) in WINDOWS {
        let first = close_up(&scratch, &[window]);
        let gated = |tau: f64| {
            let settings = [CLOSE_UP[0], CLOSE_UP[1], window, &format!("image.tau_res={tau}ms")];
            gate_again(&first, SCATTERER, &settings)
        };
        RADII.iter().for_each(|&(tau, _, radius)| has_radius(&gated(tau), radius, share));
        let open = gated(1500.0);
        assert!(misfit(&open.array("/image/zero_phase"), &open.array("/image/standard")) < 1e-3);
    }
}

#[test]
fn the_per_frequency_spot_grows_with_tau() {
    let scratch = Scratch::new();
    for (window, share) in WINDOWS {
        for (tau, radius, _) in RADII {
            let settings = [PER_FREQUENCY, window, &format!("image.tau_res={tau}ms")];
            has_radius(&close_up(&scratch, &settings), radius, share);
        }
    }
}

/// The share of columns in which a reflector keeps a quarter of the standard image's peak, and the
/// RMS distance from the reflectors.
fn cover_and_thickness(results: &Results, map: &str) -> (f64, f64) {
    let [xs, zs, standard, image] =
        ["x", "z", "standard", map].map(|name| results.array(&format!("/image/{name}")));
    let (mut columns, mut covered, mut spread, mut total) = (0.0, 0.0, 0.0, 0.0);
    for (column, x) in xs.iter().enumerate().filter(|(_, x)| (300.0..=1700.0).contains(*x)) {
        let upper = 700.0 + 60.0 * (TAU * x / 1000.0).sin();
        for depth in [upper, 1400.0 + 60.0 * (TAU * x / 1300.0 + 1.0).sin()] {
            let (mut before, mut after) = (0.0_f64, 0.0_f64);
            for (row, z) in zs.iter().enumerate().filter(|(_, z)| (*z - depth).abs() <= 120.0) {
                let value = image[[column, row]];
                (before, after) =
                    (before.max(standard[[column, row]].abs()), after.max(value.abs()));
                spread += (value * (z - depth)).powi(2);
                total += value * value;
            }
            columns += 1.0;
            covered += f64::from(after > 0.25 * before);
        }
    }
    println!("{map}: {} {}", covered / columns, (spread / total).sqrt());
    (covered / columns, (spread / total).sqrt())
}

fn reflectors_are_thinned(deck: &str) {
    let scratch = Scratch::new();
    let results = scratch.run(&shipped(deck), &[]);
    assert!(cover_and_thickness(&results, "standard").1 > 20.0);
    let (cover, thickness) = cover_and_thickness(&results, "zero_phase");
    assert!(cover >= 0.95 && thickness <= 10.0, "{cover} {thickness}");

    let results = scratch.run(&shipped(deck), &[PER_FREQUENCY]);
    let (cover, thickness) = cover_and_thickness(&results, "zero_phase");
    assert!((0.4..0.7).contains(&cover) && thickness <= 10.0, "{cover} {thickness}");
}

#[test]
fn zero_mean_reflectors_are_thinned_and_only_the_papers_mask_leaves_gaps() {
    reflectors_are_thinned("greer-demanet/zero-mean-reflectors");
}

#[test]
fn non_zero_mean_reflectors_are_thinned_and_only_the_papers_mask_leaves_gaps() {
    reflectors_are_thinned("greer-demanet/non-zero-mean-reflectors");
}

#[test]
fn under_a_strong_lens_the_gain_is_small() {
    let (scratch, deck, at) = (Scratch::new(), "greer-demanet/lens", [1000.0, 1400.0]);
    let results = scratch.run(&shipped(deck), &[]);
    let [standard, wide] = spots(&results, &at, 200.0);
    let [_, narrow] = spots(&gate_again(&results, deck, &["image.tau_res=2ms"]), &at, 200.0);
    for (spot, expected) in [(standard, 30.6), (wide, 23.9), (narrow, 18.6)] {
        assert!((spot.radius / expected - 1.0).abs() < 0.1, "{expected}: {spot:?}");
    }
}

#[test]
fn a_point_in_3d_is_super_resolved() {
    let scratch = Scratch::new();
    let results = scratch.run(&shipped("greer-demanet/point-in-3d"), &[]);
    let [standard, masked] = ["standard", "zero_phase"]
        .map(|map| results.spot(&format!("/image/refine/0/{map}"), &[323.7, 281.4, 306.2], 80.0));
    assert!(masked.miss < 0.8, "{masked:?}");
    assert!(masked.peak > 0.9 * standard.peak, "{masked:?} {standard:?}");
    // The summary's radii also count what lies outside the patch.
    let spot = &results.summary["spots"][0];
    let [before, after] =
        ["standard", "zero_phase"].map(|map| spot[map]["radius"].as_f64().unwrap());
    println!("{masked:?} {spot}");
    assert!(after < before / 3.0, "{spot}");
}
