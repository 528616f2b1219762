//! Surfaces, wedges and views.

use std::path::PathBuf;

use ndarray::Array3;

use super::scene::{Place, Record, SHEAR, STEEL, WATER, apart, by_way_of, line, stations};
use super::{listed, miss};
use crate::harness::{Scratch, distance};

fn deck(scratch: &Scratch, record: Record, elements: &[Place], traces: &Array3<f32>) -> PathBuf {
    ndarray_npy::write_npy(scratch.path("traces.npy"), traces).unwrap();
    let all = stations(elements);
    scratch.write(
        "deck.toml",
        record.deck()
            + &format!(
                "medium.velocity = 5900\nsurvey.sources = {all}\nsurvey.receivers = {all}\n"
            ),
    )
}

/// Finds a `surface` under water, and a flaw beneath it. Returns the summary's surface.
fn immersed(surface: fn(f64) -> f64, control: &str) -> serde_json::Value {
    let (scratch, flaw) = (Scratch::new(), [3.5, 19.0]);
    let (elements, record) = (line(32, 0.4), Record::new(10.0, 24.0, 2.5));
    let legs =
        Vec::from_iter(elements.iter().map(|&at| by_way_of(surface, [at, flaw], [WATER, STEEL])));
    let traces = record.traces([32, 32], |source, receiver| {
        let mirrored = by_way_of(surface, [elements[source], elements[receiver]], [WATER; 2]);
        vec![[mirrored, 3.0], [legs[source] + legs[receiver], 0.5]]
    });
    let deck = deck(&scratch, record, &elements, &traces);
    let results = scratch.run(&deck, &["medium.couplant=1480"]);
    assert!(
        miss(&results, "L-L", &flaw) < 0.25,
        "{:?} {}",
        listed(&results, "flaw"),
        results.summary["surface"]
    );
    assert!(miss(&scratch.run(&deck, &["medium.couplant=1480", control]), "L-L", &flaw) > 0.5);
    results.summary["surface"].clone()
}

#[test]
fn a_tilted_plane_is_found_from_its_echo() {
    let found = immersed(|x| 10.0 + 0.08 * x, "medium.surface.depth=10mm");
    let [depth, tilt] = ["depth", "tilt_degrees"].map(|key| found[key].as_f64().unwrap());
    assert!(
        (depth - 0.01).abs() < 2e-5 && (tilt - 0.08_f64.atan().to_degrees()).abs() < 0.1,
        "{found}"
    );
}

#[test]
fn a_pipe_is_found_from_its_echo() {
    let found = immersed(|x| 35.0 - (625.0 - x * x).max(0.0).sqrt(), "medium.surface.depth=10mm");
    assert!((found["radius"].as_f64().unwrap() / 0.025 - 1.0).abs() < 0.05, "{found}");
}

#[test]
fn a_wavy_surface_is_found_from_its_echo() {
    let found = immersed(|x| 10.0 + 0.35 * (0.45 * x).sin(), "medium.surface.depth=10mm");
    assert_eq!(found["kind"], "polyline");
}

#[test]
fn a_plastics_faint_surface_is_not_passed_over_for_its_back_wall() {
    let (scratch, elements, record) = (Scratch::new(), line(16, 0.4), Record::new(8.0, 26.0, 2.5));
    let traces = record.traces([16, 16], |source, receiver| {
        let mirrored =
            |depth: f64| apart(elements[source], [elements[receiver][0], 2.0 * depth]) / WATER;
        vec![[mirrored(10.0), 0.17], [mirrored(15.0), 0.9]]
    });
    let results = scratch.run(
        &deck(&scratch, record, &elements, &traces),
        &["medium.couplant=1480", "medium.velocity=2300"],
    );
    assert!(
        (results.summary["surface"]["depth"].as_f64().unwrap() - 0.01).abs() < 5e-5,
        "{}",
        results.summary["surface"]
    );
}

#[test]
fn a_lamination_is_not_taken_for_the_back_wall_nor_a_flaw_beside_that_lost() {
    let (scratch, elements, record) = (Scratch::new(), line(24, 0.6), Record::new(2.0, 14.0, 5.0));
    let traces = record.traces([24, 24], |source, receiver| {
        let time =
            |at: Place| (apart(elements[source], at) + apart(at, elements[receiver])) / STEEL;
        let lamination = (0..=40).map(|step| [time([0.25 * f64::from(step) - 6.0, 12.0]), 0.05]);
        let wall = apart(elements[source], [elements[receiver][0], 60.0]) / STEEL;
        lamination.chain([[time([1.0, 28.0]), 0.12], [wall, 1.0]]).collect()
    });
    let deck = deck(&scratch, record, &elements, &traces);
    let unknown = scratch.run(&deck, &[]);
    assert!(
        miss(&unknown, "L-L", &[1.0, 28.0]) < 0.1 && unknown.warnings().contains("lamination"),
        "{:?}",
        listed(&unknown, "flaw")
    );
    let known = scratch.run(&deck, &["medium.back_wall=30mm"]);
    let flaws = listed(&known, "flaw");
    // A mirror shows over only about half of the array's length.
    assert!((flaws[0].at[1] - 12.0).abs() < 0.1 && flaws[0].size[0] > 6.0, "{flaws:?}");
    assert!(listed(&known, "wall").len() == 1 && known.warnings().is_empty());
    let wrong = scratch.run(&deck, &["medium.back_wall=26.5mm"]);
    assert!(
        wrong.warnings().contains("no wall shows there") && miss(&wrong, "L-L", &[1.0, 28.0]) < 0.1
    );
}

