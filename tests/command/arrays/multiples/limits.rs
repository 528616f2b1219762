//! Where the gain shrinks or vanishes.

use super::paper::peaks_and_hits;
use super::{COLUMN, ORDERS, SHORT_LINE, about, guo};
use crate::arrays::{expect, largest};

#[test]
fn attenuation_takes_the_gain_away() {
    for (quality, gain) in [("truth.quality=50", 1.60), ("truth.quality=10", 1.12)] {
        let run = guo("limit-attenuation", &[COLUMN, SHORT_LINE, quality]);
        expect("gain", run.gain(), about(gain, 0.05));
    }
}

#[test]
fn thin_beds_split_sooner_only_if_each_reverberates_alone() {
    let splits = |gap: f64, paths: &str| {
        let beds = [1000.0 - 0.5 * gap, 1000.0 + 0.5 * gap];
        let [upper, lower] =
            [0, 1].map(|bed| format!("truth.reflectors[{bed}].depth={}", beds[bed]));
        let paths = format!("truth.multiples.paths={paths}");
        let run = guo("limit-thin-beds", &[COLUMN, SHORT_LINE, &upper, &lower, &paths]);
        ORDERS.map(|map| run.line(map, "z").resolves(beds, 0.9999))
    };
    assert_eq!(splits(8.0, "one-target"), [false, false]);
    assert_eq!(splits(8.8, "one-target"), [false, true]);
    for gap in [8.8, 12.0, 16.4] {
        assert_eq!(splits(gap, "all-targets"), [false, false], "{gap}");
    }
    // With every path, the primary is the first to split them.
    assert_eq!(splits(17.2, "all-targets"), [true, false]);
}

#[test]
fn paths_that_touch_two_points_replace_the_eight_with_ghosts() {
    let (peaks, hits) = peaks_and_hits(&guo("limit-eight-points", &[]), 1);
    assert!(peaks >= 4 && hits == 0, "{peaks} peaks, {hits} of them on points");
}

#[test]
fn a_wrong_velocity_weakens_the_stack_and_misplaces_both_orders_alike() {
    let run = guo(
        "limit-wrong-velocity",
        &["image.region.to=[-180, 0, 1200]", "image.region.from=[-180, 0, 1000]"],
    );
    expect("amplitude", largest(&run.full_stacks()), 0.4..0.75);
    ORDERS.iter().for_each(|map| expect("depth", run.line(map, "z").depth(), 1100.0..1110.0));
}
