//! Ultrasound as inspectors do it. Traces are made here, from times that are searched for by brute force.

mod files;
mod frames;
mod manual;
mod measured;
mod parts;
mod scene;

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::harness::{BINARY, Results, Scratch, distance, refuse, run_arguments, succeed};

/// An indication, in millimetres.
#[derive(Debug)]
struct Listed {
    at: Vec<f64>,
    size: Vec<f64>,
    snr: f64,
    view: String,
    frame: usize,
}

/// Strongest first.
fn listed(results: &Results, kind: &str) -> Vec<Listed> {
    let all = results.summary["indications"].as_array().unwrap().iter();
    let millimetres = |list: &serde_json::Value| {
        list.as_array().unwrap().iter().map(|it| 1e3 * it.as_f64().unwrap_or(f64::NAN)).collect()
    };
    let one = |it: &serde_json::Value| Listed {
        at: millimetres(&it["position"]),
        size: millimetres(&it["size"]),
        snr: it["snr_db"].as_f64().unwrap(),
        view: it["view"].as_str().unwrap_or_default().into(),
        frame: it["frame"].as_u64().unwrap_or(0) as usize,
    };
    all.filter(|it| it["kind"] == kind).map(one).collect()
}

/// From a place to the nearest flaw that a view lists, in millimetres.
fn miss(results: &Results, view: &str, at: &[f64]) -> f64 {
    let own = listed(results, "flaw").into_iter().filter(|it| it.view == view);
    own.map(|it| distance(&it.at, at)).fold(f64::INFINITY, f64::min)
}

/// The deck that `inspect --deck` prints.
fn printed_deck(scratch: &Scratch, file: &Path) -> PathBuf {
    scratch.write(
        "printed.toml",
        succeed(Command::new(BINARY).arg("inspect").arg(file).arg("--deck")).stdout,
    )
}

fn refusal(scratch: &Scratch, deck: &Path, settings: &[&str]) -> String {
    refuse(Command::new(BINARY).args(run_arguments(deck, &scratch.fresh_folder(), settings)))
}
