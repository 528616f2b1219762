//! An inversion gives the same model on any ranks, and however often it is stopped.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::bits;
use super::job::{ALONE, Running, Split, entries, wait_until};
use crate::harness::{Results, Scratch, misfit, refuse, succeed};

const PLANE: &str = r#"
task = "invert"
medium = { velocity = 2000, gradient = 0.5, shape = [61, 26], spacing = 20, top = "free" }
wavelet.frequency = 9
truth.shapes = [{ kind = "lens", at = [590, 220], width = 70, change = 0.08 }]
invert = { bands = [[3, 8], [3, 16]], iterations = 3, source = "estimated" }

[survey]
sources = { from = [33, 25], to = [1170, 25], count = 4 }
receivers = { from = [0, 31], to = [1200, 31], count = 47 }
interval = 0.008
duration = 1.0
"#;

const VOLUME: &str = r#"
task = "invert"
medium = { velocity = 2000, shape = [25, 9, 12], spacing = 20 }
wavelet.frequency = 11
truth.shapes = [{ kind = "lens", at = [240, 80, 110], width = 40, change = 0.08 }]
solver.absorbing_cells = 6
invert.iterations = 3

[survey]
sources = [[93, 45, 10], [371, 118, 10]]
receivers = { from = [0, 0, 215], to = [480, 160, 215], count = [13, 5] }
interval = 0.008
duration = 0.5
"#;

fn checkpoints(folder: &Path) -> Vec<PathBuf> {
    entries(folder)
        .into_iter()
        .filter(|file| file.parent().unwrap().ends_with("checkpoints"))
        .collect()
}

#[test]
fn models_are_identical_on_any_ranks_and_threads() {
    let scratch = Scratch::new();
    let least_squares = ["invert={ method = 'lsrtm', iterations = 3, sparsity = 0.01 }"];
    let cases: [(&str, &[&str], &[Split]); 4] = [
        (PLANE, &[], &[Split(3, 1, 1), Split(4, 2, 2)]),
        (PLANE, &["invert.inner_iterations=2", "invert.iterations=1"], &[Split(3, 3, 1)]),
        (PLANE, &least_squares, &[Split(4, 2, 1)]),
        (VOLUME, &[], &[Split(4, 2, 1)]),
    ];
    for (text, settings, splits) in cases {
        let deck = scratch.write("deck.toml", text);
        let alone = scratch.run(&deck, settings);
        let errors = alone.array("/history/velocity_error");
        assert!(errors[errors.len() - 1] < errors[0] || settings == least_squares, "{errors}");
        for split in splits {
            let folder = scratch.fresh_folder();
            succeed(&mut split.run(&deck, &folder, settings));
            assert_eq!(bits(&folder), bits(&alone.folder), "{split:?}, {settings:?}");
        }
    }
}

#[test]
fn kills_and_a_damaged_checkpoint_change_no_bit() {
    let scratch = Scratch::new();
    let (deck, folder) = (scratch.write("deck.toml", PLANE), scratch.fresh_folder());
    for (kill, split) in [ALONE, Split(2, 2, 1), Split(2, 1, 1)].into_iter().enumerate() {
        let mut job = Running::start(&mut split.run(&deck, &folder, &[]));
        let awaited = format!("state-{:09}", 1 + 2 * kill);
        let is_reached = || {
            checkpoints(&folder).last().is_some_and(|file| *file.file_name().unwrap() >= *awaited)
        };
        wait_until(|| is_reached() || job.has_ended());
        job.kill();
    }
    let latest = checkpoints(&folder).pop().unwrap();
    let saved = fs::read(&latest).unwrap();
    fs::write(latest, &saved[..saved.len() / 2]).unwrap();
    succeed(&mut Split(4, 2, 1).run(&deck, &folder, &[]));
    assert_eq!(bits(&folder), bits(&scratch.run(&deck, &[]).folder));
    assert_eq!(checkpoints(&folder).len(), 2 * 2);
}

#[test]
fn a_run_that_is_out_of_time_shows_its_model_and_can_be_prolonged() {
    let scratch = Scratch::new();
    let (deck, folder) = (scratch.write("deck.toml", PLANE), scratch.fresh_folder());
    let [short, long] = [["invert.iterations=[3, 1]"], ["invert.iterations=[3, 3]"]];
    succeed(&mut ALONE.run(&deck, &folder, &short));
    let so_far = Results::open(&folder).array("/model/velocity");
    fs::remove_file(folder.join("result.h5")).unwrap();

    Running::start(ALONE.run(&deck, &folder, &long).arg("--walltime=0:0.001"))
        .ends_with(75, "time limit");
    let stopped = Results { folder: folder.clone(), summary: ().into() };
    assert!(stopped.array("/model/velocity") == so_far && !folder.join("summary.json").exists());

    succeed(&mut ALONE.run(&deck, &folder, &long));
    assert_eq!(bits(&folder), bits(&scratch.run(&deck, &[]).folder));
    assert!(refuse(&mut ALONE.run(&deck, &folder, &short)).contains("already holds 3 iterations"));
    let earlier = ["invert.iterations=[4, 3]"];
    assert!(refuse(&mut ALONE.run(&deck, &folder, &earlier)).contains("a different run"));
}

/// The fixture was left by two iterations of its deck. Later releases must go on from it.
#[test]
fn checkpoints_of_the_first_layout_resume() {
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/command/cluster/inversion-1");
    let (scratch, deck) = (Scratch::new(), fixture.join("deck.toml"));
    for method in ["fwi", "lsrtm"] {
        let (folder, chosen) = (scratch.fresh_folder(), format!("invert.method={method}"));
        succeed(Command::new("cp").arg("-R").arg(fixture.join(method)).arg(&folder));
        let fewer = refuse(&mut ALONE.run(&deck, &folder, &[&chosen, "invert.iterations=1"]));
        assert!(fewer.contains("already holds 2 iterations"), "{fewer}");
        let more = [&chosen, "invert.iterations=3"];
        succeed(&mut ALONE.run(&deck, &folder, &more));
        let [found, expected] = [Results::open(&folder), scratch.run(&deck, &more)]
            .map(|run| run.array("/history/misfit"));
        assert!(misfit(&found, &expected) < 1e-3);
    }
}
