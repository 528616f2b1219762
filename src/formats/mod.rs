//! File formats.
//!
//! `traces`, `model` and `table` each open one kind of content, whatever its format. A new format
//! is one file, one entry in `detect` and one line in each of those that it can serve.

mod array;
mod detect;
mod encoding;
mod input;
mod model;
mod npy;
mod raw;
mod results;
mod segy;
mod staged;
mod table;
mod traces;

pub use input::checksum;
pub use model::{ModelFile, open_model};
pub use results::{Provenance, ResultFile};
pub use segy::SegyWriter;
pub use staged::write_whole;
pub use table::{Table, read_table};
pub use traces::{TraceFile, TraceOptions, open_traces};
