//! Task `locate` among reflectors, and with stations that are off.

use std::f64::consts::TAU;

use ndarray::{Array3, Axis};
use realfft::RealFftPlanner;
use realfft::num_complex::Complex64;
use serde_json::Value;

use crate::cluster::job::WIDE;
use crate::harness::{Results, Scratch, distance, real_data, shipped, succeed};
use crate::locate::{PINS, found, number};
use crate::noise_study::numbers;
use crate::ray_scene::{AROUND, LONE, Scene, VELOCITY, faulty, lone, ricker};
use crate::real_data::{pin_traces, some_shots};

const REGION: &str = "from = [200, 160], to = [600, 440]";
const CROSSING: [[f64; 3]; 2] = [[300.0, 0.15, 12.0], [320.0, -0.1, -12.0]];

fn cluttered(stations: usize) -> Scene {
    let points = vec![
        [270.0, 210.0, 1.0],
        [480.0, 285.0, -1.0],
        [350.0, 390.0, 1.0],
        [370.0, 390.0, 1.0],
        [540.0, 410.0, 1.0],
    ];
    Scene {
        points,
        reflectors: CROSSING.into(),
        stations: faulty(stations, 0.01, 1),
        ..Scene::default()
    }
}

#[test]
fn points_and_a_close_pair_are_found_among_crossing_reflectors_and_none_without_them() {
    let (scratch, scene) = (Scratch::new(), cluttered(49));
    let deck = scene.deck(&scratch, REGION);
    let results = scratch.run(&deck, &[]);
    let rows = found(&results, &scene.places(), 2.0);
    for (row, point) in rows.iter().zip(&scene.points) {
        assert!(number(&row["strength"]) * point[2] > 0.0, "{row}");
    }
    assert_eq!(results.summary["locate"]["fitted_to"], "windows");
    assert_eq!(results.summary["locate"]["pulse_learnt"], false);
    assert_eq!(results.warnings(), "");

    let folder = scratch.fresh_folder();
    succeed(&mut WIDE.run(&deck, &folder, &[]));
    assert_eq!(Results::open(&folder).summary["targets"], results.summary["targets"]);

    let results = scratch.run(&Scene { points: Vec::new(), ..scene }.deck(&scratch, REGION), &[]);
    found(&results, &[], 0.0);
}

#[test]
fn a_point_too_faint_to_trust_is_named_and_so_is_one_beyond_the_count() {
    let scratch = Scratch::new();
    let points = vec![[270.0, 210.0, 1.0], [400.0, 230.0, 0.9], [540.0, 410.0, 0.015]];
    let scene = Scene { points, stations: vec![[0.0, 1.0]; 41], ..Scene::default() };
    let results = scratch.run(&scene.deck(&scratch, REGION), &["locate.count=1"]);
    found(&results, &scene.places()[..1], 1.0);
    let warnings = results.warnings();
    assert!(
        warnings.contains("1 weaker targets") && warnings.contains("(540 m, 410 m)"),
        "{warnings}"
    );
}

#[test]
fn a_scan_at_zero_offset_serves() {
    let (scratch, mut scene) = (Scratch::new(), Scene { is_scan: true, ..cluttered(161) });
    scene.stations = faulty(161, 0.003, 1);
    found(&scratch.run(&scene.deck(&scratch, REGION), &[]), &scene.places(), 2.0);
}

#[test]
fn a_wrong_pulse_is_learnt_among_reflectors() {
    let (scratch, mut scene) = (Scratch::new(), Scene { has_other_pulse: true, ..cluttered(49) });
    scene.points.drain(2..4);
    let results = scratch.run(&scene.deck(&scratch, REGION), &[]);
    let rows = found(&results, &scene.places(), 1.0);
    assert!(number(&rows[0]["strength"]) * number(&rows[1]["strength"]) < 0.0);
    assert_eq!(results.summary["locate"]["pulse_learnt"], true);
}

