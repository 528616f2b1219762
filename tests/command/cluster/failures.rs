//! Trouble on any one rank ends the whole job with one message, and a wrong start is refused.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::PathBuf;

use super::job::{ALONE, Running, Split, entries, signal};
use super::{LONG_SURVEY, bits, rough_model};
use crate::harness::{Scratch, refuse, succeed};

/// Hours of work, so that a job which ends has been ended.
const ENDLESS: [&str; 3] = ["survey.sources.count=20000", "survey.duration=6", "solver.skip=false"];

/// Shots alone, and boxes, whose other members are left waiting for a halo.
const SPLITS: [Split; 2] = [Split(3, 1, 1), Split(4, 2, 1)];

fn prepare() -> (Scratch, PathBuf) {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", LONG_SURVEY);
    (scratch, deck)
}

#[test]
fn a_file_that_one_rank_lacks_ends_the_job() {
    let (scratch, deck) = prepare();
    rough_model(&scratch.path("model.npy"), &[121, 61]);
    let prelude = "export MODEL=model.npy; [ $rank = 2 ] && MODEL=absent.npy";
    let medium = ["medium={ velocity = '${MODEL}', spacing = 10 }"];
    let mut command = SPLITS[1].run_after(prelude, &deck, &scratch.fresh_folder(), &medium);
    Running::start(&mut command).ends_with(2, "absent.npy");
}

#[test]
fn a_bad_velocity_in_the_last_ranks_share_ends_the_job() {
    let (scratch, deck) = prepare();
    let mut model = ndarray::Array2::from_elem((121, 61), 2000.0_f32);
    model[[117, 5]] = f32::NAN;
    ndarray_npy::write_npy(scratch.path("model.npy"), &model).unwrap();
    let medium = ["medium={ velocity = 'model.npy', spacing = 10 }"];
    Running::start(&mut SPLITS[0].run(&deck, &scratch.fresh_folder(), &medium))
        .ends_with(2, "index [117, 5]");
}

#[test]
fn a_file_that_one_rank_loses_in_mid_run_ends_the_job() {
    for split in SPLITS {
        let (scratch, deck) = prepare();
        let (folder, [own, shared]) =
            (scratch.fresh_folder(), ["own.npy", "shared.npy"].map(|name| scratch.path(name)));
        // Blank traces take no room on the disk.
        for path in [&own, &shared] {
            let file = fs::File::create(path).unwrap();
            ndarray_npy::write_zeroed_npy::<f32, _>(&file, [2000, 2, 1501]).unwrap();
        }
        let text = LONG_SURVEY.replace("truth.scatterers", "data.file = '${TRACES}' #");
        fs::write(&deck, text).unwrap();
        let prelude = "export TRACES=shared.npy; [ $rank = 1 ] && TRACES=own.npy";
        let settings =
            ["survey.sources.count=2000", "survey.receivers.count=2", ENDLESS[1], ENDLESS[2]];
        let job = Running::start(&mut split.run_after(prelude, &deck, &folder, &settings))
            .once_working(&folder);
        fs::write(&own, "").unwrap();
        job.ends_with(1, "own.npy: this input changed");
    }
}

#[test]
fn a_full_disk_on_one_rank_ends_the_job_and_loses_nothing() {
    let (scratch, deck) = prepare();
    let few = ["survey.sources.count=6"];
    let expected = bits(&scratch.run(&deck, &few).folder);
    for split in SPLITS {
        let folder = scratch.fresh_folder();
        // One shot is saved first, since the failure may come before any other is.
        Running::start(ALONE.run(&deck, &folder, &few).arg("--walltime=0:0.001")).ends_with(75, "");
        let (saved, full) = (entries(&folder), folder.join("journal/stages/modelling/group-1"));
        fs::create_dir_all(full.parent().unwrap()).unwrap();
        symlink("/dev/full", &full).unwrap();
        Running::start(&mut split.run(&deck, &folder, &few))
            .ends_with(1, "No space left on device");
        assert!(!saved.is_empty() && saved.iter().all(|entry| entry.exists()));
        succeed(&mut ALONE.run(&deck, &folder, &few));
        assert_eq!(bits(&folder), expected);
    }
}

#[test]
fn a_limit_on_the_size_of_files_is_an_error_and_not_a_crash() {
    let (scratch, deck) = prepare();
    Running::start(&mut ALONE.run_after("ulimit -f 20", &deck, &scratch.fresh_folder(), &[]))
        .ends_with(1, "File too large");
}

#[test]
fn a_rank_that_dies_ends_the_job() {
    let (scratch, deck) = prepare();
    let folder = scratch.fresh_folder();
    let mut job =
        Running::start(&mut SPLITS[1].run(&deck, &folder, &ENDLESS)).once_working(&folder);
    signal("KILL", &job.ranks()[3..]);
    assert_eq!(job.exit_code(), Some(128 + 9), "{}", job.errors());
}

#[test]
fn a_second_job_in_a_folder_is_refused_even_with_force() {
    let (scratch, deck) = prepare();
    let folder = scratch.fresh_folder();
    let first =
        Running::start(&mut Split(2, 1, 1).run(&deck, &folder, &ENDLESS)).once_working(&folder);
    let saved = entries(&folder);
    for second in [
        &mut Split(2, 2, 1).run(&deck, &folder, &ENDLESS),
        ALONE.run(&deck, &folder, &[]).arg("--force"),
    ] {
        assert!(refuse(second).contains("another job is running"));
    }
    assert!(saved.iter().all(|file| file.exists()));
    signal("USR1", &first.ranks());
    first.ends_with(75, "Stopped by a signal");
    assert!(refuse(&mut ALONE.run(&deck, &folder, &[])).contains("a different run"));
}

#[test]
fn a_change_anywhere_in_an_input_makes_a_different_run() {
    let (scratch, deck) = prepare();
    let (folder, path) = (scratch.fresh_folder(), scratch.path("model.npy"));
    let settings =
        ["task=model", "survey.sources.count=1", "medium={ velocity = 'model.npy', spacing = 10 }"];
    rough_model(&path, &[3000, 800]);
    succeed(&mut Split(3, 1, 1).run(&deck, &folder, &settings));
    succeed(&mut ALONE.run(&deck, &folder, &settings));
    let mut bytes = fs::read(&path).unwrap();
    *bytes.iter_mut().nth_back(3).unwrap() ^= 1;
    fs::write(&path, bytes).unwrap();
    assert!(refuse(&mut Split(3, 1, 1).run(&deck, &folder, &settings)).contains("a different run"));
}

#[test]
fn splits_that_cannot_work_are_refused() {
    let (scratch, deck) = prepare();
    let folder = scratch.fresh_folder();
    let thin = ["solver.spacing=30", "solver.order=16"];
    assert!(
        refuse(&mut Split(6, 6, 1).run(&deck, &folder, &thin)).contains("thinner than the halos")
    );
    assert!(refuse(&mut Split(3, 2, 1).run(&deck, &folder, &[])).contains("do not divide"));
    assert!(!folder.exists());
}
