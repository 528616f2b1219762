//! Inversions of the Marmousi models.

use ndarray::{Array2, ArrayD, ArrayView2, Axis, Ix2, s};

use crate::harness::{Scratch, real_data, shipped};
use crate::invert::{fall, figure};

/// A piece of 180 by 140 nodes, imaged in its own smoothed slowness. The two bands pass the same frequencies.
/// `scripts/seismic-checks lsrtm` images a larger one.
const PIECE: &str = r#"
medium = { velocity = "smooth.npy", spacing = 7.5 }
wavelet.frequency = 15
truth.velocity = "true.npy"
noise.sigma = 0.05
image = { method = "rtm", band = [6, 30] }
invert = { method = "lsrtm", bands = [[3, 37.5]], iterations = 6, water_depth = 150 }

[survey]
sources = { from = [90, 15], to = [1260, 15], count = 7 }
receivers = { from = [0, 15], to = [1342.5, 15], count = 180 }
interval = 0.002
duration = 1.35
"#;

/// By a Gaussian of 8 cells along one axis, with the edges held.
fn smoothed(values: &Array2<f64>, axis: usize) -> Array2<f64> {
    let weight = |shift: isize| (-0.5 * (shift as f64 / 8.0).powi(2)).exp();
    let (last, total) = (values.shape()[axis] as isize - 1, (-32..=32).map(weight).sum::<f64>());
    Array2::from_shape_fn(values.dim(), |node| {
        let term = |shift: isize| {
            let mut node: [usize; 2] = node.into();
            node[axis] = (node[axis] as isize + shift).clamp(0, last) as usize;
            weight(shift) * values[node]
        };
        (-32..=32).map(term).sum::<f64>() / total
    })
}

fn middle(values: &ArrayD<f64>) -> ArrayView2<'_, f64> {
    values.view().into_dimensionality::<Ix2>().unwrap().slice_move(s![30..150, 40..130])
}

fn correlation(one: ArrayView2<f64>, other: ArrayView2<f64>) -> f64 {
    let [one, other] = [&one - one.mean().unwrap(), &other - other.mean().unwrap()];
    (&one * &other).sum() / (one.pow2().sum() * other.pow2().sum()).sqrt()
}

#[test]
#[ignore = "needs WAVEFOCUS_TEST_DATA"]
fn least_squares_migration_of_noisy_marmousi_data_beats_a_depth_gain() {
    let bytes = std::fs::read(real_data("models/marmousi/vp_marmousi_bi")).unwrap();
    let speeds = bytes.as_chunks().0.iter().map(|&word| 1e3 * f64::from(f32::from_le_bytes(word)));
    let whole = Array2::from_shape_vec((1601, 401), speeds.collect()).unwrap();
    let truth = whole.slice(s![200..380, ..140]).to_owned();
    let smooth = smoothed(&smoothed(&truth.recip(), 0), 1).recip();
    let scratch = Scratch::new();
    for (name, model) in [("true.npy", &truth), ("smooth.npy", &smooth)] {
        ndarray_npy::write_npy(scratch.path(name), model).unwrap();
    }
    let (deck, change) = (scratch.write("deck.toml", PIECE), (truth / smooth - 1.0).into_dyn());

    let standard = scratch.run(&deck, &["task=image"]).array("/image/standard");
    let gained = &middle(&standard) / &middle(&standard).pow2().mean_axis(Axis(0)).unwrap().sqrt();
    let fitted = scratch.run(&deck, &["task=invert"]).array("/image/lsrtm");
    let (before, after) = (
        correlation(gained.view(), middle(&change)),
        correlation(middle(&fitted), middle(&change)),
    );
    println!("correlation with the truth: {before:.3} for rtm, {after:.3} for lsrtm");
    assert!(before < 0.55 && after > 0.87);
}

/// The shipped deck on a quarter of the nodes, with six of the shots and the lower bands.
#[test]
#[ignore = "needs WAVEFOCUS_TEST_DATA"]
fn waveform_inversion_of_a_coarse_marmousi_fits_the_data_and_nears_the_truth() {
    let small = [
        "solver.spacing=40",
        "survey.sources.count=6",
        "invert.bands=[[3, 5], [3, 7]]",
        "invert.iterations=5",
    ];
    let scratch = Scratch::new();
    let results = scratch.run(&shipped("inversion/marmousi2"), &small);
    println!("{}", results.summary["inversion"]);
    assert!(fall(&results, "misfit") < 0.1 && fall(&results, "velocity_error") < 0.85);
    assert!(figure(&results, "/correlation") > 0.5);
}
