//! The files in one stage's folder of the journal.
//!
//! Shots are added to the end of a few files, since a parallel file system bears bytes far better
//! than files. What a group's members write together is a set of files, one from each.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::folder::{Folder, absent_is_fine, cannot_read, cannot_write};
use super::frames::{Chain, Reader, Record, is_damage, write_chain};
use crate::error::Result;

/// A file from each member of a group.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct FileSet {
    pub name: String,
    pub parts: usize,
}

impl FileSet {
    /// Those that have all their parts among `files`, in the order of their names.
    pub fn among(files: &[String]) -> Vec<Self> {
        let mut present = BTreeMap::<(&str, usize), usize>::new();
        for (name, suffix) in files.iter().filter_map(|file| file.split_once('.')) {
            if let Some(parts) = suffix.split_once("of").and_then(|(_, parts)| parts.parse().ok()) {
                *present.entry((name, parts)).or_default() += 1;
            }
        }
        let whole = present.into_iter().filter(|&((_, parts), count)| parts > 0 && count >= parts);
        whole.map(|((name, parts), _)| Self { name: name.into(), parts }).collect()
    }

    pub fn files(&self) -> impl Iterator<Item = String> {
        (0..self.parts).map(|part| self.file(part))
    }

    pub fn file(&self, part: usize) -> String {
        format!("{}.{}of{}", self.name, part + 1, self.parts)
    }
}

/// A file that is open for more chains.
pub struct Pack {
    file: File,
    path: PathBuf,
    seal: u64,
    /// Where the next one will start.
    pub end: u64,
}

impl Pack {
    /// Returns the chain's size.
    pub fn append<'a>(
        &mut self,
        shots: &[u32],
        records: impl Iterator<Item = Record<'a>> + Clone,
    ) -> Result<u64> {
        let bytes =
            write_chain((&self.file, self.seal), self.end, shots, records).map_err(|cause| {
                // The first failure is the one to report.
                let _ = if self.end == 0 {
                    fs::remove_file(&self.path)
                } else {
                    self.file.set_len(self.end)
                };
                cannot_write(&self.path, &cause)
            })?;
        self.end += bytes;
        Ok(bytes)
    }
}

pub struct Shelf {
    pub path: PathBuf,
    seal: u64,
}

impl Shelf {
    /// `shape` tells apart stages of one name whose entries could not stand in for each other.
    /// Those of another shape read as damaged, and so are replaced.
    pub fn new(folder: &Folder, stage: &str, shape: &str) -> Self {
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte);
        let is_safe = stage.bytes().all(is_plain) && !stage.trim_matches('.').is_empty();
        assert!(is_safe, "the stage's name {stage:?} cannot name a folder");
        let seal = xxh3_64(format!("{:x}/{stage}/{shape}", folder.seal).as_bytes());
        Self { path: folder.stages().join(stage), seal }
    }

    /// Makes the folder if need be, and names its files in order.
    pub fn list(&self) -> Result<Vec<String>> {
        let names = fs::create_dir_all(&self.path).and_then(|()| {
            let files = fs::read_dir(&self.path)?;
            files.map(|file| Ok(file?.file_name().to_string_lossy().into_owned())).collect()
        });
        let mut names: Vec<String> = names.map_err(|cause| cannot_write(&self.path, &cause))?;
        names.sort();
        Ok(names)
    }

    pub fn remove(&self, name: &str) -> Result<()> {
        let path = self.path.join(name);
        absent_is_fine(fs::remove_file(&path)).map_err(|cause| cannot_write(&path, &cause))
    }

    /// Removes the share of a set that falls to one of so many members.
    pub fn remove_share(&self, set: &FileSet, member: usize, members: usize) -> Result<()> {
        set.files().skip(member).step_by(members).try_for_each(|file| self.remove(&file))
    }

    pub fn clear(&self) -> Result<()> {
        self.list()?.iter().try_for_each(|name| self.remove(name))
    }

    /// Makes a file of one chain. Returns its size.
    pub fn write<'a>(
        &self,
        name: &str,
        shots: &[u32],
        records: impl Iterator<Item = Record<'a>> + Clone,
    ) -> Result<u64> {
        self.pack(name, 0)?.append(shots, records)
    }

    /// Opens a file to be added to, and drops what it has from `end` on.
    pub fn pack(&self, name: &str, end: u64) -> Result<Pack> {
        let path = self.path.join(name);
        let opened = File::options().create(true).append(true).open(&path).and_then(|file| {
            if file.metadata()?.len() > end {
                file.set_len(end)?;
            }
            Ok(file)
        });
        let file = opened.map_err(|cause| cannot_write(&path, &cause))?;
        Ok(Pack { file, path, seal: self.seal_of(name), end })
    }

    /// Makes a file, and its name, outlast a crash of the node.
    pub fn sync(&self, name: &str) -> Result<()> {
        let path = self.path.join(name);
        let synced = File::options().append(true).open(&path).and_then(|file| file.sync_data());
        synced.map_err(|cause| cannot_write(&path, &cause))?;
        // Not every file system can sync a folder.
        let _ = File::open(&self.path).and_then(|folder| folder.sync_all());
        Ok(())
    }

    /// Those in a file that begin soundly, and are not cut short.
    pub fn chains(&self, name: &str) -> Result<Vec<Chain>> {
        Ok(self.reading(name, Reader::chains)?.unwrap_or_default())
    }

    /// Those that are sound throughout.
    pub fn sound_chains(&self, name: &str) -> Result<Vec<Chain>> {
        let sound = |reader: &mut Reader| {
            let mut sound = Vec::new();
            for chain in reader.chains()? {
                match reader.visit(chain.start, &|_, _| true, &mut |_| ()) {
                    Ok(_) => sound.push(chain),
                    Err(cause) if is_damage(&cause) => (),
                    Err(cause) => return Err(cause),
                }
            }
            Ok(sound)
        };
        Ok(self.reading(name, sound)?.unwrap_or_default())
    }

    /// Visits each record of the chain at `start` that `wanted` picks by its place and the count of
    /// records. Returns the bytes visited, or `None` if the chain proved to be missing or damaged.
    pub fn read(
        &self,
        (name, start): (&str, u64),
        wanted: impl Fn(u64, u64) -> bool,
        mut visit: impl FnMut(Record),
    ) -> Result<Option<u64>> {
        self.reading(name, |reader| reader.visit(start, &wanted, &mut visit))
    }

    /// All the values in a chain, unless it is missing or damaged.
    pub fn values(&self, chain: (&str, u64)) -> Result<Option<Vec<f32>>> {
        let mut all = Vec::new();
        let append = |record: Record| {
            if let Record::Values { values, .. } = record {
                all.extend_from_slice(values);
            }
        };
        Ok(self.read(chain, |_, _| true, append)?.map(|_| all))
    }

    /// A file that merely cannot be read just now is not damaged, and must not be thrown away.
    fn reading<T>(
        &self,
        name: &str,
        read: impl FnOnce(&mut Reader) -> io::Result<T>,
    ) -> Result<Option<T>> {
        let path = self.path.join(name);
        match File::open(&path).and_then(|file| read(&mut Reader::new(file, self.seal_of(name)))) {
            Ok(value) => Ok(Some(value)),
            Err(cause) if is_damage(&cause) => Ok(None),
            Err(cause) => Err(cannot_read(&path, &cause)),
        }
    }

    pub(super) fn seal_of(&self, name: &str) -> u64 {
        xxh3_64_with_seed(name.as_bytes(), self.seal)
    }
}
