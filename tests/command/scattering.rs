//! Multiple scattering in the exact solver, and stations on rings and spheres.

use std::process::Command;

use ndarray::Axis;

use crate::harness::{BINARY, Scratch, distance, misfit, refuse, run_arguments};

const DECK: &str = "task = 'model'
medium = { velocity = 2000, shape = [121, 121], spacing = 2.5, origin = [-150, -150] }
wavelet = { frequency = 10 }
solver = { kind = 'exact' }
[survey]
sources = [[0, -120]]
receivers = { centre = [0, 0], radius = 100, count = 12 }
interval = 0.004
duration = 0.6
";
const PAIR: &str = "truth.scatterers = [{ at = [-15, 0], size = 7.5, velocity = 900 }, \
                    { at = [15, 10], size = 7.5, velocity = 900 }]";

#[test]
fn multiple_scattering_matches_finite_differences_where_single_does_not() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", DECK);
    let traces = |settings: &[&str]| scratch.run(&deck, settings).array("/data/traces");
    let (direct, grid) = (traces(&[]), "solver.kind=finite-difference");
    let stepped = traces(&[grid, PAIR]) - traces(&[grid]);
    let single = misfit(&(traces(&[PAIR]) - &direct), &stepped);
    let multiple = misfit(&(traces(&[PAIR, "truth.scattering=multiple"]) - &direct), &stepped);
    assert!(multiple < 0.05 && single > 4.0 * multiple, "{multiple} {single}");
}

#[test]
fn rings_and_spheres_stand_where_the_manual_says() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", DECK);
    let receivers = |settings: &[&str]| -> Vec<Vec<f64>> {
        let all = scratch.run(&deck, settings).array("/data/receivers");
        all.index_axis(Axis(0), 0).outer_iter().map(|at| at.iter().copied().collect()).collect()
    };
    assert!(distance(&receivers(&[])[3], &[0.0, 100.0]) < 1e-9);
    let joined = receivers(&["survey.receivers = [{ from = [1, 2], to = [3, 2], count = 2 }, \
         { centre = [5, 0], radius = 10, count = 3, arc = [-90, 90] }]"]);
    let expected = [1.0, 2.0, 3.0, 2.0, 5.0, -10.0, 15.0, 0.0, 5.0, 10.0];
    assert!(distance(&joined.concat(), &expected) < 1e-9, "{joined:?}");
    let dome = receivers(&[
        "medium = { velocity = 2000 }",
        "survey.sources = [[0, 0, 0]]",
        "survey.receivers = { shape = 'sphere', centre = [0, 0, 0], radius = 2, count = 200, arc = [-90, 0] }",
    ]);
    let mean = [0, 1, 2].map(|axis| dome.iter().map(|at| at[axis]).sum::<f64>() / 200.0);
    assert!(dome.iter().all(|at| (distance(at, &[0.0; 3]) - 2.0).abs() < 1e-12));
    assert!(distance(&mean, &[0.0, 0.0, -1.0]) < 0.01, "{mean:?}");
    for (setting, words) in [
        ("survey.receivers.shape=sphere", "leave the plane"),
        ("survey.receivers.arc=[0, 360]", "not an arc"),
        ("truth.points=[{ at = [0, -120], strength = 1 }]", "infinite"),
        ("truth.points=[{ at = [0, 0] }]", "one way to scatter"),
    ] {
        let arguments = run_arguments(&deck, &scratch.fresh_folder(), &[setting]);
        assert!(refuse(Command::new(BINARY).args(arguments)).contains(words), "{setting}");
    }
}
