//! The commands of docs/tutorial.md, run as they stand.

use std::path::Path;
use std::process::Command;

use crate::harness::{BINARY, Results, Scratch, distance, succeed};

/// Where the tutorial's made-up survey hides its targets.
const TARGETS: [[f64; 2]; 2] = [[403.0, 351.0], [622.0, 448.0]];

/// The fenced blocks in one language.
pub fn blocks<'a>(page: &'a str, language: &'a str) -> impl Iterator<Item = &'a str> {
    page.split("```").skip(1).step_by(2).filter_map(move |block| block.strip_prefix(language))
}

/// Runs a page's commands, and returns what they print.
pub fn follow(page: &str, scratch: &Scratch) -> String {
    let folder = Path::new(BINARY).parent().unwrap().display();
    let output = succeed(
        Command::new("bash")
            .args(["-euo", "pipefail", "-c"])
            .arg(["exec 2>&1\n"].into_iter().chain(blocks(page, "sh\n")).collect::<String>())
            .env("PATH", format!("{folder}:{}", std::env::var("PATH").unwrap()))
            .current_dir(scratch.path("")),
    );
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn the_tutorial_prints_what_it_says_and_finds_its_targets() {
    let page = Path::new(env!("CARGO_MANIFEST_DIR")).join("docs/tutorial.md");
    let (page, scratch) = (std::fs::read_to_string(page).unwrap(), Scratch::new());
    let printed = follow(&page, &scratch);
    let quoted: Vec<&str> = blocks(&page, "text\n").flat_map(str::lines).collect();
    assert!(!quoted.is_empty());
    for line in quoted {
        assert!(printed.contains(line.trim_end_matches("...")), "{line}\n{printed}");
    }
    let results = Results::open(&scratch.path("out/sharp"));
    for at in TARGETS {
        let [standard, sharp] = ["standard", "zero_phase"]
            .map(|name| results.spot(&format!("/image/{name}"), &at, 80.0));
        assert!(
            sharp.miss < 2.0 && sharp.radius < standard.radius / 4.0,
            "{sharp:?}, {standard:?}"
        );
    }
    let located = Results::open(&scratch.path("out/points"));
    let targets = located.summary["targets"].as_array().unwrap();
    let warnings = located.warnings();
    let warned = Vec::from_iter(warnings.lines().filter_map(|line| line.split(": ").nth(1)));
    assert_eq!(
        (targets.len(), warned),
        (2, vec!["image.condition", "image.gate", "image.illumination", "image.measure.at"])
    );
    for target in targets {
        let found: Vec<f64> = serde_json::from_value(target["position"].clone()).unwrap();
        assert!(TARGETS.iter().any(|at| distance(at, &found) < 0.01), "{found:?}");
    }
    assert!(scratch.path("sharp.sgy").exists());
}
