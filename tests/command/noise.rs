//! `[noise]` on the traces of other tasks.

use std::process::Command;

use crate::harness::{BINARY, Scratch, refuse, run_arguments};

const DECK: &str = "task = 'model'
medium = { velocity = 2800 }
solver = { kind = 'exact' }
wavelet = { frequency = 25 }
truth = { scatterers = [{ at = [125.9, 126.3], size = 2.5, velocity = 3500 }] }
image = { region = { from = [100, 100], to = [150, 150], spacing = 5 }, method = 'rtm' }
[survey]
sources = [[20, 5], [200, 5]]
receivers = { from = [0, 10], to = [250, 10], count = 26 }
interval = 0.001
duration = 0.4
";

#[test]
fn sigma_is_relative_to_the_largest_scattered_amplitude() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", DECK);
    let traces = |settings: &[&str]| scratch.run(&deck, settings).array("/data/traces");
    let clean = traces(&[]);
    let scattered = &clean - &traces(&["truth.scatterers=[]"]);
    let largest = scattered.fold(0.0_f64, |largest, value| largest.max(value.abs()));
    for band in ["noise.band=white", "noise.band=[10, 90]"] {
        let noise = &traces(&["noise.sigma=0.2", band]) - &clean;
        let sigma = noise.pow2().mean().unwrap().sqrt() / largest;
        assert!((sigma - 0.2).abs() < 0.008, "{band}: {sigma}");
    }
}

#[test]
fn noise_in_an_image_grows_with_sigma_and_changes_with_the_seed() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", DECK);
    let image = |settings: &[&str]| {
        scratch.run(&deck, &[&["task=image"], settings].concat()).array("/image/standard")
    };
    let clean = image(&[]);
    let [once, twice, other] = [
        ["noise.sigma=1", "noise.seed=1"],
        ["noise.sigma=2", "noise.seed=1"],
        ["noise.sigma=1", "noise.seed=2"],
    ]
    .map(|settings| &image(&settings) - &clean);
    assert!((&twice - 2.0 * &once).pow2().sum() < 1e-6 * once.pow2().sum());
    assert!((&other - &once).pow2().sum() > 0.5 * once.pow2().sum());
}

#[test]
fn impossible_noise_is_refused() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", DECK);
    for (settings, key) in [
        (&["noise.sigma=-0.1"][..], "noise.sigma"),
        (&["noise.seed=3"], "`sigma` is missing"),
        (&["noise.sigma=0.1", "noise.band=[10, 900]"], "noise.band"),
    ] {
        let message = refuse(Command::new(BINARY).args(run_arguments(
            &deck,
            &scratch.fresh_folder(),
            settings,
        )));
        assert!(message.contains(key), "{message}");
    }
}
