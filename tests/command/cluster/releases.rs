//! Each task and method gives what the releases gave, and resumes the folders that they stopped.
//!
//! `scripts/compare-release REVISION --fixtures` writes a release's fixtures. Users have folders
//! like these, so if a test fails, mend the code and never the files.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::SystemTime;

use serde::Deserialize;

use super::job::{ALONE, entries};
use crate::harness::{Results, Scratch, misfit, succeed};

/// Of an array's norm. Processors round differently, and masks and fits magnify that.
const TOLERANCE: f64 = 1e-3;

/// In stages that a release did not have.
const MOST_NEW_SHOTS: usize = 50;

/// What the release did from the stopped folder, and what its unbroken run wrote.
#[derive(Deserialize)]
struct Expected {
    /// Where it stopped after one more shot,
    then: String,
    /// and the entries that it left alone meanwhile.
    kept: Vec<PathBuf>,
    files: Vec<String>,
    /// JSON pointers.
    summary: Vec<String>,
    /// The positions among them.
    places: BTreeMap<String, Vec<f64>>,
    /// Each as `path@name`.
    attributes: Vec<String>,
    /// The shape and the [`moments`] of each.
    arrays: BTreeMap<String, (Vec<usize>, f64, f64)>,
}

struct Fixture {
    deck: PathBuf,
    folder: PathBuf,
    expected: Expected,
}

/// One for each deck and release. No deck may go without.
fn fixtures() -> Vec<Fixture> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/command/cluster/releases");
    let inside = |folder: &Path| fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let mut fixtures = Vec::new();
    for deck in inside(&root.join("decks")).filter(|file| file.extension().unwrap() == "toml") {
        let folders = inside(&root).map(|release| release.join(deck.file_stem().unwrap()));
        let folders: Vec<_> = folders.filter(|folder| folder.is_dir()).collect();
        assert!(!folders.is_empty(), "no release has run {deck:?}");
        for folder in folders {
            let expected = fs::read(folder.join("expected.json")).unwrap();
            let expected = serde_json::from_slice(&expected).unwrap();
            fixtures.push(Fixture { deck: deck.clone(), folder, expected });
        }
    }
    assert!(!fixtures.is_empty());
    fixtures
}

/// The norm of the finite values, and their product with a chirp of unit norm, which tells their
/// signs and their order.
fn moments<'a>(values: impl Iterator<Item = &'a f64>) -> [f64; 2] {
    let (mut energy, mut product, mut chirp_energy) = (0.0, 0.0, 0.0);
    for (index, &value) in values.enumerate() {
        let (value, chirp) =
            (if value.is_finite() { value } else { 0.0 }, (index as f64).powi(2).cos());
        energy += value * value;
        product += value * chirp;
        chirp_energy += chirp * chirp;
    }
    [energy.sqrt(), product / chirp_energy.sqrt().max(1.0)]
}

impl Fixture {
    /// Whether a run stopped in a stage that the release neither saved nor went on to.
    fn is_at_new_stage(&self, message: &str) -> bool {
        let stage = message.split_once("shots of \"").and_then(|(_, rest)| rest.split_once('"'));
        stage.is_some_and(|(stage, _)| {
            !self.expected.then.contains(&format!("\"{stage}\""))
                && !self.folder.join("journal/stages").join(stage).exists()
        })
    }

    /// Names may be added, but none may be lost.
    fn insist_on(&self, results: &Results) {
        let Self { folder: case, expected, .. } = self;
        for file in &expected.files {
            assert!(results.folder.join(file).is_file(), "{case:?} lacks {file}");
        }
        for pointer in &expected.summary {
            assert!(results.summary.pointer(pointer).is_some(), "{case:?} lacks {pointer}");
        }
        for (pointer, place) in &expected.places {
            let found = Vec::<f64>::deserialize(results.summary.pointer(pointer).unwrap()).unwrap();
            assert!(misfit(&found, place) <= TOLERANCE, "{case:?}: {pointer} is {found:?}");
        }
        for attribute in &expected.attributes {
            let (path, name) = attribute.split_once('@').unwrap();
            let file = hdf5::File::open(results.folder.join("result.h5")).unwrap();
            let on_group = file.group(path).and_then(|group| group.attr(name));
            let found = on_group.or_else(|_| file.dataset(path)?.attr(name));
            assert!(found.is_ok(), "{case:?} lacks {attribute}");
        }
        for (name, (shape, norm, product)) in &expected.arrays {
            let array = results.array(name);
            assert_eq!(array.shape(), shape, "{case:?}: {name}");
            for (found, wanted) in moments(array.iter()).into_iter().zip([norm, product]) {
                let is_close = (found - wanted).abs() <= TOLERANCE * norm;
                assert!(is_close, "{case:?}: {name} gives {found:e}, not {wanted:e}");
            }
        }
    }
}

#[test]
fn small_decks_give_the_names_and_values_that_the_releases_gave() {
    let scratch = Scratch::new();
    for fixture in fixtures() {
        fixture.insist_on(&scratch.run(&fixture.deck, &[]));
    }
}

#[test]
fn folders_that_the_releases_stopped_resume_and_redo_nothing() {
    let scratch = Scratch::new();
    for fixture in fixtures() {
        let (case, folder) = (&fixture.folder, scratch.fresh_folder());
        succeed(Command::new("cp").arg("-R").arg(case).arg(&folder));
        for entry in entries(&folder) {
            File::open(entry).unwrap().set_modified(SystemTime::UNIX_EPOCH).unwrap();
        }

        // With no time to spare it does one shot, so where it stops shows what it took as done.
        let run = || ALONE.run(&fixture.deck, &folder, &[]);
        let step = || {
            let stopped = run().arg("--walltime=0:0.001").output().unwrap();
            let message = String::from_utf8_lossy(&stopped.stderr).into_owned();
            assert_eq!(stopped.status.code(), Some(75), "{case:?}: {message}");
            message
        };
        let (mut message, mut steps) = (step(), 0);
        while fixture.is_at_new_stage(&message) {
            (message, steps) = (step(), steps + 1);
            assert!(steps < MOST_NEW_SHOTS, "{case:?}: {message}");
        }
        // The last step may have spent its shot on a new stage.
        if steps > 0 && !message.contains(&fixture.expected.then) {
            message = step();
        }
        assert!(message.contains(&fixture.expected.then), "{case:?}: {message}");
        for entry in &fixture.expected.kept {
            let written = folder.join(entry).metadata().and_then(|file| file.modified());
            assert_eq!(written.ok(), Some(SystemTime::UNIX_EPOCH), "{case:?} redid {entry:?}");
        }

        succeed(&mut run());
        fixture.insist_on(&Results::open(&folder));
    }
}
