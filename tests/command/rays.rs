//! The `rays` solver, against the other two and on a part under water.

use std::path::Path;
use std::process::Command;

use crate::arrays::{Line, assert_refused, expect};
use crate::cluster::job::{ALONE, WIDE};
use crate::harness::{BINARY, Results, Scratch, distance, misfit, shipped, succeed};

/// The velocity doubles on the way down to the scatterer.
const GRADIENT: &str = "task = 'image'
    medium = { velocity = 1500, gradient = 3, shape = [101, 81], spacing = 8 }
    wavelet.frequency = 15
    truth.scatterers = [{ at = [433, 487], size = 8, velocity = 3300 }]
    [survey]
    sources = { from = [150, 27], to = [650, 27], count = 3 }
    receivers = { from = [40, 19], to = [760, 19], count = 37 }
    interval = 0.004
    duration = 0.9
    [image]
    region = { from = [330, 400], to = [530, 580], spacing = 5 }";

const IN_3D: [&str; 6] = [
    "medium={ velocity = 1500, gradient = 3, shape = [41, 31, 41], spacing = 12 }",
    "truth.scatterers=[{ at = [250, 190, 370], size = 12, velocity = 3000 }]",
    "survey.sources=[[130, 160, 27]]",
    "survey.receivers={ from = [40, 40, 19], to = [440, 320, 19], count = [5, 4] }",
    "survey.duration=0.65",
    "image.region={ from = [200, 150, 310], to = [300, 230, 430], spacing = 10 }",
];

/// Compares a run alone with one that is stopped three times, and finished on four ranks.
pub fn assert_same_bits_on_any_ranks(scratch: &Scratch, deck: &Path, settings: &[&str], map: &str) {
    let (alone, folder) = (scratch.run(deck, settings), scratch.fresh_folder());
    for _ in 0..3 {
        let stopped = ALONE.run(deck, &folder, settings).arg("--walltime=0:0.001").output();
        assert_eq!(stopped.unwrap().status.code(), Some(75));
    }
    succeed(&mut WIDE.run(deck, &folder, settings));
    assert!(alone.array(map).iter().any(|&value| value != 0.0));
    assert!(Results::open(&folder).array(map) == alone.array(map), "{settings:?}");
}

#[test]
fn large_tables_fit_their_forecast() {
    let scratch = Scratch::new();
    let fine =
        ["solver={ kind = 'rays', spacing = 2 }", "truth.spacing=8", "image={ method = 'rtm' }"];
    let summary = scratch.run(&scratch.write("deck.toml", GRADIENT), &fine).summary;
    let [used, forecast] =
        ["peak_memory_mb", "predicted_memory_mb"].map(|key| summary[key].as_f64().unwrap());
    expect("megabytes", used, 60.0..);
    expect("over the forecast", used / forecast, 0.5..1.08);
}

#[test]
fn under_a_gradient_rays_give_the_images_of_finite_differences() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", GRADIENT);
    for (name, case) in [("2D", &[][..]), ("a free top", &["medium.top=free"]), ("3D", &IN_3D)] {
        let [stepped, rays] = ["solver.kind=finite-difference", "solver.kind=rays"]
            .map(|solver| scratch.run(&deck, &[case, &[solver]].concat()));
        for map in ["/image/standard", "/image/envelope"] {
            expect(
                &format!("{name}, {map}"),
                misfit(&rays.array(map), &stepped.array(map)),
                ..0.05,
            );
        }
    }
}

#[test]
fn under_a_gradient_rays_give_the_greens_functions_of_finite_differences() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", GRADIENT);
    let case = [
        "image.method=backpropagation",
        "image.frequencies=[12, 20]",
        "survey.receivers.count=7",
        "medium.top=free",
    ];
    let [stepped, rays] = ["solver.kind=finite-difference", "solver.kind=rays"].map(|solver| {
        scratch.run(&deck, &[&case[..], &[solver]].concat()).array("/image/real_part")
    });
    expect("back-propagation", misfit(&rays, &stepped), ..0.08);
}

#[test]
fn in_a_uniform_medium_rays_are_the_exact_solver() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", GRADIENT);
    let case = ["medium.gradient=0", "medium.top=free", "truth.solver=exact", "image.tau_res=4ms"];
    let [exact, rays] = ["solver.kind=exact", "solver.kind=rays"]
        .map(|solver| scratch.run(&deck, &[&case[..], &[solver]].concat()));
    for map in ["/image/standard", "/image/zero_phase"] {
        expect(map, misfit(&rays.array(map), &exact.array(map)), ..5e-3);
    }
}

#[test]
fn images_are_identical_on_any_ranks_and_after_stops() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", format!("solver.kind = 'rays'\n{GRADIENT}"));
    let rolling = [
        "survey.spread=rolling",
        "survey.receivers={ from = [-125, 19], to = [125, 19], count = 21 }",
    ];
    assert_same_bits_on_any_ranks(&scratch, &deck, &["medium.top=free"], "/image/zero_phase");
    assert_same_bits_on_any_ranks(&scratch, &deck, &rolling, "/image/lag");
    assert_same_bits_on_any_ranks(&scratch, &deck, &["image.method=music"], "/image/music");
}

