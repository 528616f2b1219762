//! Images of layers: the imaging condition, the illumination, smoothing and gathers.

use std::path::PathBuf;
use std::process::Command;

use ndarray::{Array1, s};

use crate::harness::{BINARY, Results, Scratch, misfit, refuse, run_arguments, succeed};

/// Three like planes. The exact solver makes their echoes, whatever solver images them.
const PLANES: &str = r#"
task = "image"
medium = { velocity = 2000, shape = [91, 46], spacing = 20 }
wavelet.frequency = 11
solver.kind = "exact"
image.method = "rtm"

[survey]
sources = { from = [100, 0], to = [1700, 0], count = 9 }
receivers = { from = [0, 0], to = [1800, 0], count = 46 }
interval = 0.008
duration = 1.4
"#;
const TRUTH: &str = "truth.reflectors=[{ depth = 260, reflectivity = 0.1 }, { depth = 500, reflectivity = 0.1 }, { depth = 740, reflectivity = 0.1 }]";
const STEPS: &str = "solver.kind=finite-difference";
const SCATTERING: &str = "image.condition=inverse-scattering";

/// The deck that images the planes' recorded echoes.
fn planes(scratch: &Scratch) -> PathBuf {
    let deck = scratch.write("model.toml", PLANES);
    let traces = scratch.run(&deck, &["task=model", "model.field=scattered", TRUTH]);
    ndarray_npy::write_npy(scratch.path("shots.npy"), &traces.array("/data/traces")).unwrap();
    scratch.write("deck.toml", format!("data.file = 'shots.npy'\n{PLANES}"))
}

/// Of a map's middle columns.
fn profile(results: &Results, name: &str) -> Array1<f64> {
    let image = results.array(&format!("/image/{name}"));
    let middle = image.shape()[0] / 2;
    image.slice(s![middle - 8..=middle + 8, ..]).mean_axis(ndarray::Axis(0)).unwrap()
}

fn peak(profile: &Array1<f64>, nodes: std::ops::Range<usize>) -> f64 {
    profile.slice(s![nodes]).fold(0.0, |peak, value| value.abs().max(peak))
}

#[test]
fn inverse_scattering_clears_the_haze_over_a_sharp_interface_and_keeps_a_thin_bed() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", PLANES);
    let layer = "medium.shapes=[{ kind = 'layer', depth = 700, velocity = 3600 }]";
    let bed = "truth.shapes=[{ kind = 'reflector', depth = 420, width = 15, contrast = 120 }]";
    let few = "survey.sources.count=5";
    let traces =
        scratch.run(&deck, &["task=model", STEPS, layer, bed, few]).folder.join("shots.sgy");
    let data = format!("data={{ file = '{}', direct_wave = 'mute' }}", traces.display());
    let image = |more: &[&str]| scratch.run(&deck, &[&[STEPS, layer, few, &data], more].concat());
    let haze = |results: &Results| {
        let profile = profile(results, "standard");
        peak(&profile, 7..14) / peak(&profile, 19..24)
    };
    let plain = image(&[]);
    assert!(haze(&plain) > 0.4 && plain.warnings().contains("backscatter"), "{}", haze(&plain));
    for condition in [SCATTERING, "image.condition=laplacian"] {
        let finished = image(&[condition]);
        assert!(haze(&finished) < 0.2 && finished.warnings().is_empty(), "{}", haze(&finished));
    }
}

/// With one source above a plane, the angle of incidence under each place is known.
#[test]
fn inverse_scattering_weighs_an_echo_by_the_squared_cosine_of_its_angle() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", PLANES);
    let one =
        ["truth.reflectors=[{ depth = 500, reflectivity = 0.1 }]", "survey.sources=[[200, 0]]"];
    let [plain, weighed] = ["image.condition=cross-correlation", SCATTERING]
        .map(|condition| scratch.run(&deck, &[one[0], one[1], condition]).array("/image/standard"));
    for column in [15, 25, 35] {
        let [plain, weighed] =
            [&plain, &weighed].map(|it| peak(&it.slice(s![column, ..]).to_owned(), 20..31));
        let squared = 1.0 / (1.0 + ((20.0 * column as f64 - 200.0) / 500.0).powi(2));
        assert!((weighed / plain / squared - 1.0).abs() < 0.1, "{} for {squared}", weighed / plain);
    }
}

#[test]
fn illumination_gives_like_reflectors_like_strengths_in_any_method_and_solver() {
    let scratch = Scratch::new();
    let deck = planes(&scratch);
    let strength = |results: &Results| {
        let profile = profile(results, "standard");
        peak(&profile, 33..42) / peak(&profile, 9..18)
    };

    let lit = [SCATTERING, "image.illumination=true"];
    let (dim, even) = (scratch.run(&deck, &[SCATTERING]), scratch.run(&deck, &lit));
    let [before, after] = [&dim, &even].map(strength);
    assert!(after > 1.4 * before && (0.7..1.6).contains(&after), "{before}, and then {after}");
    for other in [STEPS, "image.method=diffraction", "image.method=zero-phase"] {
        let results = scratch.run(&deck, &[lit[0], lit[1], other]);
        let error = misfit(&profile(&results, "standard"), &profile(&even, "standard"));
        assert!(error < if other == STEPS { 0.1 } else { 1e-6 }, "{other}: {error}");
    }
}

#[test]
fn zero_phase_along_rays_gates_the_finished_image() {
    let scratch = Scratch::new();
    let (deck, region) =
        (planes(&scratch), "image.region={ from = [800, 440], to = [1000, 560], spacing = 10 }");
    let [rtm, masked] = ["image.method=rtm", "image.method=zero-phase"].map(|method| {
        scratch
            .run(&deck, &["solver.kind=rays", SCATTERING, region, method])
            .array("/image/standard")
    });
    assert_eq!(rtm, masked);
}

