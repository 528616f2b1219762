//! The public interface. It can never break, so it hands out nothing of what lies below.

mod array;
pub mod operator;
pub mod session;
mod traces;

use std::fmt::Display;
use std::path::{Path, PathBuf};

use crate::deck::stand_in;
use crate::error::Error;
use crate::experiment::{Labelled, LabelledGroup};
use crate::products::Arrays;
use crate::run::{Finished, Source};
pub use array::{Array, Axis};
use session::{Monitor, Session};

/// A deck, and any keys that override it.
///
/// The work is done on one rank, with this process's share of the cores. Nothing is printed, and MPI
/// is not started: for several ranks, run the command under `mpirun` or `srun`.
#[derive(Clone, Debug)]
pub struct Deck {
    source: Source,
    arrays: Vec<(String, Array)>,
}

impl Deck {
    /// Names the file. It is not read until it is checked or run.
    pub fn new(path: impl AsRef<Path>) -> Self {
        Self::of(path.as_ref().into(), None)
    }

    /// A deck that is no file. Its paths start at the current directory.
    pub fn from_toml(text: impl Into<String>) -> Self {
        Self::of("deck".into(), Some(text.into()))
    }

    /// Overrides a key such as `image.tau_res`, as `--set` does. The value is TOML, or else plain text.
    #[must_use]
    pub fn set(mut self, key: &str, value: impl Display) -> Self {
        self.source.overrides.push(format!("{key}={value}"));
        self
    }

    /// Gives an array to a key that takes a file, such as `medium.velocity` or `data.file`. It is not
    /// copied, and is read and checked as that file would be.
    #[must_use]
    pub fn set_array(mut self, key: &str, array: Array) -> Self {
        let name = stand_in(key);
        self.arrays.push((name.clone(), array));
        self.set(key, name)
    }

    /// Validates the deck and its files, as `wavefocus check` does, and returns the warnings.
    ///
    /// # Errors
    ///
    /// [`Error::BadInput`] names what is wrong, and how to mend it.
    pub fn check(&self) -> Result<Vec<String>, Error> {
        Ok(self.session().check(&Monitor::default())?.warnings)
    }

    /// Writes the results into `folder`, as `wavefocus run` does. The same run resumes there.
    ///
    /// # Errors
    ///
    /// [`Error::BadInput`] if the deck is wrong or the folder holds another run, and
    /// [`Error::Failed`] if the work fails, as on a full disk.
    pub fn run(&self, folder: impl AsRef<Path>) -> Result<Summary, Error> {
        Ok(self.finish(Some(folder.as_ref().into()))?.summary)
    }

    /// Gives the same figures and arrays as [`Self::run`], but writes no file and draws no picture.
    /// Whatever would wait in the folder's journal, such as modelled traces, is held in memory.
    ///
    /// # Errors
    ///
    /// As for [`Self::run`].
    pub fn run_in_memory(&self) -> Result<Results, Error> {
        self.finish(None)
    }

    fn of(path: PathBuf, text: Option<String>) -> Self {
        Self { source: Source { path, text, overrides: Vec::new() }, arrays: Vec::new() }
    }

    fn session(&self) -> Session {
        let loans =
            self.arrays.iter().map(|(name, array)| (name.into(), array.clone().into_lent()));
        Session { source: self.source.clone(), loans: loans.collect(), threads: None }
    }

    fn finish(&self, folder: Option<PathBuf>) -> Result<Results, Error> {
        let Finished { summary, arrays } =
            self.session().run(&Monitor::default(), folder, false)?;
        let summary = Summary { json: summary.json(), warnings: summary.findings.warnings };
        let mut paths = Vec::new();
        for (path, group) in &arrays.groups {
            paths.extend(group.arrays.keys().map(|name| format!("/{path}/{name}")));
        }
        paths.sort();
        Ok(Results { summary, arrays, paths })
    }
}

/// What a run in memory made.
#[derive(Clone, Debug)]
pub struct Results {
    summary: Summary,
    arrays: Arrays,
    paths: Vec<String>,
}

impl Results {
    /// It lists no files.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// The path that each array has in `result.h5`, such as `/image/standard`.
    pub fn paths(&self) -> impl Iterator<Item = &str> {
        self.paths.iter().map(String::as_str)
    }

    /// The shape of the array at `path`, and a copy of its values with the last index running fastest.
    pub fn array(&self, path: &str) -> Option<(&[usize], Vec<f64>)> {
        self.find(path).map(|(array, _)| (array.values.shape(), array.values.widened()))
    }

    /// The array at `path`, with its units and its axes. Its values are not copied.
    pub fn get(&self, path: &str) -> Option<Array> {
        self.find(path).map(|(array, group)| Array::of(array, group))
    }

    fn find(&self, path: &str) -> Option<(&Labelled, &LabelledGroup)> {
        let (group, name) = path.strip_prefix('/')?.rsplit_once('/')?;
        let group = self.arrays.groups.get(group)?;
        Some((group.arrays.get(name)?, group))
    }
}

/// What a run found: the contents of its `summary.json`.
#[derive(Clone, Debug)]
pub struct Summary {
    json: String,
    warnings: Vec<String>,
}

impl Summary {
    /// The number at a JSON Pointer such as `/spots/0/standard/radius`, if there is one. Units are SI.
    pub fn number(&self, pointer: &str) -> Option<f64> {
        serde_json::from_str::<serde_json::Value>(&self.json).ok()?.pointer(pointer)?.as_f64()
    }

    /// What the command would have printed as warnings.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The whole summary, as JSON.
    pub fn json(&self) -> &str {
        &self.json
    }
}
