//! Modelled traces against the solution in the time domain, which shares nothing with either solver.

use std::f64::consts::{PI, TAU};
use std::process::Command;

use ndarray::s;

use crate::harness::{BINARY, Results, Scratch, distance, misfit, succeed};

/// A wavelength is 120 m, or 12 cells. Two receivers are ten wavelengths out.
const PLANE: &str = r#"
task = "model"
medium = { velocity = 2400, shape = [135, 101], spacing = 10 }
wavelet = { frequency = 20, delay = 0.075 }
[survey]
sources = [[53.7, 96.2]]
receivers = [[1256.1, 133.4], [905.5, 948.3], [200.2, 300.9]]
interval = 0.002
duration = 0.8
"#;

const VOLUME: &[&str] = &[
    "medium.shape=[128, 14, 22]",
    "survey.sources=[[33.7, 41.8, 96.2]]",
    "survey.receivers=[[1236.1, 88.5, 183.4], [200.2, 3.3, 150.9]]",
    "survey.duration=0.7",
];

const FREE: &str = "medium.top=free";

fn ricker(time: f64) -> f64 {
    let phase = (PI * 20.0 * time).powi(2);
    (1.0 - 2.0 * phase) * (-phase).exp()
}

/// The pressure at `time` after the pulse's peak.
fn pressure(source: &[f64], receiver: &[f64], time: f64) -> f64 {
    let range = distance(source, receiver);
    if source.len() == 3 {
        return ricker(time - range / 2400.0) / (4.0 * PI * range);
    }
    // With t = (r / v) cosh u, the 2D Green's function is du / 2 pi.
    const STEP: f64 = 0.004;
    let delays = (0..1500).map(|i| range / 2400.0 * ((f64::from(i) + 0.5) * STEP).cosh());
    delays.map(|delay| time - delay).filter(|t| t.abs() < 0.1).map(ricker).sum::<f64>() * STEP / TAU
}

/// The error of the worst trace.
fn error(results: &Results, delay: f64, free: bool) -> f64 {
    let [traces, times, sources, receivers] = ["traces", "time", "sources", "receivers"]
        .map(|name| results.array(&format!("/data/{name}")));
    let source = sources.slice(s![0, ..]).to_vec();
    let mut mirrored = source.clone();
    *mirrored.last_mut().unwrap() *= -1.0;
    let errors = (0..traces.shape()[1]).map(|number| {
        let receiver = receivers.slice(s![0, number, ..]).to_vec();
        let expected = times.mapv(|time| {
            let ghost = if free { pressure(&mirrored, &receiver, time - delay) } else { 0.0 };
            pressure(&source, &receiver, time - delay) - ghost
        });
        misfit(traces.slice(s![0, number, ..]), &expected)
    });
    errors.max_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap()
}

fn model(scratch: &Scratch, settings: &[&str]) -> Results {
    scratch.run(&scratch.write("deck.toml", PLANE), settings)
}

/// Both solvers must match: finite differences to a hundredth, and Green's functions far better.
fn matches(settings: &[&str], delay: f64) {
    let scratch = Scratch::new();
    for (solver, most) in [("solver.kind=finite-difference", 0.01), ("solver.kind=exact", 1e-4)] {
        let results = model(&scratch, &[settings, &[solver]].concat());
        let error = error(&results, delay, settings.contains(&FREE));
        println!("{solver} {settings:?}: {error:.2e}");
        assert!(error < most, "{solver} {settings:?}: {error}");
        // SEG-Y needs a time scalar for a start that is no short whole number of milliseconds.
        let start = 1e3 * results.array("/data/time").first().unwrap();
        let is_scaled = (start - start.round()).abs() > 1e-3 || start.abs() > 32767.0;
        let warnings = results.warnings();
        assert_eq!(warnings.lines().count(), usize::from(is_scaled), "{warnings}");
        assert_eq!(warnings.contains("Seismic Unix has no such field"), is_scaled, "{warnings}");
    }
}

#[test]
fn traces_match_the_analytic_solution_in_2d() {
    matches(&[], 0.075);
    matches(&[FREE], 0.075);
}

#[test]
fn traces_match_the_analytic_solution_in_3d() {
    matches(VOLUME, 0.075);
    matches(&[VOLUME, &[FREE]].concat(), 0.075);
}

#[test]
fn stations_may_be_within_a_cell_of_the_top() {
    let shallow = "survey.receivers=[[1253.3, 3.1], [600.5, 12.7], [905.5, 848.3]]";
    matches(&["survey.sources=[[0, 0]]", shallow], 0.075);
    matches(&["survey.sources=[[53.7, 6.2]]", shallow, FREE], 0.075);
}

