//! Decks that are valid but odd must run, and give numbers.

use std::process::Command;

use ndarray::Array3;

use crate::harness::{BINARY, Results, Scratch, misfit, refuse, run_arguments, succeed};

const SURVEY: &str = r#"
task = "image"
medium = { velocity = 2000, shape = [21, 21], spacing = 10 }
wavelet = { frequency = 20 }
[survey]
sources = [[53, 12], [150, 20]]
receivers = { from = [0, 15], to = [200, 15], count = 5 }
interval = 0.002
duration = 0.4
"#;

const TRUTH: &str = "[truth]\nscatterers = [{ at = [103, 126], size = 10, velocity = 2500 }]";

const ONE_PLACE: [&str; 3] =
    ["survey.sources=[[0, 10]]", "survey.receivers=[[0, 10]]", "truth.scatterers[0].at=[10, 10]"];

const ODD: &[&[&str]] = &[
    &["medium.shape=[2, 2]", ONE_PLACE[0], ONE_PLACE[1], ONE_PLACE[2]],
    &[
        "medium.shape=[2, 3]",
        "medium.top=free",
        "solver.order=16",
        ONE_PLACE[0],
        ONE_PLACE[1],
        ONE_PLACE[2],
    ],
    &[
        "medium.shape=[2, 2, 2]",
        "survey.sources=[[0, 0, 0]]",
        "survey.receivers=[[10, 10, 10]]",
        "truth.scatterers=[{ at = [5, 5, 5], size = 2, velocity = 2500 }]",
        "survey.duration=0.1",
    ],
    &["survey.receivers=[[200, 200]]"],
    &["image.region={ from = [103, 126], to = [103, 136] }"],
    &["medium.top=free", "image.region={ from = [0, 0], to = [200, 0] }"],
    &["image.region={ spacing = 200 }"],
    &["survey.duration=0.006"],
    &["survey.duration=0.002", "survey.start=0.19"],
    &["survey.start=-0.39"],
    &["survey.start=3"],
    &["wavelet.delay=-2"],
    &["medium.shape=[201, 21]", "image.region={ from = [1900, 0], to = [2000, 200] }"],
    &["medium.shape=[21, 201]", "image.region={ from = [0, 1900], to = [200, 2000] }"],
    &["image.aperture=1", "survey.receivers=[[50, 15]]", "image.region={ from = [180, 0] }"],
    &["image.band=[0, 250]"],
    &["image.band=[0, 4]"],
    &["image.band=[20, 20.001]"],
    &["solver.step=0.0022", "image.band=[10, 144]"],
    &["solver.step=0.0022", "wavelet.frequency=80", "image.band=[100, 200]"],
    &["solver.step=0.0022", "wavelet.frequency=150", "image.band=[160, 240]"],
    &["wavelet.frequency=0.5"],
    &["wavelet={ kind = 'burst', frequency = 30, bandwidth = 0.02 }"],
    &["image.window=1e-9", "image.tau_res=1e-12"],
    &["image.window=0.39", "image.tau_res=0.4"],
    &["image.taper=1", "solver.absorbing_cells=4", "solver.order=2"],
    &["truth.scatterers[0].velocity=2000"],
];

fn is_finite(results: &Results, datasets: &[&str]) -> bool {
    datasets.iter().all(|name| results.array(name).iter().all(|value| value.is_finite()))
}

fn odd_decks_give_numbers(method: &[&str], datasets: &[&str]) {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", [SURVEY, TRUTH].concat());
    for (odd, solver) in ODD
        .iter()
        .flat_map(|odd| ["solver.kind=finite-difference", "solver.kind=exact"].map(|it| (odd, it)))
    {
        let results = scratch.run(&deck, &[odd, method, &[solver]].concat());
        assert!(is_finite(&results, datasets), "{solver} {odd:?}");
    }
}

const IMAGES: [&str; 4] = ["/image/standard", "/image/envelope", "/image/lag", "/image/zero_phase"];

#[test]
fn odd_decks_give_finite_traces() {
    odd_decks_give_numbers(&["task=model"], &["/data/traces"]);
}

#[test]
fn odd_decks_give_finite_images() {
    odd_decks_give_numbers(&["image.mask=per-frequency"], &IMAGES);
}

#[test]
fn the_image_scales_with_the_traces_however_tiny_or_huge() {
    let scratch = Scratch::new();
    let modelled =
        scratch.run(&scratch.write("model.toml", [SURVEY, TRUTH].concat()), &["task=model"]);
    let traces: Array3<f64> = modelled.array("/data/traces").into_dimensionality().unwrap();
    let deck = scratch.write("deck.toml", [SURVEY, "[data]\nfile = 'traces.npy'"].concat());
    for method in ["image.mask=broadband", "image.mask=per-frequency", "solver.kind=exact"] {
        let image = |scale: f64| {
            let scaled = traces.mapv(|value| (value * scale) as f32);
            ndarray_npy::write_npy(scratch.path("traces.npy"), &scaled).unwrap();
            let results = scratch.run(&deck, &[method, "image.tau_res=0.02"]);
            assert!(is_finite(&results, &IMAGES), "{method} {scale}");
            results.array("/image/zero_phase")
        };
        let plain = image(1.0);
        for scale in [2_f64.powi(-90), 2_f64.powi(100)] {
            let error = misfit(&(image(scale) / scale), &plain);
            assert!(error < 1e-4, "{method} {scale:e}: {error}");
        }
        assert!(image(0.0).iter().all(|&value| value == 0.0));
    }
}

#[test]
fn traces_in_units_that_cannot_serve_are_named_as_the_cause() {
    let scratch = Scratch::new();
    let traces = Array3::from_shape_fn((2, 5, 201), |(_, _, at)| (0.25 * at as f32).sin());
    let deck = scratch.write("deck.toml", [SURVEY, "[data]\nfile = 'traces.npy'"].concat());
    let run = |size: f32, settings: &[&str]| {
        ndarray_npy::write_npy(scratch.path("traces.npy"), &(&traces * size)).unwrap();
        let mut command = Command::new(BINARY);
        command.args(run_arguments(&deck, &scratch.fresh_folder(), settings));
        command
    };
    for size in [1e-30, 1e18] {
        let message = refuse(&mut run(size, &["task=invert", "invert.source=given"]));
        assert!(message.contains("so they are in other units"), "{message}");
    }
    let rtm = ["image.method=rtm", "solver.kind=exact"];
    assert!(refuse(&mut run(1e38, &rtm)).contains("data.gain.scale: the traces are so large"));
    let faint = String::from_utf8(succeed(&mut run(1e-38, &rtm)).stderr).unwrap();
    assert!(faint.contains("single precision loses digits"), "{faint}");
}
