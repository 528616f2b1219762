//! The shot loop and its journal, in a lone process.

use std::cell::RefCell;
use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::Instant;

use tempfile::tempdir;
use xxhash_rust::xxh3::xxh3_64;

use super::accumulator::Accumulator;
use super::identity::with_checksum;
use super::*;
use crate::error::{Error, Result};

/// A little over one block.
const LENGTH: usize = 4200;

/// Noise of both signs whose size varies by shot, so that an ordinary sum would depend on order.
pub fn run(shot: usize, range: Range<usize>) -> Run {
    let seed = xxh3_64(&shot.to_le_bytes()) | 1;
    let noise = |index: usize| (seed.wrapping_mul(index as u64 + 1) >> 32) as i32 as f32;
    let scale = 0.03f64.powi(shot as i32 % 7);
    Run { first: range.start, scale, values: range.map(noise).collect() }
}

pub fn expected(shots: usize, length: usize) -> Vec<f64> {
    let mut sums = Accumulator::new(length);
    for Run { first, scale, values } in (0..shots).map(|shot| run(shot, 0..length)) {
        assert!(sums.add(first, scale, &values));
    }
    (0..length).map(|index| sums.get(index).value()).collect()
}

pub fn settings(folder: &Path) -> LoopSettings {
    changed(folder, |_| ())
}

fn changed(folder: &Path, change: impl FnOnce(&mut Journal)) -> LoopSettings {
    let mut journal =
        Journal { folder: folder.into(), identity: Identity::default(), force: false, part: None };
    change(&mut journal);
    LoopSettings { journal: Some(journal), ranks_per_shot: 1, deadline: None }
}

pub fn stage(shots: usize) -> Stage<'static> {
    Stage { name: "image", revision: 0, shots, done: &|_| () }
}

pub fn entries(folder: &Path) -> Vec<PathBuf> {
    let files = fs::read_dir(folder.join("journal/stages/image")).unwrap();
    let mut paths: Vec<_> = files.map(|file| file.unwrap().path()).collect();
    paths.sort();
    paths
}

/// Sums `shots` with a signal during shot `last`. Also gives the shots that were worked on.
fn sum_until(settings: LoopSettings, shots: usize, last: usize) -> (Result<Vec<f64>>, Vec<usize>) {
    let cluster = Cluster::alone();
    let mut worked = Vec::new();
    let sums = ShotLoop::open(&cluster, settings).and_then(|shot_loop| {
        shot_loop.sum(&stage(shots), LENGTH, |shot| {
            worked.push(shot);
            if shot == last {
                cluster.alarm.raise();
            }
            Ok(Contribution { runs: vec![run(shot, 0..100), run(shot, 100..LENGTH)] })
        })
    });
    (sums.map(|sums| sums.everywhere(0..LENGTH)), worked)
}

/// Checks the sums, and gives the shots that had to be worked on.
fn complete(folder: &Path, shots: usize) -> Vec<usize> {
    let (sums, worked) = sum_until(settings(folder), shots, usize::MAX);
    assert!(sums.unwrap() == expected(shots, LENGTH));
    worked
}

fn stop_after(folder: &Path, shots: usize, last: usize) {
    assert!(matches!(sum_until(settings(folder), shots, last).0, Err(Error::Stopped(_))));
}

fn refusal(settings: LoopSettings) -> String {
    match ShotLoop::open(&Cluster::alone(), settings) {
        Err(Error::BadInput(message)) => message,
        _ => panic!("not refused as bad input"),
    }
}

#[test]
fn a_stopped_run_resumes_with_the_same_bits_and_repeats_no_shot() {
    let folder = tempdir().unwrap();
    stop_after(folder.path(), 80, 2);
    stop_after(folder.path(), 80, 70);
    assert_eq!(complete(folder.path(), 80), Vec::from_iter(71..80));
    assert_eq!(complete(folder.path(), 80), [0usize; 0]);
}

