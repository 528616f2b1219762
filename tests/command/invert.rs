//! Task `invert`, on models small enough for any machine.

use std::path::PathBuf;
use std::process::Command;

use ndarray::{ArrayD, s};

use crate::harness::{BINARY, Results, Scratch, misfit, refuse, run_arguments, shipped};

const SURVEY: &str = r#"
medium = { velocity = 2000, shape = [41, 26], spacing = 20 }
[survey]
sources = [[30, 20], [770, 30], [410, 480]]
receivers = [{ from = [0, 20], to = [800, 20], count = 21 }, { from = [0, 480], to = [800, 480], count = 21 }]
interval = 0.008
duration = 0.9
"#;
const LENS: &str = "truth.shapes = [{ kind = 'lens', at = [400, 250], width = 70, change = 0.08 }]";

fn small(scratch: &Scratch, lines: &str) -> PathBuf {
    scratch.write("deck.toml", format!("task = 'invert'\nwavelet.frequency = 9\n{lines}\n{SURVEY}"))
}

/// Records the lens with a pulse that is not the one assumed, and returns the true model.
fn record(scratch: &Scratch, wavelet: &str, gain: f64) -> ArrayD<f64> {
    let deck = scratch
        .write("model.toml", format!("task = 'model'\nwavelet = {wavelet}\n{LENS}\n{SURVEY}"));
    let traces = scratch.run(&deck, &[]).array("/data/traces").mapv(|value| (value * gain) as f32);
    ndarray_npy::write_npy(scratch.path("shots.npy"), &traces).unwrap();
    ArrayD::from_shape_fn(vec![41, 26], |node| {
        let squared =
            (20.0 * node[0] as f64 - 400.0).powi(2) + (20.0 * node[1] as f64 - 250.0).powi(2);
        2000.0 * (1.0 + 0.08 * (-0.5 * squared / 4900.0).exp())
    })
}

/// The error of a recovered model, over that of the uniform start.
fn error_left(results: &Results, truth: &ArrayD<f64>) -> f64 {
    misfit(&(results.array("/model/velocity") - 2000.0), &(truth - 2000.0))
}

pub fn figure(results: &Results, path: &str) -> f64 {
    results.summary["inversion"].pointer(path).unwrap().as_f64().unwrap()
}

/// The end's figure over the start's.
pub fn fall(results: &Results, name: &str) -> f64 {
    figure(results, &format!("/{name}/end")) / figure(results, &format!("/{name}/start"))
}

#[test]
fn two_lenses_are_found_under_water_that_stays_as_it_was() {
    let scratch = Scratch::new();
    let results = scratch.run(&shipped("inversion/lenses"), &["invert.iterations=8"]);
    assert!(fall(&results, "misfit") < 0.1 && fall(&results, "velocity_error") < 0.67);
    let (model, truth) = (results.array("/model/velocity"), results.array("/model/truth"));
    assert!(model.slice(s![.., ..6]).iter().all(|&velocity| velocity == 1500.0));
    assert!(model[[35, 20]] > 2120.0 && model[[65, 22]] < 1880.0);
    let inside = s![15..=85, 6..=37];
    let error = (&model.slice(inside) - &truth.slice(inside)).pow2().mean().unwrap().sqrt();
    assert!((error / figure(&results, "/velocity_error/end") - 1.0).abs() < 1e-6);

    let (misfits, bands) = (results.array("/history/misfit"), results.array("/history/band"));
    assert_eq!(misfits.len(), 18);
    assert!((1..18).all(|row| misfits[row] < misfits[row - 1] || bands[row] > bands[row - 1]));
    let table = std::fs::read_to_string(results.folder.join("history.csv")).unwrap();
    assert!(table.starts_with("iteration,band,solves,misfit,") && table.lines().count() == 19);
    assert!(["model.png", "misfit.png"].iter().all(|name| results.folder.join(name).is_file()));
}

#[test]
fn the_segy_model_starts_another_run_and_is_never_written_over() {
    let scratch = Scratch::new();
    let truth = record(&scratch, "{ frequency = 9 }", 1.0);
    let first =
        scratch.run(&small(&scratch, "data.file = 'shots.npy'\ninvert.iterations = 2"), &[]);
    let start = format!("medium.velocity='{}'", first.folder.join("model.sgy").display());
    let second = scratch.run(&scratch.path("deck.toml"), &[&start]);
    assert_eq!(second.array("/model/start"), first.array("/model/velocity"));
    assert!(error_left(&second, &truth) < error_left(&first, &truth));
    let again = run_arguments(&scratch.path("deck.toml"), &first.folder, &[&start]);
    assert!(
        refuse(Command::new(BINARY).args(again).arg("--force"))
            .contains("would write its results over it")
    );
}

