//! Task `noise-study`, the automatic tau, and `--part`.

use std::path::Path;
use std::process::{Command, Stdio};

use serde_json::Value;

use crate::harness::{BINARY, Results, Scratch, refuse, run_arguments, shipped, succeed};

/// The paper's study on a grid of half as many nodes, which still has 11 to the shortest wavelength.
const COARSER: [&str; 3] =
    ["solver.spacing=5", "image.region.spacing=5", "noise.sigma=[0.05, 0.1, 0.15, 0.2, 0.25, 0.3]"];

const SMALL: [&str; 6] = [
    "solver.spacing=10",
    "survey.sources.count=3",
    "survey.receivers.count=26",
    "image.region={ from = [60, 60], to = [190, 190], spacing = 5 }",
    "noise.sigma=[0.1, 0.3]",
    "noise.realisations=5",
];

pub fn numbers(list: &Value) -> Vec<f64> {
    list.as_array().unwrap().iter().map(|number| number.as_f64().unwrap()).collect()
}

fn small(folder: &Path, settings: &[&str]) -> Command {
    let mut command = Command::new(BINARY);
    command.args(run_arguments(
        &shipped("greer-demanet/noise-study"),
        folder,
        &[&SMALL, settings].concat(),
    ));
    command
}

/// The bits of both masks' samples.
fn samples(folder: &Path) -> [ndarray::ArrayD<u64>; 2] {
    ["broadband", "per_frequency"].map(|mask| {
        Results::open(folder).array(&format!("/noise_study/{mask}_radius")).mapv(f64::to_bits)
    })
}

#[test]
fn the_radius_grows_in_step_with_the_noise_and_the_automatic_tau_is_near_the_best() {
    let scratch = Scratch::new();
    let results = scratch.run(
        &shipped("greer-demanet/noise-study"),
        &[&COARSER[..], &["noise.realisations=30"]].concat(),
    );
    let study = &results.summary["noise_study"];
    let [broadband, paper] = ["broadband", "per-frequency"].map(|mask| &study["masks"][mask]);
    assert!((26.0..30.0).contains(&study["standard_radius"].as_f64().unwrap()), "{study}");
    assert!((paper["slope"].as_f64().unwrap() / 24.5 - 1.0).abs() < 0.25, "{paper}");
    assert!(paper["r_squared"].as_f64().unwrap() > 0.98, "{paper}");
    for (ours, theirs) in
        numbers(&broadband["radius"]).iter().zip(numbers(&paper["radius"])).skip(1)
    {
        assert!(5.0 * ours < theirs, "{study}");
    }
    for mask in [broadband, paper] {
        let automatic = &mask["automatic"];
        assert_eq!(numbers(&automatic["empty"]), [0.0; 6]);
        assert!(
            numbers(&automatic["radius"])
                .iter()
                .zip(numbers(&mask["radius"]))
                .all(|(own, best)| *own < 2.0 * best),
            "{mask}"
        );
    }
    assert!((study["cramer_rao"].as_f64().unwrap() / 0.24 - 1.0).abs() < 0.15, "{study}");
    assert_eq!([&broadband["grid_limited"][0], &paper["grid_limited"][5]], [true, false]);
    assert!(results.warnings().contains("the grid limits it"));
    assert_eq!(results.array("/noise_study/broadband_radius").shape(), [30, 6, 27]);
}

#[test]
fn a_sample_is_what_imaging_the_noisy_traces_gives() {
    let (scratch, deck) = (Scratch::new(), shipped("greer-demanet/noise-study"));
    let variants = [
        ["solver.kind=exact", "image.window=none", "image.gate=standard"],
        ["noise.band=[5, 80]", "image.window=0.03", "image.gate=envelope"],
    ];
    for variant in variants {
        let run = |more: &[&str]| {
            scratch.run(&deck, &[&SMALL[..], &variant, &["noise.sigma=0.1"], more].concat())
        };
        let study = run(&["noise.realisations=1", "image.tau_res=[0.004]"]);
        for mask in ["broadband", "per-frequency"] {
            let sample = |name: &str| {
                *study
                    .array(&format!("/noise_study/{}_{name}", mask.replace('-', "_")))
                    .first()
                    .unwrap()
            };
            for (tau, radius, expected_tau) in
                [("0.004", "radius", 0.004), ("auto", "automatic_radius", sample("automatic_tau"))]
            {
                let image = run(&[
                    "task=image",
                    &format!("image.mask={mask}"),
                    &format!("image.tau_res={tau}"),
                ])
                .summary;
                let found = [&image["tau_res"], &image["spots"][0]["zero_phase"]["radius"]]
                    .map(|value| value.as_f64().unwrap());
                let is_same = (found[0] / expected_tau - 1.0).abs() < 1e-3
                    && (found[1] / sample(radius) - 1.0).abs() < 1e-3;
                assert!(
                    is_same,
                    "{variant:?} {mask} {tau}: {found:?}, not {expected_tau} and {}",
                    sample(radius)
                );
            }
        }
    }
}

