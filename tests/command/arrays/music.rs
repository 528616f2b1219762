//! MUSIC, on modelled and on measured data.

use std::f64::consts::TAU;
use std::fmt::Write;

use num_complex::Complex64;

use super::{Run, assert_refused, correlation, expect, gelius};
use crate::harness::{Scratch, distance, shipped};

const ALONG_Z: &str = "image.region = { from = [0, 0, -150], to = [0, 0, 150], spacing = 0.25 }";
const MIGRATION: &str = "image.method=backpropagation";
/// At 10 Hz.
const WAVELENGTH: f64 = 200.0;

fn peaks(run: &Run) -> Vec<Vec<f64>> {
    let peaks = run.0.summary["music"]["peaks"].as_array().unwrap();
    peaks.iter().map(|peak| serde_json::from_value(peak["position"].clone()).unwrap()).collect()
}

/// From a point to the nearest of MUSIC's peaks.
fn miss(run: &Run, target: &[f64]) -> f64 {
    peaks(run).iter().map(|peak| distance(peak, target)).fold(f64::INFINITY, f64::min)
}

#[test]
fn the_width_of_one_peak_is_set_by_the_noise() {
    let median = |decibels: u32| {
        let width = |seed| {
            let noise = format!("noise = {{ snr = {decibels}, seed = {seed} }}");
            gelius("music-single", &[ALONG_Z, "image.focus=none", &noise])
                .line("music", "z")
                .width()
        };
        let mut widths: Vec<f64> = (0..5).map(width).collect();
        widths.sort_by(f64::total_cmp);
        widths[2] / WAVELENGTH
    };
    expect("width at 20 dB", median(20), ..0.06);
    expect("width at 0 dB", median(0), 0.2..0.6);
    assert!(
        miss(&gelius("music-single", &["image.frequencies=[5]", "noise.snr=40"]), &[0.0; 3]) <= 1.0
    );
}

#[test]
fn the_signal_space_image_is_the_matched_focus_and_follows_its_reference_point() {
    let plane = "image.region.spacing=4";
    let matched =
        gelius("signal-space", &[plane, MIGRATION, "image.times=[0.1]"]).map("snapshot_0");
    let phased = gelius("signal-space", &[plane]).map("signal_space");
    expect("correlation with the matched focus", correlation(&matched, &phased), 0.99..);
    let moved =
        gelius("signal-space", &[ALONG_Z, "image.focus=[0, 0, 30]"]).line("signal_space", "z");
    expect("peak's shift", moved.at[moved.summit()], 20.0..32.0);
}

fn resolves(share: f64, settings: &[&str]) -> bool {
    let half = 0.5 * share * WAVELENGTH;
    let [first, second] =
        [(0, -half), (1, half)].map(|(n, z)| format!("truth.points[{n}].at=[0, 0, {z}]"));
    let run =
        gelius("music-pair", &[&[ALONG_Z, "image.focus=none", &first, &second], settings].concat());
    match settings.contains(&MIGRATION) {
        true => run.line("backpropagation", "z").resolves([-half, half], 0.8),
        false => run.line("music", "z").resolves([-half, half], 0.5),
    }
}

#[test]
fn a_pair_inside_the_diffraction_limit_is_resolved_at_40_db_but_not_at_0_nor_by_migration() {
    let count = |noise: &str| {
        (0..30).filter(|seed| resolves(0.15, &[noise, &format!("noise.seed={seed}")])).count()
    };
    expect("trials resolved at 40 dB", count("noise.snr=40") as f64, 27.0..);
    expect("trials resolved at 0 dB", count("noise.snr=0") as f64, ..=3.0);
    assert!(!resolves(0.15, &[MIGRATION]) && resolves(0.5, &[MIGRATION]));
    assert!(resolves(0.1, &[]) && !resolves(0.1, &["image.rank=1"]));
    assert!(resolves(0.01, &["noise.snr=300"]));
}

