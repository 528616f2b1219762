//! Automatic choices are shown, and no figure is given that the data do not support.

use std::f64::consts::PI;
use std::path::{Path, PathBuf};
use std::process::Command;

use ndarray::{Array2, Array3};

use crate::cluster::job::CROWDED_MPI;
use crate::harness::{BINARY, Results, Scratch, refuse, run_arguments, succeed};

const LINE: &str = "task = 'image'
medium.velocity = 1800
solver.kind = 'exact'
wavelet.frequency = 15
survey = { sources = [[100, 22], [300, 22]], receivers = { from = [0, 22], to = [400, 22], count = 6 }, interval = 0.008, duration = 0.8 }
image = { method = 'rtm', region = { from = [180, 280], to = [220, 320], spacing = 20 } }
";
const TARGET: &str = "truth.scatterers=[{ at = [200, 300], size = 10, velocity = 2200 }]";

fn check(deck: &Path, settings: &[&str]) -> Command {
    let mut command = Command::new(BINARY);
    command.arg("check").arg(deck).args(settings.iter().flat_map(|setting| ["--set", setting]));
    command
}

/// Its report and its warnings.
fn checked(deck: &Path, settings: &[&str]) -> String {
    let output = succeed(&mut check(deck, settings));
    String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
}

fn blank(scratch: &Scratch) -> PathBuf {
    ndarray_npy::write_npy(scratch.path("blank.npy"), &Array3::<f32>::zeros((2, 6, 101))).unwrap();
    scratch.write("deck.toml", format!("{LINE}data.file = 'blank.npy'"))
}

#[test]
fn air_beside_the_stations_does_not_set_the_mute_and_a_wide_mute_is_warned_of() {
    let scratch = Scratch::new();
    let deck = blank(&scratch);
    let land = |air: usize| {
        let velocity = |(x, z): (usize, usize)| if z < air + x / 30 { 330.0_f32 } else { 1800.0 };
        ndarray_npy::write_npy(
            scratch.path("land.npy"),
            &Array2::from_shape_fn((41, 36), velocity),
        )
        .unwrap();
        let medium = "medium={ velocity = 'land.npy', spacing = 10 }";
        checked(
            &deck,
            &[medium, "solver.kind=rays", "data.direct_wave=mute", "survey.duration=0.6"],
        )
    };
    let (on_the_ground, in_the_air) = (land(2), land(8));
    assert!(
        on_the_ground.contains("the direct wave at 1800 m/s, which takes 27%"),
        "{on_the_ground}"
    );
    assert!(!on_the_ground.contains("mute_velocity"), "{on_the_ground}");
    assert!(in_the_air.contains("mute_velocity: muting a direct wave of 330 m/s"), "{in_the_air}");
}

#[test]
fn subtracting_the_direct_wave_of_another_medium_is_warned_of() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", LINE);
    let shots = scratch.run(&deck, &["task=model", TARGET]).folder.join("shots.sgy");
    let data = format!("data={{ file = {shots:?}, direct_wave = 'subtract' }}");
    let warns = |velocity| {
        scratch.run(&deck, &[&data, velocity]).warnings().contains("after the subtraction")
    };
    assert!(warns("medium.velocity=1830") && !warns("medium.velocity=1800"));
}

#[test]
fn a_pulse_is_not_timed_by_an_echo_that_the_model_lacks() {
    let scratch = Scratch::new();
    let deck = scratch.write(
        "deck.toml",
        "task = 'invert'
        medium = { velocity = 2000, shape = [21, 5], spacing = 20 }
        wavelet.frequency = 10
        invert.iterations = 1
        survey = { sources = [[20, 20]], receivers = { from = [100, 20], to = [400, 20], count = 11 }, interval = 0.01, duration = 1.2 }",
    );
    let truth = "truth.reflectors=[{ depth = 480, reflectivity = 0.3 }]";
    let shots =
        scratch.run(&deck, &["task=model", "solver.kind=exact", truth]).folder.join("shots.sgy");
    let results =
        scratch.run(&deck, &[&format!("data={{ file = {shots:?}, direct_wave = 'mute' }}")]);
    assert_eq!(results.summary["inversion"]["delay"], 0.0);
    assert!(results.warnings().contains("so it is not moved"), "{}", results.warnings());
}

