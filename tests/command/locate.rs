//! Task `locate`, and the velocity scan.

use serde_json::Value;

use crate::harness::{Results, Scratch, distance, shipped};
use crate::noise_study::numbers;
use crate::real_data::{pin_traces, some_shots};

const ONE: &str = "truth.scatterers=[{ at = [125.9, 126.3], size = 2.5, velocity = 3500 }]";
const FEW_STATIONS: [&str; 2] = ["survey.sources.count=3", "survey.receivers.count=21"];

/// Insists on just these targets, each within some distance, and returns their rows in the same order.
#[track_caller]
pub fn found(results: &Results, truth: &[&[f64]], within: f64) -> Vec<Value> {
    let targets = results.summary["targets"].as_array().unwrap();
    let near = |at: &&[f64]| {
        targets.iter().find(|target| distance(&numbers(&target["position"]), at) <= within).cloned()
    };
    let rows: Vec<Value> = truth.iter().filter_map(near).collect();
    assert!(rows.len() == truth.len() && targets.len() == truth.len(), "{}", results.summary);
    rows
}

pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn two_targets_a_tenth_of_a_wavelength_apart_are_two_rows_of_the_table() {
    let scratch = Scratch::new();
    let results = scratch.run(&shipped("locate/two-points"), &[]);
    let rows = found(&results, &[&[120.3, 126.3], &[131.5, 126.3]], 1.5);
    let strength = 2.5 * 2.5 * (2800_f64.powi(-2) - 3500_f64.powi(-2));
    assert!(
        (rows.iter().map(|row| number(&row["strength"])).sum::<f64>() / strength - 2.0).abs()
            < 0.03
    );
    assert_eq!(results.warnings(), "");

    let table = std::fs::read_to_string(results.folder.join("targets.csv")).unwrap();
    let (lines, first) = (table.lines().collect::<Vec<_>>(), &results.summary["targets"][0]);
    assert_eq!(
        lines[0],
        "x,z,strength,strength_deviation,covariance_xx,covariance_xz,covariance_zz,unresolved_within,misfit"
    );
    let values: Vec<f64> = lines[1].split(',').map(|value| value.parse().unwrap()).collect();
    assert!(lines.len() == 3 && distance(&values[..2], &numbers(&first["position"])) < 1e-9);
    assert!(distance(&values[5..7], &numbers(&first["covariance"][1])) < 1e-12);
}

#[test]
fn white_noise_is_seldom_taken_for_errors_of_the_stations() {
    let (scratch, deck) = (Scratch::new(), shipped("locate/two-points"));
    let region = "image.region={ from = [90, 100], to = [160, 150], spacing = 10 }";
    let is_widened = |seed: &usize| {
        let results = scratch.run(&deck, &[region, &format!("noise.seed={seed}")]);
        let rows = found(&results, &[&[120.3, 126.3], &[131.5, 126.3]], 2.0);
        // The strengths scatter by 2.2e-8.
        rows.iter().any(|row| number(&row["strength_deviation"]) > 3e-8)
    };
    let widened = Vec::from_iter((0..10).filter(is_widened));
    assert!(widened.len() <= 1, "{widened:?}");
}

#[test]
fn errors_meet_the_cramer_rao_bound_and_the_ellipses_hold_95_in_100() {
    let scratch = Scratch::new();
    let settings = [
        "noise.gaps=[]",
        "noise.sigma=0.1",
        "noise.realisations=500",
        "noise.locate=true",
        "solver.kind=exact",
        "image.region.spacing=10",
    ];
    let results =
        scratch.run(&shipped("locate/gap-study"), &[&settings[..], &FEW_STATIONS].concat());
    let study = &results.summary["noise_study"];
    let figure = |name: &str| number(&study["locate"][name][0]);
    assert!(
        (0.9..1.15).contains(&(figure("rms_error") / (0.1 * number(&study["cramer_rao"])))),
        "{study}"
    );
    assert!(
        (0.92..=0.98).contains(&figure("coverage")) && figure("right_count") >= 0.99,
        "{study}"
    );
}

#[test]
fn a_pair_that_neither_image_splits_is_found_until_the_noise_hides_it() {
    let scratch = Scratch::new();
    let results = scratch.run(
        &shipped("locate/gap-study"),
        &["noise.gaps=[11.2]", "noise.sigma=[0.1, 10]", "noise.realisations=10"],
    );
    for axis in ["x", "z"] {
        let resolved = &results.summary["noise_study"]["resolved"][axis];
        assert_eq!(
            ["standard", "zero-phase", "locate"].map(|finder| numbers(&resolved[finder][0])),
            [[0.0, 0.0], [0.0, 0.0], [1.0, 0.0]]
        );
        let misses = results.array(&format!("/noise_study/gap_{axis}/locate_miss"));
        assert!(misses.iter().step_by(2).filter(|&&miss| miss <= 1.5).count() >= 9, "{misses}");
    }
}