#[test]
fn estimating_the_source_forgives_its_shape_delay_and_units() {
    let scratch = Scratch::new();
    let truth = record(&scratch, "{ frequency = 7, delay = 0.25 }", -3e7);
    let deck =
        small(&scratch, "data.file = 'shots.npy'\ninvert = { bands = [[3, 15]], iterations = 15 }");
    let results = scratch.run(&deck, &[]);
    assert!(error_left(&results, &truth) < 0.5, "{}", error_left(&results, &truth));
    let (times, wavelets) = (results.array("/source/time"), results.array("/source/wavelet"));
    let trough =
        (0..times.len()).min_by(|&a, &b| wavelets[[0, a]].total_cmp(&wavelets[[0, b]])).unwrap();
    assert!((times[trough] - 0.25).abs() < 0.015 && (-3e7..-2e7).contains(&wavelets[[0, trough]]));
}

/// A filter alone would shift the modelled traces only after the record's ends had cut them.
#[test]
fn a_pulse_that_is_periods_earlier_or_later_than_the_decks_is_moved_first() {
    let scratch = Scratch::new();
    let deck =
        small(&scratch, "data.file = 'shots.npy'\ninvert = { bands = [[3, 15]], iterations = 10 }");
    for (recorded, assumed) in [(0.0, 0.2), (0.2, 0.0)] {
        let truth = record(&scratch, &format!("{{ frequency = 9, delay = {recorded} }}"), 1.0);
        let results = scratch.run(&deck, &[&format!("wavelet.delay={assumed}")]);
        assert!(
            (figure(&results, "/delay") - (recorded - assumed)).abs() < 0.015,
            "{}",
            results.summary
        );
        assert!(error_left(&results, &truth) < 0.5, "{}", error_left(&results, &truth));
        let (times, wavelets) = (results.array("/source/time"), results.array("/source/wavelet"));
        let top = (0..times.len()).max_by(|&a, &b| wavelets[[0, a]].total_cmp(&wavelets[[0, b]]));
        assert!((times[top.unwrap()] - recorded).abs() < 0.015);
    }
}

#[test]
fn a_point_sources_near_traces_do_not_spoil_a_true_start() {
    let scratch = Scratch::new();
    let volume = "task = 'model'\nmedium.velocity = 2000\nsolver.kind = 'exact'\nwavelet.frequency = 9
survey = { sources = [[110, 0, 100], [690, 0, 100]], receivers = { from = [0, 0, 100], to = [800, 0, 100], count = 41 }, interval = 0.008, duration = 0.9 }";
    let shots = scratch.run(&scratch.write("model.toml", volume), &[]).folder.join("shots.sgy");
    let deck = scratch.write(
        "deck.toml",
        format!(
            "task = 'invert'\nmedium = {{ velocity = 2000, shape = [81, 26], spacing = 10 }}\nwavelet.frequency = 9
data = {{ file = {shots:?}, point_source = true }}\ninvert = {{ bands = [[3, 12]], iterations = 6 }}"
        ),
    );
    let worst = |settings: &[&str]| {
        let model = scratch.run(&deck, settings).array("/model/velocity");
        model.fold(0.0_f64, |most, velocity| most.max((velocity - 2000.0).abs()))
    };
    let (default, near) = (worst(&[]), worst(&["invert.offsets=[40, 1e4]"]));
    assert!(default < 20.0 && near > 3.0 * default, "{default} and {near} m/s");
}

#[test]
fn traces_in_other_units_than_a_given_source_draw_a_warning() {
    let scratch = Scratch::new();
    record(&scratch, "{ frequency = 9 }", 1e3);
    let deck = small(&scratch, "data.file = 'shots.npy'\ninvert.iterations = 1");
    assert!(scratch.run(&deck, &["invert.source=given"]).warnings().contains("explains only 0."));
    assert!(!scratch.run(&deck, &[]).warnings().contains("do not trust"));
}