#[test]
fn the_journal_stays_bounded_and_ends_as_one_copy_of_the_sums() {
    let folder = tempdir().unwrap();
    stop_after(folder.path(), 1100, 1090);
    assert_eq!(entries(folder.path()).len(), 2);
    complete(folder.path(), 1100);
    let bytes: u64 = entries(folder.path()).iter().map(|path| path.metadata().unwrap().len()).sum();
    // It also lists its shots.
    assert!(bytes < 17 * LENGTH as u64 + 4 * 1100);
}

#[test]
fn damage_anywhere_in_an_entry_costs_just_its_shot() {
    let folder = tempdir().unwrap();
    // The first frame, a record's head, payloads, and the file's last byte.
    for place in (0..100).chain([5000, 4 * LENGTH + 123]) {
        assert!(sum_until(changed(folder.path(), |it| it.force = true), 4, 2).0.is_err());
        let path = &entries(folder.path())[0];
        let mut bytes = fs::read(path).unwrap();
        let second = bytes.len() / 3;
        bytes[second + place] ^= 0x10;
        fs::write(path, bytes).unwrap();
        assert_eq!(complete(folder.path(), 4), [1, 3], "byte {place}");
    }
}

#[test]
fn cut_missing_and_misplaced_entries_are_redone() {
    let folder = tempdir().unwrap();
    stop_after(folder.path(), 7, 5);
    let path = &entries(folder.path())[0];
    let mut bytes = fs::read(path).unwrap();
    let each = bytes.len() / 6;
    // A crash of the node leaves a hole.
    bytes[..each + 500].fill(0);
    bytes.copy_within(2 * each..3 * each, 3 * each);
    // Exactly between two records.
    fs::write(path, &bytes[..5 * each + 44 + 440]).unwrap();
    assert_eq!(complete(folder.path(), 7), [0, 1, 3, 5, 6]);
}

#[test]
fn a_kill_during_a_fold_neither_loses_nor_doubles_a_shot() {
    for fold_is_cut in [false, true] {
        let folder = tempdir().unwrap();
        stop_after(folder.path(), 7, 5);
        let with_bytes = |path: PathBuf| (fs::read(&path).unwrap(), path);
        let old = Vec::from_iter(entries(folder.path()).into_iter().map(with_bytes));
        complete(folder.path(), 7);
        let [fold] = &entries(folder.path())[..] else { panic!("not folded") };
        if fold_is_cut {
            fs::write(fold, &fs::read(fold).unwrap()[..66_000]).unwrap();
        }
        old.iter().for_each(|(bytes, path)| fs::write(path, bytes).unwrap());
        assert_eq!(complete(folder.path(), 7), Vec::from_iter(fold_is_cut.then_some(6)));
        assert_eq!(entries(folder.path()).len(), 1);
    }
}

#[test]
fn a_past_deadline_still_allows_one_shot_a_run() {
    let folder = tempdir().unwrap();
    for shot in 0..3 {
        let late = LoopSettings { deadline: Some(Instant::now()), ..settings(folder.path()) };
        let (sums, worked) = sum_until(late, 3, usize::MAX);
        assert_eq!(worked, [shot]);
        assert_eq!(sums.err().map(|error| error.exit_code()), (shot < 2).then_some(75));
    }
}

#[test]
fn progress_counts_resumed_shots() {
    let folder = tempdir().unwrap();
    stop_after(folder.path(), 4, 1);
    let (cluster, told) = (Cluster::alone(), RefCell::new(Vec::new()));
    let stage = Stage { done: &|count| told.borrow_mut().push(count), ..stage(4) };
    let shot_loop = ShotLoop::open(&cluster, settings(folder.path())).unwrap();
    shot_loop.sum(&stage, LENGTH, |_| Ok(Contribution { runs: Vec::new() })).unwrap();
    told.borrow_mut().dedup();
    assert_eq!(*told.borrow(), [2, 3, 4]);
}