#[test]
fn the_exact_solver_carries_a_pulse_that_has_a_mean() {
    let scratch = Scratch::new();
    let pulse = |time: f64| (-((time - 0.08) / 0.02).powi(2)).exp();
    let rows =
        (0..41).map(|row| 0.004 * f64::from(row)).map(|time| format!("{time} {}\n", pulse(time)));
    scratch.write("pulse.txt", rows.collect::<String>());
    // 300 m away. In 2D the pulse is convolved with 1 / (2 pi sqrt(t^2 - 0.2^2)), where t = 0.2 cosh u.
    let line = |time: f64| {
        (0..3000)
            .map(|step| pulse(time - 0.2 * (1e-3 * (f64::from(step) + 0.5)).cosh()))
            .sum::<f64>()
            * 1e-3
            / (2.0 * PI)
    };
    let point = |time: f64| pulse(time - 0.2) / (4.0 * PI * 300.0);
    for (y, wanted) in [("", &line as &dyn Fn(f64) -> f64), ("0, ", &point)] {
        let deck = format!(
            "task = 'model'
            medium.velocity = 1500
            solver.kind = 'exact'
            wavelet = {{ kind = 'file', file = 'pulse.txt' }}
            survey = {{ sources = [[0, {y}0]], receivers = [[300, {y}0]], interval = 0.004, duration = 0.8 }}"
        );
        let trace = scratch.run(&scratch.write("deck.toml", deck), &[]).array("/data/traces");
        for (sample, found) in trace.iter().enumerate() {
            let error = (found - wanted(0.004 * sample as f64)) / wanted(0.28);
            assert!(error.abs() < 1e-4, "{y} {sample}: {error}");
        }
    }
}

#[test]
fn a_multiple_that_noise_hides_gets_no_figures() {
    let scratch = Scratch::new();
    let deck = scratch.write(
        "deck.toml",
        "task = 'image'
        medium.velocity = 1500
        wavelet.frequency = 25
        truth = { reflectors = [{ depth = 200, reflectivity = 0.15 }], multiples.orders = 'all' }
        image = { method = 'resonant-multiples', order = 2, region = { from = [-40, 0, 170], to = [40, 0, 230], spacing = 1 } }
        [survey]
        sources = { from = [-300, 0, 0], to = [300, 0, 0], count = 61 }
        receivers = [[0, 0, 0]]
        spread = 'rolling'
        interval = 0.005
        duration = 1.1",
    );
    let [clean, noisy] = ["noise.sigma=0", "noise.sigma=0.02"].map(|it| scratch.run(&deck, &[it]));
    let gain = |orders: &serde_json::Value, order: usize| {
        orders["resonant_multiples"]["orders"][order]["gain"].as_f64()
    };
    assert!(
        (gain(&clean.summary, 2).unwrap() - 3.0).abs() < 0.3 && !clean.warnings().contains("noise")
    );
    assert!(
        gain(&noisy.summary, 0).is_some() && gain(&noisy.summary, 2).is_none(),
        "{}",
        noisy.summary
    );
    assert!(noisy.warnings().contains("order 2 is only"));
}

#[test]
fn blank_traces_are_named_as_the_cause() {
    let scratch = Scratch::new();
    let results = scratch.run(&blank(&scratch), &["image={ method = 'interferometry' }"]);
    assert!(results.warnings().contains("data.file: every trace is zero"));
    for method in ["image.method=music", "image.method=backpropagation"] {
        assert!(refuse(&mut check(&blank(&scratch), &[method])).contains("every trace is zero"));
    }
}

#[test]
fn a_key_for_recorded_traces_is_named_as_the_fault_of_a_deck_that_models_them() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", LINE);
    let message = refuse(&mut check(&deck, &[TARGET, "data.corrections=deck.toml"]));
    assert!(message.contains("are for recorded traces"), "{message}");
}