#[test]
fn gathers_are_flat_at_the_right_velocity_and_measure_a_wrong_one() {
    let scratch = Scratch::new();
    let deck = planes(&scratch);
    for (solver, kind, last, error) in
        [(STEPS, "angle", 16, 0.005), ("solver.kind=exact", "offset", 5, 0.02)]
    {
        for ratio in [0.95, 1.0, 1.05] {
            let velocity = format!("medium.velocity={}", 2000.0 * ratio);
            let gathers = format!("image.gathers={{ at = [900], kind = '{kind}' }}");
            let narrow = "image.region={ from = [880, 0], to = [920, 900] }";
            let results = scratch.run(&deck, &[solver, &velocity, &gathers, narrow]);
            let found = &results.summary["gathers"][0];
            assert!((found["velocity_ratio"].as_f64().unwrap() - ratio).abs() < error, "{found}");
            assert_eq!(results.warnings().contains("curve down"), ratio > 1.0);
            assert_eq!(results.warnings().contains("curve up"), ratio < 1.0);

            // The deepest plane, against the formulas for a uniform medium.
            let [image, z, across] =
                ["image", "z", kind].map(|it| results.array(&format!("/gathers/{it}")));
            // A step lies midway between its trough and its peak.
            let depth = |trace: usize| {
                let lobe = |sign: f64| {
                    let at = |node: usize| sign * image[[0, trace, node]];
                    let near = (0..z.len()).filter(|&node| (640.0..880.0).contains(&z[node]));
                    let top = near.max_by(|&a, &b| at(a).total_cmp(&at(b))).unwrap();
                    let (before, after) = (at(top) - at(top - 1), at(top) - at(top + 1));
                    z[top] + 0.5 * (z[1] - z[0]) * (before - after) / (before + after)
                };
                lobe(1.0).midpoint(lobe(-1.0))
            };
            let expected = |trace: usize| match kind {
                "angle" => {
                    740.0
                        * (ratio * ratio
                            + (ratio * ratio - 1.0) * across[trace].to_radians().tan().powi(2))
                        .sqrt()
                }
                _ => ((740.0 * ratio).powi(2)
                    + (ratio * ratio - 1.0) * (0.5 * across[trace]).powi(2))
                .sqrt(),
            };
            let (sinking, wanted) = (depth(last) - depth(0), expected(last) - expected(0));
            assert!((sinking - wanted).abs() < 4.0, "{kind} at {ratio}: {sinking} for {wanted}");
        }
    }
}

#[test]
fn the_scan_goes_by_flatness_among_layers_and_by_focus_among_points() {
    let scratch = Scratch::new();
    let scan = "image.velocity_scan={ from = 0.91, to = 1.03, count = 5 }";
    let layers = scratch.run(&planes(&scratch), &[scan, "medium.velocity=2080"]);
    let found = &layers.summary["velocity_scan"];
    assert!(
        found["by"] == "flatness" && (1.04 * found["scale"].as_f64().unwrap() - 1.0).abs() < 0.01,
        "{found}"
    );
    let points = [300, 600, 900, 1200, 1500]
        .map(|x| format!("{{ at = [{x}, {}], strength = 1e-6 }}", 400 + x % 400));
    let points = format!("truth.points=[{}]", points.join(", "));
    let spots = scratch.run(&scratch.path("model.toml"), &[scan, &points]);
    assert_eq!(spots.summary["velocity_scan"]["by"], "focus");
}

#[test]
fn gathers_that_cannot_be_made_are_refused_and_the_rest_are_forecast() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", PLANES);
    for (setting, words) in [
        ("image.gathers.at=[900, 2500]", "x = 2500 m, outside the image region"),
        ("image.gathers.at=[[900, 0]]", "not places on top of a 2D image"),
        (
            "image={ method = 'zero-phase', mask = 'per-frequency', illumination = true }",
            "broadband",
        ),
    ] {
        let folder = scratch.fresh_folder();
        let message =
            refuse(Command::new(BINARY).args(run_arguments(&deck, &folder, &[TRUTH, setting])));
        assert!(message.contains(words) && !folder.exists(), "{message}");
    }
    let settings = ["--set", TRUTH, "--set", "image.gathers.at=[900]"];
    let checked = succeed(Command::new(BINARY).arg("check").arg(&deck).args(settings));
    assert!(String::from_utf8(checked.stdout).unwrap().contains("\ndisk"));
}

#[test]
fn smoothing_keeps_the_vertical_time_and_leaves_the_truth_sharp() {
    let scratch = Scratch::new();
    let settings = [
        STEPS,
        "task=invert",
        "invert.iterations=1",
        "medium.shapes=[{ kind = 'layer', depth = 450, velocity = 3000 }]",
        "medium.smoothing=60",
        "truth={}",
        "survey.sources=[[900, 0]]",
    ];
    let results = scratch.run(&scratch.write("deck.toml", PLANES), &settings);
    let [start, truth]: [Array1<f64>; 2] = ["start", "truth"]
        .map(|it| results.array(&format!("/model/{it}")).slice(s![40, ..]).recip());
    assert_eq!([truth[22], truth[23]], [2000.0, 3000.0].map(f64::recip));
    assert!((start.sum() / truth.sum() - 1.0).abs() < 1e-5);
    // A Gaussian's integral is 0.691 at half a deviation.
    assert!(((start[24] - truth[0]) / (truth[45] - truth[0]) - 0.691).abs() < 0.005);
}
