//! Raw records image with no other tool.

use std::f64::consts::PI;

use ndarray::{Array3, Axis};

use crate::harness::{Results, Scratch, distance, shipped};

const VELOCITY: f64 = 2000.0;
const WAVELENGTH: f64 = VELOCITY / 25.0;
const DEPTH: f64 = 503.0;

const LINE: &str = "task = 'image'
medium.velocity = 2000
solver.kind = 'exact'
wavelet = { kind = 'estimated', window = [-0.02, 0.16], offsets = [150, 500] }
data = { file = 'line.npy', direct_wave = 'mute', point_source = true }
image.region = { from = [500, 440], to = [501, 560], spacing = 0.5 }
[survey]
sources = { from = [200, 6], to = [800, 6], count = 13 }
receivers = { from = [5, 8], to = [995, 8], count = 67 }
interval = 0.002
";

/// A lopsided pulse, late and upside down, which the deck knows nothing of.
fn pulse(time: f64) -> f64 {
    let phase = PI * 25.0 * (time - 0.055);
    (2.0 * phase * phase - 1.0 + 1.5 * phase) * (-phase * phase).exp()
}

/// Images a point source's direct wave and its echo in a level reflector, each by the method of
/// images in 3D. A step in velocity images as a step in sign: this returns its depth and its rise.
fn reflector(reflectivity: f64, ghost: f64, settings: &[&str]) -> (f64, f64) {
    let traces = Array3::from_shape_fn([13, 67, 450], |(shot, receiver, sample)| {
        let offset = 5.0 + 15.0 * receiver as f64 - 200.0 - 50.0 * shot as f64;
        let echo = |extra: f64, sign: f64| (2.0 * DEPTH + extra, sign * reflectivity);
        let paths = [
            (2.0, 1.0),
            (14.0, ghost),
            echo(-14.0, 1.0),
            echo(-2.0, ghost),
            echo(2.0, ghost),
            echo(14.0, ghost * ghost),
        ];
        let arrival = |(height, size): (f64, f64)| {
            let length = offset.hypot(height);
            size * pulse(0.002 * sample as f64 - length / VELOCITY) / (4.0 * PI * length)
        };
        paths.map(arrival).iter().sum::<f64>()
    });
    let scratch = Scratch::new();
    ndarray_npy::write_npy(scratch.path("line.npy"), &traces).unwrap();
    let results = scratch.run(&scratch.write("line.toml", LINE), settings);
    let column = results.array("/image/standard").index_axis(Axis(0), 0).to_owned();
    let rise = |at: usize| column[at + 1] - column[at];
    let crossings = (0..column.len() - 1).filter(|&at| column[at] * column[at + 1] <= 0.0);
    let at = crossings.max_by(|&a, &b| rise(a).abs().total_cmp(&rise(b).abs())).unwrap();
    let depth = 440.0 + 0.5 * (at as f64 - column[at] / rise(at));
    println!("{settings:?}: {depth} m");
    (depth, rise(at))
}

#[test]
fn a_3d_line_imaged_in_2d_with_an_estimated_wavelet_places_and_signs_its_reflector() {
    let echo = "wavelet.echo={ depth = 503, reflectivity = -0.2 }";
    for (reflectivity, ghost, settings) in [
        (0.2, 0.0, &[][..]),
        (-0.2, 0.0, &["data.band=[6, 70]", "data.gain={ scale = -1e6, time_power = 1 }"]),
        (0.2, -1.0, &["data.ghosts=both"]),
        (-0.2, -1.0, &["data.ghosts=both", echo]),
    ] {
        let (depth, rise) = reflector(reflectivity, ghost, settings);
        assert!(
            (depth - DEPTH).abs() < WAVELENGTH / 40.0 && rise * reflectivity > 0.0,
            "{settings:?}"
        );
    }
}

#[test]
fn without_the_point_source_correction_a_known_wavelet_misplaces_the_reflector() {
    let scratch = Scratch::new();
    let rows = (0..80)
        .map(|sample| 0.002 * f64::from(sample))
        .map(|time| format!("{time} {}\n", pulse(time)));
    let file = format!(
        "wavelet={{ kind = 'file', file = {:?} }}",
        scratch.write("w.txt", rows.collect::<String>())
    );
    let miss = |setting| (reflector(0.2, 0.0, &[&file, setting]).0 - DEPTH).abs();
    assert!(miss("data.point_source=true") < WAVELENGTH / 40.0);
    assert!(miss("data.point_source=false") > WAVELENGTH / 20.0);
}

fn assert_brightest(results: &Results, at: [f64; 2], within: f64, tolerance: f64) {
    let spot = results.spot("/image/envelope", &at, within);
    assert!(distance(&spot.summit, &at) < tolerance, "{spot:?}");
}

#[test]
#[ignore = "needs WAVEFOCUS_TEST_DATA"]
fn both_ultrasound_sets_image_straight_from_their_matlab_files() {
    let scratch = Scratch::new();
    let pins = scratch.run(&shipped("measured/steel-pins"), &["image.region.spacing=0.2 mm"]);
    assert_brightest(&pins, [-9.5e-3, 42.6e-3], 8e-3, 0.3e-3);
    assert_brightest(&pins, [10.6e-3, 37.6e-3], 8e-3, 0.3e-3);
    // Delay-and-sum puts the notch 21.1 mm above the back wall, and the deck puts that at 40 mm.
    let notch = scratch.run(&shipped("measured/aluminium-notch"), &["image.region.spacing=0.3 mm"]);
    assert_brightest(&notch, [6.6e-3, 19.0e-3], 1.0, 0.6e-3);
}
