//! File formats.
//!
//! `open` gives `traces` or a `model`, and `table` rows of numbers, whatever the format. A format is
//! either a `tape` of traces with headers, or holds an `array` of numbers.

mod array;
mod attributes;
mod complex;
mod component;
mod contents;
mod detect;
mod encoding;
mod foreign;
mod frame;
#[cfg(test)]
mod fuzz;
mod hdf;
mod input;
mod joined;
mod labelled;
mod lent;
mod line;
mod links;
mod mat;
mod matrix;
mod model;
mod nested;
mod npy;
mod npy_header;
mod npz;
mod open;
mod raw;
mod results;
mod rsf;
mod seg2;
mod segy;
mod staged;
mod table;
mod tape;
mod traces;
mod ultrasound;
mod units;
mod variables;

pub use attributes::Dimension;
pub use component::Component;
pub use contents::{Amplitudes, Stored, contents};
pub use frame::MapFrame;
pub use input::{checksum, held_bytes, pieces};
pub use lent::{Labels, Lent, Loans, extension, lending};
pub use line::SurveyLine;
pub use model::{ModelFile, ModelOptions};
pub use open::{open_if_described, open_model, open_traces};
pub use results::{ResultFile, XDMF_FILES, group_sizes, read_group, read_map, write_xdmf};
pub use segy::{Overrides, SegyGrid, SegyWriter, Vertical};
pub use staged::{Staged, remove_abandoned, write_derived, write_whole};
pub use table::{NumberTable, read_table};
pub use traces::{Pairs, TraceFile, TraceOptions};
pub use units::{Quantity, kilograms_a_cubic_metre};
