//! The claim on an output folder: one run's work in it, and one job at a time.
//!
//! `journal/identity` names the run, `journal/lock` is held by the live job or shared by its parts, and
//! `journal/stages/` has a folder for each stage's entries.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::thread;
use std::time::Duration;

use xxhash_rust::xxh3::xxh3_64;

use super::{Cluster, Part};
use crate::error::{Error, Result};

/// The version of the journal's layout, and of its files.
pub const FORMAT: u32 = 1;

const HEADING: &str = "wavefocus journal, format ";
const IDENTITY: &str = "journal/identity";
const RESULTS: [&str; 3] = ["result.h5", "summary.json", "shots.sgy"];
const OVERRULE: &str = "Choose another folder, or pass --force to start afresh and replace it";

pub struct Folder {
    pub path: PathBuf,
    pub identity: u128,
}

impl Cluster {
    /// Collective. Whether some run has claimed the folder. Another could only be refused there.
    pub fn holds_a_run(&self, folder: &Path) -> bool {
        self.broadcast(u8::from(self.is_root() && folder.join(IDENTITY).exists())) != 0
    }
}

impl Folder {
    pub fn stages(&self) -> PathBuf {
        self.path.join("journal/stages")
    }

    /// For the root. The folder is this job's for as long as the returned files are open.
    pub fn claim(&self, force: bool, part: Option<Part>) -> Result<Vec<File>> {
        let journal = self.path.join("journal");
        if !force && !journal.exists() {
            self.refuse_unknown_results()?;
        }
        fs::create_dir_all(&journal).map_err(|cause| unusable(&self.path, &cause))?;
        let lock = match part {
            None => vec![self.lock("lock", File::try_lock)?],
            Some(part) => vec![
                self.lock("lock", File::try_lock_shared)?,
                self.lock(&format!("lock-{part}"), File::try_lock)?,
            ],
        };
        if force {
            let stages = self.stages();
            absent_is_fine(fs::remove_dir_all(&stages)).map_err(|e| cannot_write(&stages, &e))?;
        } else if self.is_resumed()? {
            return Ok(lock);
        }
        self.write_identity(part).map_err(|cause| cannot_write(&self.identity_file(), &cause))?;
        Ok(lock)
    }

    /// For every rank, after the root's claim.
    pub fn check_shared(&self, rank: usize) -> Result<()> {
        if fs::read(self.identity_file()).is_ok_and(|text| text == self.identity_text().as_bytes())
        {
            return Ok(());
        }
        Err(Error::bad_input(
            self.path.display(),
            format!("rank {rank} does not see the folder that rank 0 writes to"),
            "Choose an output folder on a file system that all the nodes share",
        ))
    }

    fn lock(&self, name: &str, take: fn(&File) -> Result<(), TryLockError>) -> Result<File> {
        let path = self.path.join("journal").join(name);
        let file = File::options().create(true).read(true).append(true).open(&path);
        let file = file.map_err(|cause| unusable(&path, &cause))?;
        // A job that has just been killed takes a moment to let go.
        for _ in 0..10 {
            match take(&file) {
                Err(TryLockError::WouldBlock) => thread::sleep(Duration::from_millis(50)),
                // Some cluster file systems have no locks. Entries stay sound without one.
                Ok(()) | Err(TryLockError::Error(_)) => return Ok(file),
            }
        }
        Err(Error::bad_input(
            self.path.display(),
            "another job is running in this folder",
            "Wait for it to end, or choose another folder",
        ))
    }

    fn is_resumed(&self) -> Result<bool> {
        let path = self.identity_file();
        let found = absent_is_fine(fs::read(&path)).map_err(|cause| unusable(&path, &cause))?;
        let found = String::from_utf8_lossy(&found);
        if found == self.identity_text() {
            return Ok(true);
        }
        let body = found.rsplit_once("checksum ").map_or("", |(body, _)| body);
        if found != with_checksum(body) {
            // Each entry is sealed with its run's identity, so none can be mistaken for ours.
            return self.refuse_unknown_results().map(|()| false);
        }
        let cause = if body.starts_with(&format!("{HEADING}{FORMAT}\n")) {
            "this folder holds a different run: its deck or its input files were not the same"
        } else {
            "this folder holds a run whose journal is in a format that this version cannot read"
        };
        Err(Error::bad_input(self.path.display(), cause, OVERRULE))
    }

    fn refuse_unknown_results(&self) -> Result<()> {
        let found = RESULTS.iter().map(|name| self.path.join(name)).find(|path| path.exists());
        found.map_or(Ok(()), |path| {
            let cause = "this file is in the way, and no journal says that it is this run's";
            Err(Error::bad_input(path.display(), cause, OVERRULE))
        })
    }

    fn write_identity(&self, part: Option<Part>) -> io::Result<()> {
        let draft =
            self.identity_file().with_extension(part.map_or("new".into(), |part| part.to_string()));
        let mut file = File::create(&draft)?;
        file.write_all(self.identity_text().as_bytes())?;
        file.sync_data()?;
        fs::rename(draft, self.identity_file())
    }

    fn identity_file(&self) -> PathBuf {
        self.path.join(IDENTITY)
    }

    fn identity_text(&self) -> String {
        with_checksum(&format!("{HEADING}{FORMAT}\nrun {:032x}\n", self.identity))
    }
}

fn with_checksum(body: &str) -> String {
    format!("{body}checksum {:016x}\n", xxh3_64(body.as_bytes()))
}

pub fn absent_is_fine<T: Default>(result: io::Result<T>) -> io::Result<T> {
    result.or_else(|e| if e.kind() == ErrorKind::NotFound { Ok(T::default()) } else { Err(e) })
}

pub fn cannot_write(path: &Path, cause: &io::Error) -> Error {
    let remedy = if is_full(cause) { "Free some space" } else { "Check the folder and its disk" };
    Error::failed(
        path.display(),
        format!("cannot write the journal: {cause}"),
        format!("{remedy}, then run the same command: it resumes from the shots that were saved"),
    )
}

fn unusable(path: &Path, cause: &io::Error) -> Error {
    if is_full(cause) {
        return cannot_write(path, cause);
    }
    let cause = format!("cannot use the output folder: {cause}");
    Error::bad_input(path.display(), cause, "Choose a folder that you may write to")
}

fn is_full(cause: &io::Error) -> bool {
    matches!(cause.kind(), ErrorKind::StorageFull | ErrorKind::QuotaExceeded)
}
