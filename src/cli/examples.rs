//! The decks of inputs/, built into the binary.

use crate::error::{Error, Result};

/// Each deck's path in inputs/, less its extension, and its text.
const EXAMPLES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/examples.rs"));

/// A line for each deck: its name, and its first line, which says what it shows.
pub fn list() -> String {
    let width = EXAMPLES.iter().map(|(name, _)| name.len()).max().unwrap_or(0);
    let line = |(name, deck): &(&str, &str)| {
        let comment = deck.lines().next().unwrap_or("").trim_start_matches(['#', ' ']);
        format!("{name:<width$}  {comment}")
    };
    EXAMPLES.iter().map(line).collect::<Vec<_>>().join("\n")
}

/// By its whole name, or by the last part if no other deck shares that.
pub fn find(asked: &str) -> Result<&'static str> {
    let asked = asked.trim_end_matches(".toml");
    let matches: Vec<_> =
        EXAMPLES.iter().filter(|(name, _)| *name == asked || stem(name) == asked).collect();
    if let [(_, deck)] = matches[..] {
        return Ok(deck);
    }
    let names = EXAMPLES.iter().map(|(name, _)| *name);
    let nearest =
        names.min_by_key(|name| strsim::levenshtein(stem(name), stem(asked))).unwrap_or("");
    let cure = format!("The nearest is {nearest}; `wavefocus example` lists them all");
    Err(Error::bad_input(format!("example {asked}"), "no one example has this name", cure))
}

fn stem(name: &str) -> &str {
    name.rsplit('/').next().unwrap_or(name)
}
