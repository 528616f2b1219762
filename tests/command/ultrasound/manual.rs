//! The walk-through of docs/walkthroughs/ultrasound.md, run as it stands.

use super::scene::brain;
use super::{listed, miss};
use crate::harness::{Results, Scratch, distance, real_data};
use crate::manual::{assert_quotes, follow, walkthrough};

const FILE: &str = "contact_notch_aluminium.mat";

/// The page, and what its commands print.
fn walk(scratch: &Scratch) -> (String, String) {
    let page = walkthrough("ultrasound");
    let printed = follow(&page, scratch);
    (page, printed)
}

fn target(scratch: &Scratch) -> Vec<f64> {
    let located = Results::open(&scratch.path("out/located"));
    located.summary["targets"][0]["position"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| 1e3 * it.as_f64().unwrap())
        .collect()
}

#[test]
fn the_page_leads_from_a_file_to_a_sized_and_located_flaw() {
    let (scratch, flaw) = (Scratch::new(), [6.0, 19.0]);
    scratch.write(FILE, brain(flaw, 6.4, 0.4));
    walk(&scratch);
    let sized = Results::open(&scratch.path("out/sized"));
    assert!(
        miss(&sized, "L-L", &flaw) < 0.05
            && listed(&sized, "flaw")[0].size.iter().all(|it| (0.7..2.5).contains(it))
    );
    assert!(distance(&target(&scratch), &flaw) < 0.1, "{:?}", target(&scratch));
}

#[test]
#[ignore = "needs WAVEFOCUS_TEST_DATA"]
fn the_page_prints_what_it_says_of_the_measured_notch() {
    let scratch = Scratch::new();
    std::fs::copy(real_data("measured/arim").join(FILE), scratch.path(FILE)).unwrap();
    let (page, printed) = walk(&scratch);
    assert_quotes(&page, &printed);
    assert!(miss(&Results::open(&scratch.path("out/sized")), "L-L", &target(&scratch)) < 0.6);
}