/// The control for the estimate. Without bounds, the step would shrink until memory ran out.
#[test]
fn with_the_wrong_source_the_model_diverges_only_as_far_as_its_bounds() {
    let scratch = Scratch::new();
    let truth = record(&scratch, "{ frequency = 7, delay = 0.25 }", -3.0);
    let keys = "{ source = 'given', bounds = [1800, 2200], iterations = 12 }";
    let results =
        scratch.run(&small(&scratch, &format!("data.file = 'shots.npy'\ninvert = {keys}")), &[]);
    assert!(error_left(&results, &truth) > 1.0);
    assert!(
        results
            .array("/model/velocity")
            .iter()
            .all(|velocity| (1800.0..=2200.0).contains(velocity))
    );
    assert!(results.warnings().contains("ended on a bound"));
}

#[test]
fn mutes_gains_and_dead_traces_apply_to_the_modelled_traces_too() {
    let scratch = Scratch::new();
    let truth = record(&scratch, "{ frequency = 9 }", 1.0);
    let mut traces: ArrayD<f32> = ndarray_npy::read_npy(scratch.path("shots.npy")).unwrap();
    traces.slice_mut(s![.., 3..9, ..]).fill(0.0);
    ndarray_npy::write_npy(scratch.path("shots.npy"), &traces).unwrap();
    let data =
        "data = { file = 'shots.npy', gain.time_power = 1, mute = { after = 0.6, taper = 0.15 } }";
    let results =
        scratch.run(&small(&scratch, data), &["invert.source=given", "invert.iterations=12"]);
    assert!(fall(&results, "misfit") < 0.01 && error_left(&results, &truth) < 0.5);
}

/// A filter rings across a mute or the record's end, most of all in a low band.
#[test]
fn the_true_model_fits_traces_that_are_muted_or_cut_in_a_low_band() {
    let scratch = Scratch::new();
    record(&scratch, "{ frequency = 9 }", 1.0);
    let keys = "{ source = 'given', bands = [[1.5, 6]], iterations = 1 }";
    let deck = small(&scratch, &format!("data.file = 'shots.npy'\ninvert = {keys}"));
    let truth = LENS.replace("truth", "medium");
    for cut in [
        "data.direct_wave=mute",
        "data.mute.before=0.4",
        "data.mute.after=0.35",
        "data.gain.time_power=2",
        "survey.duration=0.48",
    ] {
        let [fitting, uniform] = [&[cut, &truth][..], &[cut]]
            .map(|settings| figure(&scratch.run(&deck, settings), "/misfit/start"));
        assert!(fitting < 1e-3 * uniform, "{cut}: {fitting:e} against {uniform:e}");
    }
    for (setting, words) in
        [("data.band=[4, 10]", "give invert.bands"), ("data.gain.balance=true", "rescaled")]
    {
        assert!(
            refuse(Command::new(BINARY).args(run_arguments(
                &deck,
                &scratch.fresh_folder(),
                &[setting]
            )))
            .contains(words)
        );
    }
}

#[test]
fn the_inner_loop_gains_more_in_an_iteration_and_pays_in_solves() {
    let scratch = Scratch::new();
    let deck = small(&scratch, &format!("{LENS}\ninvert.iterations = 2"));
    let [plain, inner] = ["invert.inner_iterations=0", "invert.inner_iterations=4"]
        .map(|key| scratch.run(&deck, &[key]));
    assert!(fall(&inner, "misfit") < 0.3 * fall(&plain, "misfit"));
    assert!(figure(&inner, "/solves_per_shot") >= 4.0 + 2.0 * (2.0 + 3.0 * 4.0));
}

#[test]
fn least_squares_migration_restores_amplitudes_and_the_penalty_clears_side_lobes() {
    let scratch = Scratch::new();
    let deck = shipped("inversion/least-squares");
    let plain = scratch.run(&deck, &["invert.iterations=8"]);
    assert!(fall(&plain, "misfit") < 0.03 && figure(&plain, "/correlation") > 0.85);
    // The two reflectors are alike, but ordinary migration shows the deep one at another height.
    let truth = plain.array("/model/truth") / plain.array("/model/start") - 1.0;
    let balance = |name: &str| {
        let share = plain.array(name) / &truth;
        share[[60, 62]] / share[[60, 23]]
    };
    assert!((balance("/image/lsrtm") - 1.0).abs() < 0.15, "{}", balance("/image/lsrtm"));
    assert!((balance("/image/standard") - 1.0).abs() > 0.4, "{}", balance("/image/standard"));
    // The image is the part of the truth that the band can see, at its true height.
    let image = plain.array("/image/lsrtm");

    assert!(((&image * &truth).sum() / image.pow2().sum() - 1.0).abs() < 0.1);

    let sparse = scratch.run(&deck, &["invert.iterations=8", "invert.sparsity=0.01"]);
    let between =
        |results: &Results| results.array("/image/lsrtm").slice(s![20..100, 48..54]).pow2().sum();
    assert!(between(&sparse) < 0.3 * between(&plain), "{} {}", between(&sparse), between(&plain));
}

