//! The public interface. It can never break, so it hands out nothing of what lies below.

use std::fmt::Display;
use std::path::Path;
use std::time::Instant;

use crate::cluster::Cluster;
use crate::error::Error;
use crate::products::{Arrays, Values};
use crate::run;

/// A deck, and any keys that override it.
///
/// The work is done on one rank, with this process's share of the cores. Nothing is printed, and MPI
/// is not started: for several ranks, run the command under `mpirun` or `srun`.
#[derive(Clone, Debug)]
pub struct Deck(run::Source);

impl Deck {
    /// Names the file. It is not read until it is checked or run.
    pub fn new(path: impl AsRef<Path>) -> Self {
        Self(run::Source { path: path.as_ref().into(), text: None, overrides: Vec::new() })
    }

    /// A deck that is no file. Its paths start at the current directory.
    pub fn from_toml(text: impl Into<String>) -> Self {
        Self(run::Source { path: "deck".into(), text: Some(text.into()), overrides: Vec::new() })
    }

    /// Overrides a key such as `image.tau_res`, as `--set` does. The value is TOML, or else plain text.
    #[must_use]
    pub fn set(mut self, key: &str, value: impl Display) -> Self {
        self.0.overrides.push(format!("{key}={value}"));
        self
    }

    /// Validates the deck and its files, as `wavefocus check` does, and returns the warnings.
    ///
    /// # Errors
    ///
    /// [`Error::BadInput`] names what is wrong, and how to mend it.
    pub fn check(&self) -> Result<Vec<String>, Error> {
        alone(|cluster| Ok(run::check(cluster, &self.0)?.warnings))
    }

    /// Writes the results into `folder`, as `wavefocus run` does. The same run resumes there.
    ///
    /// # Errors
    ///
    /// [`Error::BadInput`] if the deck is wrong or the folder holds another run, and
    /// [`Error::Failed`] if the work fails, as on a full disk.
    pub fn run(&self, folder: impl AsRef<Path>) -> Result<Summary, Error> {
        let folder = run::Folder { path: folder.as_ref().into(), force: false, part: None };
        Ok(self.finish(Some(folder))?.summary)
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

    fn finish(&self, folder: Option<run::Folder>) -> Result<Results, Error> {
        alone(|cluster| {
            let options = run::Options {
                source: &self.0,
                folder,
                walltime: None,
                started: Instant::now(),
                progress: &|_, _, _| {},
                warn: &|_| {},
                note: &|_| {},
            };
            let run::Finished { summary, arrays } =
                run::run(cluster, &options)?.expect("a lone rank has all of the work");
            Ok(Results {
                summary: Summary { json: summary.json(), warnings: summary.findings.warnings },
                arrays,
            })
        })
    }
}

/// What a run in memory made.
#[derive(Clone, Debug)]
pub struct Results {
    summary: Summary,
    arrays: Arrays,
}

impl Results {
    /// It lists no files.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// The path that each array has in `result.h5`, such as `/image/standard`.
    pub fn paths(&self) -> impl Iterator<Item = &str> {
        self.arrays.keys().map(String::as_str)
    }

    /// The shape of the array at `path`, and a copy of its values with the last index running fastest.
    pub fn array(&self, path: &str) -> Option<(&[usize], Vec<f64>)> {
        Some(match self.arrays.get(path)? {
            Values::Single(values) => {
                (values.shape(), values.iter().map(|&it| it.into()).collect())
            }
            Values::Double(values) => (values.shape(), values.iter().copied().collect()),
        })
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

/// Works in a pool of its own, since the caller may have a use for the global one.
fn alone<T: Send>(work: impl FnOnce(&Cluster) -> Result<T, Error> + Send) -> Result<T, Error> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(Cluster::alone().core_share()).build();
    let pool = pool.map_err(|cause| {
        Error::failed(
            "threads",
            format!("they cannot be started: {cause}"),
            "Raise the limit on them",
        )
    })?;
    pool.install(|| work(&Cluster::alone()))
}
