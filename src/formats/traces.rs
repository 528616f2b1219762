//! Recorded traces, in any format.

use std::path::{Path, PathBuf};

use super::detect::Format;
use super::input::Input;
use super::joined;
use super::line::{self, Line};
use super::matrix::{self, Pairs};
use super::seg2::Seg2File;
use super::segy::{self, Overrides, SegyFile};
use super::variables::Variables;
use crate::error::Result;
use crate::experiment::{Gather, Recording, Shot, Space};

/// What a deck says about a file of traces.
#[derive(Clone, Debug, PartialEq)]
pub struct TraceOptions {
    pub space: Space,
    /// The line on the map along which a 2D experiment's x runs.
    pub line: Option<Line>,
    /// The elevation at which z is zero.
    pub datum: f64,
    /// Metres in one stored unit of x and y, in place of the file's scalar and units.
    pub coordinate_scale: Option<f64>,
    /// The z of every source, in place of the file's.
    pub source_depth: Option<f64>,
    /// The z of every receiver, in place of the file's.
    pub receiver_depth: Option<f64>,
    pub headers: Overrides,
    pub variable: Option<String>,
    pub axes: Option<Vec<String>>,
    pub pairs: Option<Pairs>,
    /// How many sources and receivers the deck gives.
    pub counts: [Option<usize>; 2],
}

impl TraceOptions {
    /// Takes the file at its word.
    pub const fn new(space: Space) -> Self {
        Self {
            space,
            line: None,
            datum: 0.0,
            coordinate_scale: None,
            source_depth: None,
            receiver_depth: None,
            headers: Overrides::NONE,
            variable: None,
            axes: None,
            pairs: None,
            counts: [None; 2],
        }
    }
}

pub struct TraceFile {
    /// `None` if the file holds no positions.
    pub shots: Option<Vec<Shot>>,
    pub receivers_per_shot: Vec<usize>,
    pub samples: usize,
    /// The time between samples, or why the file gives none.
    pub interval: Result<f64, String>,
    pub start: Option<f64>,
    pub warnings: Vec<String>,
    pub recording: Box<dyn Recording>,
    /// The array that was read, and how its axes were taken.
    pub variable: Option<String>,
    pub axes: Option<Vec<String>>,
    /// Whether traces were filled in by swapping source and receiver.
    pub is_half: bool,
    /// The line that the positions were projected onto.
    pub line: Option<Line>,
    /// The cure for a misplaced station: how positions were read, and the keys that change that.
    pub position_hint: Option<String>,
    pub(super) naming: Box<dyn Fn(usize, Option<usize>) -> String>,
}

impl TraceFile {
    /// Traces that come with neither positions nor times.
    pub(super) fn bare(counts: Vec<usize>, samples: usize, recording: Box<dyn Recording>) -> Self {
        Self {
            shots: None,
            receivers_per_shot: counts,
            samples,
            interval: Err("an array does not give its sample interval".into()),
            start: None,
            warnings: Vec::new(),
            recording,
            variable: None,
            axes: None,
            is_half: false,
            line: None,
            position_hint: None,
            naming: Box::new(|shot, receiver| match receiver {
                Some(trace) => format!("trace {} of shot {}", trace + 1, shot + 1),
                None => format!("shot {}", shot + 1),
            }),
        }
    }

    /// Where in the file a station is, such as "trace 1204". No receiver means the shot's source.
    pub fn trace_name(&self, shot: usize, receiver: Option<usize>) -> String {
        (self.naming)(shot, receiver)
    }
}

/// Reads the headers of one file or many. The samples are read later, a shot at a time.
pub fn open_traces(paths: &[PathBuf], options: &TraceOptions) -> Result<TraceFile> {
    let mut file = match paths {
        [only] => open(Input::open(only)?, options)?,
        _ => {
            let options = TraceOptions { counts: [None, options.counts[1]], ..options.clone() };
            let open = |path: &Path| open(Input::open(path)?.closed(), &options);
            joined::join(paths, paths.iter().map(|path| open(path)).collect::<Result<_>>()?)?
        }
    };
    if options.space == Space::Plane {
        let is_used = options.counts.contains(&None);
        line::flatten(&mut file, options.line, &paths[0]).or_else(|error| {
            // The deck gives every position, so the headers' do not matter.
            if is_used { Err(error) } else { Ok(()) }
        })?;
    }
    Ok(file)
}

fn open(input: Input, options: &TraceOptions) -> Result<TraceFile> {
    let cure = "Save the traces as SEG-Y, SU, SEG-2, .npy, HDF5 or MATLAB (-v6 or later)";
    let format = Format::of_traces(&input)?;
    let is_array = matches!(format, Format::Npy | Format::Matlab | Format::Hdf5);
    let is_segy = matches!(format, Format::Segy | Format::Su);
    let keys = [
        ("variable", options.variable.is_some() && !is_array),
        ("axes", options.axes.is_some() && !is_array),
        ("pairs", options.pairs.is_some() && !is_array),
        ("headers", options.headers != Overrides::NONE && !is_segy),
    ];
    if let Some((key, _)) = keys.iter().find(|(_, is_misplaced)| *is_misplaced) {
        let cause = format!("this is {}, to which data.{key} does not apply", format.noun());
        return Err(input.refuse(cause, "Remove that key"));
    }
    match format {
        _ if is_array => matrix::traces(&Variables::of(input, format)?, options),
        _ if is_segy => segy::traces(SegyFile::open(input, format, &options.headers)?, options),
        Format::Seg2 => Seg2File::open(input)?.into_traces(options),
        _ => Err(input.refuse(format!("this is {}", format.noun()), cure)),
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
