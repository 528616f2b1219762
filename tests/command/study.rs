//! Studies of any method, over any keys, and the errors that they draw.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use ndarray::{ArrayD, Axis, s};
use serde_json::Value;

use crate::harness::{BINARY, Results, Scratch, misfit, refuse, run_arguments, succeed};

/// One point at a wavelength of 100 m.
pub const SMALL: &str = r#"
task = "noise-study"
medium.velocity = 2000
solver.kind = "exact"
wavelet.frequency = 20
truth.scatterers = [{ at = [151, 149], size = 2, velocity = 2500 }]
image = { method = "rtm", band = [10, 40], region = { from = [100, 120], to = [200, 180], spacing = 4 } }

[survey]
sources = { from = [0, 0], to = [300, 0], count = 4 }
receivers = { from = [0, 0], to = [300, 0], count = 8 }
interval = 0.005
duration = 0.45
"#;

const METHODS: &str = r#"sweep.image.method=["rtm", "music"]"#;

fn deck(scratch: &Scratch) -> PathBuf {
    scratch.write("deck.toml", SMALL)
}

fn command(scratch: &Scratch, folder: &Path, settings: &[&str]) -> Command {
    let mut command = Command::new(BINARY);
    command.args(run_arguments(&deck(scratch), folder, settings)).arg("--threads=1");
    command
}

fn run(scratch: &Scratch, settings: &[&str]) -> Results {
    scratch.run(&deck(scratch), settings)
}

fn text(folder: &Path) -> String {
    fs::read_to_string(folder.join("study.csv")).unwrap()
}

fn rows(results: &Results) -> Vec<HashMap<String, String>> {
    let mut reader = csv::Reader::from_path(results.folder.join("study.csv")).unwrap();
    reader.deserialize().map(Result::unwrap).collect()
}

fn column(results: &Results, name: &str) -> Vec<f64> {
    rows(results).iter().map(|row| row[name].parse().unwrap()).collect()
}

fn of_cases(results: &Results, pointer: &str) -> Vec<f64> {
    let cases = results.summary["study"]["cases"].as_array().unwrap();
    let number = |case: &Value| case.pointer(pointer).and_then(Value::as_f64).unwrap_or(f64::NAN);
    cases.iter().map(number).collect()
}

#[test]
fn a_sample_is_what_an_ordinary_run_gives_and_the_bound_lies_under_its_error() {
    let (scratch, noise) = (Scratch::new(), ["noise.sigma=0.1", "noise.statics=0.3 ms"]);
    let methods = r#"sweep."image.method"=["rtm", "zero-phase", "music", "locate"]"#;
    let study = run(&scratch, &[noise[0], noise[1], "noise.realisations=2", methods]);
    let (radii, errors) = (column(&study, "radius"), column(&study, "position_error"));
    for (case, (method, map)) in
        [("rtm", "standard"), ("zero-phase", "zero_phase"), ("music", "music")].iter().enumerate()
    {
        let method = format!("image.method={method}");
        let alone = run(&scratch, &[noise[0], noise[1], "task=image", &method]);
        let radius = alone.spot(&format!("/image/{map}"), &[151.0, 149.0], 100.0).radius;
        assert!((radii[2 * case] / radius - 1.0).abs() < 1e-4, "{method}: {radii:?}, {radius}");
        assert_ne!(radii[2 * case], radii[2 * case + 1], "{method}");
    }
    let located = run(&scratch, &[noise[0], noise[1], "task=locate"]);
    let at = |axis: usize| located.summary["targets"][0]["position"][axis].as_f64().unwrap();
    assert!((errors[6] / (at(0) - 151.0).hypot(at(1) - 149.0) - 1.0).abs() < 1e-4, "{errors:?}");
    assert_eq!(column(&study, "found"), [1.0; 8]);
    assert!(misfit(&study.array("/study/radius"), &radii) < 1e-6);
    assert_eq!(study.array("/study/radius").shape(), [4, 1, 2]);

    // The plain migration's peak is an unbiased estimate, and not a bad one.
    let many =
        run(&scratch, &["noise.sigma=0.3", "noise.realisations=100", "image.region.spacing=2"]);
    let ratio = of_cases(&many, "/position_error/value")[0] / of_cases(&many, "/cramer_rao")[0];
    assert!((0.9..2.0).contains(&ratio), "{ratio}");
}

