//! A file that any thread can read at any offset, with errors that name it.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use xxhash_rust::xxh3::Xxh3;

use super::lent::{Labels, Lent};
use crate::error::{Error, Result};

/// The bytes under one checksum. Every stored run's identity depends on it.
const PIECE: usize = 1 << 22;

/// How many bytes a pass over a file reads at a time.
pub const BLOCK: usize = 1 << 18;

pub struct Input {
    path: PathBuf,
    source: Source,
    pub size: u64,
}

enum Source {
    Open(File),
    /// Opened for each read, since a survey may have more files than a process can keep open.
    Closed,
    /// A part of the file, unpacked.
    Memory(Vec<u8>),
    Lent(Lent),
}

static HELD: AtomicUsize = AtomicUsize::new(0);

/// The bytes of the compressed files that are open, which are held inflated.
pub fn held_bytes() -> u64 {
    HELD.load(Relaxed) as u64
}

impl Drop for Source {
    fn drop(&mut self) {
        if let Self::Memory(bytes) = self {
            HELD.fetch_sub(bytes.len(), Relaxed);
        }
    }
}

impl Input {
    pub fn open(path: &Path) -> Result<Self> {
        if let Some(lent) = Lent::at(path) {
            return Ok(Self::of_lent(path, lent));
        }
        let refuse = |cause: &str, cure| Error::bad_input(path.display(), cause, cure);
        let unreadable = |error: io::Error| match error.kind() {
            io::ErrorKind::NotFound => {
                refuse("there is no such file", "Check the name; paths are relative to the deck")
            }
            _ => refuse(&format!("cannot be read: {error}"), "Check its permissions"),
        };
        // Asked before opening, because opening a pipe waits for a writer.
        let metadata = path.metadata().map_err(unreadable)?;
        if !metadata.is_file() {
            return Err(refuse("this is a folder, a pipe or a device", "Name an ordinary file"));
        }
        if metadata.len() == 0 {
            return Err(refuse("the file is empty", "Copy or export it again"));
        }
        let file = File::open(path).map_err(unreadable)?;
        Ok(Self { path: path.to_owned(), source: Source::Open(file), size: metadata.len() })
    }

    pub fn of_lent(path: &Path, lent: Lent) -> Self {
        Self { path: path.to_owned(), size: lent.size(), source: Source::Lent(lent) }
    }

    pub fn closed(self) -> Self {
        if let Source::Lent(_) = self.source {
            self
        } else {
            Self { source: Source::Closed, ..self }
        }
    }

    /// What the caller says of an array that it has lent.
    pub fn labels(&self) -> Option<&Labels> {
        if let Source::Lent(lent) = &self.source { lent.labels.as_deref() } else { None }
    }

    /// `bytes`, under this file's name.
    pub fn holding(&self, bytes: Vec<u8>) -> Self {
        HELD.fetch_add(bytes.len(), Relaxed);
        Self { path: self.path.clone(), size: bytes.len() as u64, source: Source::Memory(bytes) }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The file's extension, in lower case.
    pub fn extension(&self) -> String {
        self.path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
    }

    pub fn read_into(&self, offset: u64, bytes: &mut [u8]) -> Result<()> {
        let outcome = match &self.source {
            Source::Open(file) => file.read_exact_at(bytes, offset),
            Source::Closed => {
                File::open(&self.path).and_then(|file| file.read_exact_at(bytes, offset))
            }
            Source::Memory(held) => {
                held.get(offset as usize..).unwrap_or_default().read_exact(bytes)
            }
            Source::Lent(lent) => lent.read_exact_at(bytes, offset as usize),
        };
        outcome.map_err(|error| {
            Error::failed(
                self.path.display(),
                format!("reading from byte {offset} failed: {error}"),
                "Check the disk, and that nothing changes the file during a run",
            )
        })
    }

    /// Up to `length` bytes; fewer if the file ends first.
    pub fn read(&self, offset: u64, length: usize) -> Result<Vec<u8>> {
        let mut bytes = vec![0; self.size.saturating_sub(offset).min(length as u64) as usize];
        self.read_into(offset, &mut bytes)?;
        Ok(bytes)
    }

    pub fn refuse(&self, cause: impl Display, cure: impl Display) -> Error {
        Error::bad_input(self.path.display(), cause, cure)
    }

    /// `remark` carries no full stop.
    pub fn warning(&self, remark: impl Display) -> String {
        format!("{}: {remark}.", self.path.display())
    }
}

/// How many pieces of a file have a checksum each.
pub fn pieces(path: &Path) -> Result<usize> {
    Ok(Input::open(path)?.size.div_ceil(PIECE as u64) as usize)
}

/// The 128-bit XXH3 hash of one piece.
pub fn checksum(path: &Path, piece: usize) -> Result<u128> {
    let (input, start, mut hash) = (Input::open(path)?, (piece * PIECE) as u64, Xxh3::new());
    for offset in (start..input.size.min(start + PIECE as u64)).step_by(BLOCK) {
        hash.update(&input.read(offset, BLOCK)?);
    }
    if let Some(labels) = input.labels().filter(|_| piece == 0) {
        hash.update(&serde_json::to_vec(labels).expect("labels are plain data"));
    }
    Ok(hash.digest128())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn checksums_cover_every_block() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let bytes: Vec<u8> = (0..PIECE + 2 * BLOCK + 7).map(|index| (index % 251) as u8).collect();
        std::fs::write(&file, &bytes).unwrap();
        let found =
            (0..pieces(file.path()).unwrap()).map(|piece| checksum(file.path(), piece).unwrap());
        assert!(found.eq(bytes.chunks(PIECE).map(xxhash_rust::xxh3::xxh3_128)));
    }

    #[test]
    fn missing_files_empty_files_and_folders_are_bad_input() {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("empty"), "").unwrap();
        for (name, cause) in [("absent", "no such file"), ("empty", "is empty"), (".", "folder")] {
            let error = Input::open(&folder.path().join(name)).err().unwrap();
            assert!(error.exit_code() == 2 && error.to_string().contains(cause), "{error}");
        }
    }
}
