//! SEG-Y, revisions 0 to 2, and Seismic Unix.
//!
//! `file` finds the traces and decodes them as they are stored. `stations` and `columns` give them a
//! meaning, as a survey or as a velocity model.

mod columns;
mod fields;
mod file;
mod form;
mod gridded;
mod header;
mod kind;
mod layout;
mod overrides;
mod stations;
mod su;
#[cfg(test)]
pub mod tests;
mod text;
mod vertical;
mod writer;

pub use columns::model;
pub use fields::FILE_HEADERS;
pub use file::SegyFile;
pub use gridded::SegyGrid;
pub use header::recognises;
pub use overrides::Overrides;
pub use stations::traces;
pub use su::is_su;
pub use vertical::Vertical;
pub use writer::SegyWriter;