#[test]
fn a_value_that_is_not_finite_fails_and_is_not_saved() {
    let (folder, cluster) = (tempdir().unwrap(), Cluster::alone());
    let shot_loop = ShotLoop::open(&cluster, settings(folder.path())).unwrap();
    for (value, scale) in [(f32::NAN, 1.0), (f32::INFINITY, 1.0), (1e30, 1e300), (0.0, f64::NAN)] {
        let work =
            |_| Ok(Contribution { runs: vec![Run { first: 0, scale, values: vec![value] }] });
        let error = shot_loop.sum(&stage(1), 1, work).err().unwrap();
        assert!(matches!(error, Error::Failed(message) if message.contains("not finite")));
        assert!(entries(folder.path()).is_empty());
    }
}

#[test]
fn kept_results_come_back_and_a_damaged_one_is_redone() {
    let (folder, cluster) = (tempdir().unwrap(), Cluster::alone());
    let shot_loop = ShotLoop::open(&cluster, settings(folder.path())).unwrap();
    let gather = |shot: usize| run(shot, 0..shot * 3000).values;
    let mut worked = Vec::new();
    let mut work = |shot| {
        worked.push(shot);
        Ok(gather(shot))
    };
    let kept = shot_loop.keep(&stage(4), &mut work).unwrap();
    let path = &entries(folder.path())[0];
    let mut bytes = fs::read(path).unwrap();
    bytes[4 * 3000 + 500] ^= 1;
    // As a kill in the middle of another entry leaves it.
    bytes.extend_from_within(44..144);
    fs::write(path, bytes).unwrap();
    assert!(matches!(kept.read(2), Err(Error::Failed(_))));
    let kept = shot_loop.keep(&stage(4), &mut work).unwrap();
    shot_loop.keep(&stage(4), &mut work).unwrap();
    assert_eq!(worked, [0, 1, 2, 3, 2]);
    assert!((0..4).all(|shot| kept.read(shot).unwrap() == gather(shot)));
}

#[test]
fn a_full_disk_is_a_failure_that_says_so() {
    let (folder, cluster) = (tempdir().unwrap(), Cluster::alone());
    let shot_loop = ShotLoop::open(&cluster, settings(folder.path())).unwrap();
    let kept = shot_loop.keep(&stage(1), |_| {
        let entry = folder.path().join("journal/stages/image/group-0");
        std::os::unix::fs::symlink("/dev/full", entry).unwrap();
        Ok(vec![1.0])
    });
    assert!(matches!(kept, Err(Error::Failed(message)) if message.contains("Free some space")));
}

#[test]
fn another_run_needs_force_which_spares_its_results() {
    let folder = tempdir().unwrap();
    complete(folder.path(), 2);
    let result = folder.path().join("result.h5");
    fs::write(&result, "earlier").unwrap();
    let other = |force| changed(folder.path(), |it| (it.identity.inputs, it.force) = (8, force));
    assert!(refusal(other(false)).contains("a different run: its input files"));
    assert_eq!(complete(folder.path(), 2), [0usize; 0]);
    assert_eq!(sum_until(other(true), 2, 9).1, [0, 1]);
    assert_eq!(fs::read(result).unwrap(), b"earlier");
}

#[test]
fn results_without_a_journal_are_refused_and_other_files_are_not() {
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("summary.json"), "{}").unwrap();
    assert!(refusal(settings(folder.path())).contains("summary.json"));
    assert!(!folder.path().join("journal").exists());
    fs::rename(folder.path().join("summary.json"), folder.path().join("slurm.out")).unwrap();
    assert_eq!(complete(folder.path(), 1), [0]);
}

#[test]
fn a_lost_identity_keeps_this_runs_entries_and_no_others() {
    let folder = tempdir().unwrap();
    let identity = folder.path().join("journal/identity");
    stop_after(folder.path(), 3, 1);
    fs::write(&identity, "wavefocus journal, for").unwrap();
    assert_eq!(complete(folder.path(), 3), [2]);
    fs::remove_file(identity).unwrap();
    let other = changed(folder.path(), |it| it.identity.inputs = 8);
    assert_eq!(sum_until(other, 3, 9).1, [0, 1, 2]);
}