#[test]
fn the_units_of_a_given_source_are_judged_by_more_than_one_shot() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", LINE);
    let settings = [
        "task=invert",
        "invert.source=given",
        "medium={ velocity = 1800, shape = [41, 36], spacing = 10 }",
        "solver={}",
        "survey.sources={ from = [100, 22], to = [300, 22], count = 3 }",
        "data.file=traces.npy",
    ];
    let is_accepted = |middle: f32, others: f32| {
        let value = |(shot, _, _)| if shot == 1 { middle } else { others };
        ndarray_npy::write_npy(
            scratch.path("traces.npy"),
            &Array3::from_shape_fn((3, 6, 101), value),
        )
        .unwrap();
        check(&deck, &settings).output().unwrap().status.success()
    };
    assert!(is_accepted(1e15, 0.01) && !is_accepted(0.0, 1e15));
}

#[test]
fn check_refuses_a_rolling_spread_for_music_unless_it_has_a_rank() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", LINE);
    let rolling = [TARGET, "image.method=music", "survey.spread=rolling"];
    assert!(
        refuse(&mut check(&deck, &rolling))
            .contains("pairs of a source and a receiver are missing")
    );
    succeed(&mut check(&deck, &[&rolling[..], &["image.rank=1"]].concat()));
}

#[test]
fn a_spot_that_noise_hides_gets_no_size() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", LINE);
    let resonance = [
        "truth={ scattering = 'resonant', points = [{ at = [200, 300], phase_shift = 90 }] }",
        "truth.known={ at = [[260, 300]], phase_shift = 90 }",
        "image={ method = 'resonant-scattering', known = [[260, 300]], phase_shift = 90 }",
    ];
    for (method, map, size) in [
        (&[TARGET, "image.method=zero-phase"][..], "zero_phase", "/spots/0/standard/radius"),
        (&resonance, "resonant_scattering", "/resonant_scattering/width/x"),
    ] {
        let region = "image.region={ from = [140, 240], to = [260, 360], spacing = 4 }";
        for (sigma, is_clear) in [("noise.sigma=0.05", true), ("noise.sigma=30", false)] {
            let results = scratch.run(&deck, &[method, &[region, sigma]].concat());
            let sizes =
                [results.summary.pointer(size), results.summary["spots"][0][map].get("radius")];
            assert_eq!(sizes.map(|it| it.is_some_and(|it| it.is_number())), [is_clear; 2], "{map}");
            assert_eq!(results.warnings().contains("times its noise"), !is_clear, "{map}");
        }
    }
}

#[test]
fn nor_does_one_of_an_array_method_or_of_a_few_traces() {
    let scratch = Scratch::new();
    let (deck, sigmas) = (scratch.write("deck.toml", LINE), ["noise.sigma=0.02", "noise.sigma=30"]);
    let few = "survey.receivers=[[0, 22], [400, 22]]";
    for (method, map, more, noises) in [
        ("music", "music", "image.rank=1", sigmas),
        ("backpropagation", "backpropagation", TARGET, sigmas),
        (
            "backpropagation",
            "backpropagation",
            "image.frequencies=[15]",
            ["noise.snr=30", "noise.snr=-30"],
        ),
        ("rtm", "standard", few, sigmas),
    ] {
        let region = "image.region={ from = [140, 240], to = [260, 360], spacing = 4 }";
        for (noise, is_clear) in noises.into_iter().zip([true, false]) {
            let (folder, method) = (scratch.fresh_folder(), format!("image.method={method}"));
            let arguments = run_arguments(&deck, &folder, &[TARGET, &method, more, region, noise]);
            let printed = succeed(Command::new(BINARY).args(arguments).arg("--threads=1")).stdout;
            let says_so = String::from_utf8(printed).unwrap().contains("noise hides the spot");
            let has_size = Results::open(&folder).summary["spots"][0][map]["radius"].is_number();
            assert_eq!([has_size, !says_so], [is_clear; 2], "{method} {noise}");
        }
    }
}

#[test]
fn two_ranks_find_the_same_noise() {
    let scratch = Scratch::new();
    let (deck, folder) = (scratch.write("deck.toml", LINE), scratch.fresh_folder());
    let settings = [TARGET, "noise.sigma=30"];
    let mut job = Command::new("mpirun");
    job.envs(CROWDED_MPI).args(["-n", "2", BINARY]).args(run_arguments(&deck, &folder, &settings));
    succeed(job.args(["--threads", "1"]));
    let warnings = Results::open(&folder).warnings();
    assert!(
        warnings.contains("times its noise")
            && warnings == scratch.run(&deck, &settings).warnings()
    );
}
