//! A run touches only the files that its folder's record lists, and notices an input that changes.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use ndarray::Array3;

use crate::harness::{BINARY, Results, Scratch, refuse, run_arguments, succeed};

const DECK: &str = "task = 'model'
medium = { velocity = 2000, shape = [9, 7], spacing = 20 }
wavelet.frequency = 10
truth.scatterers = [{ at = [80, 80], size = 20, velocity = 2300 }]
survey = { sources = [[20, 20], [140, 20]], receivers = [[0, 100], [160, 100]], interval = 0.01, duration = 0.35 }
";
const EXACT: &str = "solver.kind=exact";
const INVERT: &str = "task=invert";

fn command(scratch: &Scratch, folder: &Path, settings: &[&str]) -> Command {
    let mut command = Command::new(BINARY);
    command.args(run_arguments(&scratch.write("deck.toml", DECK), folder, settings));
    command.args(["--threads", "1"]);
    command
}

fn holding(scratch: &Scratch, files: &[(&str, &str)]) -> PathBuf {
    let folder = scratch.fresh_folder();
    fs::create_dir(&folder).unwrap();
    files.iter().for_each(|(name, text)| fs::write(folder.join(name), text).unwrap());
    folder
}

fn is_mine(folder: &Path, name: &str) -> bool {
    fs::read(folder.join(name)).is_ok_and(|bytes| bytes == b"mine")
}

#[test]
fn a_users_file_is_replaced_only_by_force() {
    let scratch = Scratch::new();
    for name in ["model.sgy", "history.csv", "report.html"] {
        let folder = holding(&scratch, &[(name, "mine")]);
        assert!(refuse(&mut command(&scratch, &folder, &[INVERT])).contains(name));
        assert!(is_mine(&folder, name) && !folder.join("journal").exists());
    }
    // A picture's name is known only once the work is done.
    let folder = holding(&scratch, &[("gather.png", "mine"), ("model.sgy", "mine")]);
    assert!(refuse(&mut command(&scratch, &folder, &[EXACT])).contains("gather.png"));
    assert!(is_mine(&folder, "gather.png"));
    succeed(command(&scratch, &folder, &[EXACT]).arg("--force"));
    assert!(!is_mine(&folder, "gather.png") && is_mine(&folder, "model.sgy"));
}