#[test]
fn whatever_needs_traces_gets_them_from_finite_differences() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", format!("solver.kind = 'rays'\n{GRADIENT}"));
    let total = scratch.run(&deck, &["task=model"]);
    let stepped = scratch.run(&deck, &["task=model", "solver.kind=finite-difference"]);
    assert_eq!(total.array("/data/traces"), stepped.array("/data/traces"));

    let truth = GRADIENT.lines().find(|line| line.contains("truth")).unwrap();
    let data = format!("solver.kind = 'rays'\ndata.file = {:?}", total.folder.join("shots.sgy"));
    let recorded = scratch.write("recorded.toml", GRADIENT.replace(truth, &data));
    let [subtracted, modelled] = [(&recorded, &["data.direct_wave=subtract"][..]), (&deck, &[])]
        .map(|(deck, settings)| scratch.run(deck, settings).array("/image/standard"));
    expect("after subtracting", misfit(&subtracted, &modelled), ..0.01);
    let checked = |deck: &Path| {
        String::from_utf8(succeed(Command::new(BINARY).arg("check").arg(deck)).stdout).unwrap()
    };
    assert!(
        checked(&recorded).contains("first arrivals on")
            && !checked(&recorded).contains("cell updates")
    );
    assert!(
        checked(&deck).contains("first arrivals on") && checked(&deck).contains("cell updates")
    );

    let located = scratch.run(&deck, &["task=locate", "locate.count=1"]);
    let position: Vec<f64> =
        serde_json::from_value(located.summary["targets"][0]["position"].clone()).unwrap();
    expect("the miss of locate", distance(&position, &[433.0, 487.0]), ..0.5);
    let study = scratch
        .run(&deck, &["task=noise-study", "noise={ sigma = [0.1], realisations = 2 }"])
        .summary;
    let radius = |value: &serde_json::Value| value.as_f64().unwrap();
    let masked = radius(&study["noise_study"]["masks"]["broadband"]["radius"][0]);
    expect("the mask's radius", masked / radius(&study["noise_study"]["standard_radius"]), ..0.5);
    assert_refused(&deck, &["medium={ velocity = 1500, gradient = 3 }"], "rays need a grid");
    assert_refused(&deck, &["image.region.to=[900, 580]"], "outside the model");
}

#[test]
fn a_flaw_under_water_is_placed_along_rays_and_misplaced_by_one_velocity() {
    let (scratch, deck, flaw) = (Scratch::new(), shipped("immersion/flaw"), [18e-3, 17e-3]);
    let results = scratch.run(&deck, &[]);
    let [standard, masked] =
        ["/image/standard", "/image/zero_phase"].map(|map| results.spot(map, &flaw, 4e-3));
    println!("{standard:?} {masked:?}");
    expect("the mask's miss", masked.miss, ..0.15e-3);
    expect("its gain", standard.radius / masked.radius, 2.0..);
    assert!(standard.peak < 0.0 && masked.peak < 0.0);
    assert!(results.warns_only_of_the_pixel(), "{}", results.warnings());

    let traces = |settings: &[&str]| {
        scratch.run(&deck, &[settings, &["task=model"]].concat()).array("/data/traces")
    };
    ndarray_npy::write_npy(
        scratch.path("echoes.npy"),
        &(traces(&[]) - traces(&["truth.scatterers=[]"])),
    )
    .unwrap();
    let text = std::fs::read_to_string(&deck)
        .unwrap()
        .replace("[truth]\nscatterers", "[data]\nfile = 'echoes.npy'\n#");
    let recorded = scratch.write("recorded.toml", text);
    let miss = |settings: &[&str], map: &str| {
        let results =
            scratch.run(&recorded, &[settings, &["image.region.from=[10e-3, 7e-3]"]].concat());
        distance(&results.spot(&format!("/image/{map}"), &flaw, 1.0).summit, &flaw)
    };
    for (method, map) in [("rtm", "standard"), ("zero-phase", "zero_phase"), ("music", "music")] {
        let method = format!("image.method={method}");
        expect(&method, miss(&[&method], map), ..0.15e-3);
        expect("with water alone", miss(&[&method, "medium.shapes=[]"], map), 5e-3..);
    }
}

#[test]
fn music_along_rays_separates_two_flaws_that_migration_does_not() {
    let (scratch, flaws) = (Scratch::new(), [17e-3, 19e-3]);
    let across = |settings: &[&str], map: &str| {
        let results = scratch.run(&shipped("immersion/two-flaws"), settings);
        let row = results
            .near(map, &[18e-3, 17e-3], 1.0)
            .into_iter()
            .filter(|(at, _)| (at[1] - 17e-3).abs() < 1e-6);
        let (at, values) = row.map(|(at, value)| (at[0], value.abs())).unzip();
        (Line { at, values }, results.summary)
    };
    let (music, summary) = across(&[], "/image/music");
    for peak in summary["music"]["peaks"].as_array().unwrap() {
        let at: Vec<f64> = serde_json::from_value(peak["position"].clone()).unwrap();
        let [left, right] = flaws.map(|x| distance(&at, &[x, 17e-3]));
        expect("a peak's miss", left.min(right), ..0.4e-3);
    }
    assert!(music.resolves(flaws, 0.5));
    assert!(!across(&["image.method=rtm"], "/image/standard").0.resolves(flaws, 0.8));
}
