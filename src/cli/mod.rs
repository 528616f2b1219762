//! Arguments, progress and exit codes.

mod arguments;
mod examples;
mod inspect;
mod terminal;

use std::ffi::OsString;
use std::path::Path;
use std::process::ExitCode;
use std::time::Instant;

use clap::Parser;

use crate::bench;
use crate::cluster::Cluster;
use crate::error::{Error, Result};
use crate::methods::METHODS;
use crate::run;
use arguments::{Command, DeckArguments};
pub use examples::find as example;
use terminal::{Terminal, headed};

/// Runs the `wavefocus` command with this process's arguments.
pub fn main() -> ExitCode {
    command(std::env::args_os().collect())
}

/// The first of the `arguments` is its own name. It takes over the process's signals and panics.
pub fn command(arguments: Vec<OsString>) -> ExitCode {
    let started = Instant::now();
    let command = Command::try_parse_from(arguments);
    let cluster = match Cluster::start() {
        Ok(cluster) => cluster,
        // Help and the version need no other rank.
        Err(_) if command.as_ref().is_err_and(|help| !help.use_stderr()) => Cluster::alone(),
        Err(error) => {
            terminal::complain("error", &error.to_string());
            return error.exit_code().into();
        }
    };
    let terminal = Terminal::new(cluster.is_root());
    let outcome = match command {
        Ok(command) => execute(command, &cluster, &terminal, started),
        Err(help) if !help.use_stderr() => terminal.say(help.to_string().trim_end()),
        Err(mistake) => Err(Error::BadInput(
            mistake.to_string().trim_start_matches("error: ").trim_end().into(),
        )),
    };
    drop(terminal);
    cluster.finish(outcome)
}

fn execute(
    command: Command,
    cluster: &Cluster,
    terminal: &Terminal,
    started: Instant,
) -> Result<()> {
    match command {
        Command::Run { deck: DeckArguments { deck, set }, out, threads, force, walltime, part } => {
            start_threads(threads.map_or(cluster.core_share(), usize::from))?;
            let folder =
                out.unwrap_or_else(|| Path::new("out").join(deck.file_stem().unwrap_or_default()));
            let progress = &|stage: &str, done, shots| terminal.progress(stage, done, shots);
            let options = run::Options {
                source: &run::Source { path: deck, text: None, overrides: set },
                folder: Some(run::Folder { path: folder.clone(), force, part }),
                walltime,
                started,
                progress,
                warn: &|text| terminal.warn(text),
                note: &|text| terminal.note(text),
            };
            match run::run(cluster, &options)? {
                Some(finished) => terminal.summarise(&finished.summary, &folder),
                None => {
                    terminal.say("This part is done. The last part to finish writes the results.")
                }
            }
        }
        Command::Check { deck: DeckArguments { deck, set } } => {
            start_threads(1)?;
            let checked =
                run::check(cluster, &run::Source { path: deck, text: None, overrides: set })?;
            checked.warnings.iter().for_each(|warning| terminal.warn(warning));
            terminal.say(&headed(&checked.lines).join("\n"))
        }
        Command::Inspect(arguments) => inspect::execute(arguments, terminal),
        Command::Export { folder, image, file, force } => {
            let export = || crate::output::export::export(&folder, &image, &file, force);
            cluster.on_root(export)?.iter().for_each(|warning| terminal.warn(warning));
            Ok(())
        }
        Command::Example { name: None } => terminal.say(&examples::list()),
        Command::Example { name: Some(name) } => terminal.say(examples::find(&name)?.trim_end()),
        Command::Schema => terminal.say(&format!("{:#}", METHODS.schema().clone().json())),
        Command::Completions { shell } => terminal.say(arguments::completions(shell).trim_end()),
        Command::Bench { case, threads, repeat, efficiency, trace } => {
            start_threads(threads.into())?;
            let line = match efficiency {
                true => serde_json::to_string(&bench::efficiency(cluster, case, repeat.into())?),
                false => serde_json::to_string(&bench::bench(
                    cluster,
                    case,
                    repeat.into(),
                    trace.as_deref(),
                )?),
            };
            terminal.say(&line.expect("a timing is plain data"))
        }
    }
}

/// This thread is one of them, since it alone may talk to MPI.
fn start_threads(threads: usize) -> Result<()> {
    let started =
        rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread().build_global();
    started.map_err(|cause| {
        let cause = format!("{threads} threads could not be started: {cause}");
        Error::failed("--threads", cause, "Ask for fewer")
    })
}