#[test]
fn the_matched_filter_beside_it_has_the_diffraction_limit() {
    let one = gelius("music-single", &[ALONG_Z, "image.focus=none", "noise.snr=300"]);
    expect("width", one.line("matched_filter", "z").width() / WAVELENGTH, 0.46..0.50);
    let pair = |half: f64| {
        let [first, second] =
            [(0, -half), (1, half)].map(|(n, z)| format!("truth.points[{n}].at=[0, 0, {z}]"));
        let run = gelius("music-pair", &[ALONG_Z, &first, &second]);
        let page = std::fs::read_to_string(run.0.folder.join("report.html")).unwrap();
        assert!(page.contains(r#""shown":["matched_filter","music"]"#));
        run.line("matched_filter", "z").resolves([-half, half], 0.8)
    };
    assert!(!pair(0.075 * WAVELENGTH) && pair(0.4 * WAVELENGTH));
}

#[test]
fn multiple_scattering_changes_the_responses_but_not_their_rank() {
    let values = |scattering| {
        let run = gelius("music-pair", &[ALONG_Z, "noise.snr=300", "image.rank=auto", scattering]);
        assert_eq!(run.0.summary["music"]["rank"], 2);
        run.0.array("/music/singular_values")
    };
    let (single, multiple) =
        (values("truth.scattering=single"), values("truth.scattering=multiple"));
    expect("third singular value over the first", multiple[[0, 2]] / multiple[[0, 0]], ..1e-5);
    expect("change in the first", (multiple[[0, 0]] / single[[0, 0]] - 1.0).abs(), 0.2..);
}

#[test]
fn under_a_gradient_it_separates_a_pair_that_migration_does_not() {
    let run = gelius("music-gradient", &[]);
    assert_eq!((&run.0.summary["music"]["rank"], run.0.warnings().as_str()), (&2.into(), ""));
    expect("miss", miss(&run, &[488.0, 400.0]).max(miss(&run, &[512.0, 400.0])), ..4.0);
    let across = |run: &Run, map| {
        let values = run.map(map).slice(ndarray::s![.., 60]).to_vec();
        super::Line { at: run.map("x").iter().copied().collect(), values }
    };
    assert!(across(&run, "music").resolves([488.0, 512.0], 0.5));
    let migrated = gelius("music-gradient", &["image.method=rtm", "noise={ sigma = 0 }"]);
    let migrated = across(&migrated, "standard");
    assert!(
        !migrated.resolves([488.0, 512.0], 0.8)
            && (migrated.at[migrated.summit()] - 500.0).abs() < 3.0
    );
}

/// Two points heard by a line of 12 directive elements, with the pairs nearest the diagonal missing.
#[test]
fn spectra_with_gaps_and_directivity_are_read_under_either_time_factor() {
    let (targets, scratch) = ([[-8.0, 0.0, 40.0], [9.0, 0.0, 46.0]], Scratch::new());
    let leg = |element: usize, target: [f64; 3]| {
        let across = target[0] - (10.0 * element as f64 - 55.0);
        let (length, wavenumber) = (across.hypot(target[2]), TAU * 50.0 / 2000.0);
        let phase = wavenumber * 0.5 * 30.0 * across / length;
        Complex64::cis(wavenumber * length) / length * phase.sin() / phase * target[2] / length
    };
    let mut table = String::new();
    for (source, receiver) in
        (0..144_usize).map(|pair| (pair / 12, pair % 12)).filter(|(s, r)| s.abs_diff(*r) > 1)
    {
        let value: Complex64 = targets.iter().map(|&at| leg(source, at) * leg(receiver, at)).sum();
        writeln!(table, "{} {} 0.05 {:e} {:e}", source + 1, receiver + 1, value.re, value.im)
            .unwrap();
    }
    scratch.write("spectra.txt", &table);
    let line = "{ from = [-55, 0, 0], to = [55, 0, 0], count = 12 }";
    let deck = scratch.write(
        "deck.toml",
        format!(
            "task = 'image'\nmedium.velocity = 2000\nsurvey = {{ sources = {line}, receivers = {line} }}
data = {{ file = 'spectra.txt', spectra = {{ time_factor = 'exp(-iwt)', frequency_unit = '1 kHz' }} }}
[image]\nmethod = 'music'\nrank = 2\nelement = {{ width = 30, baffle = 'soft' }}
region = {{ from = [-20, 0, 30], to = [20, 0, 60], spacing = 1 }}"
        ),
    );
    let peak = |settings: &[&str]| {
        Run::of(&deck, settings).0.array("/image/music").fold(0.0_f64, |most, &it| most.max(it))
    };
    let run = Run::of(&deck, &[]);
    assert_eq!(targets.map(|target| miss(&run, &target)), [0.0; 2]);
    expect("peak", peak(&[]), 1e6..);
    expect("without directivity", peak(&["image.element={ width = 1e-6 }"]), ..1e3);
    expect("under the wrong factor", peak(&["data.spectra.time_factor=exp(+iwt)"]), ..1e3);
    assert_refused(&deck, &["image.rank=auto"], "missing or blank");
    assert_refused(&deck, &["image.frequencies=[51]"], "51 Hz is outside the data");
    assert_refused(&deck, &["survey.sources.count=11"], "there is no source 12");
    assert_refused(&deck, &["image.method=rtm"], "needs traces");
    scratch.write("spectra.txt", table.repeat(2));
    assert_refused(&deck, &[], "line 111: this pair already has a value");
}

#[test]
fn a_velocity_scan_is_said_to_be_unused() {
    let run = gelius("music-single", &[ALONG_Z, "image.velocity_scan={ from = 0.9, to = 1.1 }"]);
    assert!(run.0.warnings().contains("image.velocity_scan: this run does not use it"));
}

#[test]
fn too_few_stations_or_a_frequency_outside_the_data_is_refused() {
    let deck = shipped("gelius-asgedom-tygel/music-single");
    assert_refused(&deck, &["image.rank=3"], "needs 3 sources and 4 receivers");
    assert_refused(&deck, &["survey.receivers.count=1"], "the survey has 2 and 1");
    assert_refused(&deck, &["image.frequencies=[10, 90]"], "90 Hz is outside the data");
    assert_refused(&deck, &["noise.sigma=0.1"], "takes the place of `sigma`");
    assert_refused(&deck, &["parallel.memory=10MB"], "fewer frequencies");
}

#[test]
#[ignore = "needs WAVEFOCUS_TEST_DATA"]
fn measured_cylinders_a_third_of_a_wavelength_apart_are_one_peak_to_back_propagation_and_two_to_music()
 {
    let (deck, centres) =
        (shipped("measured/fresnel-cylinders"), [[-0.0123, -0.0429], [-0.0026, 0.0455]]);
    let run = Run::of(&deck, &[]);
    centres.iter().for_each(|centre| expect("miss", miss(&run, centre), ..0.008));
    let image = Run::of(&deck, &[MIGRATION])
        .map("backpropagation")
        .into_dimensionality::<ndarray::Ix2>()
        .unwrap();
    let half = 0.5 * super::largest(&image);
    let is_peak = |around: &ndarray::ArrayView2<f64>| {
        around[[1, 1]] > half && around[[1, 1]] == super::largest(around)
    };
    assert_eq!(image.windows((3, 3)).into_iter().filter(is_peak).count(), 1);
}

#[test]
#[ignore = "needs WAVEFOCUS_TEST_DATA"]
fn measured_steel_pins_are_where_migration_puts_them() {
    let deck = shipped("measured/steel-pins-music");
    let migration = ["image.method=zero-phase", "image.region.spacing=0.2mm"];
    let (music, migrated) = (Run::of(&deck, &[]), Run::of(&deck, &migration));
    assert_eq!(music.0.summary["music"]["rank"], 2);
    for near in [[-0.0095, 0.0426], [0.0106, 0.0376]] {
        expect(
            "from migration",
            miss(&music, &migrated.0.spot("/image/envelope", &near, 0.003).summit),
            ..5e-4,
        );
    }
}

#[test]
fn recorded_traces_need_no_wavelet_and_give_the_same_results_without_one() {
    let scratch = Scratch::new();
    let pulse = "wavelet = { frequency = 20, delay = 0.1 }";
    let start = "task = 'image'\nmedium.velocity = 2000\nsolver.kind = 'exact'\n";
    let truth = "truth.points = [{ at = [180, 300], strength = 1 }]
survey.sources = { from = [0, 0], to = [400, 0], count = 5 }
survey.receivers = { from = [10, 0], to = [390, 0], count = 6 }
survey.interval = 0.004
survey.duration = 0.6";
    let modelled =
        scratch.run(&scratch.write("model.toml", [start, truth].concat()), &["task=model", pulse]);
    let rest = format!(
"data.file = {:?}
image = {{ band = [10, 40], rank = 2, region = {{ from = [100, 250], to = [300, 350], spacing = 10 }} }}",
modelled.folder.join("shots.sgy")
);
    let deck = scratch.write("image.toml", start.to_owned() + &rest);
    for (method, made) in
        [("image.method=music", "/image/music"), ("image.method=interferometry", "/data/traces")]
    {
        assert_eq!(
            scratch.run(&deck, &[method]).array(made),
            scratch.run(&deck, &[method, pulse, "image.time_gate=none"]).array(made)
        );
        assert_refused(&deck, &[method, "data.direct_wave=mute"], "`frequency` is missing");
    }
    assert_refused(&deck, &["image.method=backpropagation"], "`frequency` is missing");
}
