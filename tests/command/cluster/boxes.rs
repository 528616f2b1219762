//! A shot that is cut along x and y, and saved part-way, gives the bits of one rank that never stops.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::job::{ALONE, Running, Split, entries, signal, wait_until};
use super::{bits, rough_model};
use crate::harness::{Results, Scratch, refuse, succeed};

/// Wide enough for halos of two steps on 2 x 2, and of odd lengths. Receivers stand between the nodes
/// and on the model's corners, closer than they reach, so some straddle every cut and each corner where
/// boxes meet. So does the source.
const VOLUME: &str = r#"
task = "image"
medium = { velocity = "volume.npy", spacing = 10 }
wavelet = { frequency = 22 }
truth.scatterers = [{ at = [343, 296, 42], size = 10, velocity = 3000 }]
solver.absorbing_cells = 4

[survey]
sources = [[333, 304, 13]]
receivers = { from = [0, 0, 10], to = [660, 620, 10], count = [15, 14] }
interval = 0.006
duration = 0.15

[image]
region = { from = [180, 170, 30], to = [480, 440, 50], spacing = 13 }
refine = [{ from = [310, 280, 35], to = [360, 330, 45], spacing = 5 }]
"#;

const LSRTM: [&str; 2] = ["task=invert", "invert={ method = 'lsrtm', iterations = 1 }"];
const FWI: [&str; 2] = ["task=invert", "invert={ iterations = 2, smoothing = 40 }"];
/// Every equation at once.
const LAND: [&str; 6] = [
    "medium.density=volume.npy",
    "medium.quality=25",
    "medium.shapes=[{ kind = 'box', from = [300, 280, 20], to = [350, 325, 36], density = 900, quality = 8 }]",
    "medium.topography={ depth = 5, amplitude = 5, wavelength = 170 }",
    "survey.force=[1, 1, 2]",
    "survey.geophone=z",
];
const OFTEN: &str = "parallel.save_interval=0.002";

fn prepare() -> (Scratch, PathBuf) {
    let scratch = Scratch::new();
    rough_model(&scratch.path("volume.npy"), &[67, 63, 7]);
    let deck = scratch.write("deck.toml", VOLUME);
    (scratch, deck)
}

fn in_boxes([x, y, threads]: [usize; 3], deck: &Path, folder: &Path, settings: &[&str]) -> Command {
    let mut command = Split(x * y, x * y, threads).run(deck, folder, settings);
    command.arg(format!("--set=parallel.split=[{x}, {y}]"));
    command
}

fn part_way(folder: &Path) -> Vec<PathBuf> {
    let is_part_way =
        |file: &PathBuf| file.parent().unwrap().extension().is_some_and(|it| it == "part-way");
    entries(folder).into_iter().filter(is_part_way).collect()
}

#[test]
fn every_task_is_identical_in_boxes() {
    let (scratch, deck) = prepare();
    let cases: [(&[&str], &[[usize; 3]]); 5] = [
        (
            &["task=model", "medium.top=free", "survey.sources=[[333, 304, 13], [0, 620, 60]]"],
            &[[2, 2, 2], [1, 3, 1]],
        ),
        (&[], &[[1, 3, 2]]),
        (&["image.mask=per-frequency"], &[[3, 2, 1]]),
        (&LSRTM, &[[2, 2, 1]]),
        (&FWI, &[[1, 3, 1]]),
    ];
    for (settings, splits) in cases {
        let expected = bits(&scratch.run(&deck, settings).folder);
        for &split in splits {
            let folder = scratch.fresh_folder();
            succeed(&mut in_boxes(split, &deck, &folder, settings));
            assert_eq!(Results::open(&folder).summary["split"], serde_json::json!(split[..2]));
            assert_eq!(bits(&folder), expected, "{split:?} with {settings:?}");
        }
    }
}

#[test]
fn density_q_and_topography_are_identical_in_boxes_and_after_a_save() {
    let (scratch, deck) = prepare();
    let settings = [&LAND[..], &LSRTM, &["survey.duration=0.09"]].concat();
    let (expected, folder) = (bits(&scratch.run(&deck, &settings).folder), scratch.fresh_folder());
    let mut job =
        Running::start(in_boxes([1, 3, 1], &deck, &folder, &settings).args(["--set", OFTEN]));
    let is_in_inversion = |file: &PathBuf| file.to_str().unwrap().contains("iteration-1");
    wait_until(|| {
        part_way(&folder).iter().filter(|it| is_in_inversion(it)).count() > 3 || job.has_ended()
    });
    job.kill();
    assert_eq!(job.exit_code(), None, "{}", job.errors());
    succeed(&mut in_boxes([2, 2, 2], &deck, &folder, &settings));
    assert_eq!(bits(&folder), expected);
}

