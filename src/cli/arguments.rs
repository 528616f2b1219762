//! The commands and their flags.

use std::path::PathBuf;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, CommandFactory, Parser, value_parser};
use clap_complete::Shell;

use super::inspect::InspectArguments;
use crate::bench::{CASES, Case};
use crate::cluster::Part;

const MOST_THREADS: i64 = 4096;

/// Wave imaging that sees below the wavelength.
#[derive(Parser)]
#[command(
    name = "wavefocus",
    version,
    after_help = "Exit codes: 0 done, 1 failed, 2 bad input, 75 stopped early and ready to resume."
)]
pub enum Command {
    /// Run a deck, or resume it
    Run {
        #[command(flatten)]
        deck: DeckArguments,
        /// The folder for the results [default: out/<the deck's name>]
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
        /// Threads in each rank [default: its share of the cores]
        #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=MOST_THREADS))]
        threads: Option<u16>,
        /// Start afresh, and replace whatever run the folder holds
        #[arg(long)]
        force: bool,
        /// Save and exit with 75 once about this much time has passed, written as for Slurm
        #[arg(long, value_name = "[D-]HH:MM:SS", value_parser = walltime)]
        walltime: Option<Duration>,
        /// Do one share of a noise study, as a task of a job array. The last to finish writes the results
        #[arg(long, value_name = "I/N", conflicts_with = "force")]
        part: Option<Part>,
    },
    /// Validate a deck, and print its grid, time step, accuracy, memory and cost
    Check {
        #[command(flatten)]
        deck: DeckArguments,
    },
    /// Say what a file holds, what is assumed of it and what looks wrong
    Inspect(InspectArguments),
    /// Write an image of a finished run as SEG-Y, in depth
    Export {
        /// The run's results
        #[arg(value_name = "DIR")]
        folder: PathBuf,
        /// Its name under /image in result.h5, such as envelope or refine/0/standard
        image: String,
        /// The file to write
        file: PathBuf,
        /// Replace the file if it exists
        #[arg(long)]
        force: bool,
    },
    /// List the shipped decks, or print one
    Example { name: Option<String> },
    /// Print the JSON Schema of decks, for an editor
    Schema,
    /// Print a script that completes these commands in a shell
    Completions { shell: Shell },
    /// Time one of the cases on which we are compared with Devito
    Bench {
        #[arg(value_parser = PossibleValuesParser::new(CASES.map(|case| case.name)).try_map(case))]
        case: Case,
        /// Threads in each rank
        #[arg(long, value_name = "N", default_value_t = 1, value_parser = value_parser!(u16).range(1..=MOST_THREADS))]
        threads: u16,
        /// Keep the best of this many runs
        #[arg(long, value_name = "K", default_value_t = 3, value_parser = value_parser!(u16).range(1..))]
        repeat: u16,
        /// Compare the ranks sharing a shot with the same ranks doing one each
        #[arg(long)]
        efficiency: bool,
        /// Write each rank's work and messages to this folder, for scripts/simulate-cluster
        #[arg(long, value_name = "DIR", hide = true)]
        trace: Option<PathBuf>,
    },
}

#[derive(Args)]
pub struct DeckArguments {
    /// A TOML file; `wavefocus example` has some
    pub deck: PathBuf,
    /// Override a key of the deck
    #[arg(long, value_name = "SECTION.KEY=VALUE")]
    pub set: Vec<String>,
}

pub fn completions(shell: Shell) -> String {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Command::command(), "wavefocus", &mut script);
    String::from_utf8_lossy(&script).into_owned()
}

fn case(name: String) -> Result<Case, &'static str> {
    CASES.into_iter().find(|case| case.name == name).ok_or("no such case")
}

/// Slurm's forms: `M`, `M:S`, `H:M:S`, `D-H`, `D-H:M` and `D-H:M:S`.
fn walltime(text: &str) -> Result<Duration, &'static str> {
    const CURE: &str = "write a time such as 01:30:00, or 2-00:00:00 for two days";
    let fields: Vec<f64> = text
        .splitn(2, '-')
        .flat_map(|part| part.split(':'))
        .map(|field| field.parse().map_err(|_| CURE))
        .collect::<Result<_, _>>()?;
    let has_days = text.split(':').next().is_some_and(|first| first.contains('-'));
    let units: &[f64] = match (has_days, fields.len()) {
        (true, 2..=4) => &[86_400.0, 3600.0, 60.0, 1.0],
        (false, 1 | 2) if !text.contains('-') => &[60.0, 1.0],
        (false, 3) if !text.contains('-') => &[3600.0, 60.0, 1.0],
        _ => return Err(CURE),
    };
    let seconds: f64 = fields.iter().zip(units).map(|(field, unit)| field * unit).sum();
    Duration::try_from_secs_f64(seconds)
        .ok()
        .filter(|time| !time.is_zero() && fields.iter().all(|&field| field >= 0.0))
        .ok_or(CURE)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn walltime_is_read_as_slurm_reads_it() {
        for (text, seconds) in [
            ("90", 5400),
            ("1:30", 90),
            ("01:30:00", 5400),
            ("2-1", 176_400),
            ("1-00:01", 86_460),
            ("1-0:0:5", 86_405),
        ] {
            assert_eq!(walltime(text), Ok(Duration::from_secs(seconds)), "{text}");
        }
        for text in ["", "soon", "0", "-5", "1:2:3:4", "1:2-3", "1--2", "inf", "nan"] {
            assert!(walltime(text).is_err(), "{text}");
        }
    }
}
