//! Points among reflectors: the diffraction image, and what the zero-phase mask and MUSIC make of them.

use std::f64::consts::PI;
use std::path::PathBuf;
use std::process::Command;

use serde_json::Value;

use crate::cluster::job::CROWDED_MPI;
use crate::harness::{BINARY, Results, Scratch, distance, misfit, run_arguments, shipped, succeed};

const CROSSING: &str = "diffraction/crossing-reflectors";
const POINTS: [[f64; 2]; 4] = [[423.0, 291.0], [562.0, 563.0], [804.0, 337.0], [727.0, 618.0]];

/// One point 45 m over a level reflector, and a weaker one in the clear.
const SMALL: &str = r#"
task = "image"
medium.velocity = 2000
solver.kind = "exact"
wavelet.frequency = 25
image.region = { from = [200, 180], to = [440, 400], spacing = 4 }
[survey]
sources = { from = [0, 10], to = [640, 10], count = 9 }
receivers = { from = [0, 10], to = [640, 10], count = 33 }
interval = "4 ms"
duration = 0.8
[truth]
reflectors = [{ depth = 380, reflectivity = 0.02 }]
scatterers = [{ at = [381, 335], size = 5, velocity = 2300 }, { at = [262, 223], size = 3, velocity = 2300 }]
"#;
const TWO: [[f64; 2]; 2] = [[381.0, 335.0], [262.0, 223.0]];
/// One point under a curved layer, in a medium that needs a grid.
const LAYERED: &str = r#"
task = "image"
medium = { velocity = 2000, gradient = 0.6, shape = [71, 51], spacing = 10 }
wavelet.frequency = 20
image.method = "diffraction"
[survey]
sources = { from = [20, 10], to = [680, 10], count = 12 }
receivers = { from = [0, 10], to = [700, 10], count = 36 }
interval = "4 ms"
duration = 0.7
[truth]
shapes = [{ kind = "reflector", depth = 270, amplitude = 15, wavelength = 600, width = 8, contrast = 150 }]
scatterers = [{ at = [384, 323], size = 10, velocity = 2500 }]
"#;
const UNDER_THE_LAYER: [[f64; 2]; 1] = [[384.0, 323.0]];
const REMOVE: &str = "image.reflectors=remove";
const MUSIC: &str = "image.method=music";

fn small(scratch: &Scratch) -> PathBuf {
    scratch.write("small.toml", SMALL)
}

fn position(entry: &Value) -> Vec<f64> {
    serde_json::from_value(entry["position"].clone()).unwrap()
}

/// The entry at each of the points, of a list that holds no other.
#[track_caller]
fn exactly<'a, const D: usize>(
    list: &'a Value,
    points: &[[f64; D]],
    within: f64,
) -> Vec<&'a Value> {
    let all = list.as_array().unwrap();
    assert_eq!(all.len(), points.len(), "{list}");
    let at = |point: &[f64; D]| all.iter().find(|it| distance(&position(it), point) < within);
    points.iter().map(|point| at(point).unwrap_or_else(|| panic!("{point:?}: {list}"))).collect()
}

fn largest(results: &Results, map: &str) -> f64 {
    results.array(map).fold(0.0, |most, value| value.abs().max(most))
}

#[test]
fn points_stand_out_once_crossing_reflectors_are_removed() {
    let (scratch, deck) = (Scratch::new(), shipped(CROSSING));
    let results = scratch.run(&deck, &[]);
    let found = exactly(&results.summary["indications"], &POINTS, 5.0);
    assert_eq!(Vec::from_iter(found.iter().map(|it| &it["sign"])), [1, -1, 1, 1]);

    // The control: the ordinary image of the points alone is lost among the reflectors.
    let alone = scratch.run(&deck, &["truth.reflectors=[]"]);
    assert!(largest(&results, "/image/envelope") > 10.0 * largest(&alone, "/image/envelope"));
    let without = scratch.run(&deck, &["truth.scatterers=[]"]);
    exactly::<2>(&without.summary["indications"], &[], 0.0);
    let left = largest(&without, "/image/diffraction");
    assert!(left < 0.03 * largest(&without, "/image/standard"));
    assert!(left < 0.5 * largest(&results, "/image/diffraction"));
}