#[test]
fn two_echoes_half_a_cycle_apart_are_not_taken_for_one_of_the_opposite_sign() {
    let pair = "truth.scatterers=[{ at = [125.9, 115.1], size = 1, velocity = 3500 }, { at = [125.9, 137.5], size = 1, velocity = 3500 }]";
    let scratch = Scratch::new();
    for sigma in ["noise.sigma=0.3", "noise.sigma=1"] {
        let results = scratch.run(&shipped("locate/two-points"), &[pair, sigma]);
        found(&results, &[&[125.9, 115.1], &[125.9, 137.5]], 2.0);
    }
}

#[test]
fn pure_noise_has_no_target() {
    let scratch = Scratch::new();
    for seed in 0..30 {
        let (seed, band) =
            (format!("noise.seed={seed}"), ["noise.band=white", "noise.band=[20, 35]"][seed % 2]);
        let results = scratch.run(
            &shipped("locate/two-points"),
            &[&FEW_STATIONS[..], &["noise.sigma=1e6", &seed, band]].concat(),
        );
        found(&results, &[], 0.0);
    }
}

#[test]
fn targets_of_either_sign_are_found_in_3d() {
    let scratch = Scratch::new();
    let settings = [
        "survey.sources={ from = [30, 30, 5], to = [220, 220, 5], count = [2, 2] }",
        "survey.receivers={ from = [0, 0, 5], to = [250, 250, 5], count = [7, 7] }",
        "truth.scatterers=[{ at = [90.4, 140.1, 126.3], size = 2.5, velocity = 3500 }, { at = [160.2, 103.3, 171.7], size = 2.5, velocity = 2500 }]",
        "image.region={ from = [50, 50, 70], to = [200, 200, 220], spacing = 10 }",
    ];
    let results = scratch.run(&shipped("locate/two-points"), &settings);
    let rows = found(&results, &[&[90.4, 140.1, 126.3], &[160.2, 103.3, 171.7]], 0.6);
    assert!(number(&rows[0]["strength"]) > 0.0 && number(&rows[1]["strength"]) < 0.0);
    assert_eq!(numbers(&rows[0]["covariance"][2]).len(), 3);
}

/// Traces from under a gradient, in a file, and a deck that locates their target.
fn recorded(scratch: &Scratch, truth: &str) -> std::path::PathBuf {
    let common = "medium = { velocity = 2400, gradient = 2, shape = [61, 51], spacing = 5 }
        wavelet = { frequency = 25, delay = 0.06 }
        image = { band = [10, 50], region = { from = [50, 60], to = [250, 220] } }
        [survey]
        sources = { from = [20, 10], to = [280, 10], count = 4 }
        receivers = { from = [0, 10], to = [300, 10], count = 31 }
        interval = 0.002
        duration = 0.4\n";
    let model =
        scratch.write("model.toml", format!("task = 'model'\ntruth = {{ {truth} }}\n{common}"));
    let [with, without] = [&[][..], &["truth={}"]]
        .map(|settings| scratch.run(&model, settings).array("/data/traces"));
    ndarray_npy::write_npy(scratch.path("traces.npy"), &(with - without)).unwrap();
    scratch.write(
        "locate.toml",
        format!("task = 'locate'\ndata.file = 'traces.npy'\nnoise.sigma = 0.03\n{common}"),
    )
}

#[test]
fn a_wrong_velocity_delay_or_pulse_is_fitted_and_widens_the_ellipse() {
    let scratch = Scratch::new();
    let (deck, at) = (
        recorded(&scratch, "scatterers = [{ at = [140, 135], size = 5, velocity = 2750 }]"),
        [140.0, 135.0],
    );
    let spread = |results: &Results, within| {
        number(&found(results, &[&at], within)[0]["covariance"][1][1]).sqrt()
    };
    let known = spread(&scratch.run(&deck, &[]), 0.1);

    let wrong = ["medium.velocity=2448", "medium.gradient=2.04", "wavelet.delay=0.058"];
    let results = scratch.run(&deck, &[&wrong[..], &["locate.fit=['velocity', 'delay']"]].concat());
    let fit = &results.summary["locate"];
    assert!((number(&fit["velocity_scale"]["value"]) * 1.02 - 1.0).abs() < 0.002, "{fit}");
    assert!((number(&fit["delay"]["value"]) - 0.002).abs() < 3e-4, "{fit}");
    assert!(spread(&results, 0.8) > 3.0 * known);

    let other_pulse = "wavelet={ kind = 'burst', frequency = 30, bandwidth = 1.2, delay = 0.045 }";
    let results = scratch.run(&deck, &[other_pulse, "locate.fit=['pulse']"]);
    assert!(spread(&results, 0.8) > 3.0 * known && results.warnings().is_empty());
    assert!(
        scratch
            .run(&deck, &[other_pulse, "locate.count=1"])
            .warnings()
            .contains("does not match the echoes")
    );
}