#[test]
fn force_deletes_nothing_that_a_foreign_summary_lists() {
    let scratch = Scratch::new();
    let summary =
        ("summary.json", r#"{ "ranks_per_shot": 1, "files": ["notes.tex", "plot.png"] }"#);
    let folder = holding(&scratch, &[summary, ("notes.tex", "mine"), ("plot.png", "mine")]);
    succeed(command(&scratch, &folder, &[EXACT]).arg("--force"));
    assert!(is_mine(&folder, "notes.tex") && is_mine(&folder, "plot.png"));
}

#[test]
fn force_clears_a_stopped_inversion_and_a_finished_run_with_or_without_a_record() {
    let scratch = Scratch::new();
    let stopped = holding(&scratch, &[("plot.png", "mine")]);
    while !stopped.join("model.sgy").exists() {
        let run = command(&scratch, &stopped, &[INVERT]).arg("--walltime=0:0.001").output();
        assert_eq!(run.unwrap().status.code(), Some(75));
    }
    for has_record in [true, false] {
        let folder = scratch.fresh_folder();
        succeed(Command::new("cp").arg("-R").arg(&stopped).arg(&folder));
        let forced = |settings: &[&str]| {
            if !has_record {
                fs::remove_file(folder.join("journal/files")).unwrap();
            }
            succeed(command(&scratch, &folder, settings).arg("--force"));
        };
        forced(&[EXACT]);
        for name in ["model.sgy", "history.csv", "model.png", "misfit.png"] {
            assert!(stopped.join(name).exists() && !folder.join(name).exists(), "{name}");
        }
        forced(&[EXACT, "task=image", "image.method=interferometry"]);
        assert!(!folder.join("shots.sgy").exists() && is_mine(&folder, "plot.png"));
    }
}

#[test]
fn a_folder_with_no_record_resumes_without_its_results_or_its_summary() {
    let scratch = Scratch::new();
    let folder = scratch.fresh_folder();
    succeed(&mut command(&scratch, &folder, &[EXACT]));
    let lost: [&[&str]; 2] =
        [&["result.h5"], &["summary.json", "gather.png", "medium.png", "stations.png"]];
    for names in lost {
        fs::remove_file(folder.join("journal/files")).unwrap();
        names.iter().for_each(|name| _ = fs::remove_file(folder.join(name)));
        succeed(&mut command(&scratch, &folder, &[EXACT]));
        assert!(folder.join(names[0]).exists());
    }
}

#[test]
fn a_stopped_least_squares_migration_with_no_record_resumes_over_its_own_pictures() {
    let scratch = Scratch::new();
    let (folder, settings) =
        (scratch.fresh_folder(), [INVERT, "invert={ method = 'lsrtm', iterations = 2 }"]);
    while !folder.join("lsrtm.png").exists() {
        let run = command(&scratch, &folder, &settings).arg("--walltime=0:0.001").output();
        assert_eq!(run.unwrap().status.code(), Some(75));
    }
    fs::remove_file(folder.join("journal/files")).unwrap();
    succeed(&mut command(&scratch, &folder, &settings));
    assert_eq!(Results::open(&folder).summary["inversion"]["iterations"], 2);
}

#[test]
fn an_input_that_changes_stops_the_run_and_leaves_a_clean_journal() {
    changing_one_of(1);
}

/// They are then looked at in turns.
#[test]
fn so_does_one_of_more_than_64_inputs() {
    changing_one_of(70);
}

/// Changes the last of so many `files` of traces during a run.
fn changing_one_of(files: usize) {
    let scratch = Scratch::new();
    let deck = scratch.write(
        "recorded.toml",
        "task = 'image'
        medium.velocity = 2000
        solver.kind = 'exact'
        wavelet.frequency = 10
        data.file = 'traces-*.npy'
        image = { method = 'rtm', region = { from = [0, 100], to = [100, 200], spacing = 20 } }
        [survey]
        sources = { from = [0, 0], to = [100, 0], count = 70 }
        receivers = [[10, 0], [90, 0]]
        interval = 0.01",
    );
    let write_file = |file: usize, sign: f32| {
        let value = |(shot, _, sample)| sign * ((shot + sample) as f32).sin();
        let traces = Array3::from_shape_fn((70 / files, 2, 40), value);
        let whole = scratch.path("whole.npy");
        ndarray_npy::write_npy(&whole, &traces).unwrap();
        let file = fs::File::options()
            .write(true)
            .create(true)
            .truncate(false)
            .open(scratch.path(&format!("traces-{file:02}.npy")));
        std::io::copy(&mut fs::File::open(whole).unwrap(), &mut file.unwrap()).unwrap();
    };
    (1..=files).for_each(|file| write_file(file, 1.0));
    let write = |sign| write_file(files, sign);
    let unbroken = scratch.run(&deck, &[]).array("/image/standard");
    // The run may finish before the change reaches it, and then it is tried again.
    let caught = (0..20).find_map(|_| {
        let folder = scratch.fresh_folder();
        let mut run = Command::new(BINARY);
        run.args(run_arguments(&deck, &folder, &[])).stdout(Stdio::null()).stderr(Stdio::piped());
        let mut child = run.spawn().unwrap();
        while !folder.join("journal/stages/migration").exists()
            && child.try_wait().unwrap().is_none()
        {
            std::thread::yield_now();
        }
        write(-1.0);
        let output = child.wait_with_output().unwrap();
        write(1.0);
        (!output.status.success()).then_some((run, folder, output))
    });
    let (mut run, folder, output) = caught.unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(
        String::from_utf8_lossy(&output.stderr)
            .contains(&format!("{files:02}.npy: this input changed"))
    );
    succeed(&mut run);
    assert_eq!(Results::open(&folder).array("/image/standard"), unbroken);
}