#[test]
fn a_record_may_start_and_end_anywhere() {
    matches(&["survey.start=-0.3123", "survey.duration=1.1"], 0.075);
    matches(&["wavelet.delay=0"], 0.0);
    matches(&["wavelet.delay=40", "survey.start=40.01"], 40.0);
    // This one starts and ends inside the pulse.
    let far = "survey.receivers=[[1256.1, 133.4]]";
    matches(&[far, "survey.start=0.5611", "survey.duration=0.03"], 0.075);
}

#[test]
fn without_the_dispersion_correction_traces_are_far_off() {
    let scratch = Scratch::new();
    let results = model(&scratch, &["solver.dispersion_correction=false"]);
    let error = error(&results, 0.075, false);
    println!("uncorrected: {error}");
    assert!(error > 0.1, "{error}");
    assert!(results.warnings().contains("too fast"));
}

#[test]
fn the_error_falls_with_the_spacing_at_the_orders_rate() {
    let scratch = Scratch::new();
    for (order, spacings) in [(2, [2.5, 1.25]), (4, [10.0, 5.0]), (6, [10.0, 5.0])] {
        let [coarse, fine] = spacings.map(|spacing| {
            let results = model(&scratch, &[
                &format!("solver={{ order = {order}, spacing = {spacing}, absorbing_cells = 40 }}"),
                "medium.shape=[41, 11]",
                "survey={ sources = [[20, 50]], receivers = [[380, 50]], interval = 0.002, duration = 0.35 }",
            ]);
            error(&results, 0.075, false)
        });
        let rate = (coarse / fine).log2();
        println!("order {order}: {coarse:.2e} {fine:.2e} {rate}");
        assert!((rate / f64::from(order) - 1.0).abs() < 0.1, "order {order}: {rate}");
    }
}

#[test]
fn optimised_weights_do_as_well_on_the_coarser_grid_that_check_names() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", PLANE);
    let checked = succeed(Command::new(BINARY).arg("check").arg(deck));
    let checked = String::from_utf8(checked.stdout).unwrap();
    let after = |words: &str| -> f64 {
        let rest = checked.split_once(words).expect(&checked).1;
        rest.split([' ', '%']).next().unwrap().parse().unwrap()
    };
    let (forecast, spacing) = (0.01 * after("traces are "), after("solver.spacing of "));
    let coarse = format!("solver.spacing={spacing}");
    let [fine, taylor, optimised] = [&[][..], &[&*coarse], &[&*coarse, "solver.weights=optimised"]]
        .map(|settings| error(&model(&scratch, settings), 0.075, false));
    println!("{forecast} {spacing}: {fine} {taylor} {optimised}");
    assert!(spacing > 12.5 && (fine / forecast - 1.0).abs() < 0.35, "{fine}: {checked}");
    assert!(optimised < 1.2 * fine && taylor > 4.0 * fine, "{fine} {taylor} {optimised}");
}

#[test]
fn where_no_grid_can_be_coarser_check_gives_the_error_of_optimised_weights() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", PLANE);
    let percent = |weights: &str, words: &str| -> f64 {
        let settings = ["--set", "solver.spacing=18", "--set", weights];
        let checked = succeed(Command::new(BINARY).arg("check").arg(&deck).args(settings));
        let checked = String::from_utf8(checked.stdout).unwrap();
        checked.split_once(words).expect(&checked).1.split('%').next().unwrap().parse().unwrap()
    };
    let promised = percent("solver.weights=taylor", "they would be ");
    assert_eq!(promised, percent("solver.weights=optimised", "traces are "));
}

#[test]
fn ultrasound_gives_the_same_traces_as_seismic_waves() {
    let scratch = Scratch::new();
    let ultrasound = model(
        &scratch,
        &[
            "medium.spacing=1e-4",
            "wavelet={ frequency = 2e6, delay = 0.075e-5 }",
            "survey.sources=[[53.7e-5, 96.2e-5]]",
            "survey.receivers=[[1256.1e-5, 133.4e-5], [905.5e-5, 948.3e-5], [200.2e-5, 300.9e-5]]",
            "survey.interval=0.002e-5",
            "survey.duration=0.8e-5",
        ],
    );
    let error =
        misfit(&ultrasound.array("/data/traces"), &model(&scratch, &[]).array("/data/traces"));
    assert!(error < 1e-4, "{error}");
}

#[test]
fn skipping_cells_leaves_the_traces_alone() {
    let scratch = Scratch::new();
    let layered = "medium.shapes=[{ kind = 'layer', depth = 300, slope = 0.05, velocity = 3600 }]";
    let long = ["medium.origin=[-3000, 0]", "medium.shape=[801, 201]", layered, FREE];
    for settings in [&long[..], VOLUME] {
        let [skipping, whole] = ["solver.skip=true", "solver.skip=false"]
            .map(|skip| model(&scratch, &[settings, &[skip]].concat()).array("/data/traces"));
        let error = misfit(&skipping, &whole);
        println!("skip: {error:e}");
        assert!(error < 1e-4, "{settings:?}: {error}");
    }
}
