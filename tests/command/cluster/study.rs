//! Noise studies and located targets on several ranks.

use super::job::{ALONE, Split};
use super::{STUDY, SWEEP, bits};
use crate::harness::{Results, Scratch, succeed};
use crate::study::SMALL;

/// The fit makes many runs, and ranks that share one meet at every step.
const SHALLOW: [&str; 5] = [
    "medium.shape=[41, 16]",
    "solver={ order = 4, absorbing_cells = 6 }",
    "survey={ sources = { from = [50, 20], to = [350, 20], count = 3 }, receivers = { from = [0, 20], to = [400, 20], count = 21 }, interval = 0.004, duration = 0.32 }",
    "truth.scatterers[0].at=[200, 110]",
    "image.region={ from = [160, 80], to = [240, 140], spacing = 4 }",
];

#[test]
fn a_study_and_a_table_of_targets_are_identical_on_any_split() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", STUDY);
    for settings in [&[][..], &["task=locate", "noise.sigma=0.1"]] {
        let [alone, shared, split] = [ALONE, Split(3, 1, 1), Split(2, 2, 2)].map(|split| {
            let folder = scratch.fresh_folder();
            succeed(&mut split.run(&deck, &folder, &[&SHALLOW, settings].concat()));
            (bits(&folder), Results::open(&folder).summary["targets"].clone())
        });
        assert!(alone == shared && alone == split, "{settings:?}");
        assert!(settings.is_empty() || alone.1.as_array().unwrap().len() == 1);
    }
}

#[test]
fn a_sweep_has_the_same_table_on_any_ranks_and_leaves_one_file_of_samples() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", SMALL);
    let [alone, shared] = [ALONE, Split(3, 1, 2)].map(|split| {
        let folder = scratch.fresh_folder();
        succeed(&mut split.run(&deck, &folder, &SWEEP));
        assert_eq!(folder.join("journal/stages/samples").read_dir().unwrap().count(), 1);
        std::fs::read_to_string(folder.join("study.csv")).unwrap()
    });
    assert_eq!(alone, shared);
}
