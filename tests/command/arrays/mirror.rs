//! Dutta and co-authors' near-field mirror, and the chain before it.

use std::path::Path;

use ndarray::s;

use super::{Run, assert_refused, correlation, expect, largest};
use crate::harness::{Scratch, misfit, real_data, shipped};

const STEADY: [&str; 2] = ["image.statics=false", "image.normalise=false"];

fn dutta(name: &str, settings: &[&str]) -> Run {
    Run::of(&shipped(&format!("dutta/{name}")), settings)
}

/// A figure of the first profile. A width that is not found within the line is infinite.
fn figure(run: &Run, name: &str) -> f64 {
    run.0.summary["mirror"]["profiles"][0].get(name).unwrap().as_f64().unwrap_or(f64::INFINITY)
}

fn profile(run: &Run, map: &str) -> Vec<f64> {
    run.map(map).slice(s![11, ..]).to_vec()
}

#[test]
fn a_near_hole_gives_a_width_that_no_filter_changes_unlike_the_direct_wave() {
    for (deck, shot, expected) in [("kaust", 12.0, 0.685), ("qademah", 35.0, 0.734)] {
        let run = dutta(deck, &[]);
        let [width, direct] = ["width", "direct_width"].map(|name| figure(&run, name));
        assert_eq!((figure(&run, "peak"), run.0.warnings().as_str()), (shot, ""));
        expect(&format!("{deck}: width"), width, 0.9 * expected..1.1 * expected);
        expect("low-passed, over that", figure(&run, "low_passed_width") / width, 0.95..1.05);
        expect("direct, over that", direct / width, 3.0..10.0);
        expect("direct's growth", figure(&run, "direct_low_passed_width") / direct, 1.2..2.0);
        expect(
            "balanced, over that",
            figure(
                &dutta(deck, &["image.balance=true", &format!("image.profiles=[{shot}]")]),
                "width",
            ) / width,
            2.0..10.0,
        );
    }
    assert_eq!(figure(&dutta("kaust", &["image.profiles=[9]"]), "peak"), 12.0);
}

#[test]
fn every_receiver_line_gives_the_same_width() {
    let kaust = [(2.3, 1), (2.3, 2), (2.3, 3), (5.75, 8), (5.75, 18)];
    for (deck, count, lines) in
        [("kaust", 24, &kaust[..]), ("qademah", 120, &[(29.75, 5), (29.75, 10), (29.75, 15)])]
    {
        let width = |(x, y): &(f64, i32)| {
            let line = format!(
                "survey.receivers = {{ from = [-{x}, {y}, 0], to = [{x}, {y}, 0], count = {count} }}"
            );
            figure(&dutta(deck, &[&line]), "width")
        };
        let widths: Vec<f64> = lines.iter().map(width).collect();
        expect(
            "spread",
            largest(&widths) / widths.iter().copied().fold(f64::MAX, f64::min),
            ..1.02,
        );
    }
}

#[test]
fn two_holes_are_each_found_and_a_far_one_gives_no_gain() {
    let run = dutta("two-holes", &[]);
    for (number, shot) in [25, 35].into_iter().enumerate() {
        let profile = &run.0.summary["mirror"]["profiles"][number];
        assert_eq!(profile["peak"], shot);
        expect("width of one of two", profile["width"].as_f64().unwrap(), ..0.9);
    }
    expect("far hole's width at KAUST", figure(&dutta("far-hole", &[]), "width"), 2.4..10.0);
    let far = dutta("qademah", &["truth.points[0].at=[0, -10, 0]", "survey.duration=0.25"]);
    expect("far hole's width at Qademah", figure(&far, "width"), 5.0..15.0);
}

#[test]
fn the_chain_recovers_the_ideal_profile_from_unsteady_noisy_shots() {
    let ideal = profile(&dutta("kaust", &[]), "time_reversal_mirror");
    // Under a third of the deck's receivers, so more noise is left.
    let lines = "survey.receivers=[
        { from = [-2.3, 1, 0], to = [2.3, 1, 0], count = 12 },
        { from = [-2.3, 3, 0], to = [2.3, 3, 0], count = 12 },
        { from = [-5.75, 18, 0], to = [5.75, 18, 0], count = 12 }]";
    for seed in 0..25 {
        let run = dutta("repeats", &[lines, &format!("noise.seed={seed}")]);
        assert_eq!((figure(&run, "peak"), run.0.warnings().as_str()), (12.0, ""));
        expect("width", figure(&run, "width"), 0.45..0.95);
        expect("correlation", correlation(&profile(&run, "time_reversal_mirror"), &ideal), 0.95..);
    }
}

