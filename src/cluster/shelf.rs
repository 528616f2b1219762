//! The files in one stage's folder of the journal.
//!
//! A file is a chain of frames, each a [`Head`] and its payload, in the machine's byte order. The
//! first lists the shots that the file covers and counts the frames that follow. A checksum covers
//! its frame, the frame's place, the file's name, the stage and the run. So a file that is cut,
//! damaged or from elsewhere is never taken for good, and needs neither a rename nor a sync.

use std::fs::{self, File};
use std::io::{self, BufReader, BufWriter, ErrorKind, Read, Seek, Write};
use std::path::PathBuf;

use bytemuck::{Pod, Zeroable, bytes_of, bytes_of_mut, cast_slice, cast_slice_mut};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::accumulator::{BLOCK, ExactSum, MOST_TERMS};
use super::folder::{Folder, absent_is_fine, cannot_write};
use crate::error::{Error, Result};

/// The version of these files, which journals of formats 1 and 2 share.
const FORMAT: u32 = 1;

const CONTENTS: [u8; 4] = *b"WFJL";
const VALUES: [u8; 4] = *b"VALS";
const SUMS: [u8; 4] = *b"SUMS";

const BUFFER_BYTES: usize = 1 << 16;

#[derive(Clone, Copy)]
pub enum Record<'a> {
    Values { first: usize, scale: f64, values: &'a [f32] },
    Sums { block: usize, sums: &'a [ExactSum] },
}

impl<'a> Record<'a> {
    /// Cuts a run into records that are small enough to read one at a time.
    pub fn of_run(first: usize, scale: f64, run: &'a [f32]) -> impl Iterator<Item = Self> + Clone {
        let pieces = run.chunks(BLOCK).enumerate();
        pieces.map(move |(i, values)| Self::Values { first: first + i * BLOCK, scale, values })
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Head {
    kind: [u8; 4],
    format: u32,
    /// The count of records, the first value's index, or the block's number.
    number: u64,
    scale: f64,
    payload_bytes: u64,
    checksum: u64,
}

impl Head {
    fn checksum_with(self, payload: &[u8], seal: u64) -> u64 {
        let of_head = xxh3_64_with_seed(bytes_of(&Self { checksum: 0, ..self }), seal);
        xxh3_64_with_seed(payload, of_head)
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

    pub fn clear(&self) -> Result<()> {
        self.list()?.iter().try_for_each(|name| self.remove(name))
    }

    /// Returns the file's size.
    pub fn write<'a>(
        &self,
        name: &str,
        shots: &[u32],
        records: impl Iterator<Item = Record<'a>> + Clone,
    ) -> Result<u64> {
        let path = self.path.join(name);
        let contents = (CONTENTS, records.clone().count(), 0.0, cast_slice(shots));
        let frames = records.map(|record| match record {
            Record::Values { first, scale, values } => (VALUES, first, scale, cast_slice(values)),
            Record::Sums { block, sums } => (SUMS, block, 0.0, cast_slice::<_, u8>(sums)),
        });
        let written = File::create(&path).and_then(|file| {
            let mut file = BufWriter::with_capacity(4 * BUFFER_BYTES, file);
            let mut seal = self.seal_of(name);
            for (kind, number, scale, payload) in std::iter::once(contents).chain(frames) {
                let (number, payload_bytes) = (number as u64, payload.len() as u64);
                let mut head =
                    Head { kind, format: FORMAT, number, scale, payload_bytes, checksum: 0 };
                head.checksum = head.checksum_with(payload, seal);
                file.write_all(bytes_of(&head))?;
                file.write_all(payload)?;
                seal = seal.wrapping_add(1);
            }
            file.flush()?;
            file.stream_position()
        });
        written.map_err(|cause| {
            // The first failure is the one to report.
            let _ = fs::remove_file(&path);
            cannot_write(&path, &cause)
        })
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

    /// The shots that a file covers, unless it is missing or its first frame is damaged.
    pub fn shots(&self, name: &str) -> Result<Option<Vec<u32>>> {
        self.unless_damaged(name, self.open(name).map(|(_, _, shots)| shots))
    }

    /// Visits each record that `wanted` picks by its place and the count of records. Returns the
    /// bytes visited, or `None` if the file proved to be missing or damaged.
    pub fn read(
        &self,
        name: &str,
        wanted: impl Fn(u64, u64) -> bool,
        mut visit: impl FnMut(Record),
    ) -> Result<Option<u64>> {
        let visited = self.open(name).and_then(|(mut reader, count, _)| {
            let mut bytes = 0;
            for place in 0..count {
                let head = reader.head(BLOCK * size_of::<ExactSum>())?;
                if !wanted(place, count) {
                    reader.skip(head)?;
                    continue;
                }
                let (number, scale) = (head.number as usize, head.scale);
                let payload = reader.payload(head)?;
                visit(match head.kind {
                    SUMS => Record::Sums { block: number, sums: cast_slice(payload) },
                    _ => Record::Values { first: number, scale, values: cast_slice(payload) },
                });
                bytes += head.payload_bytes;
            }
            Ok(bytes)
        });
        self.unless_damaged(name, visited)
    }

    /// All the values in a file, unless it is missing or damaged.
    pub fn values(&self, name: &str) -> Result<Option<Vec<f32>>> {
        let mut all = Vec::new();
        let append = |record: Record| {
            if let Record::Values { values, .. } = record {
                all.extend_from_slice(values);
            }
        };
        Ok(self.read(name, |_, _| true, append)?.map(|_| all))
    }

    /// Also gives the count of records, and the shots.
    fn open(&self, name: &str) -> io::Result<(Reader, u64, Vec<u32>)> {
        let file = BufReader::with_capacity(BUFFER_BYTES, File::open(self.path.join(name))?);
        let mut reader = Reader { file, seal: self.seal_of(name), buffer: Vec::new() };
        let head = reader.head(MOST_TERMS * size_of::<u32>())?;
        let shots = cast_slice(reader.payload(head)?).to_vec();
        Ok((reader, head.number, shots))
    }

    /// A file that merely cannot be read just now is not damaged, and must not be thrown away.
    fn unless_damaged<T>(&self, name: &str, result: io::Result<T>) -> Result<Option<T>> {
        let damage = [ErrorKind::NotFound, ErrorKind::UnexpectedEof, ErrorKind::InvalidData];
        match result {
            Ok(value) => Ok(Some(value)),
            Err(cause) if damage.contains(&cause.kind()) => Ok(None),
            Err(cause) => Err(Error::failed(
                self.path.join(name).display(),
                format!("cannot read the journal: {cause}"),
                "Make the file readable, or delete it to have its shots redone",
            )),
        }
    }

    pub(super) fn seal_of(&self, name: &str) -> u64 {
        xxh3_64_with_seed(name.as_bytes(), self.seal)
    }
}

struct Reader {
    file: BufReader<File>,
    /// Goes up by one with each frame.
    seal: u64,
    /// Of words, so that any payload is aligned.
    buffer: Vec<u64>,
}

impl Reader {
    fn head(&mut self, most_bytes: usize) -> io::Result<Head> {
        let mut head = Head::zeroed();
        self.file.read_exact(bytes_of_mut(&mut head))?;
        let is_sane = head.format == FORMAT && head.payload_bytes <= most_bytes as u64;
        if is_sane { Ok(head) } else { Err(ErrorKind::InvalidData.into()) }
    }

    fn skip(&mut self, head: Head) -> io::Result<()> {
        self.seal = self.seal.wrapping_add(1);
        self.file.seek_relative(head.payload_bytes as i64)
    }

    fn payload(&mut self, head: Head) -> io::Result<&[u8]> {
        let bytes = head.payload_bytes as usize;
        self.buffer.resize(bytes.div_ceil(size_of::<u64>()), 0);
        let payload = &mut cast_slice_mut(&mut self.buffer)[..bytes];
        self.file.read_exact(payload)?;
        let is_sound = head.checksum == head.checksum_with(payload, self.seal);
        self.seal = self.seal.wrapping_add(1);
        if is_sound { Ok(payload) } else { Err(ErrorKind::InvalidData.into()) }
    }
}
