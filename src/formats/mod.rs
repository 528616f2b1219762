//! File formats.
//!
//! `traces`, `model` and `table` each open one kind of content, whatever its format. A format is
//! either a `tape` of traces with headers, or holds an `array` of numbers.

mod array;
mod contents;
mod detect;
mod encoding;
#[cfg(test)]
mod fuzz;
mod hdf;
mod input;
mod joined;
mod line;
mod mat;
mod matrix;
mod model;
mod npy;
mod raw;
mod results;
mod rsf;
mod seg2;
mod segy;
mod staged;
mod table;
mod tape;
mod traces;
mod variables;

pub use contents::{Amplitudes, Stored, contents};
pub use input::{checksum, pieces};
pub use line::Line;
pub use matrix::Pairs;
pub use model::{ModelFile, ModelOptions, open_model};
pub use results::{NamedArray, Provenance, ResultFile, Scale, XDMF_FILES, read_map, write_xdmf};
pub use segy::{Overrides, SegyGrid, SegyWriter};
pub use staged::{remove_abandoned, write_derived, write_whole};
pub use table::{Table, read_table};
pub use traces::{TraceFile, TraceOptions, open_traces};
