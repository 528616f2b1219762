//! Memory follows what there is, is forecast, and ends in a message when it runs out.

use std::path::Path;
use std::process::Command;

use ndarray::{Array3, s};

use crate::harness::{BINARY, Results, Scratch, misfit, run_arguments, succeed};

const DECK: &str = "task = 'image'
medium.velocity = 1500
solver.kind = 'exact'
wavelet.frequency = 15
truth.scatterers = [{ at = [152, 208], size = 5, velocity = 1900 }]
image.region = { from = [130, 190], to = [170, 230], spacing = 10 }
[survey]
sources = [[150, 10]]
receivers = { from = [0, 10], to = [300, 10], count = 4 }
interval = 0.012
duration = 0.55
";

/// The program takes about 30 MB by itself.
#[track_caller]
fn is_small_and_forecast(results: &Results) {
    let [peak, forecast] =
        ["peak_memory_mb", "predicted_memory_mb"].map(|key| results.summary[key].as_f64().unwrap());
    assert!(peak < 50.0 && forecast < 50.0, "{peak} MB, and {forecast} forecast");
}

#[test]
fn a_walk_over_valid_decks_finds_no_fault() {
    let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("scripts/walk-decks");
    let output = Command::new(script).args(["--binary", BINARY, "--count", "2"]).output().unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&[output.stdout, output.stderr].concat())
    );
}

#[test]
fn memory_that_is_refused_ends_in_a_message() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", DECK);
    let grid = [
        "solver.kind=finite-difference",
        "medium.shape=[8000, 8000]",
        "medium.spacing=10",
        "survey.duration=120",
    ];
    for large in [&["survey.receivers.count=20000", "survey.duration=120"][..], &grid] {
        let settings = [&["task=model", "parallel.memory=1 TB"], large].concat();
        let mut capped = Command::new("sh");
        capped.args(["-c", "ulimit -v 500000 && exec \"$@\"", "sh", BINARY]);
        capped
            .args(run_arguments(&deck, &scratch.fresh_folder(), &settings))
            .args(["--threads", "1"]);
        let output = capped.output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(1) && message.contains("error: memory: "),
            "{message}"
        );
    }
}

#[test]
fn a_limit_on_data_is_counted_less_what_the_program_has_mapped() {
    let scratch = Scratch::new();
    let mut capped = Command::new("sh");
    capped.args(["-c", "ulimit -d 195313 && exec \"$@\"", "sh", BINARY, "check"]);
    let printed =
        String::from_utf8(succeed(capped.arg(scratch.write("deck.toml", DECK))).stdout).unwrap();
    let budget =
        printed.split_once("at the peak, of ").and_then(|(_, rest)| rest.split_once(" MB"));
    assert!((150..200).contains(&budget.unwrap().0.parse::<u32>().unwrap()), "{printed}");
}

#[test]
fn the_pictures_of_many_patches_are_not_held() {
    let scratch = Scratch::new();
    let patch = |at| format!("{{ from = [{at}, 200], to = [{}, 202], spacing = 1 }}", at + 2);
    let patches = format!("image.refine=[{}]", Vec::from_iter((130..168).map(patch)).join(", "));
    let results = scratch.run(&scratch.write("deck.toml", DECK), &[&patches]);
    is_small_and_forecast(&results);
    assert!(results.folder.join("lag_refine_37.png").exists());
    assert!(results.summary["files"].as_array().unwrap().contains(&"lag_refine_37.png".into()));
}

/// Only the first and the last receiver have a trace, so they alone must make the same images.
#[test]
fn many_receivers_are_migrated_a_batch_at_a_time() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", DECK);
    let ends =
        scratch.run(&deck, &["task=model", "survey.receivers.count=2"]).array("/data/traces");
    let deck = scratch.write("deck.toml", DECK.replace("truth.", "# "));
    let image = |count: usize, method: &str| {
        let mut traces = Array3::<f64>::zeros((1, count, ends.shape()[2]));
        traces.slice_mut(s![.., ..;count - 1, ..]).assign(&ends);
        ndarray_npy::write_npy(scratch.path("traces.npy"), &traces).unwrap();
        let count = format!("survey.receivers.count={count}");
        scratch.run(&deck, &[method, &count, "image.taper=0", "data.file=traces.npy"])
    };
    let two = image(2, "image.method=zero-phase");
    for (count, method, map) in [(1000, "zero-phase", "lag"), (4200, "rtm", "standard")] {
        let (many, map) =
            (image(count, &format!("image.method={method}")), format!("/image/{map}"));
        is_small_and_forecast(&many);
        assert!(misfit(&many.array(&map), &two.array(&map)) < 1e-5, "{method}");
    }
}

#[test]
fn a_rolling_spread_takes_room_only_for_its_traces() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", DECK);
    for (method, map) in [("backpropagation", "backpropagation"), ("music", "matched_filter")] {
        let settings = [
            "survey.spread=rolling",
            "survey.sources={ from = [0, 10], to = [299, 10], count = 300 }",
            "survey.receivers=[[-30.3, 10], [20.1, 10]]",
            "image={ rank = 1, frequency_count = 3, region = { from = [130, 190], to = [170, 230], spacing = 10 } }",
            &format!("image.method={method}"),
        ];
        let results = scratch.run(&deck, &settings);
        is_small_and_forecast(&results);
        assert!(results.array(&format!("/image/{map}")).iter().all(|&value| value > 0.0));
        assert_eq!(results.warnings().contains("600 pairs cannot fix the 899"), method == "music");
        let stages = results.folder.join("journal/stages");
        let stage = ["spectra", "gated-spectra"].map(|name| stages.join(name).join("group-0"));
        assert!(stage.iter().find_map(|shots| shots.metadata().ok()).unwrap().len() < 300 * 500);
    }
}

/// Each shot's image is that of its own traces, which fill its spread when it is alone.
#[test]
fn back_propagation_of_a_rolling_spread_is_the_sum_of_its_shots() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", DECK);
    let image = |sources: &[[i32; 2]]| {
        let settings = [
            "survey.spread=rolling",
            "survey.receivers=[[0, 10], [20, 10]]",
            "image.method=backpropagation",
            &format!("survey.sources={sources:?}"),
        ];
        scratch.run(&deck, &settings).array("/image/real_part")
    };
    let sources = [[0, 10], [90, 10], [170, 10], [260, 10]];
    let sum = sources.chunks(1).map(image).reduce(|sum, one| sum + one).unwrap();
    assert!(misfit(&image(&sources), &sum) < 1e-5);
}
