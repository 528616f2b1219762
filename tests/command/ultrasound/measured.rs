//! Other people's files, from the decks that `inspect --deck` prints for them.

use ndarray::Axis;

use super::{listed, miss, printed_deck, refusal};
use crate::harness::{Results, Scratch, distance, real_data};

fn run(scratch: &Scratch, file: &str, settings: &[&str]) -> Results {
    scratch.run(&printed_deck(scratch, &real_data(file)), settings)
}

#[test]
#[ignore = "needs WAVEFOCUS_TEST_DATA"]
fn the_notch_and_its_wall_are_listed_and_the_notch_shows_in_shear() {
    let (scratch, file) = (Scratch::new(), "measured/arim/contact_notch_aluminium.mat");
    let results = run(&scratch, file, &[]);
    let (flaws, walls) = (listed(&results, "flaw"), listed(&results, "wall"));
    println!("{flaws:?} {walls:?}");
    assert!(distance(&flaws[0].at, &[6.6, 19.6]) < 0.3 && (walls[0].at[1] - 40.7).abs() < 0.1);
    let shear = run(&scratch, file, &["image.views=['L-T']", "medium.shear_velocity=3100"]);
    println!("L-T: {}", miss(&shear, "L-T", &flaws[0].at));
    assert!(miss(&shear, "L-T", &flaws[0].at) < 1.2);
}

#[test]
#[ignore = "needs WAVEFOCUS_TEST_DATA"]
fn the_mfmc_example_gives_its_wedge() {
    let scratch = Scratch::new();
    let results = run(&scratch, "formats/mfmc/AS_example.mfmc", &[]);
    println!("{:?} {:?}", listed(&results, "flaw"), listed(&results, "wall"));
    assert!(
        ["depth", "slope"].iter().all(|key| results.summary["surface"][key]
            .as_f64()
            .unwrap()
            .abs()
            < 1e-6)
    );
    // The wedge's face is where its echo is, to half a wavelength. The file gives no delay of the pulse.
    assert!(listed(&results, "wall").iter().any(|it| it.at[1].abs() < 1.5));
}

#[test]
#[ignore = "needs WAVEFOCUS_TEST_DATA"]
fn the_copper_blocks_surface_is_found_and_its_holes_lie_in_a_row() {
    let scratch = Scratch::new();
    let results = run(&scratch, "measured/synaptus/CopperBlock_2degtTilt.mat", &[]);
    let [depth, tilt] =
        ["depth", "tilt_degrees"].map(|key| results.summary["surface"][key].as_f64().unwrap());
    // Any other is a hole's second echo, which is far fainter.
    let mut holes = Vec::from_iter(
        listed(&results, "flaw").into_iter().filter(|it| it.snr > 20.0).map(|it| it.at),
    );
    assert!(
        listed(&results, "flaw").len() <= holes.len() + 3 && listed(&results, "wall").len() == 2
    );
    holes.sort_by(|one, other| one[0].total_cmp(&other[0]));
    // From the evenly spaced row that fits best.
    let (count, middle) = (holes.len() as f64, 0.5 * (holes.len() - 1) as f64);
    let off = [0, 1].map(|axis| {
        let along =
            || holes.iter().enumerate().map(|(number, at)| (number as f64 - middle, at[axis]));
        let mean = along().map(|it| it.1).sum::<f64>() / count;
        let step =
            along().map(|it| it.0 * it.1).sum::<f64>() / along().map(|it| it.0 * it.0).sum::<f64>();
        (along().map(|(number, at)| (at - mean - step * number).powi(2)).sum::<f64>() / count)
            .sqrt()
    });
    println!(
        "{depth} m, {tilt} degrees; {count} holes, off their row by {off:?} mm RMS: {holes:?}"
    );
    // An echo that goes to a hole, the surface and the hole again lies twice as far under the true surface.
    let surface = [2, 3].map(|number| {
        let ([x, z], slope) = ([holes[number][0], holes[number][1]], tilt.to_radians().tan());
        let below = z - 1e3 * depth - slope * x;
        let again =
            results.spot("/image/envelope", &[(x + 2.0) / 1e3, (z + below) / 1e3], 1.5e-3).summit;
        depth - (again[1] - depth - slope * again[0] - 2e-3 * below) * 1480.0 / 5010.0
    });
    println!("by the holes' second echoes, the surface is at {surface:?}");
    assert!(surface.iter().all(|it| (it - depth).abs() < 0.2e-3));
    // A line through the peak of each raw trace's envelope has these.
    assert!(
        (depth - 44.05e-3).abs() < 0.2e-3
            && (tilt - 2.23).abs() < 0.1
            && count >= 14.0
            && off[0].hypot(off[1]) < 1.0
    );
}

#[test]
#[ignore = "needs WAVEFOCUS_TEST_DATA"]
fn the_disk_is_centred_in_each_of_its_frames() {
    let scratch = Scratch::new();
    let results = run(&scratch, "measured/pymust/PWI_disk.mat", &[]);
    let (frames, axes) = (
        results.array("/frames/envelope"),
        ["x", "z"].map(|it| results.array(&format!("/frames/{it}")) * 1e3),
    );
    let mean = frames.mean_axis(Axis(0)).unwrap();
    // Midway between where the mean along the other axis passes a quarter of its peak.
    let centre = [0, 1].map(|axis| {
        let profile = mean.mean_axis(Axis(1 - axis)).unwrap();
        let (low, high) =
            profile.fold((f64::MAX, 0.0_f64), |(low, high), &it| (low.min(it), high.max(it)));
        let inside = Vec::from_iter(
            (0..profile.len()).filter(|&at| profile[at] > low + 0.25 * (high - low)),
        );
        axes[axis][inside[0]].midpoint(axes[axis][inside[inside.len() - 1]])
    });
    println!("{centre:?}");
    assert!(frames.shape()[0] == 32 && distance(&centre, &[-0.8, 22.6]) < 0.4);
}

#[test]
#[ignore = "needs WAVEFOCUS_TEST_DATA"]
fn the_pins_file_lacks_only_its_elements() {
    let (scratch, file) = (Scratch::new(), "measured/synaptus/ArraySteelPins.mat");
    assert!(
        refusal(&scratch, &printed_deck(&scratch, &real_data(file)), &[])
            .contains("`sources` is missing")
    );
    let lines = ["sources", "receivers"]
        .map(|it| format!("survey.{it}={{ from = [-0.0155, 0], to = [0.0155, 0], count = 32 }}"));
    let results = run(&scratch, file, &[&lines[0], &lines[1], "wavelet.delay=0.7us"]);
    println!("{:?}", listed(&results, "flaw"));
    assert!([[-9.52, 42.63], [10.6, 37.65]].iter().all(|pin| miss(&results, "L-L", pin) < 0.15));
    assert_eq!(listed(&results, "flaw").len(), 2);
}