#[test]
fn at_one_amplitude_half_the_strength_does_what_twice_the_noise_does() {
    let scratch = Scratch::new();
    let weak = run(
        &scratch,
        &[
            METHODS,
            "truth={ points = [{ at = [151, 149] }] }",
            "sweep.truth.points[0].strength=[0.01, 0.02]",
            "noise={ amplitude = [4e-6, 8e-6], realisations = 6 }",
        ],
    );
    for measure in ["radius", "position_error"] {
        // Indexed by method, strength, amplitude and realisation.
        let all = weak.array(&format!("/study/{measure}"));
        let case = |strength: usize, amplitude: usize| all.slice(s![.., strength, amplitude, ..]);
        assert!(misfit(case(0, 0), case(1, 1)) < 1e-4, "{all}");
        assert!(misfit(case(0, 0), case(1, 0)) > 0.05, "{all}");
    }
    let sigmas = of_cases(&weak, "/sigma");
    assert!((sigmas[0] / sigmas[2] - 2.0).abs() < 1e-5, "{sigmas:?}");
}

#[test]
fn a_close_pair_is_split_by_music_in_little_noise_and_never_by_migration() {
    let settings = [
        METHODS,
        "image.region.spacing=2",
        "image.frequency_count=5",
        "noise={ sigma = [0.002, 2], gaps = [80], gap_axes = ['x'], design.gap = 24, realisations = 5 }",
    ];
    let scratch = Scratch::new();
    let results = run(&scratch, &settings);
    let all = |list: &str, pointer: &str| {
        let entries = results.summary["study"][list].as_array().unwrap().iter();
        Vec::from_iter(entries.map(|entry| entry.pointer(pointer).unwrap().as_f64()))
    };
    let gaps = all("least_gap", "/gap/value");
    assert_eq!([gaps[0], gaps[2], gaps[3]], [Some(80.0), Some(24.0), None]);
    assert_eq!(all("design", "/most/value"), [None, Some(0.002)]);
    // Five realisations cannot be sure of four in five.
    assert_eq!(all("design", "/most/sure"), [None, None]);
    // The one spot between the two is no target.
    assert_eq!(
        [of_cases(&results, "/found/value")[2], of_cases(&results, "/false_targets/value")[2]],
        [0.0, 1.0]
    );
}