#[test]
fn a_scan_finds_the_velocity_that_focuses_and_the_image_is_made_with_it() {
    let (scratch, deck) = (Scratch::new(), shipped("greer-demanet/single-scatterer"));
    let wrong = [
        "solver.kind=exact",
        "truth.velocity=2800",
        "medium.velocity=2884",
        "survey.receivers.count=51",
        "image.region.spacing=5",
        "image.refine=[]",
        "image.method=rtm",
    ];
    let scan = |range: &str| {
        scratch.run(&deck, &[&wrong[..], &[&format!("image.velocity_scan={range}")]].concat())
    };
    let results = scan("{ from = 0.94, to = 1.02, count = 9 }");
    assert!((number(&results.summary["velocity_scan"]["scale"]) * 1.03 - 1.0).abs() < 0.005);
    // Unscanned, it is over 36 m too deep.
    assert!(results.spot("/image/standard", &[1203.7, 1206.2], 100.0).miss < 8.0);
    // The only warning is for the deck's mask, which RTM does not use.
    let warnings = results.warnings();
    assert!(warnings.lines().all(|line| line.contains("image.tau_res: ")), "{warnings}");
    assert!(scan("{ from = 1, to = 1.04, count = 3 }").warnings().contains("at the scan's end"));
}

#[test]
fn a_reflector_is_not_passed_off_as_points() {
    let scratch = Scratch::new();
    let deck = recorded(&scratch, "shapes = [{ kind = 'layer', depth = 150, velocity = 3000 }]");
    let results = scratch.run(&deck, &["locate.most=3"]);
    found(&results, &[], 0.0);
    assert_eq!(results.summary["locate"]["explained"], false);
}

#[test]
fn a_target_beyond_the_region_is_flagged() {
    let scratch = Scratch::new();
    let settings = [ONE, "image.region.to=[120, 225]", "locate.count=1"];
    let results =
        scratch.run(&shipped("locate/two-points"), &[&settings[..], &FEW_STATIONS].concat());
    assert!(results.warnings().contains("held at the edge"));
}

const DEVITO: [&[f64]; 3] = [&[645.0, 870.0], &[810.0, 555.0], &[1330.0, 545.0]];
pub const PINS: [&[f64]; 2] = [&[-9.52e-3, 42.63e-3], &[10.6e-3, 37.65e-3]];

#[test]
#[ignore = "needs WAVEFOCUS_TEST_DATA"]
fn devitos_targets_are_located_even_in_a_medium_two_percent_too_fast() {
    let (scratch, deck) = (Scratch::new(), shipped("devito/three-points"));
    let settings = ["task=locate", "image.region.spacing=10"];
    let signs = found(&scratch.run(&deck, &settings), &DEVITO, 0.5)
        .iter()
        .map(|row| number(&row["strength"]).signum())
        .collect::<Vec<_>>();
    assert_eq!(signs, [1.0, -1.0, 1.0]);
    let results = scratch.run(
        &deck,
        &[&settings[..], &["medium.velocity_scale=1.02", "locate.fit=['velocity']"]].concat(),
    );
    found(&results, &DEVITO, 0.5);
    assert!(
        (number(&results.summary["locate"]["velocity_scale"]["value"]) * 1.02 - 1.0).abs() < 0.002
    );
}

#[test]
#[ignore = "needs WAVEFOCUS_TEST_DATA"]
fn both_steel_pins_are_located_with_an_unknown_pulse() {
    let scratch = Scratch::new();
    let [data, sources] = some_shots(&scratch, &pin_traces(), 3);
    let settings = [
        "task=locate",
        "image.region.spacing=0.5mm",
        "locate={ fit = ['pulse'], element_width = '0.85 mm' }",
        &data,
        &sources,
    ];
    found(&scratch.run(&shipped("measured/steel-pins"), &settings), &PINS, 0.3e-3);
}

#[test]
#[ignore = "needs WAVEFOCUS_TEST_DATA"]
fn the_automatic_tau_keeps_every_target_of_real_data() {
    let scratch = Scratch::new();
    let [data, sources] = some_shots(&scratch, &pin_traces(), 3);
    let settings = ["image.tau_res=auto", &data, &sources];
    for (deck, settings, gated) in [
        ("devito/three-points", &settings[..1], "standard"),
        ("measured/steel-pins", &settings, "envelope"),
    ] {
        for spot in scratch.run(&shipped(deck), settings).summary["spots"].as_array().unwrap() {
            let ratio =
                |figure: &str| number(&spot["zero_phase"][figure]) / number(&spot[gated][figure]);
            assert!(ratio("peak") > 0.8 && ratio("radius") < 0.7, "{spot}");
        }
    }
}
