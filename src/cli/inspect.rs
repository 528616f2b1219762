//! The `inspect` command.

use std::path::PathBuf;

use clap::{Args, value_parser};
use serde_json::{Value, json};

use super::terminal::{Terminal, headed};
use crate::error::Result;
use crate::inspect::{Request, inspect};

#[derive(Args)]
pub struct InspectArguments {
    /// Traces in one file or many, a model, or a table
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Print the findings as JSON
    #[arg(long)]
    json: bool,
    /// Print a deck to start from
    #[arg(long, conflicts_with = "json")]
    deck: bool,
    /// Draw a gather and the geometry in this folder
    #[arg(long, value_name = "DIR")]
    plot: Option<PathBuf>,
    /// The shot to draw, from 1 [default: the middle one]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    shot: Option<u32>,
    /// Read the file as this key of a deck says
    #[arg(long, value_name = "SECTION.KEY=VALUE")]
    set: Vec<String>,
}

pub fn execute(arguments: InspectArguments, terminal: &Terminal) -> Result<()> {
    let InspectArguments { files, json, deck, plot, shot, set } = arguments;
    let shot = shot.map(|number| number as usize);
    let mut inspection = inspect(&Request { files, settings: set, shot, plot, wants_deck: deck })?;
    let found = inspection.found.iter().map(|(heading, text)| headed(heading, text));
    let found: Vec<String> = found.collect();
    if json {
        let lines = [
            ("found", &found),
            ("assumed", &inspection.assumed),
            ("warnings", &inspection.warnings),
        ];
        inspection.figures.extend(lines.map(|(key, lines)| (key.into(), json!(lines))));
        return terminal.say(&format!("{:#}", Value::Object(inspection.figures)));
    }
    let assumed = inspection.assumed.iter().map(|text| headed("assumed", text));
    let report = || found.into_iter().chain(assumed).collect::<Vec<_>>().join("\n");
    terminal.say(inspection.deck.unwrap_or_else(report).trim_end())?;
    inspection.warnings.iter().for_each(|warning| terminal.warn(warning));
    Ok(())
}
