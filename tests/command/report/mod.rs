//! `report.html`, and the files that carry images to other programs.

mod browser;
mod exports;

use std::path::PathBuf;

use crate::harness::{Results, Scratch, shipped};

/// One point between nodes, imaged in a moment.
const SMALL: &str = r#"
task = "image"
medium.velocity = 2000
solver.kind = "exact"
wavelet.frequency = 25
truth.scatterers = [{ at = [311.3, 402.7], size = 5, velocity = 2500 }]

[survey]
sources = { from = [0, 0], to = [600, 0], count = 3 }
receivers = { from = [0, 0], to = [600, 0], count = 31 }
interval = "4 ms"
duration = 0.7

[image]
region = { from = [250, 360], to = [370, 440], spacing = 2 }
refine = [{ from = [305, 398], to = [317, 408], spacing = 0.5 }]
tau_res = "1 ms"
"#;

/// With a different count of nodes, and a different origin, along each axis.
const VOLUME: [&str; 5] = [
    "truth.scatterers=[{ at = [311.3, 121.1, 402.7], size = 5, velocity = 2500 }]",
    "survey.sources={ from = [0, -150, 0], to = [600, 450, 0], count = [2, 2] }",
    "survey.receivers={ from = [0, -150, 0], to = [600, 450, 0], count = [6, 6] }",
    "image.region={ from = [290, 110, 380], to = [322, 150, 428], spacing = 4 }",
    "image.refine=[{ from = [308, 118, 400], to = [314, 125, 405], spacing = 1 }]",
];

fn small(scratch: &Scratch) -> PathBuf {
    scratch.write("small.toml", SMALL)
}

fn page(results: &Results) -> String {
    std::fs::read_to_string(results.folder.join("report.html")).unwrap()
}

#[test]
fn the_headline_report_is_under_five_megabytes_and_holds_every_part() {
    let scratch = Scratch::new();
    let page = page(&scratch.run(&shipped("greer-demanet/single-scatterer"), &[]));
    assert!(page.len() < 5_000_000, "{} bytes", page.len());
    let pictures = ["stations", "medium", "gather"].map(|name| format!("<img alt=\"{name}.png\""));
    let words = ["x = 1203.7 m, z = 1206.2 m", "Computing shots", "mask = &quot;broadband&quot;"];
    for part in pictures.iter().map(String::as_str).chain(words) {
        assert!(page.contains(part), "{part}");
    }
}

#[test]
fn a_report_of_four_million_nodes_is_small() {
    let scratch = Scratch::new();
    let settings = [
        "image.method=rtm",
        "image.region.spacing=0.049",
        "image.refine=[]",
        "survey.sources.count=1",
        "survey.receivers.count=2",
    ];
    let results = scratch.run(&small(&scratch), &settings);
    assert!(results.array("/image/standard").len() > 3_900_000);
    assert!(page(&results).len() < 5_000_000);
}

#[test]
fn a_task_with_no_image_has_a_report_of_its_survey() {
    let scratch = Scratch::new();
    let page = page(&scratch.run(&small(&scratch), &["task=model"]));
    assert!(page.contains("alt=\"gather.png\"") && page.contains("href=\"./shots.sgy\""));
    assert!(!page.contains("<script"));
}