#[test]
fn noise_and_silence_hold_no_indication() {
    let scratch = Scratch::new();
    for settings in [&["noise.sigma=300"][..], &["truth={ velocity = 2000 }"]] {
        let results =
            scratch.run(&small(&scratch), &[settings, &["image.method=diffraction"]].concat());
        exactly::<2>(&results.summary["indications"], &[], 0.0);
    }
    let noise = scratch.run(&small(&scratch), &[MUSIC, "noise.sigma=300"]);
    exactly::<2>(&noise.summary["music"]["peaks"], &[], 0.0);
    let reflector =
        |method| scratch.run(&small(&scratch), &[method, REMOVE, "truth.scatterers=[]"]);
    exactly::<2>(&reflector(MUSIC).summary["music"]["peaks"], &[], 0.0);
    assert_eq!(largest(&reflector("image.method=zero-phase"), "/image/zero_phase"), 0.0);
}

#[test]
fn every_solver_finds_a_point_under_a_curved_layer_with_the_same_bits_on_any_threads() {
    let scratch = Scratch::new();
    let deck = scratch.write("layered.toml", LAYERED);
    let [stepped, _] = ["solver.kind=finite-difference", "solver.kind=rays"].map(|solver| {
        let results = scratch.run(&deck, &[solver]);
        exactly(&results.summary["indications"], &UNDER_THE_LAYER, 6.0);
        results
    });
    let folder = scratch.fresh_folder();
    succeed(Command::new(BINARY).args(run_arguments(&deck, &folder, &[])).args(["--threads", "3"]));
    assert_eq!(
        Results::open(&folder).array("/image/diffraction"),
        stepped.array("/image/diffraction")
    );
    let plain = scratch.run(&deck, &["image.method=rtm"]);
    assert_eq!(plain.array("/image/standard"), stepped.array("/image/standard"));
}

/// The filter's margin then needs rays of its own.
#[test]
fn reflectors_are_removed_from_a_region_well_inside_the_model_with_the_same_bits_on_any_ranks() {
    let scratch = Scratch::new();
    let deck = scratch.write("layered.toml", LAYERED);
    let region = "image.region={ from = [330, 250], to = [440, 370], spacing = 4 }";
    let rays = scratch.run(&deck, &[region, "solver.kind=rays"]);
    exactly(&rays.summary["indications"], &UNDER_THE_LAYER, 6.0);
    for solver in ["solver.kind=finite-difference", "solver.kind=rays"] {
        let settings = [region, solver, "image.method=zero-phase", REMOVE];
        let (alone, folder) = (scratch.run(&deck, &settings), scratch.fresh_folder());
        let spot = alone.spot("/image/zero_phase", &UNDER_THE_LAYER[0], 200.0);
        assert!(spot.miss < 6.0 && spot.radius < 12.0, "{spot:?}");
        let mut mpirun = Command::new("mpirun");
        mpirun.envs(CROWDED_MPI).args(["-n", "2", BINARY]);
        succeed(mpirun.args(run_arguments(&deck, &folder, &settings)).args(["--threads", "1"]));
        let shared = Results::open(&folder);
        assert_eq!(shared.array("/image/zero_phase"), alone.array("/image/zero_phase"));
        assert_eq!(shared.summary["indications"], alone.summary["indications"]);
    }
}

#[test]
fn a_lone_body_wider_than_a_wavelength_is_one_indication_of_its_own_width() {
    let scratch = Scratch::new();
    let piece = |step| format!("{{ at = [{}, 290], size = 5, velocity = 2300 }}", 255 + 10 * step);
    let body =
        format!("truth={{ scatterers = [{}] }}", Vec::from_iter((0..14).map(piece)).join(","));
    let results = scratch.run(&small(&scratch), &[&body, "image.method=diffraction"]);
    let all = results.summary["indications"].as_array().unwrap();
    let width = all[0]["size"][0].as_f64().unwrap();
    assert!(all.len() == 1 && (120.0..160.0).contains(&width), "{all:?}");
    assert!(distance(&position(&all[0]), &[320.0, 290.0]) < 45.0, "{all:?}");
}

