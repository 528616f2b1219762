//! Task `locate` among reflectors, and with stations that are off.

use std::f64::consts::PI;
use std::path::PathBuf;
use std::process::Command;

use chacha20::ChaCha8Rng;
use chacha20::rand_core::SeedableRng;
use ndarray::Array3;
use rand_distr::{Distribution, Normal};
use serde_json::Value;

use crate::harness::{
    BINARY, Results, Scratch, distance, real_data, refuse, run_arguments, shipped,
};
use crate::locate::{PINS, found, number};
use crate::noise_study::numbers;

const VELOCITY: f64 = 2000.0;
const FREQUENCY: f64 = 25.0;
const WIDTH: f64 = 800.0;

/// Echoes along straight rays in 2D, with a pulse of Ricker's. The wavelength is 80 m.
#[derive(Default)]
struct Scene {
    /// Each one's x, z and amplitude.
    points: Vec<[f64; 3]>,
    /// Planes: the depth at the array's middle, the slope and the amplitude.
    reflectors: Vec<[f64; 3]>,
    /// Each station's delay and gain. Every one sends and receives.
    stations: Vec<[f64; 2]>,
}

impl Scene {
    fn deck(&self, scratch: &Scratch, region: &str) -> PathBuf {
        let count = self.stations.len();
        let x = |station: usize| WIDTH * station as f64 / (count - 1) as f64;
        let square = |time: f64| (PI * FREQUENCY * time).powi(2);
        let ricker = |time: f64| (1.0 - 2.0 * square(time)) * (-square(time)).exp();
        // A point in 2D sends back the pulse's derivative.
        let derivative =
            |time: f64| FREQUENCY * time * (4.0 * square(time) - 6.0) * (-square(time)).exp();
        let traces = Array3::from_shape_fn((count, count, 170), |(source, receiver, sample)| {
            let ([late, loud], [later, louder]) = (self.stations[source], self.stations[receiver]);
            let time = 0.004 * sample as f64 - 0.06 - late - later;
            let of_point = |&[px, pz, size]: &[f64; 3]| {
                let [out, back] = [source, receiver].map(|it| (x(it) - px).hypot(pz));
                size * derivative(time - (out + back) / VELOCITY) / (out * back).sqrt()
            };
            let of_plane = |&[depth, slope, size]: &[f64; 3]| {
                let below =
                    2.0 * (depth + slope * (x(source) - 0.5 * WIDTH)) / (1.0 + slope * slope);
                let path = (x(source) - slope * below - x(receiver)).hypot(below);
                size * ricker(time - path / VELOCITY) / path
            };
            let echoes =
                self.points.iter().map(of_point).chain(self.reflectors.iter().map(of_plane));
            (loud * louder * echoes.sum::<f64>()) as f32
        });
        ndarray_npy::write_npy(scratch.path("traces.npy"), &traces).unwrap();
        let line = format!("{{ from = [0, 0], to = [{WIDTH}, 0], count = {count} }}");
        let deck = format!(
            "task = 'locate'
            medium.velocity = {VELOCITY}
            solver.kind = 'exact'
            wavelet = {{ frequency = {FREQUENCY}, delay = 0.06 }}
            survey = {{ sources = {line}, receivers = {line}, interval = 0.004 }}
            data.file = 'traces.npy'
            image.region = {{ {region}, spacing = 20 }}"
        );
        scratch.write("deck.toml", deck)
    }
}

/// Delays are in periods. Gains are 10% off.
fn faulty(count: usize, delays: f64, seed: u64) -> Vec<[f64; 2]> {
    let (mut random, normal) = (ChaCha8Rng::seed_from_u64(seed), Normal::new(0.0, 1.0).unwrap());
    let mut draw = || -> f64 { normal.sample(&mut random) };
    (0..count).map(|_| [draw() * delays / FREQUENCY, 1.0 + 0.1 * draw()]).collect()
}

const REGION: &str = "from = [200, 160], to = [600, 440]";
const CROSSING: [[f64; 3]; 2] = [[300.0, 0.15, 12.0], [320.0, -0.1, -12.0]];

