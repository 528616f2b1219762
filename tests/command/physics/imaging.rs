//! What allowing for the physics does to images and to targets, each with a control that does not.

use crate::harness::{Results, Scratch, distance, shipped};

const SCATTERER: [f64; 2] = [643.7, 606.2];
const IGNORED: [&str; 2] = ["medium.quality=1e12", "truth.quality=30"];

fn first_target(results: &Results) -> (Vec<f64>, &serde_json::Value) {
    let target = &results.summary["targets"][0];
    (serde_json::from_value(target["position"].clone()).unwrap(), target)
}

#[test]
fn zero_phase_finds_a_scatterer_at_q_30_only_if_it_allows_for_that() {
    let (scratch, deck) = (Scratch::new(), shipped("physics/attenuation"));
    let [allowed, ignored] = [&[][..], &IGNORED].map(|keys| {
        let keys = [keys, &["survey.sources.count=3", "image.region.spacing=2"]].concat();
        scratch.run(&deck, &keys).spot("/image/zero_phase", &SCATTERER, 80.0).miss
    });
    assert!(allowed < 1.0 && ignored > 5.0, "{allowed} {ignored}");
}

#[test]
fn locate_allows_for_q_in_its_windows_and_in_the_whole_record() {
    let (scratch, deck) = (Scratch::new(), shipped("physics/attenuation"));
    let common =
        ["task=locate", "solver.kind=exact", "image.region.spacing=5", "survey.sources.count=3"];
    // More than a fit to the whole record takes.
    for (count, fitted_to) in [("locate.count=auto", "record"), ("locate.count=101", "windows")] {
        let results = scratch.run(&deck, &[&common[..], &[count]].concat());
        let (at, target) = first_target(&results);
        assert_eq!(results.summary["locate"]["fitted_to"], fitted_to);
        let strength = target["strength"].as_f64().unwrap()
            / (100.0 * (2800_f64.powi(-2) - 3500_f64.powi(-2)));
        assert!(
            distance(&at, &SCATTERER) < 0.5 && (strength - 1.0).abs() < 0.1,
            "{at:?} {strength}"
        );
    }
    let control = scratch.run(&deck, &[&common[..], &IGNORED].concat());
    assert!(distance(&first_target(&control).0, &SCATTERER) > 5.0);
}

#[test]
fn locate_fits_the_dipole_of_a_dense_grain() {
    let scratch = Scratch::new();
    let deck = scratch.write(
        "deck.toml",
        "task = 'locate'
        medium = { velocity = 2000, density = 1000, shape = [61, 41], spacing = 5 }
        solver.kind = 'exact'
        wavelet.frequency = 20
        image.region = { from = [110, 70], to = [190, 150], spacing = 4 }
        [survey]
        sources = { from = [10, 10], to = [290, 10], count = 4 }
        receivers = { from = [0, 10], to = [300, 10], count = 21 }
        interval = 0.002
        duration = 0.4
        [truth]
        solver = 'finite-difference'
        scatterers = [{ at = [153.1, 111.7], size = 2, density = 1500 }]",
    );
    let [with, without] = ["locate.fit=['dipole']", "locate.fit=[]"]
        .map(|fit| scratch.run(&deck, &[fit, "locate.count=1"]));
    let (at, target) = first_target(&with);
    // Rayleigh's monopole and dipole of a small cylinder.
    let expected = [("strength", 4.0 * (1.0 - 1.0 / 1.5) / 4e6), ("dipole", 4.0 * 2.0 * 0.5 / 2.5)];
    for (name, value) in expected {
        let found = target[name].as_f64().unwrap();
        assert!((found / value - 1.0).abs() < 0.1, "{name}: {found} for {value}");
    }
    assert!(distance(&at, &[153.1, 111.7]) < 0.2, "{at:?}");
    let left = |results: &Results| results.summary["locate"]["unexplained_share"].as_f64().unwrap();
    assert!(left(&with) < 0.1 * left(&without), "{} {}", left(&with), left(&without));
}

#[test]
fn a_files_component_code_chooses_geophones_whose_migration_keeps_the_phase() {
    let (scratch, deck) = (Scratch::new(), shipped("physics/hills"));
    let few = ["survey.sources=[[30, 1.5], [70, 5.5]]", "survey.duration=0.15"];
    let modelled =
        scratch.run(&deck, &[&few[..], &["task=model", "model.field=scattered"]].concat());
    let text = std::fs::read_to_string(deck).unwrap();
    let (medium, image) =
        (text.split("[survey]").next().unwrap(), text.split("[image]").nth(1).unwrap());
    let shots = modelled.folder.join("shots.sgy");
    let deck = scratch.write(
        "deck.toml",
        format!("{medium}[survey]\nforce = 'z'\n[data]\nfile = {shots:?}\n[image]{image}"),
    );
    let results = scratch.run(&deck, &["image.region.spacing=0.25"]);
    assert!(results.warnings().contains("taken for particle velocity"));
    let spot = results.spot("/image/zero_phase", &[53.3, 30.4], 10.0);
    assert!(spot.miss < 0.2 && spot.peak > 0.0, "{spot:?}");
}

#[test]
fn inversion_with_the_right_density_and_q_leaves_the_right_velocity_alone() {
    let scratch = Scratch::new();
    let deck = scratch.write(
        "deck.toml",
        "task = 'invert'
        wavelet.frequency = 12
        medium = { velocity = 2000, density = 1000, shape = [61, 31], spacing = 15 }
        invert = { iterations = 6, bounds = [1700, 2400] }
        [survey]
        sources = { from = [100, 20], to = [800, 20], count = 3 }
        receivers = { from = [0, 430], to = [900, 430], count = 19 }
        interval = 0.008
        duration = 0.7
        [truth]
        velocity = 2000
        quality = 25
        shapes = [
            { kind = 'box', from = [0, 300], to = [900, 360], density = 2200 },
            { kind = 'lens', at = [450, 170], width = 60, change = 0.05 },
        ]",
    );
    let known = [
        "medium.quality=25",
        "medium.shapes=[{ kind = 'box', from = [0, 300], to = [900, 360], density = 2200 }]",
    ];
    let [known, unknown] = [&known[..], &[]].map(|keys| {
        let results = scratch.run(&deck, keys);
        let truth = results.array("/model/truth");
        let error = |name| (results.array(name) - &truth).pow2().sum().sqrt();
        error("/model/velocity") / error("/model/start")
    });
    assert!(known < 0.7 && unknown > 1.5, "{known} {unknown}");
}
