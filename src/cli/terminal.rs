//! What the user sees while a command runs. Only the first rank speaks.

use std::cell::{Cell, RefCell};
use std::io::{ErrorKind, IsTerminal, Write, stderr, stdout};
use std::path::Path;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use crate::digits::significant;
use crate::error::{Error, Result};
use crate::output::REPORT;
use crate::output::summary::Summary;
use crate::products::Figures;

/// A log, which cannot redraw a bar, gets a line of progress no more often than this.
const LOG_INTERVAL: Duration = Duration::from_secs(10);

pub struct Terminal {
    speaks: bool,
    bar: RefCell<Option<ProgressBar>>,
    last_logged: Cell<Instant>,
}

impl Terminal {
    pub fn new(speaks: bool) -> Self {
        Self { speaks, bar: RefCell::new(None), last_logged: Cell::new(Instant::now()) }
    }

    /// A line on the standard output. A reader that has left, as `head` does, is no error.
    pub fn say(&self, text: &str) -> Result<()> {
        match self.speaks.then(|| writeln!(stdout(), "{text}")) {
            Some(Err(cause)) if cause.kind() != ErrorKind::BrokenPipe => {
                Err(Error::failed("the standard output", cause, "Send it elsewhere"))
            }
            _ => Ok(()),
        }
    }

    pub fn warn(&self, text: &str) {
        if self.speaks {
            complain("warning", text);
        }
    }

    pub fn note(&self, text: &str) {
        if self.speaks {
            complain("note", text);
        }
    }

    pub fn progress(&self, stage: &str, done: usize, shots: usize) {
        if !self.speaks {
            return;
        }
        if !stderr().is_terminal() {
            if self.last_logged.get().elapsed() > LOG_INTERVAL {
                self.last_logged.set(Instant::now());
                complain(stage, &format!("{done} of {shots} shots"));
            }
            return;
        }
        let mut shown = self.bar.borrow_mut();
        if done < shots {
            shown.get_or_insert_with(|| new_bar(stage, done, shots)).set_position(done as u64);
        } else if let Some(bar) = shown.take() {
            bar.finish_and_clear();
        }
    }

    pub fn summarise(&self, summary: &Summary, folder: &Path) -> Result<()> {
        for highlight in &summary.findings.highlights {
            self.say(&format!("{} = {}", highlight.label, highlight.on_terminal))?;
        }
        summary.findings.lines.iter().try_for_each(|line| self.say(line))?;
        for spot in &summary.findings.spots {
            let radius = |(name, figures): (&&str, &Option<_>)| match figures {
                Some(Figures { radius, .. }) => format!("{} m ({name})", significant(*radius)),
                None => format!("nothing ({name})"),
            };
            let radii = match spot.is_hidden {
                true => "not measured, since noise hides the spot".into(),
                false => Vec::from_iter(spot.maps.iter().map(radius)).join(", "),
            };
            self.say(&format!("RMS radius at {:?}: {radii}", spot.at))?;
        }
        self.say(&format!(
            "Done in {:.2} s and {} MB. Results are in {}; open {}",
            summary.seconds.total,
            summary.peak_memory_mb,
            folder.display(),
            folder.join(REPORT).display(),
        ))
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        if let Some(bar) = self.bar.take() {
            bar.finish_and_clear();
        }
    }
}

/// A listing in two columns.
pub fn headed(lines: &[(&str, String)]) -> Vec<String> {
    lines.iter().map(|(heading, text)| format!("{heading:<10} {text}")).collect()
}

/// A line on the standard error. If that cannot be written, there is nowhere to say so.
pub fn complain(label: &str, text: &str) {
    let _ = writeln!(stderr(), "{label}: {text}");
}

fn new_bar(stage: &str, done: usize, shots: usize) -> ProgressBar {
    let style = ProgressStyle::with_template(
        "{spinner} {msg} [{bar:30}] {pos}/{len} shots, {elapsed}, {eta} left",
    )
    .expect("a valid template");
    let bar = ProgressBar::new(shots as u64)
        .with_style(style.progress_chars("=> "))
        .with_message(stage.to_owned())
        .with_position(done as u64);
    bar.enable_steady_tick(Duration::from_millis(200));
    bar
}
