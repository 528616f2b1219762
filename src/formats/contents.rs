//! What a file holds, just as it is stored.

use std::path::Path;

use super::array::Array;
use super::detect::Format;
use super::encoding::ByteOrder;
use super::input::{BLOCK, Input};
use super::seg2::Seg2File;
use super::segy::SegyFile;
use super::tape::Tape;
use super::traces::TraceOptions;
use super::variables::{Variables, fault};
use crate::error::Result;

#[derive(Default)]
pub struct Contents {
    /// `None` for text, raw numbers and formats that are not read.
    pub format: Option<&'static str>,
    /// How the file is encoded, as names and values.
    pub facts: Vec<(&'static str, String)>,
    /// A line for each named array.
    pub arrays: Vec<String>,
    pub stored: Option<Stored>,
    /// Whether the headers say that the samples are in depth, and not in time.
    pub is_in_depth: bool,
}

/// A file of traces with headers: dead and auxiliary traces count, and no gain is applied.
#[derive(Clone, Copy)]
pub struct Stored {
    pub traces: usize,
    pub samples: usize,
    pub interval: Option<f64>,
    /// The first trace's.
    pub start: Option<f64>,
    /// The x of the source and the receiver of the first and last trace, in the file's unit.
    pub ends: [[Option<f64>; 2]; 2],
    pub amplitudes: Amplitudes,
}

#[derive(Clone, Copy)]
pub struct Amplitudes {
    pub min: f64,
    pub max: f64,
    pub sum_abs: f64,
    pub silent_traces: usize,
    traces: usize,
    /// The index of the first trace that has a sample that is not finite.
    pub first_broken: Option<usize>,
}

impl Amplitudes {
    pub const NONE: Self = Self {
        min: f64::INFINITY,
        max: f64::NEG_INFINITY,
        sum_abs: 0.0,
        silent_traces: 0,
        traces: 0,
        first_broken: None,
    };

    pub fn add(&mut self, trace: &[f32]) {
        // Separate lanes let the loop vectorise.
        const LANES: usize = 16;
        let (mut low, mut high) = ([f32::INFINITY; LANES], [f32::NEG_INFINITY; LANES]);
        let mut sums = [0.0; LANES];
        let mut take = |values: &[f32]| {
            for (lane, &value) in values.iter().enumerate() {
                low[lane] = if value < low[lane] { value } else { low[lane] };
                high[lane] = if value > high[lane] { value } else { high[lane] };
                sums[lane] += f64::from(value.abs());
            }
        };
        let (whole, rest) = trace.as_chunks::<LANES>();
        whole.iter().for_each(|values| take(values));
        take(rest);
        let sum: f64 = sums.iter().sum();
        self.min = low.into_iter().map(f64::from).fold(self.min, f64::min);
        self.max = high.into_iter().map(f64::from).fold(self.max, f64::max);
        self.sum_abs += sum;
        self.silent_traces += usize::from(sum == 0.0);
        self.first_broken = self.first_broken.or((!sum.is_finite()).then_some(self.traces));
        self.traces += 1;
    }
}

pub fn contents(path: &Path, options: &TraceOptions) -> Result<Contents> {
    let input = Input::open(path)?;
    let format = Format::of_traces(&input)?;
    let mut contents = Contents { format: Some(format.name()), ..Contents::default() };
    match format {
        Format::Segy | Format::Su => {
            let file = SegyFile::open(input, format == Format::Su, &options.headers)?;
            let encoding = file.header.encoding;
            contents.facts = facts(encoding.order, encoding.number.name(), file.unit());
            if format == Format::Segy {
                let text = if file.header.is_ebcdic() { "ebcdic" } else { "ascii" };
                contents.facts.push(("text_encoding", text.into()));
                contents.facts.push(("revision", file.header.revision.to_string()));
            }
            // Only by that name is SU read as a model.
            let is_model = format == Format::Segy || file.input.extension() == "su";
            contents.is_in_depth = is_model && file.is_in_depth();
            let ends = [file.abscissas(0)?, file.abscissas(file.layout.traces - 1)?];
            let start = file.delay(&file.first()) / 1e3;
            contents.stored = Some(stored(&file, start, ends.map(|end| end.map(Some)))?);
        }
        Format::Seg2 => {
            let file = Seg2File::open(input)?;
            let ends = [&file.traces[0], &file.traces[file.traces.len() - 1]];
            contents.facts = facts(file.order, ends[0].format_name(), file.unit);
            let abscissas = ends.map(|end| end.locations.each_ref().map(|at| at.first().copied()));
            contents.stored = Some(stored(&file, ends[0].delay, abscissas)?);
        }
        Format::Npy | Format::Npz | Format::Matlab | Format::Hdf5 => {
            let variables = Variables::of(input, format)?;
            let lines =
                variables.by_size().into_iter().take(40).map(|(name, array)| line(name, array));
            contents.arrays = lines.chain(variables.unreadable.iter().take(8).map(fault)).collect();
        }
        Format::Rsf => {}
        Format::Foreign(_) | Format::Unmarked => contents.format = None,
    }
    Ok(contents)
}

fn facts(order: ByteOrder, number: String, unit: f64) -> Vec<(&'static str, String)> {
    let order = format!("{order:?}").to_lowercase();
    vec![("byte_order", order), ("sample_format", number), ("length_unit", format!("{unit} m"))]
}

fn stored(tape: &impl Tape, start: f64, ends: [[Option<f64>; 2]; 2]) -> Result<Stored> {
    let [traces, samples] = tape.shape();
    let run = BLOCK.div_ceil(4 * samples);
    let (mut amplitudes, mut values) = (Amplitudes::NONE, vec![0.0; run * samples]);
    for first in (0..traces).step_by(run) {
        let wanted: Vec<usize> = (first..traces.min(first + run)).collect();
        tape.read(&wanted, values.chunks_mut(samples).collect())?;
        values.chunks(samples).take(wanted.len()).for_each(|trace| amplitudes.add(trace));
    }
    let interval = tape.seconds_per_sample().ok();
    Ok(Stored { traces, samples, interval, start: Some(start), ends, amplitudes })
}

/// Small arrays show their ends, since they often hold the sampling and the geometry.
fn line(name: &str, array: &Array) -> String {
    let name = name.escape_debug();
    let is_small = array.values() <= 1e5 && array.long_axes().len() < 2;
    let values = is_small.then(|| array.whole::<f64>().ok()).flatten();
    let values = Vec::from_iter(values.into_iter().flatten());
    match values[..] {
        [] => format!("{name} {:?}", array.shape),
        [only] => format!("{name} = {only:?}"),
        [first, .., last] => format!("{name} {:?}, from {first:?} to {last:?}", array.shape),
    }
}
