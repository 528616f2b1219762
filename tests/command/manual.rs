//! The manual's walk-throughs, run as they stand, and its links.

use std::path::Path;
use std::process::Command;

use crate::harness::{BINARY, Results, Scratch, distance, succeed};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// Where the seismic walk-through's made-up survey hides its targets.
const TARGETS: [[f64; 2]; 2] = [[403.0, 351.0], [622.0, 448.0]];

pub fn walkthrough(name: &str) -> String {
    std::fs::read_to_string(format!("{ROOT}/docs/walkthroughs/{name}.md")).unwrap()
}

/// The fenced blocks in one language.
fn blocks<'a>(page: &'a str, language: &'a str) -> impl Iterator<Item = &'a str> {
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

/// Insists that all the output which a page quotes was printed.
pub fn assert_quotes(page: &str, printed: &str) {
    let quoted: Vec<&str> = blocks(page, "text\n").flat_map(str::lines).collect();
    assert!(!quoted.is_empty());
    for line in quoted {
        assert!(printed.contains(line.trim_end_matches("...")), "{line}\n{printed}");
    }
}

#[test]
fn the_seismic_walkthrough_prints_what_it_says_and_finds_its_targets() {
    let (page, scratch) = (walkthrough("seismic"), Scratch::new());
    assert_quotes(&page, &follow(&page, &scratch));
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

#[test]
fn the_study_walkthrough_prints_what_it_says() {
    let page = walkthrough("cluster-study");
    assert_quotes(&page, &follow(&page, &Scratch::new()));
}

/// The anchor that GitHub gives a line, if it is a heading.
fn anchor(line: &str) -> Option<String> {
    let title = line.strip_prefix('#')?.trim_start_matches('#').trim().to_lowercase();
    Some(
        title
            .replace(|it: char| !it.is_alphanumeric() && !" -_".contains(it), "")
            .replace(' ', "-"),
    )
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let root = glob::Pattern::escape(ROOT);
    let pages =
        ["*.md", "docs/**/*.md"].map(|pages| glob::glob(&format!("{root}/{pages}")).unwrap());
    let (mut count, mut broken) = (0, Vec::new());
    for page in pages.into_iter().flatten().map(Result::unwrap) {
        let text = std::fs::read_to_string(&page).unwrap();
        let prose = String::from_iter(text.split("```").step_by(2));
        let links = prose.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for link in links.filter(|link| !link.contains("://")) {
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let path =
                if file.is_empty() { page.clone() } else { page.parent().unwrap().join(file) };
            let has_heading =
                |text: String| text.lines().filter_map(anchor).any(|it| it == heading);
            if !path.exists()
                || !(heading.is_empty() || std::fs::read_to_string(path).is_ok_and(has_heading))
            {
                broken.push(format!("{}: {link}", page.display()));
            }
            count += 1;
        }
    }
    assert!(count > 0 && broken.is_empty(), "{broken:#?}");
}
