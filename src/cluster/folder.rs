//! The claim on an output folder: one run's work in it, and one job at a time.
//!
//! `journal/identity` names the run, `journal/lock` is held by the live job or shared by its parts, and
//! `journal/stages/` has a folder for each stage's entries.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::thread;
use std::time::Duration;

use super::identity::{Identity, is_sound, seal_in};
use super::{Cluster, Part};
use crate::error::{Error, Result};

const IDENTITY: &str = "journal/identity";
const STAGES: &str = "journal/stages";
const RESULTS: [&str; 3] = ["result.h5", "summary.json", "shots.sgy"];
const OVERRULE: &str = "Choose another folder, or pass --force to start afresh and replace it";

/// Where a loop saves its shots.
pub struct Journal {
    pub folder: PathBuf,
    pub identity: Identity,
    /// Discards the folder's journal, whoever's it is.
    pub force: bool,
    /// Parts share the folder, and each has its own copy of every stage that they do not split.
    pub part: Option<Part>,
}

/// It is this job's for as long as it lives.
pub struct Folder {
    pub path: PathBuf,
    /// In the checksum of every entry.
    pub seal: u128,
    _locks: Vec<File>,
}

impl Cluster {
    /// Collective. Whether some run has claimed the folder. Another could only be refused there.
    pub fn holds_a_run(&self, folder: &Path) -> bool {
        self.broadcast(u8::from(self.is_root() && folder.join(IDENTITY).exists())) != 0
    }
}

impl Folder {
    /// Collective.
    pub fn claim(cluster: &Cluster, journal: Journal) -> Result<Self> {
        let (seal, _locks) = cluster.on_root(|| journal.claim())?;
        let seal = cluster.broadcast(seal);
        cluster.agree(journal.check_shared(seal, cluster.rank()))?;
        Ok(Self { path: journal.folder, seal, _locks })
    }

    pub fn stages(&self) -> PathBuf {
        self.path.join(STAGES)
    }
}

impl Journal {
    /// For the root. Gives the seal and the locks.
    fn claim(&self) -> Result<(u128, Vec<File>)> {
        let journal = self.folder.join("journal");
        if !self.force && !journal.exists() {
            self.refuse_unknown_results()?;
        }
        fs::create_dir_all(&journal).map_err(|cause| unusable(&self.folder, &cause))?;
        let locks = match self.part {
            None => vec![self.lock("lock", File::try_lock)?],
            Some(part) => vec![
                self.lock("lock", File::try_lock_shared)?,
                self.lock(&format!("lock-{part}"), File::try_lock)?,
            ],
        };
        let found = if self.force {
            let stages = self.folder.join(STAGES);
            absent_is_fine(fs::remove_dir_all(&stages)).map_err(|e| cannot_write(&stages, &e))?;
            None
        } else {
            self.sound_identity()?
        };
        // Entries under any other seal read as damaged, so none can be mistaken for ours.
        let seal = match &found {
            None => self.identity.seal(),
            Some(text) => self.identity.seal_after(text).map_err(|run| {
                let cause = format!("this folder holds {run}");
                Error::bad_input(self.folder.display(), cause, OVERRULE)
            })?,
        };
        let text = self.identity.text(seal);
        if found.as_ref() != Some(&text) {
            self.write_identity(&text).map_err(|e| cannot_write(&self.identity_file(), &e))?;
        }
        Ok((seal, locks))
    }

    /// For every rank, after the root's claim. Another part may word the same run differently.
    fn check_shared(&self, seal: u128, rank: usize) -> Result<()> {
        if fs::read_to_string(self.identity_file()).is_ok_and(|text| seal_in(&text) == Some(seal)) {
            return Ok(());
        }
        Err(Error::bad_input(
            self.folder.display(),
            format!("rank {rank} does not see the folder that rank 0 writes to"),
            "Choose an output folder on a file system that all the nodes share",
        ))
    }

    fn lock(&self, name: &str, take: fn(&File) -> Result<(), TryLockError>) -> Result<File> {
        let path = self.folder.join("journal").join(name);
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
            self.folder.display(),
            "another job is running in this folder",
            "Wait for it to end, or choose another folder",
        ))
    }

    fn sound_identity(&self) -> Result<Option<String>> {
        let path = self.identity_file();
        let found = absent_is_fine(fs::read(&path)).map_err(|cause| unusable(&path, &cause))?;
        let found = String::from_utf8_lossy(&found);
        if is_sound(&found) {
            return Ok(Some(found.into()));
        }
        self.refuse_unknown_results().map(|()| None)
    }

    fn refuse_unknown_results(&self) -> Result<()> {
        let found = RESULTS.iter().map(|name| self.folder.join(name)).find(|path| path.exists());
        found.map_or(Ok(()), |path| {
            let cause = "this file is in the way, and no journal says that it is this run's";
            Err(Error::bad_input(path.display(), cause, OVERRULE))
        })
    }

    fn write_identity(&self, text: &str) -> io::Result<()> {
        let author = self.part.map_or("new".into(), |part| part.to_string());
        let draft = self.identity_file().with_extension(author);
        let mut file = File::create(&draft)?;
        file.write_all(text.as_bytes())?;
        file.sync_data()?;
        fs::rename(draft, self.identity_file())
    }

    fn identity_file(&self) -> PathBuf {
        self.folder.join(IDENTITY)
    }
}

pub fn absent_is_fine<T: Default>(result: io::Result<T>) -> io::Result<T> {
    result.or_else(|e| if e.kind() == ErrorKind::NotFound { Ok(T::default()) } else { Err(e) })
}

pub fn cannot_read(path: &Path, cause: &io::Error) -> Error {
    let cure = "Make the file readable, or delete it to have its shots redone";
    Error::failed(path.display(), format!("cannot read the journal: {cause}"), cure)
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
