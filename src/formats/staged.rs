//! Files that appear whole or not at all, so that a failed run never damages an earlier result.

use std::ffi::OsString;
use std::fmt::Display;
use std::fs::{File, Permissions};
use std::os::unix::fs::{FileExt, PermissionsExt};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::error::{Error, Result};

const SUFFIX: &str = ".wavefocus-partial";

/// A file under a temporary name beside its destination. Dropping it removes it.
pub struct Staged {
    temporary: NamedTempFile,
    destination: PathBuf,
}

impl Staged {
    pub fn create(destination: &Path) -> Result<Self> {
        let mut prefix = OsString::from(".");
        prefix.push(destination.file_name().unwrap_or_default());
        prefix.push(".");
        let temporary = tempfile::Builder::new()
            .prefix(&prefix)
            .suffix(SUFFIX)
            // The umask then applies, as it does to any new file.
            .permissions(Permissions::from_mode(0o666))
            .tempfile_in(folder(destination))
            .map_err(|error| failure(destination, error.kind()))?;
        Ok(Self { temporary, destination: destination.to_owned() })
    }

    pub fn temporary_path(&self) -> &Path {
        self.temporary.path()
    }

    pub fn write_at(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.temporary.as_file().write_all_at(bytes, offset).map_err(|error| self.failure(error))
    }

    pub fn failure(&self, cause: impl Display) -> Error {
        failure(&self.destination, cause)
    }

    /// Puts the contents on the disk, and then gives them their name.
    pub fn publish(self) -> Result<()> {
        self.temporary.as_file().sync_all().map_err(|error| self.failure(error))?;
        let Self { temporary, destination } = self;
        temporary.persist(&destination).map_err(|error| failure(&destination, error.error))?;
        // Some network file systems cannot sync a folder. The file is in place all the same.
        let _ = File::open(folder(&destination)).and_then(|folder| folder.sync_all());
        Ok(())
    }
}

/// Like [`write_whole`], but without waiting for the disk. For what can be drawn again from results.
pub fn write_derived(path: &Path, bytes: &[u8]) -> Result<()> {
    let staged = Staged::create(path)?;
    staged.write_at(0, bytes)?;
    staged.temporary.persist(path).map(drop).map_err(|error| failure(path, error.error))
}

/// Replaces the file at `path` in one step.
pub fn write_whole(path: &Path, bytes: &[u8]) -> Result<()> {
    let staged = Staged::create(path)?;
    staged.write_at(0, bytes)?;
    staged.publish()
}

/// Removes what killed jobs left unfinished. No other job may be writing to `folder`.
pub fn remove_abandoned(folder: &Path) {
    let files = std::fs::read_dir(folder).into_iter().flatten().flatten();
    for file in files.filter(|file| file.file_name().to_string_lossy().ends_with(SUFFIX)) {
        // One that stays only takes up room.
        let _ = std::fs::remove_file(file.path());
    }
}

fn folder(file: &Path) -> &Path {
    file.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn failure(destination: &Path, cause: impl Display) -> Error {
    Error::failed(
        destination.display(),
        format!("cannot be written: {cause}"),
        "Check that its folder exists, is writable and has room",
    )
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn an_unpublished_file_leaves_the_earlier_one_and_nothing_else() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("summary.json");
        write_whole(&path, b"first").unwrap();
        Staged::create(&path).unwrap().write_at(0, b"second").unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"first");
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
        write_whole(&path, b"3rd").unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"3rd");
    }

    #[test]
    fn a_published_file_has_the_permissions_of_any_other() {
        let folder = tempfile::tempdir().unwrap();
        let [ours, plain] = ["ours", "plain"].map(|name| folder.path().join(name));
        write_whole(&ours, b"1").unwrap();
        fs::write(&plain, b"1").unwrap();
        assert_eq!(ours.metadata().unwrap().permissions(), plain.metadata().unwrap().permissions());
    }
}