#[test]
fn a_zoom_on_one_spot_takes_no_further_migration() {
    let scratch = Scratch::new();
    let zoom = "image.region={ from = [350, 300], to = [410, 390], spacing = 3 }";
    let migrates_again = |truth: &str| {
        let results = scratch.run(&small(&scratch), &[zoom, truth]);
        exactly(&results.summary["indications"], &TWO[..1], 5.0);
        results.folder.join("journal/stages/migration-with-margin").exists()
    };
    assert!(!migrates_again("truth.reflectors=[]"));
    assert!(migrates_again("truth.reflectors[0].depth=380"));
}

#[test]
fn a_narrow_band_is_searched_on_a_thinner_grid_and_beside_a_reflector_on_the_full_one() {
    let scratch = Scratch::new();
    let narrow = [
        "wavelet={ kind = 'burst', frequency = 30 }",
        "image.band=[21, 38]",
        "image.region.spacing=12",
    ];
    let results = scratch.run(&small(&scratch), &narrow);
    assert!(results.folder.join("journal/stages/migration-thinned").exists());
    let found = exactly(&results.summary["indications"], &TWO, 3.0);
    assert!(found.iter().all(|one| one["sign"] == 1), "{found:?}");
}

#[test]
fn seismic_indications_are_spoken_of_as_diffractors_and_reflectors() {
    let (scratch, rtm) = (
        Scratch::new(),
        ["image.method=rtm", "image.region={ from = [40, 120], to = [600, 480], spacing = 4 }"],
    );
    let output = succeed(Command::new(BINARY).args(run_arguments(
        &small(&scratch),
        &scratch.fresh_folder(),
        &rtm,
    )));
    let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert!(printed.contains("a reflector at") && printed.contains("a diffractor at"), "{printed}");
    assert!(!printed.contains("a wall") && !printed.contains("a flaw"), "{printed}");
}

