//! What tells whether an inversion can be trusted, and the misfits and windows that help it.

use std::process::Command;

use ndarray::s;

use crate::harness::{BINARY, Scratch, misfit, refuse, run_arguments};
use crate::invert::{fall, figure};

/// Between two wells, in ground that is 15% faster than the start: over a period at the far side.
const WELLS: &str = r#"
task = "invert"
medium = { velocity = 2000, shape = [61, 21], spacing = 25 }
truth.velocity = 2300
wavelet.frequency = 9
invert = { bands = [[6, 14]], iterations = 8, smoothing = 100, bounds = [1500, 2600] }

[survey]
sources = { from = [50, 50], to = [50, 450], count = 2 }
receivers = { from = [1450, 25], to = [1450, 475], count = 8 }
interval = 0.008
duration = 1.3
"#;
const NEAR: &str = "truth.velocity=2040";
const ONCE: &str = "invert.iterations=1";

#[test]
fn least_squares_skips_a_cycle_and_says_so_and_the_robust_misfits_do_not() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", WELLS);
    let plain = scratch.run(&deck, &[]);
    assert!(plain.warnings().contains("cycle skipping") && fall(&plain, "velocity_error") > 0.9);
    // The true lag is 91 ms on the level path.
    let start = scratch.run(&deck, &[ONCE, "invert.bounds=[1999, 2001]"]);
    assert!(
        (start.array("/fit/lag")[[0, 0]] + 0.091).abs() < 0.005
            && start.warnings().contains("explains only")
    );
    for misfit in ["optimal-transport", "envelope", "first-arrival"] {
        let robust = scratch.run(&deck, &[&format!("invert.misfit={misfit}")]);
        assert!(
            figure(&robust, "/cycle_skipped/start") > 0.9
                && figure(&robust, "/cycle_skipped/end") == 0.0,
            "{}",
            robust.summary
        );
        assert!(
            fall(&robust, "velocity_error") < 0.7 && robust.warnings().is_empty(),
            "{}",
            robust.summary
        );
    }
}

/// The recorded first arrival is on time, and an echo twice as strong follows it.
#[test]
fn a_strong_echo_slows_an_envelope_fit_and_not_one_of_the_first_arrivals() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", WELLS);
    let direct = scratch.run(&deck, &["truth.velocity=2000", "task=model"]).array("/data/traces");
    let mut traces = direct.clone();
    traces.slice_mut(s![.., .., 22..]).scaled_add(2.0, &direct.slice(s![.., .., ..-22]));
    ndarray_npy::write_npy(scratch.path("shots.npy"), &traces).unwrap();
    let deck = scratch
        .write("deck.toml", WELLS.replace("truth.velocity = 2300", "data.file = 'shots.npy'"));
    let [envelope, first] = ["envelope", "first-arrival"].map(|misfit| {
        let settings =
            ["invert.source=given", "invert.probes=0", &format!("invert.misfit={misfit}")];
        let results = scratch.run(&deck, &settings);
        results.array("/model/velocity").slice(s![5..55, ..]).mean().unwrap() - 2000.0
    });
    assert!(envelope < -100.0 && first.abs() < 40.0, "{envelope} {first}");
}

#[test]
fn noise_alone_is_not_taken_for_cycle_skipping() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", WELLS);
    let noisy = ["survey.receivers.count=40", "survey.duration=3", "invert.bands=[[7, 12]]", ONCE];
    // Over the scattered field, which a small error in the velocity keeps small.
    let near = scratch.run(&deck, &[&noisy[..], &[NEAR, "noise.sigma=0.5"]].concat());
    assert!(!near.warnings().contains("cycle skipping"), "{}", near.summary);
    assert!(figure(&near, "/unexplained/all") > 0.3, "{}", near.summary);
    let far = scratch.run(&deck, &[&noisy[..], &["noise.sigma=0.05"]].concat());
    assert!(far.warnings().contains("cycle skipping"), "{}", far.summary);
    // The band rings through all of so short a record, which leaves no way to judge the noise.
    let short = scratch.run(&deck, &[ONCE, "invert.bands=[[7, 11]]", "survey.duration=1"]);
    assert!(short.warnings().contains("a cycle may be skipped"), "{}", short.summary);
}

#[test]
fn predicted_and_residual_traces_add_up_to_the_recorded_ones_in_the_band() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", WELLS);
    let recorded = scratch.run(&deck, &[NEAR, "task=model"]).array("/data/traces");
    for method in ["invert.method=fwi", "invert.misfit=normalised"] {
        let results = scratch.run(&deck, &[NEAR, ONCE, "invert.bands=[[0.5, 30]]", method]);
        let [predicted, residual] =
            ["predicted", "residual"].map(|it| results.array(&format!("/{it}/traces")));
        assert!(misfit(&(&predicted + &residual), &recorded) < 0.03);
        let share = residual.pow2().sum() / recorded.pow2().sum();
        assert!((share / figure(&results, "/misfit/end") - 1.0).abs() < 0.1, "{share}");
        assert!(
            ["predicted.sgy", "residual.sgy", "fit.png"]
                .iter()
                .all(|it| results.folder.join(it).is_file())
        );
    }
}

