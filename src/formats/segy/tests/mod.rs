mod metadata;
mod models;
mod real_files;
mod surveys;
mod writing;

use std::path::Path;

use super::fields::{FILE_HEADERS, Field, binary, trace};
use crate::error::Result;
use crate::experiment::Space;
use crate::formats::{ModelFile, ModelOptions, TraceFile, TraceOptions, open_traces};

pub const PLANE: TraceOptions = TraceOptions::new(Space::Plane);

/// A revision 0 file, built field by field. Every sample holds its trace's index.
#[derive(Clone)]
struct Tape {
    head: Vec<u8>,
    traces: Vec<Vec<u8>>,
}

impl Tape {
    /// Receivers stand every 10 m, and share a source at x = 5.
    fn new(traces: usize, samples: usize) -> Self {
        let mut head = vec![b' '; 3200];
        head.resize(FILE_HEADERS, 0);
        let trace = |index| [vec![0; 240], (index as f32).to_be_bytes().repeat(samples)].concat();
        Self { head, traces: (0..traces).map(trace).collect() }
            .with(binary::FORMAT, 5.0)
            .with(binary::SAMPLES, samples as f64)
            .with(binary::INTERVAL, 2000.0)
            .each(trace::SAMPLES, |_| samples as f64)
            .each(trace::SOURCE[0], |_| 5.0)
            .each(trace::RECEIVER[0], |index| 10.0 * index as f64)
    }

    fn with(mut self, field: Field, value: f64) -> Self {
        field.write(&mut self.head, value);
        self
    }

    fn each(mut self, field: Field, value: impl Fn(usize) -> f64) -> Self {
        for (index, trace) in self.traces.iter_mut().enumerate() {
            field.write(trace, value(index));
        }
        self
    }

    fn bytes(&self) -> Vec<u8> {
        [self.head.clone(), self.traces.concat()].concat()
    }

    fn open(&self) -> TraceFile {
        open(&self.bytes(), &PLANE).unwrap()
    }

    fn model(&self, shape: Option<[usize; 3]>) -> Result<ModelFile> {
        model_of(&self.bytes(), shape)
    }

    fn refusal(&self) -> String {
        refusal(&self.bytes())
    }
}

/// Two shots on a line that runs 3 m east for each 4 m south, with receivers 5 m apart.
pub fn slanted_tape() -> Vec<u8> {
    let place = |axis: usize, along: usize| [5e5, 6e6][axis] + [3.0, -4.0][axis] * along as f64;
    let on_axis = |tape: Tape, axis: usize| {
        tape.each(trace::SOURCE[axis], |index| place(axis, 1 + index / 4))
            .each(trace::RECEIVER[axis], |index| place(axis, index % 4))
    };
    (0..2).fold(Tape::new(8, 3), on_axis).bytes()
}

/// Revision 2 with trailers of no stated number, and two components whose depths are DENISE's.
pub fn annotated_tape() -> Vec<u8> {
    let tape = Tape::new(4, 3).with(binary::MAJOR_REVISION, 2.0).with(binary::TRAILERS, -1.0);
    let tape = tape.with(binary::POLARITY, 1.0).each(trace::KIND, |index| (11 + index % 2) as f64);
    tape.each(trace::RECEIVER[1], |_| 4.0).each(trace::RECEIVER_ELEVATION, |_| 4.0).bytes()
}

fn open_model(path: &Path, shape: Option<[usize; 3]>) -> Result<ModelFile> {
    let options = ModelOptions { section: "medium".into(), shape, ..Default::default() };
    crate::formats::open_model(path, &options)
}

/// The name has no extension, so the content must tell the format.
pub fn through_a_file<T>(bytes: &[u8], read: impl FnOnce(&Path) -> T) -> T {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    read(file.path())
}

pub fn model_of(bytes: &[u8], shape: Option<[usize; 3]>) -> Result<ModelFile> {
    through_a_file(bytes, |path| open_model(path, shape))
}

pub fn open(bytes: &[u8], options: &TraceOptions) -> Result<TraceFile> {
    through_a_file(bytes, |path| open_traces(&[path.into()], options))
}

pub fn refusal(bytes: &[u8]) -> String {
    refusal_with(bytes, &PLANE)
}

pub fn refusal_with(bytes: &[u8], options: &TraceOptions) -> String {
    let error = open(bytes, options).err().expect("a refusal");
    assert_eq!(error.exit_code(), 2);
    error.to_string()
}

#[track_caller]
pub fn assert_says(message: &str, words: &str) {
    assert!(message.contains(words), "{message:?} lacks {words:?}");
}
