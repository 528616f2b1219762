//! Virtual sources.

use std::f64::consts::PI;
use std::fmt::Write;

use ndarray::{Array3, s};

use super::{Run, assert_refused, expect, gelius, largest};
use crate::harness::{Scratch, misfit, shipped};

const PAIR: &str = "survey.receivers = [[-150, 0, 0], [150, 0, 0]]";

/// From the first receiver to the second, at lags from -0.4 to 0.4 s.
fn virtual_trace(run: &Run) -> Vec<f64> {
    run.0.array("/data/traces").slice(s![0, 1, ..]).to_vec()
}

/// Against a real source at the first receiver, which emits the pulse's autocorrelation.
fn error(settings: &[&str]) -> f64 {
    let scratch = Scratch::new();
    let mut pulse = String::new();
    for time in (-60..=60).map(|sample| f64::from(sample) * 0.002) {
        let square = (PI * 20.0 * time).powi(2);
        let value = (square * square - 6.0 * square + 3.0) * (-0.5 * square).exp();
        writeln!(pulse, "{time:.3} {:e}", value / (80.0 * (2.0 * PI).sqrt())).unwrap();
    }
    let wavelet =
        format!("wavelet = {{ kind = 'file', file = {:?} }}", scratch.write("pulse.txt", pulse));
    let survey = "survey = { sources = [[-150, 0, 0]], receivers = [[150, 0, 0]], interval = 0.004, start = -0.4, duration = 0.8 }";
    let real = gelius(
        "interferometry",
        &[settings, &["task=model", "solver.kind=exact", &wavelet, survey]].concat(),
    );
    let causal = real.0.array("/data/traces").slice(s![0, 0, ..]).to_owned();
    misfit(
        &virtual_trace(&gelius("interferometry", &[settings, &[PAIR]].concat())),
        &(&causal - &causal.slice(s![..;-1])),
    )
}

#[test]
fn surrounding_sources_give_the_greens_function_unless_energy_is_lost() {
    expect("error without scatterers", error(&["truth.points=[]"]), ..0.02);
    expect("error with scatterers", error(&[]), ..0.02);
    let absorbing = [0, 1, 2].map(|point| format!("truth.points[{point}].efficiency=0.5"));
    expect("error with absorbers", error(&absorbing.each_ref().map(String::as_str)), 0.07..);
}

#[test]
fn sources_on_one_side_give_one_side_of_time_and_the_segy_file_holds_the_same() {
    let half = "survey.sources = { shape = 'sphere', centre = [0, 0, 0], radius = 1000, count = 800, axis = 'x', arc = [-90, 0] }";
    let run = gelius("interferometry", &[PAIR, half, "truth.points=[]"]);
    let trace = virtual_trace(&run);
    // The rim of the sources leaves an event at zero lag, which lasts about 0.05 s.
    expect("acausal over causal", largest(&trace[..88]) / largest(&trace[113..]), ..0.2);
    assert_eq!(largest(&trace[113..]), trace[137].max(trace[138]));
    let bytes = std::fs::read(run.0.folder.join("virtual_shots.sgy")).unwrap();
    let last = bytes[bytes.len() - 4 * trace.len()..].as_chunks().0;
    assert_eq!(Vec::from_iter(last.iter().map(|&word| f64::from(f32::from_be_bytes(word)))), trace);
}

#[test]
fn recorded_traces_may_start_a_day_after_the_pulse() {
    let scratch = Scratch::new();
    let traces = Array3::from_shape_fn((3, 2, 100), |(shot, receiver, sample)| {
        (0.5 * (sample + shot + 3 * receiver) as f32).sin()
    });
    ndarray_npy::write_npy(scratch.path("traces.npy"), &traces).unwrap();
    let deck = "task = 'image'
medium.velocity = 2000
wavelet.frequency = 20
data.file = 'traces.npy'
image = { method = 'interferometry', longest_lag = 0.1 }
survey = { sources = [[0, 0], [100, 0], [200, 0]], receivers = [[0, 90], [200, 90]], interval = 0.004 }";
    let deck = scratch.write("deck.toml", deck);
    let [early, late] = ["survey.start=0", "survey.start=86400"]
        .map(|start| scratch.run(&deck, &[start]).array("/data/traces"));
    expect("change", misfit(&late, &early), ..1e-5);
}

#[test]
fn receivers_and_lags_that_the_data_lack_are_refused() {
    let deck = shipped("gelius-asgedom-tygel/interferometry");
    assert_refused(&deck, &[PAIR, "image.virtual_sources=[3]"], "the survey has 2 receivers");
    assert_refused(&deck, &["image.longest_lag=5"], "do not hold a lag of 5 s");
    assert_refused(&deck, &["image.form=full"], "no full form");
}
