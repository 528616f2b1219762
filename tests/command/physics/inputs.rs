//! Densities, Qs and surfaces as users give them.

use std::path::PathBuf;
use std::process::Command;

use ndarray::Array2;

use crate::harness::{BINARY, Scratch, refuse, succeed};

const DECK: &str = "task = 'model'
medium = { velocity = 2000, shape = [31, 21], spacing = 10 }
wavelet.frequency = 15
survey = { sources = [[100, 60]], receivers = [[200, 50]], interval = 0.004, duration = 0.2 }";

fn prepare() -> (Scratch, PathBuf) {
    let scratch = Scratch::new();
    let densities =
        Array2::from_shape_fn((31, 21), |(x, z)| (1000 + 125 * (z / 4) + 125 * (x / 20)) as f32);
    let spoilt = |value: f32| {
        let mut all = densities.clone();
        all[[7, 9]] = value;
        all
    };
    for (name, values) in [
        ("rho", densities.clone()),
        ("grams", &densities / 1e3),
        ("turned", densities.t().to_owned()),
        ("negative", spoilt(-5.0)),
        ("zero", spoilt(0.0)),
        ("air", Array2::from_shape_fn((31, 21), |(_, z)| if z < 9 { 0.0 } else { 2000.0 })),
        (
            "corner",
            Array2::from_shape_fn(
                (31, 21),
                |at| if at.0 < 1 && at.1 < 3 { 2700.0 } else { 1800.0 },
            ),
        ),
    ] {
        ndarray_npy::write_npy(scratch.path(&format!("{name}.npy")), &values).unwrap();
    }
    scratch.write("rho.bin", bytemuck::cast_slice(densities.as_slice().unwrap()));
    scratch.write("hill.csv", "Elevation (m),x (km)\n95,0.3\n80,0\n100,0.15\n");
    let deck = scratch.write("deck.toml", DECK);
    (scratch, deck)
}

#[test]
fn every_form_of_a_density_or_a_surface_gives_the_same_traces() {
    let (scratch, deck) = prepare();
    let traces = |keys: &[&str]| scratch.run(&deck, keys).array("/data/traces");
    let (plain, dense) = (traces(&[]), traces(&["medium.density=rho.npy"]));
    assert!(
        plain != dense
            && plain
                == traces(&[
                    "medium.density=2.7 g/cm3",
                    "survey.force=none",
                    "survey.geophone=none"
                ])
    );
    for form in [
        "medium.density=rho.bin",
        "truth.density=rho.npy",
        "medium.density={ file = 'grams.npy', scale = 1000 }",
        "medium.density={ file = 'turned.npy', axes = ['z', 'x'] }",
    ] {
        assert_eq!(traces(&[form]), dense, "{form}");
    }
    let hill = traces(&["medium.topography=[[0, 20], [150, 0], [300, 5]]"]);
    assert!(hill != plain && hill == traces(&["medium.topography=hill.csv", "survey.datum=100"]));
}

#[test]
fn what_cannot_be_meant_is_refused_with_its_cause() {
    let (_scratch, deck) = prepare();
    let hill = "medium.topography=[[0, 20], [200, 58], [300, 5]]";
    for (keys, cause) in [
        (&["medium.density=0"][..], "medium.density"),
        (&["medium.quality=-3"], "medium.quality"),
        (&["medium.quality=2"], "at least 4"),
        (&["medium.density=2.3"], "looks like g/cm3"),
        (
            &["truth.shapes=[{ kind = 'layer', depth = 90, velocity = 320, density = 1.8 }]"],
            "looks like g/cm3",
        ),
        (&["medium.density=grams.npy"], "scale = 1000"),
        (&["medium.density=negative.npy"], "the density at index [7, 9]"),
        (&["truth.quality=zero.npy"], "the Q at index [7, 9]"),
        (&["medium.density=turned.npy"], "shape"),
        (&["medium.density=rho.npy", "solver.kind=exact"], "needs one density"),
        (&[hill], "receiver 1 is at z = 50 m, above the free surface at 58 m"),
        (&[hill, "survey.geophone=z"], "above the free surface"),
        (&["medium.topography=hill.csv"], "survey.datum"),
        (&["medium.topography=[[0, 20], [0, 30], [300, 5]]"], "one depth for each place"),
        (
            &["medium.topography={ depth = 10 }", "truth.velocity=air.npy"],
            "the velocity at index [0, 2]",
        ),
        (&["medium.topography=[[5000, 20], [5300, 20]]"], "misses the model"),
        (&["survey.force=y"], "no direction"),
        (
            &["survey.force=x", "medium.top=free", "survey.sources=[[100, 0]]"],
            "only along its normal",
        ),
        (&["survey.geophone=z", "solver.kind=exact"], "receivers of pressure"),
    ] {
        let mut check = Command::new(BINARY);
        check.arg("check").arg(&deck).args(keys.iter().flat_map(|key| ["--set", key]));
        let message = refuse(&mut check);
        assert!(message.contains(cause), "{keys:?}: {message}");
    }
}

#[test]
fn a_density_of_mixed_units_is_refused_and_air_over_rock_is_not() {
    let (scratch, deck) = prepare();
    let layers = |name: &str, above: f32, below: f32| {
        let values = Array2::from_shape_fn((31, 21), |(_, z)| if z < 9 { above } else { below });
        ndarray_npy::write_npy(scratch.path(name), &values).unwrap();
    };
    layers("mixed.npy", 1.2, 2300.0);
    layers("speeds.npy", 340.0, 2000.0);
    let check = |keys: &[&str]| {
        let mut check = Command::new(BINARY);
        check.arg("check").arg(&deck).args(keys.iter().flat_map(|key| ["--set", key]));
        check
    };
    for (key, cause) in [
        ("medium.density=mixed.npy", "at [0.0, 0.0] m is 1.2"),
        ("truth.density=mixed.npy", "at [0.0, 0.0] m is 1.2"),
        ("medium.density={ file = 'mixed.npy', scale = 1000 }", "at [0.0, 90.0] m is 2300"),
    ] {
        let message = refuse(&mut check(&[key]));
        assert!(message.contains("units look mixed") && message.contains(cause), "{message}");
    }
    succeed(&mut check(&["medium.density=mixed.npy", "medium.velocity=speeds.npy"]));
    succeed(&mut check(&["medium.density={ file = 'mixed.npy', scale = 1 }"]));
    let air = "truth.shapes=[{ kind = 'box', from = [-50, -50], to = [350, 85], velocity = 340 }]";
    succeed(&mut check(&["truth.density=mixed.npy", air]));
}

#[test]
fn the_direct_wave_is_no_part_of_what_a_density_or_a_q_scatters() {
    let (scratch, deck) = prepare();
    let truth = ["truth.density=corner.npy", "truth.quality=20", "survey.geophone=x"];
    let [total, scattered] = ["model.field=total", "model.field=scattered"].map(|field| {
        let results = scratch.run(&deck, &[&truth[..], &[field]].concat());
        results.array("/data/traces").pow2().sum().sqrt()
    });
    assert!(scattered > 0.0 && scattered < 0.05 * total, "{scattered} {total}");
}