#[test]
fn points_and_a_close_pair_are_found_among_crossing_reflectors_and_none_without_them() {
    let scratch = Scratch::new();
    let points =
        vec![[270.0, 210.0, 1.0], [480.0, 285.0, -1.0], [350.0, 390.0, 1.0], [370.0, 390.0, 1.0]];
    let scene = Scene { points, reflectors: CROSSING.into(), stations: faulty(49, 0.01, 1) };
    let deck = scene.deck(&scratch, REGION);
    let results = scratch.run(&deck, &[]);
    let rows = found(&results, &Vec::from_iter(scene.points.iter().map(|it| &it[..2])), 2.0);
    for (row, point) in rows.iter().zip(&scene.points) {
        assert!(number(&row["strength"]) * point[2] > 0.0, "{row}");
    }
    assert_eq!(results.summary["locate"]["fitted_to"], "windows");
    assert_eq!(results.warnings(), "");

    let results = scratch.run(&Scene { points: Vec::new(), ..scene }.deck(&scratch, REGION), &[]);
    found(&results, &[], 0.0);
}

#[test]
fn a_pair_that_is_not_split_lies_within_what_its_row_allows() {
    let scratch = Scratch::new();
    let points = vec![[397.0, 200.0, 1.0], [403.0, 200.0, 1.0]];
    let scene = Scene { points, reflectors: CROSSING.into(), stations: faulty(41, 0.01, 2) };
    let results = scratch.run(&scene.deck(&scratch, "from = [340, 160], to = [460, 240]"), &[]);
    let within = number(&found(&results, &[&[400.0, 200.0]], 1.0)[0]["unresolved_within"]);
    assert!((6.0..50.0).contains(&within), "{within}");
}

const LONE: [f64; 2] = [380.0, 300.0];
const AROUND: &str = "from = [340, 260], to = [420, 340]";

fn lone(stations: Vec<[f64; 2]>) -> Scene {
    Scene { points: vec![[LONE[0], LONE[1], 1.0]], stations, ..Scene::default() }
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
fn delays_and_gains_that_one_target_teaches_brighten_the_image_of_another() {
    let (scratch, stations) = (Scratch::new(), faulty(21, 0.05, 3));
    let taught =
        scratch.run(&lone(stations.clone()).deck(&scratch, AROUND), &["locate.calibrate=true"]);
    let table = format!("data.corrections='{}'", taught.folder.join("corrections.csv").display());
    let peak = |stations, settings: &[&str]| {
        let other = Scene { points: vec![[500.0, 240.0, 1.0]], stations, ..Scene::default() };
        let deck = other.deck(&scratch, "from = [460, 200], to = [540, 280]");
        let results = scratch.run(
            &deck,
            &[&["task=image", "image.method=rtm", "image.region.spacing=2"], settings].concat(),
        );
        results.array("/image/standard").fold(0.0, |most: f64, &value| most.max(value))
    };
    let sound = peak(vec![[0.0, 1.0]; 21], &[]);
    let [faulty, mended] = [&[][..], &[&*table]].map(|it| peak(stations.clone(), it) / sound);
    assert!(faulty < 0.92 && (mended - 1.0).abs() < 0.06, "{faulty} and {mended}");

    let settings = [&*table, "survey.sources.from=[1, 0]"];
    let arguments = run_arguments(&scratch.path("deck.toml"), &scratch.fresh_folder(), &settings);
    assert!(
        refuse(Command::new(BINARY).args(arguments))
            .contains("no row for the station at [1.0, 0.0]")
    );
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
    let results = Scratch::new().run(&shipped("devito/clutter"), &[]);
    let rows = found(&results, &Vec::from_iter(places.iter().map(|it| &it[..])), 2.0);
    assert!(
        rows.iter()
            .zip(truth)
            .all(|(row, it)| number(&row["strength"]) * number(&it["sign"]) > 0.0)
    );
}

#[test]
#[ignore = "needs WAVEFOCUS_TEST_DATA"]
fn measured_pins_are_two_with_defaults_and_a_back_wall_is_no_target() {
    let scratch = Scratch::new();
    let settings = ["task=locate", "image.region.spacing=0.2mm"];
    found(&scratch.run(&shipped("measured/steel-pins"), &settings), &PINS, 0.3e-3);
    let deeper = [&settings[..], &["image.region.to=['14 mm', '45 mm']"]].concat();
    let results: Results = scratch.run(&shipped("measured/aluminium-notch"), &deeper);
    let rows = results.summary["targets"].as_array().unwrap();
    let is_on_notch =
        |row: &Value| distance(&numbers(&row["position"]), &[6.6e-3, 19.6e-3]) < 3.5e-3;
    assert!(!rows.is_empty() && rows.iter().all(is_on_notch), "{rows:?}");
}
