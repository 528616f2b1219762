//! The form of the journal's files.
//!
//! A file holds one or more chains of frames, each frame a [`Head`] and its payload, in the machine's
//! byte order. A chain's first frame lists the shots that it covers, and says how much follows. A
//! checksum covers its frame, the frame's place, the file's name, the stage and the run. So a chain
//! that is cut, damaged or from elsewhere is never taken for good, and needs neither a rename nor a sync.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, ErrorKind, Read, Seek, Write};

use bytemuck::{Pod, Zeroable, bytes_of, bytes_of_mut, cast_slice, cast_slice_mut};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::accumulator::{BLOCK, ExactSum, MOST_TERMS};

/// The version of the frames, which journals of formats 1 and 2 share.
const FORMAT: u32 = 1;

const CONTENTS: [u8; 4] = *b"WFJL";
const VALUES: [u8; 4] = *b"VALS";
const SUMS: [u8; 4] = *b"SUMS";
const ROWS: [u8; 4] = *b"ROWS";

const BUFFER_BYTES: usize = 1 << 16;

#[derive(Clone, Copy)]
pub enum Record<'a> {
    Values {
        first: usize,
        scale: f64,
        values: &'a [f32],
    },
    Sums {
        block: usize,
        sums: &'a [ExactSum],
    },
    /// A stretch of one of several arrays.
    Row {
        array: usize,
        first: usize,
        values: &'a [f32],
    },
}

impl<'a> Record<'a> {
    /// Cuts a run into records that are small enough to read one at a time.
    pub fn of_run(first: usize, scale: f64, run: &'a [f32]) -> impl Iterator<Item = Self> + Clone {
        let pieces = run.chunks(BLOCK).zip((first..).step_by(BLOCK));
        pieces.map(move |(values, first)| Self::Values { first, scale, values })
    }

    pub fn of_row(
        array: usize,
        first: usize,
        row: &'a [f32],
    ) -> impl Iterator<Item = Self> + Clone {
        let pieces = row.chunks(BLOCK).zip((first..).step_by(BLOCK));
        pieces.map(move |(values, first)| Self::Row { array, first, values })
    }

    fn frame(self) -> ([u8; 4], usize, f64, &'a [u8]) {
        match self {
            Self::Values { first, scale, values } => (VALUES, first, scale, cast_slice(values)),
            Self::Sums { block, sums } => (SUMS, block, 0.0, cast_slice(sums)),
            Self::Row { array, first, values } => (ROWS, first, array as f64, cast_slice(values)),
        }
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Head {
    kind: [u8; 4],
    format: u32,
    /// The count of records, the first value's index, or the block's number.
    number: u64,
    /// The records' bytes, the values' scale, or the array's number. A journal of format 1 has one
    /// chain in a file, and gives no bytes.
    figure: f64,
    payload_bytes: u64,
    checksum: u64,
}

impl Head {
    fn checksum_with(self, payload: &[u8], seal: u64) -> u64 {
        let of_head = xxh3_64_with_seed(bytes_of(&Self { checksum: 0, ..self }), seal);
        xxh3_64_with_seed(payload, of_head)
    }
}

/// That of the first frame of a chain that starts so far into a file with this `seal`.
fn seal_at(seal: u64, start: u64) -> u64 {
    seal.wrapping_add(start.rotate_left(32))
}

/// Adds a chain to a file whose end is at `start`. Returns the chain's size.
pub fn write_chain<'a>(
    (file, seal): (&File, u64),
    start: u64,
    shots: &[u32],
    records: impl Iterator<Item = Record<'a>> + Clone,
) -> io::Result<u64> {
    let frames = records.map(Record::frame);
    let bytes: usize = frames.clone().map(|frame| size_of::<Head>() + frame.3.len()).sum();
    let contents = (CONTENTS, frames.clone().count(), bytes as f64, cast_slice::<_, u8>(shots));
    let (mut file, mut seal) =
        (BufWriter::with_capacity(4 * BUFFER_BYTES, file), seal_at(seal, start));
    for (kind, number, figure, payload) in
        std::iter::once(contents).chain(frames.map(|it| (it.0, it.1, it.2, it.3)))
    {
        let (number, payload_bytes) = (number as u64, payload.len() as u64);
        let mut head = Head { kind, format: FORMAT, number, figure, payload_bytes, checksum: 0 };
        head.checksum = head.checksum_with(payload, seal);
        file.write_all(bytes_of(&head))?;
        file.write_all(payload)?;
        seal = seal.wrapping_add(1);
    }
    file.flush()?;
    Ok((size_of::<Head>() + size_of_val(shots) + bytes) as u64)
}

/// Whether an error of reading means that what was to be read is lost, and not just out of reach.
pub fn is_damage(cause: &io::Error) -> bool {
    [ErrorKind::NotFound, ErrorKind::UnexpectedEof, ErrorKind::InvalidData].contains(&cause.kind())
}

/// What a chain's first frame says.
pub struct Chain {
    pub start: u64,
    pub end: u64,
    pub shots: Vec<u32>,
    records: u64,
}

pub struct Reader {
    file: BufReader<File>,
    file_seal: u64,
    /// Goes up by one with each frame.
    seal: u64,
    /// Of words, so that any payload is aligned.
    buffer: Vec<u64>,
}

impl Reader {
    pub fn new(file: File, file_seal: u64) -> Self {
        Self {
            file: BufReader::with_capacity(BUFFER_BYTES, file),
            file_seal,
            seal: 0,
            buffer: Vec::new(),
        }
    }