#[test]
fn a_start_that_already_fits_is_left_alone() {
    let scratch = Scratch::new();
    let results = scratch.run(&small(&scratch, "truth.velocity = 2000"), &[]);
    assert!(figure(&results, "/misfit/end") < 1e-6, "{}", results.summary);
    assert!(figure(&results, "/velocity_error/end") < 1.0, "{}", results.summary);
}

#[test]
fn a_stall_fails_with_advice_and_keeps_the_best_model() {
    let scratch = Scratch::new();
    let fails = |deck: &PathBuf, words: [&str; 2]| {
        let folder = scratch.fresh_folder();
        let output = Command::new(BINARY).args(run_arguments(deck, &folder, &[])).output().unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        assert_eq!(
            (output.status.code(), message.matches("error: ").count()),
            (Some(1), 1),
            "{message}"
        );
        assert!(
            words.iter().all(|words| message.contains(words)) && folder.join("model.sgy").is_file(),
            "{message}"
        );
        Results::open(&folder)
    };
    // Every node soon sits on a bound, or has nothing left to give.
    let keys = "invert = { bounds = [2000, 2000.001], tolerance = 0, iterations = 200 }";
    let stuck = fails(
        &small(&scratch, &format!("{LENS}\n{keys}")),
        ["no step lowered", "widen invert.bounds"],
    );
    assert_eq!(stuck.summary["inversion"]["stopped"], "line search");
    assert!(
        fall(&stuck, "misfit") < 1.0
            && stuck.array("/model/velocity") != stuck.array("/model/start")
    );

    // Only the first shot, since a survey that is all in other units is refused beforehand.
    record(&scratch, "{ frequency = 9 }", 1.0);
    let mut shots: ndarray::ArrayD<f32> = ndarray_npy::read_npy(scratch.path("shots.npy")).unwrap();
    shots.index_axis_mut(ndarray::Axis(0), 0).mapv_inplace(|value| value * 3e38);
    ndarray_npy::write_npy(scratch.path("shots.npy"), &shots).unwrap();
    let overflowed = fails(
        &small(&scratch, "data.file = 'shots.npy'\ninvert.source = 'given'"),
        ["not finite", "data.gain.scale"],
    );
    assert!(overflowed.array("/model/velocity").iter().all(|&velocity| velocity == 2000.0));
}

#[test]
fn bad_keys_are_refused_by_name() {
    let scratch = Scratch::new();
    let deck = small(&scratch, LENS);
    let cases: [(&[&str], &str, &str); 12] = [
        (&["invert.bounds=[2100, 3000]"], "invert.bounds", "does not hold the starting model"),
        (&["invert.bounds=[1500, 3e6]"], "invert.bounds", "ten times"),
        (&["invert.bounds=[1500, 4000]", "solver.step=0.004"], "solver.step", "upper bound"),
        (&["invert.bands=[[9, 3]]"], "invert.bands", "not below"),
        (&["invert.bands=[[3, 4]]"], "invert.bands", "too narrow"),
        (&["invert.bands=[]"], "invert.bands", "0 bands"),
        (&["invert.iterations=[3, 4]"], "invert.iterations", "2 numbers for 1"),
        (&["invert.method=lsrtm", "invert.bands=[[3, 9], [3, 15]]"], "invert.bands", "2 bands"),
        (
            &["survey.receivers=[[400, 20]]", "invert.source=estimated"],
            "invert.source",
            "one trace a shot",
        ),
        (&["invert.water_depth=900"], "invert.water_depth", "no node free"),
        (&["invert.offsets=[5000, 6000]"], "invert.offsets", "no receiver"),
        (
            &["solver.kind=exact", "truth.solver=finite-difference"],
            "solver.kind",
            "finite differences",
        ),
    ];
    for (settings, key, words) in cases {
        let message = refuse(Command::new(BINARY).args(run_arguments(
            &deck,
            &scratch.fresh_folder(),
            settings,
        )));
        assert!(message.contains(key) && message.contains(words), "{message}");
    }
}