#[test]
fn with_no_hole_each_correction_lowers_the_residual_and_splitting_removes_a_false_spike() {
    let empty = |more: &[&str]| {
        dutta("repeats", &[&["truth.points=[]", "image.profiles=[12]"], more].concat())
    };
    let residual = |run: &Run| {
        (run.map("time_reversal_mirror").diag().sum() / run.map("direct").diag().sum()).sqrt()
    };
    let whole = empty(&["image.split=false"]);
    expect("residual", residual(&whole), ..0.055);
    expect("without statics", residual(&empty(&["image.split=false", STEADY[0]])), 0.1..);
    expect("without normalisation", residual(&empty(&["image.split=false", STEADY[1]])), 0.055..);
    expect("false spike's width", figure(&whole, "width"), 0.18..0.25);
    let [spike, left] =
        [whole, empty(&[])].map(|run| largest(&profile(&run, "time_reversal_mirror")));
    expect("share of the spike left", left / spike, ..0.15);
}

#[test]
fn corrections_erase_a_prompt_echo_and_the_run_says_so() {
    let prompt = ["truth.points[0].delay=0", "image.profiles=[12]"];
    let erased = dutta("repeats", &prompt);
    let kept = dutta("repeats", &[&prompt[..], &STEADY, &["truth.jitter={}"]].concat());
    let [left, whole] = [&erased, &kept].map(|run| profile(run, "time_reversal_mirror")[11]);
    expect("share of the signal left", left / whole, ..0.05);
    expect("width with steady shots", figure(&kept, "width"), 0.62..0.76);
    assert!(erased.0.warnings().contains("erased") && kept.0.warnings().is_empty());
}

#[test]
fn a_stations_errors_are_the_same_before_and_after_so_they_make_no_change_of_their_own() {
    let clean = dutta("kaust", &[]).map("direct");
    for error in
        ["statics='1 ms'", "gain=0.2", "position=0.1", "medium={ strength = 0.05, length = 2 }"]
    {
        let run =
            dutta("kaust", &[&format!("noise.{error}"), "truth.points=[]", "image.profiles=[12]"]);
        assert!(run.map("time_reversal_mirror").iter().all(|&value| value == 0.0), "{error}");
        expect("change of the direct wave's", misfit(&run.map("direct"), &clean), 0.02..);
    }
}

#[test]
fn on_finite_differences_only_a_near_scatterer_gives_a_narrow_profile() {
    let solver = "solver={ order = 4, absorbing_cells = 6 }";
    let near = figure(&dutta("finite-difference", &[solver]), "width");
    expect("near width, in wavelengths", near / 3.2, ..0.3);
    let far = dutta(
        "finite-difference",
        &[solver, "truth.scatterers[0].at=[0, -6.4, 0]", "survey.duration=0.12"],
    );
    let profile = far.map("time_reversal_mirror").slice(s![6, ..]).to_vec();
    let lowest = profile.iter().copied().fold(f64::MAX, f64::min);
    expect("far profile's least share of its peak", lowest / largest(&profile), 0.5..);
}

#[test]
fn surveys_from_files_give_the_modelled_profile_and_must_match() {
    let (scratch, deck) = (Scratch::new(), shipped("dutta/kaust"));
    let line = "survey.receivers = { from = [-2.3, 2, 0], to = [2.3, 2, 0], count = 24 }";
    let recorded = |key: &str, settings: &[&str]| {
        let run =
            scratch.run(&deck, &[&["task=model", "solver.kind=exact", line], settings].concat());
        format!("data.{key}={}", run.folder.join("shots.sgy").display())
    };
    let field = scratch.write(
        "field.toml",
        "task = 'image'\nmedium = { velocity = 264, origin = [0, 0, 0] }\nwavelet.frequency = 55
image = { method = 'time-reversal-mirror', band = [1, 110], statics = false, normalise = false, split = false }",
    );
    let after = recorded("file", &[]);
    let run = Run::of(&field, &[&after, &recorded("before", &["truth.points=[]"])]);
    expect("width from files", figure(&run, "width"), 0.68..0.69);
    for (setting, words) in [
        ("survey.duration=0.4", "201 samples"),
        ("survey.sources.count=23", "data.file has none there"),
        ("survey.sources={ from = [-2.3, 0, 0], to = [2.1, 0, 0], count = 23 }", "no shot at [2.3"),
        ("survey.receivers.count=2", "lacks the receiver"),
    ] {
        assert_refused(&field, &[&after, &recorded("before", &[setting])], words);
    }
    assert_refused(&field, &[&after], "`before` is missing");
    assert_refused(
        &field,
        &[&after, "image.subtract=false", "image.split=true"],
        "stacks need two",
    );
}

