//! SEG-Y, revisions 0 to 2.
//!
//! `file` finds the traces and decodes them as they are stored. `shots` and `columns` give them a
//! meaning, as a survey or as a velocity model.

mod columns;
mod fields;
mod file;
mod layout;
mod shots;
mod stations;
#[cfg(test)]
mod tests;
mod text;
mod writer;

pub use columns::model;
pub use layout::{FILE_HEADERS, recognises};
pub use shots::traces;
pub use writer::SegyWriter;
