//! The `inspect` command.

use std::path::PathBuf;

use clap::{Args, value_parser};
use serde_json::{Value, json};

use super::terminal::{Terminal, headed};
use crate::error::Result;
use crate::inspect::{Inspection, Request, inspect};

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
    if json {
        let Inspection { found, assumed, warnings, .. } = &inspection;
        let lines = [("found", &headed(found)), ("assumed", assumed), ("warnings", warnings)];
        inspection.figures.extend(lines.map(|(key, lines)| (key.into(), json!(lines))));
        return terminal.say(&format!("{:#}", Value::Object(inspection.figures)));
    }
    inspection.found.extend(inspection.assumed.into_iter().map(|text| ("assumed", text)));
    let report = || headed(&inspection.found).join("\n");
    terminal.say(inspection.deck.unwrap_or_else(report).trim_end())?;
    inspection.warnings.iter().for_each(|warning| terminal.warn(warning));
    Ok(())
}