#[test]
fn a_study_has_the_same_bits_when_extended_or_split_into_parts() {
    let scratch = Scratch::new();
    let [whole, extended, parts] = [(); 3].map(|()| scratch.fresh_folder());
    succeed(small(&whole, &[]).args(["--threads", "1"]));

    succeed(small(&extended, &["noise.realisations=2"]).args(["--threads", "3"]));
    let saved = || std::fs::read(extended.join("journal/stages/noise/group-0")).unwrap();
    let first = saved();
    succeed(small(&extended, &[]).args(["--threads", "2"]));
    assert!(samples(&extended) == samples(&whole) && saved().starts_with(&first));
    assert_eq!(
        saved().len() as u64,
        whole.join("journal/stages/noise/group-0").metadata().unwrap().len()
    );
    assert!(refuse(&mut small(&extended, &["image.tau_res=[0.001]"])).contains("different run"));

    let start = |part| {
        small(&parts, &[])
            .args(["--threads", "1", "--part", part])
            .stdout(Stdio::null())
            .spawn()
            .unwrap()
    };
    for mut part in ["1/3", "2/3"].map(start) {
        assert!(part.wait().unwrap().success());
    }
    assert!(!parts.join("summary.json").exists());
    assert!(start("3/3").wait().unwrap().success());
    assert!(samples(&parts) == samples(&whole));
}

#[test]
fn a_wrong_velocity_moves_the_spot_unless_locate_fits_it() {
    let scratch = Scratch::new();
    let settings = ["noise.velocity_error=[0, 0.04]", "noise.sigma=0.05", "noise.realisations=3"];
    let results = scratch.run(&shipped("locate/velocity-error"), &settings);
    let cases = &results.summary["noise_study"]["velocity_error"];
    let radius = |case: usize| numbers(&cases[case]["masks"]["broadband"]["radius"])[0];
    // 4% of the depth is 5 m.
    assert!(radius(0) < 1.0 && (4.0..8.0).contains(&radius(1)), "{cases}");
    assert!(numbers(&cases[1]["locate"]["rms_error"])[0] < 0.5, "{cases}");
    assert_eq!(results.array("/noise_study/velocity_error/standard_radius").shape(), [2, 3, 1]);
}

#[test]
fn a_study_that_makes_no_sense_is_refused() {
    let scratch = Scratch::new();
    for (settings, words) in [
        (&["noise.sigma=[0.1, -0.2]"][..], "noise.sigma[1]"),
        (&["noise.sigma=[]"], "`sigma` is missing"),
        (&["noise.realisations=0"], "noise.realisations"),
        (&["truth.scatterers[0].at=[30, 126]"], "outside the image region"),
        (&["image.measure.at=[]"], "needs a known target"),
        (&["noise.gaps=[200]"], "outside the image region"),
        (&["image.method=rtm", "truth.scatterers[0].at=[30, 126]"], "outside the image region"),
        (&["image.tau_res=[2]"], "longer than the whole record"),
        (&["task=image"], "a list is for"),
        (&["task=image", "noise.sigma=0.1", "image.tau_res=[0.001]"], "a list is for"),
    ] {
        let message = refuse(&mut small(&scratch.fresh_folder(), settings));
        assert!(message.contains(words), "{settings:?}: {message}");
    }
    assert!(refuse(small(&scratch.fresh_folder(), &[]).args(["--part", "4/3"])).contains("I/N"));
    assert!(
        refuse(
            small(&scratch.fresh_folder(), &["task=locate", "noise.sigma=0"])
                .args(["--part", "1/3"])
        )
        .contains("cannot be split")
    );
}