#[test]
fn each_view_focuses_its_own_path_and_not_its_neighbours() {
    let (scratch, flaw) = (Scratch::new(), [9.0, 8.0]);
    let (elements, record) = (line(20, 0.5), Record::new(2.0, 20.0, 3.0));
    let leg = |at: Place, modes: &str| match Vec::from_iter(
        modes.chars().map(|it| if it == 'L' { STEEL } else { SHEAR }),
    )[..]
    {
        [only] => apart(at, flaw) / only,
        [down, up] => by_way_of(|_| 15.0, [at, flaw], [down, up]),
        _ => unreachable!(),
    };
    // Each leg is from its element here, and so the way back is turned round.
    for (view, other, [out, back]) in
        [("L-T", "T-L", ["L", "T"]), ("TT-T", "T-T", ["TT", "T"]), ("LT-TL", "TL-LT", ["LT", "LT"])]
    {
        let [out, back] =
            [out, back].map(|modes| Vec::from_iter(elements.iter().map(|&at| leg(at, modes))));
        let traces =
            record.traces([20, 20], |source, receiver| vec![[out[source] + back[receiver], 1.0]]);
        let views = format!("image.views=['{view}', '{other}']");
        let region = "image.region={ from = [0.003, 0.002], to = [0.015, 0.014] }";
        let results = scratch.run(
            &deck(&scratch, record, &elements, &traces),
            &[&views, region, "medium.shear_velocity=3200", "medium.back_wall=15mm"],
        );
        assert!(miss(&results, view, &flaw) < 0.1, "{view}: {:?}", listed(&results, "flaw"));
        let [own, wrong] = [view, other].map(|it| {
            results
                .spot(&format!("/image/view_{}", it.replace('-', "_")), &[0.009, 0.008], 2e-4)
                .peak
        });
        assert!(wrong < 0.5 * own, "{view}: {own} {wrong}");
    }
}

#[test]
fn a_flaw_under_a_wedge_is_handed_to_locate() {
    let (scratch, flaw) = (Scratch::new(), [9.0, 12.0]);
    let (elements, record) = (line(12, 0.8), Record::new(4.0, 16.0, 2.0));
    let (sine, cosine) = 12_f64.to_radians().sin_cos();
    let legs = Vec::from_iter(elements.iter().map(|at| {
        by_way_of(|_| 0.0, [[at[0] * cosine, -6.0 - at[0] * sine], flaw], [2.33, STEEL])
    }));
    let traces =
        record.traces([12, 12], |source, receiver| vec![[legs[source] + legs[receiver], 1.0]]);
    let settings = ["survey.wedge={ angle = 12, height = '6 mm' }", "medium.couplant=2330"];
    let results = scratch.run(&deck(&scratch, record, &elements, &traces), &settings);
    assert!(miss(&results, "L-L", &flaw) < 0.4, "{:?}", listed(&results, "flaw"));
    let located = scratch.run(&results.folder.join("locate.toml"), &[]);
    let place: Vec<f64> =
        serde_json::from_value(located.summary["targets"][0]["position"].clone()).unwrap();
    // A tenth of a wavelength. These echoes lack a 2D wave's phase, which a fit takes partly for a delay.
    assert!(distance(&place, &[0.009, 0.012]) < 3e-4, "{place:?}");
}

#[test]
fn a_medium_that_is_not_layers_is_crossed_along_rays() {
    let scratch = Scratch::new();
    let (elements, record, flaw) = (line(16, 0.6), Record::new(2.0, 10.0, 3.0), [1.0, 14.0]);
    // In `v = 5 + 0.1 z`, rays are arcs of circles.
    let leg = |at: Place| (1.0 + (0.1 * apart(at, flaw)).powi(2) / (2.0 * 5.0 * 6.4)).acosh() / 0.1;
    let traces = record.traces([16, 16], |source, receiver| {
        vec![[leg(elements[source]) + leg(elements[receiver]), 1.0]]
    });
    let medium = "medium={ velocity = 5000, gradient = 1e5, origin = [-0.008, 0], shape = [65, 81], spacing = 2.5e-4 }";
    let results = scratch.run(&deck(&scratch, record, &elements, &traces), &[medium]);
    assert!(miss(&results, "L-L", &flaw) < 0.1, "{:?}", listed(&results, "flaw"));
}