#[test]
fn a_point_over_a_dipping_plane_is_found_in_3d() {
    let (scratch, point) = (Scratch::new(), [190.0, 215.0, 200.0]);
    let station = |count: usize, number: usize| {
        let along = |at: usize| 400.0 * at as f64 / (count - 1) as f64;
        [along(number / count), along(number % count), 0.0]
    };
    let traces = Array3::from_shape_fn((25, 121, 110), |(source, receiver, sample)| {
        let (source, receiver) = (station(5, source), station(11, receiver));
        let pulse = |path: f64| ricker(0.004 * sample as f64 - 0.06 - path / VELOCITY);
        let [out, back] = [source, receiver].map(|it| distance(&it, &point));
        // A point in 3D sends back the pulse's second derivative.
        let bend = pulse(out + back - 1.0) - 2.0 * pulse(out + back) + pulse(out + back + 1.0);
        let below = 2.0 * (230.0 + 0.1 * source[0]) / 1.01;
        let path = distance(&[source[0] - 0.1 * below, source[1], below], &receiver);
        (bend / (out * back) + 1e-3 * pulse(path) / path) as f32
    });
    ndarray_npy::write_npy(scratch.path("traces.npy"), &traces).unwrap();
    let square = |count: usize| Vec::from_iter((0..count * count).map(|it| station(count, it)));
    let deck = format!(
        "task = 'locate'
        medium.velocity = {VELOCITY}
        solver.kind = 'exact'
        wavelet = {{ frequency = 25, delay = 0.06 }}
        survey = {{ sources = {:?}, receivers = {:?}, interval = 0.004 }}
        data.file = 'traces.npy'
        image.region = {{ from = [170, 170, 180], to = [230, 230, 260], spacing = 20 }}",
        square(5),
        square(11),
    );
    let results = scratch.run(&scratch.write("deck.toml", deck), &[]);
    assert!(number(&found(&results, &[&point], 2.0)[0]["strength"]) > 0.0);
    assert_eq!(results.summary["locate"]["fitted_to"], "windows");
}

#[test]
fn along_rays_no_wave_is_stepped() {
    let scratch = Scratch::new();
    let deck = lone(vec![[0.0, 1.0]; 15]).deck(&scratch, AROUND);
    // Finite differences could not carry a wavelength of 80 m on this grid.
    let medium = "medium={ velocity = 2000, gradient = 0.001, shape = [17, 11], spacing = 50 }";
    let results = scratch.run(&deck, &[medium, "solver={ kind = 'rays', spacing = 50 }"]);
    found(&results, &[&LONE], 0.5);
    assert_eq!(results.summary["locate"]["fitted_to"], "record");
    assert_eq!(results.warnings(), "");
}

#[test]
fn a_pair_that_is_not_split_lies_within_what_its_row_allows() {
    let scratch = Scratch::new();
    let points = vec![[397.0, 200.0, 1.0], [403.0, 200.0, 1.0]];
    let scene = Scene { points, ..cluttered(41) };
    let results = scratch.run(&scene.deck(&scratch, "from = [340, 160], to = [460, 240]"), &[]);
    let within = number(&found(&results, &[&[400.0, 200.0]], 1.0)[0]["unresolved_within"]);
    assert!((6.0..50.0).contains(&within), "{within}");
}

/// Of a row from the lone point, in its own standard deviations.
fn chi_squared(row: &Value) -> f64 {
    let ([x, z], at) = (LONE, numbers(&row["position"]));
    let [a, b] = [0, 1].map(|axis| numbers(&row["covariance"][axis]));
    let (x, z) = (at[0] - x, at[1] - z);
    (b[1] * x * x - 2.0 * a[1] * x * z + a[0] * z * z) / (a[0] * b[1] - a[1] * a[1])
}

#[test]
fn error_bars_follow_the_stations_delays_whether_small_or_large() {
    let scratch = Scratch::new();
    for (delays, fitted_to) in [(0.01, "record"), (0.05, "windows")] {
        let trial = |seed| {
            let results = scratch.run(&lone(faulty(21, delays, seed)).deck(&scratch, AROUND), &[]);
            assert_eq!(results.summary["locate"]["fitted_to"], fitted_to);
            chi_squared(&found(&results, &[&LONE], 8.0)[0])
        };
        // Its mean is 2 for true ellipses, and a quarter of that for ones twice as large.
        let mean = (0..8).map(trial).sum::<f64>() / 8.0;
        assert!((0.5..4.0).contains(&mean), "{mean} for delays of {delays}");
    }
}

#[test]
fn a_stated_uncertainty_covers_a_wrong_velocity() {
    let scratch = Scratch::new();
    let deck = lone(faulty(21, 0.01, 0)).deck(&scratch, AROUND);
    let [bare, stated] = ["0", "0.01"].map(|share| {
        let settings = ["medium.velocity=2020", &format!("locate.velocity_uncertainty={share}")];
        chi_squared(&found(&scratch.run(&deck, &settings), &[&LONE], 8.0)[0])
    });
    assert!(bare > 10.0 && (0.5..4.0).contains(&stated), "{bare} and {stated}");
}

#[test]
fn too_few_stations_blank_traces_and_a_tiny_region_are_each_named() {
    let scratch = Scratch::new();
    let warned = |scene: Scene, region| scratch.run(&scene.deck(&scratch, region), &[]).warnings();
    assert!(warned(lone(vec![[0.0, 1.0]; 5]), AROUND).contains("under 8 stations"));
    assert!(warned(lone(vec![[0.0, 0.0]; 9]), AROUND).contains("every trace is blank"));
    assert!(
        warned(lone(vec![[0.0, 1.0]; 9]), "from = [600, 100], to = [620, 120]")
            .contains("too small")
    );
}

