//! `inspect`, and files that lie about their size.

use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::file_forms::modelled_survey;
use crate::harness::{BINARY, Scratch, real_data, refuse, succeed};

fn inspect(file: &Path) -> Command {
    let mut command = Command::new(BINARY);
    command.arg("inspect").arg(file);
    command
}

fn findings(file: &Path) -> Value {
    serde_json::from_slice(&succeed(inspect(file).arg("--json")).stdout).unwrap()
}

#[test]
#[ignore = "needs WAVEFOCUS_TEST_DATA"]
fn other_programs_files_give_their_listed_values() {
    let listing = std::fs::read(real_data("formats/expected.json")).unwrap();
    let listing: Value = serde_json::from_slice(&listing).unwrap();
    let files = listing["files"].as_object().unwrap();
    assert!(files.len() > 30);
    for (name, expected) in files {
        let found = findings(&real_data(name));
        let keys = "container byte_order sample_format text_encoding traces samples dt_s t0_s min max \
                    sum_abs source_x_first receiver_x_first source_x_last receiver_x_last";
        for key in keys.split(' ') {
            let agree = match (found[key].as_f64(), expected[key].as_f64()) {
                (Some(found), Some(wanted)) => (found - wanted).abs() <= 1e-9 * wanted.abs(),
                _ => found[key] == expected[key],
            };
            assert!(agree, "{name}: {key} is {}, not {}", found[key], expected[key]);
        }
    }
}

#[test]
fn a_survey_is_drawn_and_its_starting_deck_passes_check() {
    let scratch = Scratch::new();
    let shots = modelled_survey(&scratch);
    let deck =
        succeed(inspect(&shots).arg("--deck").arg("--plot").arg(scratch.path("plots"))).stdout;
    assert!(
        ["gather", "geometry"]
            .iter()
            .all(|name| scratch.path(&format!("plots/{name}.png")).exists())
    );
    let checked = succeed(Command::new(BINARY).arg("check").arg(scratch.write("start.toml", deck)));
    assert!(
        String::from_utf8(checked.stdout).unwrap().contains("7 shots, 1407 traces of 641 samples")
    );
}

#[test]
fn nan_is_pointed_out_and_then_refused_with_its_trace() {
    let scratch = Scratch::new();
    let shots = modelled_survey(&scratch);
    let deck = scratch.write("start.toml", succeed(inspect(&shots).arg("--deck")).stdout);
    let mut bytes = std::fs::read(&shots).unwrap();
    bytes[3600 + 1203 * (240 + 4 * 641) + 240..][..4].copy_from_slice(&f32::NAN.to_be_bytes());
    std::fs::write(&shots, bytes).unwrap();
    assert!(
        findings(&shots)["warnings"].to_string().contains("Trace 1204 has a sample that is NaN")
    );
    let message =
        refuse(Command::new(BINARY).arg("run").arg(deck).arg("--out").arg(scratch.fresh_folder()));
    assert!(message.contains("sample 1 of trace 1204 is NaN"), "{message}");
}

#[test]
fn absurd_sizes_are_refused_within_100_mb() {
    let scratch = Scratch::new();
    let mut segy = vec![0; 4000];
    (segy[3225], segy[3500]) = (5, 2);
    segy[3268..3272].fill(0x7f);
    let npy = b"\x93NUMPY\x01\x00\x49\x00{'descr': '<f4', 'fortran_order': False, 'shape': (99999, 99999, 9999),}\n";
    let file = hdf5::File::create(scratch.path("empty.h5")).unwrap();
    file.new_dataset::<f32>().shape([9999, 99_999, 99_999]).chunk([1, 1, 99]).create("a").unwrap();
    file.close().unwrap();
    for (file, words) in [
        (scratch.write("a.sgy", segy), "2139062143 samples"),
        (scratch.write("a.su", [0xff; 999]), "cut short"),
        (scratch.write("a.dat", [&b"\x55\x3a\x01\x00"[..], &[0xff; 99]].concat()), "65535 traces"),
        (scratch.write("a.npy", npy), "cut short"),
        (scratch.write("a.rsf", "n1=1e9 n2=1e9 in=a.su"), "bytes are not"),
        (
            scratch.write("a.h5", std::fs::read(scratch.path("empty.h5")).unwrap()),
            "0 bytes were written",
        ),
    ] {
        let mut limited = Command::new("sh");
        limited.args(["-c", "ulimit -d 100000 && exec \"$@\"", "sh", BINARY, "inspect", "--deck"]);
        let message = refuse(limited.arg(file));
        assert!(message.contains(words), "{message}");
    }
}
