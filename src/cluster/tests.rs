//! The shot loop and its journal, in a lone process.

use std::cell::RefCell;
use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::Instant;

use tempfile::tempdir;
use xxhash_rust::xxh3::xxh3_64;

use super::accumulator::Accumulator;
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
    LoopSettings {
        folder: folder.into(),
        identity: 7,
        force: false,
        ranks_per_shot: 1,
        deadline: None,
    }
}

pub fn stage(shots: usize) -> Stage<'static> {
    Stage { name: "image", shots, done: &|_| () }
}

pub fn entries(folder: &Path) -> Vec<PathBuf> {
    let files = fs::read_dir(folder.join("journal/stages/image")).unwrap();
    let mut paths: Vec<_> = files.map(|file| file.unwrap().path()).collect();
    paths.sort();
    paths
}

fn alone() -> Cluster {
    Cluster::alone()
}

/// Sums `shots` with a signal during shot `last`. Also gives the shots that were worked on.
fn sum_until(settings: LoopSettings, shots: usize, last: usize) -> (Result<Vec<f64>>, Vec<usize>) {
    let cluster = alone();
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
    match ShotLoop::open(&alone(), settings) {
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
    stop_after(folder.path(), 140, 135);
    assert!(entries(folder.path()).len() < 20);
    complete(folder.path(), 140);
    let bytes: u64 = entries(folder.path()).iter().map(|path| path.metadata().unwrap().len()).sum();
    assert!(bytes < 17 * LENGTH as u64);
}

#[test]
fn damage_anywhere_in_an_entry_costs_just_its_shot() {
    let folder = tempdir().unwrap();
    // The first frame, a record's head, payloads, and the file's last byte.
    for place in (0..100).chain([5000, 4 * LENGTH + 123]) {
        stop_after_forcing(folder.path());
        let path = &entries(folder.path())[1];
        let mut bytes = fs::read(path).unwrap();
        bytes[place] ^= 0x10;
        fs::write(path, bytes).unwrap();
        assert_eq!(complete(folder.path(), 3), [1, 2], "byte {place}");
    }
}

fn stop_after_forcing(folder: &Path) {
    assert!(sum_until(LoopSettings { force: true, ..settings(folder) }, 3, 1).0.is_err());
}

#[test]
fn cut_missing_and_misplaced_entries_are_redone() {
    let folder = tempdir().unwrap();
    stop_after(folder.path(), 7, 5);
    let paths = entries(folder.path());
    let cut = |path, bytes| fs::File::options().write(true).open(path).unwrap().set_len(bytes);
    cut(&paths[0], 0).unwrap();
    // Exactly between two records.
    cut(&paths[1], 44 + 440).unwrap();
    fs::remove_file(&paths[2]).unwrap();
    fs::copy(&paths[5], &paths[4]).unwrap();
    assert_eq!(complete(folder.path(), 7), [0, 1, 2, 4, 6]);
}

#[test]
fn a_kill_during_a_fold_neither_loses_nor_doubles_a_shot() {
    for fold_is_cut in [false, true] {
        let folder = tempdir().unwrap();
        stop_after(folder.path(), 7, 5);
        let old: Vec<_> = entries(folder.path())
            .into_iter()
            .map(|path| (fs::read(&path).unwrap(), path))
            .collect();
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
    let (cluster, told) = (alone(), RefCell::new(Vec::new()));
    let stage = Stage { done: &|count| told.borrow_mut().push(count), ..stage(4) };
    let shot_loop = ShotLoop::open(&cluster, settings(folder.path())).unwrap();
    shot_loop.sum(&stage, LENGTH, |_| Ok(Contribution { runs: Vec::new() })).unwrap();
    told.borrow_mut().dedup();
    assert_eq!(*told.borrow(), [2, 3, 4]);
}

#[test]
fn a_value_that_is_not_finite_fails_and_is_not_saved() {
    let (folder, cluster) = (tempdir().unwrap(), alone());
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
    let (folder, cluster) = (tempdir().unwrap(), alone());
    let shot_loop = ShotLoop::open(&cluster, settings(folder.path())).unwrap();
    let gather = |shot: usize| run(shot, 0..shot * 3000).values;
    let mut worked = Vec::new();
    let mut work = |shot| {
        worked.push(shot);
        Ok(gather(shot))
    };
    let kept = shot_loop.keep(&stage(4), &mut work).unwrap();
    fs::write(&entries(folder.path())[2], "rubbish").unwrap();
    assert!(matches!(kept.read(2), Err(Error::Failed(_))));
    let kept = shot_loop.keep(&stage(4), &mut work).unwrap();
    assert_eq!(worked, [0, 1, 2, 3, 2]);
    assert!((0..4).all(|shot| kept.read(shot).unwrap() == gather(shot)));
}

#[test]
fn a_full_disk_is_a_failure_that_says_so() {
    let (folder, cluster) = (tempdir().unwrap(), alone());
    let shot_loop = ShotLoop::open(&cluster, settings(folder.path())).unwrap();
    let kept = shot_loop.keep(&stage(1), |_| {
        let entry = folder.path().join("journal/stages/image/shot-0");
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
    let other = || LoopSettings { identity: 8, ..settings(folder.path()) };
    assert!(refusal(other()).contains("a different run"));
    assert_eq!(complete(folder.path(), 2), [0usize; 0]);
    assert_eq!(sum_until(LoopSettings { force: true, ..other() }, 2, 9).1, [0, 1]);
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
    let other = LoopSettings { identity: 8, ..settings(folder.path()) };
    assert_eq!(sum_until(other, 3, 9).1, [0, 1, 2]);
}

#[test]
fn a_second_live_job_is_refused_even_with_force() {
    let (folder, cluster) = (tempdir().unwrap(), alone());
    let first = ShotLoop::open(&cluster, settings(folder.path())).unwrap();
    let forced = LoopSettings { force: true, ..settings(folder.path()) };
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
