//! `journal/files`: the files of a folder that its runs wrote. No others are removed, and none is
//! replaced without `--force`.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::summary::SUMMARY;
use super::{REPORT, RESULTS};
use crate::error::{Error, Result};
use crate::formats::{XDMF_FILES, write_derived};

const MANIFEST: &str = "journal/files";

/// What releases that kept no manifest wrote with any unfinished inversion, besides its volumes.
const UNFINISHED: [&str; 4] = ["model.sgy", "history.csv", "model.png", "misfit.png"];

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Manifest {
    /// A name comes here before its file is in place, so that a killed job leaves none unlisted.
    written: BTreeSet<String>,
    /// What else was there when `--force` was given. It holds until that run has finished.
    replaceable: BTreeSet<String>,
}

impl Manifest {
    /// The manifest with which a run starts, if it may. `own` are the names that its task adds to those
    /// of every run. This must come before the journal is claimed.
    pub fn opening(folder: &Path, own: &[&str], inputs: &[PathBuf], force: bool) -> Result<Self> {
        let mut manifest = Self::stored(folder).unwrap_or_else(|| Self::inferred(folder, own));
        if force {
            let files = fs::read_dir(folder).into_iter().flatten().flatten();
            manifest
                .replaceable
                .extend(files.filter_map(|file| file.file_name().into_string().ok()));
        }
        let names = [RESULTS, SUMMARY, REPORT].iter().chain(own);
        let cure = "Move it, choose another folder, or pass --force to start afresh and replace it";
        names.into_iter().try_for_each(|name| manifest.check(folder, name, inputs, cure))?;
        Ok(manifest)
    }

    /// Another part of a job array may have added to it, so it is read anew for each use.
    fn stored(folder: &Path) -> Option<Self> {
        serde_json::from_slice(&fs::read(folder.join(MANIFEST)).ok()?).ok()
    }

    /// What a release that kept no manifest is known to have written. Its summary came last, so a job
    /// that was killed may have left any of the task's `own` files without one.
    fn inferred(folder: &Path, own: &[&str]) -> Self {
        let has = |name: &str| folder.join(name).exists();
        let mut written = BTreeSet::new();
        if has("journal/identity") {
            written.insert(RESULTS.into());
            match listed_in_summary(folder) {
                Some(listed) => written.extend(listed.into_iter().chain([SUMMARY.into()])),
                None => {
                    written.extend(own.iter().chain(&[REPORT]).map(|&name| name.into()));
                    if has("journal/stages/checkpoints") {
                        written.extend(UNFINISHED.into_iter().chain(XDMF_FILES).map(String::from));
                    }
                }
            }
        }
        written.retain(|name: &String| has(name));
        Self { written, replaceable: BTreeSet::new() }
    }

    pub fn save(&self, folder: &Path) -> Result<()> {
        if Self::stored(folder).as_ref() == Some(self) {
            return Ok(());
        }
        let text = serde_json::to_string(self).expect("names are plain data") + "\n";
        write_derived(&folder.join(MANIFEST), text.as_bytes())
    }

    /// Lists files that are about to be written, unless one is in their way.
    pub(super) fn add(folder: &Path, names: &[&str], inputs: &[PathBuf]) -> Result<()> {
        let mut manifest = Self::stored(folder).unwrap_or_else(|| Self::inferred(folder, &[]));
        let cure =
            "Move it, and run the same command, without --force: the finished shots are kept";
        names.iter().try_for_each(|name| manifest.check(folder, name, inputs, cure))?;
        manifest.written.extend(names.iter().map(|&name| name.into()));
        manifest.save(folder)
    }

    /// Removes the files of earlier runs, but for `kept` and any that are now `inputs`.
    pub(super) fn clear(
        folder: &Path,
        kept: &[&str],
        inputs: &[PathBuf],
        is_finished: bool,
    ) -> Result<()> {
        let mut manifest = Self::stored(folder).unwrap_or_default();
        for stale in manifest.written.extract_if(.., |name| !kept.contains(&name.as_str())) {
            let is_bare = Path::new(&stale).file_name().is_some_and(|alone| *alone == *stale);
            if is_bare && input_at(&folder.join(&stale), inputs).is_none() {
                // One that cannot be removed misleads, but does not spoil this run.
                let _ = fs::remove_file(folder.join(stale));
            }
        }
        if is_finished {
            manifest.replaceable.clear();
        }
        manifest.save(folder)
    }

    /// An input is never replaced, even with `--force`.
    fn check(&self, folder: &Path, name: &str, inputs: &[PathBuf], cure: &str) -> Result<()> {
        let path = folder.join(name);
        if let Some(input) = input_at(&path, inputs) {
            let cause = "the run reads this file, and would write its results over it";
            return Err(Error::bad_input(input.display(), cause, "Choose another --out"));
        }
        let is_free = self.written.contains(name) || self.replaceable.contains(name);
        if is_free || path.symlink_metadata().is_err() {
            return Ok(());
        }
        let cause = "this file is in the way, and no journal says that it is this run's";
        Err(Error::bad_input(path.display(), cause, cure))
    }
}

fn input_at<'a>(path: &Path, inputs: &'a [PathBuf]) -> Option<&'a PathBuf> {
    let path = path.canonicalize().ok()?;
    inputs.iter().find(|input| input.canonicalize().is_ok_and(|input| input == path))
}

/// The files that a summary of ours lists, of the kinds that we write.
fn listed_in_summary(folder: &Path) -> Option<Vec<String>> {
    #[derive(Deserialize)]
    struct Listing {
        #[serde(rename = "ranks_per_shot")]
        _mark: usize,
        files: Vec<String>,
    }
    let Listing { mut files, .. } =
        serde_json::from_slice(&fs::read(folder.join(SUMMARY)).ok()?).ok()?;
    let kinds = [".h5", ".png", ".html", ".sgy", ".csv", ".xdmf"];
    files.retain(|name| kinds.iter().any(|kind| name.ends_with(kind)));
    Some(files)
}
