//! A job that is stopped or killed resumes on any ranks, and ends as an unbroken one does.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;
use std::thread::sleep;
use std::time::{Duration, SystemTime};

use xxhash_rust::xxh3::xxh3_64;

use super::job::{ALONE, Running, Split, entries, saved_shots, signal, wait_until};
use super::{LONG_SURVEY, bits};
use crate::harness::{Results, Scratch, misfit, succeed};

pub static UNBROKEN: LazyLock<BTreeMap<String, u64>> = LazyLock::new(|| {
    let scratch = Scratch::new();
    bits(&scratch.run(&scratch.write("deck.toml", LONG_SURVEY), &[]).folder)
});

/// So short that each group does one shot.
const NO_TIME: &str = "--walltime=0:0.001";

/// When each of the journal's files was written.
fn stamps(folder: &Path) -> BTreeMap<PathBuf, SystemTime> {
    let stamp = |file: PathBuf| Some((file.clone(), file.metadata().ok()?.modified().ok()?));
    entries(folder).into_iter().filter_map(stamp).collect()
}

#[test]
fn twenty_kills_change_no_bit_and_each_costs_at_most_a_shot_a_group() {
    let splits = [
        Split(2, 1, 1),
        Split(3, 3, 1),
        Split(4, 2, 1),
        ALONE,
        Split(6, 2, 1),
        Split(2, 2, 2),
        Split(3, 1, 1),
    ];
    let scratch = Scratch::new();
    let (deck, mut folder) = (scratch.write("deck.toml", LONG_SURVEY), scratch.fresh_folder());
    let mut draws = (0_u64..).map(|draw| xxh3_64(&draw.to_le_bytes()));
    let mut random = |below: u64| draws.next().unwrap() % below;
    let (mut kills, mut allowances, mut saved_before) = (0, Vec::<isize>::new(), BTreeMap::new());
    for split in splits.into_iter().cycle() {
        let before = saved_shots(&folder);
        let mut job = Running::start(&mut split.run(&deck, &folder, &[]));
        if kills % 5 == 4 {
            // While it starts, or replays the journal.
            sleep(Duration::from_millis(random(500)));
        } else {
            let shots = 1 + random(18) as usize;
            let written = || saved_shots(&folder).iter().filter(|it| !before.contains(it)).count();
            wait_until(|| written() >= shots || job.has_ended());
            sleep(Duration::from_micros(random(10_000)));
        }
        job.kill();
        if job.exit_code().is_some() {
            // The job outran its killer. The kills that are left go to another.
            assert_eq!(job.exit_code(), Some(0), "{}", job.errors());
            assert_eq!(bits(&folder), *UNBROKEN);
            folder = scratch.fresh_folder();
            continue;
        }

        // A shot that is saved again is charged to the kill that cut its first entry short.
        for (file, _, shot) in saved_shots(&folder).into_iter().filter(|it| !before.contains(it)) {
            let shot = file.with_file_name(shot.to_string());
            if let Some(earlier) = saved_before.insert(shot, kills).filter(|&kill| kill < kills) {
                allowances[earlier] -= 1;
                assert!(allowances[earlier] >= 0, "kill {earlier} also cost {file:?}");
            }
        }
        allowances.push(split.groups() as isize);
        kills += 1;
        if kills == 20 {
            break;
        }
    }
    succeed(&mut Split(4, 4, 1).run(&deck, &folder, &[]));
    assert_eq!(bits(&folder), *UNBROKEN);
    let names = fs::read_dir(&folder).unwrap().map(|file| file.unwrap().file_name());
    assert_eq!(names.filter(|name| name.to_string_lossy().starts_with('.')).count(), 0);
}

#[test]
fn signals_and_the_time_limit_save_the_work_and_exit_with_75() {
    let scratch = Scratch::new();
    let (deck, folder) = (scratch.write("deck.toml", LONG_SURVEY), scratch.fresh_folder());
    Running::start(Split(6, 2, 1).run(&deck, &folder, &[]).arg(NO_TIME))
        .ends_with(75, "for the time limit, with 3 of 80 shots");
    let launcher: fn(&Running) -> u32 = Running::launcher;
    let one_rank: fn(&Running) -> u32 = |job| job.ranks()[1];
    for (split, name, target) in [
        (ALONE, "TERM", launcher),
        (ALONE, "USR1", launcher),
        (Split(4, 2, 1), "TERM", one_rank),
        (Split(3, 1, 2), "USR1", launcher),
    ] {
        let before = saved_shots(&folder);
        let mut job = Running::start(&mut split.run(&deck, &folder, &[]));
        wait_until(|| saved_shots(&folder) != before || job.has_ended());
        signal(name, &[target(&job)]);
        job.ends_with(75, "Stopped by a signal");
    }
    succeed(&mut Split(2, 2, 1).run(&deck, &folder, &[]));
    assert_eq!(bits(&folder), *UNBROKEN);
}

