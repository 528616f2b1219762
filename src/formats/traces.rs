//! Recorded traces, in any format.

use std::path::Path;
use std::sync::Arc;

use super::detect::Format;
use super::input::Input;
use super::{npy, segy};
use crate::error::Result;
use crate::experiment::{Gather, Recording, Shot, Space};

/// What a deck says about a file of traces.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TraceOptions {
    pub space: Space,
    /// Metres in one stored unit of x and y, in place of the file's scalar and units.
    pub coordinate_scale: Option<f64>,
    /// The z of every source, in place of the file's.
    pub source_depth: Option<f64>,
    /// The z of every receiver, in place of the file's.
    pub receiver_depth: Option<f64>,
}

pub struct TraceFile {
    /// `None` if the file holds no positions.
    pub shots: Option<Vec<Shot>>,
    pub receivers_per_shot: Vec<usize>,
    pub samples: usize,
    /// `None` if the file does not say. If it contradicts itself, a warning tells how.
    pub interval: Option<f64>,
    pub start: Option<f64>,
    pub warnings: Vec<String>,
    pub recording: Box<dyn Recording>,
    pub(super) naming: Naming,
    pub(super) position_hint: Option<String>,
}

impl TraceFile {
    /// Where in the file a station is, such as "trace 1204". No receiver means the shot's source.
    pub fn trace_name(&self, shot: usize, receiver: Option<usize>) -> String {
        self.naming.name(shot, receiver)
    }

    /// The cure for a misplaced station: how positions were read, and the keys that change that.
    pub fn position_hint(&self) -> Option<String> {
        self.position_hint.clone()
    }
}

/// How messages point to a trace. They count from 1.
pub enum Naming {
    Indices,
    /// Each shot's traces, by their index in the file.
    FileOrder(Arc<[Vec<usize>]>),
}

impl Naming {
    pub fn name(&self, shot: usize, receiver: Option<usize>) -> String {
        match (self, receiver) {
            (Self::Indices, None) => format!("shot {}", shot + 1),
            (Self::Indices, Some(trace)) => format!("trace {} of shot {}", trace + 1, shot + 1),
            (Self::FileOrder(shots), _) => {
                format!("trace {}", shots[shot][receiver.unwrap_or(0)] + 1)
            }
        }
    }
}

/// Reads a file's headers. The samples are read later, a shot at a time.
pub fn open_traces(path: &Path, options: &TraceOptions) -> Result<TraceFile> {
    let input = Input::open(path)?;
    let cure = "Save the traces as SEG-Y, or as .npy indexed [source, receiver, time]";
    match Format::of(&input)? {
        Format::Segy => segy::traces(input, options),
        Format::Npy => npy::traces(input),
        Format::Foreign(name) => Err(input.refuse(format!("this is {name}"), cure)),
        Format::Unmarked => Err(input.refuse("it is neither SEG-Y nor .npy", cure)),
    }
}

/// Passes `gather` on if every sample is finite. `name` names a receiver's trace.
pub fn require_finite(
    input: &Input,
    gather: Gather,
    name: impl Fn(usize) -> String,
) -> Result<Gather> {
    // Without an early exit, this pass vectorises.
    if gather.fold(true, |finite, value| finite & value.is_finite()) {
        return Ok(gather);
    }
    let ((receiver, sample), value) =
        gather.indexed_iter().find(|(_, value)| !value.is_finite()).expect("one was just seen");
    let what = if value.is_nan() { "NaN" } else { "infinite, or too large for a 32-bit float" };
    Err(input.refuse(
        format!("sample {} of {} is {what}", sample + 1, name(receiver)),
        "Repair that trace, or set it to zero",
    ))
}