/// Each job is killed once it has saved the named field of a stage, and the next has another split.
#[test]
fn a_shot_that_is_killed_part_way_goes_on_in_other_boxes() {
    let (scratch, deck) = prepare();
    let cases: [(&[&str], &[[&str; 2]]); 2] = [
        (&[], &[["modelling", "modelled1"], ["broadband", "incident"], ["broadband", "adjoint"]]),
        (&LSRTM, &[["iteration-1", "incident"], ["iteration-1", "adjoint"]]),
    ];
    for (settings, moments) in cases {
        let (expected, folder) =
            (bits(&scratch.run(&deck, settings).folder), scratch.fresh_folder());
        for (&[stage, field], split) in moments.iter().zip([[2, 2, 1], [1, 1, 1], [1, 3, 1]]) {
            let mut job =
                Running::start(in_boxes(split, &deck, &folder, settings).args(["--set", OFTEN]));
            // The first save is whole once another has been begun.
            let mut marks = Vec::new();
            wait_until(|| {
                for file in part_way(&folder).iter().map(|file| file.to_str().unwrap()) {
                    let mark = file.rsplit('-').nth(1).unwrap().to_owned();
                    if file.contains(stage) && file.contains(field) && !marks.contains(&mark) {
                        marks.push(mark);
                    }
                }
                marks.len() > 2 || job.has_ended()
            });
            job.kill();
            assert_eq!(job.exit_code(), None, "{stage} {field}: {}", job.errors());
        }
        succeed(&mut in_boxes([2, 1, 1], &deck, &folder, settings));
        assert_eq!(bits(&folder), expected, "{settings:?}");
        assert_eq!(part_way(&folder).len(), 0);
    }
}

/// With no time, a job saves once and stops. So it ends only if each goes on from the last.
#[test]
fn jobs_too_short_for_a_shot_finish_it_between_them_despite_a_damaged_save() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", super::LONG_SURVEY);
    let settings = [
        "survey={ sources = [[600, 20]], receivers = [[400, 20], [800, 20]], interval = 0.004, duration = 0.12 }",
        "truth.scatterers=[{ at = [603, 56], size = 10, velocity = 2800 }]",
        "image={ region = { from = [500, 30], to = [700, 90] }, window = 'none' }",
        "parallel.save_interval=0",
    ];
    let (expected, folder) =
        (bits(&scratch.run(&deck, &settings[..3]).folder), scratch.fresh_folder());
    let (mut jobs, mut is_damaged, copy) = (0, false, scratch.fresh_folder());
    loop {
        let output =
            ALONE.run(&deck, &folder, &settings).arg("--walltime=0:0.001").output().unwrap();
        if output.status.success() {
            break;
        }
        let message = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(75), "{message}");
        assert!(jobs > 0 || message.contains("and 1 more saved part-way"), "{message}");
        let saves = part_way(&folder);
        if !is_damaged && saves.iter().any(|file| file.to_str().unwrap().contains("adjoint")) {
            assert!(saves.iter().any(|file| file.to_str().unwrap().contains("frames")));
            succeed(Command::new("cp").arg("-R").arg(&folder).arg(&copy));
            saves.iter().step_by(2).for_each(|file| fs::write(file, "rubbish").unwrap());
            is_damaged = true;
        }
        jobs += 1;
        assert!(jobs < 300);
    }
    assert!(jobs > 20 && is_damaged, "{jobs}");
    succeed(&mut Split(2, 2, 1).run(&deck, &copy, &settings[..3]));
    assert_eq!([bits(&folder), bits(&copy)], [expected.clone(), expected]);
}

#[test]
fn a_signal_saves_a_long_shot() {
    let (scratch, deck) = prepare();
    let (folder, endless) = (
        scratch.fresh_folder(),
        ["task=model", "survey.duration=600", "survey.receivers.count=[2, 2]"],
    );
    let job = Running::start(&mut in_boxes([1, 2, 1], &deck, &folder, &endless));
    wait_until(|| folder.join("journal/stages/modelling").exists());
    // Less work is not worth a save.
    std::thread::sleep(std::time::Duration::from_millis(2500));
    signal("USR1", &job.ranks()[1..]);
    job.ends_with(75, "and 1 more saved part-way");
    assert_eq!(part_way(&folder).len(), 2);
}

#[test]
fn a_split_that_does_not_fit_is_refused_with_one_that_does() {
    let (scratch, deck) = prepare();
    let (plane, folder) = (scratch.write("plane.toml", super::LONG_SURVEY), scratch.fresh_folder());
    for (deck, ranks, split, words) in [
        (&deck, 1, "[12, 1]", ["thinner than the halos", "Use [4, 3]"]),
        (&deck, 3, "[2, 2]", ["do not divide the job's ranks (3)", "Use [3, 1]"]),
        (&plane, 1, "[2, 2]", ["cannot be cut along y", "Use [4, 1]"]),
    ] {
        let mut command = Split(ranks, 1, 1).launch("", &scratch.path(""));
        command
            .arg("run")
            .arg(deck)
            .arg("--out")
            .arg(&folder)
            .arg(format!("--set=parallel.split={split}"));
        let message = refuse(&mut command);
        assert!(words.iter().all(|words| message.contains(words)), "{message}");
    }
    assert!(!folder.exists());
    let check = succeed(Split(2, 1, 1).launch("", &scratch.path("")).arg("check").arg(&deck));
    assert!(
        String::from_utf8_lossy(&check.stderr).contains("keep only 1 of 2 ranks busy. Set it to 2")
    );
}
