//! Other people's data.

use ndarray::{Array3, Axis, s};

use crate::harness::{Scratch, distance, real_data, shipped};

/// The x, z and sign of each.
fn devitos_targets() -> [[f64; 3]; 3] {
    let truth = std::fs::read(real_data("../peer/points/truth.json")).unwrap();
    let truth: serde_json::Value = serde_json::from_slice(&truth).unwrap();
    let targets = [0, 1, 2].map(|number| &truth["scatterers"][number]);
    targets.map(|target| ["x_m", "z_m", "sign"].map(|key| target[key].as_f64().unwrap()))
}

#[test]
#[ignore = "needs WAVEFOCUS_TEST_DATA"]
fn kirchhoff_migration_finds_devitos_three_points() {
    let scratch = Scratch::new();
    let settings = ["solver.kind=rays", "image.method=rtm"];
    let results = scratch.run(&shipped("devito/three-points"), &settings);
    for [x, z, sign] in devitos_targets() {
        let spot = results.spot("/image/standard", &[x, z], 80.0);
        println!("{spot:?}");
        assert!(distance(&spot.summit, &[x, z]) <= 3.0 && spot.peak * sign > 0.0, "{spot:?}");
    }
}

#[test]
#[ignore = "needs WAVEFOCUS_TEST_DATA"]
fn devitos_three_points_are_placed_sharpened_and_signed() {
    let scratch = Scratch::new();
    let results = scratch.run(&shipped("devito/three-points"), &[]);
    for [x, z, sign] in devitos_targets() {
        let [standard, masked] =
            ["/image/standard", "/image/zero_phase"].map(|map| results.spot(map, &[x, z], 80.0));
        println!("{standard:?} {masked:?}");
        assert!(standard.radius > 20.0, "{standard:?}");
        assert!(
            masked.miss <= 1.2 && masked.radius <= 8.0 && masked.peak * sign > 0.0,
            "{masked:?}"
        );
    }
}

/// The full matrix of `measured/steel-pins`.
pub fn pin_traces() -> Array3<f32> {
    let file = real_data("measured/synaptus/ArraySteelPins.npy");
    ndarray_npy::read_npy::<_, Array3<i16>>(file).unwrap().mapv(f32::from)
}

/// Settings that give that deck one shot in every `step` of these `traces`, to save time.
pub fn some_shots(scratch: &Scratch, traces: &Array3<f32>, step: usize) -> [String; 2] {
    let (shots, file) = (traces.slice(s![..;step, .., ..]), scratch.path("shots.npy"));
    ndarray_npy::write_npy(&file, &shots).unwrap();
    let count = shots.len_of(Axis(0));
    let last = ((count - 1) * step) as f64 - 15.5;
    [
        format!("data={{ file = '{}' }}", file.display()),
        format!(
            "survey.sources={{ from = ['-15.5 mm', 0], to = ['{last} mm', 0], count = {count} }}"
        ),
    ]
}

fn both_pins_are_sharpened(scratch: &Scratch, solver: &str, shots: &[&str]) {
    // To save time, only the deck's nodes around the pins are imaged.
    let patches = "image.refine=[
        { from = [-11.55e-3, 40.6e-3], to = [-7.5e-3, 44.65e-3], spacing = 5e-5 },
        { from = [8.6e-3, 35.65e-3], to = [12.6e-3, 39.65e-3], spacing = 5e-5 }]";
    let settings = [&[solver, patches, "image.region.spacing=1mm"], shots].concat();
    let results = scratch.run(&shipped("measured/steel-pins"), &settings);
    for (patch, pin) in [[-9.52e-3, 42.63e-3], [10.6e-3, 37.65e-3]].into_iter().enumerate() {
        let [envelope, masked] = ["envelope", "zero_phase"]
            .map(|map| results.spot(&format!("/image/refine/{patch}/{map}"), &pin, 2e-3));
        println!("{solver} {envelope:?} {masked:?}");
        assert!(distance(&masked.summit, &pin) <= 0.3e-3 && masked.miss <= 0.3e-3, "{masked:?}");
        assert!(masked.peak >= 0.7 * envelope.peak, "{masked:?} {envelope:?}");
        assert!(masked.radius <= 0.25e-3 && envelope.radius > 0.25e-3, "{masked:?} {envelope:?}");
    }
}

#[test]
#[ignore = "needs WAVEFOCUS_TEST_DATA"]
fn the_steel_pins_are_the_only_indications() {
    let scratch = Scratch::new();
    let settings = ["image.method=diffraction", "image.region.spacing=1mm"];
    let results = scratch.run(&shipped("measured/steel-pins"), &settings);
    let all = results.summary["indications"].as_array().unwrap();
    let places = all.iter().map(|it| serde_json::from_value(it["position"].clone()).unwrap());
    let places: Vec<[f64; 2]> = places.collect();
    let is_found = |pin: [f64; 2]| places.iter().any(|place| distance(place, &pin) < 0.1e-3);
    let pins = [[-9.52e-3, 42.63e-3], [10.6e-3, 37.65e-3]];
    assert!(places.len() == 2 && pins.into_iter().all(is_found), "{places:?}");
}

#[test]
#[ignore = "needs WAVEFOCUS_TEST_DATA"]
fn greens_functions_sharpen_both_steel_pins() {
    both_pins_are_sharpened(&Scratch::new(), "solver.kind=exact", &[]);
}

#[test]
#[ignore = "needs WAVEFOCUS_TEST_DATA"]
fn finite_differences_sharpen_both_steel_pins() {
    let scratch = Scratch::new();
    let [data, sources] = some_shots(&scratch, &pin_traces(), 5);
    both_pins_are_sharpened(&scratch, "solver={ order = 16 }", &[&data, &sources]);
}

#[test]
#[ignore = "needs WAVEFOCUS_TEST_DATA"]
fn viking_graben_shows_its_sea_floor() {
    let scratch = Scratch::new();
    let results = scratch.run(&shipped("measured/viking-graben"), &[]);
    let profile = results.array("/image/envelope").mean_axis(Axis(0)).unwrap();
    let height = profile.fold(0.0_f64, |most, &value| most.max(value));
    let rise = profile.iter().position(|&value| value > 0.5 * height).unwrap();
    let depth = results.array("/image/z")[rise];
    println!("sea floor: {depth}");
    assert!((340.0..=390.0).contains(&depth), "{depth}");
}