#[test]
fn the_normalised_misfit_ignores_each_trace_s_gain() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", WELLS);
    let change = |settings: &[&str]| {
        scratch
            .run(&deck, &[&[NEAR, "invert.iterations=2"], settings].concat())
            .array("/model/velocity")
            - 2000.0
    };
    let (gains, normalised) = (["noise.gain=0.3", "noise.seed=2"], "invert.misfit=normalised");
    let blind = misfit(&change(&[normalised, gains[0], gains[1]]), &change(&[normalised]));
    let control = misfit(&change(&gains), &change(&[]));
    assert!(blind < 0.01 && control > 20.0 * blind, "{blind}, against {control}");
}

#[test]
fn a_window_follows_a_velocity_a_curve_or_picks() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", WELLS);
    let place = |shot: usize, receiver: usize| {
        [50.0 + 400.0 * shot as f64, 25.0 + 450.0 / 7.0 * receiver as f64]
    };
    let pick = |(shot, receiver): (usize, usize)| {
        let [from, to] = place(shot, receiver);
        format!("{},{},{}\n", shot + 1, receiver + 1, (to - from).hypot(1400.0) / 2.0)
    };
    let picks = String::from_iter(ndarray::indices((2, 8)).into_iter().map(pick));
    scratch.write("picks.csv", format!("shot,receiver,time (ms)\n{picks}"));
    scratch.write("curve.csv", "offset,time\n1000,0.5\n2000,1\n");
    scratch.write("one.csv", "shot,receiver,time\n1,2,0.7\n2,2,0.7\n");
    scratch.write("stray.csv", "source_x,receiver_x,time\n50,1450,0.7\n50,900,0.4\n");
    let window =
        |guide: &str| format!("invert.window={{ {guide}, from = 0, to = 0.17, taper = 0.03 }}");
    let seen = |guide: &str| {
        let results = scratch.run(&deck, &[NEAR, ONCE, "invert.bands=[[0.5, 30]]", &window(guide)]);
        results.array("/predicted/traces") + results.array("/residual/traces")
    };
    let line = seen("velocity = 2000");
    let whole = scratch.run(&deck, &[NEAR, "task=model"]).array("/data/traces");
    // On the first trace it runs from 0.7 to 0.87 s, and cuts the pulse.
    let [inside, after] = [s![0, 0, 90..106], s![0, 0, 115..]];
    assert!(misfit(line.slice(inside), whole.slice(inside)) < 0.15);
    assert!(line.slice(after).pow2().sum() < 0.3 * whole.slice(after).pow2().sum());
    assert!(
        misfit(&seen("picks = 'picks.csv'"), &line) < 1e-4
            && misfit(&seen("picks = 'curve.csv'"), &line) < 1e-4
    );
    let one = seen("picks = 'one.csv'").pow2().sum_axis(ndarray::Axis(2));
    assert!(one.indexed_iter().all(|(trace, &energy)| (energy > 0.0) == (trace[1] == 1)));
    for (guide, words) in [
        ("picks = 'stray.csv'", "line 3: the survey has no such trace"),
        ("velocity = 20", "no sample"),
    ] {
        let arguments = run_arguments(&deck, &scratch.fresh_folder(), &[&window(guide)]);
        assert!(refuse(Command::new(BINARY).args(arguments)).contains(words));
    }
}

#[test]
fn a_failed_line_search_in_an_early_band_goes_on_to_the_next() {
    let scratch = Scratch::new();
    // Every node soon sits on a bound, or has nothing left to give.
    let keys = "invert={ bounds = [2000, 2000.001], tolerance = 0, smoothing = 0, bands = [[3, 7], [6, 14]], iterations = [200, 1] }";
    let (deck, folder) = (scratch.write("deck.toml", WELLS), scratch.fresh_folder());
    Command::new(BINARY).args(run_arguments(&deck, &folder, &[NEAR, keys])).output().unwrap();
    let results = crate::harness::Results::open(&folder);
    assert!(
        results.warnings().contains("of band 1, so the next band was begun"),
        "{}",
        results.warnings()
    );
    assert_eq!(results.array("/history/band").last(), Some(&2.0));
}

/// The waves between the wells pass above 500 m, and none comes back from below.
#[test]
fn depths_that_no_wave_tests_are_reported_as_unconstrained() {
    let scratch = Scratch::new();
    let settings = [
        NEAR,
        "medium.shape=[61, 61]",
        "invert={ probes = 4, iterations = 3 }",
        "noise.amplitude=0.002",
    ];
    let results = scratch.run(&scratch.write("deck.toml", WELLS), &settings);
    assert_eq!(figure(&results, "/constraint/unconstrained_below"), 750.0, "{}", results.summary);
    assert!(
        figure(&results, "/constraint/changes/0") > 1.0
            && results.warnings().contains("do not constrain")
    );
    assert!(!results.warnings().contains("left unexplained"));
    let noisy = scratch.run(&scratch.path("deck.toml"), &[NEAR, ONCE, "noise.amplitude=0.014"]);
    assert!(noisy.warnings().contains("left unexplained"), "{}", noisy.summary);
}