#[test]
fn damaged_entries_are_redone_and_no_others() {
    let scratch = Scratch::new();
    let (deck, folder) = (scratch.write("deck.toml", LONG_SURVEY), scratch.fresh_folder());
    let settings = ["survey.sources.count=8", "image.mask=broadband"];
    let expected = bits(&scratch.run(&deck, &settings).folder);
    let briefly = |split: Split, saved: &str| {
        Running::start(split.run(&deck, &folder, &settings).arg(NO_TIME)).ends_with(75, saved);
    };
    let damage = |file: &Path, spoil: &dyn Fn(&mut Vec<u8>)| {
        let mut bytes = fs::read(file).unwrap();
        spoil(&mut bytes);
        fs::write(file, bytes).unwrap();
    };
    let flip = |bytes: &mut Vec<u8>| *bytes.iter_mut().nth_back(100).unwrap() ^= 1;

    briefly(Split(6, 1, 1), "6 of 8 shots of \"modelling\"");
    let traces = entries(&folder);
    damage(&traces[0], &flip);
    damage(&traces[1], &|bytes| bytes.truncate(bytes.len() - 1));
    fs::copy(&traces[2], &traces[3]).unwrap();
    briefly(ALONE, "4 of 8 shots of \"modelling\"");
    briefly(Split(4, 1, 1), "0 of 8 shots of \"broadband\"");

    briefly(Split(6, 2, 1), "3 of 8 shots of \"broadband\"");
    let parts = entries(&folder);
    damage(&parts[1], &flip);
    fs::remove_file(&parts[2]).unwrap();
    briefly(Split(3, 3, 1), "2 of 8 shots of \"broadband\"");

    succeed(&mut Split(2, 2, 1).run(&deck, &folder, &settings));
    assert_eq!(bits(&folder), expected);
    let sums = entries(&folder).remove(0);
    damage(&sums, &flip);
    succeed(&mut Split(3, 1, 1).run(&deck, &folder, &settings));
    assert!(!sums.exists());
    assert_eq!(bits(&folder), expected);
}

/// Users have folders like these. If this fails, mend the code or give the journal a new format
/// that still reads the old: never the files.
#[test]
fn folders_of_journal_format_1_resume() {
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/command/cluster/journal-1");
    let (scratch, deck) = (Scratch::new(), fixture.join("deck.toml"));
    let fresh = scratch.run(&deck, &[]);
    for (name, stops) in [("stopped", true), ("finished", false)] {
        let folder = scratch.fresh_folder();
        succeed(Command::new("cp").arg("-R").arg(fixture.join(name)).arg(&folder));
        let identity = |folder: &Path| fs::read_to_string(folder.join("journal/identity")).unwrap();
        let released = identity(&folder);

        let before = stamps(&folder);
        let mut job = Running::start(ALONE.run(&deck, &folder, &[]).arg(NO_TIME));
        assert_eq!(job.exit_code(), Some(if stops { 75 } else { 0 }), "{}", job.errors());
        let after = stamps(&folder);
        assert!(before.iter().all(|(file, time)| after.get(file) == Some(time)));
        assert_eq!(after.len(), before.len() + usize::from(stops));
        // It keeps its seal, and is otherwise described as a new folder is.
        let [found, expected] = [&folder, &fresh.folder].map(|folder| identity(folder));
        let [found, expected] = [&found, &expected].map(|text| Vec::from_iter(text.lines()));
        assert_eq!(found[..2], [expected[0], released.lines().nth(1).unwrap()]);
        assert_eq!(found[2..found.len() - 1], expected[2..expected.len() - 1]);

        succeed(&mut ALONE.run(&deck, &folder, &[]));
        let [found, expected] =
            [&Results::open(&folder), &fresh].map(|run| run.array("/image/standard"));
        assert!(misfit(&found, &expected) < 1e-3);
    }
}

/// Rank 1 is stopped for as long as the others take, which a fixed deal would wait for.
#[test]
fn shots_go_to_whichever_group_is_free_and_into_a_file_a_group() {
    let scratch = Scratch::new();
    let (deck, folder) = (scratch.write("deck.toml", LONG_SURVEY), scratch.fresh_folder());
    let settings = ["task=model", "survey.sources.count=400"];
    let mut job =
        Running::start(&mut Split(3, 1, 1).run(&deck, &folder, &settings)).once_working(&folder);
    let is_second = |process: &u32| {
        let variables = fs::read_to_string(format!("/proc/{process}/environ")).unwrap();
        variables.split('\0').any(|it| ["OMPI_COMM_WORLD_RANK=1", "PMI_RANK=1"].contains(&it))
    };
    let slow = Vec::from_iter(job.ranks().into_iter().filter(is_second));
    signal("STOP", &slow);
    wait_until(|| saved_shots(&folder).len() > 350);
    signal("CONT", &slow);
    assert_eq!(job.exit_code(), Some(0), "{}", job.errors());
    let shots = saved_shots(&folder);
    assert!(shots.iter().filter(|(file, ..)| file.ends_with("group-1")).count() < 100);
    assert_eq!((shots.len(), entries(&folder).len()), (400, 3));
}

#[test]
fn a_run_says_that_it_resumes_only_if_it_does() {
    let scratch = Scratch::new();
    let (deck, folder) = (scratch.write("deck.toml", LONG_SURVEY), scratch.fresh_folder());
    let says_so = |flags: &[&str]| {
        let output = ALONE.run(&deck, &folder, &[]).arg(NO_TIME).args(flags).output().unwrap();
        assert_eq!(output.status.code(), Some(75));
        String::from_utf8_lossy(&output.stderr).contains("note: resuming")
    };
    assert_eq!([says_so(&[]), says_so(&[]), says_so(&["--force"])], [false, true, false]);
}
