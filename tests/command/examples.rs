//! The decks of inputs/, as `wavefocus example` hands them out.

use std::process::Command;

use crate::harness::{BINARY, refuse, shipped, succeed};

fn printed(arguments: &[&str]) -> String {
    String::from_utf8(succeed(Command::new(BINARY).args(arguments)).stdout).unwrap()
}

/// Each example's name and text.
pub fn examples() -> Vec<(String, String)> {
    let example = |line: &str| {
        let (name, description) = line.split_once("  ").unwrap();
        assert!(description.trim().ends_with('.'), "{line}");
        (name.into(), std::fs::read_to_string(shipped(name)).unwrap())
    };
    printed(&["example"]).lines().map(example).collect()
}

fn check_decks(on_real_data: bool) {
    let mut decks = examples();
    decks.retain(|(_, text)| text.contains("${WAVEFOCUS_TEST_DATA}") == on_real_data);
    assert!(decks.len() >= 3);
    for (name, _) in decks {
        let plan = printed(&["check", shipped(&name).to_str().unwrap()]);
        let time =
            plan.lines().find_map(|line| line.strip_prefix("time")?.split_whitespace().nth(1));
        let seconds: f64 = time.unwrap_or_else(|| panic!("{name}: {plan}")).parse().unwrap();
        assert!(plan.starts_with("task") && seconds.is_normal() && seconds > 0.0, "{name}: {plan}");
    }
}

#[test]
fn every_deck_passes_check() {
    check_decks(false);
}

#[test]
#[ignore = "needs WAVEFOCUS_TEST_DATA"]
fn every_deck_on_real_data_passes_check() {
    check_decks(true);
}

#[test]
fn every_deck_in_inputs_is_an_example() {
    let pattern = format!("{}/inputs/**/*.toml", glob::Pattern::escape(env!("CARGO_MANIFEST_DIR")));
    let mut on_disk: Vec<_> = glob::glob(&pattern).unwrap().map(Result::unwrap).collect();
    on_disk.sort();
    assert_eq!(examples().iter().map(|(name, _)| shipped(name)).collect::<Vec<_>>(), on_disk);
}

#[test]
fn example_prints_each_deck_and_suggests_the_nearest_name() {
    for (name, text) in examples() {
        assert_eq!(printed(&["example", &name]), text);
    }
    assert!(printed(&["example", "single-scatterer"]).contains("One scatterer"));
    let message = refuse(Command::new(BINARY).args(["example", "single-scaterer"]));
    assert!(message.contains("greer-demanet/single-scatterer"), "{message}");
}