/// Copies a SEG-2 file of little-endian floats, later by `delay` samples and times `gain`.
fn copy_altered(from: &Path, to: &Path, delay: f64, gain: f64) {
    let mut bytes = std::fs::read(from).unwrap();
    let number = |bytes: &[u8], at: usize, size: usize| {
        bytes[at..at + size].iter().rfold(0, |sum, &byte| sum * 256 + usize::from(byte))
    };
    for trace in 0..number(&bytes, 6, 2) {
        let header = number(&bytes, 32 + 4 * trace, 4);
        let (start, count) =
            (header + number(&bytes, header + 2, 2), number(&bytes, header + 8, 4));
        let words = bytes[start..start + 4 * count].as_chunks_mut().0;
        let old: Vec<f64> = words.iter().map(|&word| f32::from_le_bytes(word).into()).collect();
        let at = |sample: f64| old[(sample.max(0.0) as usize).min(count - 1)];
        for (sample, word) in words.iter_mut().enumerate() {
            let (time, share) = (sample as f64 - delay, (-delay).rem_euclid(1.0));
            *word =
                ((gain * (at(time) * (1.0 - share) + at(time + 1.0) * share)) as f32).to_le_bytes();
        }
    }
    std::fs::write(to, bytes).unwrap();
}

#[test]
#[ignore = "needs WAVEFOCUS_TEST_DATA"]
fn shifts_and_gains_put_on_real_hammer_shots_are_recovered() {
    let scratch = Scratch::new();
    let change = |shot: usize, copy: usize| {
        let turn = (7 * shot + 3 * copy) as f64;
        (6.0 * turn.sin(), 1.0 + 0.3 * (1.7 * turn).cos())
    };
    for (shot, copy) in (10..=25).flat_map(|shot| (1..4).map(move |copy| (shot, copy))) {
        let from = real_data(&format!("field/chiapas/hammer_MET19-5b/{shot}.dat"));
        let name = if copy == 1 {
            format!("before-{shot}-1.dat")
        } else {
            format!("after-{shot}-{copy}.dat")
        };
        let (delay, gain) = change(shot, copy);
        copy_altered(&from, &scratch.path(&name), delay, gain);
        std::fs::copy(from, scratch.path(&format!("before-{shot}-0.dat"))).ok();
    }
    let deck = scratch.write(
        "deck.toml",
        "task = 'image'\nmedium.velocity = 200\nwavelet.frequency = 50
data = { file = 'after-*.dat', before = 'before-*.dat' }\nimage = { method = 'time-reversal-mirror', band = [10, 150] }",
    );
    let run = Run::of(&deck, &[]);
    let [shifts, gains] = ["shift", "gain"].map(|what| {
        ["before", "after"].map(|when| run.0.array(&format!("/records/{what}_{when}")))
    });
    let (mut lateness, mut strength) = (Vec::new(), Vec::new());
    for (position, copy) in (0..16).flat_map(|position| (1..4).map(move |copy| (position, copy))) {
        let ((delay, gain), own) = (change(position + 10, copy), [position, copy % 2]);
        lateness.push(shifts[copy / 2][own] - shifts[0][[position, 0]] - delay * 0.00025);
        strength.push(gains[copy / 2][own] / gains[0][[position, 0]] / gain - 1.0);
    }
    assert!(lateness.iter().chain(&strength).all(|error| error.is_finite()));
    expect("worst shift's error", largest(&lateness), ..2.5e-5);
    expect("worst gain's error", largest(&strength), ..0.01);
}