    /// Those that have a sound first frame, and are not cut short.
    pub fn chains(&mut self) -> io::Result<Vec<Chain>> {
        let (length, mut start, mut found) = (self.file.get_ref().metadata()?.len(), 0, Vec::new());
        while start < length {
            match self.contents(start) {
                Ok(chain) => {
                    start = chain.end;
                    found.extend((start <= length).then_some(chain));
                }
                // Try each later place where a chain could start.
                Err(cause) if is_damage(&cause) => {
                    self.go_to(start + 1)?;
                    start += (self.file.skip_until(CONTENTS[0])? as u64).max(1);
                }
                Err(cause) => return Err(cause),
            }
        }
        Ok(found)
    }

    /// Visits each record of a chain that `wanted` picks by its place and the count of records. Returns
    /// the bytes visited.
    pub fn visit(
        &mut self,
        start: u64,
        wanted: &dyn Fn(u64, u64) -> bool,
        visit: &mut dyn FnMut(Record),
    ) -> io::Result<u64> {
        let (count, mut bytes) = (self.contents(start)?.records, 0);
        for place in 0..count {
            let head = self.head(BLOCK * size_of::<ExactSum>())?;
            if !wanted(place, count) {
                self.seal = self.seal.wrapping_add(1);
                self.file.seek_relative(head.payload_bytes as i64)?;
                continue;
            }
            let (first, payload) = (head.number as usize, self.payload(head)?);
            visit(match head.kind {
                SUMS => Record::Sums { block: first, sums: cast_slice(payload) },
                ROWS => {
                    Record::Row { array: head.figure as usize, first, values: cast_slice(payload) }
                }
                _ => Record::Values { first, scale: head.figure, values: cast_slice(payload) },
            });
            bytes += head.payload_bytes;
        }
        Ok(bytes)
    }

    fn contents(&mut self, start: u64) -> io::Result<Chain> {
        self.go_to(start)?;
        self.seal = seal_at(self.file_seal, start);
        let head = self.head(MOST_TERMS * size_of::<u32>())?;
        let shots = cast_slice(self.payload(head)?).to_vec();
        let end = match (head.number, head.figure as u64) {
            (1.., 0) => self.file.get_ref().metadata()?.len(),
            (_, bytes) => start + size_of::<Head>() as u64 + head.payload_bytes + bytes,
        };
        Ok(Chain { start, end, shots, records: head.number })
    }

    /// Keeps what is in the buffer, unlike a plain seek.
    fn go_to(&mut self, place: u64) -> io::Result<()> {
        let here = self.file.stream_position()?;
        self.file.seek_relative(place as i64 - here as i64)
    }

    fn head(&mut self, most_bytes: usize) -> io::Result<Head> {
        let mut head = Head::zeroed();
        self.file.read_exact(bytes_of_mut(&mut head))?;
        let is_sane = head.format == FORMAT && head.payload_bytes <= most_bytes as u64;
        if is_sane { Ok(head) } else { Err(ErrorKind::InvalidData.into()) }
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
