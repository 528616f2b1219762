//! A rank holds and reads only its own share, and keeps to the memory that it is given.

use super::job::{ALONE, Split};
use super::{LONG_SURVEY, rough_model};
use crate::harness::{Results, Scratch, refuse, succeed};

const LARGE: &str = r#"
task = "model"
medium = { velocity = "model.npy", spacing = 10 }
wavelet = { frequency = 80 }
solver = { skip = false, spacing = 10 }

[survey]
sources = [[2500, 1000, 20]]
receivers = [[2520, 1000, 20]]
interval = 0.001
duration = 0.02
"#;

#[test]
fn a_quarter_of_a_model_takes_about_a_quarter_of_the_memory_and_the_reading() {
    let scratch = Scratch::new();
    let (deck, folder) = (scratch.write("deck.toml", LARGE), scratch.fresh_folder());
    rough_model(&scratch.path("model.npy"), &[512, 224, 224]);
    // A shell's count of bytes read includes those of the children that it has waited for.
    let counted = "\"$@\" && grep rchar /proc/$$/io >read-$rank; exit";
    succeed(&mut Split(4, 4, 1).run_after(counted, &deck, &folder, &[]));
    let peak = |results: Results| results.summary["peak_memory_mb"].as_f64().unwrap();
    let (quarter, whole) = (peak(Results::open(&folder)), peak(scratch.run(&deck, &[])));
    assert!(quarter <= 0.35 * whole, "{quarter} MB of {whole}");

    // A quarter each to check the speeds, for the checksum, and to step. Rank 0 also draws it.
    let size = scratch.path("model.npy").metadata().unwrap().len();
    for rank in 1..4 {
        let line = std::fs::read_to_string(scratch.path(&format!("read-{rank}"))).unwrap();
        let bytes: u64 = line.trim_start_matches("rchar:").trim().parse().unwrap();
        assert!((size / 4..size).contains(&bytes), "rank {rank} read {bytes} of {size}");
    }
}

#[test]
fn a_job_that_cannot_fit_under_ulimit_is_refused() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", LONG_SURVEY);
    let large = ["medium.shape=[8000, 8000]", "solver.skip=false", "medium.gradient=0"];
    for limit in ["ulimit -v 600000", "ulimit -m 600000"] {
        let refusal = refuse(&mut ALONE.run_after(limit, &deck, &scratch.fresh_folder(), &large));
        let given = refusal.split_once("and has ").unwrap().1.split_once(" MB").unwrap().0;
        assert!((300..=615).contains(&given.parse::<u32>().unwrap()), "{refusal}");
    }
}

#[test]
fn a_shot_is_split_over_the_fewest_ranks_that_hold_it() {
    let scratch = Scratch::new();
    let (deck, folder) = (scratch.write("deck.toml", LARGE), scratch.fresh_folder());
    let mut command = Split(4, 1, 1).launch("", deck.parent().unwrap());
    let medium = "--set=medium={ velocity = 2000, shape = [300, 120, 120], spacing = 10 }";
    succeed(
        command
            .arg("run")
            .arg(&deck)
            .arg("--out")
            .arg(&folder)
            .args([medium, "--set=parallel.memory=140 MB"]),
    );
    let summary = Results::open(&folder).summary;
    assert_eq!(summary["ranks_per_shot"], 2);
    assert!(summary["peak_memory_mb"].as_f64().unwrap() <= 140.0, "{summary}");
}