#[test]
fn a_point_over_a_dipping_plane_is_found_in_3d() {
    let scratch = Scratch::new();
    let deck = scratch.write("volume.toml", r#"
        task = "image"
        medium.velocity = 2000
        solver.kind = "exact"
        wavelet.frequency = 20
        image = { method = "diffraction", region = { from = [170, 170, 230], to = [230, 230, 300], spacing = 10 } }
        [survey]
        sources = { from = [0, 0, 0], to = [400, 400, 0], count = [4, 4] }
        receivers = { from = [0, 0, 0], to = [400, 400, 0], count = [9, 9] }
        interval = "4 ms"
        duration = 0.6
        [truth]
        reflectors = [{ depth = 265, dip = 6, reflectivity = 0.05 }]
        scatterers = [{ at = [207, 192, 252], size = 14, velocity = 2600 }]
    "#);
    let results = scratch.run(&deck, &[]);
    exactly(&results.summary["indications"], &[[207.0, 192.0, 252.0]], 8.0);
    // The control: in the standard image the plane is the brightest.
    let summit = |map| results.spot(map, &[207.0, 192.0, 252.0], 200.0).summit;
    assert_eq!(summit("/image/diffraction"), [210.0, 190.0, 250.0]);
    assert!(summit("/image/standard")[2] >= 270.0, "{:?}", summit("/image/standard"));
}

#[test]
fn the_mask_names_each_target_that_it_erases_and_keeps_them_without_the_reflectors() {
    let scratch = Scratch::new();
    let results = scratch.run(&small(&scratch), &[]);
    let found = exactly(&results.summary["indications"], &TWO, 5.0);
    assert!(found[0]["kept"] == false && found[1]["kept"] == true, "{found:?}");
    let warnings = results.warnings();
    let erased = warnings.lines().find(|line| line.contains("erases 1 of the 2")).expect(&warnings);
    assert!(erased.contains("at [38"), "{erased}");

    let results = scratch.run(&small(&scratch), &[REMOVE]);
    assert!(!results.warnings().contains("erases"), "{}", results.warnings());
    let mut at_targets = 0;
    for at in TWO {
        let [before, after] =
            ["/image/diffraction", "/image/zero_phase"].map(|map| results.spot(map, &at, 40.0));
        assert!(after.miss < 4.0 && after.radius < 0.6 * before.radius, "{before:?} {after:?}");
        at_targets +=
            results.near("/image/zero_phase", &at, 25.0).iter().filter(|it| it.1 != 0.0).count();
    }
    assert_eq!(
        results.array("/image/zero_phase").iter().filter(|&&it| it != 0.0).count(),
        at_targets
    );
}

#[test]
fn a_faint_target_in_noise_gets_a_tau_of_its_own() {
    let scratch = Scratch::new();
    let faint = [
        "truth.reflectors=[]",
        "truth.scatterers[1].size=1.5",
        "noise.sigma=0.1",
        "image.region.spacing=2",
    ];
    let results = scratch.run(&small(&scratch), &faint);
    let found = exactly(&results.summary["indications"], &TWO, 5.0);
    let [bright, own] = [0, 1].map(|it| found[it]["tau_res"].as_f64().unwrap());
    assert!(own > 1.5 * bright && found[1]["kept"] == true, "{found:?}");
    assert!(found[0]["spot_set_by"] == "pixel" && results.warnings().contains("the pixel sets"));
    // The control: the bright one's tau, used everywhere, erases it.
    let one_tau = format!("image.tau_res={bright}");
    let results = scratch.run(&small(&scratch), &[&faint[..], &[&one_tau]].concat());
    assert!(results.warnings().contains("erases 1 of the 2"), "{}", results.warnings());
}

#[test]
fn a_sweep_is_compressed_and_gives_the_standard_image_of_plain_migration() {
    let scratch = Scratch::new();
    let sweep = (0..=150).map(|sample| {
        let (time, taper) = (0.004 * f64::from(sample), (PI * f64::from(sample) / 150.0).sin());
        format!("{time} {}\n", taper * (2.0 * PI * time * (8.0 + 35.0 * time)).sin())
    });
    scratch.write("sweep.txt", String::from_iter(sweep));
    let settings = [
        r#"wavelet={ kind = "file", file = "sweep.txt" }"#,
        "survey.duration=1.3",
        "truth={ scatterers = [{ at = [381, 335], size = 5, velocity = 2300 }] }",
        "image.region={ from = [330, 280], to = [430, 390], spacing = 3 }",
    ];
    let results = scratch.run(&small(&scratch), &settings);
    let masked = results.spot("/image/zero_phase", &TWO[0], 80.0);
    assert!(masked.miss < 1.5 && masked.radius < 8.0, "{masked:?}");
    let plain = scratch.run(&small(&scratch), &[&settings[..], &["image.method=rtm"]].concat());
    assert!(misfit(&results.array("/image/standard"), &plain.array("/image/standard")) < 0.01);
}

#[test]
fn music_gates_out_a_wall_beyond_its_region_or_removes_one_within() {
    let scratch = Scratch::new();
    let peaks = |settings: &[&str]| {
        let results =
            scratch.run(&small(&scratch), &[&[MUSIC, "image.focus=none"], settings].concat());
        results.summary["music"]["peaks"].clone()
    };
    let beyond = ["truth.reflectors[0].depth=750", "survey.duration=1.1", "image.rank=2"];
    exactly(&peaks(&beyond), &TWO, 4.0);
    exactly(&peaks(&[REMOVE]), &TWO, 8.0);
    for control in
        [peaks(&[&beyond[..], &["image.time_gate=none"]].concat()), peaks(&["image.rank=2"])]
    {
        let mut found = control.as_array().unwrap().iter();
        assert!(found.all(|peak| distance(&position(peak), &TWO[1]) > 8.0), "{control}");
    }
}

#[test]
fn music_keeps_a_target_ten_decibels_weaker_and_no_peak_on_the_edge() {
    let scratch = Scratch::new();
    let run = |settings: &[&str]| {
        scratch.run(&small(&scratch), &[&[MUSIC, "truth.reflectors=[]"], settings].concat())
    };
    let noisy = run(&["noise.snr=10", "truth.scatterers[1].size=2.1"]);
    let values = noisy.array("/music/singular_values");
    assert!(values[[10, 1]] < 0.35 * values[[10, 0]] && values[[10, 1]] < 3.0 * values[[10, 2]]);
    exactly(&noisy.summary["music"]["peaks"], &TWO, 8.0);

    let cut = run(&["image.region.to=[372, 400]"]);
    exactly(&cut.summary["music"]["peaks"], &TWO[1..], 4.0);
    let beside = run(&["image.region={ from = [320, 300], to = [372, 380], spacing = 4 }"]);
    exactly::<2>(&beside.summary["music"]["peaks"], &[], 0.0);
    assert!(beside.warnings().contains("highest on its edge"), "{}", beside.warnings());
}
