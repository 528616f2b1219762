//! A mistake is refused before any work, with its place, its cause and its cure.

use std::path::{Path, PathBuf};
use std::process::Command;

use ndarray::Array2;

use crate::harness::{BINARY, Scratch, refuse, run_arguments, succeed};

const SURVEY: &str = r#"task = "image"
wavelet = { frequency = 20 }
[medium]
velocity = 2000
shape = [41, 31]
spacing = 10
[survey]
sources = [[53, 12], [350, 20]]
receivers = { from = [0, 15], to = [400, 15], count = 21 }
interval = 0.002
duration = 0.5
"#;

const TRUTH: &str = "[truth]\nscatterers = [{ at = [203, 226], size = 10, velocity = 2500 }]\n";

fn good_deck(scratch: &Scratch) -> PathBuf {
    scratch.write("deck.toml", [SURVEY, TRUTH].concat())
}

/// `run` and `check` must both refuse, with all of `words`, and leave no folder behind.
#[track_caller]
fn refused(scratch: &Scratch, deck: &Path, words: &[&str]) {
    let folder = scratch.fresh_folder();
    let message = refuse(Command::new(BINARY).args(run_arguments(deck, &folder, &[])));
    println!("{message}");
    assert!(words.iter().all(|word| message.contains(word)), "{words:?}\n{message}");
    assert_eq!(refuse(Command::new(BINARY).arg("check").arg(deck)), message);
    assert!(!folder.exists());
}

#[track_caller]
fn edit_is_refused(scratch: &Scratch, [old, new]: [&str; 2], words: &[&str]) {
    let deck = scratch.write("deck.toml", [SURVEY, TRUTH].concat().replace(old, new));
    refused(scratch, &deck, words);
}

#[test]
fn a_misspelt_key_gets_its_line_and_the_nearest_key() {
    edit_is_refused(
        &Scratch::new(),
        ["spacing", "spaceing"],
        &["deck.toml:6", "spaceing", "spacing"],
    );
}

#[test]
fn a_station_outside_the_model_gets_its_position_and_the_models() {
    let scratch = Scratch::new();
    edit_is_refused(
        &scratch,
        ["[350, 20]", "[450, 20]"],
        &["deck.toml:8", "450", "400", "medium.shape"],
    );
    edit_is_refused(&scratch, ["[0, 15]", "[0, -15]"], &["deck.toml:9", "-15", "300"]);
}

#[test]
fn an_unstable_step_gets_the_limit() {
    let edit = ["[truth]", "[solver]\nstep = 0.004\n[truth]"];
    edit_is_refused(
        &Scratch::new(),
        edit,
        &["deck.toml:13", "unstable", "0.00277", "smaller step"],
    );
}

#[test]
fn a_velocity_of_zero_or_nan_gets_its_node() {
    let scratch = Scratch::new();
    for (written, value) in [("0", 0.0), ("nan", f32::NAN)] {
        edit_is_refused(&scratch, ["2000", written], &["deck.toml:4", "medium.velocity"]);
        let mut velocity = Array2::from_elem((41, 31), 2000.0);
        velocity[[17, 23]] = value;
        ndarray_npy::write_npy(scratch.path("velocity.npy"), &velocity).unwrap();
        edit_is_refused(&scratch, ["2000", "'velocity.npy'"], &["velocity.npy", "17", "23"]);
    }
}

#[test]
fn a_missing_or_cut_file_is_named() {
    let scratch = Scratch::new();
    refused(&scratch, &scratch.path("absent.toml"), &["absent.toml"]);
    let shots = scratch.run(&good_deck(&scratch), &["task=model"]).folder.join("shots.sgy");
    let deck = scratch.write("recorded.toml", [SURVEY, "[data]\nfile = 'cut.sgy'"].concat());
    refused(&scratch, &deck, &["recorded.toml:13", "cut.sgy"]);
    let whole = std::fs::read(shots).unwrap();
    scratch.write("cut.sgy", &whole[..whole.len() - 100]);
    refused(&scratch, &deck, &["cut.sgy", "trace 42"]);

    let model = scratch.path("velocity.npy");
    ndarray_npy::write_npy(&model, &Array2::from_elem((41, 31), 2000_f32)).unwrap();
    scratch.write("velocity.npy", &std::fs::read(model).unwrap()[..3000]);
    edit_is_refused(&scratch, ["2000", "'velocity.npy'"], &["velocity.npy", "bytes"]);
}

#[test]
fn a_coarse_grid_and_an_emptied_image_get_warnings_with_numbers() {
    let scratch = Scratch::new();
    let deck = good_deck(&scratch);
    assert!(scratch.run(&deck, &[]).warns_only_of_the_pixel());
    let coarse = scratch.run(&deck, &["image.band=[10, 80]"]).warnings();
    assert!(coarse.contains("2.5 cells per wavelength at 80 Hz"), "{coarse}");
    let emptied = scratch.run(&deck, &["image.tau_res=1us"]).warnings();
    assert!(emptied.contains("emptied") && emptied.contains("1.00e-6 s"), "{emptied}");
}

#[test]
fn earlier_results_survive_a_mistake_and_a_different_run() {
    let scratch = Scratch::new();
    let deck = good_deck(&scratch);
    let folder = scratch.run(&deck, &[]).folder;
    let contents = || {
        ["result.h5", "summary.json", "zero_phase.png", "journal/identity"]
            .map(|name| std::fs::read(folder.join(name)).unwrap())
    };
    let before = contents();
    let other =
        refuse(Command::new(BINARY).args(run_arguments(&deck, &folder, &["medium.velocity=2100"])));
    assert!(other.contains("--force"), "{other}");
    refuse(
        Command::new(BINARY).args(run_arguments(&deck, &folder, &["solver.step=1"])).arg("--force"),
    );
    assert!(contents() == before);
}

#[test]
fn a_forced_run_keeps_the_earlier_runs_traces_if_it_reads_them() {
    let scratch = Scratch::new();
    let folder = scratch.run(&good_deck(&scratch), &["task=model"]).folder;
    let shots = folder.join("shots.sgy");
    let recorded = scratch.write("recorded.toml", format!("{SURVEY}[data]\nfile = {shots:?}"));
    succeed(Command::new(BINARY).args(run_arguments(&recorded, &folder, &[])).arg("--force"));
    assert!(shots.exists());
}