#[test]
fn a_study_is_the_same_when_extended_stopped_cut_short_or_split_into_parts() {
    let scratch = Scratch::new();
    let settings = [
        METHODS,
        "image.frequency_count=3",
        "noise={ sigma = [0.01, 1], gain = 0.1, realisations = 45, precision = 0.12 }",
    ];
    let whole = run(&scratch, &settings);
    let counts = of_cases(&whole, "/realisations");
    assert!(counts.iter().any(|&count| count < 45.0) && counts.contains(&45.0), "{counts:?}");

    let (folder, with) =
        (scratch.fresh_folder(), |more: &[&'static str]| [&settings, more].concat());
    let less = with(&["sweep.image.method=['music']", "noise.sigma=1", "noise.realisations=7"]);
    succeed(&mut command(&scratch, &folder, &less));
    let journal = folder.join("journal/stages/samples/rank-0");
    let saved = || fs::read_to_string(&journal).unwrap();
    fs::write(&journal, &saved()[..saved().len() - 9]).unwrap();
    let stopped = command(&scratch, &folder, &settings).arg("--walltime=0:0.001").output().unwrap();
    assert_eq!(stopped.status.code(), Some(75));
    succeed(&mut command(&scratch, &folder, &settings));
    assert_eq!(text(&folder), text(&whole.folder));
    // Only the sample that was cut is there twice.
    assert_eq!(saved().matches("Sample").count(), 1 + rows(&whole).len());
    let other = refuse(&mut command(&scratch, &folder, &with(&["noise.gain=0.2"])));
    assert!(other.contains("noise.gain was 0.1"), "{other}");

    let folder = scratch.fresh_folder();
    for part in ["2/3", "3/3", "1/3"] {
        assert!(!folder.join("study.csv").exists());
        succeed(command(&scratch, &folder, &settings).args(["--part", part]));
    }
    assert_eq!(text(&folder), text(&whole.folder));
}

#[test]
fn a_sample_that_fails_is_recorded_and_the_study_goes_on() {
    let scratch = Scratch::new();
    let settings =
        ["noise={ sigma = 0.1, realisations = 2 }", "sweep.survey.duration=[0.06, 0.45]"];
    let results = run(&scratch, &settings);
    assert_eq!(column(&results, "failed"), [1.0, 1.0, 0.0, 0.0]);
    assert_eq!(column(&results, "found"), [0.0, 0.0, 1.0, 1.0]);
    let warnings = results.warnings();
    assert!(
        warnings.contains("survey.duration = 0.06") && warnings.contains("blank"),
        "{warnings}"
    );
}

#[test]
fn a_sweep_that_makes_no_sense_is_refused_before_any_work() {
    let (scratch, twice) = (Scratch::new(), "sweep.wavelet.frequency=[20, '0.02 kHz']");
    for (setting, words) in [
        ("sweep.wavelet.frequncy=[20]", "sweep.wavelet.frequncy: there is no such key"),
        ("sweep.image.rank=[1, 2]", "no case of the study uses `image.rank`"),
        ("sweep.title=['a', 'b']", "no case of the study uses `title`"),
        ("sweep.noise.realisations=[1, 2]", "uses `noise.realisations`"),
        (twice, "give the same cases"),
        ("sweep.wavelet.frequency=20", "no list of values"),
        ("sweep.wavelet.frequency=[20, 900]", "case wavelet.frequency = 900"),
        ("sweep.truth.scatterers[1].size=[1]", "has no item 1"),
        ("sweep.truth.scatterers[0].at[1]=[150, 400]", "outside the image region"),
        ("sweep.noise.gain, noise.statics=[[0, 0], [0.1]]", "one value for each of 2 keys"),
        ("sweep.task=['image', 'model']", "neither targets nor widths"),
        ("noise={ sigma = 0.1, gaps = [20], gap_axes = ['x', 'x'] }", "comes twice"),
        ("image.measure.at=[[151, 149], [151, 149]]", "in one place"),
        ("noise.amplitude=1e-6", "takes the place of `sigma`"),
        ("noise.statics=1", "over a quarter of the record"),
        ("noise.locate=true", "under [sweep]"),
        ("noise.file=none.sgy", "cannot be opened"),
    ] {
        let folder = scratch.fresh_folder();
        let message = refuse(&mut command(&scratch, &folder, &["noise.sigma=0.1", setting]));
        assert!(message.contains(words) && !folder.exists(), "{setting}: {message}");
    }
}

#[test]
fn a_file_that_cannot_be_read_ends_the_study_and_fails_no_sample() {
    let scratch = Scratch::new();
    let mut traces = run(&scratch, &["task=model"]).array("/data/traces");
    ndarray_npy::write_npy(scratch.path("sound.npy"), &traces).unwrap();
    traces[[2, 3, 40]] = f64::NAN;
    ndarray_npy::write_npy(scratch.path("spoilt.npy"), &traces).unwrap();
    let deck = scratch.write("recorded.toml", SMALL.replace("truth.", "# "));
    let settings = [
        "sweep.data.file=['sound.npy', 'spoilt.npy']",
        "image.measure.at=[[151, 149]]",
        "noise={ sigma = 0.1, realisations = 2 }",
    ];
    let message =
        refuse(Command::new(BINARY).args(run_arguments(&deck, &scratch.fresh_folder(), &settings)));
    assert!(message.contains("spoilt.npy"), "{message}");
}

#[test]
fn a_case_with_nothing_random_is_run_once_and_has_no_interval() {
    let scratch = Scratch::new();
    let results = run(&scratch, &["noise={ sigma = [0, 0.3], realisations = 4 }"]);
    let saved = fs::read_to_string(results.folder.join("journal/stages/samples/rank-0")).unwrap();
    assert_eq!((saved.matches("Sample").count(), rows(&results).len()), (5, 8));
    let lows = of_cases(&results, "/resolved/low");
    assert!(lows[0] == 1.0 && lows[1] < 0.6, "{lows:?}");

    assert_eq!(rows(&run(&scratch, &["noise.sigma=0"])).len(), 1);
    let errors = run(&scratch, &["noise={ velocity_error = [0, 0.02], seed = 3 }"]);
    assert!(
        rows(&errors).len() == 2
            && errors.warnings().contains("noise.seed: this run does not use it")
    );
    let idle = ["noise.sigma=0", "sweep.noise.seed=[1, 2]"];
    assert!(refuse(&mut command(&scratch, &scratch.fresh_folder(), &idle)).contains("no effect"));
}

#[test]
fn targets_of_either_sign_are_found_within_a_swept_tolerance() {
    let pair = "truth.scatterers=[{ at = [51, 149], size = 2, velocity = 2500 }, { at = [251, 151], size = 2, velocity = 1715 }]";
    let region = "image.region={ from = [0, 100], to = [300, 200], spacing = 4 }";
    let scratch = Scratch::new();
    let results = run(&scratch, &[pair, region, "sweep.noise.tolerance=['1 mm', 10]"]);
    assert_eq!(column(&results, "found"), [0.0, 1.0]);
    assert_eq!(column(&results, "false_targets"), [2.0, 0.0]);
}

#[test]
fn noise_that_leaves_a_part_of_the_band_clean_has_no_bound() {
    let settings =
        ["noise={ sigma = 0.1, realisations = 1 }", "sweep.noise.band=[[10, 40], [10, 15]]"];
    let bounds = of_cases(&run(&Scratch::new(), &settings), "/cramer_rao");
    assert!(bounds[0] > 0.0 && bounds[1].is_nan(), "{bounds:?}");
}

#[test]
fn check_counts_the_cases() {
    let scratch = Scratch::new();
    let settings = [METHODS, "sweep.image.rank=[1, 2]", "noise.sigma=[0.1, 0.2, 0.3]"];
    let mut check = Command::new(BINARY);
    check.arg("check").arg(deck(&scratch)).args(settings.map(|it| format!("--set={it}")));
    let printed = String::from_utf8(succeed(&mut check).stdout).unwrap();
    assert!(
        printed.contains("12 cases (9 of them differ) of 30 realisations, so 270 samples"),
        "{printed}"
    );
}

/// Indexed by shot, receiver and time.
fn traces(scratch: &Scratch, settings: &[&str]) -> ArrayD<f64> {
    let wide =
        ["task=model", "survey.receivers.count=120", "survey.sources=[[40, 60], [150, 300]]"];
    run(scratch, &[&wide, settings].concat()).array("/data/traces")
}

/// Of each trace against its clean one, from the phase and the size of their ratio at 20 Hz.
fn delays_and_gains(clean: &ArrayD<f64>, traces: &ArrayD<f64>) -> [Vec<f64>; 2] {
    let angular = std::f64::consts::TAU * 20.0;
    let spectra = |all: &ArrayD<f64>| {
        all.map_axis(Axis(2), |trace| {
            let term =
                |(at, value)| num_complex::Complex64::cis(-angular * 0.005 * at as f64) * value;
            trace.iter().enumerate().map(term).sum::<num_complex::Complex64>()
        })
    };
    let ratios = spectra(traces) / spectra(clean);
    [
        ratios.iter().map(|it| -it.arg() / angular).collect(),
        ratios.iter().map(|it| it.norm()).collect(),
    ]
}

fn deviation(values: &[f64]) -> f64 {
    ndarray::aview1(values).std(1.0)
}

#[test]
fn each_station_has_its_own_delay_gain_and_place_in_every_shot() {
    let scratch = Scratch::new();
    let clean = traces(&scratch, &[]);
    let [delays, gains] =
        delays_and_gains(&clean, &traces(&scratch, &["noise={ statics = '1 ms', gain = 0.1 }"]));
    assert!((deviation(&delays[..120]) / 1e-3 - 1.0).abs() < 0.2);
    let logarithms = Vec::from_iter(gains.iter().map(|gain| gain.ln()));
    assert!((deviation(&logarithms[..120]) / 0.1 - 1.0).abs() < 0.2);
    for (faults, size) in [(&delays, 1e-3), (&logarithms, 0.1)] {
        let between_shots = Vec::from_iter((0..120).map(|it| faults[it] - faults[120 + it]));
        assert!(deviation(&between_shots) < 0.01 * size && between_shots[0].abs() > 0.02 * size);
    }
    // A move of 2 m along the ray is 1 ms.
    let [delays, _] = delays_and_gains(&clean, &traces(&scratch, &["noise.position=2"]));
    assert!((deviation(&delays[120..]) / 1e-3 - 1.0).abs() < 0.2);
}

#[test]
fn a_random_medium_delays_straight_paths_as_it_does_finite_differences() {
    let scratch = Scratch::new();
    let grid = "medium={ velocity = 2000, shape = [39, 39], spacing = 8 }";
    let [exact, stepped] = ["solver.kind=exact", "solver.kind=finite-difference"].map(|solver| {
        let random = "noise.medium={ strength = 0.01, length = 150 }";
        let all = [&[grid, solver][..], &[grid, solver, random]].map(|it| traces(&scratch, it));
        delays_and_gains(&all[0], &all[1])[0].split_off(120)
    });
    assert!(deviation(&exact) > 1e-4 && misfit(&stepped, &exact) < 0.2, "{exact:?} {stepped:?}");
}

#[test]
fn coherent_and_recorded_noise_have_their_amplitude_and_keep_their_coherence() {
    let scratch = Scratch::new();
    let clean = traces(&scratch, &[]);
    let noise = |setting: &str| {
        (traces(&scratch, &[setting]) - &clean).into_dimensionality::<ndarray::Ix3>().unwrap()
    };
    let rms = |noise: &ndarray::Array3<f64>| noise.pow2().mean().unwrap().sqrt();
    assert!((rms(&noise("noise.amplitude=1e-3")) / 1e-3 - 1.0).abs() < 0.02);

    // It crosses from one receiver to the next in one sample, so each value is half its neighbours' sum.
    let waves = noise(&format!(
        "noise={{ amplitude = 1e-3, coherent.velocity = {} }}",
        300.0 / 119.0 / 0.005
    ));
    let across = &waves.slice(s![.., 2.., 1..90]) + &waves.slice(s![.., ..-2, 1..90]);
    let along = &waves.slice(s![.., 1..119, 2..]) + &waves.slice(s![.., 1..119, ..-2]);
    assert!(misfit(&across, &along) < 1e-3 && (rms(&waves) / 1e-3 - 1.0).abs() < 0.3);

    let hum = ndarray::Array2::from_shape_fn((150, 400), |(_, at)| 0.2 * (0.9 * at as f32).sin());
    ndarray_npy::write_npy(scratch.path("hum.npy"), &hum).unwrap();
    for (setting, size) in [
        ("noise.file=hum.npy", 0.2 / 2_f64.sqrt()),
        ("noise={ file = 'hum.npy', amplitude = 3 }", 3.0),
    ] {
        let drawn = noise(setting);
        assert!((rms(&drawn) / size - 1.0).abs() < 0.02, "{setting}");
        assert!(misfit(drawn.slice(s![0, 0, ..]), drawn.slice(s![0, 119, ..])) < 1e-4);
        assert!(misfit(drawn.slice(s![0, 0, ..]), drawn.slice(s![1, 0, ..])) > 0.1);
    }
}

#[test]
fn a_multiple_gets_no_thinner_in_noise() {
    let (scratch, deck) =
        (Scratch::new(), crate::harness::shipped("guo-huang-rostad-schuster/thickness-in-noise"));
    let results = scratch.run(
        &deck,
        &["sweep.image.order=[1]", "noise={ sigma = [0.002, 0.01, 0.3], realisations = 3 }"],
    );
    let widths = of_cases(&results, "/width/value");
    assert!(widths[1] > 0.97 * widths[0] && widths[0] < 8.0 && widths[2].is_nan(), "{widths:?}");
}

#[test]
fn the_masks_own_study_has_the_rows_of_a_general_one() {
    let scratch = Scratch::new();
    let settings = ["image.method=zero-phase", "noise={ sigma = [0.1, 0.5], realisations = 2 }"];
    let own = run(&scratch, &settings);
    let general = run(&scratch, &[settings[0], settings[1], "sweep.image.mask=['per-frequency']"]);
    assert!(own.summary["study"].is_null() && general.summary["noise_study"].is_null());
    for (one, other) in [("amplitude", "amplitude"), ("per_frequency_radius", "radius")] {
        assert!(misfit(&column(&own, one), &column(&general, other)) < 1e-3, "{one}");
    }
    for (measure, value) in [("found", 1.0), ("resolved", 1.0), ("failed", 0.0)] {
        assert_eq!(column(&own, measure), [value; 4], "{measure}");
    }
}

#[test]
fn the_masks_own_study_takes_more_values_in_its_folder() {
    let scratch = Scratch::new();
    let (folder, own) = (scratch.fresh_folder(), "image.method=zero-phase");
    let with = |noise: &str| command(&scratch, &folder, &[own, "noise.realisations=2", noise]);
    succeed(&mut with("noise.sigma=0.5"));
    succeed(&mut with("noise.sigma=[0.1, 0.5]"));
    let first =
        || folder.join("journal/stages/noise/group-0").metadata().unwrap().modified().unwrap();
    let (made, all) =
        (first(), "noise={ sigma = [0.1, 0.5], velocity_error = [0.02], realisations = 2 }");
    succeed(&mut with(all));
    assert!(first() == made && text(&folder) == text(&run(&scratch, &[own, all]).folder));
    assert!(refuse(&mut with(&all.replace("0.1", "0.2"))).contains("noise.sigma was"));
}