#[test]
fn a_second_live_job_is_refused_even_with_force() {
    let (folder, cluster) = (tempdir().unwrap(), Cluster::alone());
    let first = ShotLoop::open(&cluster, settings(folder.path())).unwrap();
    let forced = changed(folder.path(), |it| it.force = true);
    assert!(refusal(forced).contains("another job"));
    drop(first);
    assert_eq!(complete(folder.path(), 1), [0]);
}

#[test]
fn groups_must_divide_the_ranks() {
    let folder = tempdir().unwrap();
    for ranks_per_shot in [0, 2] {
        let uneven = LoopSettings { ranks_per_shot, ..settings(folder.path()) };
        assert!(refusal(uneven).contains("ranks_per_shot"));
    }
}

/// From words such as `order=4`, or `order~8` for a default.
fn identity(words: &str) -> Identity {
    let setting = |word: &str| {
        let (key, value) = word.split_once(['=', '~']).unwrap();
        (key.into(), Setting { value: value.into(), is_default: word.contains('~') })
    };
    Identity { settings: words.split(' ').map(setting).collect(), ..Identity::default() }
}

#[test]
fn given_settings_tell_runs_apart_and_a_new_default_redoes_the_work() {
    let [long, longer] = ["1", "2"].map(|end| format!("a={}{end}", "é".repeat(99)));
    let odd = "a=\"\nrun\t0\nchecksum\n[";
    // The last run's count of shots to do, or its refusal.
    let cases: [(&[&str], Result<usize, &str>); 12] = [
        (&["a=1 b~2", "a~1 b=2"], Ok(0)),
        (&["a=1 b~2", "a=1 c~3"], Ok(0)),
        (&["a=1 b~2", "a=1 b~3"], Ok(2)),
        (&["a=1 b~2", "a=1 b~3", "a=1 b~3"], Ok(0)),
        (&["a=1", "a=1 b~2", "a=1 b~3"], Ok(2)),
        (&["a~1 b=2 c=3", "a~0 b=4 c=5"], Err("a different run: b was 2 there, and is 4 here")),
        (&["a~1", "a=2"], Err("a was 1 there, and is 2 here")),
        (&["a=1 b=2", "a=1"], Err("b was 2 there, and is not set here")),
        (&["a=1", "a=1 b=2"], Err("b was not set there")),
        (&[odd, odd], Ok(0)),
        (&[&long, &long], Ok(0)),
        (&[&long, &longer], Err("é... #")),
    ];
    for (runs, outcome) in cases {
        let folder = tempdir().unwrap();
        let open = |words| changed(folder.path(), |it| it.identity = identity(words));
        let (last, earlier) = runs.split_last().unwrap();
        earlier.iter().for_each(|words| _ = sum_until(open(words), 2, 9).0.unwrap());
        match outcome {
            Ok(shots) => assert_eq!(sum_until(open(last), 2, 9).1.len(), shots, "{runs:?}"),
            Err(words) => assert!(refusal(open(last)).contains(words), "{runs:?}"),
        }
    }
}