#[test]
#[ignore = "needs WAVEFOCUS_TEST_DATA"]
fn devitos_ten_points_are_found_among_three_reflectors() {
    let truth = std::fs::read(real_data("../peer/clutter/truth.json")).unwrap();
    let truth: Value = serde_json::from_slice(&truth).unwrap();
    let truth = truth["targets"].as_array().unwrap();
    let places: Vec<_> = truth.iter().map(|it| [number(&it["x"]), number(&it["z"])]).collect();
    let results = Scratch::new().run(&shipped("devito/clutter"), &["solver.kind=rays"]);
    let rows = found(&results, &Vec::from_iter(places.iter().map(|it| &it[..])), 2.0);
    assert!(
        rows.iter()
            .zip(truth)
            .all(|(row, it)| number(&row["strength"]) * number(&it["sign"]) > 0.0)
    );
}

#[test]
#[ignore = "needs WAVEFOCUS_TEST_DATA"]
fn a_measured_pin_is_one_target_and_its_echo_doubled_is_split_or_covered() {
    let (scratch, deck) = (Scratch::new(), shipped("measured/steel-pins"));
    let locate = |traces: Array3<f32>| {
        let [data, sources] = some_shots(&scratch, &traces, 3);
        scratch.run(&deck, &["task=locate", "image.region.spacing=0.5mm", &data, &sources])
    };
    let lone = numbers(&found(&locate(pin_traces()), &PINS, 0.1e-3)[0]["position"]);
    let doubled = |gap: f64| locate(with_first_pin_doubled(gap));
    found(&doubled(0.6e-3), &[&lone, &[lone[0] + 0.6e-3, lone[1]], PINS[1]], 0.1e-3);
    let rows = found(&doubled(0.2e-3), &[&[lone[0] + 0.1e-3, lone[1]], PINS[1]], 0.1e-3);
    assert!(number(&rows[0]["unresolved_within"]) > 0.2e-3);
}

/// The steel pins' record, plus the first one's echo as if it came from `gap` further along x.
fn with_first_pin_doubled(gap: f64) -> Array3<f32> {
    let (mut traces, mut planner) = (pin_traces(), RealFftPlanner::<f64>::new());
    let (forward, inverse) = (planner.plan_fft_forward(1750), planner.plan_fft_inverse(1750));
    for (number, mut trace) in traces.lanes_mut(Axis(2)).into_iter().enumerate() {
        let sample = |moved: f64| {
            let leg = |element: usize| {
                (1e-3 * (element as f64 - 15.5) - PINS[0][0] - moved).hypot(PINS[0][1])
            };
            ((leg(number / 32) + leg(number % 32)) / 1480.0 - 40e-6) * 50e6
        };
        let gate =
            |at: usize| ((75.0 - (at as f64 - sample(0.0) - 50.0).abs()) / 20.0).clamp(0.0, 1.0);
        let mut echo =
            Vec::from_iter(trace.indexed_iter().map(|(at, &it)| f64::from(it) * gate(at)));
        let mut spectrum = forward.make_output_vec();
        forward.process(&mut echo, &mut spectrum).unwrap();
        let turn = -TAU * (sample(gap) - sample(0.0)) / 1750.0;
        (0..)
            .zip(&mut spectrum)
            .for_each(|(bin, it)| *it *= Complex64::cis(turn * f64::from(bin)) / 1750.0);
        spectrum[875] = Complex64::ZERO;
        inverse.process(&mut spectrum, &mut echo).unwrap();
        trace.iter_mut().zip(echo).for_each(|(value, copy)| *value += copy as f32);
    }
    traces
}

#[test]
#[ignore = "needs WAVEFOCUS_TEST_DATA"]
fn a_measured_notch_is_found_and_the_back_wall_is_no_target() {
    let scratch = Scratch::new();
    let settings = ["task=locate", "image.region.spacing=0.5mm"];
    let deeper = [&settings[..], &["image.region.to=['14 mm', '45 mm']"]].concat();
    let results: Results = scratch.run(&shipped("measured/aluminium-notch"), &deeper);
    let rows = results.summary["targets"].as_array().unwrap();
    let is_on_notch =
        |row: &Value| distance(&numbers(&row["position"]), &[6.6e-3, 19.6e-3]) < 3.5e-3;
    assert!(!rows.is_empty() && rows.iter().all(is_on_notch), "{rows:?}");
}