#[test]
fn parts_adopt_a_journal_of_format_1_and_refuse_one_of_a_later_format() {
    let folder = tempdir().unwrap();
    let file = folder.path().join("journal/identity");
    let run = format!("run {:032x}\n", 7);
    let heading = |format| format!("wavefocus journal, format {format}\n{run}");
    let open = |format_1, part: &str| {
        let identity = Identity { format_1, ..identity("a=1 b~2") };
        changed(folder.path(), |it| (it.identity, it.part) = (identity, part.parse().ok()))
    };
    fs::create_dir(file.parent().unwrap()).unwrap();
    fs::write(&file, with_checksum(&heading(3))).unwrap();
    assert!(refusal(open(vec![7], "")).contains("cannot read"));
    fs::write(&file, with_checksum(&heading(1))).unwrap();
    assert!(refusal(open(vec![6], "")).contains("a different run"));
    std::thread::scope(|scope| {
        for part in ["1/3", "2/3", "3/3"] {
            scope.spawn(move || sum_until(open(vec![6, 7], part), 2, 9).0.unwrap());
        }
    });
    // Users have files like this one.
    let settings = "[\"a\",\"1\",\"given\"]\n[\"b\",\"2\",\"default\"]\n";
    let text = with_checksum(&format!("{}inputs {:032x}\n{settings}", heading(2), 0));
    assert_eq!(fs::read_to_string(file).unwrap(), text);
    assert_eq!(sum_until(open(vec![], "1/3"), 2, 9).1.len(), 0);
}

#[test]
fn a_stage_is_redone_only_if_revised_or_spent_with_a_folder_or_without() {
    let (folder, cluster) = (tempdir().unwrap(), Cluster::alone());
    for journal in [None, settings(folder.path()).journal] {
        let is_saved = journal.is_some();
        let shot_loop =
            ShotLoop::open(&cluster, LoopSettings { journal, ..settings(folder.path()) });
        let shot_loop = shot_loop.unwrap();
        // Gives the count of shots worked on, in a stage of each kind.
        let work = |name: &str, revision| {
            let [sum, kept, split] = ["sum", "kept", "split"].map(|kind| format!("{name}.{kind}"));
            let stage = |name| Stage { name, revision, ..stage(3) };
            let count = std::cell::Cell::new(0);
            let shoot = |shot| {
                count.update(|count| count + 1);
                run(shot, 0..LENGTH)
            };
            let add = |shot| Ok(Contribution { runs: vec![shoot(shot)] });
            let sums = shot_loop.sum(&stage(&sum), LENGTH, add).unwrap();
            assert!(sums.everywhere(0..LENGTH) == expected(3, LENGTH));
            let kept = shot_loop.keep(&stage(&kept), |shot| Ok(shoot(shot).values)).unwrap();
            shot_loop.keep_part(&stage(&split), |shot| Ok(shoot(shot).values)).unwrap();
            for kept in [kept, shot_loop.all_parts(&split, revision, 3).unwrap().unwrap()] {
                assert!(kept.read(2).unwrap() == run(2, 0..LENGTH).values);
            }
            count.get()
        };
        let passes = [("a", 0), ("b", 0), ("a", 0), ("a", 1), ("a", 1), ("b", 0)];
        assert_eq!(passes.map(|(name, revision)| work(name, revision)), [9, 9, 0, 9, 0, 0]);
        shot_loop
            .checkpoints("bytes", 0)
            .save((1, &[1; 4]), (0..3, &[vec![5.0, 6.0, 7.0]]), "a")
            .unwrap();
        assert_eq!([work("a", 1), work("b", 0)], [9, 0]);
        let latest = |revision| {
            let saved = shot_loop.checkpoints("bytes", revision).latest(0..2).unwrap();
            saved.map(|Checkpoint { common, arrays }| (common, arrays))
        };
        assert_eq!(
            [latest(0), latest(1)],
            [is_saved.then(|| (vec![1; 4], vec![vec![5.0, 6.0]])), None]
        );
    }
}

#[test]
fn a_revision_that_was_stopped_does_not_mix_with_the_one_before() {
    let folder = tempdir().unwrap();
    stop_after(folder.path(), 5, 2);
    let cluster = Cluster::alone();
    let late = LoopSettings { deadline: Some(Instant::now()), ..settings(folder.path()) };
    let (revised, blank) =
        (Stage { revision: 1, ..stage(5) }, |_| Ok(Contribution { runs: vec![] }));
    assert!(ShotLoop::open(&cluster, late).unwrap().sum(&revised, LENGTH, blank).is_err());
    assert_eq!(entries(folder.path()).len(), 1);
    assert_eq!(complete(folder.path(), 5).len(), 5);
}
